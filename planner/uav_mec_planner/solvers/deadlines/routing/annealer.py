"""Simulated annealing over the UAVs' routes, with each candidate scored by a full rollout."""

import math
from collections.abc import Iterator
from random import Random

import numpy as np

from uav_mec_core import Floats, Scenario

from ....plans.plan import DeadlinesPlan
from ...search import Search
from ..flight.waypoints import spare_slots
from .construction import FIRST_POINT, ConstructionParams, Constructor
from .moves import Moves
from .rollout import RolloutOutcome
from .routes import Rollout, Routes, empty_routes, rollout_work

_MOST_TRIALS = 15_000
_MOST_WORK = 1.5e8  # trials × `rollout_work`
_ROUND_SHARES = (0.02, 0.08, 0.15, 0.15, 0.15, 0.15, 0.15, 0.15)  # of the trials; the short ones suit a short limit
_AFRESH = (3, 4, 6)  # the rounds that start from no visits, to leave a local optimum, where trials are plenty
_THOROUGH_TRIALS = 80  # for each device; with fewer, a round runs cooler
_POLISH_CREDIT = 0.4  # the credit from which near misses are worth a polish

# These are in devices served.
_HOT = 0.25
_COLD = 0.015
_CREDIT = 0.95  # for the nearest of misses
_TIME_COST = 0.06  # for a device's even share of the fleet's slots
_VISIT_COST = 0.02  # for a visit
_BURDEN_COST = 0.2  # for a task on the UAV with the largest `load_weight`

_NO_OUTCOME = RolloutOutcome(served=-1, credit=0, busy_slots=0, burden=0)


