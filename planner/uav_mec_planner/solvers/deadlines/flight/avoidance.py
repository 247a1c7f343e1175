"""Flies a fleet towards moving targets and home in time, with reactive collision avoidance.

Each UAV reserves its braking segment, from where it is to where it could stop. It takes a step only if the new segment
is inside the airspace and clear of all others. Braking stays within the old segment, so a safe step always exists.
A step is a UAV's displacement in one slot. The limits are those of `plans.trajectories`, and are tested against it.
"""

import math
from itertools import combinations
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Rows, subroutine
from uav_mec_core.physics.kinematics import approach_step

from ....plans.trajectories import starts_m
from .vectors import ZERO, Xyz, along, clamped, dot, minus, position_of, squared_gap, turned

_TOLERANCE = 1e-5  # the share by which a UAV stays inside each limit
_OUTSIDE_M = 1e-7  # a point that is less far outside the airspace counts as inside
_VEERS_RAD = (0.0, -0.35, -0.8, -1.3, 0.35, 0.8, 1.3)  # tried in turn: to the right first, so that two UAVs agree
_SLOW_PACE = 0.3  # the share of the wanted step with which the veers are tried again
_SWERVE_RAD = -1.0  # the turn out of a collision course that braking cannot avoid
_SWERVE_PACE = 0.7
_UNLIMITED_BRAKE = 4  # in strides: more than any step can change by

FLYER = np.dtype(
    [
        ("x_m", float),
        ("y_m", float),
        ("z_m", float),
        ("step_x_m", float),  # its latest step
        ("step_y_m", float),
        ("step_z_m", float),
        ("stop_x_m", float),  # the end of its braking segment
        ("stop_y_m", float),
        ("stop_z_m", float),
        ("home_x_m", float),
        ("home_y_m", float),
        ("stride_m", float),  # its longest step
        ("brake_m", float),  # the most by which a step can differ from the one before
        ("homing", np.int64),  # 1 once it has turned for home
    ]
)
Flyers: TypeAlias = Annotated[Rows, FLYER, 1]


class FlightRules(NamedTuple):
    """The box that the UAVs stay in, the distance that they keep, and how early they turn for home."""

    west_m: float
    south_m: float
    floor_m: float
    east_m: float
    north_m: float
    ceiling_m: float
    separation_m: float
    spare_slots: float
    """The time that each UAV keeps in hand for giving way on its flight home."""


def rules_of(scenario: Scenario, spare_slots: int) -> FlightRules:
    """The scenario's airspace. The separation gets as much of a margin as the UAVs' homes and starts allow."""
    airspace = scenario.airspace
    separation_m = airspace.separation_m * (1 + _TOLERANCE)
    for points_m in (scenario.uav.xy_m, starts_m(scenario)):
        for first_m, second_m in combinations(points_m, 2):
            separation_m = min(separation_m, math.dist(first_m, second_m))
    west_m, south_m, floor_m = map(float, airspace.low_m)
    east_m, north_m, ceiling_m = map(float, airspace.high_m)
    return FlightRules(
        west_m=west_m,
        south_m=south_m,
        floor_m=floor_m,
        east_m=east_m,
        north_m=north_m,
        ceiling_m=ceiling_m,
        separation_m=max(separation_m, airspace.separation_m) * (1 - 1e-8),
        spare_slots=float(spare_slots),
    )


def fleet_of(scenario: Scenario) -> Flyers:
    """The fleet at the start of the horizon."""
    slot_s = scenario.time.slot_s
    fleet = np.zeros(len(scenario.uavs), FLYER)
    for flyer, uav, start_m in zip(fleet, scenario.uavs, starts_m(scenario), strict=True):
        flyer["x_m"], flyer["y_m"], flyer["z_m"] = start_m
        flyer["home_x_m"] = uav.x_m
        flyer["home_y_m"] = uav.y_m
        flyer["stride_m"] = uav.max_speed_mps * slot_s * (1 - _TOLERANCE)
        if uav.max_acceleration_mps2 is None:
            flyer["brake_m"] = _UNLIMITED_BRAKE * flyer["stride_m"]
        else:
            flyer["brake_m"] = uav.max_acceleration_mps2 * slot_s**2 * (1 - _TOLERANCE)
            velocity_mps = np.array(uav.start_velocity_mps or ZERO)
            flyer["step_x_m"], flyer["step_y_m"], flyer["step_z_m"] = velocity_mps * slot_s
        braking_step = _reachable(last_step(flyer), ZERO, flyer["brake_m"])
        stop = _stopping_point(position_of(flyer), braking_step, flyer["brake_m"])
        flyer["stop_x_m"], flyer["stop_y_m"], flyer["stop_z_m"] = stop
    return fleet


