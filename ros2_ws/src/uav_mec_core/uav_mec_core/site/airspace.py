"""Where UAVs may fly: the box in which they serve, and the ground below it.

Ask these methods rather than assume a box over z = 0: `SiteAirspace` answers them from a map. Points are [..., 3];
where a method says so, [..., 2] will do.
"""

from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from ..arrays import Bools, Floats, Values
from ..kernels import Matrix, kernel
from ..physics.kinematics import level
from ..scenario.record import NonNegative, Number, Positive, Record
from .footprint import Footprint

_BELOW_GROUND_M = 1e-6  # the rounding that a touchdown may leave
_OUTWARD = np.array([[-1.0], [1.0]])
_CEILING_SLACK = 1e-5  # of the ceiling, so that a plan which `check` accepts can be flown


@kernel
def last_beyond(box_m: Matrix, points_m: Matrix) -> int:
    """The last row of points [n, 3] that is not within a box [2, 3], or −1."""
    for row in range(len(points_m) - 1, -1, -1):
        for axis in range(3):
            if not box_m[0, axis] <= points_m[row, axis] <= box_m[1, axis]:
                return row
    return -1


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError(f"write the low end first: [{span[1]:g}, {span[0]:g}]")
    return span


Span = Annotated[tuple[Number, Number], AfterValidator(_ordered)]


