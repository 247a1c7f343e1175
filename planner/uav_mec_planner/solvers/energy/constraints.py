"""The airspace and the separation as smooth constraints on hover points [P, U, 3], each met at 0 or less."""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import pairs

_MARGIN = 1e-6  # on the separation


class PlacementConstraints:
    """The rows are each coordinate's floor, its ceiling, and then each pair. Only `axes` move."""

    def __init__(self, scenario: Scenario, move: bool) -> None:
        airspace, uavs = scenario.airspace, len(scenario.uavs)
        self._low_m, self._apart_m = airspace.low_m, airspace.separation_m
        self.axes = np.flatnonzero((airspace.size_m > 0) & move)
        self._size_m = airspace.size_m[self.axes]
        first, second = pairs(uavs, self._apart_m * len(self.axes))
        self._pairs = np.eye(uavs)[first] - np.eye(uavs)[second]
        self._unit_m = max(self._apart_m, self._size_m.max(initial=0))
        ceilings = np.diag(np.tile(1 / self._size_m, uavs))
        self._walls = np.vstack([-ceilings, ceilings])
        self.rows = len(self._walls) + len(self._pairs)

    def values(self, positions_m: Floats) -> Floats:
        """[P, rows]."""
        along = ((positions_m - self._low_m)[..., self.axes] / self._size_m).reshape(len(positions_m), -1)
        short_m = self._apart_m * (1 + _MARGIN) - self._distances_m(positions_m)
        return np.hstack([-along, along - 1, short_m / self._unit_m])

    def jacobian(self, positions_m: Floats) -> Floats:
        """[P, rows, U × axes]."""
        normals = self._pairs @ positions_m / self._distances_m(positions_m)[..., None]
        walls = np.broadcast_to(self._walls, (len(positions_m), *self._walls.shape))
        return np.hstack([walls, self.spread(self._pairs, -normals / self._unit_m)])

    def spread(self, uavs: Floats, gradients: Floats) -> Floats:
        """Gradients [P, n, 3] in the columns of the UAVs [..., n, U] that they belong to, as [P, n, U × axes]."""
        blocks = uavs[..., None] * gradients[:, :, None, self.axes]
        return blocks.reshape(*gradients.shape[:2], uavs.shape[-1] * len(self.axes))

    def crowding(self, positions_m: Floats) -> Floats:
        """[P]: the share of the separation that the nearest pair lacks."""
        return np.asarray((1 - self._distances_m(positions_m) / self._apart_m).max(axis=1, initial=-1))

    def _distances_m(self, positions_m: Floats) -> Floats:
        return np.asarray(np.maximum(np.linalg.norm(self._pairs @ positions_m, axis=-1), 1e-9))
