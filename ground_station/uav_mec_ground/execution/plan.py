"""Runs the service by a plan, and re-plans when the fleet changes or drifts from it."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Allocation, Decision, Situation
from uav_mec_core.physics.kinematics import State
from uav_mec_planner.plans.plan import Plan
from uav_mec_planner.requests import Refusal, Reply, Request, SolveRequest

from ..fleet.events import EventKind
from ..flight.dispatcher import Opening
from ..flight.order_book import Intention
from .context import Context, Objective
from .executors import all_done, executor_of
from .problems import build_problem, relaxed
from .reuse import SolvedPlans

_MOST_WEIGHT = 4.0
_WEIGHT_CHANGE = 1.5  # the factor by which a weight must move to be worth a re-plan
_MOST_RELAXATIONS = 6
_SOLVER_SHARE = 0.6  # of the time until the plan is needed
_ROUNDING_M = 1e-6


class Archive(Protocol):
    """Where the plans are kept, by number, so that they outlive a restart."""

    def add(self, plan: Plan, problem: Scenario) -> None: ...

    def plan(self, number: int) -> Plan: ...


@dataclass(eq=False, kw_only=True)
class PlanExecutionState:
    """What the checkpoint keeps of a `PlanExecution`."""

    first_slots: list[int] = field(default_factory=list)  # of each plan in the archive
    planned_for: list[int] = field(default_factory=list)  # the UAVs of the last request
    weights: Floats  # [U]: the factors on the load weights in that request
    asked_slot: int = 0  # of that request
    replan_reason: str = ""  # for a re-plan that is due at once
    off_plan: bool = False  # whether a UAV has no trajectory to fly


class PlanExecution(PlanExecutionState):
    """The `Execution` for an offline planner.

    A new trajectory starts `mission.replan_lead_s` ahead, from where the old orders will have each UAV by then. A UAV's
    path until then is its bridge. New hover points take effect at once.
    """

    def __init__(self, context: Context, archive: Archive) -> None:
        scenario = context.scenario
        super().__init__(weights=np.ones(len(scenario.uavs)))
        self._context = context
        self._scenario = scenario
        self._log = context.log
        self._dispatcher = context.dispatcher
        self._archive = archive
        self._executor = executor_of(scenario.planner)
        self._has_trajectories = scenario.formulation.flight == "trajectory"
        self._lead_slots = scenario.time.ticks(scenario.mission.replan_lead_s) if self._has_trajectories else 0
        self._bridges_m: dict[int, Floats] = {}
        self._laxer_problem: Scenario | None = None  # to ask for next, after a refusal
        self._relaxations = 0
        self._solved = SolvedPlans()

    @property
    def prepared(self) -> bool:
        return bool(self.first_slots)

    def first_request(self, uavs: list[int], situation: Situation) -> Request:
        self.planned_for = uavs
        problem = build_problem(self._scenario, uavs, situation.wind_mps, self.weights, states={})
        return self._ask(problem, self._scenario.mission.planner_timeout_s, start=None)

    def request(self, uavs: list[int], situation: Situation, held: bool) -> Request | None:
        if held or situation.slot < self.first_slots[-1]:
            return None
        plan, _ = self._in_force(situation.slot)
        wall_s = self._scenario.mission.replan_lead_s / (self._context.speed or 1)
        if self._laxer_problem is not None:
            return self._ask(self._laxer_problem, wall_s, start=plan)
        if self._has_trajectories:
            uavs = [uav for uav in uavs if self._dispatcher.in_band(uav)]
        weights = self._drift_weights(uavs)
        reason = self._why_replan(uavs, weights, situation.slot)
        if not reason:
            return None

        may_reuse = self._scenario.rotates and not self.replan_reason
        self.planned_for = uavs
        self.weights = weights
        self.asked_slot = situation.slot
        self.replan_reason = ""
        self.off_plan = False
        problem = self._remaining_problem(uavs, situation)
        if problem is None:
            return None
        known = self._solved.find(problem, situation.positions_m[uavs]) if may_reuse else None
        if known:
            self._adopt(known.plan, known.problem, situation.slot)
            return None
        self._log.note(EventKind.REPLAN, reason)
        self._relaxations = 0
        return self._ask(problem, wall_s, start=plan)

    def take(self, request: Request, reply: Reply) -> None:
        assert isinstance(request, SolveRequest) and not isinstance(reply, Decision)
        if isinstance(reply, Refusal):
            self._take_refusal(request.scenario, reply)
            return
        first_slot = self.asked_slot + self._lead_slots if self.prepared else 0
        slot = self._log.tick - self._context.accounts.start_tick
        if self.prepared and self._has_trajectories and slot > first_slot:
            self._log.note(EventKind.PLANNER_FAILED, "the plan came after its start; the last one stays in force")
            self.off_plan = True
            return
        number = len(self.first_slots)
        self._log.note(EventKind.PLAN, f"plan {number} for {len(reply.uavs)} UAVs: objective {reply.objective:.5g}")
        self._adopt(reply, request.scenario, first_slot)
        if self._scenario.rotates:
            self._solved.add(reply, request.scenario)

    def opening(self, uav: int) -> Opening:
        path_m = self._path_m(self._archive.plan(0), uav)
        if path_m is None:
            path_m = self._context.above_home_m(uav)[None]
        if not self._scenario.uavs[uav].fixed_wing:
            velocity_mps = np.zeros(3)
        elif len(path_m) > 1:
            velocity_mps = (path_m[1] - path_m[0]) / self._scenario.time.slot_s
        else:
            velocity_mps = np.array([self._dispatcher.routes[uav].cruise_mps, 0, 0])
        return Opening(path_m=path_m, velocity_mps=velocity_mps)

    def guide(self, uav: int, slot: int) -> None:
        dispatcher = self._dispatcher
        if dispatcher.follow(uav):
            return
        if not self._has_trajectories:
            newest_plan = self._archive.plan(len(self.first_slots) - 1)
            path_m = self._path_m(newest_plan, uav)
            if path_m is not None:
                dispatcher.seek(uav, path_m[0])
                return
        if not dispatcher.in_band(uav):
            dispatcher.climb(uav)
            return
        dispatcher.hold(uav)
        if self._has_trajectories:
            self.off_plan = True

    def allocate(self, situation: Situation) -> Allocation:
        plan, first_slot = self._in_force(situation.slot)
        return self._executor.allocate(self._scenario, plan, first_slot, situation)

    def finished(self, situation: Situation) -> bool:
        scenario = self._scenario
        plan, first_slot = self._in_force(situation.slot)
        if scenario.formulation.fixed_horizon:
            end_slot = scenario.time.slots
        else:  # the objective is the makespan
            end_slot = first_slot + scenario.time.ticks(plan.objective or 0)
        if scenario.formulation.drains:
            end_slot += scenario.time.ticks(scenario.mission.drain_s) + 1
        held_bits = situation.onboard_bits[situation.available].sum(axis=0)
        return situation.slot >= end_slot or all_done(scenario, situation, held_bits)

    def ask_replan(self, reason: str) -> None:
        self.replan_reason = reason

    def objective(self) -> Objective:
        accounts = self._context.accounts
        fleet = self._context.fleet
        scores_undone_work = self._scenario.formulation.maximises
        flown = None
        if accounts.served_slots and (scores_undone_work or accounts.work_done(fleet)):
            flown = self._executor.flown(self._scenario, accounts.totals(fleet))
        return Objective(planned=self._archive.plan(0).objective if self.prepared else None, flown=flown)

    def _ask(self, problem: Scenario, wall_s: float, start: Plan | None) -> SolveRequest:
        """The request for a plan that is needed in `wall_s` on the wall clock."""
        self._laxer_problem = None
        time_limit_s = None if self._context.speed is None else _SOLVER_SHARE * wall_s
        return SolveRequest(scenario=problem, method=self._context.method, time_limit_s=time_limit_s, start=start)

    def _remaining_problem(self, uavs: list[int], situation: Situation) -> Scenario | None:
        """The problem for a re-plan with those UAVs; None if no work is left, or no UAV can take part."""
        plan, first_slot = self._in_force(situation.slot)
        remaining = self._executor.remaining(self._scenario, plan, first_slot, situation, self._lead_slots)
        if remaining is None:
            return None
        states = {}
        if self._has_trajectories:
            states = self._bridge(uavs, remaining.time.horizon_s)
            uavs = list(states)
        return build_problem(remaining, uavs, situation.wind_mps, self.weights, states) if uavs else None

    def _adopt(self, plan: Plan, problem: Scenario, first_slot: int) -> None:
        self._archive.add(plan, problem)
        if self.prepared:
            self._change_course(plan, first_slot)
        self.first_slots.append(first_slot)

    def _take_refusal(self, problem: Scenario, refusal: Refusal) -> None:
        """Ask again if the planner had died, or with a laxer problem if there is one."""
        if refusal.kind == "unavailable":
            self.replan_reason = "the planner was restarted"
        elif self._relaxations < _MOST_RELAXATIONS:
            self._laxer_problem = relaxed(problem)
        if self._laxer_problem is None:
            self._log.note(EventKind.PLANNER_FAILED, f"{refusal.reason}; the last plan stays in force")
        else:
            self._relaxations += 1
            self._log.note(EventKind.DEADLINES_STRETCHED, refusal.reason)

    def _in_force(self, slot: int) -> tuple[Plan, int]:
        """The newest plan that has begun by a slot, and its first slot."""
        number = len(self.first_slots) - 1
        while self.first_slots[number] > max(slot, 0):
            number -= 1
        return self._archive.plan(number), self.first_slots[number]

    def _path_m(self, plan: Plan, uav: int) -> Floats | None:
        """A UAV's positions in a plan, if it takes part."""
        name = self._scenario.uav.ids[uav]
        return next((np.array(row.positions_m) for row in plan.uavs if row.id == name), None)

    def _drift_weights(self, uavs: list[int]) -> Floats:
        """Each UAV's weight: 1, plus 1 for each `mission.drift_s` of power in its energy queue above the least."""
        accounts = self._context.accounts
        weights = np.ones(len(self.weights))
        if self._scenario.mission.replan and uavs:
            allowed_j = np.array([accounts.allowed_power_w(uav) for uav in uavs]) * self._scenario.mission.drift_s
            drift = accounts.energy_queue_j[uavs] / np.maximum(allowed_j, 1e-9)
            excess = drift - drift.min()
            weights[uavs] = np.where(excess >= 1, np.minimum(1 + excess, _MOST_WEIGHT), 1)
        return weights

    def _why_replan(self, uavs: list[int], weights: Floats, slot: int) -> str:
        """The reason to plan again now, or an empty string."""
        scenario = self._scenario
        if self.replan_reason:
            return self.replan_reason
        if uavs != self.planned_for:
            return f"{len(uavs)} of the UAVs can serve"
        replanned_before = len(self.first_slots) > 1 or self.asked_slot > 0
        if replanned_before and slot - self.asked_slot < scenario.time.ticks(scenario.mission.replan_interval_s):
            return ""
        if self.off_plan and slot + self._lead_slots < scenario.time.slots:
            return "a UAV is off its plan"
        change = np.abs(np.log(weights / self.weights))
        if change.max() < math.log(_WEIGHT_CHANGE):
            return ""
        uav = int(change.argmax())
        return f"the energy queue of {scenario.uav.ids[uav]} holds {self._context.accounts.energy_queue_j[uav]:.0f} J"

    def _bridge(self, uavs: list[int], left_s: float) -> dict[int, State]:
        """Fix each UAV's path until the new plan starts, and return the states of those that can then take part.

        They must be in the airspace, and able to get home within the `left_s` of that plan.
        """
        dispatcher = self._dispatcher
        tick = self._log.tick
        start_tick = tick + self._lead_slots
        states = {}
        for uav in uavs:
            intention = dispatcher.intentions[uav]
            if intention is not None and not intention.covers(start_tick):
                dispatcher.intend(uav, None)
                intention = None
            bridge_m = (intention or dispatcher.orders[uav]).between(tick - 1, start_tick)
            envelope = dispatcher.routes[uav].envelope
            reach_m = (envelope.uav.max_speed_mps - math.hypot(*dispatcher.wind_mps)) * left_s
            if not envelope.in_airspace(bridge_m[-1]) or math.dist(bridge_m[-1, :2], envelope.home_m[:2]) > reach_m:
                continue
            states[uav] = State(bridge_m[0], np.zeros(3)).after(bridge_m[1:], self._scenario.time.slot_s)
            self._bridges_m[uav] = bridge_m
            if intention is None:
                dispatcher.intend(uav, Intention(tick=tick - 1, positions_m=bridge_m, commit_tick=tick, stays=False))
        return states

    def _change_course(self, plan: Plan, first_slot: int) -> None:
        """Intend each UAV to fly its new trajectory, or drop its intention if its hover point has moved."""
        dispatcher = self._dispatcher
        start_tick = self._context.accounts.start_tick + first_slot
        for uav, intention in enumerate(dispatcher.intentions):
            if self._context.accounts.off_station[uav]:  # such as a relief, which keeps to its way
                continue
            path_m = self._path_m(plan, uav)
            if path_m is None:
                dispatcher.intend(uav, None)
            elif self._has_trajectories:
                bridged = Intention(
                    tick=start_tick - self._lead_slots - 1,
                    positions_m=np.vstack([self._bridges_m[uav], path_m[1:]]),
                    commit_tick=start_tick,
                    stays=False,
                )
                dispatcher.intend(uav, bridged)
            elif intention and not np.allclose(intention.positions_m[-1], path_m[0], rtol=0, atol=_ROUNDING_M):
                dispatcher.intend(uav, None)
        self.off_plan = False
