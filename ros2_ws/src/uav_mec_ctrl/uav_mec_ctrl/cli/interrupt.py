"""What Ctrl-C means to `uav-mec fly` while real vehicles are flying."""

import os
import sys
from contextlib import suppress

from uav_mec_ground.fleet.state import ON_GROUND
from uav_mec_planner import Scenario
from uav_mec_planner.model.messages import FleetStatus, Phase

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
    """Follows the UAVs that have an autopilot, by the fleet's latest `status`."""

    def __init__(self, scenario: Scenario, simulated: bool = False) -> None:
        """`simulated` autopilots end with the run, and so are none of these."""
        self._ids = {row: uav.id for row, uav in enumerate(scenario.uavs) if uav.autopilot and not simulated}
        self.status: FleetStatus | None = None

    def should_recall(self) -> bool:
        """Whether Ctrl-C should bring the fleet home. A script that sends the signal expects the process to end."""
        taking_off = bool(self._ids) and self.status is not None and self.status.phase is Phase.TAKEOFF
        return (taking_off or bool(self.airborne())) and any(map(os.isatty, _STANDARD_STREAMS))

    def airborne(self) -> list[str]:
        """Each that is not known to be on the ground, with its state."""
        if self.status is None:
            return []
        states = self.status.states
        return [f"{name} ({states[row].value})" for row, name in self._ids.items() if states[row] not in ON_GROUND]
