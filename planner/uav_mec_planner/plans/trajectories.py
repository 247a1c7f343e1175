"""The flight limits on a fleet's planned trajectories [U, N + 1, 3], as the checker and every solver take them.

A step is the move of one slot, and a turn is the change from one step to the next.
"""

import numpy as np

from uav_mec_core.arrays import Floats
from uav_mec_core.physics.separation import pairs, passing_m
from uav_mec_core.scenario.scenario import Scenario

ROUNDING = 2e-7  # the share of a limit by which a solver's value may pass it; `check` allows 1e-6
BACK_OFF = 1e-4  # the share by which a convex step stays inside a limit, so that its tolerance cannot break it
TINY_M = 1e-9  # a length that counts as none
_NO_VELOCITY = (np.nan, np.nan, np.nan)


def ends_m(scenario: Scenario) -> Floats:
    """Where each trajectory starts and ends, as [U, 2, 3]. A free altitude is taken at the floor."""
    homes_m = scenario.airspace.at_floor(scenario.uav.xy_m)
    return np.array([(row.start_m or home_m, home_m) for row, home_m in zip(scenario.uavs, homes_m, strict=True)])


def starts_m(scenario: Scenario) -> Floats:
    """Where each trajectory starts, as [U, 3]."""
    return ends_m(scenario)[:, 0]


class TrajectoryLimits:
    """The limits on each UAV's steps and turns, and measures of how far trajectories break them."""

    def __init__(self, scenario: Scenario) -> None:
        uav = scenario.uav
        airspace = scenario.airspace
        slot_s = scenario.time.slot_s
        self.scenario = scenario
        self.pairs = pairs(len(uav.ids), airspace.separation_m)
        self.shortest_m = uav.min_speed_mps[:, None] * slot_s  # [U, 1]: the shortest step
        self.longest_m = uav.max_speed_mps[:, None] * slot_s  # [U, 1]: the longest step
        self.sharpest_m = uav.max_acceleration_mps2[:, None] * slot_s**2  # [U, 1]: the sharpest turn
        self.unit_m = float(self.longest_m.mean())

        start_velocities_mps = np.array([row.start_velocity_mps or _NO_VELOCITY for row in scenario.uavs])
        self.step_before_m = start_velocities_mps * slot_s  # [U, 3]: the step before the first slot, or NaN

        # [U, N + 1, 3]: the coordinates that a planner may move. Over its home, only a UAV's altitude is free.
        self.free = np.full((len(uav.ids), scenario.time.slots + 1, 3), airspace.size_m > 0)
        self.free[:, [0, -1], :2] = False
        has_start = [row.start_m is not None for row in scenario.uavs]
        self.free[has_start, 0] = False

    def turns_m(self, paths_m: Floats, uavs: slice = slice(None)) -> Floats:
        """The turn into each step of paths [..., N + 1, 3]. The first is 0 unless the UAV has a start velocity."""
        steps_m = np.diff(paths_m, axis=1)
        first_m = np.nan_to_num(steps_m[:, 0] - self.step_before_m[uavs])
        return np.concatenate([first_m[:, None], np.diff(steps_m, axis=1)], axis=1)

    def breaches(self, paths_m: Floats, uavs: slice = slice(None)) -> Floats:
        """For each path, the sum of the shares by which it passes its UAV's limits.

        If `uavs` selects one UAV, all the paths are that UAV's.
        """
        lengths_m = length(np.diff(paths_m, axis=1))
        shortest_m = self.shortest_m[uavs]
        too_fast = excess(lengths_m / self.longest_m[uavs]).sum(axis=1)
        too_slow = excess(1 + (shortest_m - lengths_m) / np.maximum(shortest_m, TINY_M)).sum(axis=1)
        too_sharp = excess(length(self.turns_m(paths_m, uavs)) / self.sharpest_m[uavs]).sum(axis=1)
        outside_m = np.abs(paths_m - self.scenario.airspace.clip(paths_m))
        outside = np.maximum(outside_m[:, 1:] - TINY_M, 0).sum(axis=(1, 2)) / self.unit_m
        return np.asarray(too_fast + too_slow + too_sharp + outside)

    def intrusions(self, offsets_m: Floats) -> Floats:
        """For offsets [..., N + 1, 3] between two UAVs, the shares of the separation that they lack, summed."""
        separation_m = self.scenario.airspace.separation_m
        lacking = (separation_m - passing_m(offsets_m)) / max(separation_m, TINY_M)
        return np.asarray(excess(1 + lacking).sum(axis=-1))

    def breach(self, positions_m: Floats) -> float:
        """The sum of the fleet's breaches and intrusions. It is 0 exactly when the trajectories can be flown."""
        first, second = self.pairs
        offsets_m = positions_m[first] - positions_m[second]
        return float(self.breaches(positions_m).sum() + self.intrusions(offsets_m).sum())


def excess(shares: Floats) -> Floats:
    """How far values, as shares of their limits, are above them."""
    return np.maximum(shares - 1 - ROUNDING, 0)


def length(vectors: Floats) -> Floats:
    """The Euclidean norm along the last axis."""
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))
