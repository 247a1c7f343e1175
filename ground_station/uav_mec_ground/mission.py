"""The mission's phases, from the ground to the ground, and the operator's say in them."""

import math

import numpy as np

from uav_mec_planner.model.arrays import Floats
from uav_mec_planner.model.messages import Phase, UavState
from uav_mec_planner.model.situation import Allocation, Situation
from uav_mec_planner.requests import Request

from .fleet import ON_GROUND
from .service.context import Context, Service

_OUTBOUND = (Phase.TAKEOFF, Phase.TRANSIT)
_INBOUND = (Phase.RETURN, Phase.LANDING)
_SETTLE_S = 5.0  # on station before service, for a UAV with an autopilot


class Mission:
    """Each tick: `assess` the fleet, perhaps `request` something of the planner, then `direct` every UAV."""

    def __init__(self, context: Context, service: Service) -> None:
        self._context, self._service, self._scenario = context, service, context.scenario
        self._uavs = range(len(context.scenario.uavs))
        self._able: list[int] = []
        self._commandable: list[int] = []
        self._situation: Situation | None = None
        self.phase = Phase.PREFLIGHT
        self.since_tick = -1  # when the wait for readiness, or for the stations, began
        self.held = False
        self.abort_reason = ""
        self.dropped = [False] * len(self._uavs)
        self.straying = [False] * len(self._uavs)

    @property
    def outcome(self) -> str:
        if self.abort_reason or all(self.dropped):
            return "aborted"
        return "degraded" if any(self.dropped) or any(self._context.fleet.failed) else "completed"

    def assess(self, tick: int) -> None:
        context, fleet, dispatcher = self._context, self._context.fleet, self._context.dispatcher
        self.since_tick = tick if self.since_tick < 0 else self.since_tick
        known = [t is not None and dispatcher.confirm(u, t.tick, t.sequence) for u, t in enumerate(fleet.telemetry)]
        dispatcher.begin(tick, context.books.service_tick, fleet.wind_mps(), self._strays_m(known))
        self._able = [uav for uav in self._uavs if known[uav] and fleet.willing(uav) and dispatcher.flyable(uav)]
        self._commandable = [uav for uav in self._uavs if known[uav] and fleet.silent_ticks(uav, tick) == 0]
        if self.phase is not Phase.PREFLIGHT:
            self._write_off_overdue(tick)
        self._advance(tick)

    def request(self, tick: int) -> Request | None:
        if self.phase is Phase.SERVICE and self._situation:
            return self._service.request(self._able, self._situation, self.held)
        if self.phase is Phase.PREFLIGHT and not self._service.prepared and self._ready(tick):
            return self._service.first_request(self._able, self._observe(0, self._able))
        return None

    def direct(self, tick: int) -> Allocation:
        """Give the flight orders, and return the slot's work."""
        context, dispatcher = self._context, self._context.dispatcher
        if self.phase is Phase.PREFLIGHT and self._service.prepared and not self.held:
            self._launch(tick)
        for uav in self._commandable if self.phase not in (Phase.PREFLIGHT, Phase.DONE) else ():
            if context.fleet.state(uav) in (UavState.PREPARING, UavState.LANDED, UavState.OVERRIDDEN):
                continue
            if uav not in self._able or (self.phase in _INBOUND and not self.held):
                dispatcher.go_home(uav)
            elif self.held:
                dispatcher.intend(uav, None)
                dispatcher.hold(uav, at_once=True)
            else:
                self._service.guide(uav, tick - context.books.start_tick)
        return (
            self._service.allocate(self._situation)
            if self.phase is Phase.SERVICE and self._situation
            else context.idle()
        )

    def hold(self) -> None:
        self.held = True
        if self.phase in _OUTBOUND:
            self._context.books.schedule(None)

    def resume(self) -> None:
        self.held, self.since_tick = False, -1
        if self.phase in _OUTBOUND and all(self._context.fleet.state(uav) in ON_GROUND for uav in self._uavs):
            self.phase = Phase.PREFLIGHT

    def return_home(self, reason: str) -> None:
        self.held = False
        if self.phase not in (*_INBOUND, Phase.DONE):
            self.abort_reason = reason
            self._context.log.note("aborted", reason)
            self._end_service()

    def _advance(self, tick: int) -> None:
        context, fleet = self._context, self._context.fleet
        half_way_m = self._scenario.airspace.altitude_m[0] / 2
        heights_m = (
            {uav: context.dispatcher.state(uav, tick)[0][2] for uav in self._uavs}
            if self.phase is not Phase.SERVICE
            else {}
        )
        if (
            self.phase is Phase.PREFLIGHT
            and self._waited(tick)
            and not self.held
            and not (self._able and fleet.devices)
        ):
            self.return_home("no UAV is ready to fly in this wind" if fleet.devices else "the devices are silent")
        if self.phase is Phase.TAKEOFF and all(heights_m[uav] >= half_way_m for uav in self._able):
            self._enter(Phase.TRANSIT)
        if self.phase in _OUTBOUND:
            self._await_stations(tick)
        if self.phase is Phase.SERVICE:
            flying = [uav for uav in self._able if fleet.state(uav) not in (UavState.READY, UavState.RETURNING)]
            self._situation = self._observe(tick - context.books.start_tick, flying)
            if self._service.finished(self._situation):
                self._end_service()
        if self.phase in (*_OUTBOUND, Phase.SERVICE) and not self._able and self._all_down(tick):
            self.return_home("no UAV is left to serve")
        elif self.phase is Phase.RETURN and heights_m and max(heights_m.values()) < half_way_m:
            self._enter(Phase.LANDING)
        elif self.phase in _INBOUND and self._all_down(tick):
            self._enter(Phase.DONE)

    def _enter(self, phase: Phase) -> None:
        self.phase = phase
        self._context.log.note("phase", phase.value)

    def _waited(self, tick: int) -> bool:
        return tick - self.since_tick >= self._scenario.time.ticks(self._scenario.mission.ready_timeout_s)

    def _ready(self, tick: int) -> bool:
        everyone = len(self._able) == len(self._uavs)
        return bool(self._able and self._context.fleet.devices and (everyone or self._waited(tick)))

    def _launch(self, tick: int) -> None:
        openings = {uav: self._service.opening(uav) for uav in self._able}
        settle_s = _SETTLE_S if any(uav.autopilot for uav in self._scenario.uavs) else 0
        self._context.books.schedule(self._context.dispatcher.launch(openings, self._scenario.time.ticks(settle_s) + 1))
        self._enter(Phase.TAKEOFF)

    def _await_stations(self, tick: int) -> None:
        """Service starts as scheduled at take-off; or after a hold, once every UAV has arrived."""
        books, dispatcher = self._context.books, self._context.dispatcher
        if books.service_tick < 0 and not self.held:
            intentions = [dispatcher.intentions[uav] for uav in self._able]
            arrived = all(intention is None or intention.commit_tick <= tick for intention in intentions)
            if (arrived and tick > self.since_tick + 1 and all(map(dispatcher.in_band, self._able))) or self._waited(
                tick
            ):
                books.schedule(tick + 1)
        if tick >= books.start_tick:
            self._enter(Phase.SERVICE)

    def _end_service(self) -> None:
        context = self._context
        if self.phase is not Phase.SERVICE:
            context.books.schedule(None)
        context.books.end_tick = context.log.tick
        self.dropped = [uav not in self._able or context.fleet.state(uav) in ON_GROUND for uav in self._uavs]
        for uav in self._uavs:
            context.dispatcher.intend(uav, None)
        self._enter(Phase.RETURN)

    def _all_down(self, tick: int) -> bool:
        """Whether every UAV is lost, or on the ground with no order to leave it."""
        fleet, dispatcher = self._context.fleet, self._context.dispatcher
        return all(
            fleet.failed[uav]
            or fleet.state(uav) is UavState.LANDED
            or (fleet.state(uav) in ON_GROUND and dispatcher.landing_tick(uav) <= tick)
            for uav in self._uavs
        )

    def _write_off_overdue(self, tick: int) -> None:
        """Silence looks the same for a failure and for a lost link, until the UAV's orders should have landed it."""
        fleet, dispatcher = self._context.fleet, self._context.dispatcher
        patience = self._scenario.time.ticks(self._scenario.mission.landing_timeout_s)
        for uav in self._uavs:
            if uav not in self._able:
                dispatcher.intend(uav, None)
            state, due_tick = fleet.state(uav), dispatcher.landing_tick(uav)
            if state in (UavState.PREPARING, UavState.READY) and not fleet.linked[uav] and tick >= due_tick:
                fleet.write_off(uav, "it is silent, and was last known on the ground")
            elif state not in (*ON_GROUND, UavState.FAILED) and tick > due_tick + patience:
                fleet.write_off(uav, "it did not land when due")

    def _strays_m(self, known: list[bool]) -> dict[int, Floats]:
        context, strays_m = self._context, {}
        for uav, telemetry in enumerate(context.fleet.telemetry):
            if telemetry is None or telemetry.state in ON_GROUND or not context.fleet.linked[uav]:
                continue
            error_m = math.dist(telemetry.position_m, context.dispatcher.state(uav, telemetry.tick)[0])
            straying = error_m > self._scenario.mission.tracking_margin_m + 1e-3 or not known[uav]
            if straying:
                strays_m[uav] = telemetry.position_m
            if straying and not self.straying[uav]:
                context.log.note("off_course", f"{error_m:.1f} m from its waypoints", self._scenario.uav.ids[uav])
            self.straying[uav] = straying
        return strays_m

    def _observe(self, slot: int, available: list[int]) -> Situation:
        context, books, devices = self._context, self._context.books, self._context.fleet.devices
        assert devices is not None
        positions_m, velocities_mps = zip(
            *(context.dispatcher.state(uav, context.log.tick) for uav in self._uavs), strict=True
        )
        return Situation(
            slot=slot,
            available=np.array([uav in available for uav in self._uavs]),
            positions_m=np.array(positions_m),
            velocities_mps=np.array(velocities_mps),
            wind_mps=context.dispatcher.wind_mps[:2],
            power_scale=books.power_scale.copy(),
            spent_j=books.spent_j.copy(),
            energy_queue_j=books.energy_queue_j.copy(),
            onboard_bits=context.fleet.onboard_bits(),
            device_positions_m=devices.positions_m,
            backlog_bits=devices.backlog_bits + devices.arriving_bits,
            arrived_bits=devices.arrived_bits + devices.arriving_bits,
            device_energy_j=devices.energy_j,
        )
