"""Interpolates mission time between ticks, with a slewed offset from the wall clock."""

from collections import deque

_REMEMBERED_TICKS = 10
_MOST_SLEW = 0.1  # the share by which it may run fast or slow


class MissionClock:
    """In flight it never jumps, for a setpoint would too: it runs a little fast or slow until it agrees again."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._tick_offsets_s: deque[float] = deque(maxlen=_REMEMBERED_TICKS)
        self._wanted_offset_s = 0.0
        self._offset_s = 0.0
        self._last_wall_s = 0.0
        self._may_jump = True

    def note(self, mission_s: float, wall_s: float) -> None:
        """Take in a tick. A tick is heard late and never early, so the most punctual of the last few counts."""
        if self._may_jump:
            self._tick_offsets_s.clear()
        self._tick_offsets_s.append(mission_s - wall_s * self._speed)
        self._wanted_offset_s = max(self._tick_offsets_s)
        if self._may_jump:
            self._offset_s = self._wanted_offset_s
            self._last_wall_s = wall_s

    def advance(self, wall_s: float, may_jump: bool = False) -> float:
        """The mission time at that wall time.

        Let it jump on the ground: faster than real time, the mission's clock loses seconds while the planner starts.
        """
        self._may_jump = may_jump
        most_s = _MOST_SLEW * (wall_s - self._last_wall_s) * self._speed
        self._last_wall_s = wall_s
        error_s = self._wanted_offset_s - self._offset_s
        self._offset_s += min(max(error_s, -most_s), most_s)
        return wall_s * self._speed + self._offset_s
