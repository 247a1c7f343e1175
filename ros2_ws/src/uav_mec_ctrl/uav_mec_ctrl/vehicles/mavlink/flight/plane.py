"""Steers a plane along a track: by course, airspeed and altitude."""

import math
from collections import deque

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Floats
from uav_mec_core.scenario.rows import Uav

from ..autopilot import commands
from ..autopilot.link import AutopilotLink
from ..autopilot.stacks import Stack
from ..autopilot.status import STALE_S, Status
from .track import Setpoint, WaypointTrack

# The times by which a plane with stock gains trails a new course, airspeed or altitude
_PX4_TURN_LAG_S = 1.3
_ARDUPLANE_TURN_LAG_S = 1.7
_SPEED_LAG_S = 1.5
_CLIMB_LAG_S = 4.0

_CATCH_UP_S = 4.0  # in which an error should be made up
_MOST_SAG_M = 4.0  # below its track; a plane that is asked for more speed than it has gives up height for it
_FAR_BEHIND_M = 40.0
_INTERCEPT_TIMES_S = range(4, 40, 2)
_AIM_DISTANCES_M = (100.0, 200.0, 400.0)  # a plane circles a point that is near, so it is given one far ahead
_SAME_AIM_M = 2.0
_ECHO_S = 1.0  # within which the autopilot reports a new target
_ECHO_ROUNDS = 3  # of steering, which may pass in that time


class PlaneSteering:
    """Repositions a plane, and watches whether it obeys: it takes no point outside its geofence.

    Once it has ignored one, it gets several each time, from near to far, and so keeps the farthest that it allows.
    """

    def __init__(self, link: AutopilotLink, status: Status, stack: Stack, uav: Uav) -> None:
        self._link = link
        self._status = status
        self._stack = stack
        self._uav = uav
        self._aims_m: deque[Floats] = deque(maxlen=_ECHO_ROUNDS * len(_AIM_DISTANCES_M))
        self._obeyed_s = math.inf
        self.near_fence = False

    @property
    def ignored_s(self) -> float:
        """For how long the plane has taken none of the points."""
        return max(self._status.now_s - self._obeyed_s, 0)

    def steer(self, track: WaypointTrack, floor_m: float) -> None:
        status = self._status
        if not self._aims_m or self._obeys():
            self._obeyed_s = status.now_s
        if self.ignored_s > _ECHO_S:
            self.near_fence = True

        due = track.at(status.mission_s)
        behind_m = float((due.position_m - status.position_m)[:2] @ _direction(due.velocity_mps))
        speed_mps = self._airspeed_mps(track, due, behind_m, floor_m)
        course = self._course(track, behind_m, speed_mps)
        height_m = max(track.at(status.mission_s + _CLIMB_LAG_S).position_m[2], floor_m)

        change_mode = self._stack.px4  # PX4 insists; ArduPlane would take the mode from a pilot
        for distance_m in self._aim_distances_m:
            aim_m = status.position_m[:2] + distance_m * course
            self._aims_m.append(aim_m)
            aim = status.global_position(np.append(aim_m, height_m))
            self._link.send_reposition(aim, speed_mps, change_mode)
        if not self._stack.px4:  # ArduPlane ignores the speed of a reposition
            self._link.send_command(commands.change_airspeed(speed_mps))

    @property
    def _aim_distances_m(self) -> tuple[float, ...]:
        return _AIM_DISTANCES_M if self.near_fence else _AIM_DISTANCES_M[-1:]

    def _airspeed_mps(self, track: WaypointTrack, due: Setpoint, behind_m: float, floor_m: float) -> float:
        """The track's speed, corrected for being early or late, and lowered if the plane has lost height."""
        status = self._status
        soon = track.at(status.mission_s + _SPEED_LAG_S)
        track_mps = _horizontal_norm(soon.velocity_mps) or _horizontal_norm(due.velocity_mps)
        speed_mps = min(track_mps + behind_m / _CATCH_UP_S, self._uav.max_speed_mps)
        sag_m = max(float(due.position_m[2]), floor_m) - float(status.position_m[2])
        excess_sag_m = max(sag_m - _MOST_SAG_M, 0)
        return max(speed_mps - excess_sag_m / _CATCH_UP_S, self._uav.min_speed_mps)

    def _course(self, track: WaypointTrack, behind_m: float, speed_mps: float) -> Floats:
        """The track's direction, bent toward the track."""
        status = self._status
        if behind_m > _FAR_BEHIND_M:  # as after its take-off: it cuts across to where it can meet the track
            for ahead_s in _INTERCEPT_TIMES_S:
                way_m = track.at(status.mission_s + ahead_s).position_m - status.position_m
                if _horizontal_norm(way_m) < speed_mps * ahead_s:
                    return _direction(way_m)
        early_s = max(-behind_m, 0) / speed_mps
        abreast_s = status.mission_s + early_s  # it must not turn back for a passed point
        to_track_m = track.at(abreast_s).position_m - status.position_m
        lag_s = _PX4_TURN_LAG_S if self._stack.px4 else _ARDUPLANE_TURN_LAG_S
        return _direction(track.at(abreast_s + lag_s).velocity_mps + to_track_m / _CATCH_UP_S)

    def _obeys(self) -> bool:
        """Whether the target that it reports is a recent aim. PX4 acknowledges even a point that it drops."""
        status = self._status
        target = status.last("POSITION_TARGET_GLOBAL_INT", STALE_S)
        if target is None:
            return bool(status.result(mavlink.MAV_CMD_DO_REPOSITION) != mavlink.MAV_RESULT_DENIED)
        target_m = status.local_m(target.lat_int, target.lon_int)[:2]
        recent_count = _ECHO_ROUNDS * len(self._aim_distances_m)
        recent_aims_m = list(self._aims_m)[-recent_count:]
        return any(math.dist(target_m, aim_m) < _SAME_AIM_M for aim_m in recent_aims_m)


def _horizontal_norm(vector: Floats) -> float:
    return math.hypot(vector[0], vector[1])


def _direction(vector: Floats) -> Floats:
    """The unit vector [2] along a vector's horizontal part; zero if it has none."""
    return vector[:2] / max(_horizontal_norm(vector), 1e-9)
