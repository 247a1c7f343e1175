"""Flies each UAV toward its target, by receding-horizon choice among motion primitives.

The cost ranks the airspace first, then separation, then the power cap, and last progress against energy at the energy
queue's price.
"""

import numpy as np

from ..model import Bools, Floats, Ints, Scenario, Values
from ..model.dubins import Plane
from ..model.propulsion import Propulsion
from ..model.separation import passing_m
from ..model.site_airspace import SiteAirspace
from ..model.situation import Situation
from .budget import Allowance, Budget
from .end_point import EndPoints
from .manoeuvres import Primitives, direction, plane, roll_out, stops_m, usable_mps2
from .site import intrusion_m, next_goals_m

_PER_M_OUTSIDE = 1e7
_PER_SEPARATION_LOST = 1e6
_PER_POWER_OVER_CAP = 1e4  # in units of the least power
_PER_M_FROM_END = 10.0
_PER_MARGIN_LOST = 20.0
_MARGIN = 2.5  # separations at which UAVs start to avoid each other
_CLEARANCE = 1.2  # separations, under which nothing but the airspace counts more
_BASE_ENERGY_PRICE = 0.5  # at an empty queue, where a multirotor still flies well above its range speed
_IN_SIGHT_M = 1.0  # how near a UAV keeps to its target where a step aside may block a link
_AROUND = (1 - np.exp(2j * np.pi * np.arange(1, 16) / 16))[:, None, None, None]  # a circle from 0 around 1
_ROOM = 0.5  # the share of the airspace's width that a fixed wing's slowest circle may take
_ON_APPROACH_M = 2.0
_ARRIVAL_S = 15.0  # before the horizon, when a UAV may spend its reserve to stop at its end


