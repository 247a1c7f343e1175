"""Brings each UAV to its `end_m` at the horizon: when to set off, and how far a flight is from that schedule.

A multirotor's distances are taken in the frame of the air, in which the end drifts upwind and the quickest way is
straight. A fixed wing's schedule is its `approach`.
"""

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.messages.situation import Situation

from ...navigation.dubins import Plane
from .approach import approach_m
from .manoeuvres import Primitives, direction, plane, usable_mps2

_PLANNED_SPEED = 0.95  # of the speed that it can pay for, on which a UAV counts
_HYSTERESIS = 1.5  # once on its way, it goes back to work only if it has this many times the time that it needs
_ASTRAY_S = 1.0  # of cruising away from its approach, from which a fixed wing gets a new one


class EndPoints:
    """A UAV that can hover stops at its end. One that cannot passes over it."""

    def __init__(self, scenario: Scenario, cruise_mps: Floats) -> None:
        self._scenario, self._cruise_mps, self._usable_mps2 = scenario, cruise_mps, usable_mps2(scenario)
        self._circles = scenario.uav.min_speed_mps > 0
        self._has_end = np.array([row.end_m is not None for row in scenario.uavs])
        self.any = bool(self._has_end.any())
        self._no_ways_m: Plane = np.zeros((len(scenario.uavs), 0), dtype=complex)
        self.ends_m: Plane = np.array([complex(*(row.end_m or (0, 0))) for row in scenario.uavs])

    def left_s(self, situation: Situation) -> float:
        return (self._scenario.time.slots - situation.slot) * self._scenario.time.slot_s

    def homing(self, situation: Situation, trip_mps: Floats, already: Bools) -> Bools:
        """Who must now make for its end, at airspeeds up to `trip_mps`."""
        if not self.any:
            return self._has_end
        slot_s, left_s, wind = self._scenario.time.slot_s, self.left_s(situation), complex(*situation.wind_mps)
        to_end = self.ends_m - wind * left_s - plane(situation.positions_m)
        change_mps = np.abs(trip_mps * direction(to_end) + wind - plane(situation.velocities_mps))
        ramps_s = (change_mps**2 / trip_mps + trip_mps + abs(wind)) / (2 * self._usable_mps2)
        stray_s = slot_s * (1 + self._scenario.uav.max_speed_mps / trip_mps)  # after one more slot the wrong way
        stopping_s = np.abs(to_end) / (_PLANNED_SPEED * trip_mps) + ramps_s + stray_s
        loop_s = 2 * np.pi * self._cruise_mps / self._usable_mps2 + 2 * slot_s
        need_s = np.where(self._circles, np.abs(to_end) / self._cruise_mps + 2 * loop_s, stopping_s)
        due = need_s * np.where(already, _HYSTERESIS, 1) >= left_s
        return np.asarray(self._has_end & (due | (already & self._circles)))

    def approaches_m(self, situation: Situation, homing: Bools, trip_mps: Floats, kept_m: Plane, after: int) -> Plane:
        """Each homing fixed wing's way, from now until `after` slots past the horizon; for the others, the end.

        `kept_m` is the last result. With no such UAV there is no column.
        """
        if not self.any:
            return self._no_ways_m
        scenario, wind = self._scenario, complex(*situation.wind_mps)
        slots, flying = scenario.time.slots - situation.slot, homing & self._circles & situation.available
        if slots < 1 or not flying.any():
            return self._no_ways_m
        count, starts = slots + after + 1, plane(np.stack([situation.positions_m, situation.velocities_mps], axis=1))
        paths_m = np.array(kept_m[:, -count:] if kept_m.size else self.ends_m[:, None].repeat(count, axis=1))
        astray = np.abs(paths_m[:, 0] - starts[:, 0]) > _ASTRAY_S * self._cruise_mps
        for uav in np.flatnonzero(flying & (astray | (paths_m[:, 0] == paths_m[:, 1]))):
            row, others = scenario.uavs[uav], self._has_end & (np.arange(len(homing)) != uav)
            most_w = float(row.propulsion.power_w(trip_mps[uav]))
            paths_m[uav] = approach_m(
                scenario, row, starts[uav], situation.positions_m[uav, 2], wind, slots, most_w, paths_m[others]
            )
        return paths_m

    def miss_m(self, situation: Situation, fan: Primitives, approaches_m: Plane) -> Floats:
        """How far each point is from a fixed wing's approach, or from a schedule flown at the endurance speed."""
        slot_s, wind = self._scenario.time.slot_s, complex(*situation.wind_mps)
        after_s = self.left_s(situation) - slot_s * np.arange(1, fan.points_m.shape[-1] + 1)
        ends_m, cruise_mps = self.ends_m[:, None, None], self._cruise_mps[:, None, None]
        usable = self._usable_mps2[:, None, None]

        cruising_s = np.maximum(after_s - (cruise_mps + abs(wind)) / usable - slot_s, 0)
        miss_m = sum(
            weight * np.maximum(np.abs(ends_m - wind * cruising_s - points_m) - cruise_mps * cruising_s, 0)
            for weight, points_m in ((1, fan.points_m), (2, fan.stops_m))
        )
        miss_m = miss_m * (after_s > -1e-9)
        if approaches_m.size:
            off_m = np.abs(fan.points_m - approaches_m[:, None, 1 : len(after_s) + 1])
            miss_m = np.where(self._circles[:, None, None], off_m, miss_m)
        return np.asarray(miss_m)