def parked_m(scenario: Scenario) -> Floats:
    """Trajectories [U, N + 1, 3] in which every UAV stays at its start."""
    return np.repeat(starts_m(scenario)[:, None], scenario.time.slots + 1, axis=1)


@subroutine
def last_step(flyer: Any) -> Xyz:
    return (flyer["step_x_m"], flyer["step_y_m"], flyer["step_z_m"])


@subroutine
def home_of(flyer: Any, rules: FlightRules) -> Xyz:
    return (flyer["home_x_m"], flyer["home_y_m"], rules.floor_m)


@subroutine
def above(x_m: float, y_m: float, rules: FlightRules) -> Xyz:
    """The point of the airspace's floor that is nearest to a point on the ground."""
    return (clamped(x_m, rules.west_m, rules.east_m), clamped(y_m, rules.south_m, rules.north_m), rules.floor_m)


@subroutine
def steer(fleet: Flyers, uav: int, x_m: float, y_m: float, slots_left: int, rules: FlightRules) -> None:
    """Choose a UAV's next step: towards a point on the airspace's floor, or home if it is time."""
    flyer = fleet[uav]
    here = position_of(flyer)
    last = last_step(flyer)
    home = home_of(flyer, rules)
    to_target = minus(above(x_m, y_m, rules), here)
    to_home = minus(home, here)
    if dot(to_target, to_target) + dot(to_home, to_home) + dot(last, last) == 0:  # parked
        return

    wanted = _approach(to_target, flyer, math.inf)
    if not flyer["homing"]:
        step = _reachable(last, wanted, flyer["brake_m"])
        if _slots_home(here, step, home, flyer) + rules.spare_slots > slots_left:
            flyer["homing"] = 1
    if flyer["homing"]:
        wanted = _approach(to_home, flyer, float(slots_left))

    step, stop = _safe_step(fleet, uav, wanted, rules)
    flyer["step_x_m"], flyer["step_y_m"], flyer["step_z_m"] = step
    flyer["stop_x_m"], flyer["stop_y_m"], flyer["stop_z_m"] = stop


@subroutine
def advance(fleet: Flyers, positions_m: Floats, slot: int) -> None:
    """Take the steps of this slot, and note where they end in `positions_m` [U, N + 1, 3]."""
    for uav in range(len(fleet)):
        flyer = fleet[uav]
        flyer["x_m"] += flyer["step_x_m"]
        flyer["y_m"] += flyer["step_y_m"]
        flyer["z_m"] += flyer["step_z_m"]
        positions_m[uav, slot + 1, 0] = flyer["x_m"]
        positions_m[uav, slot + 1, 1] = flyer["y_m"]
        positions_m[uav, slot + 1, 2] = flyer["z_m"]


@subroutine
def free_step(here: Xyz, last: Xyz, target: Xyz, slots_left: int, flyer: Any, rules: FlightRules) -> Xyz:
    """The step that `steer` would choose with no other UAV in the way."""
    home = home_of(flyer, rules)
    wanted = _approach(minus(target, here), flyer, math.inf)
    step = _reachable(last, wanted, flyer["brake_m"])
    if _slots_home(here, step, home, flyer) + rules.spare_slots <= slots_left:
        return step
    wanted = _approach(minus(home, here), flyer, float(slots_left))
    return _reachable(last, wanted, flyer["brake_m"])


@subroutine
def _safe_step(fleet: Flyers, uav: int, wanted: Xyz, rules: FlightRules) -> tuple[Xyz, Xyz]:
    """The wanted step if it is safe, or else a veer, or else braking; and the end of that step's braking segment."""
    flyer = fleet[uav]
    here = position_of(flyer)
    last = last_step(flyer)
    brake_m = flyer["brake_m"]
    for attempt in range(2 * len(_VEERS_RAD)):
        tried = wanted
        if attempt > 0:
            pace = 1.0 if attempt < len(_VEERS_RAD) else _SLOW_PACE
            tried = turned(wanted, _VEERS_RAD[attempt % len(_VEERS_RAD)], pace)
        step = _reachable(last, tried, brake_m)
        stop = _stopping_point(here, step, brake_m)
        if _is_inside(stop, rules) and _is_clear(fleet, uav, here, stop, rules.separation_m):
            return step, stop

    step = _reachable(last, ZERO, brake_m)
    stop = _stopping_point(here, step, brake_m)
    if not _is_clear(fleet, uav, here, stop, rules.separation_m * (1 - 2 * _TOLERANCE)):
        # The UAV started on a collision course.
        step = _reachable(last, turned(last, _SWERVE_RAD, _SWERVE_PACE), brake_m)
        stop = _stopping_point(here, step, brake_m)
    return step, stop


