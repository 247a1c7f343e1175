"""The flight limits on a fleet's planned trajectories [U, N + 1, 3], as the checker and every solver take them.

A step is the move of one slot, and a turn is the change from one step to the next.
"""

import numpy as np

from uav_mec_core.arrays import Floats
from uav_mec_core.physics.separation import pairs, passing_m
from uav_mec_core.scenario.scenario import Scenario

ROUNDING = 2e-7  # the share of a limit by which a solver's value may pass it; `check` allows 1e-6
BACK_OFF = 1e-4  # the share by which a convex step stays inside a limit, so that its tolerance cannot break it


def ends_m(scenario: Scenario) -> Floats:
    """Where each trajectory starts and ends, as [U, 2, 3]. A free altitude is taken at the floor."""
    homes_m = scenario.airspace.at_floor(scenario.uav.xy_m)
    return np.array([(row.start_m or home_m, home_m) for row, home_m in zip(scenario.uavs, homes_m, strict=True)])


def starts_m(scenario: Scenario) -> Floats:
    return ends_m(scenario)[:, 0]


class TrajectoryLimits:
    """Each UAV's shortest and longest step and sharpest turn, as [U, 1], and which coordinates are `free` to move."""

    def __init__(self, scenario: Scenario) -> None:
        uav, airspace, slot_s = scenario.uav, scenario.airspace, scenario.time.slot_s
        self.scenario, self.pairs = scenario, pairs(len(uav.ids), airspace.separation_m)
        self.shortest_m, self.longest_m = uav.min_speed_mps[:, None] * slot_s, uav.max_speed_mps[:, None] * slot_s
        self.sharpest_m = uav.max_acceleration_mps2[:, None] * slot_s**2
        self.step_before_m = np.array([row.start_velocity_mps or (np.nan,) * 3 for row in scenario.uavs]) * slot_s
        self.unit_m = float(self.longest_m.mean())
        self.free = np.full((len(uav.ids), scenario.time.slots + 1, 3), airspace.size_m > 0)
        self.free[:, [0, -1], :2] = False
        self.free[[row.start_m is not None for row in scenario.uavs], 0] = False

    def turns_m(self, paths_m: Floats, uavs: slice = slice(None)) -> Floats:
        """The turn into each step of paths [..., N + 1, 3]. The first is 0 unless the UAV has a start velocity."""
        steps_m = np.diff(paths_m, axis=1)
        first_m = np.nan_to_num(steps_m[:, 0] - self.step_before_m[uavs])
        return np.concatenate([first_m[:, None], np.diff(steps_m, axis=1)], axis=1)

    def breaches(self, paths_m: Floats, uavs: slice = slice(None)) -> Floats:
        """For each path, the shares by which it passes its own limits, summed. All may be one UAV's."""
        lengths_m, shortest_m = length(np.diff(paths_m, axis=1)), self.shortest_m[uavs]
        outside_m = np.abs(paths_m - self.scenario.airspace.clip(paths_m))
        return np.asarray(
            excess(lengths_m / self.longest_m[uavs]).sum(axis=1)
            + excess(1 + (shortest_m - lengths_m) / np.maximum(shortest_m, 1e-9)).sum(axis=1)
            + excess(length(self.turns_m(paths_m, uavs)) / self.sharpest_m[uavs]).sum(axis=1)
            + np.maximum(outside_m[:, 1:] - 1e-9, 0).sum(axis=(1, 2)) / self.unit_m
        )

    def intrusions(self, offsets_m: Floats) -> Floats:
        """For offsets [..., N + 1, 3] between two UAVs, the shares of the separation that they lack, summed."""
        separation_m = self.scenario.airspace.separation_m
        return np.asarray(excess(1 + (separation_m - passing_m(offsets_m)) / max(separation_m, 1e-9)).sum(axis=-1))

    def breach(self, positions_m: Floats) -> float:
        """0 exactly when the fleet can fly these trajectories."""
        offsets_m = positions_m[self.pairs[0]] - positions_m[self.pairs[1]]
        return float(self.breaches(positions_m).sum() + self.intrusions(offsets_m).sum())


def excess(shares: Floats) -> Floats:
    """How far values, as shares of their limits, are above them."""
    return np.maximum(shares - 1 - ROUNDING, 0)


def length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))
