"""Motion primitives: a fan of short flights for each UAV, all within its limits on airspeed and acceleration.

Each of six airspeeds is held on each of eight bearings off the line to the goal. Six more manoeuvres arrive: they slow
down to stop at the goal, or follow a fixed wing's approach.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Flags, Matrix, Rows, Vector, kernel, row_type, rows_of, subroutine
from uav_mec_core.physics.airframe import Airframe, airframe_of
from uav_mec_core.physics.kinematics import approach_step, ground_speed_mps

from ...navigation.dubins import Plane
from .plane import magnitude, unit

_USABLE = 0.8  # the share of the acceleration limit on which braking and turning count
_AIRSPEEDS = 6
_BEARINGS = np.exp(2j * np.pi * np.arange(9) / 8)  # the last is straight at the goal again, to arrive
_SLOW_MULTIROTOR = 0.6  # of the endurance speed
_SLOW_FIXED_WING = 0.8
_VERTICAL = 0.4  # the share of each limit that a change of altitude may take
_CATCH_UP_S = 2.0  # over which a UAV closes the gap to its approach
_INSIDE = 1 - 1e-7  # so that rounding never passes a limit

FLIGHT_MODEL = row_type(
    **dict.fromkeys(Airframe._fields, float),
    usable_mps2=float,  # the acceleration on which it counts to brake or turn
    cruise_mps=float,  # its endurance speed
    least_w=float,  # its power at that speed
)
FlightModels: TypeAlias = Annotated[Rows, FLIGHT_MODEL, 1]
"""How each UAV flies, [U]."""

Fan: TypeAlias = Annotated[Plane, np.complex128, 3]
"""A point or a velocity for each UAV, manoeuvre and slot, [U, M, H]."""
Tracks: TypeAlias = Annotated[Plane, np.complex128, 2]
"""A row of points for each UAV, [U, n]."""


class Primitives(NamedTuple):
    """Where each manoeuvre is after each slot, and how it got there. Those of an unavailable UAV are 0."""

    points_m: Fan
    air_mps: Fan
    stops_m: Fan  # where braking from there would end
    altitudes_m: Floats  # [U, H]
    slowest_mps: Floats  # [U]: the lowest airspeed that is tried


class _Manoeuvre(NamedTuple):
    """What one motion primitive aims for, and within which limits."""

    goal_m: complex
    bearing: complex  # a unit vector, off the line to the goal
    arrives: bool
    least_mps: float  # of airspeed
    most_mps: float
    change_mps: float  # of the air velocity in one slot, at most


def flight_models_of(scenario: Scenario, cruise_mps: Floats, least_w: Floats) -> FlightModels:
    frames = [airframe_of(uav, scenario.time.slot_s, scenario.mission.vertical_speed_mps) for uav in scenario.uavs]
    frame_columns = dict(zip(Airframe._fields, np.transpose(frames), strict=True))
    return rows_of(
        FLIGHT_MODEL,
        len(frames),
        **frame_columns,
        usable_mps2=usable_mps2(scenario),
        cruise_mps=cruise_mps,
        least_w=least_w,
    )


def usable_mps2(scenario: Scenario) -> Floats:
    """The acceleration on which each UAV counts to brake or turn; finite even without a limit."""
    unlimited_mps2 = 4 * scenario.uav.max_speed_mps / scenario.time.slot_s  # more than reverses a UAV within a slot
    return np.asarray(_USABLE * np.minimum(scenario.uav.max_acceleration_mps2, unlimited_mps2))


@kernel
def roll_out(
    models: FlightModels,
    available: Flags,
    homing: Flags,
    positions_m: Matrix,
    velocities_mps: Matrix,
    goals_m: Matrix,
    approaches_m: Tracks,
    trip_mps: Vector,
    wind_mps: complex,
    circle_room_m: float,
    slots: int,
) -> Primitives:
    """Fly every manoeuvre of every UAV for so many slots.

    Args:
        approaches_m: From now on. A UAV whose row moves arrives along it, and the others stop at their goals [U, 3].
        trip_mps: The highest airspeed that each UAV can pay for to the horizon, which a homing UAV does not exceed.
        circle_room_m: The radius within which a fixed wing must be able to circle at its lowest airspeed.
    """
    shape = (len(models), len(_BEARINGS) * _AIRSPEEDS, slots)
    fan = Primitives(
        points_m=np.zeros(shape, np.complex128),
        air_mps=np.zeros(shape, np.complex128),
        stops_m=np.zeros(shape, np.complex128),
        altitudes_m=np.empty((len(models), slots)),
        slowest_mps=np.empty(len(models)),
    )
    for uav, model in enumerate(models):
        airspeeds_mps = _airspeeds_mps(model, homing[uav], trip_mps[uav], abs(wind_mps), circle_room_m)
        fan.slowest_mps[uav] = airspeeds_mps[0]
        level_share = _climb(model, positions_m[uav, 2], velocities_mps[uav, 2], goals_m[uav, 2], fan.altitudes_m[uav])
        if not available[uav]:
            continue
        slot_s = model.slot_s
        least_mps = model.min_speed_mps / _INSIDE
        top_mps = model.max_speed_mps * level_share * _INSIDE
        approach_m = approaches_m[uav]
        has_approach = len(approach_m) > 1 and approach_m[0] != approach_m[1]

        goal_m = complex(goals_m[uav, 0], goals_m[uav, 1])
        start_m = complex(positions_m[uav, 0], positions_m[uav, 1])
        start_air_mps = complex(velocities_mps[uav, 0], velocities_mps[uav, 1]) - wind_mps
        change_mps = model.usable_mps2 / _USABLE * slot_s * level_share * _INSIDE

        # Slots are the outer loop: each depends on the last, whereas a processor can overlap the manoeuvres.
        for slot in range(slots):
            for index in range(shape[1]):
                bearing, airspeed = divmod(index, _AIRSPEEDS)
                manoeuvre = _Manoeuvre(
                    goal_m=goal_m,
                    bearing=_BEARINGS[bearing],
                    arrives=bearing == len(_BEARINGS) - 1,
                    least_mps=least_mps,
                    most_mps=max(min(airspeeds_mps[airspeed], top_mps), least_mps),
                    change_mps=change_mps,
                )
                point_m = fan.points_m[uav, index, slot - 1] if slot else start_m
                air_mps = fan.air_mps[uav, index, slot - 1] if slot else start_air_mps
                if manoeuvre.arrives and has_approach:
                    wanted_mps = _tracking_mps(point_m, approach_m[slot], approach_m[slot + 1], slot_s)
                else:
                    wanted_mps = _course_mps(manoeuvre, point_m, wind_mps, slot_s)
                air_mps = _next_air_mps(model, manoeuvre, air_mps, wanted_mps - wind_mps)
                ground_mps = air_mps + wind_mps
                point_m += ground_mps * slot_s
                braking_s = max(magnitude(ground_mps) / model.usable_mps2 - slot_s, 0.0)
                fan.points_m[uav, index, slot] = point_m
                fan.air_mps[uav, index, slot] = air_mps
                fan.stops_m[uav, index, slot] = point_m + ground_mps * (braking_s / 2)
    return fan


@subroutine
def _airspeeds_mps(
    model: Any, homing: bool, trip_mps: float, wind_mps: float, circle_room_m: float
) -> tuple[float, ...]:
    """The `_AIRSPEEDS` that one UAV tries, the lowest first."""
    cruise_mps = model.cruise_mps
    top_mps = trip_mps if homing else model.max_speed_mps
    if model.min_speed_mps > 0:
        circling_mps = math.sqrt(model.usable_mps2 * circle_room_m) - wind_mps
        slow_mps = min(_SLOW_FIXED_WING * cruise_mps, circling_mps)
    else:
        slow_mps = _SLOW_MULTIROTOR * cruise_mps
    return slow_mps, cruise_mps, (cruise_mps + trip_mps) / 2, trip_mps, (trip_mps + top_mps) / 2, top_mps


@subroutine
def _tracking_mps(point_m: complex, track_m: complex, next_track_m: complex, slot_s: float) -> complex:
    """The ground velocity that follows one slot of a track, and closes the gap to it."""
    catch_up_mps = (track_m - point_m) * (1 / max(_CATCH_UP_S, slot_s))
    return (next_track_m - track_m) * (1 / slot_s) + catch_up_mps


@subroutine
def _course_mps(manoeuvre: _Manoeuvre, point_m: complex, wind_mps: complex, slot_s: float) -> complex:
    """The ground velocity along a manoeuvre's bearing, at its airspeed or as fast as lets it stop at the goal."""
    to_goal_m = manoeuvre.goal_m - point_m
    course = unit(to_goal_m) * manoeuvre.bearing
    speed_mps: float = ground_speed_mps(manoeuvre.most_mps, wind_mps * course.conjugate())
    if manoeuvre.arrives:
        speed_mps = min(speed_mps, approach_step(magnitude(to_goal_m) / slot_s, _USABLE * manoeuvre.change_mps))
    return course * speed_mps


