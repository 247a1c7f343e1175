"""One UAV in the simulator's hands: the scenario's faults and disturbances happen to it."""

import math

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Offloading, UavState, Uplink, Waypoints
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.sections import Fault
from uav_mec_ctrl.onboard.agent import ServerKind
from uav_mec_ctrl.onboard.aircraft import Aircraft, KinematicAircraft, UavReports
from uav_mec_ctrl.onboard.server import EdgeServer
from uav_mec_ctrl.vehicles import Vehicle
from uav_mec_ctrl.vehicles.kinematic import KinematicVehicle

from .disturbances import Shadowing, Tracking


class SimulatedUav:
    """An aircraft behind a link that can drop. A UAV on the ground is always in reach."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        mission: str = "",
        vehicle: Vehicle | None = None,
        server: ServerKind = EdgeServer,
    ) -> None:
        """`vehicle` is a simulated autopilot, never a real one. By default the kinematic vehicle flies."""
        self._scenario = scenario
        self._tx_power_w = scenario.uavs[index].tx_power_w
        self._faults = [fault for fault in scenario.faults if fault.uav == scenario.uavs[index].id]
        self._shadowing = Shadowing(scenario)
        self._cloud_points = len(scenario.devices) + np.arange(len(scenario.edge_clouds))  # as `Shadowing` numbers them
        self._failed = False
        self._cut_off = False
        envelope = Envelope(scenario, index)
        self.true_m = envelope.home_m
        """Where it truly is."""
        if vehicle is None:
            blown_about = scenario.disturbances.gust_mps or scenario.disturbances.position_noise_m
            vehicle = KinematicVehicle(envelope, scenario.wind_mps, Tracking(scenario, index) if blown_about else None)
        self._vehicle = vehicle
        kind = KinematicAircraft if isinstance(vehicle, KinematicVehicle) else Aircraft
        self._aircraft = kind(scenario, index, vehicle, mission, server, self._backhaul_bps)
        self.agent = self._aircraft.agent

    @property
    def state(self) -> UavState:
        return UavState.FAILED if self._failed else self._aircraft.state

    def receive(self, message: Waypoints | Offloading | Uplink) -> None:
        """A lost link is the station's. The devices still reach the UAV."""
        if not self._failed and (isinstance(message, Uplink) or not self._cut_off):
            self._aircraft.receive(message)

    def step(self, tick: int) -> UavReports:
        if self._failed:
            return UavReports()
        reports = self._aircraft.step(tick)
        if reports.beacon is None:
            return reports
        self.true_m = reports.beacon.end_m
        if self._faults:
            self._apply_faults(tick, reports.beacon.flying)
        return reports._replace(telemetry=None) if self._cut_off or self._failed else reports

    def close(self) -> None:
        self._aircraft.close()

    def _apply_faults(self, tick: int, flying: bool) -> None:
        landed = self.agent.state is UavState.LANDED
        faults = [] if landed else [fault for fault in self._faults if self._is_active(fault, tick)]
        self._cut_off = flying and any(fault.kind == "link_loss" for fault in faults)
        self._failed = any(fault.kind == "failure" for fault in faults)
        if isinstance(self._vehicle, KinematicVehicle):
            factors = [fault.factor or 1.0 for fault in faults if fault.kind == "extra_power"]
            self._vehicle.power_factor = math.prod(factors)

    def _is_active(self, fault: Fault, tick: int) -> bool:
        time = self._scenario.time
        slot = tick - self.agent.service_tick
        if self.agent.service_tick < 0 or slot < time.ticks(fault.at_s):
            return False
        if fault.duration_s is None or fault.kind == "failure":
            return True
        return slot < time.ticks(fault.at_s + fault.duration_s)

    def _backhaul_bps(self, _measured_m: Floats) -> Floats:
        """The rate to each edge cloud, from where the UAV truly was at the start of the slot."""
        scenario = self._scenario
        gain_scale = self._shadowing.gain_scale(self.true_m, self._cloud_points, scenario.cloud.xy_m)
        return scenario.backhaul_rate_bps(self.true_m, self._tx_power_w, gain_scale)
