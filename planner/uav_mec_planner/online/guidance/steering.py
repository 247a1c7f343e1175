"""Flies each UAV toward its target, by receding-horizon choice among motion primitives."""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Situation
from uav_mec_core.site.site_airspace import SiteAirspace

from ..allocation.budget import Allowances, Budget
from .choice import MARGIN, choose_paths_m
from .containment import Overhangs, measure_overhangs
from .end_point import EndPoints, Homing
from .manoeuvres import Primitives, flight_models_of, roll_out, usable_mps2
from .plane import east_north, plane, wind_of
from .site import add_intrusions, next_goals_m

_IN_SIGHT_M = 1.0  # how near a UAV keeps to its target where a step aside may block a link
_NEAR_ALTITUDES = 0.25  # how near it keeps to its target over open ground
_CIRCLE_ROOM = 0.5  # the share of the airspace's width that a fixed wing's slowest circle may take
_ON_APPROACH_M = 2.0
_ARRIVAL_S = 15.0  # before the horizon, when a UAV may spend its reserve to stop at its end
_NO_SCHEDULES = np.zeros((0, 0, 0))


class Guidance:
    """Flies the fleet toward its targets, and each UAV to its `end_m` when the time comes.

    Attributes:
        lookahead_slots: The length of a manoeuvre, which is enough to dodge another UAV.
    """

    def __init__(self, scenario: Scenario, budget: Budget, end_points: EndPoints) -> None:
        airspace = scenario.airspace
        self._scenario = scenario
        self._end_points = end_points
        self._site = airspace if scenario.site and isinstance(airspace, SiteAirspace) else None
        self._models = flight_models_of(scenario, budget.endurance_mps, budget.least_w)
        self._must_circle = scenario.uav.min_speed_mps > 0
        self._footprint = airspace.footprint
        self._circle_room_m = _CIRCLE_ROOM * min(self._footprint.half_width_m, self._footprint.half_length_m)
        self._near_m = _IN_SIGHT_M if scenario.site else _NEAR_ALTITUDES * airspace.floor_m
        self._path_slots = max(scenario.time.ticks(scenario.mission.serve_s), 1)
        dodge_s = np.sqrt(2 * MARGIN * airspace.separation_m / usable_mps2(scenario).min())
        self.lookahead_slots = max(self._path_slots, scenario.time.ticks(dodge_s), 2)

    def paths_m(
        self,
        situation: Situation,
        targets_m: Floats,
        homing: Homing,
        trip_mps: Floats,
        allowances: Allowances,
        work_w: Floats,
    ) -> Floats:
        """The next positions, [U, n, 3].

        Args:
            trip_mps: The highest airspeed that each UAV can pay for to the horizon.
            work_w: Each UAV's power for computing and radio in this slot.
        """
        wind_mps = wind_of(situation)
        goals_m = self._goals_m(situation, targets_m, homing)
        fan = roll_out(
            models=self._models,
            available=situation.available,
            homing=homing.uavs,
            positions_m=situation.positions_m,
            velocities_mps=situation.velocities_mps,
            goals_m=goals_m,
            approaches_m=homing.approaches_m,
            trip_mps=trip_mps,
            wind_mps=wind_mps,
            circle_room_m=self._circle_room_m,
            slots=self.lookahead_slots,
        )
        overhangs = self._overhangs(fan, wind_mps)
        outside_m = overhangs.point_m
        escape_outside_m = np.minimum(overhangs.left_m, overhangs.right_m)

        on_schedule = homing.uavs
        off_schedule_m = _NO_SCHEDULES
        if homing.any:
            off_schedule_m = self._end_points.off_schedule_m(situation, fan, homing.approaches_m)
            way_is_clear = plane(goals_m) == self._end_points.ends_m  # else a multirotor is going round an obstacle
            on_schedule = homing.uavs & (self._must_circle | way_is_clear)
            # An approach is known to stay inside, so a UAV that keeps to it needs no room to circle.
            on_approach = (homing.uavs & self._must_circle)[:, None, None] & (off_schedule_m < _ON_APPROACH_M)
            outside_m[on_approach] = 0
            escape_outside_m[on_approach] = 0
            if self._end_points.left_s(situation) <= _ARRIVAL_S:
                work_w = np.where(homing.uavs, work_w - allowances["reserve_w"], work_w)

        paths_m = choose_paths_m(
            models=self._models,
            available=situation.available,
            homing=homing.uavs,
            positions_m=situation.positions_m,
            points_m=fan.points_m,
            air_mps=fan.air_mps,
            altitudes_m=fan.altitudes_m,
            outside_m=outside_m,
            escape_outside_m=escape_outside_m,
            on_schedule=on_schedule,
            off_schedule_m=off_schedule_m,
            goals_m=goals_m,
            near_m=self._near_m,
            allowances=allowances,
            work_w=work_w,
            power_scale=situation.power_scale,
            separation_m=self._scenario.airspace.separation_m,
        )
        slots = self._path_slots
        if homing.approaches_m.size:  # which may head out of the airspace once they are over
            slots = min(slots, self._scenario.time.slots - situation.slot)
        return paths_m[:, :slots]

    def _goals_m(self, situation: Situation, targets_m: Floats, homing: Homing) -> Floats:
        """Where each UAV makes for now, [U, 3]: its target or its end point, or at a site a place on the way there."""
        goals_m = targets_m
        if homing.any:
            ends_m = self._scenario.airspace.lowest_clear(east_north(self._end_points.ends_m))
            goals_m = np.where(homing.uavs[:, None], ends_m, targets_m)
        if self._site is not None:
            goals_m = next_goals_m(self._site, situation.positions_m, goals_m)
        return goals_m

    def _overhangs(self, fan: Primitives, wind_mps: complex) -> Overhangs:
        overhangs = measure_overhangs(
            models=self._models,
            footprint=self._footprint,
            points_m=fan.points_m,
            air_mps=fan.air_mps,
            stops_m=fan.stops_m,
            slowest_mps=fan.slowest_mps,
            wind_mps=wind_mps,
        )
        if self._site is not None:
            add_intrusions(overhangs, self._site, fan, self._must_circle, wind_mps, self._scenario.time.slot_s)
        return overhangs
