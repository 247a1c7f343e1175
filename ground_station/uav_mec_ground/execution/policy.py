"""Runs the service by an online policy, which is asked in every slot."""

from dataclasses import dataclass, field, replace

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.messages.situation import Allocation, Decision, Situation
from uav_mec_planner.check.decision import decision_fault
from uav_mec_planner.requests import DecideRequest, Refusal, Reply, Request

from ..fleet.events import EventKind
from ..flight.dispatcher import Opening
from .context import Context, Objective
from .real_tasks import MeasuredScenario, in_whole_tasks

_ROUNDING_M = 1e-6


@dataclass(eq=False)
class PolicyExecutionState:
    """What the checkpoint keeps of a `PolicyExecution`."""

    prepared: bool = False  # whether the policy has passed its trial
    openings_m: Floats | None = None  # [U, 3], from that trial
    memory: dict[str, Floats] = field(default_factory=dict)  # what the policy's last decision kept
    overload: str = ""  # the resource that the policy last named as short


class PolicyExecution(PolicyExecutionState):
    """The `Execution` for a policy.

    When an answer is late or unsound, the last allocation stays in force and the UAVs fly out their orders.
    """

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._measured = MeasuredScenario(context.scenario)
        self._allocation = context.idle()
        self._paths_m = np.zeros((0, 0, 3))
        self._paths_slot: int | None = None  # for which those paths were decided

    def first_request(self, uavs: list[int], situation: Situation) -> Request:
        """A trial with every UAV at its opening, so that an impossible budget is refused on the ground."""
        openings = [self.opening(uav) for uav in range(len(situation.available))]
        positions_m = np.array([opening.path_m[0] for opening in openings])
        velocities_mps = np.array([opening.velocity_mps for opening in openings])
        trial = replace(
            situation,
            positions_m=positions_m,
            velocities_mps=velocities_mps,
            setpoints=np.array([positions_m, velocities_mps]),
            memory=self.memory,
        )
        return self._ask(trial)

    def request(self, uavs: list[int], situation: Situation, held: bool) -> Request:
        in_band = [self._context.dispatcher.in_band(uav) for uav in range(len(situation.available))]
        return self._ask(replace(situation, available=situation.available & in_band, memory=self.memory))

    def take(self, request: Request, reply: Reply) -> None:
        assert isinstance(request, DecideRequest)
        log = self._context.log
        if not isinstance(reply, Decision):
            reason = reply.reason if isinstance(reply, Refusal) else "not a decision"
            log.note_recurring(EventKind.PLANNER_FAILED, reason)
        elif not self.prepared:
            self.prepared = True
            self._take_openings(reply.openings_m)
        elif fault := decision_fault(self._context.scenario, reply):
            log.note_recurring(EventKind.DECISION_REFUSED, fault)
        else:
            self._allocation = reply.allocation
            self._paths_m = reply.paths_m
            self._paths_slot = request.situation.slot
            self.memory = reply.memory
            self._take_overload(reply.overload)

    def opening(self, uav: int) -> Opening:
        context = self._context
        if self.openings_m is not None and not context.scenario.uavs[uav].fixed_wing:
            station_m = self.openings_m[uav]
        else:
            station_m = context.above_home_m(uav)
        velocity_mps = context.scenario.airspace.inward(station_m) * context.dispatcher.routes[uav].cruise_mps
        return Opening(path_m=station_m[None], velocity_mps=velocity_mps)

    def guide(self, uav: int, slot: int) -> None:
        dispatcher = self._context.dispatcher
        if slot >= 0 and dispatcher.in_band(uav):
            dispatcher.intend(uav, None)
            if self._paths_slot == slot:
                dispatcher.steer(uav, self._paths_m[uav])
            else:
                dispatcher.hold(uav)
        elif dispatcher.follow(uav):
            return
        elif dispatcher.in_band(uav):
            dispatcher.hold(uav)
        else:
            dispatcher.climb(uav)

    def allocate(self, situation: Situation) -> Allocation:
        load = self._context.fleet.load
        if load is None:
            return self._allocation
        return in_whole_tasks(self._context.scenario, situation, load, self._allocation)

    def finished(self, situation: Situation) -> bool:
        return situation.slot >= self._context.scenario.time.slots

    def ask_replan(self, reason: str) -> None:
        """Do nothing, since a policy plans afresh in every slot."""

    def objective(self) -> Objective:
        accounts = self._context.accounts
        flown_w = accounts.mean_device_power_w if accounts.work_done(self._context.fleet) else None
        return Objective(planned=None, flown=flown_w)

    def _ask(self, situation: Situation) -> DecideRequest:
        scenario = self._measured.update(self._context.fleet.load)
        return DecideRequest(scenario=scenario, method=self._context.method, situation=situation)

    def _take_openings(self, openings_m: Floats | None) -> None:
        if openings_m is None:
            return
        scenario = self._context.scenario
        if openings_m.shape == (len(scenario.uavs), 3) and scenario.airspace.contains(openings_m, _ROUNDING_M).all():
            self.openings_m = openings_m
        else:
            fault = "openings_m must hold a point in the airspace for each UAV"
            self._context.log.note(EventKind.DECISION_REFUSED, fault)

    def _take_overload(self, overload: str) -> None:
        if overload == self.overload:
            return
        if overload:
            self._context.log.note_recurring(EventKind.OVERLOADED, overload)
        else:
            self._context.log.note_recurring(EventKind.OVERLOAD_OVER, self.overload)
        self.overload = overload
