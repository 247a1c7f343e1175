"""Motion primitives: a fan of short flights for each UAV, all within its limits on airspeed and acceleration.

Points and velocities in the plane are complex numbers, east + i × north. In shapes, M counts manoeuvres and H slots.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Flags, Matrix, Rows, Vector, columns, kernel, rows_of, subroutine
from uav_mec_core.physics.airframe import Airframe, airframe_of
from uav_mec_core.physics.kinematics import approach_step, ground_speed_mps

from ...navigation.dubins import Plane

_USABLE = 0.8  # the share of the acceleration limit on which braking and turning count
_BEARINGS = np.exp(2j * np.pi * np.arange(9) / 8)  # off the line to the target; the last is straight at it again
_VERTICAL = 0.4  # the share of each limit that a change of altitude may take
_CATCH_UP_S = 2.0  # over which a UAV closes the gap to a track
_INSIDE = 1 - 1e-7  # so that rounding never passes a limit

FLIER = columns(" ".join((*Airframe._fields, "usable_mps2", "cruise_mps", "least_w")))
Fliers: TypeAlias = Annotated[Rows, FLIER, 1]
"""Each UAV's airframe, with its `usable_mps2`, and its endurance speed and the power at that."""

Points: TypeAlias = Annotated[Plane, np.complex128, 3]  # [U, M, H]
Tracks: TypeAlias = Annotated[Plane, np.complex128, 2]  # [U, n]


class Primitives(NamedTuple):
    """Where each manoeuvre is after each slot, and how it got there."""

    points_m: Points
    air_mps: Points
    stops_m: Points  # where braking from there would end
    altitudes_m: Floats  # [U, H]


def fliers_of(scenario: Scenario, cruise_mps: Floats, least_w: Floats) -> Fliers:
    frames = [airframe_of(uav, scenario.time.slot_s, scenario.mission.vertical_speed_mps) for uav in scenario.uavs]
    fields = dict(zip(Airframe._fields, np.transpose(frames), strict=True))
    return rows_of(
        FLIER, len(frames), **fields, usable_mps2=usable_mps2(scenario), cruise_mps=cruise_mps, least_w=least_w
    )


def plane(vectors: Floats) -> Plane:
    return np.asarray(vectors[..., 0] + 1j * vectors[..., 1])


def direction(vectors: Plane) -> Plane:
    """Unit vectors; east for a zero."""
    nonzero = np.where(np.abs(vectors) > 1e-100, vectors, 1)
    return np.asarray(nonzero / np.abs(nonzero))


def usable_mps2(scenario: Scenario) -> Floats:
    """The acceleration on which each UAV counts to brake or turn; finite even without a limit."""
    uav = scenario.uav
    return np.asarray(_USABLE * np.minimum(uav.max_acceleration_mps2, 4 * uav.max_speed_mps / scenario.time.slot_s))


@subroutine
def magnitude(vector: complex) -> float:
    """As `abs`, without its slow guard against overflow."""
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)


@subroutine
def unit(vector: complex) -> complex:
    """`direction`, for kernels."""
    size = magnitude(vector)
    return vector * (1 / size) if size > 1e-100 else 1 + 0j


