"""Runs the service by a plan, and re-plans when the fleet changes or drifts from it."""

import math
from typing import Protocol

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Allocation, Decision, Situation
from uav_mec_core.physics.kinematics import State
from uav_mec_planner.plans.plan import Plan
from uav_mec_planner.requests import Refusal, Reply, Request, SolveRequest

from ..flight.dispatcher import Intention, Opening
from .context import Context, Objective
from .executors import all_done, executor_of
from .problems import build_problem, relaxed
from .reuse import SolvedPlans

_MOST_WEIGHT = 4.0
_WEIGHT_CHANGE = 1.5  # the factor by which a weight must move to be worth a re-plan
_MOST_RELAXATIONS = 6
_SOLVER_SHARE = 0.6  # of the time until the plan is needed


class Archive(Protocol):
    """Where the plans are kept, by number, so that they outlive a restart."""

    def add(self, plan: Plan, problem: Scenario) -> None: ...

    def plan(self, number: int) -> Plan: ...


class PlanExecution:
    """A new trajectory starts `mission.replan_lead_s` ahead, from where the old orders will have each UAV by then."""

    def __init__(self, context: Context, archive: Archive) -> None:
        self._context, self._archive, self._scenario = context, archive, context.scenario
        self._executor = executor_of(context.scenario.planner)
        self._moves = context.scenario.formulation.flight == "trajectory"
        self._lead = context.scenario.time.ticks(context.scenario.mission.replan_lead_s) if self._moves else 0
        self._bridges_m: dict[int, Floats] = {}
        self._retry: Scenario | None = None
        self._relaxations = 0
        self._solved = SolvedPlans()
        self.first_slots: list[int] = []  # of each plan in the archive
        self.planned_for: list[int] = []
        self.weights = np.ones(len(context.scenario.uavs))
        self.asked_slot = 0
        self.reason = ""  # for a re-plan that is due at once
        self.off_plan = False

    @property
    def prepared(self) -> bool:
        return bool(self.first_slots)

    def first_request(self, uavs: list[int], situation: Situation) -> Request:
        self.planned_for = uavs
        problem = build_problem(self._scenario, uavs, situation.wind_mps, self.weights, {})
        return self._solve(problem, self._scenario.mission.planner_timeout_s, None)

    def request(self, uavs: list[int], situation: Situation, held: bool) -> Request | None:
        if held or situation.slot < self.first_slots[-1]:
            return None
        plan, first_slot = self._in_force(situation.slot)
        seconds = self._scenario.mission.replan_lead_s / (self._context.speed or 1)
        if self._retry is not None:
            return self._solve(self._retry, seconds, plan)
        if self._moves:
            uavs = [uav for uav in uavs if self._context.dispatcher.in_band(uav)]
        weights = self._weights(uavs)
        if not (reason := self._why_replan(uavs, weights, situation.slot)):
            return None
        self.planned_for, self.weights, self.asked_slot = uavs, weights, situation.slot
        asked, self.reason, self.off_plan = bool(self.reason), "", False
        problem = self._executor.remaining(self._scenario, plan, first_slot, situation, self._lead)
        states = self._bridge(uavs, problem.time.horizon_s) if self._moves and problem else {}
        if problem is None or not (uavs := list(states) if self._moves else uavs):
            return None
        problem = build_problem(problem, uavs, situation.wind_mps, weights, states)
        if self._scenario.rotates and not asked and (known := self._solved.find(problem, situation.positions_m[uavs])):
            self._adopt(*known, situation.slot)
            return None
        self._context.log.note("replan", reason)
        self._relaxations = 0
        return self._solve(problem, seconds, plan)

    def take(self, request: Request, reply: Reply) -> None:
        assert isinstance(request, SolveRequest) and not isinstance(reply, Decision)
        context, first_slot = self._context, self.asked_slot + self._lead if self.prepared else 0
        if isinstance(reply, Refusal):
            self._refused(request.scenario, reply)
        elif self.prepared and self._moves and context.log.tick - context.accounts.start_tick > first_slot:
            context.log.note("planner_failed", "the plan came after its start; the last one stays in force")
            self.off_plan = True
        else:
            number = len(self.first_slots)
            context.log.note("plan", f"plan {number} for {len(reply.uavs)} UAVs: objective {reply.objective:.5g}")
            self._adopt(reply, request.scenario, first_slot)
            if self._scenario.rotates:
                self._solved.add(reply, request.scenario)

    def opening(self, uav: int) -> Opening:
        path_m = self._path_m(self._archive.plan(0), uav)
        if path_m is None:
            path_m = self._context.above_home_m(uav)[None]
        if not self._scenario.uavs[uav].fixed_wing:
            return Opening(path_m, np.zeros(3))
        cruising_mps = np.array([self._context.dispatcher.routes[uav].cruise_mps, 0, 0])
        slot_s = self._scenario.time.slot_s
        return Opening(path_m, (path_m[1] - path_m[0]) / slot_s if len(path_m) > 1 else cruising_mps)

    def guide(self, uav: int, slot: int) -> None:
        dispatcher = self._context.dispatcher
        if dispatcher.follow(uav):
            return
        path_m = None if self._moves else self._path_m(self._archive.plan(len(self.first_slots) - 1), uav)
        if path_m is not None:
            dispatcher.seek(uav, path_m[0])
        elif not dispatcher.in_band(uav):
            dispatcher.climb(uav)
        else:
            dispatcher.hold(uav)
            self.off_plan |= self._moves

    def allocate(self, situation: Situation) -> Allocation:
        return self._executor.allocate(self._scenario, *self._in_force(situation.slot), situation)

    def finished(self, situation: Situation) -> bool:
        time, (plan, first_slot) = self._scenario.time, self._in_force(situation.slot)
        fixed = self._scenario.formulation.fixed_horizon
        end_slot = time.slots if fixed else first_slot + time.ticks(plan.objective or 0)
        drain = time.ticks(self._scenario.mission.drain_s) + 1 if self._scenario.formulation.drains else 0
        held_bits = situation.onboard_bits[situation.available].sum(axis=0)
        return situation.slot >= end_slot + drain or all_done(self._scenario, situation, held_bits)

    def ask_replan(self, reason: str) -> None:
        self.reason = reason

    def objective(self) -> Objective:
        accounts = self._context.accounts
        fleet = self._context.fleet
        counts_work = self._scenario.formulation.maximises  # then undone work is in the score
        measured = accounts.served_slots and (counts_work or accounts.work_done(fleet))
        flown = self._executor.flown(self._scenario, accounts.totals(fleet)) if measured else None
        return Objective(self._archive.plan(0).objective if self.prepared else None, flown)

    def _solve(self, problem: Scenario, wall_s: float, start: Plan | None) -> SolveRequest:
        self._retry = None
        time_limit_s = None if self._context.speed is None else _SOLVER_SHARE * wall_s
        return SolveRequest(problem, self._context.method, time_limit_s, start)

    def _adopt(self, plan: Plan, problem: Scenario, first_slot: int) -> None:
        self._archive.add(plan, problem)
        if self.prepared:
            self._change_course(plan, first_slot)
        self.first_slots.append(first_slot)

    def _refused(self, problem: Scenario, refusal: Refusal) -> None:
        if refusal.kind == "unavailable":
            self.reason = "the planner was restarted"
        elif self._relaxations < _MOST_RELAXATIONS and (laxer := relaxed(problem)) is not None:
            self._retry, self._relaxations = laxer, self._relaxations + 1
            self._context.log.note("deadlines_stretched", refusal.reason)
            return
        self._context.log.note("planner_failed", f"{refusal.reason}; the last plan stays in force")

    def _in_force(self, slot: int) -> tuple[Plan, int]:
        number = next(n for n in reversed(range(len(self.first_slots))) if self.first_slots[n] <= max(slot, 0))
        return self._archive.plan(number), self.first_slots[number]

    def _path_m(self, plan: Plan, uav: int) -> Floats | None:
        return next((np.array(row.positions_m) for row in plan.uavs if row.id == self._scenario.uav.ids[uav]), None)

    def _weights(self, uavs: list[int]) -> Floats:
        """1, plus 1 for each `mission.drift_s` of power in a UAV's energy queue above the fleet's least."""
        accounts, weights = self._context.accounts, np.ones(len(self.weights))
        if self._scenario.mission.replan and uavs:
            allowed_j = np.array([accounts.allowed_power_w(uav) for uav in uavs]) * self._scenario.mission.drift_s
            drift = accounts.energy_queue_j[uavs] / np.maximum(allowed_j, 1e-9)
            excess = drift - drift.min()
            weights[uavs] = np.where(excess >= 1, np.minimum(1 + excess, _MOST_WEIGHT), 1)
        return weights

    def _why_replan(self, uavs: list[int], weights: Floats, slot: int) -> str:
        if self.reason or uavs != self.planned_for:
            return self.reason or f"{len(uavs)} of the UAVs can serve"
        rested = slot - self.asked_slot >= self._scenario.time.ticks(self._scenario.mission.replan_interval_s)
        asked_before = len(self.first_slots) > 1 or self.asked_slot > 0
        if asked_before and not rested:
            return ""
        if self.off_plan and slot + self._lead < self._scenario.time.slots:
            return "a UAV is off its plan"
        change = np.abs(np.log(weights / self.weights))
        if change.max() < math.log(_WEIGHT_CHANGE):
            return ""
        uav = int(change.argmax())
        queue_j = self._context.accounts.energy_queue_j[uav]
        return f"the energy queue of {self._scenario.uav.ids[uav]} holds {queue_j:.0f} J"

    def _bridge(self, uavs: list[int], left_s: float) -> dict[int, State]:
        """Fix each UAV's path until the new plan starts; return the states of those that can then take part."""
        dispatcher, tick, states = self._context.dispatcher, self._context.log.tick, {}
        for uav in uavs:
            intention = dispatcher.intentions[uav]
            if intention is not None and not intention.covers(tick + self._lead):
                dispatcher.intend(uav, intention := None)
            bridge_m = (intention or dispatcher.orders[uav]).between(tick - 1, tick + self._lead)
            envelope = dispatcher.routes[uav].envelope
            reach_m = (envelope.uav.max_speed_mps - math.hypot(*dispatcher.wind_mps)) * left_s
            if envelope.in_airspace(bridge_m[-1]) and math.dist(bridge_m[-1, :2], envelope.home_m[:2]) <= reach_m:
                states[uav] = State(bridge_m[0], np.zeros(3)).after(bridge_m[1:], self._scenario.time.slot_s)
                self._bridges_m[uav] = bridge_m
                if intention is None:
                    dispatcher.intend(uav, Intention(tick - 1, bridge_m, tick, stays=False))
        return states

    def _change_course(self, plan: Plan, first_slot: int) -> None:
        dispatcher, start_tick = self._context.dispatcher, self._context.accounts.start_tick + first_slot
        for uav, intention in enumerate(dispatcher.intentions):
            if self._context.accounts.off_station[uav]:  # such as a relief, which keeps to its way
                continue
            path_m = self._path_m(plan, uav)
            if path_m is None:
                dispatcher.intend(uav, None)
            elif self._moves:
                positions_m = np.vstack([self._bridges_m[uav], path_m[1:]])
                dispatcher.intend(uav, Intention(start_tick - self._lead - 1, positions_m, start_tick, stays=False))
            elif intention is not None and not np.allclose(intention.positions_m[-1], path_m[0], rtol=0, atol=1e-6):
                dispatcher.intend(uav, None)
        self.off_plan = False
