"""Flies a fleet toward moving targets and home in time, with reactive collision avoidance. numba compiles it.

Each UAV reserves its braking segment, from where it is to where it could stop. It takes a step only if the new segment
is inside the airspace and clear of all others. Braking stays within the old segment, so a safe step always exists.
Lengths are in metres and time is in slots. It is the scalar twin of `model.trajectories`, and is tested against that.
"""

import math
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Scenario
from uav_mec_core.physics.kinematics import approach_step

from ...plans.trajectories import starts_m

Vector: TypeAlias = tuple[float, float, float]
Records: TypeAlias = NDArray[Any]

_TOLERANCE = 1e-5  # the share by which it stays inside each limit
_VEERS = (0.0, -0.35, -0.8, -1.3, 0.35, 0.8, 1.3)  # radians, tried in turn: to the right first, so that two agree
_MOTION = "x y z step_x step_y step_z stop_x stop_y stop_z home_x home_y stride brake"
_FLYER = np.dtype([*((name, "f8") for name in _MOTION.split()), ("homing", "i8")])
_BOX = np.dtype([(name, "f8") for name in ("west", "south", "floor", "east", "north", "ceiling", "apart", "spare")])


def fleet_of(scenario: Scenario) -> Records:
    """The fleet at the start. `stride` is the longest step, and `brake` the most by which a step can change."""
    slot_s, fleet = scenario.time.slot_s, np.zeros(len(scenario.uavs), _FLYER)
    for index, (uav, start_m) in enumerate(zip(scenario.uavs, starts_m(scenario), strict=True)):
        stride = uav.max_speed_mps * slot_s * (1 - _TOLERANCE)
        step = np.array(uav.start_velocity_mps or (0, 0, 0)) * slot_s * (uav.max_acceleration_mps2 is not None)
        brake = uav.max_acceleration_mps2 * slot_s**2 * (1 - _TOLERANCE) if uav.max_acceleration_mps2 else 4 * stride
        last = (step[0], step[1], step[2])
        stop = _stop(tuple(start_m), _changed(last, (0.0, 0.0, 0.0), brake), brake)
        fleet[index] = (*start_m, *step, *stop, uav.x_m, uav.y_m, stride, brake, 0)
    return fleet


def box_of(scenario: Scenario, spare_slots: int) -> Records:
    """The airspace, and the slots that each UAV keeps in hand for giving way on its flight home."""
    airspace = scenario.airspace
    fixed_m = [math.dist(*pair) for ends in (scenario.uav.xy_m, starts_m(scenario)) for pair in combinations(ends, 2)]
    apart_m = max(min([airspace.separation_m * (1 + _TOLERANCE), *fixed_m]), airspace.separation_m) * (1 - 1e-8)
    return np.array([(*airspace.low_m, *airspace.high_m, apart_m, spare_slots)], _BOX)


def steer(fleet: Records, uav: int, x: float, y: float, slots_left: int, box: Any) -> None:
    """Choose a UAV's next step: towards a point on the airspace's floor, or home if it is time."""
    me = fleet[uav]
    here, last, brake = (me["x"], me["y"], me["z"]), (me["step_x"], me["step_y"], me["step_z"]), me["brake"]
    home = (me["home_x"], me["home_y"], box["floor"])
    target = (min(max(x, box["west"]), box["east"]), min(max(y, box["south"]), box["north"]), box["floor"])
    offset, homeward = along(target, here, -1.0), along(home, here, -1.0)
    if _dot(offset, offset) + _dot(homeward, homeward) + _dot(last, last) == 0:  # parked
        return
    wanted = _approach(offset, me["stride"], brake, math.inf)
    if not me["homing"]:
        me["homing"] = _slots_home(here, _changed(last, wanted, brake), home, me) + box["spare"] > slots_left
    if me["homing"]:
        wanted = _approach(homeward, me["stride"], brake, float(slots_left))

    for attempt in range(2 * len(_VEERS)):
        pace = 1.0 if attempt < len(_VEERS) else 0.3
        step = _changed(last, _turned(wanted, _VEERS[attempt % len(_VEERS)], pace) if attempt else wanted, brake)
        stop = _stop(here, step, brake)
        if _inside(stop, box) and _clear(fleet, uav, here, stop, box["apart"]):
            break
    else:
        step = _changed(last, (0.0, 0.0, 0.0), brake)
        stop = _stop(here, step, brake)
        if not _clear(fleet, uav, here, stop, box["apart"] * (1 - 2 * _TOLERANCE)):  # it started on a collision course
            step = _changed(last, _turned(last, -1.0, 0.7), brake)
            stop = _stop(here, step, brake)
    me["step_x"], me["step_y"], me["step_z"] = step
    me["stop_x"], me["stop_y"], me["stop_z"] = stop


def advance(fleet: Records, positions_m: Records, slot: int) -> None:
    """Take the steps of this slot, and note where they end in `positions_m` [U, N + 1, 3]."""
    for uav in range(len(fleet)):
        me = fleet[uav]
        me["x"] = positions_m[uav, slot + 1, 0] = me["x"] + me["step_x"]
        me["y"] = positions_m[uav, slot + 1, 1] = me["y"] + me["step_y"]
        me["z"] = positions_m[uav, slot + 1, 2] = me["z"] + me["step_z"]


