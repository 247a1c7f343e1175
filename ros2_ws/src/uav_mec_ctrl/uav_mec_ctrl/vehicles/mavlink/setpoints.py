"""Turns a track into MAVLink setpoints: position and feed-forward for a copter, course and speed for a plane."""

import math
from collections import deque

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Floats
from uav_mec_core.scenario.rows import Uav

from .link import Link
from .status import STALE_S, Status
from .track import Setpoint, Track

_ARDUPILOT_M_PER_E7 = 6378100 * math.pi / 180e7  # its local frame lies on a sphere
_PX4_TURN_LAG_S, _ARDUPLANE_TURN_LAG_S = 1.3, 1.7  # by which a plane trails a new course, with stock gains
_SPEED_LAG_S, _CLIMB_LAG_S = 1.5, 4.0  # and a new airspeed, and a new altitude
_CATCH_UP_S = 4.0
_MOST_SAG_M = 4.0  # below its track; a plane that is asked for more speed than it has gives up height for it
_FAR_BEHIND_M, _MEETINGS_S = 40.0, range(4, 40, 2)
_AIMS_M = (100.0, 200.0, 400.0)  # a plane circles a point that is near, so it is given one far along its bearing
_SAME_AIM_M, _ECHO_S = 2.0, 1.0
_REMEMBERED_AIMS = 3 * len(_AIMS_M)  # those of the time that the autopilot takes to report one


def steer_copter(link: Link, status: Status, setpoint: Setpoint, floor_m: float, drag_hz: float = 0.0) -> None:
    """A position, with velocity, acceleration and drag fed forward."""
    position_m, *motion = setpoint
    motion[1][:2] += drag_hz * motion[0][:2]
    if position_m[2] < floor_m:
        position_m[2], motion[0][2], motion[1][2] = floor_m, 0, 0
    motion_ned = [value for east, north, up in motion for value in (north, east, -up)]
    lat_e7, lon_e7, alt_m = status.place(position_m)
    if status.stack and status.stack.local_setpoints and (zero := status.last("GPS_GLOBAL_ORIGIN")):
        parallel = math.cos(math.radians((lat_e7 + zero.latitude) / 2e7))
        east_m = math.remainder(lon_e7 - zero.longitude, 360e7) * parallel * _ARDUPILOT_M_PER_E7
        north_m = (lat_e7 - zero.latitude) * _ARDUPILOT_M_PER_E7
        link.local_setpoint(status.now_s, north_m, east_m, zero.altitude / 1000 - alt_m, *motion_ned)
    else:
        link.setpoint(status.now_s, (lat_e7, lon_e7, alt_m), *motion_ned)


class PlaneSteering:
    """Repositions a plane, and watches whether it obeys: it takes no point outside its geofence.

    Once it has ignored one, it gets several each time, from near to far, and so keeps the farthest that it allows.
    """

    def __init__(self, link: Link, status: Status, uav: Uav) -> None:
        self._link, self._status, self._uav = link, status, uav
        self._aims_m: deque[Floats] = deque(maxlen=_REMEMBERED_AIMS)
        self._obeyed_s = math.inf
        self.fenced = False

    @property
    def ignored_s(self) -> float:
        """For how long it has taken none of the points."""
        return max(self._status.now_s - self._obeyed_s, 0)

    def steer(self, track: Track, floor_m: float) -> None:
        link, status = self._link, self._status
        if not self._aims_m or self._obeys():
            self._obeyed_s = status.now_s
        self.fenced |= self.ignored_s > _ECHO_S
        course, speed_mps = self._course(track, floor_m)
        height_m = max(track.at(status.mission_s + _CLIMB_LAG_S).position_m[2], floor_m)
        change_mode = bool(status.stack and status.stack.px4)  # PX4 insists; ArduPlane would take the mode from a pilot
        reposition = (mavlink.MAV_CMD_DO_REPOSITION, 0, 0, speed_mps, change_mode, 0, math.nan)
        for distance_m in _AIMS_M if self.fenced else _AIMS_M[-1:]:
            self._aims_m.append(aim_m := status.position_m[:2] + distance_m * course)
            link.send("command_int", mavlink.MAV_FRAME_GLOBAL, *reposition, *status.place(np.append(aim_m, height_m)))
        if not change_mode:  # ArduPlane ignores the speed above
            link.command(mavlink.MAV_CMD_DO_CHANGE_SPEED, 0, speed_mps, -1)

    def _course(self, track: Track, floor_m: float) -> tuple[Floats, float]:
        """The track's course, bent toward the track, and the airspeed that makes up for being early or late."""
        status, uav = self._status, self._uav
        due_m, due_mps, _ = track.at(status.mission_s)
        behind_m = float((due_m - status.position_m)[:2] @ _unit(due_mps[:2]))
        soon_mps = math.hypot(*track.at(status.mission_s + _SPEED_LAG_S).velocity_mps[:2]) or math.hypot(*due_mps[:2])
        speed_mps = min(soon_mps + behind_m / _CATCH_UP_S, uav.max_speed_mps)
        sunk_m = max(max(due_m[2], floor_m) - status.position_m[2] - _MOST_SAG_M, 0)
        speed_mps = max(speed_mps - sunk_m / _CATCH_UP_S, uav.min_speed_mps)
        if behind_m > _FAR_BEHIND_M:  # as after its take-off: it cuts across to where it can meet the track
            ways_m = (track.at(status.mission_s + ahead_s).position_m - status.position_m for ahead_s in _MEETINGS_S)
            for ahead_s, way_m in zip(_MEETINGS_S, ways_m, strict=True):
                if math.hypot(*way_m[:2]) < speed_mps * ahead_s:
                    return _unit(way_m[:2]), speed_mps
        abreast_s = status.mission_s + max(-behind_m, 0) / speed_mps  # it must not turn back for a passed point
        off_m = track.at(abreast_s).position_m - status.position_m
        lag_s = _PX4_TURN_LAG_S if status.stack and status.stack.px4 else _ARDUPLANE_TURN_LAG_S
        course_mps = track.at(abreast_s + lag_s).velocity_mps + off_m / _CATCH_UP_S
        return _unit(course_mps[:2]), speed_mps

    def _obeys(self) -> bool:
        """By the target that it reports, since PX4 acknowledges even a point that it drops."""
        status = self._status
        if (target := status.last("POSITION_TARGET_GLOBAL_INT", STALE_S)) is None:
            return bool(status.results.get(mavlink.MAV_CMD_DO_REPOSITION) != mavlink.MAV_RESULT_DENIED)
        target_m = status.local_m(target.lat_int, target.lon_int, 0)[:2]
        recent_m = list(self._aims_m)[-_REMEMBERED_AIMS // (1 if self.fenced else len(_AIMS_M)) :]
        return any(math.dist(target_m, aim_m) < _SAME_AIM_M for aim_m in recent_m)


def _unit(vector: Floats) -> Floats:
    return vector / max(math.hypot(*vector), 1e-9)
