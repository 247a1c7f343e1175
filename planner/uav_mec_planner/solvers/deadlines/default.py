"""The `default` method: simulated annealing over the UAVs' visits, with each candidate scored by a full rollout.

A large fleet goes on with `rostering`, and a small problem that misses its bound with `paper`'s convex steps.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from random import Random

import numpy as np

from uav_mec_core import Floats, Scenario

from ...plans.plan import DeadlinesPlan, Plan
from ..search import Search, SolverError
from .construction import FIRST_POINT, ConstructionParams, Constructor
from .flights import homeward_m, spare_slots
from .moves import Moves
from .rollout import Outcome
from .rostering import Roster
from .routes import Rollout, Routes
from .schedule import as_plan, flyable, local_plan, served_count, tail_of

_MOST_TRIALS = 15_000
_MOST_WORK = 1.5e8  # trials × UAVs × slots × (1 + UAVs / 10), to which the time is about proportional
_ROUNDS = (0.02, 0.08, *[0.15] * 6)  # shares of the trials; the short ones are for a short time limit
_AFRESH = (3, 4, 6)  # the rounds that start from no visits, to leave a local optimum, where trials are plenty
_THOROUGH = 80  # trials for each device, with fewer of which a round runs cooler
_NEAR = 0.4  # the credit from which near misses are worth a polish
_CROWD_UAVS, _CROWD_DEVICES = 4, 40  # from which a roster is tried too
_ROSTER_TRIALS, _MOST_ROSTER_TRIALS = 10_000, 2_000_000  # for each device, and in all
_PILOT = 0.06  # the share of those that shows whether a roster does better than routes
_FEW_LINKS = 1000  # UAVs × devices × slots, up to which convex steps take about a second
_CONVEX_S = 5.0  # left of a time limit, without which importing cvxpy is not worth it
# The rest are in devices served.
_HOT, _COLD = 0.25, 0.015
_CREDIT = 0.95  # for the nearest of misses
_TIME_COST = 0.06  # for a device's even share of the fleet's slots
_VISIT_COST = 0.02  # for a visit
_BURDEN_COST = 0.2  # for a task on the UAV with the largest `load_weight`
_NOTHING = Outcome(-1, 0, 0, 0)


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Yield each plan that serves more devices than the last, or as many with less work on weighted UAVs."""
    best = (-1, 0.0)
    for plan in _candidates(scenario, search):
        if (rank := (served_count(plan), -_burden(scenario, plan))) > best:
            if flyable(scenario, plan.positions_m):
                best = rank
            yield plan
        if search.bound is not None and best >= (search.bound, 0):
            return
    if best[0] != search.bound and search.status == "converged":
        search.status = "iteration_limit"


def _candidates(scenario: Scenario, search: Search) -> Iterator[DeadlinesPlan]:
    """Idle UAVs, the earlier plan, and the search's best routes. A large fleet goes on with a roster, if that leads."""
    yield local_plan(scenario, homeward_m(scenario, search))
    if tail := tail_of(scenario, search.start):
        yield as_plan(scenario, tail[0], tail[1].tx_power_w, tail[1].airtime)
    constructor = Constructor(scenario)
    if not constructor.candidates:
        return
    annealer, candidates = _Annealer(scenario, search, constructor), constructor.candidates
    yield from annealer.plans(annealer.open(constructor.warm_start(*tail) if tail else None))
    if len(scenario.uavs) >= _CROWD_UAVS and len(candidates) >= _CROWD_DEVICES:
        trials = min(_ROSTER_TRIALS * len(candidates), _MOST_ROSTER_TRIALS)
        for pilot in Roster(scenario, candidates).plans(int(_PILOT * trials), search, 0.5):
            yield pilot
            if served_count(pilot) > annealer.served:
                yield from Roster(scenario, candidates).plans(trials, search, 0.93)
                return
    yield from annealer.plans(annealer.rounds())
    links = len(scenario.uavs) * len(candidates) * scenario.time.slots
    if links <= _FEW_LINKS and annealer.served != search.bound and not tail and search.left_s > _CONVEX_S:
        # A visit has one price and no pauses. Convex steps set each slot's power, which can fit in one device more.
        with suppress(SolverError):
            yield from import_module(".paper", __package__).paper(scenario, search)