def free_step(here: Vector, last: Vector, target: Vector, slots_left: int, me: Any, box: Any) -> Vector:
    """The step that `steer` would choose with no other UAV in the way."""
    home, stride, brake = (me["home_x"], me["home_y"], box["floor"]), me["stride"], me["brake"]
    step = _changed(last, _approach(along(target, here, -1.0), stride, brake, math.inf), brake)
    if _slots_home(here, step, home, me) + box["spare"] <= slots_left:
        return step
    return _changed(last, _approach(along(home, here, -1.0), stride, brake, float(slots_left)), brake)


def _approach(offset: Vector, stride: float, brake: float, slots_left: float) -> Vector:
    """The longest step after which it can stop at the target; or a longer one, if only that arrives in time."""
    distance = math.sqrt(_dot(offset, offset))
    length = min(stride, max(approach_step(distance, brake), distance / slots_left))
    return along((0.0, 0.0, 0.0), offset, length / max(distance, 1e-200))


def _changed(last: Vector, wanted: Vector, brake: float) -> Vector:
    """The step nearest to the wanted one that can follow the last."""
    change = along(wanted, last, -1.0)
    size = _dot(change, change)
    return wanted if size <= brake * brake else along(last, change, brake / math.sqrt(size))


def _stop(here: Vector, step: Vector, brake: float) -> Vector:
    """Where it comes to rest if it takes this step and then brakes."""
    if _dot(step, step) <= brake * brake:
        return along(here, step, 1.0)
    length = math.sqrt(_dot(step, step))
    braking_slots = math.floor(length / brake)
    return along(here, step, (braking_slots + 1) * (1 - brake * braking_slots / (2 * length)))


def _slots_home(here: Vector, step: Vector, home: Vector, me: Any) -> float:
    """Slots enough to take this step, brake, and fly home from rest to rest."""
    stride, brake = me["stride"], me["brake"]
    offset = along(home, _stop(here, step, brake), -1.0)
    distance = math.sqrt(_dot(offset, offset))
    if brake > 2 * stride:
        return float(1 + distance / stride)
    top = min(stride, math.sqrt(distance * brake) + 1e-200)
    return float(1 + math.sqrt(_dot(step, step)) / brake + distance / top + top / brake)


def _inside(point: Vector, box: Any) -> bool:
    beyond: float = max(box["floor"] - point[2], point[2] - box["ceiling"])
    beyond = max(beyond, max(box["west"] - point[0], point[0] - box["east"]))
    beyond = max(beyond, max(box["south"] - point[1], point[1] - box["north"]))
    return beyond < 1e-7


def _clear(fleet: Records, uav: int, here: Vector, stop: Vector, apart: float) -> bool:
    west, east = min(here[0], stop[0]) - apart, max(here[0], stop[0]) + apart
    south, north = min(here[1], stop[1]) - apart, max(here[1], stop[1]) + apart
    for other in range(len(fleet)):
        its = fleet[other]
        start, end = (its["x"], its["y"], its["z"]), (its["stop_x"], its["stop_y"], its["stop_z"])
        near = (max(start[0], end[0]) > west) & (min(start[0], end[0]) < east)
        near &= (max(start[1], end[1]) > south) & (min(start[1], end[1]) < north)
        if near and other != uav and _gap_squared(here, stop, start, end) < apart * apart:
            return False
    return True


def _gap_squared(start: Vector, end: Vector, other_start: Vector, other_end: Vector) -> float:
    """Between two line segments: take the lines' nearest points, and clamp each to its segment in turn."""
    mine, theirs = along(end, start, -1.0), along(other_end, other_start, -1.0)
    offset = along(start, other_start, -1.0)
    my_size, their_size, shared = _dot(mine, mine) + 1e-30, _dot(theirs, theirs) + 1e-30, _dot(mine, theirs)
    my_lead, their_lead = _dot(mine, offset), _dot(theirs, offset)
    skew = max(my_size * their_size - shared * shared, 1e-14 * my_size * their_size)
    my_share = min(max((shared * their_lead - my_lead * their_size) / skew, 0.0), 1.0)
    their_share = min(max((shared * my_share + their_lead) / their_size, 0.0), 1.0)
    my_share = min(max((shared * their_share - my_lead) / my_size, 0.0), 1.0)
    gap = along(along(offset, mine, my_share), theirs, -their_share)
    return _dot(gap, gap)


def _turned(vector: Vector, angle: float, scale: float) -> Vector:
    cos, sin = scale * math.cos(angle), scale * math.sin(angle)
    return (cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], scale * vector[2])


def along(point: Vector, direction: Vector, times: float) -> Vector:
    return (point[0] + times * direction[0], point[1] + times * direction[1], point[2] + times * direction[2])


def _dot(first: Vector, second: Vector) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
