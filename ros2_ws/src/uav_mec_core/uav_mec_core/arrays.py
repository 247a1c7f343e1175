"""Names for the array types, and two tests of a column.

In shapes, U counts UAVs, K devices, C edge clouds and N slots.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = Floats | float


def are_amounts(*columns: Floats) -> bool:
    """Whether all values of these columns [n] are finite, and none is negative."""
    numbers: list[float] = []  # the columns of a message are short, and then Python is quicker than NumPy
    for column in columns:
        numbers += column.tolist()
    return not numbers or (min(numbers) >= 0 and math.isfinite(sum(numbers)))


def are_indices(values: Ints, count: int) -> bool:
    """Whether each of [n] values is the number of one of so many rows."""
    numbers = values.tolist()
    return not numbers or (min(numbers) >= 0 and max(numbers) < count)
