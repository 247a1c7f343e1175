"""The mission's state machine: preflight, take-off, transit, service, return and landing."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.messages import Phase
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.messages.work import draining_work
from uav_mec_planner.requests import Request

from ..execution.context import Context, Execution
from ..fleet.events import EventKind
from ..fleet.situation import build_situation
from ..fleet.state import ON_GROUND
from .rotation import Rotation
from .sorties import Absence, Sorties, Stage

_OUTBOUND = (Phase.TAKEOFF, Phase.TRANSIT)
_ON_DUTY = (Phase.TAKEOFF, Phase.TRANSIT, Phase.SERVICE)
_INBOUND = (Phase.RETURN, Phase.LANDING)
_SETTLE_S = 5.0  # on station before service, for a UAV with an autopilot


class AbortCause(Enum):
    """Why a mission was aborted. Each value is the sentence for people."""

    NO_UAV_READY = "no UAV is ready"
    NO_UAV_LEFT = "no UAV is left to serve"
    DEVICES_SILENT = "the devices are silent"
    PLANNER_REFUSED = "the planner refused the mission"
    OPERATOR = "the operator called the fleet home"


@dataclass(eq=False, kw_only=True)
class MissionState:
    """What the checkpoint keeps of a `Mission`."""

    phase: Phase = Phase.PREFLIGHT
    waiting_since_tick: int | None = None  # for the fleet to be ready, or to reach its stations
    held: bool = False
    held_ticks: int = 0  # of the service
    abort_cause: AbortCause | None = None
    abort_reason: str = ""  # in words
    absences: list[Absence | None]  # of each UAV, at the end of service
    end_misses_m: Floats  # [U]: from each `end_m`, at the horizon


class Mission(MissionState):
    """Each tick: `assess` the fleet, perhaps `request` something of the planner, then `direct` every UAV."""

    def __init__(self, context: Context, execution: Execution, sorties: Sorties, rotation: Rotation | None) -> None:
        count = len(context.scenario.uavs)
        super().__init__(absences=[None] * count, end_misses_m=np.zeros(count))
        self.rotation = rotation
        self.situation: Situation | None = None
        """The situation in the latest slot of service."""
        self._context = context
        self._scenario = context.scenario
        self._fleet = context.fleet
        self._accounts = context.accounts
        self._dispatcher = context.dispatcher
        self._execution = execution
        self._sorties = sorties
        self._uavs = range(count)
        self._ready_timeout_ticks = context.scenario.time.ticks(context.scenario.mission.ready_timeout_s)

    @property
    def availability_so_far(self) -> float | None:
        """The share of the service so far in which `mission.on_station` UAVs have served."""
        slots = min(self._context.log.tick, self._accounts.end_tick) - self._accounts.start_tick
        if self._scenario.formulation.fixed_horizon:
            slots = min(slots, self._scenario.time.slots)
        return round(self._sorties.full_ticks / slots, 5) if slots > 0 else None

    def assess(self, tick: int) -> None:
        """Follow the sorties, and move on to the phase that the fleet is in."""
        if self.waiting_since_tick is None:
            self.waiting_since_tick = tick
        self._sorties.update(tick)
        if self.rotation and self.phase in _ON_DUTY:
            self.rotation.update(tick)
        self._advance(tick)

    def request(self, tick: int) -> Request | None:
        """What to ask of the planner in this tick, if anything."""
        if self.phase is Phase.SERVICE and self.situation:
            return self._execution.request(self._sorties.crew, self.situation, self.held)
        if self.phase is Phase.PREFLIGHT and not self._execution.prepared and self._is_ready(tick):
            starters = self._starters()
            return self._execution.first_request(starters, self._observe(0, starters))
        return None

    def direct(self, tick: int) -> Allocation:
        """Give the flight orders, and return the slot's work."""
        if self.phase in _ON_DUTY and self.rotation and not self.held:
            self.rotation.launch(tick)
        if self.phase is Phase.PREFLIGHT and self._execution.prepared and not self.held:
            self._launch()
        if self.phase in _ON_DUTY and not self.rotation:
            self._sorties.advance(Stage.PARKED, Stage.LAUNCHED)
        self._sorties.command(self._execution, tick - self._accounts.start_tick, self.held)
        if self.phase is Phase.SERVICE and self.situation and self._fleet.devices_linked:
            allocation = self._execution.allocate(self.situation)
            return self._with_draining(allocation, self.situation) if self.rotation else allocation
        return self._context.idle()

    def hold(self) -> None:
        self.held = True
        if self.phase in _OUTBOUND:
            self._accounts.schedule(None)

    def resume(self) -> None:
        """End a hold. A fleet that had not left the ground is launched afresh."""
        self.held = False
        self.waiting_since_tick = None
        if self.phase in _OUTBOUND and all(self._fleet.state(uav) in ON_GROUND for uav in self._uavs):
            self.phase = Phase.PREFLIGHT
            for stage in (Stage.LAUNCHED, Stage.RELIEF):
                self._sorties.advance(stage, Stage.PARKED)

    def abort(self, cause: AbortCause, reason: str = "") -> None:
        """Send the fleet home, if it is not on its way there. A `reason` takes the place of the cause's sentence."""
        self.held = False
        if self.phase in _INBOUND or self.phase is Phase.DONE:
            return
        self.abort_cause = cause
        self.abort_reason = reason or cause.value
        self._context.log.note(EventKind.ABORTED, self.abort_reason)
        self._end_service()

    def _advance(self, tick: int) -> None:
        """Make the transitions that are due. One tick may see several."""
        half_way_m = self._scenario.airspace.floor_m / 2
        if self.phase is Phase.PREFLIGHT and self._has_timed_out(tick) and not self.held:
            if not self._fleet.devices:
                self.abort(AbortCause.DEVICES_SILENT)
            elif not self._sorties.able:
                self.abort(AbortCause.NO_UAV_READY, self._why_fleet_is_unready())
        if self.phase is Phase.TAKEOFF and min(map(self._height_m, self._sorties.crew), default=0) >= half_way_m:
            self._enter(Phase.TRANSIT)
        if self.phase in _OUTBOUND:
            self._await_stations(tick)
        if self.phase is Phase.SERVICE:
            self._serve(tick)
        elif self.phase is Phase.RETURN and self._highest_m() < half_way_m:
            self._enter(Phase.LANDING)
        elif self.phase in _INBOUND and self._sorties.all_down(tick):
            self._enter(Phase.DONE)
        if self.phase in _ON_DUTY:
            exhausted = self.rotation.exhausted if self.rotation else self._sorties.all_gone(tick)
            if exhausted:
                self.abort(AbortCause.NO_UAV_LEFT)

    def _serve(self, tick: int) -> None:
        slot = tick - self._accounts.start_tick
        self.situation = self._observe(slot, self._sorties.attend(slot))
        if self.held:
            self.held_ticks += 1
        if slot == self._scenario.time.slots and self._scenario.formulation.flight == "policy":
            self._measure_end_misses(tick, self.situation)
        if self._execution.finished(self.situation):
            self._end_service()
        elif self._fleet.devices and tick - self._fleet.devices.tick > self._ready_timeout_ticks:
            self.abort(AbortCause.DEVICES_SILENT)

    def _measure_end_misses(self, tick: int, situation: Situation) -> None:
        for uav in self._sorties.crew:
            end_m = self._scenario.uavs[uav].end_m
            if end_m is not None and self._fleet.silent_ticks(uav, tick) == 0:
                self.end_misses_m[uav] = math.dist(end_m, situation.positions_m[uav, :2])

    def _height_m(self, uav: int) -> float:
        """A UAV's height as it reports it; or, while it is out of reach, as its orders have it."""
        telemetry = self._fleet.telemetry[uav]
        if telemetry is None or not self._fleet.linked[uav]:
            return self._dispatcher.height_m(uav)
        return 0.0 if telemetry.state in ON_GROUND else float(self._scenario.airspace.height_m(telemetry.position_m))

    def _highest_m(self) -> float:
        return max(map(self._height_m, self._uavs))

    def _enter(self, phase: Phase) -> None:
        self.phase = phase
        self._context.log.note(EventKind.PHASE, phase.value)

    def _waited_ticks(self, tick: int) -> int:
        return 0 if self.waiting_since_tick is None else tick - self.waiting_since_tick

    def _has_timed_out(self, tick: int) -> bool:
        return self._waited_ticks(tick) >= self._ready_timeout_ticks

    def _why_fleet_is_unready(self) -> str:
        ids_by_reason = defaultdict(list)
        for uav, name in enumerate(self._scenario.uav.ids):
            ids_by_reason[self._why_unready(uav)].append(name)
        reasons = [f"{', '.join(ids)}: {reason}" for reason, ids in ids_by_reason.items()]
        return ". ".join([AbortCause.NO_UAV_READY.value, *reasons])

    def _why_unready(self, uav: int) -> str:
        telemetry = self._fleet.telemetry[uav]
        if telemetry is None or not self._fleet.linked[uav]:
            return "its node is not heard"
        if not self._dispatcher.routes[uav].flyable:
            return "it cannot fly in this wind"
        if telemetry.low_battery:
            return "its battery is too low"
        return telemetry.notice or telemetry.state.value

    def _is_ready(self, tick: int) -> bool:
        """Whether the devices are heard and all UAVs are able; or some, once the wait for the others is over."""
        able = self._sorties.able
        if not able or not self._fleet.devices:
            return False
        return len(able) == len(self._uavs) or self._has_timed_out(tick)

    def _starters(self) -> list[int]:
        return self.rotation.starters() if self.rotation else self._sorties.able

    def _launch(self) -> None:
        openings = {uav: self._execution.opening(uav) for uav in self._starters()}
        if self.rotation:
            self.rotation.start(list(openings))
        settle_ticks = 1
        if any(uav.autopilot for uav in self._scenario.uavs):
            settle_ticks += self._scenario.time.ticks(_SETTLE_S)
        self._accounts.schedule(self._dispatcher.launch(openings, settle_ticks))
        self._enter(Phase.TAKEOFF)

    def _await_stations(self, tick: int) -> None:
        """Start the service as scheduled at take-off; or after a hold, once every UAV has arrived."""
        accounts = self._accounts
        unscheduled = accounts.service_tick < 0
        if unscheduled and not self.held and (self._has_crew_arrived(tick) or self._has_timed_out(tick)):
            accounts.schedule(tick + 1)
        if tick < accounts.start_tick:
            return
        if self._highest_m() > 0:
            self._enter(Phase.SERVICE)
            return
        accounts.schedule(None)  # no UAV has left the ground
        if self._has_timed_out(tick) and not any(self._dispatcher.intentions[uav] for uav in self._sorties.crew):
            self.abort(AbortCause.NO_UAV_LEFT)

    def _has_crew_arrived(self, tick: int) -> bool:
        if self._waited_ticks(tick) <= 1:  # the UAVs have yet to be sent on
            return False
        for uav in self._sorties.crew:
            intention = self._dispatcher.intentions[uav]
            if (intention is not None and intention.commit_tick > tick) or not self._dispatcher.in_band(uav):
                return False
        return True

    def _end_service(self) -> None:
        tick = self._context.log.tick
        if self.phase is not Phase.SERVICE:
            self._accounts.schedule(None)
        self._accounts.end_service(tick)
        self.absences = [self._sorties.absence(uav, tick) for uav in self._uavs]
        for stage in (Stage.PARKED, Stage.RELIEF, Stage.LAUNCHED):
            self._sorties.advance(stage, Stage.RECALLED)
        self._enter(Phase.RETURN)

    def _with_draining(self, allocation: Allocation, situation: Situation) -> Allocation:
        """Have each UAV that has left its post work off what it holds, on its way home and on the ground."""
        work = list(allocation.work)
        for uav in np.flatnonzero(situation.onboard_bits.any(axis=1) & ~situation.available).tolist():
            if not self._sorties.current[uav].on_duty:
                work[uav] = draining_work(self._scenario, uav, situation.onboard_bits[uav], situation.positions_m[uav])
        return replace(allocation, work=tuple(work))

    def _observe(self, slot: int, uavs: list[int]) -> Situation:
        """The situation in a slot in which those UAVs are available."""
        available = np.zeros(len(self._uavs), bool)
        available[uavs] = True
        return build_situation(
            self._fleet,
            self._accounts,
            self._context.links,
            slot=slot,
            available=available,
            setpoints=self._dispatcher.setpoints,
            wind_mps=self._dispatcher.wind_mps,
        )
