"""Interpolates mission time between ticks, with a slewed offset from the wall clock."""

from collections import deque

_REMEMBERED_TICKS = 10
_MOST_SLEW = 0.1


class MissionClock:
    """In flight it never jumps, for a setpoint would too: it runs a little fast or slow until it agrees again."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._offsets_s: deque[float] = deque(maxlen=_REMEMBERED_TICKS)
        self._wanted_s = self._offset_s = self._wall_s = 0.0
        self._jumping = True

    def note(self, mission_s: float, wall_s: float) -> None:
        """A tick is heard late and never early, so the most punctual of the last few counts."""
        if self._jumping:
            self._offsets_s.clear()
        self._offsets_s.append(mission_s - wall_s * self._speed)
        self._wanted_s = max(self._offsets_s)
        if self._jumping:
            self._offset_s, self._wall_s = self._wanted_s, wall_s

    def advance(self, wall_s: float, may_jump: bool = False) -> float:
        """On the ground it may: faster than real time, the mission's clock loses seconds while the planner starts."""
        self._jumping = may_jump
        most_s, self._wall_s = _MOST_SLEW * (wall_s - self._wall_s) * self._speed, wall_s
        self._offset_s += min(max(self._wanted_s - self._offset_s, -most_s), most_s)
        return wall_s * self._speed + self._offset_s
