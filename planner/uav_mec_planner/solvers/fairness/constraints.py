"""The flight limits as the constraints of one SQP step: cones for the convex ones, and tangent planes for the rest."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario, Values
from uav_mec_core.physics.separation import closest_offset_m

from ...plans.trajectories import BACK_OFF, ROUNDING, TINY_M, TrajectoryLimits, length
from .cones import FIXED, ConeProgramme, Entries

DIFFERENCE = np.array([-1.0, 1.0])  # the slopes of a step in its two ends
_SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])  # the slopes of a turn in its three positions
_PAIRS_PER_POSITION = 2  # kept apart by a plane, on average; the line search minds the pairs that are further apart
_EAST = (1.0, 0.0, 0.0)


class _Differences(NamedTuple):
    """Vectors that are each the difference of two positions."""

    vectors_m: Floats  # [R, 3]
    columns: Ints  # [R, D, 2]: of the position that is subtracted, and of the other


class StepLimits(TrajectoryLimits):
    """The flight limits in an SQP step, which moves the positions by `unit_m` times its variables."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.axes = 3 if scenario.airspace.size_m[2] else 2  # D
        free = self.free[..., : self.axes]
        self.size = int(free.sum())

        # The variables of each position [U, N + 1, D], each step [U, N, D, 2] and each turn [U, N, D, 3].
        self.columns = np.where(free, free.cumsum().reshape(free.shape) - 1, FIXED)
        self.step_columns = np.stack([self.columns[:, :-1], self.columns[:, 1:]], axis=-1)
        before_start = np.full_like(self.columns[:, :1], FIXED)
        before_step = np.concatenate([before_start, self.columns[:, :-2]], axis=1)
        self.turn_columns = np.concatenate([before_step[..., None], self.step_columns], axis=-1)

        # The first turn is from the start velocity, which is fixed. Without one there is no first turn.
        self.turn_slopes = np.tile(_SECOND_DIFFERENCE, (len(scenario.uavs), scenario.time.slots, 1, 1))
        has_velocity = np.isfinite(self.step_before_m[:, :1, None])
        self.turn_slopes[:, 0] = np.where(has_velocity, np.append(0.0, DIFFERENCE), 0.0)

    def moved(self, positions_m: Floats, x: Floats) -> Floats:
        """The positions after a step x."""
        before_m = positions_m[..., : self.axes]
        after_m = self.scenario.airspace.clip(before_m + self.unit_m * x[self.columns])
        moved_m = positions_m.copy()
        moved_m[..., : self.axes] = np.where(self.columns == FIXED, before_m, after_m)
        return moved_m

    def impose(self, programme: ConeProgramme, positions_m: Floats, radius_m: float, price: float | None) -> None:
        """Keep a step of up to `radius_m` flyable. At a `price`, it may break the limits that are not convex."""
        steps_m = np.diff(positions_m, axis=1)
        turns_m = self.turns_m(positions_m)
        # A narrow range of speeds leaves less room to back off from both of its ends.
        speed_inset = np.minimum(BACK_OFF, (1 - self.shortest_m / self.longest_m) / 3)
        self._keep_in_airspace(programme, positions_m, radius_m)
        self._cap(programme, steps_m, self.longest_m, speed_inset, self.step_columns, DIFFERENCE)
        self._cap(programme, turns_m, self.sharpest_m, BACK_OFF, self.turn_columns, self.turn_slopes)
        self._keep_least_speed(programme, steps_m, speed_inset, price)
        self._keep_separation(programme, positions_m, radius_m, price)

    def _keep_in_airspace(self, programme: ConeProgramme, positions_m: Floats, radius_m: float) -> None:
        """Add a constraint for each wall that a coordinate could reach in this step."""
        airspace = self.scenario.airspace
        for inward, wall_m in ((1, airspace.low_m), (-1, airspace.high_m)):
            gap_m = inward * (positions_m - wall_m)[..., : self.axes]
            near = (gap_m < radius_m) & (self.columns != FIXED)
            slopes = Entries(rows=np.arange(near.sum()), columns=self.columns[near], values=inward)
            programme.at_least_zero(gap_m[near] / self.unit_m, slopes)

    def _cap(
        self,
        programme: ConeProgramme,
        vectors_m: Floats,
        most_m: Floats,
        inset: Values,
        columns: Ints,
        slopes: Floats,
    ) -> None:
        """Keep vectors [U, N, 3] no longer than each UAV's limit, less a share `inset` of it."""
        limited = np.broadcast_to(np.isfinite(most_m), vectors_m.shape[:2])
        radii = aim(length(vectors_m) / most_m, 1 - inset)[limited]
        vectors = (vectors_m / most_m[..., None])[limited]
        fixed_parts = vectors[:, self.axes :]  # which take their share of the radius
        slopes = np.broadcast_to(slopes * self.unit_m / most_m[..., None, None], columns.shape)
        programme.within(
            radii=np.sqrt(np.maximum(radii**2 - (fixed_parts**2).sum(axis=1), 0)),
            slacks=np.full(len(radii), FIXED),
            vectors=vectors[:, : self.axes],
            columns=columns[limited],
            slopes=slopes[limited],
        )

    def _keep_least_speed(self, programme: ConeProgramme, steps_m: Floats, inset: Floats, price: float | None) -> None:
        """Keep each step long enough along its present heading."""
        uavs, slots = np.nonzero(np.broadcast_to(self.shortest_m > 0, steps_m.shape[:2]))
        steps = _Differences(vectors_m=steps_m[uavs, slots], columns=self.step_columns[uavs, slots])
        self._keep_out(programme, steps.vectors_m, self.shortest_m[uavs, 0], inset[uavs, 0], [steps], price)

    def _keep_separation(
        self, programme: ConeProgramme, positions_m: Floats, radius_m: float, price: float | None
    ) -> None:
        """Keep a pair's offsets at both ends of a slot beyond one plane. The line between them is then beyond it."""
        first, second = self.pairs
        separation_m = self.scenario.airspace.separation_m
        offsets_m = positions_m[first] - positions_m[second]
        nearest_m = closest_offset_m(offsets_m[:, :-1], offsets_m[:, 1:])
        apart_m = length(nearest_m)

        closest = apart_m.argsort(axis=None)[: _PAIRS_PER_POSITION * self.columns[..., 0].size]
        within_reach = apart_m.ravel()[closest] < separation_m + 2 * radius_m
        pairs, slots = np.unravel_index(closest[within_reach], apart_m.shape)

        def offsets_at(times: Ints) -> _Differences:
            columns = np.stack([self.columns[second[pairs], times], self.columns[first[pairs], times]], axis=-1)
            return _Differences(vectors_m=offsets_m[pairs, times], columns=columns)

        begins = offsets_at(slots)
        ends = offsets_at(slots + 1)

        # The first and last positions cannot move, so a plane that is to part a pair there must leave them clear.
        facing_m = nearest_m[pairs, slots]
        too_close = apart_m[pairs, slots] < separation_m * (1 - ROUNDING)
        for slot, fixed in ((0, begins), (self.scenario.time.slots - 1, ends)):
            rows = too_close & (slots == slot)
            facing_m[rows] = _grazing_m(facing_m[rows], fixed.vectors_m[rows], separation_m)
        self._keep_out(programme, facing_m, np.full(len(pairs), separation_m), BACK_OFF, [begins, ends], price)

    def _keep_out(
        self,
        programme: ConeProgramme,
        facing_m: Floats,
        least_m: Floats,
        inset: Values,
        batches: list[_Differences],
        price: float | None,
    ) -> None:
        """Keep vectors beyond the plane that touches a ball of radius `least_m` in the direction of `facing_m`."""
        rows = np.arange(len(least_m))
        length_m = length(facing_m)
        directions = facing_m / np.maximum(length_m, TINY_M)[:, None]
        normals = np.where(length_m[:, None] > TINY_M, directions, _EAST) / least_m[:, None]
        wanted = aim(length_m / least_m, 1 + inset)
        slopes = self.unit_m * normals[:, : self.axes, None] * DIFFERENCE
        for batch in batches:  # each has its own slacks, so that a fixed end does not excuse the other
            slacks = programme.slacks(len(rows), price)
            programme.at_least_zero(
                (normals * batch.vectors_m).sum(axis=1) - wanted,
                Entries(rows=rows[:, None, None], columns=batch.columns, values=slopes),
                Entries(rows=rows, columns=slacks, values=1.0),
            )


def aim(shares: Floats, inside: Values) -> Floats:
    """The share of a limit to keep to: `inside`, unless a value already lies between that and the limit."""
    between = (shares >= np.minimum(inside, 1) - ROUNDING) & (shares <= np.maximum(inside, 1) + ROUNDING)
    return np.where(between, shares, inside)


def _grazing_m(facing_m: Floats, ends_m: Floats, radius_m: float) -> Floats:
    """Turn each of `facing_m` until its tangent plane passes through an end that cannot move out of its way."""
    lengths_m = np.maximum(length(ends_m), TINY_M)[:, None]
    along = ends_m / lengths_m
    across_m = facing_m - (facing_m * along).sum(axis=1, keepdims=True) * along
    across = across_m / np.maximum(length(across_m), TINY_M)[:, None]
    cosine = np.minimum(radius_m * (1 + BACK_OFF) / lengths_m, 1)
    directions = cosine * along + np.sqrt(1 - cosine**2) * across
    return np.asarray(directions * length(facing_m)[:, None])
