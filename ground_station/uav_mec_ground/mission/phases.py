"""The mission's state machine: preflight, take-off, transit, service, return and landing."""

import math
from dataclasses import replace

import numpy as np

from uav_mec_core.messages import Phase
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.messages.work import draining_work
from uav_mec_planner.requests import Request

from ..execution.context import Context, Execution
from ..fleet.situation import build_situation
from ..fleet.state import ON_GROUND
from .rotation import Rotation
from .sorties import Absence, Sorties, Stage

NO_UAV_LEFT, DEVICES_SILENT = "no UAV is left to serve", "the devices are silent"
_OUTBOUND = (Phase.TAKEOFF, Phase.TRANSIT)
_INBOUND = (Phase.RETURN, Phase.LANDING)
_ON_DUTY = (*_OUTBOUND, Phase.SERVICE)
_SETTLE_S = 5.0  # on station before service, for a UAV with an autopilot


class Mission:
    """Each tick: `assess` the fleet, perhaps `request` something of the planner, then `direct` every UAV."""

    def __init__(self, context: Context, execution: Execution, sorties: Sorties, rotation: Rotation | None) -> None:
        self._rotation = rotation
        self._context, self._execution, self._sorties = context, execution, sorties
        self._scenario, self._uavs = context.scenario, range(len(context.scenario.uavs))
        self._situation: Situation | None = None
        self.phase = Phase.PREFLIGHT
        self.since_tick = -1  # when the wait for readiness, or for the stations, began
        self.held = False
        self.held_ticks = 0  # of the service
        self.abort_reason = ""
        self.absences: list[Absence | None] = [None] * len(self._uavs)  # at the end of service
        self.end_misses_m = np.zeros(len(self._uavs))  # from each `end_m`, at the horizon

    @property
    def rotation(self) -> Rotation | None:
        return self._rotation

    @property
    def situation(self) -> Situation | None:
        return self._situation

    @property
    def availability_so_far(self) -> float | None:
        accounts, scenario = self._context.accounts, self._scenario
        slots = min(self._context.log.tick, accounts.end_tick) - accounts.start_tick
        slots = min(slots, scenario.time.slots) if scenario.formulation.fixed_horizon else slots
        return round(self._sorties.full_ticks / slots, 5) if slots > 0 else None

    def assess(self, tick: int) -> None:
        self.since_tick = tick if self.since_tick < 0 else self.since_tick
        self._sorties.update(tick)
        if self._rotation and self.phase in _ON_DUTY:
            self._rotation.update(tick)
        self._advance(tick)

    def request(self, tick: int) -> Request | None:
        if self.phase is Phase.SERVICE and self._situation:
            return self._execution.request(self._sorties.crew, self._situation, self.held)
        if self.phase is Phase.PREFLIGHT and not self._execution.prepared and self._ready(tick):
            starters = self._starters()
            return self._execution.first_request(starters, self._observe(0, starters))
        return None

    def direct(self, tick: int) -> Allocation:
        """Give the flight orders, and return the slot's work."""
        if self.phase in _ON_DUTY and self._rotation and not self.held:
            self._rotation.launch(tick)
        if self.phase is Phase.PREFLIGHT and self._execution.prepared and not self.held:
            self._launch()
        if self.phase in _ON_DUTY and not self._rotation:
            self._sorties.advance(Stage.PARKED, Stage.LAUNCHED)
        self._sorties.command(self._execution, tick - self._context.accounts.start_tick, self.held)
        if self.phase is Phase.SERVICE and self._situation and self._context.fleet.devices_linked:
            allocation = self._execution.allocate(self._situation)
            return self._drained(allocation, self._situation) if self._rotation else allocation
        return self._context.idle()

    def hold(self) -> None:
        self.held = True
        if self.phase in _OUTBOUND:
            self._context.accounts.schedule(None)

    def resume(self) -> None:
        self.held, self.since_tick = False, -1
        if self.phase in _OUTBOUND and all(self._context.fleet.state(uav) in ON_GROUND for uav in self._uavs):
            self.phase = Phase.PREFLIGHT
            for stage in (Stage.LAUNCHED, Stage.RELIEF):
                self._sorties.advance(stage, Stage.PARKED)

    def return_home(self, reason: str) -> None:
        self.held = False
        if self.phase not in (*_INBOUND, Phase.DONE):
            self.abort_reason = reason
            self._context.log.note("aborted", reason)
            self._end_service()

    def _advance(self, tick: int) -> None:
        context, fleet, able = self._context, self._context.fleet, self._sorties.able
        half_way_m = self._scenario.airspace.floor_m / 2
        if self.phase is Phase.PREFLIGHT and self._waited(tick) and not self.held and not (able and fleet.devices):
            self.return_home(self._why_unready() if fleet.devices else DEVICES_SILENT)
        if self.phase is Phase.TAKEOFF and min(map(self._height_m, self._sorties.crew), default=0) >= half_way_m:
            self._enter(Phase.TRANSIT)
        if self.phase in _OUTBOUND:
            self._await_stations(tick)
        if self.phase is Phase.SERVICE:
            self._serve(tick, tick - context.accounts.start_tick)
        elif self.phase is Phase.RETURN and self._highest_m() < half_way_m:
            self._enter(Phase.LANDING)
        elif self.phase in _INBOUND and self._sorties.all_down(tick):
            self._enter(Phase.DONE)
        if self.phase in _ON_DUTY and (self._rotation.exhausted if self._rotation else self._sorties.all_gone(tick)):
            self.return_home(NO_UAV_LEFT)

    def _serve(self, tick: int, slot: int) -> None:
        fleet, time = self._context.fleet, self._scenario.time
        self._situation = situation = self._observe(slot, self._sorties.attend(slot))
        self.held_ticks += self.held
        if slot == time.slots and self._scenario.formulation.flight == "policy":
            for uav, row in enumerate(self._scenario.uavs):
                if row.end_m is not None and uav in self._sorties.crew and fleet.silent_ticks(uav, tick) == 0:
                    self.end_misses_m[uav] = math.dist(row.end_m, situation.positions_m[uav, :2])
        if self._execution.finished(situation):
            self._end_service()
        elif fleet.devices and tick - fleet.devices.tick > time.ticks(self._scenario.mission.ready_timeout_s):
            self.return_home(DEVICES_SILENT)

    def _height_m(self, uav: int) -> float:
        """As it reports it; or, while it is out of reach, as its orders have it."""
        fleet, airspace = self._context.fleet, self._scenario.airspace
        if (telemetry := fleet.telemetry[uav]) is None or not fleet.linked[uav]:
            return self._context.dispatcher.height_m(uav)
        return 0.0 if telemetry.state in ON_GROUND else float(airspace.height_m(telemetry.position_m))

    def _highest_m(self) -> float:
        return max(map(self._height_m, self._uavs))

    def _enter(self, phase: Phase) -> None:
        self.phase = phase
        self._context.log.note("phase", phase.value)

    def _waited(self, tick: int) -> bool:
        return tick - self.since_tick >= self._scenario.time.ticks(self._scenario.mission.ready_timeout_s)

    def _why_unready(self) -> str:
        fleet, reasons = self._context.fleet, dict[str, list[str]]()
        for uav, telemetry in enumerate(fleet.telemetry):
            if telemetry is None or not fleet.linked[uav]:
                reason = "its node is not heard"
            elif not self._context.dispatcher.routes[uav].flyable:
                reason = "it cannot fly in this wind"
            else:
                reason = (
                    "its battery is too low" if telemetry.low_battery else telemetry.notice or telemetry.state.value
                )
            reasons.setdefault(reason, []).append(self._scenario.uav.ids[uav])
        return "no UAV is ready. " + ". ".join(f"{', '.join(ids)}: {reason}" for reason, ids in reasons.items())

    def _ready(self, tick: int) -> bool:
        everyone = len(self._sorties.able) == len(self._uavs)
        return bool(self._sorties.able and self._context.fleet.devices and (everyone or self._waited(tick)))

    def _starters(self) -> list[int]:
        return self._rotation.starters() if self._rotation else self._sorties.able

    def _launch(self) -> None:
        openings = {uav: self._execution.opening(uav) for uav in self._starters()}
        if self._rotation:
            self._rotation.start(list(openings))
        settle_ticks = 1 + self._scenario.time.ticks(_SETTLE_S * any(uav.autopilot for uav in self._scenario.uavs))
        self._context.accounts.schedule(self._context.dispatcher.launch(openings, settle_ticks))
        self._enter(Phase.TAKEOFF)

    def _await_stations(self, tick: int) -> None:
        """Service starts as scheduled at take-off; or after a hold, once every UAV has arrived."""
        accounts, dispatcher = self._context.accounts, self._context.dispatcher
        if accounts.service_tick < 0 and not self.held:
            intentions = [dispatcher.intentions[uav] for uav in self._sorties.crew]
            arrived = all(intention is None or intention.commit_tick <= tick for intention in intentions)
            arrived = arrived and tick > self.since_tick + 1 and all(map(dispatcher.in_band, self._sorties.crew))
            if arrived or self._waited(tick):
                accounts.schedule(tick + 1)
        if tick >= accounts.start_tick and self._highest_m() > 0:
            self._enter(Phase.SERVICE)
        elif tick >= accounts.start_tick:  # no UAV has left the ground
            accounts.schedule(None)
            if self._waited(tick) and not any(dispatcher.intentions[uav] for uav in self._sorties.crew):
                self.return_home(NO_UAV_LEFT)

    def _end_service(self) -> None:
        context = self._context
        if self.phase is not Phase.SERVICE:
            context.accounts.schedule(None)
        context.accounts.end_tick = context.log.tick
        self.absences = [self._sorties.absence(uav, context.log.tick) for uav in self._uavs]
        for stage in (Stage.PARKED, Stage.RELIEF, Stage.LAUNCHED):
            self._sorties.advance(stage, Stage.RECALLED)
        self._enter(Phase.RETURN)

    def _drained(self, allocation: Allocation, situation: Situation) -> Allocation:
        """A UAV that has left its post works off what it holds, on its way home and on the ground."""
        work = list(allocation.work)
        for uav in np.flatnonzero(situation.onboard_bits.any(axis=1) & ~situation.available).tolist():
            if not self._sorties.current[uav].on_duty:
                work[uav] = draining_work(self._scenario, uav, situation.onboard_bits[uav], situation.positions_m[uav])
        return replace(allocation, work=tuple(work))

    def _observe(self, slot: int, uavs: list[int]) -> Situation:
        context = self._context
        available = np.zeros(len(self._uavs), bool)
        available[uavs] = True
        states = [context.dispatcher.state(uav, context.log.tick) for uav in self._uavs]
        return build_situation(
            context.fleet,
            context.accounts,
            context.links,
            slot=slot,
            available=available,
            setpoints=np.array(list(zip(*states, strict=True))),
            wind_mps=context.dispatcher.wind_mps,
        )
