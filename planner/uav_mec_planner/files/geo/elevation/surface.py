"""Fits two bilinear surfaces on a square grid to samples of the ground: one over all of them, and one under.

Both start as the ground at the nodes. The corners of each cell then move by as much as its samples stick out, so on
smooth ground the two stay within centimetres of each other.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from uav_mec_core import Bools, Floats, Ints
from uav_mec_core.site.rasters import Grid, bilinear, cell

_ROUGH_SHARE = 0.25  # of a cell's width: a sample that sticks out by more is an obstacle, and no part of a slope
_ROUNDING_CM = 1e-6
_SIDES = (slice(None, -1), slice(1, None))
_CORNERS = [(rows, columns) for rows in _SIDES for columns in _SIDES]  # each selects one corner of every cell


class Samples(NamedTuple):
    """Points of the ground, as arrays of one shape."""

    x_m: Floats
    y_m: Floats
    z_m: Floats  # NaN in a void

    def subset(self, chosen: Bools) -> "Samples":
        return Samples(x_m=self.x_m[chosen], y_m=self.y_m[chosen], z_m=self.z_m[chosen])


class Surfaces(NamedTuple):
    """The z [rows from the south, columns] of the nodes, in whole centimetres; NaN where the ground is unknown."""

    upper_m: Floats
    lower_m: Floats


class _Cover:
    """Raises a surface until it lies at or above every sample that it has been given."""

    def __init__(self, nodes_m: Floats, cell_m: float) -> None:
        self._nodes_m = nodes_m
        self._rough_m = _ROUGH_SHARE * cell_m
        rows, columns = nodes_m.shape
        self._excess_m = np.zeros((rows - 1, columns - 1))
        self._highest_m = np.full((rows - 1, columns - 1), -np.inf)

    def add(self, cells: Ints, z_m: Floats, excess_m: Floats) -> None:
        """Take samples by the flat index of their cells. `excess_m` is over the surface; NaN where that is unknown."""
        np.maximum.at(self._excess_m.reshape(-1), cells, np.where(np.isnan(excess_m), np.inf, excess_m))
        np.maximum.at(self._highest_m.reshape(-1), cells, z_m)

    def raised_m(self) -> Floats:
        """The nodes, rounded up to centimetres. An unknown one has a value if a cell beside it has a sample.

        The corners of a smooth cell rise alike, which keeps its slope. At a cliff that would double the cliff's height,
        so the corners of a rough cell rise only to its highest sample.
        """
        is_rough = self._excess_m > self._rough_m
        raised_m = self._nodes_m.copy()
        for corner in _CORNERS:
            needed_m = np.where(is_rough, self._highest_m, self._nodes_m[corner] + self._excess_m)
            raised_m[corner] = np.fmax(raised_m[corner], needed_m)
        return np.ceil(100 * raised_m - _ROUNDING_CM) / 100


def enclosing_surfaces(grid: Grid, nodes_m: Floats, batches: Iterable[Samples]) -> Surfaces:
    """The surfaces between which lie all the samples on the grid. A cell that holds a void is unknown.

    `nodes_m` has the ground's z [rows from the south, columns] at each node, and NaN where that is unknown.
    """
    above = _Cover(nodes_m, grid.cell_m)
    below = _Cover(-nodes_m, grid.cell_m)  # upside down
    is_void = np.isnan(nodes_m)
    cells_shape = (nodes_m.shape[0] - 1, nodes_m.shape[1] - 1)
    for batch in batches:
        samples = _on_grid(batch, grid, cells_shape)
        surface_m = bilinear(grid, nodes_m, samples.x_m, samples.y_m)
        has_height = ~np.isnan(samples.z_m)
        missed_voids = samples.subset(~has_height & ~np.isnan(surface_m))
        is_void[_nearest_nodes(missed_voids, grid)] = True

        ground = samples.subset(has_height)
        cells = np.ravel_multi_index(cell(grid, cells_shape, ground.x_m, ground.y_m), cells_shape)
        excess_m = ground.z_m - surface_m[has_height]
        above.add(cells, ground.z_m, excess_m)
        below.add(cells, -ground.z_m, -excess_m)

    upper_m = above.raised_m()
    lower_m = -below.raised_m()
    _keep_summit(upper_m, is_void)
    upper_m[is_void] = np.nan
    lower_m[is_void] = np.nan
    return Surfaces(upper_m=upper_m, lower_m=lower_m)


def _on_grid(samples: Samples, grid: Grid, cells_shape: tuple[int, int]) -> Samples:
    rows, columns = cells_shape
    within_x = (samples.x_m >= grid.west_m) & (samples.x_m <= grid.west_m + columns * grid.cell_m)
    within_y = (samples.y_m >= grid.south_m) & (samples.y_m <= grid.south_m + rows * grid.cell_m)
    return samples.subset(within_x & within_y)


def _nearest_nodes(samples: Samples, grid: Grid) -> tuple[Ints, Ints]:
    """The row and the column of the node that is nearest to each sample."""
    rows = np.rint((samples.y_m - grid.south_m) / grid.cell_m).astype(int)
    columns = np.rint((samples.x_m - grid.west_m) / grid.cell_m).astype(int)
    return rows, columns


def _keep_summit(upper_m: Floats, is_void: Bools) -> None:
    """Change `is_void` so that the highest node is known, since unknown ground counts as the highest known.

    That covers every sample at the edge of a void. The nodes to the summit's east and west become unknown in its place,
    so that the four cells around it stay unknown.
    """
    if is_void.all() or np.nanmax(upper_m) <= upper_m[~is_void].max():
        return
    row, column = np.unravel_index(np.nanargmax(upper_m), upper_m.shape)
    is_void[row, max(int(column) - 1, 0) : column + 2] = True
    is_void[row, column] = False
