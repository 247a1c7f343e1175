"""Chooses one manoeuvre for each UAV.

The cost ranks the airspace first, then separation, then the power cap, and last progress against energy at the energy
queue's price. Its unit is the progress of cruising toward the goal, and a power counts in units of the least power.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Cube, Flags, Matrix, Vector, kernel, subroutine
from uav_mec_core.physics.airframe import level_power_w
from uav_mec_core.physics.separation import closest_square_m2

from ..allocation.budget import Allowances
from .manoeuvres import Fan, FlightModels
from .plane import magnitude

MARGIN = 2.5
"""The separations at which UAVs start to avoid each other."""

_CLEARANCE = 1.2  # separations, under which nothing but the airspace counts more
_PER_M_OF_ESCAPE_OUTSIDE = 1e7
_POINT_OVER_ESCAPE = 100  # how much worse it is to be outside than to have no escape inside
_PER_SEPARATION_LOST = 1e6
_PER_POWER_OVER_CAP = 1e4
_PER_MARGIN_LOST = 20.0
_PER_M_OFF_SCHEDULE = 10.0
_BASE_ENERGY_PRICE = 0.5  # at an empty queue, where a multirotor still flies well above its range speed


class _Traffic(NamedTuple):
    """The fleet's manoeuvres, and which of them each UAV has chosen so far."""

    positions_m: Floats
    points_m: Fan
    chosen: Ints
    separation_m: float


@kernel
def choose_paths_m(
    models: FlightModels,
    available: Flags,
    homing: Flags,
    positions_m: Matrix,
    points_m: Fan,
    air_mps: Fan,
    altitudes_m: Matrix,
    outside_m: Cube,
    escape_outside_m: Cube,
    on_schedule: Flags,
    off_schedule_m: Cube,
    goals_m: Matrix,
    near_m: float,
    allowances: Allowances,
    work_w: Vector,
    power_scale: Vector,
    separation_m: float,
) -> Cube:
    """Each UAV's cheapest manoeuvre that keeps clear of the others, as [U, H, 3]. An unavailable UAV stays put.

    Args:
        outside_m: How far out of the airspace each point is.
        escape_outside_m: How far out of it the better escape from each point is.
        on_schedule: Whether a UAV flies by the schedule to its end point, and not toward its goal.
        off_schedule_m: For such a UAV, how far each point is from that schedule.
        near_m: The distance from the goal within which progress hardly matters.
        work_w: The power that computing and radio take of the cap.
    """
    uavs, manoeuvres, slots = points_m.shape
    costs = np.zeros((uavs, manoeuvres))
    for uav, model in enumerate(models):
        goal_m = complex(goals_m[uav, 0], goals_m[uav, 1])
        mean_cruised_m = model.cruise_mps * model.slot_s * (slots + 1) / 2
        energy_price = _BASE_ENERGY_PRICE + allowances[uav].pressure
        flight_cap_w = allowances[uav].cap_w - work_w[uav]
        most_power = max(flight_cap_w / (model.least_w * power_scale[uav]), 1.0)
        for index in range(manoeuvres):
            for slot in range(slots):
                at = (uav, index, slot)
                power = level_power_w(model, magnitude(air_mps[at])) / model.least_w
                if on_schedule[uav]:
                    cost = power + _PER_M_OFF_SCHEDULE * off_schedule_m[at]
                else:
                    away_m = points_m[at] - goal_m
                    distance_m = math.sqrt(away_m.real**2 + away_m.imag**2 + near_m**2)
                    cost = energy_price * power + distance_m / mean_cruised_m
                cost += _PER_POWER_OVER_CAP * max(power - most_power, 0.0)
                cost += _PER_M_OF_ESCAPE_OUTSIDE * (_POINT_OVER_ESCAPE * outside_m[at] + escape_outside_m[at])
                costs[uav, index] += cost / slots

    chosen = np.empty(uavs, np.int64)
    for uav in range(uavs):
        chosen[uav] = np.argmin(costs[uav])
    if separation_m > 0:
        traffic = _Traffic(positions_m=positions_m, points_m=points_m, chosen=chosen, separation_m=separation_m)
        _deconflict(traffic, available, homing, costs)

    paths_m = np.empty((uavs, slots, 3))
    for uav in range(uavs):
        for slot in range(slots):
            if available[uav]:
                paths_m[uav, slot, 0] = points_m[uav, chosen[uav], slot].real
                paths_m[uav, slot, 1] = points_m[uav, chosen[uav], slot].imag
                paths_m[uav, slot, 2] = altitudes_m[uav, slot]
            else:
                for axis in range(3):
                    paths_m[uav, slot, axis] = positions_m[uav, axis]
    return paths_m


