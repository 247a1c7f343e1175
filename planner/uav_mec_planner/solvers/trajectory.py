"""The fleet's trajectories as cvxpy variables, under the flight constraints that the trajectory planners share."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import closest_offset_m

from ..plans.trajectories import BACK_OFF, TrajectoryLimits, ends_m


class Trajectories:
    """Build a problem once on `positions` and `constraints`; call `linearise` before each solve.

    `positions` is [U (N + 1), 3], UAV after UAV, in units of `unit_m` from `origin_m`. `steps` is [U N, 3], in units
    of each UAV's longest step. Every solution is flyable, and keeps its separation between the positions too.
    """

    def __init__(self, scenario: Scenario) -> None:
        uav, airspace, time = scenario.uav, scenario.airspace, scenario.time
        self._scenario, self._shape = scenario, (len(uav.ids), time.slots + 1, 3)
        self.origin_m = np.array([*uav.xy_m.mean(axis=0), 0.0])
        self.unit_m = float(airspace.ceiling_m)
        limits = TrajectoryLimits(scenario)
        self._least_m, self._longest_m = limits.shortest_m.repeat(time.slots), limits.longest_m.repeat(time.slots)
        self._rows = np.arange(self._shape[0] * self._shape[1]).reshape(self._shape[:2])

        self._fixed_m, self._free = np.full(self._shape, airspace.low_m), limits.free
        self._fixed_m[:, [0, -1]] = ends_m(scenario)
        self._variable = cp.Variable(int(self._free.sum()))
        spread = sparse.eye_array(self._free.size, format="csc")[:, np.flatnonzero(self._free)]
        fixed = np.where(self._free, 0, (self._fixed_m - self.origin_m) / self.unit_m)
        self.positions = cp.reshape(spread @ self._variable + fixed.ravel(), (self._rows.size, 3), order="C")
        moves = self.positions[self._rows[:, 1:].ravel()] - self.positions[self._rows[:, :-1].ravel()]
        self.steps = sparse.diags_array(self.unit_m / self._longest_m) @ moves

        self._stalls, self._pairs = np.flatnonzero(self._least_m), limits.pairs
        self._headings, self._partings = _HalfSpaces(len(self._stalls)), _HalfSpaces(len(self._pairs[0]) * time.slots)
        self.constraints = self._airspace() + self._speed() + self._acceleration() + self._separation()

    def scaled(self, points_m: Floats) -> Floats:
        """Points [..., 3] in the units of `positions`. Points [..., 2] are put on the ground."""
        points_m = self._scenario.airspace.above_ground(points_m) if points_m.shape[-1] == 2 else points_m
        return np.asarray((points_m - self.origin_m) / self.unit_m)

    def linearise(self, positions_m: Floats) -> None:
        """Take the least speed and the separation, which are not convex, around these positions [U, N + 1, 3]."""
        steps_m = np.diff(positions_m, axis=1).reshape(-1, 3)[self._stalls]
        longest_m = self._longest_m[self._stalls]
        self._headings.face(steps_m / longest_m[:, None], self._least_m[self._stalls] / longest_m)
        offsets = (positions_m[self._pairs[0]] - positions_m[self._pairs[1]]) / self.unit_m
        nearest = closest_offset_m(offsets[:, :-1], offsets[:, 1:]).reshape(-1, 3)
        self._partings.face(nearest, self._scenario.airspace.separation_m / self.unit_m)

    @property
    def positions_m(self) -> Floats:
        """The last solution, as [U, N + 1, 3]."""
        solved_m = np.asarray(self.positions.value).reshape(self._shape) * self.unit_m + self.origin_m
        return np.where(self._free, self._scenario.airspace.clip(solved_m), self._fixed_m)

    def _airspace(self) -> list[cp.Constraint]:
        airspace, axes = self._scenario.airspace, np.nonzero(self._free)[2]
        return [
            self._variable >= self.scaled(airspace.low_m)[axes],
            self._variable <= self.scaled(airspace.high_m)[axes],
        ]

    def _speed(self) -> list[cp.Constraint]:
        fast = cp.SOC(cp.Constant(np.full(len(self._longest_m), 1 - BACK_OFF)), self.steps, axis=1)
        return [fast, self._headings.hold(self.steps[self._stalls])] if len(self._stalls) else [fast]

    def _acceleration(self) -> list[cp.Constraint]:
        time, constraints = self._scenario.time, list[cp.Constraint]()
        for index, uav in enumerate(self._scenario.uavs):
            if uav.max_acceleration_mps2 is None:
                continue
            steps = self.steps[index * time.slots : (index + 1) * time.slots]
            if uav.start_velocity_mps is not None:
                steps = cp.vstack([np.array([uav.start_velocity_mps]) / uav.max_speed_mps, steps])
            if steps.shape[0] > 1:
                changes = (steps[1:] - steps[:-1]) * (uav.max_speed_mps / (uav.max_acceleration_mps2 * time.slot_s))
                constraints.append(cp.SOC(cp.Constant(np.full(changes.shape[0], 1 - BACK_OFF)), changes, axis=1))
        return constraints

    def _separation(self) -> list[cp.Constraint]:
        """Both ends of a pair's offset lie beyond one plane, and so does the line between them."""
        first, second = (self._rows[uavs] for uavs in self._pairs)
        return [
            self._partings.hold(self.positions[first[:, end].ravel()] - self.positions[second[:, end].ravel()])
            for end in (slice(None, -1), slice(1, None))
            if len(first)
        ]


class _HalfSpaces:
    """Stands in for ‖x‖ ≥ least on each row x, by the half-space beyond the tangent plane."""

    def __init__(self, rows: int) -> None:
        self._normals, self._least = cp.Parameter((max(rows, 1), 3)), cp.Parameter(max(rows, 1))

    def hold(self, vectors: cp.Expression) -> cp.Constraint:
        constraint: cp.Constraint = cp.sum(cp.multiply(self._normals, vectors), axis=1) >= self._least
        return constraint

    def face(self, vectors: Floats, least: Floats | float) -> None:
        """A vector with no margin is asked for none: fixed ends may lie exactly on the limit."""
        if len(vectors):
            length = np.linalg.norm(vectors, axis=1, keepdims=True)
            self._normals.value = np.where(length > 1e-12, vectors / np.maximum(length, 1e-12), (1.0, 0.0, 0.0))
            self._least.value = np.clip(length[:, 0], least, least * (1 + BACK_OFF))
