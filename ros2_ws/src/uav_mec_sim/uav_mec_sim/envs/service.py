"""An episode without the ground station: the world, the vehicles and their edge servers, over the service time alone.

It gives what `simulate` gives wherever the station would have nothing to do but pass the policy's decisions on.
"""

import math

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Beacon, DeviceOrders, Telemetry, UavState, Waypoints, Work
from uav_mec_core.messages.situation import Decision, Situation
from uav_mec_core.physics.envelope import Envelope
from uav_mec_ctrl.onboard.server import EdgeServer
from uav_mec_ctrl.vehicles.kinematic import KinematicVehicle
from uav_mec_ground.execution.context import Context, Objective
from uav_mec_ground.fleet.accounting import Accounts
from uav_mec_ground.fleet.events import EventLog
from uav_mec_ground.fleet.links import Links
from uav_mec_ground.fleet.state import Fleet
from uav_mec_ground.flight.dispatcher import Dispatcher
from uav_mec_ground.mission.sorties import Sorties
from uav_mec_ground.runs.summary import Summary, finite, summarise

from ..world.world import World

_KEYS = "format name planner method seed service_s objective bits tasks mean_device_power_w mean_device_backlog_bits"
_UAV_KEYS = ("id", "mean_power_w", "energy_queue_j")
_ROUNDING_BITS = 1e-6
_STRONG_WIND = 0.5  # of a UAV's top speed


def why_station(scenario: Scenario) -> str:
    """What the scenario has that only the ground station can deal with, or an empty string."""
    airspace, given = scenario.airspace, scenario.disturbances
    needs = {
        "rotation": scenario.rotates,
        "faults": scenario.faults,
        "a site": scenario.site,
        "disturbances": given.gust_mps or given.position_noise_m or given.shadowing_db,
        "a fixed wing": any(uav.fixed_wing for uav in scenario.uavs),
        "a home outside the airspace": not airspace.contains(scenario.uav.xy_m).all(),
        "a band too low for a way home under it": airspace.floor_m < 3 * airspace.separation_m,
        "a strong wind": math.hypot(*scenario.wind_mps) > _STRONG_WIND * scenario.uav.max_speed_mps.min(),
    }
    if reason := next((name for name, needed in needs.items() if needed), ""):
        return reason
    return "" if all(_lasts(scenario, uav) for uav in range(len(scenario.uavs))) else "a battery that may run low"


def _lasts(scenario: Scenario, index: int) -> bool:
    """Whether a battery pays for the way up, the service, a hold and the longest way home, at the most power."""
    uav, airspace, mission = scenario.uavs[index], scenario.airspace, scenario.mission
    if uav.battery_wh is None:
        return True
    climb_mps, capacity_j = Envelope(scenario, index).vertical_mps, 3600 * uav.battery_wh
    flight_w = uav.propulsion.flight_power_w(np.array([(0, 0, climb_mps), (uav.max_speed_mps, 0, climb_mps)])).max()
    most_w = flight_w + uav.capacitance * uav.cpu_hz**3 + uav.tx_power_w + uav.rx_power_w
    farthest_m = max(math.hypot(x_m - uav.x_m, y_m - uav.y_m) for x_m in airspace.x_m for y_m in airspace.y_m)
    trips_s = 2 * airspace.ceiling_m / climb_mps + farthest_m / (uav.max_speed_mps - math.hypot(*scenario.wind_mps))
    time_s = scenario.time.horizon_s + trips_s + mission.hold_s + 2 * mission.serve_s
    return bool(most_w * time_s <= mission.affordable_j(capacity_j, capacity_j))


class _Uav:
    """A vehicle and its edge server."""

    def __init__(self, scenario: Scenario, index: int, start_m: Floats) -> None:
        self._index, self.server = index, EdgeServer(scenario, index)
        self._vehicle = KinematicVehicle(Envelope(scenario, index), scenario.wind_mps, start_m=start_m)
        self.reading = self._vehicle.read(0)

    def fly(self, tick: int, path_m: Floats, work: Work) -> Beacon:
        """The slot that ends at this tick."""
        start_m = self.reading.position_m
        work = self.server.run(work, start_m)
        self._vehicle.follow(Waypoints(tick - 1, "", tick, path_m, 0, tick, tick))
        self.reading = self._vehicle.read(tick)
        links = work.link_devices, work.link_airtime, work.link_bandwidth_hz
        return Beacon(tick, self._index, True, start_m, self.reading.position_m, *links)

    def drain(self, tick: int, slots: int) -> Beacon:
        """A slot of working off its queues, with that many left until it would land."""
        at_m = self.reading.position_m
        work = self.server.run(self.server.finishing_work(slots), at_m)
        return Beacon(tick, self._index, False, at_m, at_m, work.link_devices, work.link_airtime, work.link_airtime)

    def telemetry(self, tick: int) -> Telemetry:
        """With its totals, from which the station counts bits."""
        now, server = self.reading, self.server
        who, motion = (tick, self._index, "", UavState.SERVING, tick), (now.position_m, now.velocity_mps, now.wind_mps)
        charge, spent = (
            (math.inf, False, True),
            (now.propulsion_j, now.propulsion_j, server.totals.compute_j, server.radio_j),
        )
        work = server.totals.receive_s, server.totals.compute_s, *server.tally()
        return Telemetry(*who + motion + charge + spent + work, 0, "")


