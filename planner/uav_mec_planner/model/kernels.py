"""Marks the loops that every tick runs. They are plain Python until a process has `compiler` hand them to numba.

A UAV's own node never does, so it starts without numba, and runs the same code to the same last bit. For that, a
kernel that a UAV runs uses no `**` with a whole exponent and no `hypot`, in which Python and numba round differently.
No kernel uses `:=`, which numba cannot type.

The annotations of a `kernel` are its signature. Its arrays are read-only, but for those marked `Out`, and it
returns only arrays that it has made.
"""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Annotated, Any, ParamSpec, TypeAlias, TypeVar, cast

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

KERNELS: list[Any] = []
SUBROUTINES: list[Any] = []


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """For a function that Python calls. Other kernels may call it too."""
    return twin_of(function)(function)


def twin_of(vectorised: Callable[P, T]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """For a loop too long for Python. Until it is compiled, calls go to NumPy code that gives the same bits."""

    def mark(function: Callable[P, T]) -> Callable[P, T]:
        KERNELS.append(entry := update_wrapper(partial(vectorised), function))  # `compiler` points it elsewhere
        return cast(Callable[P, T], entry)

    return mark


def subroutine(function: F) -> F:
    """For a function that kernels call."""
    SUBROUTINES.append(function)
    return function


def columns(floats: str, whole: str = "") -> np.dtype[Any]:
    """The type of a row, from the names of its columns."""
    kinds = dict.fromkeys(whole.split(), np.int64) | dict.fromkeys(floats.split(), np.float64)
    return np.dtype((np.record, list(kinds.items())), align=True)


def rows_of(dtype: np.dtype[Any], count: int, **values: Any) -> Rows:
    """Columns without a value are 0, and values without a column are passed over."""
    rows = np.zeros(count, dtype)
    for name in values.keys() & set(dtype.names or ()):
        rows[name] = values[name]
    return rows


@kernel
def are_amounts(values: Vector) -> bool:
    """Whether all are finite, and none is negative."""
    for value in values:  # noqa: SIM110
        if not 0 <= value < np.inf:
            return False
    return True


@kernel
def are_indices(values: Indices, count: int) -> bool:
    """Whether each numbers one of so many rows."""
    for value in values:  # noqa: SIM110
        if not 0 <= value < count:
            return False
    return True


@kernel
def total(values: Vector) -> float:
    """As `sum`, in a quarter of the time for a short array."""
    result = 0.0
    for value in values:
        result += value
    return result


@kernel
def least(values: Vector) -> float:
    """As `min`, likewise: NaN if any is, and ∞ of none."""
    result = np.inf
    for value in values:
        result = value if value < result or value != value else result
    return result
