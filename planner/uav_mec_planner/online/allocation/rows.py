"""Declares the tables that kernels work on, as structured arrays."""

from typing import Any

import numpy as np


def row_type(**columns: type) -> np.dtype[Any]:
    """The dtype of a row with these columns, each `int` or `float`. A row's columns can be read as attributes."""
    for name in columns:
        if hasattr(np.record, name):  # uncompiled code would read that attribute, and not the column
            raise ValueError(f"a column cannot be named {name}, which is an attribute of NumPy's records")
    return np.dtype((np.record, list(columns.items())), align=True)