@kernel
def roll_out(
    fliers: Fliers,
    available: Flags,
    positions_m: Matrix,
    velocities_mps: Matrix,
    goals_m: Matrix,
    speeds_mps: Matrix,
    tracks_m: Tracks,
    wind: complex,
    slots: int,
) -> tuple[Points, Points, Points, Matrix]:
    """The `Primitives` that hold each airspeed [U, S] on each bearing.

    A last S slow down to stop at the goal [U, 3]; but where the row of `tracks_m` moves, they follow that, from its
    first column now.
    """
    count = speeds_mps.shape[1]
    shape, altitudes_m = (len(fliers), len(_BEARINGS) * count, slots), np.empty((len(fliers), slots))
    points, airs, stops = np.zeros(shape, np.complex128), np.zeros(shape, np.complex128), np.zeros(shape, np.complex128)
    for uav, flier in enumerate(fliers):
        level = _settle(flier, positions_m[uav, 2], velocities_mps[uav, 2], goals_m[uav, 2], altitudes_m[uav])
        slot_s, goal, track = flier.slot_s, complex(goals_m[uav, 0], goals_m[uav, 1]), tracks_m[uav]
        change_mps, low_mps = flier.usable_mps2 / _USABLE * slot_s * level * _INSIDE, flier.min_speed_mps / _INSIDE
        for index in range(shape[1] * available[uav]):
            high_mps = max(min(speeds_mps[uav, index % count], flier.max_speed_mps * level * _INSIDE), low_mps)
            bearing, last = _BEARINGS[index // count], index >= shape[1] - count
            point = complex(positions_m[uav, 0], positions_m[uav, 1])
            air = complex(velocities_mps[uav, 0], velocities_mps[uav, 1]) - wind
            for slot in range(slots):
                if last and len(track) > 1 and track[0] != track[1]:
                    catch_up_mps = (track[slot] - point) * (1 / max(_CATCH_UP_S, slot_s))
                    wanted = (track[slot + 1] - track[slot]) * (1 / slot_s) + catch_up_mps - wind
                else:
                    course = unit(goal - point) * bearing
                    ground_mps = ground_speed_mps(high_mps, wind * course.conjugate())
                    if last:
                        ground_mps = min(
                            ground_mps, approach_step(magnitude(goal - point) / slot_s, _USABLE * change_mps)
                        )
                    wanted = course * ground_mps - wind
                speed_mps = min(max(magnitude(wanted), low_mps), high_mps)
                if flier.acceleration_mps2 == np.inf:
                    air = unit(wanted) * speed_mps
                else:
                    air = _accelerated(air, unit(wanted), speed_mps, change_mps, last and low_mps == 0)
                point += (air + wind) * slot_s
                braking_s = max(magnitude(air + wind) / flier.usable_mps2 - slot_s, 0.0)
                points[uav, index, slot], airs[uav, index, slot] = point, air
                stops[uav, index, slot] = point + (air + wind) * (braking_s / 2)
    return points, airs, stops, altitudes_m


@subroutine
def _accelerated(air: complex, aim: complex, wanted_mps: float, change_mps: float, stopping: bool) -> complex:
    """The next air velocity. To keep its airspeed up, a UAV first changes speed and then turns as far as the law of
    cosines allows. One that is stopping takes the straight way to the wanted velocity."""
    if stopping:
        return air + (aim * wanted_mps - air) * (change_mps / max(magnitude(aim * wanted_mps - air), change_mps))
    speed, heading = magnitude(air), unit(air)
    new = speed + min(max(wanted_mps - speed, -_USABLE * change_mps), _USABLE * change_mps)
    least_cosine = max((speed * speed + new * new - change_mps * change_mps) / max(2 * speed * new, 1e-12), -1.0)
    turn = aim * heading.conjugate()
    if turn.real >= least_cosine:
        return aim * new
    return heading * complex(least_cosine, math.copysign(math.sqrt(max(1 - least_cosine**2, 0.0)), turn.imag)) * new


@subroutine
def _settle(flier: Any, z_m: float, climb_mps: float, goal_m: float, altitudes_m: Vector) -> float:
    """Fill in altitudes that settle at the goal, and return the share of each limit that is left for level flight."""
    above_m, slot_s = z_m - goal_m, flier.slot_s
    moving = abs(above_m) > 1e-9 or abs(climb_mps) > 1e-9
    change_mps = _VERTICAL * min(flier.acceleration_mps2 * slot_s, flier.max_speed_mps)
    most_mps = min(change_mps, flier.climb_mps)
    for slot in range(len(altitudes_m)):
        wanted_mps = min(max(-above_m / slot_s, -most_mps), most_mps)
        climb_mps += min(max(wanted_mps - climb_mps, -change_mps), change_mps)
        above_m += climb_mps * slot_s
        altitudes_m[slot] = goal_m + above_m * moving
    return math.sqrt(1 - _VERTICAL**2) if moving else 1.0
