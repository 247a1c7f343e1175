"""The `Vehicle` of a UAV that has an autopilot, and the thread on which its flight control runs."""

import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import closing

from uav_mec_core import Scenario
from uav_mec_core.messages import Waypoints

from .. import Reading
from .autopilot.link import AutopilotLink
from .autopilot.port import LinkError
from .clock import MissionClock
from .pilot import MavlinkPilot
from .preflight.scenario import check_scenario

_STEP_S = 0.02
_RECONNECT_S = 1.0


def _print_error(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class MavlinkVehicle:
    """Steps a `MavlinkPilot` on its own thread, so that setpoints flow between ticks, whatever the node is doing."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        arm: bool,
        speed: float | None = 1.0,
        log_error: Callable[[str], object] = _print_error,
    ) -> None:
        """Raises `InputError` for a scenario that no autopilot could fly.

        Args:
            speed: The speed of the mission's clock, which must be the autopilot's.
            log_error: Gets the traceback if flight control fails. It is called on the flight control thread.
        """
        check_scenario(scenario, speed)
        self._pilot = MavlinkPilot(scenario, index, arm)
        self._slot_s = scenario.time.slot_s
        self._speed = speed or 1.0
        self._clock = MissionClock(self._speed)
        self._log_error = log_error
        self._logged_failure = ""
        self.charge: float | None = None
        """The battery's charge in the last reading, as a share of a full one."""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mavlink", daemon=True)

    def follow(self, waypoints: Waypoints) -> None:
        self._pilot.follow(waypoints)

    def read(self, tick: int) -> Reading:
        mission_s = tick * self._slot_s
        self._clock.note(mission_s, time.monotonic())
        if self._thread.ident is None:
            self._thread.start()
        reading = self._pilot.reading(mission_s)
        self.charge = reading.charge
        return reading

    def turn_around(self) -> None:
        self._pilot = self._pilot.successor()

    def close(self) -> None:
        """End flight control. In flight, this leaves the UAV to the failsafe that was checked before arming."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(_RECONNECT_S)

    def _run(self) -> None:
        """Connect again after every error, so that the ground goes on hearing where the UAV is."""
        autopilot = self._pilot.autopilot
        started_s = time.monotonic()
        while not self._closing.is_set():
            try:
                with closing(AutopilotLink(autopilot)) as link:
                    self._step_until_closed(link, started_s)
            except LinkError as error:
                self._pilot.lose_link(f"no link to {autopilot.url}: {error}")
            except Exception as error:
                self._report_failure(error)
            self._closing.wait(_RECONNECT_S)

    def _step_until_closed(self, link: AutopilotLink, started_s: float) -> None:
        while not self._closing.wait(_STEP_S / self._speed):
            wall_s = time.monotonic()
            now_s = (wall_s - started_s) * self._speed
            mission_s = self._clock.advance(wall_s, may_jump=not self._pilot.under_way)
            self._pilot.step(now_s, link, mission_s)
        self._pilot.leave()

    def _report_failure(self, error: Exception) -> None:
        """Give up the flight, and log the traceback; only once, if the same exception comes at every step."""
        reason = f"flight control failed with {type(error).__name__}: {error}"
        self._pilot.fail(reason)
        if reason != self._logged_failure:
            self._logged_failure = reason
            self._log_error("flight control failed\n" + "".join(traceback.format_exception(error)))