class Airspace(Record):
    """The box in which UAVs serve."""

    x_m: Span
    """West and east edges."""
    y_m: Span
    """South and north edges."""
    altitude_m: Annotated[tuple[Positive, Positive], AfterValidator(_ordered)] = (100.0, 100.0)
    """Above the ground below: the least height during service, and the ceiling, which holds at all times."""
    separation_m: NonNegative = 10.0
    """The least distance between two UAVs, at all times."""

    @property
    def low_m(self) -> Floats:
        """With `high_m`, the bounds that an optimiser puts on a position."""
        return np.array([self.x_m[0], self.y_m[0], self.floor_m])

    @property
    def high_m(self) -> Floats:
        return np.array([self.x_m[1], self.y_m[1], self.ceiling_m])

    def box_m(self, tolerance_m: Values = 0.0) -> Floats:
        """Its low and high corners [2, 3], moved outward by the tolerance, with heights above the ground."""
        return np.asarray(self._corners_m + _OUTWARD * tolerance_m)

    @property
    def _corners_m(self) -> Floats:
        return _corners_m(self.x_m, self.y_m, self.altitude_m)

    @property
    def footprint(self) -> Footprint:
        west_m, east_m = self.x_m
        south_m, north_m = self.y_m
        return Footprint(
            east_m=(west_m + east_m) / 2,
            north_m=(south_m + north_m) / 2,
            half_width_m=(east_m - west_m) / 2,
            half_length_m=(north_m - south_m) / 2,
        )

    @property
    def size_m(self) -> Floats:
        return self.high_m - self.low_m

    @property
    def floor_m(self) -> float:
        """The least height in service, at which links are shortest."""
        return self.altitude_m[0]

    @property
    def ceiling_m(self) -> float:
        return self.altitude_m[1]

    @property
    def ceiling_slack_m(self) -> float:
        """The rounding by which a path may pass the ceiling."""
        return _CEILING_SLACK * self.ceiling_m

    def at_height(self, height_m: float) -> "Airspace":
        """The same airspace with its band narrowed to one height."""
        return self.replace(altitude_m=(height_m, height_m))

    def ground_m(self, points_m: Floats) -> Values:
        """The z of the ground under points [..., 2 or 3]."""
        return 0.0

    def above_ground(self, points_m: Floats, height_m: Values = 0.0) -> Floats:
        """The positions at that height over points [..., 2 or 3]; by default, on the ground."""
        placed_m = np.empty((*points_m.shape[:-1], 3))
        placed_m[..., :2] = points_m[..., :2]
        placed_m[..., 2] = self.ground_m(points_m) + height_m
        return placed_m

    def at_floor(self, points_m: Floats) -> Floats:
        """The lowest positions in the band over points [..., 2 or 3]."""
        return self.above_ground(points_m, self.floor_m)

    def lowest_clear(self, points_m: Floats) -> Floats:
        """The lowest positions in the band over points, raised over what is solid as far as the band allows."""
        return self.at_floor(points_m)

    def height_m(self, positions_m: Floats) -> Floats:
        """The height above the ground below; 0 for a UAV that stands on it."""
        return positions_m[..., 2]

    def flattened(self, path_m: Floats) -> Floats:
        """A path [n, 3] with each z as a height above the ground, to be held against `box_m`."""
        return path_m

    def surface_m(self, points_m: Floats) -> Values:
        """The z of the roof over points [..., 2 or 3] where there is one, and else of the ground."""
        return 0.0

    def blocked(self, uav_m: Floats, antenna_m: Floats) -> Bools:
        """Whether the line between each pair of points [..., 3] meets anything solid."""
        return np.zeros(np.broadcast_shapes(uav_m.shape, antenna_m.shape)[:-1], bool)

    def landing_spot_m(self, position_m: Floats) -> Floats:
        """The nearest open ground to which a UAV can fly level and then come straight down; else what is below it."""
        return self.above_ground(position_m)

    def is_clear(self, path_m: Floats, home_m: Floats | None = None, glides: bool = False) -> bool:
        """Whether a path [n, 3] stays under the ceiling, and clear of all that is solid or forbidden.

        Args:
            home_m: Where it may go straight up and down.
            glides: Whether it climbs out from there and comes down at a slant instead, as a fixed wing does.
        """
        return last_beyond(_sky_m(self.ceiling_m + self.ceiling_slack_m), np.asarray(path_m, float)) < 0

    def top_m(self, points_m: Floats) -> Values:
        """The z of the ceiling over points [..., 2 or 3]."""
        return self.ceiling_m

    def under_ceiling(self, path_m: Floats) -> bool:
        """Whether all of a path [n, 3], also between its points, is at most the ceiling above the ground below."""
        return bool(path_m[:, 2].max() <= self.ceiling_m + self.ceiling_slack_m)

    def dips(self, path_m: Floats) -> bool:
        """Whether a path [n, 3] lacks the clearance anywhere but on its first climb and its last descent."""
        return False

    def clip(self, points_m: Floats) -> Floats:
        """The nearest points inside it, for points [..., 2 or 3]."""
        low_m, high_m = self._corners_m[:, : points_m.shape[-1]]
        return np.asarray(np.minimum(np.maximum(points_m, low_m), high_m))

    def inward(self, point_m: Floats) -> Floats:
        """The level unit vector from a point toward its centre; east at the centre itself."""
        inward_m = level((self.low_m + self.high_m) / 2 - point_m)
        return inward_m / np.linalg.norm(inward_m) if inward_m.any() else level((1.0, 0.0))

    def contains(self, points_m: Floats, tolerance_m: Values = 0.0) -> Bools:
        """For each point [..., 2 or 3], whether it is inside."""
        return np.asarray((np.abs(points_m - self.clip(points_m)) <= tolerance_m).all(axis=-1))

    def last_outside(self, path_m: Floats) -> int:
        """The last row of a path [n, 3] that the airspace does not contain, or −1."""
        return last_beyond(self._corners_m, self.flattened(path_m))

    def in_band(self, position_m: Floats, tolerance_m: float) -> bool:
        """Whether a UAV is at a height at which it may serve, even if beside the airspace."""
        floor_m, ceiling_m = self.altitude_m
        return floor_m - tolerance_m <= float(position_m[2]) <= ceiling_m + tolerance_m

    def outside_m(self, points_m: Floats) -> Floats:
        """How far each point [..., 2 or 3] is from it."""
        return np.asarray(np.linalg.norm(points_m - self.clip(points_m), axis=-1))


@lru_cache(maxsize=8)
def _corners_m(*spans_m: tuple[float, float]) -> Floats:
    """The low and the high ends of some spans. The cache is not on the record, which is compared and copied whole."""
    return np.array(spans_m, float).T.copy()


@lru_cache(maxsize=8)
def _sky_m(top_m: float) -> Floats:
    """The box between flat ground and that z."""
    return np.array([(-np.inf, -np.inf, -_BELOW_GROUND_M), (np.inf, np.inf, top_m)])
