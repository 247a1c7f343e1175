"""The mission's state machine: preflight, take-off, transit, service, return and landing."""

import numpy as np

from uav_mec_planner.model.messages import Phase, UavState
from uav_mec_planner.model.situation import Allocation, Situation
from uav_mec_planner.requests import Request

from ..execution.context import Context, Execution
from ..fleet.state import ON_GROUND
from .sorties import Sorties, Stage

_OUTBOUND = (Phase.TAKEOFF, Phase.TRANSIT)
_INBOUND = (Phase.RETURN, Phase.LANDING)
_SETTLE_S = 5.0  # on station before service, for a UAV with an autopilot


class Mission:
    """Each tick: `assess` the fleet, perhaps `request` something of the planner, then `direct` every UAV."""

    def __init__(self, context: Context, execution: Execution, sorties: Sorties) -> None:
        self._context, self._execution, self._sorties = context, execution, sorties
        self._scenario, self._uavs = context.scenario, range(len(context.scenario.uavs))
        self._situation: Situation | None = None
        self.phase = Phase.PREFLIGHT
        self.since_tick = -1  # when the wait for readiness, or for the stations, began
        self.held = False
        self.abort_reason = ""
        self.dropped = [False] * len(self._uavs)

    @property
    def outcome(self) -> str:
        if self.abort_reason or all(self.dropped):
            return "aborted"
        return "degraded" if any(self.dropped) or any(self._context.fleet.failed) else "completed"

    def assess(self, tick: int) -> None:
        self.since_tick = tick if self.since_tick < 0 else self.since_tick
        self._sorties.update(tick)
        self._advance(tick)

    def request(self, tick: int) -> Request | None:
        if self.phase is Phase.SERVICE and self._situation:
            return self._execution.request(self._sorties.able, self._situation, self.held)
        if self.phase is Phase.PREFLIGHT and not self._execution.prepared and self._ready(tick):
            return self._execution.first_request(self._sorties.able, self._observe(0, self._sorties.able))
        return None

    def direct(self, tick: int) -> Allocation:
        """Give the flight orders, and return the slot's work."""
        if self.phase is Phase.PREFLIGHT and self._execution.prepared and not self.held:
            self._launch()
        if self.phase in (*_OUTBOUND, Phase.SERVICE):
            self._sorties.advance(Stage.PARKED, Stage.LAUNCHED)
        self._sorties.command(self._execution, tick - self._context.accounts.start_tick, self.held)
        if self.phase is Phase.SERVICE and self._situation:
            return self._execution.allocate(self._situation)
        return self._context.idle()

    def hold(self) -> None:
        self.held = True
        if self.phase in _OUTBOUND:
            self._context.accounts.schedule(None)

    def resume(self) -> None:
        self.held, self.since_tick = False, -1
        if self.phase in _OUTBOUND and all(self._context.fleet.state(uav) in ON_GROUND for uav in self._uavs):
            self.phase = Phase.PREFLIGHT
            self._sorties.advance(Stage.LAUNCHED, Stage.PARKED)

    def return_home(self, reason: str) -> None:
        self.held = False
        if self.phase not in (*_INBOUND, Phase.DONE):
            self.abort_reason = reason
            self._context.log.note("aborted", reason)
            self._end_service()

    def _advance(self, tick: int) -> None:
        context, fleet, able = self._context, self._context.fleet, self._sorties.able
        was_serving = self.phase is Phase.SERVICE
        high = (uav for uav in self._uavs if context.dispatcher.height_m(uav) >= self._scenario.airspace.floor_m / 2)
        if self.phase is Phase.PREFLIGHT and self._waited(tick) and not self.held and not (able and fleet.devices):
            self.return_home("no UAV is ready to fly in this wind" if fleet.devices else "the devices are silent")
        if self.phase is Phase.TAKEOFF and set(able) <= set(high):
            self._enter(Phase.TRANSIT)
        if self.phase in _OUTBOUND:
            self._await_stations(tick)
        if self.phase is Phase.SERVICE:
            flying = [uav for uav in able if fleet.state(uav) not in (UavState.READY, UavState.RETURNING)]
            self._situation = self._observe(tick - context.accounts.start_tick, flying)
            if self._execution.finished(self._situation):
                self._end_service()
        if self.phase in (*_OUTBOUND, Phase.SERVICE) and not able and self._sorties.all_down(tick):
            self.return_home("no UAV is left to serve")
        elif self.phase is Phase.RETURN and not was_serving and next(high, None) is None:
            self._enter(Phase.LANDING)
        elif self.phase in _INBOUND and self._sorties.all_down(tick):
            self._enter(Phase.DONE)

    def _enter(self, phase: Phase) -> None:
        self.phase = phase
        self._context.log.note("phase", phase.value)

    def _waited(self, tick: int) -> bool:
        return tick - self.since_tick >= self._scenario.time.ticks(self._scenario.mission.ready_timeout_s)

    def _ready(self, tick: int) -> bool:
        everyone = len(self._sorties.able) == len(self._uavs)
        return bool(self._sorties.able and self._context.fleet.devices and (everyone or self._waited(tick)))

    def _launch(self) -> None:
        openings = {uav: self._execution.opening(uav) for uav in self._sorties.able}
        settle_ticks = 1 + self._scenario.time.ticks(_SETTLE_S * any(uav.autopilot for uav in self._scenario.uavs))
        self._context.accounts.schedule(self._context.dispatcher.launch(openings, settle_ticks))
        self._enter(Phase.TAKEOFF)

    def _await_stations(self, tick: int) -> None:
        """Execution starts as scheduled at take-off; or after a hold, once every UAV has arrived."""
        accounts, dispatcher = self._context.accounts, self._context.dispatcher
        if accounts.service_tick < 0 and not self.held:
            intentions = [dispatcher.intentions[uav] for uav in self._sorties.able]
            arrived = all(intention is None or intention.commit_tick <= tick for intention in intentions)
            arrived = arrived and tick > self.since_tick + 1 and all(map(dispatcher.in_band, self._sorties.able))
            if arrived or self._waited(tick):
                accounts.schedule(tick + 1)
        if tick >= accounts.start_tick:
            self._enter(Phase.SERVICE)

    def _end_service(self) -> None:
        context = self._context
        if self.phase is not Phase.SERVICE:
            context.accounts.schedule(None)
        context.accounts.end_tick = context.log.tick
        self.dropped = [uav not in self._sorties.able or context.fleet.state(uav) in ON_GROUND for uav in self._uavs]
        for stage in (Stage.PARKED, Stage.LAUNCHED):
            self._sorties.advance(stage, Stage.RECALLED)
        self._enter(Phase.RETURN)

    def _observe(self, slot: int, available: list[int]) -> Situation:
        context, accounts, devices = self._context, self._context.accounts, self._context.fleet.devices
        assert devices is not None
        states = np.array([context.dispatcher.state(uav, context.log.tick) for uav in self._uavs])
        return Situation(
            slot=slot,
            available=np.array([uav in available for uav in self._uavs]),
            positions_m=states[:, 0],
            velocities_mps=states[:, 1],
            wind_mps=context.dispatcher.wind_mps[:2],
            power_scale=accounts.power_scale.copy(),
            spent_j=accounts.spent_j.copy(),
            energy_queue_j=accounts.energy_queue_j.copy(),
            onboard_bits=context.fleet.onboard_bits(),
            device_positions_m=devices.positions_m,
            backlog_bits=devices.backlog_bits + devices.arriving_bits,
            arrived_bits=devices.arrived_bits + devices.arriving_bits,
            device_energy_j=devices.energy_j,
        )
