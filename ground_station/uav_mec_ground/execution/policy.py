"""Runs the service by an online policy, which is asked in every slot."""

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.messages import amended
from uav_mec_core.messages.situation import Allocation, Decision, Situation
from uav_mec_planner.check.decision import decision_fault
from uav_mec_planner.requests import DecideRequest, Refusal, Reply, Request

from ..flight.dispatcher import Opening
from .context import Context, Objective
from .real_tasks import MeasuredScenario, in_whole_tasks


class PolicyExecution:
    """When an answer is late or unsound, the last allocation stays in force and the UAVs fly out their orders."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._allocation, self._measured = context.idle(), MeasuredScenario(context.scenario)
        self._paths: tuple[int, Floats] | None = None  # with their slot
        self.prepared = False
        self.memory: dict[str, Floats] = {}
        self.overload = ""
        self.openings_m: Floats | None = None

    def first_request(self, uavs: list[int], situation: Situation) -> Request:
        """A trial, so that an impossible budget is refused on the ground."""
        positions_m, velocities_mps = zip(*map(self.opening, range(len(situation.available))), strict=True)
        states = np.array([np.concatenate(positions_m), velocities_mps])
        return self._decide(situation, positions_m=states[0], velocities_mps=states[1], setpoints=states)

    def request(self, uavs: list[int], situation: Situation, held: bool) -> Request:
        in_band = list(map(self._context.dispatcher.in_band, range(len(situation.available))))
        return self._decide(situation, available=situation.available if all(in_band) else situation.available & in_band)

    def take(self, request: Request, reply: Reply) -> None:
        context = self._context
        assert isinstance(request, DecideRequest)
        if not isinstance(reply, Decision):
            reason = reply.reason if isinstance(reply, Refusal) else "not a decision"
            context.log.note_recurring("planner_failed", reason)
        elif not self.prepared:
            self.prepared, self.openings_m = True, self._sound(reply.openings_m)
        elif fault := decision_fault(context.scenario, reply):
            context.log.note_recurring("decision_refused", fault)
        else:
            self._allocation, self.memory = reply.allocation, reply.memory
            self._paths = (request.situation.slot, reply.paths_m)
            if reply.overload != self.overload:
                kind = "overloaded" if reply.overload else "overload_over"
                context.log.note_recurring(kind, reply.overload or self.overload)
            self.overload = reply.overload

    def opening(self, uav: int) -> Opening:
        context = self._context
        station_m, airspace = context.above_home_m(uav), context.scenario.airspace
        if self.openings_m is not None and not context.scenario.uavs[uav].fixed_wing:
            station_m = self.openings_m[uav]
        return Opening(station_m[None], airspace.inward(station_m) * context.dispatcher.routes[uav].cruise_mps)

    def guide(self, uav: int, slot: int) -> None:
        dispatcher = self._context.dispatcher
        if slot >= 0 and dispatcher.in_band(uav):
            dispatcher.intend(uav, None)
            if self._paths and self._paths[0] == slot:
                dispatcher.steer(uav, self._paths[1][uav])
            else:
                dispatcher.hold(uav)
        elif dispatcher.follow(uav):
            return
        elif dispatcher.in_band(uav):
            dispatcher.hold(uav)
        else:
            dispatcher.climb(uav)

    def allocate(self, situation: Situation) -> Allocation:
        if (load := self._context.fleet.load) is None:
            return self._allocation
        return in_whole_tasks(self._context.scenario, situation, load, self._allocation)

    def finished(self, situation: Situation) -> bool:
        return situation.slot >= self._context.scenario.time.slots

    def ask_replan(self, reason: str) -> None:
        """It plans afresh in every slot anyway."""

    def objective(self) -> Objective:
        accounts = self._context.accounts
        return Objective(None, accounts.mean_device_power_w if accounts.work_done(self._context.fleet) else None)

    def _sound(self, openings_m: Floats | None) -> Floats | None:
        scenario = self._context.scenario
        if openings_m is None or (
            openings_m.shape == (len(scenario.uavs), 3) and scenario.airspace.contains(openings_m, 1e-6).all()
        ):
            return openings_m
        self._context.log.note("decision_refused", "openings_m must hold a point in the airspace for each UAV")
        return None

    def _decide(self, situation: Situation, **changes: object) -> DecideRequest:
        scenario = self._measured.update(self._context.fleet.load)
        return DecideRequest(scenario, self._context.method, amended(situation, memory=self.memory, **changes))
