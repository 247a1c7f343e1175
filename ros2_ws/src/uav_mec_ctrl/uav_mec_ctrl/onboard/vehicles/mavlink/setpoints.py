"""Turns a track into MAVLink setpoints: position and feed-forward for a copter, course and speed for a plane."""

import math

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_planner.model import Floats
from uav_mec_planner.model.geodesy import to_geodetic_deg
from uav_mec_planner.model.scenario import Origin

from .link import Link
from .status import Status
from .track import Track

_TURN_LAG_S, _CLIMB_LAG_S = 2.0, 4.0  # by which a plane trails a new course and a new altitude
_AIM_M = 400.0  # a plane circles a point that is near, so it is given one far along the bearing that it should fly
_CATCH_UP_S = 4.0


def steer_copter(link: Link, status: Status, origin: Origin, track: Track, floor_m: float, drag_hz: float) -> None:
    """A position, with velocity, acceleration and drag fed forward."""
    position_m, *motion = track.at(status.now_s)
    motion[1][:2] += drag_hz * motion[0][:2]
    if position_m[2] < floor_m:
        position_m[2], motion[0][2], motion[1][2] = floor_m, 0, 0
    motion_ned = [value for east, north, up in motion for value in (north, east, -up)]
    link.setpoint(status.now_s, _place(origin, position_m), *motion_ned)


def steer_plane(link: Link, status: Status, origin: Origin, track: Track, floor_m: float) -> None:
    """The track's course, bent toward the track, and the airspeed that makes up for being early or late."""
    due_m, due_mps, _ = track.at(status.now_s)
    behind_m = float((due_m - status.position_m)[:2] @ _unit(due_mps[:2]))
    speed_mps = math.hypot(*due_mps[:2]) + behind_m / _CATCH_UP_S
    speed_mps = min(max(speed_mps, status.limit("least_speed_mps")), status.limit("speed_mps"))
    abreast_s = status.now_s + max(-behind_m, 0) / speed_mps  # it must not turn back for a point that it has passed
    off_m = track.at(abreast_s).position_m - status.position_m
    course_mps = track.at(abreast_s + _TURN_LAG_S).velocity_mps + off_m / _CATCH_UP_S
    aim_m = status.position_m[:2] + _AIM_M * _unit(course_mps[:2])
    place = _place(origin, np.append(aim_m, max(track.at(status.now_s + _CLIMB_LAG_S).position_m[2], floor_m)))
    change_mode = bool(status.stack and status.stack.px4)  # PX4 insists; ArduPlane would take the mode from a pilot
    reposition = (mavlink.MAV_CMD_DO_REPOSITION, 0, 0, speed_mps, change_mode, 0, math.nan)
    link.send("command_int", mavlink.MAV_FRAME_GLOBAL, *reposition, *place)
    if not change_mode:  # ArduPlane ignores the speed above
        link.command(mavlink.MAV_CMD_DO_CHANGE_SPEED, 0, speed_mps, -1)


def _place(origin: Origin, position_m: Floats) -> tuple[int, int, float]:
    lat_deg, lon_deg = to_geodetic_deg(origin, position_m).tolist()
    return round(lat_deg * 1e7), round(lon_deg * 1e7), origin.alt_m + float(position_m[2])


def _unit(vector: Floats) -> Floats:
    return vector / max(math.hypot(*vector), 1e-9)
