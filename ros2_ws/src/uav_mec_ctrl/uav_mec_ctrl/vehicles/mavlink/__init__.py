"""A UAV that PX4, ArduCopter or ArduPlane flies, over MAVLink."""

import threading
import time
from contextlib import closing

from uav_mec_core import Scenario
from uav_mec_core.messages import Waypoints

from .. import Reading
from .checks import check_scenario
from .clock import MissionClock
from .link import Link
from .pilot import Pilot
from .preflight import NOT_ALLOWED

__all__ = ["NOT_ALLOWED", "MavlinkVehicle", "check_scenario"]

_STEP_S, _RECONNECT_S = 0.02, 1.0


class MavlinkVehicle:
    """Steps a `Pilot` on a thread of its own, so that setpoints flow between ticks and whatever the node is doing."""

    def __init__(self, scenario: Scenario, index: int, arm: bool, speed: float | None = 1.0) -> None:
        """`speed` is that of the mission's clock, which must be the autopilot's. Raises `InputError`."""
        check_scenario(scenario, speed)
        self._pilot = Pilot(scenario, index, arm)
        self._slot_s, self._speed = scenario.time.slot_s, speed or 1.0
        self._clock = MissionClock(self._speed)
        self.charge: float | None = None
        """That of the last reading."""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mavlink", daemon=True)

    def follow(self, waypoints: Waypoints) -> None:
        self._pilot.follow(waypoints)

    def read(self, tick: int) -> Reading:
        self._clock.note(tick * self._slot_s, time.monotonic())
        if self._thread.ident is None:
            self._thread.start()
        reading = self._pilot.reading(tick * self._slot_s)
        self.charge = reading.charge
        return reading

    def turn_around(self) -> None:
        self._pilot = self._pilot.successor()

    def close(self) -> None:
        """In flight, this leaves the UAV to the failsafe that was checked before arming."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(_RECONNECT_S)

    def _run(self) -> None:
        autopilot, started_s = self._pilot.autopilot, time.monotonic()
        while not self._closing.is_set():
            try:
                with closing(Link(autopilot)) as link:
                    while not self._closing.wait(_STEP_S / self._speed):
                        wall_s = time.monotonic()
                        mission_s = self._clock.advance(wall_s, may_jump=not self._pilot.under_way)
                        self._pilot.step((wall_s - started_s) * self._speed, link, mission_s)
                    self._pilot.leave(link)
            except Exception as error:  # whatever it is, the ground must hear that nobody steers
                self._pilot.break_off(f"no link to {autopilot.url}: {error}")
                self._closing.wait(_RECONNECT_S)
