"""The flight limits as the constraints of one SQP step: cones for the convex ones, and tangent planes for the rest."""

import numpy as np

from uav_mec_core import Floats, Ints, Scenario, Values
from uav_mec_core.physics.separation import closest_offset_m

from ...plans.trajectories import BACK_OFF, ROUNDING, TrajectoryLimits, length
from .cones import FIXED, ConeProgramme

_PARTINGS_A_SLOT = 2  # for each UAV, on average; the line search minds the pairs that are further apart


class Limits(TrajectoryLimits):
    """A step moves the positions by `unit_m` times the variables in `columns` [U, N + 1, D]."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.axes = 3 if scenario.airspace.size_m[2] else 2
        free = self.free[..., : self.axes]
        self.size = int(free.sum())
        self.columns = np.where(free, free.cumsum().reshape(free.shape) - 1, FIXED)
        self.step_columns = np.stack([self.columns[:, :-1], self.columns[:, 1:]], axis=-1)
        earlier = np.concatenate([np.full_like(self.columns[:, :1], FIXED), self.columns[:, :-2]], axis=1)
        self.turn_columns = np.concatenate([earlier[..., None], self.step_columns], axis=-1)
        self.turn_slopes = np.tile([1.0, -2.0, 1.0], (*earlier.shape[:2], 1, 1))
        self.turn_slopes[:, 0] = np.isfinite(self.step_before_m[:, :1, None]) * np.array([0.0, -1.0, 1.0])

    def moved(self, positions_m: Floats, x: Floats) -> Floats:
        """The positions after a step."""
        moved_m, axes = positions_m.copy(), slice(self.axes)
        inside_m = self.scenario.airspace.clip(moved_m[..., axes] + self.unit_m * x[self.columns])
        moved_m[..., axes] = np.where(self.columns == FIXED, moved_m[..., axes], inside_m)
        return moved_m

    def impose(self, programme: ConeProgramme, positions_m: Floats, radius_m: float, price: float | None) -> None:
        """Keep a step of up to `radius_m` flyable. At a `price`, it may break the limits that are not convex."""
        for side, edge_m in ((1, self.scenario.airspace.low_m), (-1, self.scenario.airspace.high_m)):
            gap_m = side * (positions_m - edge_m)[..., : self.axes]
            near = (gap_m < radius_m) & (self.columns != FIXED)
            programme.at_least_zero(gap_m[near] / self.unit_m, (np.arange(near.sum()), self.columns[near], side))
        steps_m = np.diff(positions_m, axis=1)
        inset = np.minimum(BACK_OFF, (1 - self.shortest_m / self.longest_m) / 3)
        self._cap(programme, steps_m, self.longest_m, inset, self.step_columns, np.array([-1.0, 1.0]))
        self._cap(programme, self.turns_m(positions_m), self.sharpest_m, BACK_OFF, self.turn_columns, self.turn_slopes)

        uavs, slots = np.nonzero(np.broadcast_to(self.shortest_m > 0, steps_m.shape[:2]))
        steps_m, least_m = steps_m[uavs, slots], self.shortest_m[uavs, 0]
        ends = [(steps_m, self.step_columns[uavs, slots])]
        self._keep_out(programme, steps_m, least_m, inset[uavs, 0], ends, price)
        self._separate(programme, positions_m, radius_m, price)

    def _cap(
        self,
        programme: ConeProgramme,
        vectors_m: Floats,
        most_m: Floats,
        inset: Values,
        columns: Ints,
        slopes: Floats,
    ) -> None:
        """Keep vectors [U, N, 3] no longer than each UAV's limit."""
        limited = np.broadcast_to(np.isfinite(most_m), vectors_m.shape[:2])
        radii = aim(length(vectors_m) / most_m, 1 - inset)[limited]
        slopes = np.broadcast_to(slopes * self.unit_m / most_m[..., None, None], columns.shape)
        vectors, fixed = np.split((vectors_m / most_m[..., None])[limited], [self.axes], axis=1)
        radii = np.sqrt(np.maximum(radii**2 - (fixed**2).sum(axis=1), 0))
        programme.within(radii, np.full(len(radii), FIXED), vectors, columns[limited], slopes[limited])

    def _separate(self, programme: ConeProgramme, positions_m: Floats, radius_m: float, price: float | None) -> None:
        """Both ends of a pair's offset lie beyond one plane, and so does the line between them."""
        (first, second), separation_m = self.pairs, self.scenario.airspace.separation_m
        offsets_m = positions_m[first] - positions_m[second]
        nearest_m = closest_offset_m(offsets_m[:, :-1], offsets_m[:, 1:])
        apart_m = length(nearest_m)
        closest = apart_m.argsort(axis=None)[: _PARTINGS_A_SLOT * self.columns[..., 0].size]
        pairs, slots = np.unravel_index(closest[apart_m.ravel()[closest] < separation_m + 2 * radius_m], apart_m.shape)
        ends = [
            (offsets_m[pairs, at], np.stack([self.columns[second[pairs], at], self.columns[first[pairs], at]], axis=-1))
            for at in (slots, slots + 1)
        ]
        facing_m = nearest_m[pairs, slots]
        for slot, (end_m, _) in zip((0, apart_m.shape[1] - 1), ends, strict=True):
            rows = (slots == slot) & (apart_m[pairs, slots] < separation_m * (1 - ROUNDING))
            facing_m[rows] = _grazing_m(facing_m[rows], end_m[rows], separation_m)
        self._keep_out(programme, facing_m, np.full(len(pairs), separation_m), BACK_OFF, ends, price)

    def _keep_out(
        self,
        programme: ConeProgramme,
        facing_m: Floats,
        least_m: Floats,
        inset: Values,
        ends: list[tuple[Floats, Ints]],
        price: float | None,
    ) -> None:
        """Keep vectors, each a difference of two positions, beyond the tangent plane of a ball at `facing_m`."""
        rows, length_m = np.arange(len(least_m)), length(facing_m)
        normals = np.where(length_m[:, None] > 1e-9, facing_m / np.maximum(length_m, 1e-9)[:, None], (1.0, 0, 0))
        normals, wanted = normals / least_m[:, None], aim(length_m / least_m, 1 + inset)
        slopes = self.unit_m * normals[:, : self.axes, None] * np.array([-1.0, 1.0])
        for vectors_m, columns in ends:  # each end has its own slack, so that a fixed one does not excuse the other
            parts = (rows[:, None, None], columns, slopes), (rows, slacks(programme, len(rows), price), 1.0)
            programme.at_least_zero((normals * vectors_m).sum(axis=1) - wanted, *parts)


