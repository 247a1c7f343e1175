"""One UAV in the simulator's hands: the scenario's faults and disturbances happen to it, and it tells the world the
truth.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_planner.model import Floats, Scenario
from uav_mec_planner.model.envelope import Envelope
from uav_mec_planner.model.messages import Beacon, Offloading, Processed, Telemetry, UavState, Uplink, Waypoints
from uav_mec_planner.model.scenario import Fault

from ..onboard.agent import Agent, ServerKind
from ..onboard.server import EdgeServer
from ..onboard.vehicles import Vehicle
from .disturbances import Shadowing, Tracking
from .vehicle import KinematicVehicle


class Reports(NamedTuple):
    """What a UAV says in one tick; None where it is silent."""

    telemetry: Telemetry | None = None
    beacon: Beacon | None = None
    processed: Processed | None = None


class SimulatedUav:
    """The onboard agent behind a link that can drop. A UAV on the ground is always in reach."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        mission: str = "",
        vehicle: Vehicle | None = None,
        server: ServerKind = EdgeServer,
    ) -> None:
        """With no `vehicle`, the kinematic simulator flies it."""
        self._scenario, self._time, self._row = scenario, scenario.time, scenario.uavs[index]
        self._faults = [fault for fault in scenario.faults if fault.uav == self._row.id]
        envelope, given = Envelope(scenario, index), scenario.disturbances
        tracking = Tracking(scenario, index) if given.gust_mps or given.position_noise_m else None
        self._vehicle = vehicle or KinematicVehicle(envelope, scenario.wind_mps, tracking)
        self._shadowing, self.true_m = Shadowing(scenario), envelope.home_m
        self.agent = Agent(scenario.as_known(), index, self._vehicle, mission, self._backhaul_bps, server)
        self._failed = self._cut_off = False
        self._modelled_bps = scenario.backhaul([index])

    @property
    def state(self) -> UavState:
        return UavState.FAILED if self._failed else self.agent.state

    def receive(self, message: Waypoints | Offloading | Uplink) -> None:
        if not self._failed and (isinstance(message, Uplink) or not self._cut_off):
            self.agent.receive(message)

    def step(self, tick: int) -> Reports:
        if self._failed:
            return Reports()
        telemetry, beacon = self.agent.step(tick)
        landed = telemetry.state is UavState.LANDED
        if self._faults:
            self._suffer([fault for fault in self._faults if not landed and self._strikes(fault, tick)], beacon.flying)
        if telemetry.battery_left_j <= 0 and not landed and isinstance(self._vehicle, KinematicVehicle):
            self._failed = True
        self.true_m = beacon.end_m
        return Reports(None if self._cut_off or self._failed else telemetry, beacon, self.agent.server.report(tick))

    def close(self) -> None:
        self._vehicle.close()

    def _suffer(self, faults: list[Fault], flying: bool) -> None:
        self._cut_off = flying and any(fault.kind == "link_loss" for fault in faults)
        self._failed = any(fault.kind == "failure" for fault in faults)
        if isinstance(self._vehicle, KinematicVehicle):
            self._vehicle.power_factor = math.prod(f.factor or 1.0 for f in faults if f.kind == "extra_power")

    def _backhaul_bps(self, measured_m: Floats) -> Floats:
        """From where it truly was at the start of the slot."""
        scenario = self._scenario
        if not scenario.disturbances.shadowing_db:
            return self._modelled_bps(self.true_m[None])
        links = len(scenario.devices) + np.arange(len(scenario.edge_clouds))
        return self._modelled_bps(
            self.true_m[None], self._shadowing.gain_scale(self.true_m, links, scenario.cloud.xy_m)
        )

    def _strikes(self, fault: Fault, tick: int) -> bool:
        slot = tick - self.agent.service_tick
        if self.agent.service_tick < 0 or slot < self._time.ticks(fault.at_s):
            return False
        return (
            fault.duration_s is None
            or fault.kind == "failure"
            or slot < self._time.ticks(fault.at_s + fault.duration_s)
        )
