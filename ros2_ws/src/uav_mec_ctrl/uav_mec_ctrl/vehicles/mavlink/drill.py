"""Tries ArduPilot's ground-station failsafe on the ground, by withholding heartbeats until it fires.

Any heartbeat from the watched system feeds that failsafe, and a ground station that relays for this program, as
MAVProxy does, shows none of its own here. So only a trial can tell.
"""

import math

from pymavlink.dialects.v20 import common as mavlink

from .status import Status

_GRACE_S = 3.0  # past the autopilot's timeout: for its check, its next heartbeat, and the link
_BEATING_S = 2.0  # before each trial, since ArduCopter misses only a station that it has heard


class Drill:
    """A failed trial is repeated, so that a mend is seen."""

    def __init__(self) -> None:
        self.passed = self.failed = False
        self._silent_since_s = math.inf
        self._beating_since_s = math.inf

    @property
    def silent(self) -> bool:
        return self._silent_since_s < math.inf

    def step(self, status: Status, timeout_s: float) -> None:
        """Call it while the autopilot is disarmed and this program speaks as the watched system."""
        state, now_s = status.last("HEARTBEAT").system_status, status.now_s
        if self.passed:
            return
        if not self.silent:
            self._beating_since_s = (
                min(self._beating_since_s, now_s) if state == mavlink.MAV_STATE_STANDBY else math.inf
            )
            if now_s > self._beating_since_s + _BEATING_S:
                self._silent_since_s = now_s
        elif state == mavlink.MAV_STATE_CRITICAL:
            self.stop()
            self.passed, self.failed = True, False
        elif now_s > self._silent_since_s + timeout_s + _GRACE_S:
            self.stop()
            self.failed = True

    def stop(self) -> None:
        self._silent_since_s = self._beating_since_s = math.inf
