"""Marks the few loops that numba compiles. They are plain Python until a process calls `compile_kernels`.

A UAV's own node never does, so it needs no numba, and runs the same code to the same last bit. For that, a kernel that
a UAV runs uses no `**` with a whole exponent and no `hypot`, in which Python and numba round differently. No kernel
uses `:=`, which numba cannot type.

The annotations of a kernel's arguments are its signature: numbers, named tuples of floats, and the array types below.
An array must have exactly that dtype, and is read-only unless it is marked `Out`.
"""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .arrays import Bools, Floats, Ints

P = ParamSpec("P")
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

Vector: TypeAlias = Annotated[Floats, np.float64, 1]
Matrix: TypeAlias = Annotated[Floats, np.float64, 2]
Cube: TypeAlias = Annotated[Floats, np.float64, 3]
Indices: TypeAlias = Annotated[Ints, np.int64, 1]
IndexMatrix: TypeAlias = Annotated[Ints, np.int64, 2]
Flags: TypeAlias = Annotated[Bools, np.bool_, 1]
Rows: TypeAlias = NDArray[Any]
"""A structured array, whose columns a kernel reads as attributes of a row."""
Out: TypeAlias = Annotated[T, "out"]

KERNELS: list[Callable[..., Any]] = []
SUBROUTINES: list[Callable[..., Any]] = []
COMPILED: dict[Callable[..., Any], Callable[..., Any]] = {}
"""The machine code of each kernel's function, once there is some."""


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a function that Python calls, and that runs as machine code once it is compiled."""
    return kernel_with_fallback(function)(function)


def kernel_with_fallback(uncompiled: Callable[P, T]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Mark a kernel whose loop is too long for Python. Until it is compiled, `uncompiled` runs in its place."""

    def mark(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> T:
            run: Callable[P, T] = COMPILED.get(function, uncompiled)
            return run(*args, **kwargs)

        KERNELS.append(call)
        return call

    return mark


def subroutine(function: F) -> F:
    """For a function that kernels call."""
    SUBROUTINES.append(function)
    return function


def row_type(**columns: type) -> np.dtype[Any]:
    """The dtype of a row with these columns, each `int` or `float`. A row's columns can be read as attributes."""
    for name in columns:
        if hasattr(np.record, name):  # uncompiled code would read that attribute, and not the column
            raise ValueError(f"a column cannot be named {name}, which is an attribute of NumPy's records")
    return np.dtype((np.record, list(columns.items())), align=True)


def rows_of(dtype: np.dtype[Any], count: int, **values: Any) -> Rows:
    """A table of so many rows. Columns without a value are 0, and values without a column are passed over."""
    rows = np.zeros(count, dtype)
    for name in values.keys() & set(dtype.names or ()):
        rows[name] = values[name]
    return rows
