"""Looks points up in rasters, which are [rows from the south, columns]. The subroutines take numbers or arrays."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..kernels import subroutine

NOTHING_M = -1e9
"""The z of an obstacle or a roof where there is none."""


class Grid(NamedTuple):
    """Where the south-west corner of a raster is, or for the terrain its first node."""

    west_m: float
    south_m: float
    cell_m: float


@subroutine
def cell(grid: Grid, shape: tuple[int, ...], x_m: Any, y_m: Any) -> tuple[Any, Any]:
    """The row and the column of a point. The border stands for all that is beyond."""
    row = np.minimum(np.maximum((y_m - grid.south_m) / grid.cell_m, 0.0), shape[0] - 1)
    column = np.minimum(np.maximum((x_m - grid.west_m) / grid.cell_m, 0.0), shape[1] - 1)
    return np.int64(row), np.int64(column)


@subroutine
def bilinear(grid: Grid, z_m: Floats, x_m: Any, y_m: Any) -> Any:
    """The z of a surface between its nodes. Beyond them, it is that of the nearest edge."""
    east = np.minimum(np.maximum((x_m - grid.west_m) / grid.cell_m, 0.0), z_m.shape[1] - 1 - 1e-9)
    north = np.minimum(np.maximum((y_m - grid.south_m) / grid.cell_m, 0.0), z_m.shape[0] - 1 - 1e-9)
    row = np.int64(north)
    column = np.int64(east)
    south_m = z_m[row, column] + (east - column) * (z_m[row, column + 1] - z_m[row, column])
    north_m = z_m[row + 1, column] + (east - column) * (z_m[row + 1, column + 1] - z_m[row + 1, column])
    return south_m + (north - row) * (north_m - south_m)


def densified(path_m: Floats, spacing_m: float) -> Floats:
    """The points of a path [n, 3], with more between them so that none is over `spacing_m` from the next."""
    steps_m = path_m[1:] - path_m[:-1]
    counts = np.ceil(np.sqrt((steps_m * steps_m).sum(axis=1)) / spacing_m).astype(np.intp)
    legs = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(legs)) - (counts.cumsum() - counts)[legs]) / counts[legs]
    return np.concatenate([path_m[legs] + shares[:, None] * steps_m[legs], path_m[-1:]])
