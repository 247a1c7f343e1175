"""Brings each UAV to its `end_m` at the horizon: when to set off, and how far a flight is from that schedule.

A multirotor's distances are taken in the frame of the air, in which the end drifts upwind and the quickest way is
straight. A fixed wing's schedule is its `approach`.
"""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.messages.situation import Situation

from ...navigation.dubins import Plane
from .approach import ApproachRequest, approach_m
from .manoeuvres import Primitives, usable_mps2
from .plane import direction, plane, wind_of

_PLANNED_SPEED = 0.95  # of the speed that it can pay for, on which a UAV counts
_HYSTERESIS = 1.5  # once on its way, it goes back to work only if it has this many times the time that it needs
_SPARE_LAPS = 2  # by which a fixed wing sets off early
_ASTRAY_S = 1.0  # of cruising away from its approach, from which a fixed wing gets a new one
_STOP_WEIGHT = 2  # of where a multirotor could stop, against where it is


class Homing(NamedTuple):
    """Which UAVs are on their way to their end points."""

    uavs: Bools  # [U]
    any: bool
    approaches_m: Plane
    """[U, n]: each homing fixed wing's way from now on, and the others' ends. With no such UAV there is no column."""


class EndPoints:
    """The fleet's end points. A UAV that can hover stops at its end, and one that cannot passes over it."""

    def __init__(self, scenario: Scenario, cruise_mps: Floats) -> None:
        self._scenario = scenario
        self._cruise_mps = cruise_mps
        self._usable_mps2 = usable_mps2(scenario)
        self._must_circle = scenario.uav.min_speed_mps > 0
        self._has_end = np.array([uav.end_m is not None for uav in scenario.uavs])
        self._any_has_end = bool(self._has_end.any())
        self._no_approaches_m: Plane = np.zeros((len(scenario.uavs), 0), dtype=complex)
        self.ends_m = plane(np.array([uav.end_m or (0.0, 0.0) for uav in scenario.uavs]))

    def left_s(self, situation: Situation) -> float:
        """The time to the horizon."""
        return (self._scenario.time.slots - situation.slot) * self._scenario.time.slot_s

    def step(
        self, situation: Situation, trip_mps: Floats, was_homing: Bools, old_approaches_m: Plane, slots_past_end: int
    ) -> Homing:
        """Who must now make for its end, at airspeeds up to `trip_mps`. Approaches go on for `slots_past_end`."""
        if not self._any_has_end:
            return Homing(uavs=self._has_end, any=False, approaches_m=self._no_approaches_m)
        needed_s = self._needed_s(situation, trip_mps)
        is_due = needed_s * np.where(was_homing, _HYSTERESIS, 1) >= self.left_s(situation)
        is_committed = was_homing & self._must_circle
        homing = self._has_end & (is_due | is_committed)
        approaches_m = self._approaches_m(situation, homing, trip_mps, old_approaches_m, slots_past_end)
        return Homing(uavs=homing, any=bool(homing.any()), approaches_m=approaches_m)

    def off_schedule_m(self, situation: Situation, fan: Primitives, approaches_m: Plane) -> Floats:
        """How far each point [U, M, H] is from a fixed wing's approach, or behind a schedule at the endurance speed."""
        slot_s = self._scenario.time.slot_s
        slots = fan.points_m.shape[-1]
        wind_mps = wind_of(situation)
        cruise_mps = self._cruise_mps[:, None, None]
        left_s = self.left_s(situation) - slot_s * np.arange(1, slots + 1)
        braking_s = (cruise_mps + abs(wind_mps)) / self._usable_mps2[:, None, None]
        cruising_s = np.maximum(left_s - braking_s - slot_s, 0)

        drifted_ends_m = self.ends_m[:, None, None] - wind_mps * cruising_s
        range_m = cruise_mps * cruising_s
        point_short_m = np.maximum(np.abs(drifted_ends_m - fan.points_m) - range_m, 0)
        stop_short_m = np.maximum(np.abs(drifted_ends_m - fan.stops_m) - range_m, 0)
        behind_m = np.where(left_s > -1e-9, point_short_m + _STOP_WEIGHT * stop_short_m, 0.0)
        if not approaches_m.size:
            return behind_m
        off_approach_m = np.abs(fan.points_m - approaches_m[:, None, 1 : slots + 1])
        return np.where(self._must_circle[:, None, None], off_approach_m, behind_m)

    def _needed_s(self, situation: Situation, trip_mps: Floats) -> Floats:
        """How long before the horizon each UAV must set off from where it is."""
        slot_s = self._scenario.time.slot_s
        wind_mps = wind_of(situation)
        to_end_m = self.ends_m - wind_mps * self.left_s(situation) - plane(situation.positions_m)
        distance_m = np.abs(to_end_m)

        # A multirotor loses time as it gets up to speed and as it stops, and may fly one more slot the wrong way.
        change_mps = np.abs(trip_mps * direction(to_end_m) + wind_mps - plane(situation.velocities_mps))
        ramps_s = (change_mps**2 / trip_mps + trip_mps + abs(wind_mps)) / (2 * self._usable_mps2)
        stray_s = slot_s * (1 + self._scenario.uav.max_speed_mps / trip_mps)
        multirotor_s = distance_m / (_PLANNED_SPEED * trip_mps) + ramps_s + stray_s

        lap_s = 2 * np.pi * self._cruise_mps / self._usable_mps2 + 2 * slot_s
        fixed_wing_s = distance_m / self._cruise_mps + _SPARE_LAPS * lap_s
        return np.where(self._must_circle, fixed_wing_s, multirotor_s)

    def _approaches_m(
        self, situation: Situation, homing: Bools, trip_mps: Floats, old_approaches_m: Plane, slots_past_end: int
    ) -> Plane:
        """Keep each homing fixed wing's approach, or plan one if it has none or has strayed from it."""
        scenario = self._scenario
        slots = scenario.time.slots - situation.slot
        approaching = homing & self._must_circle & situation.available
        if slots < 1 or not approaching.any():
            return self._no_approaches_m
        count = slots + slots_past_end + 1
        if old_approaches_m.size:
            approaches_m = old_approaches_m[:, -count:].copy()
        else:
            approaches_m = self.ends_m[:, None].repeat(count, axis=1)

        positions_m = plane(situation.positions_m)
        velocities_mps = plane(situation.velocities_mps)
        has_none = approaches_m[:, 0] == approaches_m[:, 1]
        is_astray = np.abs(approaches_m[:, 0] - positions_m) > _ASTRAY_S * self._cruise_mps
        for index in np.flatnonzero(approaching & (has_none | is_astray)):
            uav = scenario.uavs[index]
            others = self._has_end.copy()
            others[index] = False
            request = ApproachRequest(
                uav=uav,
                start_m=positions_m[index],
                velocity_mps=velocities_mps[index],
                z_m=situation.positions_m[index, 2],
                end_m=self.ends_m[index],
                wind_mps=wind_of(situation),
                slots=slots,
                most_w=float(uav.propulsion.power_w(trip_mps[index])),
                others_m=approaches_m[others],
            )
            approaches_m[index] = approach_m(scenario, request)
        return approaches_m
