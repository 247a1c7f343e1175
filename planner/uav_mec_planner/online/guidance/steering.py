"""Flies each UAV toward its target, by receding-horizon choice among motion primitives.

The cost ranks the airspace first, then separation, then the power cap, and last progress against energy at the energy
queue's price.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.kernels import Cube, Flags, Indices, Matrix, Vector, kernel, subroutine
from uav_mec_core.messages.situation import Situation
from uav_mec_core.physics.airframe import level_power_w
from uav_mec_core.physics.separation import closest_square_m2
from uav_mec_core.site.site_airspace import SiteAirspace

from ...navigation.dubins import Plane
from ..allocation.budget import Allowances, Budget
from ..placement.site import intrusion_m, next_goals_m
from .end_point import EndPoints
from .manoeuvres import Fliers, Points, Primitives, fliers_of, magnitude, plane, roll_out, unit, usable_mps2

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

_NO_MISSES = np.zeros((0, 0, 0))
_Overhangs: TypeAlias = Annotated[Floats, np.float64, 4]


class _Box(NamedTuple):
    """The airspace from above."""

    east_m: float  # of its centre
    north_m: float
    half_width_m: float
    half_length_m: float


class Guidance:
    """Flies the fleet toward its targets, and each UAV to its `end_m` when the time comes."""

    def __init__(self, scenario: Scenario, budget: Budget, end_points: EndPoints) -> None:
        self._scenario, self._end_points, airspace = scenario, end_points, scenario.airspace
        self._fliers, self._circles = (
            fliers_of(scenario, budget.endurance_mps, budget.least_w),
            scenario.uav.min_speed_mps > 0,
        )
        self._box = _Box(*((airspace.low_m + airspace.high_m)[:2] / 2).tolist(), *(airspace.size_m[:2] / 2).tolist())
        self._near_m = _IN_SIGHT_M if scenario.site else airspace.floor_m / 4
        self._slots = max(scenario.time.ticks(scenario.mission.serve_s), 1)
        dodge_s = np.sqrt(2 * _MARGIN * airspace.separation_m / usable_mps2(scenario).min())
        self.lookahead = max(self._slots, scenario.time.ticks(dodge_s), 2)

    def paths_m(
        self,
        situation: Situation,
        targets_m: Floats,
        homing: Bools,
        trip_mps: Floats,
        approaches_m: Plane,
        allowances: Allowances,
        work_w: Floats,
    ) -> Floats:
        """The next positions, [U, n, 3]."""
        scenario, airspace, ends, fliers = self._scenario, self._scenario.airspace, self._end_points, self._fliers
        wind, any_homing, goals_m = complex(*situation.wind_mps.tolist()), ends.any and homing.any(), targets_m
        if any_homing:
            goals_m = np.where(homing[:, None], airspace.lowest_clear(ends.ends_m[:, None].view(float)), targets_m)
        if scenario.site and isinstance(airspace, SiteAirspace):
            goals_m = next_goals_m(airspace, situation.positions_m, goals_m)
        speeds_mps = _speeds_mps(fliers, self._box, homing, trip_mps, wind)
        motion = situation.available, situation.positions_m, situation.velocities_mps
        fan = Primitives(*roll_out(fliers, *motion, goals_m, speeds_mps, approaches_m, wind, self.lookahead))

        outside_m, centres_m = _outside_m(fliers, self._box, fan.points_m, fan.air_mps, fan.stops_m, speeds_mps, wind)
        if scenario.site and isinstance(airspace, SiteAirspace):
            self._add_site(airspace, outside_m, fan, centres_m, wind)
        miss_m, direct = _NO_MISSES, homing
        if any_homing:
            miss_m = ends.miss_m(situation, fan, approaches_m)
            direct = homing & (self._circles | (plane(goals_m) == ends.ends_m))  # and not round an obstacle
            # An approach is known to stay inside, so a UAV that keeps to it needs no room to circle.
            outside_m[:, (homing & self._circles)[:, None, None] & (miss_m < _ON_APPROACH_M)] = 0
            work_w = work_w - allowances["reserve_w"] * (homing & (ends.left_s(situation) <= _ARRIVAL_S))
        flights = fan.points_m, fan.air_mps, outside_m, miss_m, direct
        costs = _costs(fliers, allowances, situation.power_scale, work_w, goals_m, self._near_m, *flights)
        choice = _kept_apart(
            situation.available, homing, situation.positions_m, fan.points_m, costs, airspace.separation_m
        )

        slots = self._slots
        if approaches_m.size:  # which may head out of the airspace once they are over
            slots = min(slots, scenario.time.slots - situation.slot)
        return _paths_m(situation.available, situation.positions_m, fan.points_m, fan.altitudes_m, choice, slots)

    def _add_site(
        self, site: SiteAirspace, outside_m: Floats, fan: Primitives, centres_m: Plane, wind: complex
    ) -> None:
        def intrusions_m(points_m: Plane) -> Floats:
            return np.asarray(intrusion_m(site, points_m, fan.altitudes_m[:, None]).max(axis=0))

        midway_m, circles = fan.points_m - (fan.air_mps + wind) * self._scenario.time.slot_s / 2, self._circles
        outside_m[0] += intrusions_m(np.array([fan.points_m, midway_m]))
        outside_m[1:, ~circles] += intrusions_m(np.array([fan.stops_m, (fan.stops_m + fan.points_m) / 2]))[~circles]
        for escape, side in ((1, 1), (2, -1)) if circles.any() else ():
            outside_m[escape, circles] += intrusions_m(fan.points_m + side * centres_m * _AROUND)[circles]


@kernel
def _speeds_mps(fliers: Fliers, box: _Box, homing: Flags, trip_mps: Vector, wind: complex) -> Matrix:
    """The airspeeds to try, [U, S]. The first is the slowest, at which a fixed wing has room to circle."""
    speeds_mps, room_m = np.empty((len(fliers), 6)), _ROOM * min(box.half_width_m, box.half_length_m)
    for uav, flier in enumerate(fliers):
        cruise, trip, top = flier.cruise_mps, trip_mps[uav], trip_mps[uav] if homing[uav] else flier.max_speed_mps
        slow = (
            min(0.8 * cruise, math.sqrt(flier.usable_mps2 * room_m) - abs(wind))
            if flier.min_speed_mps
            else 0.6 * cruise
        )
        for column, speed_mps in enumerate((slow, cruise, (cruise + trip) / 2, trip, (trip + top) / 2, top)):
            speeds_mps[uav, column] = speed_mps
    return speeds_mps


@kernel
def _outside_m(
    fliers: Fliers, box: _Box, points_m: Points, air_mps: Points, stops_m: Points, speeds_mps: Matrix, wind: complex
) -> tuple[_Overhangs, Points]:
    """How far out of the airspace each point is, and two ways to stop or circle from it would be, as [3, U, M, H];
    and from each point to the centre of the left circle.

    A circle counts at no less than the slowest airspeed, since no later manoeuvre would hold a lower one.
    """
    outside_m, centres_m, wind_mps = np.empty((3, *points_m.shape)), np.zeros(points_m.shape, np.complex128), abs(wind)
    for uav, flier in enumerate(fliers):
        for index in range(points_m.shape[1]):
            for slot in range(points_m.shape[2]):
                point, air = points_m[uav, index, slot], air_mps[uav, index, slot]
                left_m = right_m = _overhang_m(box, stops_m[uav, index, slot], 0.0)
                if flier.min_speed_mps:
                    speed_mps = max(magnitude(air), speeds_mps[uav, 0])
                    radius_m = max((speed_mps + wind_mps) ** 2 / flier.usable_mps2, speed_mps * flier.slot_s)
                    centres_m[uav, index, slot] = left = 1j * unit(air + wind) * radius_m
                    left_m, right_m = _overhang_m(box, point + left, radius_m), _overhang_m(box, point - left, radius_m)
                outside_m[0, uav, index, slot] = _overhang_m(box, point, 0.0)
                outside_m[1, uav, index, slot], outside_m[2, uav, index, slot] = left_m, right_m
    return outside_m, centres_m


@subroutine
def _overhang_m(box: _Box, centre: complex, radius_m: float) -> float:
    across_m = abs(centre.real - box.east_m) + radius_m - box.half_width_m
    return max(across_m, 0.0) + max(abs(centre.imag - box.north_m) + radius_m - box.half_length_m, 0.0)


@kernel
def _costs(
    fliers: Fliers,
    allowances: Allowances,
    power_scale: Vector,
    work_w: Vector,
    goals_m: Matrix,
    near_m: float,
    points_m: Points,
    air_mps: Points,
    outside_m: _Overhangs,
    miss_m: Cube,
    direct: Flags,
) -> Matrix:
    """Of each manoeuvre, [U, M]. Distance hardly matters within `near_m`, and cruising toward the goal earns 1."""
    costs, slots = np.zeros(points_m.shape[:2]), points_m.shape[2]
    for uav, flier in enumerate(fliers):
        goal, cruised_m = complex(goals_m[uav, 0], goals_m[uav, 1]), flier.cruise_mps * flier.slot_s * (slots + 1) / 2
        cap = max((allowances[uav].cap_w - work_w[uav]) / (flier.least_w * power_scale[uav]), 1.0)
        for index in range(points_m.shape[1]):
            for slot in range(slots):
                power = level_power_w(flier, magnitude(air_mps[uav, index, slot])) / flier.least_w
                if direct[uav]:
                    cost = power + _PER_M_FROM_END * miss_m[uav, index, slot]
                else:
                    away = points_m[uav, index, slot] - goal
                    cost = (_BASE_ENERGY_PRICE + allowances[uav].pressure) * power
                    cost += math.sqrt(away.real**2 + away.imag**2 + near_m**2) / cruised_m
                escape_m = min(outside_m[1, uav, index, slot], outside_m[2, uav, index, slot])
                cost += _PER_POWER_OVER_CAP * max(power - cap, 0.0)
                costs[uav, index] += (cost + _PER_M_OUTSIDE * (100 * outside_m[0, uav, index, slot] + escape_m)) / slots
    return costs


@kernel
def _kept_apart(
    available: Flags, homing: Flags, positions_m: Matrix, points_m: Points, costs: Matrix, separation_m: float
) -> Indices:
    """Each UAV's cheapest manoeuvre [U]. Those in each other's way choose again, in turn."""
    choice, reach_m = np.empty(len(costs), np.int64), 0.0
    for uav in range(len(costs)):
        choice[uav] = np.argmin(costs[uav])
        for point in points_m[uav, : points_m.shape[1] * available[uav], -1]:
            reach_m = max(reach_m, magnitude(point - complex(positions_m[uav, 0], positions_m[uav, 1])))
    fleet, within_m = (positions_m, points_m, choice, separation_m), 2 * (reach_m + _MARGIN * separation_m)
    neighbours = [_near(available, positions_m, uav, within_m) for uav in range(len(costs) * (separation_m > 0))]
    for closer_than in (_MARGIN, _CLEARANCE):
        crowded = [
            uav for uav, near in enumerate(neighbours) if _crowding(fleet, uav, choice[uav], near, closer_than, 0.0)
        ]
        for uav in crowded[::-1]:
            terms, least = (1.0, 0.0) if homing[uav] else (_CLEARANCE, _PER_MARGIN_LOST), np.inf
            for index, cost in enumerate(costs[uav]):
                total = cost + _crowding(fleet, uav, index, neighbours[uav], *terms) if cost < least else np.inf
                if total < least:
                    choice[uav], least = index, total
    return choice


@subroutine
def _near(available: Flags, positions_m: Matrix, uav: int, within_m: float) -> list[int]:
    return [
        other
        for other in range(len(available) * available[uav])
        if abs(positions_m[other, 0] - positions_m[uav, 0]) < within_m
        and abs(positions_m[other, 1] - positions_m[uav, 1]) < within_m
        and available[other]
        and other != uav
    ]


@subroutine
def _crowding(fleet: Any, uav: int, index: int, others: list[int], clearance: float, per_margin_lost: float) -> float:
    """The cost of one manoeuvre's coming near those that the others have chosen. `clearance` is in separations."""
    (positions_m, points_m, choice, separation_m), cost = fleet, 0.0
    for other in others:
        before = complex(positions_m[uav, 0] - positions_m[other, 0], positions_m[uav, 1] - positions_m[other, 1])
        for slot in range(points_m.shape[2]):
            after = points_m[uav, index, slot] - points_m[other, choice[other], slot]
            gap = (
                math.sqrt(closest_square_m2((before.real, before.imag, 0.0), (after.real, after.imag, 0.0)))
                / separation_m
            )
            cost += (
                _PER_SEPARATION_LOST * max(clearance - gap, 0.0) + per_margin_lost * max(1 - gap / _MARGIN, 0.0) ** 2
            )
            before = after
    return cost


@kernel
def _paths_m(
    available: Flags, positions_m: Matrix, points_m: Points, altitudes_m: Matrix, choice: Indices, slots: int
) -> Cube:
    paths_m = np.empty((len(choice), slots, 3))
    for uav in range(len(choice)):
        for slot in range(slots):
            point = points_m[uav, choice[uav], slot]
            for axis, value_m in enumerate((point.real, point.imag, altitudes_m[uav, slot])):
                paths_m[uav, slot, axis] = value_m if available[uav] else positions_m[uav, axis]
    return paths_m
