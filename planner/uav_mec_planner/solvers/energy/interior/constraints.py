"""The airspace and the separation as smooth constraints on hover points [P, U, 3], each met at 0 or less."""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import pairs

from ....plans.trajectories import TINY_M

SEPARATION_MARGIN = 1e-6  # the share of the separation that hover points keep beyond it


class PlacementConstraints:
    """The constraints' rows: each coordinate's lower limit, then each one's upper limit, then each pair's separation.

    Only the coordinates on `axes` are variables. Unless the UAVs may `move`, there are none, and no rows.
    """

    def __init__(self, scenario: Scenario, move: bool) -> None:
        airspace = scenario.airspace
        uavs = len(scenario.uavs)
        self.axes = np.flatnonzero((airspace.size_m > 0) & move)
        self._low_m = airspace.low_m
        self._size_m = airspace.size_m[self.axes]
        self._separation_m = airspace.separation_m
        self._unit_m = max(self._separation_m, self._size_m.max(initial=0))

        first, second = pairs(uavs, self._separation_m if len(self.axes) else 0.0)
        self._differences = np.eye(uavs)[first] - np.eye(uavs)[second]  # [pairs, U]: takes positions to offsets
        upper_slopes = np.diag(np.tile(1 / self._size_m, uavs))
        self._wall_slopes = np.vstack([-upper_slopes, upper_slopes])
        self.rows = len(self._wall_slopes) + len(self._differences)

    def values(self, positions_m: Floats) -> Floats:
        """The constraints' values, as [P, rows]."""
        across = (positions_m - self._low_m)[..., self.axes] / self._size_m  # from 0 at one wall to 1 at the other
        across = across.reshape(len(positions_m), -1)
        short_m = self._separation_m * (1 + SEPARATION_MARGIN) - self._distances_m(positions_m)
        return np.hstack([-across, across - 1, short_m / self._unit_m])

    def jacobian(self, positions_m: Floats) -> Floats:
        """The slopes of `values` in the free coordinates, as [P, rows, U × axes]."""
        normals = self._differences @ positions_m / self._distances_m(positions_m)[..., None]
        walls = np.broadcast_to(self._wall_slopes, (len(positions_m), *self._wall_slopes.shape))
        return np.hstack([walls, self.spread(self._differences, -normals / self._unit_m)])

    def spread(self, uavs: Floats, gradients: Floats) -> Floats:
        """Put gradients [P, n, 3] in the columns of the UAVs [..., n, U] that they belong to, as [P, n, U × axes]."""
        count, rows, _ = gradients.shape
        blocks = uavs[..., None] * gradients[:, :, None, self.axes]
        return blocks.reshape(count, rows, uavs.shape[-1] * len(self.axes))

    def crowding(self, positions_m: Floats) -> Floats:
        """The share of the separation that each layout's nearest pair lacks, as [P]."""
        lacking = 1 - self._distances_m(positions_m) / self._separation_m
        return np.asarray(lacking.max(axis=1, initial=-1))

    def _distances_m(self, positions_m: Floats) -> Floats:
        offsets_m = self._differences @ positions_m
        return np.asarray(np.maximum(np.linalg.norm(offsets_m, axis=-1), TINY_M))
