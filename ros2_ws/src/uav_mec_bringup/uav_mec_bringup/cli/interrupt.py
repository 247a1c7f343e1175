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
        """`simulated` autopilots end with the run, and so are none of these."""
        self._ids = {row: uav.id for row, uav in enumerate(scenario.uavs) if uav.autopilot and not simulated}
        self._status: FleetStatus | None = None
        self._landed: set[int] = set()

    def follow(self, status: FleetStatus) -> None:
        """One that fails after its landing, as in a battery change, is still on the ground."""
        self._status = status
        self._landed = {
            row
            for row in self._ids
            if status.states[row] is UavState.LANDED or (status.states[row] is UavState.FAILED and row in self._landed)
        }

    def should_recall(self) -> bool:
        """Whether Ctrl-C should bring the fleet home. A script that sends the signal expects the process to end."""
        taking_off = bool(self._ids) and self._status is not None and self._status.phase is Phase.TAKEOFF
        return (taking_off or bool(self.airborne())) and any(map(os.isatty, _STANDARD_STREAMS))

    def airborne(self) -> list[str]:
        """Each that is not known to be on the ground, with its state."""
        if self._status is None:
            return []
        states = {name: self._status.states[row] for row, name in self._ids.items() if row not in self._landed}
        return [f"{name} ({state.value})" for name, state in states.items() if state not in ON_GROUND]
