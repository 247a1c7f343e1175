"""The fleet's trajectories as cvxpy variables, under the flight constraints that the trajectory planners share."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..model.arrays import Bools, Floats
from ..model.geometry import closest_offset_m
from ..model.scenario import Scenario

_HAIR = 1e-4  # the share by which a limit is tightened, so that the solver's tolerance cannot break it


class Trajectories:
    """Build a problem once on `positions` and `constraints`; call `linearise` before each solve.

    `positions` is [U (N + 1), 3], UAV after UAV, in units of `unit_m` from `origin_m`. `steps` is [U N, 3], in units
    of each UAV's longest step. Every solution is flyable, and keeps its separation between the positions too.
    """

    def __init__(self, scenario: Scenario) -> None:
        uav, airspace, time = scenario.uav, scenario.airspace, scenario.time
        self._scenario, self._shape = scenario, (len(uav.ids), time.slots + 1, 3)
        self.origin_m = np.array([*uav.xy_m.mean(axis=0), 0.0])
        self.unit_m = float(airspace.altitude_m[1])
        self._longest_m = np.repeat(uav.max_speed_mps * time.slot_s, time.slots)
        self._rows = np.arange(self._shape[0] * self._shape[1]).reshape(self._shape[:2])

        self._fixed_m, self._free = _fixed_coordinates(scenario)
        self._variable = cp.Variable(int(self._free.sum()))
        spread = sparse.eye_array(self._free.size, format="csc")[:, np.flatnonzero(self._free)]
        fixed = np.where(self._free, 0, (self._fixed_m - self.origin_m) / self.unit_m)
        self.positions = cp.reshape(spread @ self._variable + fixed.ravel(), (self._rows.size, 3), order="C")
        moves = self.positions[self._rows[:, 1:].ravel()] - self.positions[self._rows[:, :-1].ravel()]
        self.steps = sparse.diags_array(self.unit_m / self._longest_m) @ moves

        self._stalls = np.flatnonzero(np.repeat(uav.min_speed_mps, time.slots))
        self._pairs = np.triu_indices(len(uav.ids) if airspace.separation_m else 0, 1)
        self._headings, self._partings = _HalfSpaces(len(self._stalls)), _HalfSpaces(len(self._pairs[0]) * time.slots)
        self.constraints = self._airspace() + self._speed() + self._acceleration() + self._separation()

    def scaled(self, points_m: Floats) -> Floats:
        """Points [..., 3] in the units of `positions`. Points [..., 2] are put on the ground."""
        if points_m.shape[-1] == 2:
            points_m = np.concatenate([points_m, np.zeros_like(points_m[..., :1])], axis=-1)
        return np.asarray((points_m - self.origin_m) / self.unit_m)

    def linearise(self, positions_m: Floats) -> None:
        """Take the least speed and the separation, which are not convex, around these positions [U, N + 1, 3]."""
        least_m = np.repeat(self._scenario.uav.min_speed_mps * self._scenario.time.slot_s, self._shape[1] - 1)
        steps_m = np.diff(positions_m, axis=1).reshape(-1, 3)[self._stalls]
        self._headings.face(steps_m / self._longest_m[self._stalls, None], (least_m / self._longest_m)[self._stalls])
        offsets = (positions_m[self._pairs[0]] - positions_m[self._pairs[1]]) / self.unit_m
        nearest = closest_offset_m(offsets[:, :-1], offsets[:, 1:]).reshape(-1, 3)
        self._partings.face(nearest, self._scenario.airspace.separation_m / self.unit_m)

    @property
    def positions_m(self) -> Floats:
        """The last solution, as [U, N + 1, 3]."""
        airspace = self._scenario.airspace
        solved_m = np.asarray(self.positions.value).reshape(self._shape) * self.unit_m + self.origin_m
        return np.where(self._free, np.clip(solved_m, airspace.low_m, airspace.high_m), self._fixed_m)

    def _airspace(self) -> list[cp.Constraint]:
        airspace, axes = self._scenario.airspace, np.nonzero(self._free)[2]
        return [
            self._variable >= self.scaled(airspace.low_m)[axes],
            self._variable <= self.scaled(airspace.high_m)[axes],
        ]

    def _speed(self) -> list[cp.Constraint]:
        fast = cp.SOC(cp.Constant(np.full(len(self._longest_m), 1 - _HAIR)), self.steps, axis=1)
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
                constraints.append(cp.SOC(cp.Constant(np.full(changes.shape[0], 1 - _HAIR)), changes, axis=1))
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
            self._least.value = np.clip(length[:, 0], least, least * (1 + _HAIR))


def _fixed_coordinates(scenario: Scenario) -> tuple[Floats, Bools]:
    """The values [U, N + 1, 3] that the end points and a flat airspace fix, and which coordinates are left free."""
    airspace, shape = scenario.airspace, (len(scenario.uavs), scenario.time.slots + 1, 3)
    fixed_m, free = np.full(shape, airspace.low_m), np.full(shape, airspace.low_m < airspace.high_m)
    fixed_m[:, [0, -1], :2], free[:, [0, -1], :2] = scenario.uav.xy_m[:, None], False
    for index, uav in enumerate(scenario.uavs):
        if uav.start_m is not None:
            fixed_m[index, 0], free[index, 0] = uav.start_m, False
    return fixed_m, free
