"""The onboard controller of one UAV: orders and time go in, telemetry comes out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from uav_mec_core import Scenario
from uav_mec_core.messages import Beacon, Offloading, Telemetry, UavState, Uplink, Waypoints, Work
from uav_mec_core.messages.rejections import Rejection
from uav_mec_core.messages.work import work_rejection
from uav_mec_core.physics.envelope import Envelope

from ..vehicles import Reading, Vehicle
from .battery import Battery
from .logbook import Logbook
from .reports import beacon_of, telemetry_of
from .server import Backhaul, EdgeServer
from .validation import uplink_rejection, waypoints_rejection

ServerKind = Callable[[Scenario, int, Backhaul | None], EdgeServer]

_IDLE = Work()
_NOT_FREE = (UavState.PREPARING, UavState.LANDED, UavState.OVERRIDDEN)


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
        self._scenario = scenario
        self._index = index
        self._vehicle = vehicle
        self._mission = mission
        self._envelope = Envelope(scenario, index)
        self.server = server(scenario, index, backhaul)
        self._battery = Battery(self._envelope, scenario.mission)
        self._serve_ticks = scenario.link_timeout_ticks + scenario.time.ticks(scenario.mission.serve_s)
        turnaround_s = scenario.uavs[index].turnaround_s if scenario.rotates else None
        self._turnaround_ticks = math.inf if turnaround_s is None else max(scenario.time.ticks(turnaround_s), 1)

        self._tick = -1
        self._reading: Reading | None = None
        at_home_m = self._envelope.home_m[None]
        self._waypoints = Waypoints(
            tick=0, mission="", sequence=0, positions_m=at_home_m, serve_tick=0, hold_tick=0, return_tick=0
        )
        self._offloading = Offloading(tick=-1, mission="", service_tick=-1, work=_IDLE)
        self._sortie = _Sortie()
        self._landed_tick = -1  # the last tick at which it was, or had just been, in the air
        self._earlier_propulsion_j = 0.0  # from before its computer last started
        self._refused_orders = 0
        self._notice = ""

    @property
    def service_tick(self) -> int:
        """The tick of service time 0 as last heard, or −1."""
        return self._offloading.service_tick

    @property
    def waypoints(self) -> Waypoints:
        """The waypoints in force."""
        return self._waypoints

    @property
    def offloading(self) -> Offloading:
        """The latest offloading order that the UAV has taken."""
        return self._offloading

    @property
    def low_battery(self) -> bool:
        """Whether the UAV has decided to go home."""
        return self._sortie.low_battery

    @property
    def state(self) -> UavState:
        reading = self._reading
        if reading is None or not reading.airborne:
            if self._sortie.flown:
                return UavState.LANDED
            return UavState.READY if reading and reading.ready and not reading.overridden else UavState.PREPARING
        if reading.overridden:
            return UavState.OVERRIDDEN
        if self._tick > self._waypoints.return_tick:
            return UavState.RETURNING
        if self._tick > self._waypoints.hold_tick:
            return UavState.HOLDING
        return UavState.SERVING if self._tick >= self._waypoints.serve_tick else UavState.TRANSIT

    def receive(self, message: Waypoints | Offloading | Uplink) -> None:
        """Act on a message, or refuse it and say why in the next telemetry."""
        rejection = self._take_uplink(message) if isinstance(message, Uplink) else self._take_order(message)
        if rejection:
            self._refused_orders += 1
            self._notice = rejection.notice(type(message).__name__)

    def step(self, tick: int) -> tuple[Telemetry, Beacon]:
        """Do the work of the slots since the last step, and report."""
        now = self._vehicle.read(tick)
        if self._earlier_propulsion_j:
            now = replace(now, propulsion_j=now.propulsion_j + self._earlier_propulsion_j)
        before = self._reading or now
        first_slot = self._tick if self._reading else tick
        work = _IDLE
        for slot in range(first_slot, tick):
            work = self.server.run(self._work(slot, before), before.position_m)
        self._tick = tick
        self._reading = now
        self._sortie.flown |= now.airborne

        self._battery.update(before, now, tick - first_slot, self.server.totals.compute_j + self.server.radio_j)
        if now.airborne and not now.overridden:
            self._watch_battery(now)
        if before.airborne or now.airborne:
            self._landed_tick = tick
        elif self._sortie.flown and not self._sortie.forced_down and tick >= self._landed_tick + self._turnaround_ticks:
            self._turn_around(now)

        telemetry = telemetry_of(
            now,
            self.server,
            tick=tick,
            uav=self._index,
            mission=self._mission,
            state=self.state,
            sequence=self._waypoints.sequence,
            battery_left_j=self._battery.left_j,
            low_battery=self._sortie.low_battery,
            modelled_propulsion_j=self._battery.modelled_j,
            refused_orders=self._refused_orders,
            notice=now.notice or self._notice,
        )
        return telemetry, beacon_of(tick, self._index, before, now, work)

    def logbook(self) -> Logbook | None:
        """What to keep on disk; None unless the UAV is on the ground, between two sorties."""
        if self._reading is None or self._reading.airborne or self._landed_tick < 0:
            return None
        return Logbook(
            mission=self._mission,
            landed_tick=self._landed_tick,
            sequence=self._waypoints.sequence,
            refused_orders=self._refused_orders,
            propulsion_j=self._reading.propulsion_j,
            modelled_propulsion_j=self._battery.modelled_j,
            earlier_batteries_j=self._battery.earlier_j,
            server=self.server.totals,
        )

    def restore(self, logbook: Logbook) -> None:
        """Before the first step, go on from where the UAV was when its computer lost power."""
        self._mission = logbook.mission
        self._landed_tick = logbook.landed_tick
        self._refused_orders = logbook.refused_orders
        self._waypoints = replace(self._waypoints, sequence=logbook.sequence)
        self._sortie = _Sortie(flown=True)
        self._earlier_propulsion_j = logbook.propulsion_j
        self.server.restore(logbook.server)
        self._battery.restore(logbook.modelled_propulsion_j, logbook.earlier_batteries_j)

    def _turn_around(self, now: Reading) -> None:
        """Take the battery for a new one. An autopilot is not ready again until it has checked that."""
        self._sortie = _Sortie()
        self._notice = ""
        self._reading = replace(now, ready=False)
        self._battery.recharge()
        self._vehicle.turn_around()

    def _take_uplink(self, uplink: Uplink) -> Rejection | None:
        tick = self._tick if self._reading else uplink.tick  # a node that has just started has no tick of its own yet
        rejection = uplink_rejection(uplink, self._scenario, tick)
        if rejection is None:
            self.server.take_in(uplink)
        return rejection

    def _take_order(self, order: Waypoints | Offloading) -> Rejection | None:
        if not order.mission or self._mission not in ("", order.mission):
            return Rejection.OTHER_MISSION
        if self._reading is None:
            return Rejection.NO_CLOCK
        if isinstance(order, Waypoints):
            rejection = self._take_waypoints(order, self._reading)
        else:
            rejection = self._take_offloading(order)
        if rejection is None:
            self._mission = order.mission
        return rejection

    def _take_offloading(self, order: Offloading) -> Rejection | None:
        if order.tick <= self._offloading.tick:
            return Rejection.REPEATED
        if abs(order.tick - self._tick) > self._scenario.link_timeout_ticks:
            return Rejection.LATE if order.tick < self._tick else Rejection.DATED_AHEAD
        if rejection := work_rejection(order.work, self._scenario):
            return rejection
        self._offloading = order
        return None

    def _take_waypoints(self, order: Waypoints, now: Reading) -> Rejection | None:
        if order.sequence <= self._waypoints.sequence:
            return Rejection.REPEATED
        if order.tick != self._tick:  # the ground station keeps a late order's way clear no longer
            return Rejection.LATE if order.tick < self._tick else Rejection.DATED_AHEAD
        if self._sortie.forced_down or self.state in _NOT_FREE:
            return Rejection.NOT_FREE
        remaining_m = self._waypoints.onward(self._tick)
        if rejection := waypoints_rejection(order, self._envelope, remaining_m[0], now.wind_mps):
            return rejection
        self._note_if_unaffordable(order)
        if self._sortie.low_battery and self._battery.cost_j(order.positions_m) > self._battery.cost_j(remaining_m):
            return Rejection.LOW_BATTERY
        self._follow(order)
        return None

    def _follow(self, waypoints: Waypoints) -> None:
        self._waypoints = waypoints
        self._vehicle.follow(waypoints)

    def _note_if_unaffordable(self, flight: Waypoints) -> None:
        if not self._sortie.low_battery:
            self._sortie.low_battery = not self._battery.affords(flight, self._tick)

    def _watch_battery(self, now: Reading) -> None:
        """Decide to go home when the battery is low, and land on the spot if it cannot reach home."""
        self._note_if_unaffordable(self._waypoints)
        if not self._sortie.low_battery or self._sortie.forced_down:
            return
        descent_m = self._battery.last_descent(now, self._waypoints.onward(self._tick))
        if descent_m is not None:
            self._sortie.forced_down = True
            self._notice = "landing away from home: the battery cannot reach it"
            self._follow(replace(self._waypoints, tick=self._tick, positions_m=descent_m, return_tick=self._tick - 1))

    def _work(self, slot: int, reading: Reading) -> Work:
        """The work of a slot: the last order while that is fresh, and on the way home whatever is still on board."""
        order = self._offloading
        draining = order.tick == slot and len(order.work.compute_devices) > 0 and not len(order.work.link_devices)
        if not reading.airborne:
            return order.work if draining and self._scenario.rotates else _IDLE
        if slot < self._waypoints.return_tick:
            return order.work if slot - order.tick <= self._serve_ticks else _IDLE
        if self._sortie.low_battery:
            return _IDLE
        if draining:
            return order.work
        slots_left = self._waypoints.end_tick - slot
        return self.server.finishing_work(slots_left) if slots_left > 0 else _IDLE
