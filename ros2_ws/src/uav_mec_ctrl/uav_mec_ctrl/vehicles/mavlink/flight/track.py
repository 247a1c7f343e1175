"""Waypoints as a smooth function of time: a quadratic B-spline."""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.messages import Waypoints
from uav_mec_core.physics.envelope import Envelope


class Setpoint(NamedTuple):
    position_m: Floats
    velocity_mps: Floats
    acceleration_mps2: Floats


class WaypointTrack:
    """The quadratic B-spline of the waypoints, whose speed and acceleration stay within theirs."""

    def __init__(
        self, waypoints: Waypoints, slot_s: float, before: "WaypointTrack | None" = None, home_z_m: float = 0.0
    ) -> None:
        """`before` is the track that these waypoints replace, which knows how the UAV came to their start."""
        self._slot_s = slot_s
        self._first_tick = waypoints.tick - 1
        came_from_m = before._corners_m(waypoints.tick)[0] if before else waypoints.positions_m[0]
        self._positions_m = np.vstack([came_from_m, waypoints.positions_m])
        self.end_s = waypoints.end_tick * slot_s
        self.lift_off_s: float
        if before and came_from_m[2] > home_z_m:
            self.lift_off_s = before.lift_off_s
        else:
            self.lift_off_s = self._last_time_on_ground_s(home_z_m)

    def at(self, time_s: float) -> Setpoint:
        """The state on the parabola that joins the midpoints of the two legs around the nearest waypoint."""
        tick = round(time_s / self._slot_s)
        past_m, corner_m, next_m = self._corners_m(tick)
        entry_m = (past_m + corner_m) / 2
        entry_mps = (corner_m - past_m) / self._slot_s
        acceleration_mps2 = (past_m - 2 * corner_m + next_m) / self._slot_s**2
        since_entry_s = time_s - (tick - 0.5) * self._slot_s
        return Setpoint(
            position_m=entry_m + entry_mps * since_entry_s + acceleration_mps2 * since_entry_s**2 / 2,
            velocity_mps=entry_mps + acceleration_mps2 * since_entry_s,
            acceleration_mps2=acceleration_mps2,
        )

    def _last_time_on_ground_s(self, home_z_m: float) -> float:
        """The time of the waypoint before the first one in the air, or ∞."""
        rows_aloft = np.flatnonzero(self._positions_m[:, 2] > home_z_m)
        if not len(rows_aloft):
            return math.inf
        first_tick_aloft = self._first_tick + int(rows_aloft[0])
        return (first_tick_aloft - 1) * self._slot_s

    def _corners_m(self, tick: int) -> Floats:
        """The waypoints before, at and after a tick. The first and the last one hold for ever."""
        rows = np.arange(tick - 1, tick + 2) - self._first_tick
        return self._positions_m.take(rows, axis=0, mode="clip")


def corner_cut_m(envelope: Envelope) -> float:
    """The farthest that a track can be from the straight lines between its waypoints."""
    change_mps = min(envelope.acceleration_mps2 * envelope.slot_s, 2 * envelope.uav.max_speed_mps)
    return change_mps * envelope.slot_s / 8
