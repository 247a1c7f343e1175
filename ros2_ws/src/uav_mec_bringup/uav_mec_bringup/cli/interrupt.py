"""What Ctrl-C means to `uav-mec fly` while real vehicles are flying."""

import os
import sys
from contextlib import suppress

from uav_mec_core.messages import FleetStatus, Phase, UavState
from uav_mec_ground.fleet.state import ON_GROUND
from uav_mec_planner import Scenario

from .terminal import console

_STANDARD_STREAMS = (0, 1, 2)


def tell(text: str) -> None:
    """Print a line; on standard error once Ctrl-C has ended whatever reads the output, such as `tee`."""
    with suppress(SystemExit):  # Rich's answer to a closed pipe, after which it stays quiet
        console().print(text)
    if console().quiet:
        with suppress(OSError):
            print(text, file=sys.stderr)


class RealVehicles:
    """Follows the UAVs that have an autopilot, by the fleet's status."""

    def __init__(self, scenario: Scenario, simulated: bool = False) -> None:
        """`simulated` autopilots end with the run, and so do not count as real."""
        self._ids = {row: uav.id for row, uav in enumerate(scenario.uavs) if uav.autopilot and not simulated}
        self._status: FleetStatus | None = None
        self._landed: set[int] = set()

    def follow(self, status: FleetStatus) -> None:
        """Take in a status. A UAV that fails after its landing, as in a battery change, is still on the ground."""
        self._status = status
        for row in self._ids:
            if status.states[row] is UavState.LANDED:
                self._landed.add(row)
            elif status.states[row] is not UavState.FAILED:
                self._landed.discard(row)

    def should_recall(self) -> bool:
        """Whether Ctrl-C should bring the fleet home. A script that sends the signal expects the process to end."""
        if not self._ids or self._status is None:
            return False
        flying = self._status.phase is Phase.TAKEOFF or bool(self.airborne())
        at_terminal = any(os.isatty(descriptor) for descriptor in _STANDARD_STREAMS)
        return flying and at_terminal

    def airborne(self) -> list[str]:
        """The id and the state of each UAV that is not known to be on the ground."""
        if self._status is None:
            return []
        airborne = []
        for row, name in self._ids.items():
            state = self._status.states[row]
            if row not in self._landed and state not in ON_GROUND:
                airborne.append(f"{name} ({state.value})")
        return airborne
