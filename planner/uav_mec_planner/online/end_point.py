"""Brings each UAV to its `end_m` at the horizon: when to set off, and how far a flight is from that schedule.

Distances are taken in the frame of the air, in which the end drifts upwind and the quickest way is straight. A fixed
wing's way is a Dubins path.
"""

import numpy as np

from ..model import Bools, Floats, Scenario
from ..model.situation import Situation
from .manoeuvres import Plane, Primitives, direction, plane, stops_m, usable_mps2

_PLANNED_SPEED = 0.95  # of the speed that it can pay for, on which a UAV counts
_HYSTERESIS = 1.5  # once on its way, it goes back to work only if it has this many times the time that it needs


class EndPoints:
    """A UAV that can hover stops at its end. One that cannot passes over it."""

    def __init__(self, scenario: Scenario, cruise_mps: Floats) -> None:
        self._scenario, self._cruise_mps, self._usable_mps2 = scenario, cruise_mps, usable_mps2(scenario)
        self._circles = scenario.uav.min_speed_mps > 0
        self._has_end = np.array([row.end_m is not None for row in scenario.uavs])
        self.ends_m: Plane = np.array([complex(*(row.end_m or (0, 0))) for row in scenario.uavs])

    def left_s(self, situation: Situation) -> float:
        return (self._scenario.time.slots - situation.slot) * self._scenario.time.slot_s

    def homing(self, situation: Situation, trip_mps: Floats, already: Bools) -> Bools:
        """Who must now make for its end, at airspeeds up to `trip_mps`."""
        slot_s, left_s, wind = self._scenario.time.slot_s, self.left_s(situation), complex(*situation.wind_mps)
        to_end = self.ends_m - wind * left_s - plane(situation.positions_m)
        change_mps = np.abs(trip_mps * direction(to_end) + wind - plane(situation.velocities_mps))
        ramps_s = (change_mps**2 / trip_mps + trip_mps + abs(wind)) / (2 * self._usable_mps2)
        stray_s = slot_s * (1 + self._scenario.uav.max_speed_mps / trip_mps)  # after one more slot the wrong way
        stopping_s = np.abs(to_end) / (_PLANNED_SPEED * trip_mps) + ramps_s + stray_s
        loop_s = 2 * np.pi * self._cruise_mps / self._usable_mps2 + 2 * slot_s
        need_s = np.where(self._circles, np.abs(to_end) / self._cruise_mps + 2 * loop_s, stopping_s)
        return np.asarray(self._has_end & (need_s * np.where(already, _HYSTERESIS, 1) >= left_s))

    def miss_m(self, situation: Situation, fan: Primitives) -> Floats:
        """How far each point is from a schedule flown at the endurance speed."""
        slot_s, wind = self._scenario.time.slot_s, complex(*situation.wind_mps)
        after_s = self.left_s(situation) - slot_s * np.arange(1, fan.points_m.shape[-1] + 1)
        ends_m, cruise_mps = self.ends_m[:, None, None], self._cruise_mps[:, None, None]
        usable = self._usable_mps2[:, None, None]

        cruising_s = np.maximum(after_s - (cruise_mps + abs(wind)) / usable - slot_s, 0)
        miss_m = sum(
            weight * np.maximum(np.abs(ends_m - wind * cruising_s - points_m) - cruise_mps * cruising_s, 0)
            for weight, points_m in ((1, fan.points_m), (2, stops_m(self._scenario, situation, fan)))
        )
        if self._circles.any():
            to_end = ends_m - wind * after_s - fan.points_m
            radius_m = np.maximum(cruise_mps**2 / usable, cruise_mps * slot_s / 2)
            off_m = np.abs(_turn_and_line_m(to_end / direction(fan.air_mps), radius_m) - cruise_mps * after_s)
            aimed_m = np.where(cruise_mps * after_s < 2 * radius_m, np.abs(to_end - fan.air_mps * after_s), np.inf)
            miss_m = np.where(self._circles[:, None, None], np.minimum(off_m, aimed_m), miss_m)
        return np.asarray(miss_m * (after_s > -1e-9))


def _turn_and_line_m(ahead_m: Plane, radius_m: Floats) -> Floats:
    """The shortest way to a point, given as ahead + i × left, by one turn and one straight line (Dubins)."""
    lengths_m = []
    for point in (ahead_m, ahead_m.conj()):
        from_centre = point - 1j * radius_m
        line_m2 = np.abs(from_centre) ** 2 - radius_m**2
        line_m = np.sqrt(np.maximum(line_m2, 0))
        turn_rad = (np.angle(from_centre / (line_m - 1j * radius_m)) + 1e-9) % (2 * np.pi)
        lengths_m.append(np.where(line_m2 >= 0, radius_m * turn_rad + line_m, np.inf))
    return np.asarray(np.minimum(*lengths_m))
