"""The ceiling over terrain: a bilinear surface above the ground, and the exact test of a path against it."""

import numpy as np

from ..arrays import Floats
from .rasters import Grid, bilinear, densified


class Ceiling:
    def __init__(self, grid: Grid, nodes_m: Floats) -> None:
        """`nodes_m` has the highest z at which a UAV may fly over each node of the grid."""
        self._grid = grid
        self._nodes_m = nodes_m
        # The most that the surface changes within the length of a cell.
        self._relief_m = float(sum(np.abs(np.diff(nodes_m, axis=axis)).max() for axis in (0, 1)))

    def z_m(self, points_m: Floats) -> Floats:
        """The ceiling's z over points [..., 2 or 3]."""
        return np.asarray(bilinear(self._grid, self._nodes_m, points_m[..., 0], points_m[..., 1]))

    def is_under(self, path_m: Floats, tolerance_m: float) -> bool:
        """Whether all of a path [n, 3], also between its points, is at most `tolerance_m` above the ceiling."""
        points_m = densified(path_m, self._grid.cell_m)
        excess_m = self._excess_m(points_m)
        if excess_m.max() > tolerance_m:
            return False
        near = np.flatnonzero(np.maximum(excess_m[:-1], excess_m[1:]) > -self._relief_m)
        return not len(near) or self._greatest_excess_m(points_m[near], points_m[near + 1]) <= tolerance_m

    def _excess_m(self, points_m: Floats) -> Floats:
        return points_m[..., 2] - self.z_m(points_m)

    def _greatest_excess_m(self, starts_m: Floats, ends_m: Floats) -> float:
        """Along straight steps [n, 3] that are no longer than a cell.

        A step crosses at most one grid line of each axis, which cut it into three pieces. Within a cell the excess is a
        parabola, so the ends and the middle of a piece give its greatest value.
        """
        cuts = np.sort(
            np.column_stack([np.zeros(len(starts_m)), self._crossings(starts_m, ends_m), np.ones(len(starts_m))])
        )
        shares = np.stack([cuts[:, :-1], (cuts[:, :-1] + cuts[:, 1:]) / 2, cuts[:, 1:]])  # [3 points, n, 3 pieces]
        first_m, middle_m, last_m = self._excess_m(starts_m[:, None] + shares[..., None] * (ends_m - starts_m)[:, None])
        # On a piece from −1 to 1, the excess is middle + slope × t − bulge × t².
        slope_m = (last_m - first_m) / 2
        bulge_m = middle_m - (first_m + last_m) / 2
        peak = np.clip(slope_m / np.maximum(2 * bulge_m, 1e-12), -1, 1)
        return float(max((middle_m + slope_m * peak - bulge_m * peak**2).max(), first_m.max(), last_m.max()))

    def _crossings(self, starts_m: Floats, ends_m: Floats) -> Floats:
        """The share of each step [n, 2] at which it crosses a north-south and an east-west grid line; 0 for none."""
        first_node_m = (self._grid.west_m, self._grid.south_m)
        starts = (starts_m[:, :2] - first_node_m) / self._grid.cell_m
        ends = (ends_m[:, :2] - first_node_m) / self._grid.cell_m
        lines = np.floor(np.maximum(starts, ends))
        crosses = np.minimum(starts, ends) < lines
        return np.asarray(np.divide(lines - starts, ends - starts, out=np.zeros_like(starts), where=crosses))