@subroutine
def _deconflict(traffic: _Traffic, available: Flags, homing: Flags, costs: Floats) -> None:
    """Let UAVs that are in each other's way choose again, in turn, from the last to the first.

    A first round is for all within the margin, and a second for those that are still within the clearance.
    """
    chosen = traffic.chosen
    within_m = 2 * (_reach_m(traffic, available) + MARGIN * traffic.separation_m)
    for closer_than in (MARGIN, _CLEARANCE):
        crowded = np.zeros(len(chosen), np.bool_)
        for uav in range(len(chosen)):
            if available[uav]:
                others = _neighbours(traffic.positions_m, available, uav, within_m)
                crowded[uav] = _crowding_cost(traffic, uav, chosen[uav], others, closer_than, 0.0) > 0

        for uav in range(len(chosen) - 1, -1, -1):
            if not crowded[uav]:
                continue
            others = _neighbours(traffic.positions_m, available, uav, within_m)
            # A UAV on its way to its end point gives way only as far as it must.
            clearance = 1.0 if homing[uav] else _CLEARANCE
            per_margin_lost = 0.0 if homing[uav] else _PER_MARGIN_LOST
            least_cost = np.inf
            for index, own_cost in enumerate(costs[uav]):
                if own_cost < least_cost:
                    cost = own_cost + _crowding_cost(traffic, uav, index, others, clearance, per_margin_lost)
                    if cost < least_cost:
                        chosen[uav] = index
                        least_cost = cost


@subroutine
def _reach_m(traffic: _Traffic, available: Flags) -> float:
    """The farthest that any manoeuvre ends from its start."""
    reach_m = 0.0
    for uav in range(len(available)):
        if available[uav]:
            start_m = complex(traffic.positions_m[uav, 0], traffic.positions_m[uav, 1])
            for end_m in traffic.points_m[uav, :, -1]:
                reach_m = max(reach_m, magnitude(end_m - start_m))
    return reach_m


@subroutine
def _neighbours(positions_m: Floats, available: Flags, uav: int, within_m: float) -> Ints:
    """The other available UAVs that are within that distance along both axes."""
    others = np.empty(len(available), np.int64)
    count = 0
    for other in range(len(available)):
        east_m = abs(positions_m[other, 0] - positions_m[uav, 0])
        north_m = abs(positions_m[other, 1] - positions_m[uav, 1])
        if east_m < within_m and north_m < within_m and available[other] and other != uav:
            others[count] = other
            count += 1
    return others[:count]


@subroutine
def _crowding_cost(
    traffic: _Traffic, uav: int, index: int, others: Ints, clearance: float, per_margin_lost: float
) -> float:
    """The cost of one manoeuvre's coming near those that the others have chosen. `clearance` is in separations."""
    positions_m = traffic.positions_m
    points_m = traffic.points_m
    cost = 0.0
    for other in others:
        start_m = complex(positions_m[uav, 0] - positions_m[other, 0], positions_m[uav, 1] - positions_m[other, 1])
        for slot in range(points_m.shape[2]):
            end_m = points_m[uav, index, slot] - points_m[other, traffic.chosen[other], slot]
            closest_m2 = closest_square_m2((start_m.real, start_m.imag, 0.0), (end_m.real, end_m.imag, 0.0))
            gap = math.sqrt(closest_m2) / traffic.separation_m
            clearance_lost = max(clearance - gap, 0.0)
            margin_lost = max(1 - gap / MARGIN, 0.0)
            cost += _PER_SEPARATION_LOST * clearance_lost + per_margin_lost * margin_lost**2
            start_m = end_m
    return cost
