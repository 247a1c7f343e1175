"""The fleet's trajectories as cvxpy variables, under the flight constraints that the trajectory planners share."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import closest_offset_m

from ..plans.trajectories import BACK_OFF, TrajectoryLimits, ends_m

_NO_DIRECTION = 1e-12  # the length under which a vector's direction means nothing
_EAST = (1.0, 0.0, 0.0)


class Trajectories:
    """The variables and flight constraints of a convex trajectory step.

    Build a problem once on `positions` and `constraints`; call `linearise` before each solve.

    `positions` is [U (N + 1), 3], UAV after UAV, in units of `unit_m` from `origin_m`. `steps` is [U N, 3], in units
    of each UAV's longest step. Every solution is flyable, and keeps its separation between the positions too.
    """

    def __init__(self, scenario: Scenario) -> None:
        slots = scenario.time.slots
        uav_count = len(scenario.uavs)
        limits = TrajectoryLimits(scenario)
        self._scenario = scenario
        self._shape = (uav_count, slots + 1, 3)
        self._rows = np.arange(uav_count * (slots + 1)).reshape(uav_count, slots + 1)  # of `positions`
        self._shortest_m = limits.shortest_m.repeat(slots)  # for each row of `steps`
        self._longest_m = limits.longest_m.repeat(slots)
        self.origin_m = np.append(scenario.uav.xy_m.mean(axis=0), 0.0)
        self.unit_m = float(scenario.airspace.ceiling_m)

        self._free = limits.free
        self._fixed_m = np.full(self._shape, scenario.airspace.low_m)  # the coordinates that are not free
        self._fixed_m[:, [0, -1]] = ends_m(scenario)
        self._variable = cp.Variable(int(self._free.sum()))
        scatter = sparse.eye_array(self._free.size, format="csc")[:, np.flatnonzero(self._free)]
        fixed = np.where(self._free, 0, (self._fixed_m - self.origin_m) / self.unit_m)
        self.positions = cp.reshape(scatter @ self._variable + fixed.ravel(), (self._rows.size, 3), order="C")
        moves = self.positions[self._rows[:, 1:].ravel()] - self.positions[self._rows[:, :-1].ravel()]
        self.steps = sparse.diags_array(self.unit_m / self._longest_m) @ moves

        self._may_stall = np.flatnonzero(self._shortest_m)  # the steps that have a least speed
        self._pairs = limits.pairs
        self._speed_planes = _HalfSpaces(len(self._may_stall))
        self._separation_planes = _HalfSpaces(len(self._pairs[0]) * slots)
        self.constraints = self._airspace() + self._speed() + self._acceleration() + self._separation()

    def scaled(self, points_m: Floats) -> Floats:
        """Points [..., 3] in the units of `positions`. Points [..., 2] are put on the ground."""
        if points_m.shape[-1] == 2:
            points_m = self._scenario.airspace.above_ground(points_m)
        return np.asarray((points_m - self.origin_m) / self.unit_m)

    def linearise(self, positions_m: Floats) -> None:
        """Linearise the least speed and the separation, which are not convex, around these positions [U, N + 1, 3]."""
        steps_m = np.diff(positions_m, axis=1).reshape(-1, 3)[self._may_stall]
        shortest_m = self._shortest_m[self._may_stall]
        longest_m = self._longest_m[self._may_stall]
        self._speed_planes.face(steps_m / longest_m[:, None], shortest_m / longest_m)

        first, second = self._pairs
        offsets = (positions_m[first] - positions_m[second]) / self.unit_m
        nearest = closest_offset_m(offsets[:, :-1], offsets[:, 1:]).reshape(-1, 3)
        self._separation_planes.face(nearest, self._scenario.airspace.separation_m / self.unit_m)

    @property
    def positions_m(self) -> Floats:
        """The last solution, as [U, N + 1, 3]."""
        solved_m = np.asarray(self.positions.value).reshape(self._shape) * self.unit_m + self.origin_m
        return np.where(self._free, self._scenario.airspace.clip(solved_m), self._fixed_m)

    def _airspace(self) -> list[cp.Constraint]:
        airspace = self._scenario.airspace
        _, _, axes = np.nonzero(self._free)
        return [
            self._variable >= self.scaled(airspace.low_m)[axes],
            self._variable <= self.scaled(airspace.high_m)[axes],
        ]

    def _speed(self) -> list[cp.Constraint]:
        constraints = [_within_unit_ball(self.steps)]
        if len(self._may_stall):
            constraints.append(self._speed_planes.hold(self.steps[self._may_stall]))
        return constraints

    def _acceleration(self) -> list[cp.Constraint]:
        time = self._scenario.time
        constraints = []
        for index, uav in enumerate(self._scenario.uavs):
            if uav.max_acceleration_mps2 is None:
                continue
            steps = self.steps[index * time.slots : (index + 1) * time.slots]
            if uav.start_velocity_mps is not None:
                step_before = np.array([uav.start_velocity_mps]) / uav.max_speed_mps
                steps = cp.vstack([step_before, steps])
            if steps.shape[0] > 1:
                turns_per_step = uav.max_speed_mps / (uav.max_acceleration_mps2 * time.slot_s)
                constraints.append(_within_unit_ball((steps[1:] - steps[:-1]) * turns_per_step))
        return constraints

    def _separation(self) -> list[cp.Constraint]:
        """Keep a pair's offsets at both ends of a slot beyond one plane. The line between them is then beyond it."""
        first, second = self._pairs
        if not len(first):
            return []
        constraints = []
        for rows in (self._rows[:, :-1], self._rows[:, 1:]):
            offsets = self.positions[rows[first].ravel()] - self.positions[rows[second].ravel()]
            constraints.append(self._separation_planes.hold(offsets))
        return constraints


def _within_unit_ball(vectors: cp.Expression) -> cp.Constraint:
    """Keep the length of each row just under 1."""
    radii = cp.Constant(np.full(vectors.shape[0], 1 - BACK_OFF))
    return cp.SOC(radii, vectors, axis=1)


class _HalfSpaces:
    """A convex stand-in for ‖x‖ ≥ least on each row x: the half-space beyond a tangent plane of that ball."""

    def __init__(self, rows: int) -> None:
        rows = max(rows, 1)  # cvxpy has no empty parameters
        self._normals = cp.Parameter((rows, 3))
        self._least = cp.Parameter(rows)

    def hold(self, vectors: cp.Expression) -> cp.Constraint:
        """The constraint that keeps each row of `vectors` beyond its plane."""
        constraint: cp.Constraint = cp.sum(cp.multiply(self._normals, vectors), axis=1) >= self._least
        return constraint

    def face(self, vectors: Floats, least: Floats | float) -> None:
        """Turn each plane to face its vector.

        A vector with no margin is asked for none, since fixed ends may lie exactly on the limit.
        """
        if not len(vectors):
            return
        length = np.linalg.norm(vectors, axis=1, keepdims=True)
        directions = vectors / np.maximum(length, _NO_DIRECTION)
        self._normals.value = np.where(length > _NO_DIRECTION, directions, _EAST)
        self._least.value = np.clip(length[:, 0], least, least * (1 + BACK_OFF))