class Guidance:
    """Flies the fleet toward its targets, and each UAV to its `end_m` when the time comes."""

    def __init__(self, scenario: Scenario, budget: Budget, end_points: EndPoints) -> None:
        self._scenario, self._budget, uav = scenario, budget, scenario.uav
        self._end_points = end_points
        self._circles = uav.min_speed_mps > 0
        self._usable_mps2 = usable_mps2(scenario)
        self._slots = max(scenario.time.ticks(scenario.mission.serve_s), 1)
        dodge_s = np.sqrt(2 * _MARGIN * scenario.airspace.separation_m / self._usable_mps2.min())
        self.lookahead = max(self._slots, scenario.time.ticks(dodge_s), 2)
        self._airframes: dict[Propulsion, list[int]] = {}
        for index, row in enumerate(scenario.uavs):
            self._airframes.setdefault(row.propulsion, []).append(index)

    def paths_m(
        self,
        situation: Situation,
        targets_m: Floats,
        homing: Bools,
        trip_mps: Floats,
        approaches_m: Plane,
        allowance: Allowance,
        work_w: Floats,
    ) -> Floats:
        """The next positions, [U, n, 3]."""
        scenario, left_s = self._scenario, self._end_points.left_s(situation)
        ends_m = self._end_points.ends_m[:, None].view(float)
        goals_m = np.where(homing[:, None], scenario.airspace.lowest_clear(ends_m), targets_m)
        if isinstance(scenario.airspace, SiteAirspace):
            goals_m = next_goals_m(scenario.airspace, situation.positions_m, goals_m)
        targets = plane(goals_m)
        speeds_mps = self._speeds_mps(situation, homing, trip_mps)
        fan = roll_out(scenario, situation, goals_m, speeds_mps, approaches_m, self.lookahead)

        least_w = (self._budget.least_w * situation.power_scale)[:, None, None]
        power = self._power_w(fan) * situation.power_scale[:, None, None] / least_w
        cap_w = allowance.cap_w + allowance.reserve_w * (homing & (left_s <= _ARRIVAL_S))
        over = np.maximum(power - np.maximum((cap_w - work_w)[:, None, None] / least_w, 1), 0)
        costs = (_BASE_ENERGY_PRICE + allowance.pressure)[:, None, None] * power + self._distance_cost(fan, targets)
        outside_m = self._outside_m(situation, fan, speeds_mps[:, 0])
        if homing.any():
            miss_m = self._end_points.miss_m(situation, fan, approaches_m)
            direct = homing & (self._circles | (targets == self._end_points.ends_m))  # and not round an obstacle
            costs[direct] = (power + _PER_M_FROM_END * miss_m)[direct]
            # An approach is known to stay inside, so a UAV that keeps to it needs no room to circle.
            kept = (homing & self._circles)[:, None, None] & (miss_m < _ON_APPROACH_M)
            outside_m[kept] = 0
        costs += _PER_POWER_OVER_CAP * over + _PER_M_OUTSIDE * outside_m
        choice = self._kept_apart(situation, fan, costs.mean(axis=2), homing)

        points = fan.points_m[np.arange(len(choice)), choice]
        slots = self._slots
        if approaches_m.size:  # which may head out of the airspace once they are over
            slots = min(slots, scenario.time.slots - situation.slot)
        paths_m = np.stack([points.real, points.imag, fan.altitudes_m], axis=-1)[:, :slots]
        return np.where(situation.available[:, None, None], paths_m, situation.positions_m[:, None])

    def _speeds_mps(self, situation: Situation, homing: Bools, trip_mps: Floats) -> Floats:
        """The airspeeds to try, [U, S]. The first is the slowest, at which a fixed wing has room to circle."""
        cruise_mps, airspace = self._budget.endurance_mps, self._scenario.airspace
        room_m = _ROOM * (airspace.high_m - airspace.low_m)[:2].min() / 2
        circling_mps = np.sqrt(self._usable_mps2 * room_m) - np.hypot(*situation.wind_mps)
        top_mps = np.where(homing, trip_mps, self._scenario.uav.max_speed_mps)
        slow_mps = np.where(self._circles, np.minimum(0.8 * cruise_mps, circling_mps), 0.6 * cruise_mps)
        between_mps = (cruise_mps + trip_mps) / 2, trip_mps, (trip_mps + top_mps) / 2
        return np.array([slow_mps, cruise_mps, *between_mps, top_mps]).T

    def _power_w(self, fan: Primitives) -> Floats:
        power_w = np.abs(fan.air_mps)
        for propulsion, uavs in self._airframes.items():
            power_w[uavs] = propulsion.power_w(power_w[uavs])
        return power_w

    def _distance_cost(self, fan: Primitives, targets_m: Plane) -> Floats:
        """Distance to the target, which on open ground hardly matters when near. Cruising toward it earns 1."""
        near_m = _IN_SIGHT_M if self._scenario.site else self._scenario.airspace.floor_m / 4
        cruised_m = self._budget.endurance_mps * self._scenario.time.slot_s * (self.lookahead + 1) / 2
        return np.asarray(np.hypot(np.abs(fan.points_m - targets_m[:, None, None]), near_m) / cruised_m[:, None, None])

    def _outside_m(self, situation: Situation, fan: Primitives, slow_mps: Floats) -> Floats:
        """How far out of the airspace each point is, plus how far the best way to stop or circle from it would be.

        A circle counts at no less than `slow_mps`, since no later manoeuvre would hold a lower airspeed.
        """
        wind, turn_mps2 = complex(*situation.wind_mps), self._usable_mps2[:, None, None]
        beyond_m = self._scenario.airspace.overhang_m
        stop_m = stops_m(self._scenario, situation, fan)
        escape_m = beyond_m(stop_m) + self._intrusion_m(fan, np.array([stop_m, (stop_m + fan.points_m) / 2]))
        if self._circles.any():
            airspeed_mps = np.maximum(np.abs(fan.air_mps), slow_mps[:, None, None])
            radius_m = np.maximum(
                (airspeed_mps + abs(wind)) ** 2 / turn_mps2, airspeed_mps * self._scenario.time.slot_s
            )
            left = 1j * direction(fan.air_mps + wind) * radius_m
            circle_m = np.minimum(
                *(
                    beyond_m(fan.points_m + side, radius_m) + self._intrusion_m(fan, fan.points_m, side)
                    for side in (left, -left)
                )
            )
            escape_m = np.where(self._circles[:, None, None], circle_m, escape_m)
        midway_m = fan.points_m - (fan.air_mps + wind) * self._scenario.time.slot_s / 2
        return 100 * (beyond_m(fan.points_m) + self._intrusion_m(fan, np.array([fan.points_m, midway_m]))) + escape_m

    def _intrusion_m(self, fan: Primitives, points_m: Plane, to_centre_m: Plane | None = None) -> Values:
        """Into the site: the most over points [n, U, M, H], or over the circles through points [U, M, H]."""
        if not isinstance(airspace := self._scenario.airspace, SiteAirspace):
            return 0.0
        points_m = points_m if to_centre_m is None else points_m + to_centre_m * _AROUND
        return np.asarray(intrusion_m(airspace, points_m, fan.altitudes_m[:, None]).max(axis=0))

    def _kept_apart(self, situation: Situation, fan: Primitives, costs: Floats, homing: Bools) -> Ints:
        """Each UAV's cheapest manoeuvre [U]. Those in each other's way choose again, in turn."""
        choice: Ints = costs.argmin(axis=1)
        separation_m, flying = self._scenario.airspace.separation_m, np.flatnonzero(situation.available)
        if not separation_m or len(flying) < 2:
            return choice
        here = np.broadcast_to(plane(situation.positions_m)[:, None, None], (*costs.shape, 1))
        paths: Plane = np.asarray(np.concatenate([here, fan.points_m], axis=2) / separation_m)
        reach = np.abs(paths - paths[..., :1]).max(axis=(1, 2))
        for closer_than in (_MARGIN, _CLEARANCE):
            chosen = paths[flying, choice[flying]]
            crowded = (_gaps(chosen[:, None] - chosen).min(axis=2) < closer_than).sum(axis=1) > 1
            for uav in flying[crowded][::-1]:
                others = paths[flying, choice[flying]][flying != uav]
                others = others[np.abs(others - paths[uav, 0, 0]).min(axis=1) < reach[uav] + 2 * _MARGIN]
                gaps = _gaps(paths[uav, :, None] - others)
                crowding = _PER_SEPARATION_LOST * np.maximum((1 if homing[uav] else _CLEARANCE) - gaps, 0)
                if not homing[uav]:
                    crowding += _PER_MARGIN_LOST * np.maximum(1 - gaps / _MARGIN, 0) ** 2
                choice[uav] = np.argmin(costs[uav] + crowding.sum(axis=(1, 2)))
        return choice


def _gaps(offsets: Plane) -> Floats:
    """Least distances in each slot, for offsets [..., H + 1] in the plane."""
    return passing_m(offsets[..., None].view(float))
