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


class Track:
    """The quadratic B-spline of the waypoints, whose speed and acceleration stay within theirs."""

    def __init__(
        self, waypoints: Waypoints, slot_s: float, before: "Track | None" = None, home_z_m: float = 0.0
    ) -> None:
        """`before` is the track that these waypoints replace, which knows how the UAV came to their start."""
        self._slot_s, self._tick = slot_s, waypoints.tick - 1
        came_from_m = before._corners_m(waypoints.tick)[0] if before else waypoints.positions_m[0]
        self._positions_m = np.vstack([came_from_m, waypoints.positions_m])
        aloft = np.flatnonzero(self._positions_m[:, 2] > home_z_m)
        self.lift_off_s: float = (self._tick + int(aloft[0]) - 1) * slot_s if len(aloft) else math.inf
        if before and came_from_m[2] > home_z_m:
            self.lift_off_s = before.lift_off_s
        self.end_s = waypoints.end_tick * slot_s

    def at(self, time_s: float) -> Setpoint:
        tick = round(time_s / self._slot_s)
        past_m, corner_m, next_m = self._corners_m(tick)
        acceleration_mps2 = (past_m - 2 * corner_m + next_m) / self._slot_s**2
        since_s = time_s - (tick - 0.5) * self._slot_s
        entry_mps = (corner_m - past_m) / self._slot_s
        position_m = (past_m + corner_m) / 2 + entry_mps * since_s + acceleration_mps2 * since_s**2 / 2
        return Setpoint(position_m, entry_mps + acceleration_mps2 * since_s, acceleration_mps2)

    def _corners_m(self, tick: int) -> Floats:
        return self._positions_m.take(np.arange(tick - 1, tick + 2) - self._tick, axis=0, mode="clip")


def corner_cut_m(envelope: Envelope) -> float:
    """The farthest that a track can be from the straight lines between its waypoints."""
    change_mps = min(envelope.acceleration_mps2 * envelope.slot_s, 2 * envelope.uav.max_speed_mps)
    return change_mps * envelope.slot_s / 8
