"""The onboard controller of one UAV: orders and time go in, telemetry comes out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from uav_mec_core import Scenario
from uav_mec_core.messages import Beacon, Offloading, Telemetry, UavState, Uplink, Waypoints, Work
from uav_mec_core.messages.work import work_fault
from uav_mec_core.physics.envelope import Envelope

from ..vehicles import Reading, Vehicle
from .battery import Battery
from .logbook import Logbook
from .server import Backhaul, EdgeServer
from .validation import waypoints_fault

ServerKind = Callable[[Scenario, int, Backhaul | None], EdgeServer]

_IDLE = Work()


@dataclass
class _Sortie:
    """What a UAV forgets when it gets a fresh battery."""

    flown: bool = False
    low_battery: bool = False
    forced_down: bool = False


class Agent:
    """Its one failsafe is to stay on the waypoints that it has, which always end at home.

    So a lost link, a dead ground station and a bad order need no action, and going home on a low battery means
    taking no more waypoints but cheaper ones.
    """

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        vehicle: Vehicle,
        mission: str = "",
        backhaul: Backhaul | None = None,
        server: ServerKind = EdgeServer,
    ) -> None:
        """With no `mission`, it joins that of the first timely order."""
        self._scenario, self._index, self._vehicle, self._mission = scenario, index, vehicle, mission
        self._envelope = Envelope(scenario, index)
        self.server = server(scenario, index, backhaul)
        self._battery = Battery(self._envelope, scenario.mission)
        self._serve_ticks = scenario.link_timeout_ticks + scenario.time.ticks(scenario.mission.serve_s)
        self._tick = -1
        self._reading: Reading | None = None
        self._waypoints = Waypoints(0, "", 0, self._envelope.home_m[None], 0, 0, 0)
        self._offloading = Offloading(-1, "", -1, _IDLE)
        self._sortie = _Sortie()
        turnaround_s = scenario.uavs[index].turnaround_s if scenario.rotates else None
        self._turnaround_ticks = math.inf if turnaround_s is None else max(scenario.time.ticks(turnaround_s), 1)
        self._landed_tick = -1  # the last tick at which it was, or had just been, in the air
        self._earlier_propulsion_j = 0.0  # from before its computer last started
        self._refused, self._notice = 0, ""

    @property
    def service_tick(self) -> int:
        """The tick of service time 0 as last heard, or −1."""
        return self._offloading.service_tick

    @property
    def waypoints(self) -> Waypoints:
        """Those in force."""
        return self._waypoints

    @property
    def offloading(self) -> Offloading:
        """The latest that it has taken."""
        return self._offloading

    @property
    def low_battery(self) -> bool:
        return self._sortie.low_battery

    @property
    def state(self) -> UavState:
        reading, waypoints = self._reading, self._waypoints
        if reading is None or not reading.airborne:
            if self._sortie.flown:
                return UavState.LANDED
            return UavState.READY if reading and reading.ready and not reading.overridden else UavState.PREPARING
        if reading.overridden:
            return UavState.OVERRIDDEN
        if self._tick > waypoints.return_tick:
            return UavState.RETURNING
        if self._tick > waypoints.hold_tick:
            return UavState.HOLDING
        return UavState.SERVING if self._tick >= waypoints.serve_tick else UavState.TRANSIT

    def receive(self, message: Waypoints | Offloading | Uplink) -> None:
        if isinstance(message, Uplink):
            self.server.take_in(message)
        elif fault := self._consider(message):
            self._refused += 1
            self._notice = f"refused {type(message).__name__.lower()}: {fault}"
        else:
            self._mission = message.mission

    def step(self, tick: int) -> tuple[Telemetry, Beacon]:
        """Do the work of the slots since the last step, and report."""
        now = self._vehicle.read(tick)
        if self._earlier_propulsion_j:
            now = replace(now, propulsion_j=now.propulsion_j + self._earlier_propulsion_j)
        before, first_slot = (self._reading, self._tick) if self._reading else (now, tick)
        work = _IDLE
        for slot in range(first_slot, tick):
            work = self.server.run(self._work(slot, before), before.position_m)
        self._tick, self._reading = tick, now
        self._sortie.flown |= now.airborne
        self._battery.update(before, now, tick - first_slot, self.server.compute_j + self.server.radio_j)
        if now.airborne and not now.overridden:
            self._watch_battery(now)
        flying = before.airborne or now.airborne
        if flying:
            self._landed_tick = tick
        elif self._sortie.flown and not self._sortie.forced_down and tick >= self._landed_tick + self._turnaround_ticks:
            self._turn_around(now)
        links = (work.link_devices, work.link_airtime, work.link_bandwidth_hz)
        return self._telemetry(now), Beacon(tick, self._index, flying, before.true_m, now.true_m, *links)

    def logbook(self) -> Logbook | None:
        """None unless it is on the ground, between two sorties."""
        if self._reading is None or self._reading.airborne or self._landed_tick < 0:
            return None
        counts = self._landed_tick, self._waypoints.sequence, self._refused
        energies_j = self._reading.propulsion_j, self._battery.modelled_j, self._battery.earlier_j
        return Logbook(self._mission, *counts, *energies_j, self.server.totals)

    def restore(self, logbook: Logbook) -> None:
        """Before its first step, go on from where it was when its computer lost power."""
        self._mission, self._landed_tick, self._refused = logbook.mission, logbook.landed_tick, logbook.refused_orders
        self._waypoints, self._sortie = replace(self._waypoints, sequence=logbook.sequence), _Sortie(flown=True)
        self._earlier_propulsion_j, self.server.totals = logbook.propulsion_j, logbook.server
        self._battery.modelled_j, self._battery.earlier_j = logbook.modelled_propulsion_j, logbook.earlier_batteries_j

    def _turn_around(self, now: Reading) -> None:
        """It takes its battery for a new one. An autopilot is not ready again until it has checked that."""
        self._sortie, self._notice, self._reading = _Sortie(), "", replace(now, ready=False)
        self._battery.recharge()
        self._vehicle.turn_around()

    def _consider(self, order: Waypoints | Offloading) -> str:
        """Take the order, or say why not."""
        if not order.mission or self._mission not in ("", order.mission):
            return "from another mission"
        if self._reading is None:
            return "the clock has not started"
        if isinstance(order, Waypoints):
            return self._consider_waypoints(order, self._reading)
        if order.tick <= self._offloading.tick:
            return "repeated or out of order"
        if abs(order.tick - self._tick) > self._scenario.link_timeout_ticks:
            return "late" if order.tick < self._tick else "dated ahead"
        if fault := work_fault(order.work, self._scenario):
            return fault
        self._offloading = order
        return ""

    def _consider_waypoints(self, order: Waypoints, now: Reading) -> str:
        if order.sequence <= self._waypoints.sequence:
            return "repeated or out of order"
        if order.tick != self._tick:  # the ground station keeps a late order's way clear no longer
            return "late" if order.tick < self._tick else "dated ahead"
        if self._sortie.forced_down or self.state in (UavState.PREPARING, UavState.LANDED, UavState.OVERRIDDEN):
            return "the UAV is not free to fly"
        remaining_m = self._waypoints.onward(self._tick)
        if fault := waypoints_fault(order, self._envelope, remaining_m[0], now.wind_mps):
            return fault
        self._sortie.low_battery = self._sortie.low_battery or not self._battery.affords(order, self._tick)
        if self._sortie.low_battery and self._battery.cost_j(order.positions_m) > self._battery.cost_j(remaining_m):
            return "the battery is too low"
        self._follow(order)
        return ""

    def _follow(self, waypoints: Waypoints) -> None:
        self._waypoints = waypoints
        self._vehicle.follow(waypoints)

    def _watch_battery(self, now: Reading) -> None:
        self._sortie.low_battery = self._sortie.low_battery or not self._battery.affords(self._waypoints, self._tick)
        if not self._sortie.low_battery or self._sortie.forced_down:
            return
        if (descent_m := self._battery.last_descent(now, self._waypoints.onward(self._tick))) is not None:
            self._sortie.forced_down, self._notice = True, "landing away from home: the battery cannot reach it"
            past = self._tick - 1
            self._follow(replace(self._waypoints, tick=self._tick, positions_m=descent_m, return_tick=past))

    def _work(self, slot: int, reading: Reading) -> Work:
        order = self._offloading
        draining = order.tick == slot and len(order.work.compute_devices) > 0 and not len(order.work.link_devices)
        if not reading.airborne:
            return order.work if draining and self._scenario.rotates else _IDLE
        if slot >= self._waypoints.return_tick:
            if draining and not self._sortie.low_battery:
                return order.work
            slots_left = self._waypoints.end_tick - slot
            return self.server.finishing_work(slots_left) if slots_left > 0 and not self._sortie.low_battery else _IDLE
        return order.work if slot - order.tick <= self._serve_ticks else _IDLE

    def _telemetry(self, now: Reading) -> Telemetry:
        server, battery = self.server, self._battery
        who = self._tick, self._index, self._mission, self.state, self._waypoints.sequence
        motion = now.position_m, now.velocity_mps, now.wind_mps
        charge = battery.left_j, self._sortie.low_battery, now.energy_measured
        spent = now.propulsion_j, battery.modelled_j, float(server.compute_j), float(server.radio_j)
        work = server.receive_s, server.compute_s, *server.tally()
        return Telemetry(*who + motion + charge + spent + work, self._refused, now.notice or self._notice)
