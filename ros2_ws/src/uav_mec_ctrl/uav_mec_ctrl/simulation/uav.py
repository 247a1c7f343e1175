"""Injects the scenario's faults into one UAV: link losses, failures and extra power."""

import math

from uav_mec_planner.model import Scenario
from uav_mec_planner.model.envelope import Envelope
from uav_mec_planner.model.messages import Beacon, Offloading, Telemetry, UavState, Uplink, Waypoints
from uav_mec_planner.model.scenario import Fault

from ..onboard.agent import Agent
from ..onboard.vehicles import Vehicle
from ..onboard.vehicles.kinematic import KinematicVehicle


class SimulatedUav:
    """The onboard agent behind a link that can drop. A UAV on the ground is always in reach."""

    def __init__(self, scenario: Scenario, index: int, mission: str = "", vehicle: Vehicle | None = None) -> None:
        """With no `vehicle`, the kinematic simulator flies it."""
        self._time = scenario.time
        self._faults = [fault for fault in scenario.faults if fault.uav == scenario.uavs[index].id]
        self._vehicle = vehicle or KinematicVehicle(Envelope(scenario, index), scenario.wind_mps)
        self._agent = Agent(scenario.as_known(), index, self._vehicle, mission)
        self._failed = self._cut_off = False

    @property
    def state(self) -> UavState:
        return UavState.FAILED if self._failed else self._agent.state

    def receive(self, message: Waypoints | Offloading | Uplink) -> None:
        if not self._failed and (isinstance(message, Uplink) or not self._cut_off):
            self._agent.receive(message)

    def step(self, tick: int) -> tuple[Telemetry | None, Beacon | None]:
        """What it says at this tick; None where it is silent."""
        if self._failed:
            return None, None
        telemetry, beacon = self._agent.step(tick)
        landed = telemetry.state is UavState.LANDED
        faults = [fault for fault in self._faults if not landed and self._strikes(fault, tick)]
        self._cut_off = beacon.flying and any(fault.kind == "link_loss" for fault in faults)
        self._failed = any(fault.kind == "failure" for fault in faults)
        if isinstance(self._vehicle, KinematicVehicle):
            self._vehicle.power_factor = math.prod(f.factor or 1.0 for f in faults if f.kind == "extra_power")
            self._failed |= telemetry.battery_left_j <= 0 and not landed
        return None if self._cut_off or self._failed else telemetry, beacon

    def close(self) -> None:
        self._vehicle.close()

    def _strikes(self, fault: Fault, tick: int) -> bool:
        slot = tick - self._agent.service_tick
        if self._agent.service_tick < 0 or slot < self._time.ticks(fault.at_s):
            return False
        return (
            fault.duration_s is None
            or fault.kind == "failure"
            or slot < self._time.ticks(fault.at_s + fault.duration_s)
        )
