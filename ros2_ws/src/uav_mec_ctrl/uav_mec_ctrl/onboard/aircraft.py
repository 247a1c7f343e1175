"""One whole UAV, as its node steps it: the agent on a vehicle."""

from typing import NamedTuple

from uav_mec_core import Scenario
from uav_mec_core.messages import Beacon, Offloading, Processed, Telemetry, UavState, Uplink, Waypoints

from ..vehicles import Vehicle
from .agent import Agent, ServerKind
from .server import Backhaul, EdgeServer


class UavReports(NamedTuple):
    """What a UAV sends in one tick; None where it is silent."""

    telemetry: Telemetry | None = None
    beacon: Beacon | None = None
    processed: Processed | None = None


class Aircraft:
    """Orders reach the agent, and its reports leave, with nothing in between."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        vehicle: Vehicle,
        mission: str = "",
        server: ServerKind = EdgeServer,
        backhaul: Backhaul | None = None,
    ) -> None:
        self._vehicle = vehicle
        self.agent = Agent(scenario.as_known(), index, vehicle, mission, backhaul, server)

    @property
    def state(self) -> UavState:
        return self.agent.state

    def receive(self, message: Waypoints | Offloading | Uplink) -> None:
        self.agent.receive(message)

    def step(self, tick: int) -> UavReports:
        telemetry, beacon = self.agent.step(tick)
        return UavReports(telemetry, beacon, self.agent.server.report(tick))

    def close(self) -> None:
        self._vehicle.close()


class KinematicAircraft(Aircraft):
    """For the kinematic vehicle, which has no real battery to stop it: it fails if its own runs out before it lands."""

    _exhausted = False

    @property
    def state(self) -> UavState:
        return UavState.FAILED if self._exhausted else self.agent.state

    def receive(self, message: Waypoints | Offloading | Uplink) -> None:
        if not self._exhausted:
            self.agent.receive(message)

    def step(self, tick: int) -> UavReports:
        if self._exhausted:
            return UavReports()
        reports = super().step(tick)
        telemetry = reports.telemetry
        if telemetry and telemetry.battery_left_j <= 0 and telemetry.state is not UavState.LANDED:
            self._exhausted = True
            return reports._replace(telemetry=None)
        return reports