class RouteAnnealer:
    """Keeps the best routes so far. Its private generators pause after each rollout, so that a plan can be made."""

    def __init__(self, scenario: Scenario, search: Search, constructor: Constructor) -> None:
        devices = len(constructor.candidates)
        self._scenario = scenario
        self._search = search
        self._constructor = constructor
        self._rollout = Rollout(scenario)
        self._random = Random(int(search.rng.integers(1 << 62)))
        self._moves = Moves(scenario, constructor, self._random)
        self._slot_cost = _TIME_COST * devices / (len(scenario.uavs) * scenario.time.slots)
        useful_trials = 600 * devices + 160 * devices**2
        self._trials = min(useful_trials, _MOST_TRIALS, _MOST_WORK / rollout_work(scenario))

        self._best = empty_routes(scenario)
        self._best_outcome = _NO_OUTCOME
        self._spare_slots = scenario.time.slots  # with which the best routes get every UAV home
        self._best_point = np.array(list(FIRST_POINT.values()))  # of the greedy construction's parameters
        self._best_point_score = 0.0

    @property
    def served(self) -> int:
        """The devices that the best routes serve."""
        return self._best_outcome.served

    def first_plans(self, warm_start: Routes | None) -> Iterator[DeadlinesPlan]:
        """Construct routes, before and after one short round. A warm start cuts all trials to a quarter."""
        return self._plans_during(self._opening(warm_start))

    def later_plans(self) -> Iterator[DeadlinesPlan]:
        """Run the rest of the rounds."""
        return self._plans_during(self._later_rounds())

    def _plans_during(self, rollouts: Iterator[None]) -> Iterator[DeadlinesPlan]:
        """The best routes during these rollouts, as often as making a plan of them is worth its time."""
        search = self._search
        rollouts_per_plan = (len(self._scenario.devices) / 10) ** 2
        rollouts_since_plan = 0
        last_served = 0
        plan_s = 0.0  # what the last plan took, with its check
        for _ in rollouts:
            rollouts_since_plan += 1
            is_due = rollouts_since_plan >= rollouts_per_plan or last_served == 0 or search.left_s < 4 * plan_s
            if self.served > last_served and is_due and search.left_s > 1.5 * plan_s:
                last_served = self.served
                rollouts_since_plan = 0
                began_s = search.elapsed_s
                yield self._best_plan()
                plan_s = search.elapsed_s - began_s
        if self.served > 0 and search.left_s > plan_s:
            yield self._best_plan()

    def _best_plan(self) -> DeadlinesPlan:
        self._rollout.keep_spare(self._spare_slots)
        return self._rollout.plan(self._best)

    def _opening(self, warm_start: Routes | None) -> Iterator[None]:
        devices = len(self._constructor.candidates)
        uavs = len(self._scenario.uavs)
        if warm_start:
            self._consider(warm_start)
            self._trials /= 4
            yield
        widening = np.linspace(0, 0.2, min(2 * devices + uavs, 20))
        narrowing = np.geomspace(0.5, 0.05, min(2 * (devices + uavs), 20 + devices))
        yield from self._construct(widening)
        yield from self._round(0)
        yield from self._construct(narrowing)

    def _later_rounds(self) -> Iterator[None]:
        for number in range(1, len(_ROUND_SHARES)):
            if number > 1 and self.served == self._search.bound:  # only the burden could still fall
                return
            yield from self._round(number)

    def _round(self, number: int) -> Iterator[None]:
        trials = math.ceil(_ROUND_SHARES[number] * self._trials)
        thorough_trials = _THOROUGH_TRIALS * len(self._constructor.candidates)
        afresh = number in _AFRESH and trials >= 2 * thorough_trials
        routes = empty_routes(self._scenario) if afresh else self._best
        yield from self._anneal(routes, trials, effort=min(trials / thorough_trials, 1))
        if self._best_outcome.credit > _POLISH_CREDIT:
            yield from self._polish(trials // 3)

    def _construct(self, spreads: Floats) -> Iterator[None]:
        """Try greedy routes, under parameters drawn that widely around the best so far."""
        rng = self._search.rng
        for spread in spreads:
            if self._search.expired:
                return
            point = rng.normal(self._best_point, spread)
            point = np.abs(1 - np.abs(1 - point)).clip(0, 1)  # reflected into the unit cube
            routes = self._constructor.greedy(ConstructionParams.of(point), rng)
            outcome = self._consider(routes)
            score = outcome.served + outcome.credit / 10
            if score > self._best_point_score:
                self._best_point = point
                self._best_point_score = score
            yield

    def _consider(self, routes: Routes) -> RolloutOutcome:
        """Roll routes out, with the latest turn for home that gets every UAV back in time."""
        for spare in spare_slots(self._scenario):
            if not self._rollout.ready(self._search):
                break
            self._rollout.keep_spare(spare)
            outcome = self._rollout.play(routes)
            if outcome.served >= 0:
                if self._keep_if_best(routes, outcome):
                    self._spare_slots = spare
                return outcome
        return _NO_OUTCOME

    def _anneal(self, routes: Routes, trials: int, effort: float) -> Iterator[None]:
        """Anneal from those routes. With `effort` near 0 it is a descent that gives up on near misses."""
        rollout = self._rollout
        rollout.keep_spare(self._spare_slots)
        outcome = _NO_OUTCOME
        for trial in range(trials):
            if not rollout.ready(self._search):
                return
            changed = routes  # the first trial only scores the start
            if trial > 0:
                changed = self._moves.neighbour(routes)
                if changed == routes:
                    continue
            if max(map(len, changed)) > rollout.longest_route:
                continue
            changed_outcome = rollout.play(changed)
            self._keep_if_best(changed, changed_outcome)

            progress = trial / trials
            temperature = effort**2 * _HOT * (_COLD / _HOT) ** progress
            credit = _CREDIT * (1 - (1 - effort) * progress)
            least_value = self._value(routes, outcome, credit) - temperature * self._random.expovariate(1)
            if self._value(changed, changed_outcome, credit) > least_value:
                routes = rollout.pruned(changed)
                outcome = changed_outcome if routes == changed else rollout.play(routes)
            yield

    def _polish(self, trials: int) -> Iterator[None]:
        """Tune the best routes' visits, in their order, so as to turn near misses into devices served."""
        routes = self._best
        score = self._best_outcome.served + _CREDIT * self._best_outcome.credit
        for _ in range(trials):
            if not self._rollout.ready(self._search):
                return
            changed = self._moves.retuned(routes)
            outcome = self._rollout.play(changed)
            self._keep_if_best(changed, outcome)
            changed_score = outcome.served + _CREDIT * outcome.credit
            if changed_score >= score:
                routes = changed
                score = changed_score
            yield

    def _keep_if_best(self, routes: Routes, outcome: RolloutOutcome) -> bool:
        """Keep routes that serve more than the best so far, or as many at a higher value. Returns whether it did."""
        if outcome.served == self.served:
            is_best = self._value(routes, outcome, _CREDIT) > self._value(self._best, self._best_outcome, _CREDIT)
        else:
            is_best = outcome.served > self.served
        if is_best:
            self._best = routes
            self._best_outcome = outcome
        return is_best

    def _value(self, routes: Routes, outcome: RolloutOutcome, credit: float) -> float:
        """What the annealing maximises: the devices served, with credit for near misses, less small costs."""
        if outcome.served < 0:
            return -math.inf
        visits = sum(map(len, routes))
        costs = self._slot_cost * outcome.busy_slots + _VISIT_COST * visits + _BURDEN_COST * outcome.burden
        return outcome.served + credit * outcome.credit - costs