@subroutine
def _next_air_mps(model: Any, manoeuvre: _Manoeuvre, air_mps: complex, wanted_mps: complex) -> complex:
    """The air velocity after one slot of steering for the wanted one."""
    aim = unit(wanted_mps)
    wanted_speed_mps = min(max(magnitude(wanted_mps), manoeuvre.least_mps), manoeuvre.most_mps)
    change_mps = manoeuvre.change_mps
    if model.acceleration_mps2 == np.inf:
        return aim * wanted_speed_mps
    if manoeuvre.arrives and manoeuvre.least_mps == 0:  # a UAV that is stopping takes the straight way
        gap_mps = aim * wanted_speed_mps - air_mps
        return air_mps + gap_mps * (change_mps / max(magnitude(gap_mps), change_mps))

    # To keep its airspeed up, a UAV first changes speed, and then turns as far as the law of cosines allows.
    old_mps = magnitude(air_mps)
    new_mps = old_mps + _within(wanted_speed_mps - old_mps, _USABLE * change_mps)
    cosine = (old_mps * old_mps + new_mps * new_mps - change_mps * change_mps) / max(2 * old_mps * new_mps, 1e-12)
    cosine = max(cosine, -1.0)
    heading = unit(air_mps)
    wanted_turn = aim * heading.conjugate()
    if wanted_turn.real >= cosine:
        return aim * new_mps
    sine = math.copysign(math.sqrt(max(1 - cosine**2, 0.0)), wanted_turn.imag)
    return heading * complex(cosine, sine) * new_mps


@subroutine
def _climb(model: Any, z_m: float, climb_mps: float, goal_m: float, altitudes_m: Floats) -> float:
    """Fill in altitudes that settle at the goal, and return the share of each limit that is left for level flight."""
    above_m = z_m - goal_m
    if abs(above_m) <= 1e-9 and abs(climb_mps) <= 1e-9:
        altitudes_m[:] = goal_m
        return 1.0
    slot_s = model.slot_s
    change_mps = _VERTICAL * min(model.acceleration_mps2 * slot_s, model.max_speed_mps)
    most_mps = min(change_mps, model.climb_mps)
    for slot in range(len(altitudes_m)):
        wanted_mps = _within(-above_m / slot_s, most_mps)
        climb_mps += _within(wanted_mps - climb_mps, change_mps)
        above_m += climb_mps * slot_s
        altitudes_m[slot] = goal_m + above_m
    return math.sqrt(1 - _VERTICAL**2)


@subroutine
def _within(value: float, limit: float) -> float:
    """A value clipped to ±`limit`."""
    return min(max(value, -limit), limit)
