"""Tries ArduPilot's ground-station failsafe on the ground, by withholding heartbeats until it fires.

Any heartbeat from the watched system feeds that failsafe, and a ground station that relays for this program, as
MAVProxy does, shows none of its own here. So only a trial can tell.
"""

from pymavlink.dialects.v20 import common as mavlink

from ..autopilot.status import Status

_GRACE_S = 3.0  # past the autopilot's timeout: for its check, its next heartbeat, and the link
_STANDBY_S = 2.0  # of heartbeats before each trial, since ArduCopter misses only a station that it has heard


class FailsafeDrill:
    """A failed trial is repeated, so that a fix is seen."""

    def __init__(self) -> None:
        self.passed = False
        self.failed = False
        self._standby_since_s: float | None = None
        self._silent_since_s: float | None = None

    @property
    def silent(self) -> bool:
        """Whether a trial is under way, so that heartbeats must be withheld."""
        return self._silent_since_s is not None

    def step(self, status: Status, timeout_s: float) -> None:
        """Call it while the autopilot is disarmed and this program sends as the watched system."""
        if self.passed:
            return
        if self._silent_since_s is None:
            self._begin_when_in_standby(status)
        elif status.system_state == mavlink.MAV_STATE_CRITICAL:
            self.stop()
            self.passed = True
            self.failed = False
        elif status.now_s > self._silent_since_s + timeout_s + _GRACE_S:
            self.stop()
            self.failed = True

    def stop(self) -> None:
        """End the present trial."""
        self._standby_since_s = None
        self._silent_since_s = None

    def _begin_when_in_standby(self, status: Status) -> None:
        if status.system_state != mavlink.MAV_STATE_STANDBY:
            self._standby_since_s = None
        elif self._standby_since_s is None:
            self._standby_since_s = status.now_s
        elif status.now_s > self._standby_since_s + _STANDBY_S:
            self._silent_since_s = status.now_s