def aim(shares: Floats, inside: Values) -> Floats:
    """The share of a limit to keep to: `inside`, unless a value already lies between that and the limit."""
    between = (shares >= np.minimum(inside, 1) - ROUNDING) & (shares <= np.maximum(inside, 1) + ROUNDING)
    return np.where(between, shares, inside)


def slacks(programme: ConeProgramme, count: int, price: float | None) -> Ints:
    """Variables by which constraints may be broken at a price; without one, they stay at 0."""
    if price is None:
        return np.full(count, FIXED)
    columns = programme.variables(count, price)
    programme.at_least_zero(np.zeros(count), (np.arange(count), columns, 1.0))
    return columns


def _grazing_m(facing_m: Floats, ends_m: Floats, radius_m: float) -> Floats:
    """Turn each of `facing_m` until its tangent plane passes through an end that cannot move out of its way."""
    lengths_m = np.maximum(length(ends_m), 1e-9)[:, None]
    along, cosine = ends_m / lengths_m, np.minimum(radius_m * (1 + BACK_OFF) / lengths_m, 1)
    across_m = facing_m - (facing_m * along).sum(axis=1, keepdims=True) * along
    across = across_m / np.maximum(length(across_m), 1e-9)[:, None]
    return np.asarray((cosine * along + np.sqrt(1 - cosine**2) * across) * length(facing_m)[:, None])
