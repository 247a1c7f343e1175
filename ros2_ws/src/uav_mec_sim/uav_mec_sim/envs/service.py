"""An episode without the ground station: the world, the vehicles and their edge servers, over the service time alone.

It gives what `simulate` gives wherever the station would have nothing to do but pass the policy's decisions on. The
UAVs' reports, the accounts, the situation and the summary all come from the parts that a mission uses.
"""

import math
from dataclasses import replace

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Beacon, DeviceOrders, Telemetry, UavState, Waypoints, Work
from uav_mec_core.messages.situation import Decision, Situation
from uav_mec_core.physics.envelope import Envelope
from uav_mec_ctrl.onboard.reports import beacon_of, telemetry_of
from uav_mec_ctrl.onboard.server import EdgeServer
from uav_mec_ctrl.vehicles.kinematic import KinematicVehicle
from uav_mec_ground.execution.context import Context, Objective
from uav_mec_ground.fleet.accounting import Accounts
from uav_mec_ground.fleet.events import EventLog
from uav_mec_ground.fleet.links import Links
from uav_mec_ground.fleet.situation import build_situation
from uav_mec_ground.fleet.state import Fleet
from uav_mec_ground.flight.dispatcher import Dispatcher
from uav_mec_ground.mission.sorties import Sorties
from uav_mec_ground.runs.summary import Summary, finite, summarise

from ..world.world import World

_SUMMARY_KEYS = (
    "format",
    "name",
    "planner",
    "method",
    "seed",
    "service_s",
    "objective",
    "bits",
    "tasks",
    "mean_device_power_w",
    "mean_device_backlog_bits",
)
_UAV_KEYS = ("id", "mean_power_w", "energy_queue_j")
_ROUNDING_BITS = 1e-6
_MISSION = ""


class _ServingUav:
    """A vehicle and its edge server, which do as they are told."""

    def __init__(self, scenario: Scenario, index: int, start_m: Floats) -> None:
        self._index = index
        self._vehicle = KinematicVehicle(Envelope(scenario, index), scenario.wind_mps, start_m=start_m)
        self.server = EdgeServer(scenario, index)
        self.reading = self._vehicle.read(0)

    def fly(self, tick: int, path_m: Floats, work: Work) -> Beacon:
        """Work and fly through the slot that ends at this tick. The path starts where the UAV is."""
        before = self.reading
        granted = self.server.run(work, before.position_m)
        waypoints = Waypoints(
            tick=tick - 1,
            mission=_MISSION,
            sequence=tick,
            positions_m=path_m,
            serve_tick=0,
            hold_tick=tick,
            return_tick=tick,
        )
        self._vehicle.follow(waypoints)
        self.reading = self._vehicle.read(tick)
        return beacon_of(tick, self._index, before, self.reading, granted)

    def drain(self, tick: int, slots: int) -> Beacon:
        """Stay in place and work off the queues for a slot, with that many left until the UAV would land."""
        granted = self.server.run(self.server.finishing_work(slots), self.reading.position_m)
        return beacon_of(tick, self._index, self.reading, self.reading, granted)

    def telemetry(self, tick: int) -> Telemetry:
        return telemetry_of(
            self.reading,
            self.server,
            tick=tick,
            uav=self._index,
            mission=_MISSION,
            state=UavState.SERVING,
            sequence=tick,
            battery_left_j=math.inf,
            low_battery=False,
            modelled_propulsion_j=self.reading.propulsion_j,
        )