class _Annealer:
    """Keeps the best routes so far. Its generators pause after each rollout."""

    def __init__(self, scenario: Scenario, search: Search, constructor: Constructor) -> None:
        self._scenario, self._search, self._constructor = scenario, search, constructor
        self._rollout = Rollout(scenario)
        self._random = Random(int(search.rng.integers(1 << 62)))
        self._time_cost = _TIME_COST * len(constructor.candidates) / (len(scenario.uavs) * scenario.time.slots)
        self._best: Routes = ((),) * len(scenario.uavs)
        self._outcome, self._spare = _NOTHING, scenario.time.slots
        self._point, self._point_score = np.array([*FIRST_POINT.values()]), 0.0
        self._moves = Moves(scenario, constructor, self._random)
        devices, uavs = len(constructor.candidates), len(scenario.uavs)
        affordable = _MOST_WORK / (uavs * scenario.time.slots * (1 + uavs / 10))
        self._trials = min(600 * devices + 160 * devices**2, _MOST_TRIALS, affordable)

    def plans(self, plays: Iterator[None]) -> Iterator[DeadlinesPlan]:
        """The best routes during these rollouts, as often as making a plan of them is worth it."""
        search, shown, since, cost_s = self._search, 0, 0, 0.0
        for _ in plays:
            since += 1
            due = since >= (len(self._scenario.devices) / 10) ** 2 or not shown or search.left_s < 4 * cost_s
            if self.served > shown and due and search.left_s > 1.5 * cost_s:
                began_s, shown, since = search.elapsed_s, self.served, 0
                yield self._plan()
                cost_s = search.elapsed_s - began_s
        if self.served > 0 and search.left_s > cost_s:
            yield self._plan()

    def open(self, warm_start: Routes | None) -> Iterator[None]:
        """Construct routes, before and after one short round. Mending an earlier plan gets a quarter of the trials."""
        devices, uavs = len(self._constructor.candidates), len(self._scenario.uavs)
        if warm_start:
            self._consider(warm_start)
            self._trials /= 4
            yield
        yield from self._construct(np.linspace(0, 0.2, min(2 * devices + uavs, 20)))
        yield from self._round(0)
        yield from self._construct(np.geomspace(0.5, 0.05, min(2 * (devices + uavs), 20 + devices)))

    def rounds(self) -> Iterator[None]:
        """The rest of the annealing."""
        for number in range(1, len(_ROUNDS)):
            if number > 1 and self.served == self._search.bound:  # only the burden could still fall
                return
            yield from self._round(number)

    @property
    def served(self) -> int:
        return self._outcome.served

    def _round(self, number: int) -> Iterator[None]:
        devices, count = len(self._constructor.candidates), math.ceil(_ROUNDS[number] * self._trials)
        effort = min(count / (_THOROUGH * devices), 1)
        afresh = number in _AFRESH and count >= 2 * _THOROUGH * devices
        yield from self._anneal(((),) * len(self._best) if afresh else self._best, count, effort)
        if self._outcome.credit > _NEAR:
            yield from self._polish(count // 3)

    def _plan(self) -> DeadlinesPlan:
        self._rollout.keep_spare(self._spare)
        return self._rollout.plan(self._best)

    def _construct(self, spreads: Floats) -> Iterator[None]:
        """Greedy routes, under parameters drawn that widely around the best so far."""
        for spread in spreads:
            if self._search.expired:
                return
            point = np.abs(1 - np.abs(1 - self._search.rng.normal(self._point, spread))).clip(0, 1)  # reflected
            outcome = self._consider(self._constructor.greedy(ConstructionParams.of(point), self._search.rng))
            if (score := outcome.served + outcome.credit / 10) > self._point_score:
                self._point, self._point_score = point, score
            yield

    def _consider(self, routes: Routes) -> Outcome:
        """Roll routes out, with the latest turn for home that gets every UAV back in time."""
        for spare in spare_slots(self._scenario):
            if not self._rollout.ready(self._search):
                break
            self._rollout.keep_spare(spare)
            if (outcome := self._rollout.play(routes)).served >= 0:
                if self._keep(routes, outcome):
                    self._spare = spare
                return outcome
        return _NOTHING

    def _anneal(self, routes: Routes, trials: int, effort: float) -> Iterator[None]:
        """One round. With `effort` near 0 it is a descent that gives up on near misses."""
        rollout, now = self._rollout, _NOTHING
        rollout.keep_spare(self._spare)
        for trial in range(trials):
            if not rollout.ready(self._search):
                return
            changed = self._moves.neighbour(routes) if trial else routes
            if (trial and changed == routes) or max(map(len, changed)) > rollout.longest_route:
                continue
            done = trial / trials
            temperature = effort**2 * _HOT * (_COLD / _HOT) ** done
            credit = _CREDIT * (1 - (1 - effort) * done)
            outcome, least = rollout.play(changed), self._value(routes, now, credit)
            self._keep(changed, outcome)
            if self._value(changed, outcome, credit) > least - temperature * self._random.expovariate(1):
                routes = rollout.pruned(changed)
                now = outcome if routes == changed else rollout.play(routes)
            yield

    def _polish(self, trials: int) -> Iterator[None]:
        """Tune the best routes' visits, in their order, so as to turn near misses into devices served."""
        routes, now = self._best, self._outcome
        for _ in range(trials):
            if not self._rollout.ready(self._search):
                return
            changed = self._moves.retuned(routes)
            outcome = self._rollout.play(changed)
            self._keep(changed, outcome)
            if outcome.served + _CREDIT * outcome.credit >= now.served + _CREDIT * now.credit:
                routes, now = changed, outcome
            yield

    def _keep(self, routes: Routes, outcome: Outcome) -> bool:
        better = outcome.served > self.served or (
            outcome.served == self.served
            and self._value(routes, outcome, _CREDIT) > self._value(self._best, self._outcome, _CREDIT)
        )
        if better:
            self._best, self._outcome = routes, outcome
        return better

    def _value(self, routes: Routes, outcome: Outcome, credit: float) -> float:
        if outcome.served < 0:
            return -math.inf
        visits = sum(map(len, routes))
        costs = self._time_cost * outcome.busy_slots + _VISIT_COST * visits + _BURDEN_COST * outcome.burden
        return outcome.served + credit * outcome.credit - costs


def _burden(scenario: Scenario, plan: DeadlinesPlan) -> float:
    """The UAVs' work, each weighted by its `load_weight` above the fleet's least."""
    excess = dict(zip(scenario.uav.ids, scenario.uav.load_weight - scenario.uav.load_weight.min(), strict=True))
    return float(sum(excess[link.uav] * sum(link.cpu_hz) for row in plan.devices for link in row.links))