class Service:
    """Each UAV starts at rest above its home, as it does in a mission."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._log, self._tick = scenario, EventLog(scenario.time.slot_s), 0
        starts_m = scenario.airspace.lowest_clear(scenario.uav.xy_m)
        self.world, self._uavs = World(scenario), [_Uav(scenario, *each) for each in enumerate(starts_m)]
        self._fleet, self._accounts = Fleet(scenario, "", self._log), Accounts(scenario, self._log)
        self._accounts.schedule(0)
        self._all, self._allowed_j = np.ones(len(starts_m), bool), scenario.uav.power_budget_w * scenario.time.slot_s
        self._slots, self.over = scenario.time.slots, False
        self._step_world()
        self.situation = self._observe(np.array([starts_m, np.zeros_like(starts_m)]), {})

    def step(self, decision: Decision) -> None:
        allocation, world, accounts, tick = decision.allocation, self.world, self._accounts, self._tick + 1
        paths_m = np.concatenate((self.situation.positions_m[:, None], decision.paths_m), axis=1)
        world.receive(DeviceOrders(tick - 1, "", 0, True, allocation.device_cpu_hz, allocation.device_tx_power_w))
        states, spent_j = np.empty((2, len(paths_m), 3)), np.empty(len(paths_m))
        for index, uav in enumerate(self._uavs):
            world.receive(uav.fly(tick, paths_m[index], allocation.work[index]))
            states[0, index], states[1, index] = uav.reading.position_m, uav.reading.velocity_mps
            spent_j[index] = uav.reading.propulsion_j + uav.server.totals.compute_j + uav.server.radio_j
        self._tick, self.over = tick, tick >= self._slots
        self._step_world()
        accounts.update(tick, [], self._fleet)
        accounts.energy_queue_j = np.maximum(accounts.energy_queue_j + spent_j - accounts.spent_j - self._allowed_j, 0)
        accounts.spent_j = spent_j
        self.situation = self._observe(states, decision.memory)

    def finish(self) -> Summary:
        """Work off what is on board and at the edge clouds, as on the way home; and sum up."""
        scenario, accounts, fleet, world = self._scenario, self._accounts, self._fleet, self.world
        accounts.served_s[:], idle = scenario.time.horizon_s, np.zeros(len(scenario.devices))
        world.receive(DeviceOrders(self._tick, "", 0, False, idle, idle))
        for slots in range(scenario.time.ticks(scenario.airspace.floor_m / scenario.mission.vertical_speed_mps), 0, -1):
            if (
                world.ledger.cloud_backlog_bits.sum() + sum(u.server.totals.queued_bits.sum() for u in self._uavs)
                < _ROUNDING_BITS
            ):
                break
            self._tick += 1
            for uav in self._uavs:
                world.receive(uav.drain(self._tick, slots))
            self._step_world()
        fleet.telemetry, fleet.linked = [uav.telemetry(self._tick) for uav in self._uavs], self._all.tolist()
        parts = self._log, fleet, accounts, Links(scenario, self._log), Dispatcher(scenario, "")
        context = Context(scenario, "policy", None, *parts)
        objective = Objective(None, accounts.mean_device_power_w if accounts.work_done(fleet) else None)
        whole = summarise(context, Sorties(context), objective, [])
        return {key: whole[key] for key in _KEYS.split()} | {
            "availability": 1.0,
            "min_separation_m": finite(world.min_separation_m),
            "uavs": [{key: uav[key] for key in _UAV_KEYS} for uav in whole["uavs"]],
        }

    def _step_world(self) -> None:
        for uav in self._uavs:
            if processed := uav.server.report(self._tick):
                self.world.receive(processed)
        self._fleet.devices, self._fleet.tasks, uplinks = self.world.step(self._tick)
        for index, uplink in uplinks.items():
            self._uavs[index].server.take_in(uplink)

    def _observe(self, states: Floats, memory: dict[str, Floats]) -> Situation:
        devices, accounts = self._fleet.devices, self._accounts
        assert devices is not None
        return Situation(
            slot=self._tick,
            available=self._all,
            positions_m=states[0],
            velocities_mps=states[1],
            wind_mps=self._uavs[0].reading.wind_mps,
            power_scale=accounts.power_scale,
            spent_j=accounts.spent_j,
            energy_queue_j=accounts.energy_queue_j,
            onboard_bits=np.array([uav.server.totals.queued_bits for uav in self._uavs]),
            device_positions_m=devices.positions_m,
            backlog_bits=devices.backlog_bits + devices.arriving_bits,
            arrived_bits=devices.arrived_bits + devices.arriving_bits,
            device_energy_j=devices.energy_j,
            memory=memory,
            setpoints=states,
        )