@subroutine
def _approach(offset: Xyz, flyer: Any, slots_left: float) -> Xyz:
    """The longest step after which a UAV can stop at that offset; or a longer one, if only that arrives in time."""
    distance_m = math.sqrt(dot(offset, offset))
    length_m = max(approach_step(distance_m, flyer["brake_m"]), distance_m / slots_left)
    length_m = min(flyer["stride_m"], length_m)
    return along(ZERO, offset, length_m / max(distance_m, 1e-200))


@subroutine
def _reachable(last: Xyz, wanted: Xyz, brake_m: float) -> Xyz:
    """The step nearest to the wanted one that can follow the last."""
    change = minus(wanted, last)
    square_m2 = dot(change, change)
    if square_m2 <= brake_m * brake_m:
        return wanted
    return along(last, change, brake_m / math.sqrt(square_m2))


@subroutine
def _stopping_point(here: Xyz, step: Xyz, brake_m: float) -> Xyz:
    """Where a UAV comes to rest if it takes this step and then brakes."""
    square_m2 = dot(step, step)
    if square_m2 <= brake_m * brake_m:
        return along(here, step, 1.0)
    length_m = math.sqrt(square_m2)
    braking_slots = math.floor(length_m / brake_m)
    mean_share = 1 - brake_m * braking_slots / (2 * length_m)  # the mean step until it stops, as a share of this one
    return along(here, step, (braking_slots + 1) * mean_share)


@subroutine
def _slots_home(here: Xyz, step: Xyz, home: Xyz, flyer: Any) -> float:
    """Slots enough to take this step, brake, and fly home from rest to rest."""
    stride_m: float = flyer["stride_m"]
    brake_m: float = flyer["brake_m"]
    offset = minus(home, _stopping_point(here, step, brake_m))
    distance_m = math.sqrt(dot(offset, offset))
    if brake_m > 2 * stride_m:  # it can turn back within a slot
        return 1 + distance_m / stride_m
    braking_slots = math.sqrt(dot(step, step)) / brake_m
    top_step_m = min(stride_m, math.sqrt(distance_m * brake_m) + 1e-200)
    return 1 + braking_slots + distance_m / top_step_m + top_step_m / brake_m


@subroutine
def _is_inside(point: Xyz, rules: FlightRules) -> bool:
    x_m, y_m, z_m = point
    beyond_x_m = max(rules.west_m - x_m, x_m - rules.east_m)
    beyond_y_m = max(rules.south_m - y_m, y_m - rules.north_m)
    beyond_z_m = max(rules.floor_m - z_m, z_m - rules.ceiling_m)
    return max(beyond_x_m, beyond_y_m, beyond_z_m) < _OUTSIDE_M


@subroutine
def _is_clear(fleet: Flyers, uav: int, here: Xyz, stop: Xyz, separation_m: float) -> bool:
    """Whether a UAV's braking segment keeps that far from the segment of every other."""
    west_m = min(here[0], stop[0]) - separation_m
    east_m = max(here[0], stop[0]) + separation_m
    south_m = min(here[1], stop[1]) - separation_m
    north_m = max(here[1], stop[1]) + separation_m
    for other in range(len(fleet)):
        flyer = fleet[other]
        start = position_of(flyer)
        end = (flyer["stop_x_m"], flyer["stop_y_m"], flyer["stop_z_m"])
        near_in_x = (max(start[0], end[0]) > west_m) & (min(start[0], end[0]) < east_m)
        near_in_y = (max(start[1], end[1]) > south_m) & (min(start[1], end[1]) < north_m)
        near = near_in_x & near_in_y
        if near and other != uav and squared_gap(here, stop, start, end) < separation_m * separation_m:
            return False
    return True