class ServiceEpisode:
    """The service time of a mission. Each UAV starts at rest above its home, as it does in a whole mission."""

    def __init__(self, scenario: Scenario) -> None:
        starts_m = scenario.airspace.lowest_clear(scenario.uav.xy_m)
        self.over = False
        self.world = World(scenario)
        self._scenario = scenario
        self._tick = 0
        self._uavs = [_ServingUav(scenario, index, start_m) for index, start_m in enumerate(starts_m)]
        self._log = EventLog(scenario.time.slot_s)
        self._fleet = Fleet(scenario, _MISSION, self._log)
        self._links = Links(scenario, self._log)
        self._accounts = Accounts(scenario, self._log)
        self._accounts.schedule(0)
        self._exchange_reports()
        self.situation = self._situation()

    def step(self, decision: Decision) -> None:
        """Run one slot by this decision."""
        allocation = decision.allocation
        self._order_devices(True, allocation.device_cpu_hz, allocation.device_tx_power_w)
        self._tick += 1
        paths_m = np.concatenate((self.situation.positions_m[:, None], decision.paths_m), axis=1)
        for uav, path_m, work in zip(self._uavs, paths_m, allocation.work, strict=True):
            self.world.receive(uav.fly(self._tick, path_m, work))
        changes = self._exchange_reports()
        self._accounts.update(self._tick, changes, self._fleet)
        self.over = self._tick >= self._scenario.time.slots
        self.situation = replace(self._situation(), memory=decision.memory)

    def finish(self) -> Summary:
        """Work off what is on board and at the edge clouds, as on the way home; and return the summary."""
        scenario = self._scenario
        idle = np.zeros(len(scenario.devices))
        self._order_devices(False, idle, idle)
        descent_slots = scenario.time.ticks(scenario.airspace.floor_m / scenario.mission.vertical_speed_mps)
        for slots_left in range(descent_slots, 0, -1):
            onboard_bits = sum(uav.server.totals.queued_bits.sum() for uav in self._uavs)
            if self.world.ledger.cloud_backlog_bits.sum() + onboard_bits < _ROUNDING_BITS:
                break
            self._tick += 1
            for uav in self._uavs:
                self.world.receive(uav.drain(self._tick, slots_left))
            self._exchange_reports()
        return self._summary()

    def _order_devices(self, serving: bool, cpu_hz: Floats, tx_power_w: Floats) -> None:
        orders = DeviceOrders(
            tick=self._tick, mission=_MISSION, service_tick=0, serving=serving, cpu_hz=cpu_hz, tx_power_w=tx_power_w
        )
        self.world.receive(orders)

    def _exchange_reports(self) -> list[tuple[Telemetry | None, Telemetry]]:
        """Pass this tick's reports, in the order of a mission. Returns each UAV's telemetry, with the one before it."""
        for uav in self._uavs:
            self._fleet.receive(uav.telemetry(self._tick))
            if processed := uav.server.report(self._tick):
                self.world.receive(processed)
        reports = self.world.step(self._tick)
        for index, uplink in reports.uplinks.items():
            self._uavs[index].server.take_in(uplink)
        self._fleet.receive(reports.devices)
        self._fleet.receive(reports.tasks)
        return self._fleet.update(self._tick)

    def _situation(self) -> Situation:
        positions_m = [uav.reading.position_m for uav in self._uavs]
        velocities_mps = [uav.reading.velocity_mps for uav in self._uavs]
        return build_situation(
            self._fleet,
            self._accounts,
            self._links,
            slot=self._tick,
            available=np.ones(len(self._uavs), bool),
            setpoints=np.array([positions_m, velocities_mps]),
            wind_mps=self._uavs[0].reading.wind_mps,
        )

    def _summary(self) -> Summary:
        """The part of a mission's summary that the service decides."""
        context = Context(
            scenario=self._scenario,
            method="policy",
            speed=None,
            log=self._log,
            fleet=self._fleet,
            accounts=self._accounts,
            links=self._links,
            dispatcher=Dispatcher(self._scenario, _MISSION),
        )
        flown = self._accounts.mean_device_power_w if self._accounts.work_done(self._fleet) else None
        whole = summarise(context, Sorties(context), Objective(planned=None, flown=flown), [])
        summary = {key: whole[key] for key in _SUMMARY_KEYS}
        summary["availability"] = 1.0
        summary["min_separation_m"] = finite(self.world.min_separation_m)
        summary["uavs"] = [{key: uav[key] for key in _UAV_KEYS} for uav in whole["uavs"]]
        return summary
