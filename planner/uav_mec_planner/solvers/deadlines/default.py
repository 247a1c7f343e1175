"""The default method: simulated annealing over the UAVs' visits, with every candidate played out in full."""

import math
from collections.abc import Iterator
from random import Random

import numpy as np

from ...model.plan import DeadlinesPlan, Plan
from ...model.scenario import Scenario
from ..search import Search
from .drafts import FIRST_STYLE, Drafter
from .flights import homeward_m, spare_slots
from .moves import Moves
from .routes import Outcome, Player, Routes
from .schedule import as_plan, flyable, local_plan, served_count, tail_of

_MOST_TRIALS = 30_000
_MOST_WORK = 2e8  # trials × UAVs × slots × (1 + UAVs / 10), to which the time is about proportional
_ROUNDS = (0.02, 0.08, 0.2, 0.3, 0.4)  # shares of the trials; the short ones are for a short time limit
_THOROUGH = 300  # trials for each device, with fewer of which a round runs cooler
# The rest are in devices served.
_HOT, _COLD = 0.2, 0.02
_CREDIT = 0.95  # for the nearest of misses
_HASTE = 0.15  # for a device's even share of the fleet's slots
_CLUTTER = 0.03  # for a visit
_RELIEF = 0.2  # for a task on the UAV with the largest `load_weight`


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Yield each plan that serves more devices than the last, or as many with less work on weighted UAVs."""
    best = (-1, 0.0)
    for plan in _candidates(scenario, search):
        if (rank := (served_count(plan), -_burden(scenario, plan))) > best:
            if flyable(scenario, plan.positions_m):
                best = rank
            yield plan
        if best == (search.bound, 0):
            return


def _candidates(scenario: Scenario, search: Search) -> Iterator[DeadlinesPlan]:
    """Idle UAVs, the earlier plan, and then the search's best routes as often as making a plan of them is worth it."""
    yield local_plan(scenario, homeward_m(scenario, search))
    if tail := tail_of(scenario, search.start):
        yield as_plan(scenario, tail[0], tail[1].tx_power_w, tail[1].airtime)
    drafter = Drafter(scenario)
    if not drafter.candidates:
        return
    annealer = _Annealer(scenario, search, drafter)
    shown, plays, cost_s = 0, 0, 0.0
    for _ in annealer.run(drafter.recalled(*tail) if tail else None):
        plays += 1
        due = plays >= (len(scenario.devices) / 10) ** 2 or not shown or search.left_s < 4 * cost_s
        if annealer.served > shown and due and search.left_s > 1.5 * cost_s:
            began_s, shown, plays = search.elapsed_s, annealer.served, 0
            yield annealer.plan()
            cost_s = search.elapsed_s - began_s
    if annealer.served > 0 and search.left_s > cost_s:
        yield annealer.plan()


class _Annealer:
    """Keeps the best routes so far. Its generators pause after each play-out."""

    def __init__(self, scenario: Scenario, search: Search, drafter: Drafter) -> None:
        self._scenario, self._search, self._drafter, self._player = scenario, search, drafter, Player(scenario)
        self._random = Random(int(search.rng.integers(1 << 62)))
        self._haste = _HASTE * len(drafter.candidates) / (len(scenario.uavs) * scenario.time.slots)
        self._best: Routes = ((),) * len(scenario.uavs)
        self._best_value, self._spare = -math.inf, scenario.time.slots
        self.served = -1

    def run(self, recalled: Routes | None) -> Iterator[None]:
        """Greedy drafts, in random styles and then in styles near the best; then annealing in ever longer rounds."""
        rng, devices, uavs = self._search.rng, len(self._drafter.candidates), len(self._scenario.uavs)
        if recalled:
            self._consider(recalled)
            yield
        drafts, best_style = min(3 * devices, 30 + devices), FIRST_STYLE
        for draft in range(drafts):
            if not self._player.ready(self._search):
                return
            spread = 0.5 * (1 - draft / drafts) ** 2 + 0.05 if draft else 0
            style = np.abs(1 - np.abs(1 - rng.normal(best_style, spread))).clip(0, 1)  # reflected at 0 and 1
            if self._consider(self._drafter.greedy(style)):
                best_style = style
            yield
        work = uavs * self._scenario.time.slots * (1 + uavs / 10)
        trials, moves = (
            min(300 + 12 * devices**3, _MOST_TRIALS, _MOST_WORK / work),
            Moves(self._scenario, self._drafter, self._random),
        )
        for share in _ROUNDS:
            yield from self._anneal(moves, math.ceil(share * trials), min(share * trials / (_THOROUGH * devices), 1))

    def plan(self) -> DeadlinesPlan:
        self._player.keep_spare(self._spare)
        return self._player.plan(self._best)

    def _consider(self, routes: Routes) -> bool:
        """Whether a draft is the best yet, with the latest turn for home that gets every UAV back in time."""
        for spare in spare_slots(self._scenario):
            if not self._player.ready(self._search):
                break
            self._player.keep_spare(spare)
            if (outcome := self._player.play(routes)).served >= 0:
                if better := self._keep(routes, outcome):
                    self._spare = spare
                return better
        return False

    def _anneal(self, moves: Moves, trials: int, vigour: float) -> Iterator[None]:
        """One round, from the best routes. With `vigour` near 0 it is a descent that gives up on near misses."""
        player, routes, now = self._player, self._best, Outcome(-1, 0, 0, 0)
        player.keep_spare(self._spare)
        for trial in range(trials):
            if not player.ready(self._search):
                return
            changed = moves.neighbour(routes) if trial else routes
            if (trial and changed == routes) or max(map(len, changed)) > player.longest_route:
                continue
            done = trial / trials
            temperature = vigour**2 * _HOT * (_COLD / _HOT) ** done
            credit = _CREDIT * (1 - (1 - vigour) * done)
            outcome, least = player.play(changed), self._value(routes, now, credit)
            self._keep(changed, outcome)
            if self._value(changed, outcome, credit) > least - temperature * self._random.expovariate(1):
                routes = player.tidied(changed)
                now = outcome if routes == changed else player.play(routes)
            yield

    def _keep(self, routes: Routes, outcome: Outcome) -> bool:
        if outcome.served < self.served:
            return False
        value = self._value(routes, outcome, _CREDIT)
        if better := outcome.served > self.served or value > self._best_value:
            self._best, self._best_value, self.served = routes, value, outcome.served
        return better

    def _value(self, routes: Routes, outcome: Outcome, credit: float) -> float:
        if outcome.served < 0:
            return -math.inf
        costs = self._haste * outcome.busy_slots + _CLUTTER * sum(map(len, routes)) + _RELIEF * outcome.burden
        return outcome.served + credit * outcome.credit - costs


def _burden(scenario: Scenario, plan: DeadlinesPlan) -> float:
    """The UAVs' work, each weighted by its `load_weight` above the fleet's least."""
    excess = dict(zip(scenario.uav.ids, scenario.uav.load_weight - scenario.uav.load_weight.min(), strict=True))
    return float(sum(excess[link.uav] * sum(link.cpu_hz) for row in plan.devices for link in row.links))
