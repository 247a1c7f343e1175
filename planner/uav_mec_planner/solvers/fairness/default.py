"""The `default` method: block-coordinate descent on a smoothed maximum, from several starts.

One block is an exact assignment for each slot (`offloading`), and the other is SQP on the trajectories (`sqp`).
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from uav_mec_core import Floats, Ints, Scenario

from ...plans.plan import FairnessPlan, Plan
from ..search import Search
from .constraints import Limits
from .costs import LOCAL, Costs
from .exact import better_owner
from .offloading import Offloading
from .sqp import TrajectoryProblem
from .starts import circles, in_formation, redrawn, straight_lines, warm_start

# Softness is given as a share of what one slot adds to the objective.
_COARSE_SOFTNESS = (0.3, 0.03, 0.01)
_POLISH = ((0.01, 4), (0.003, 6), (0.001, 3), (1e-4, 2), (1e-5, 1))  # each with its most rounds
_STRETCH_PRICE = 0.1  # in the same unit: the first penalty on a link that is out of range
# For the starts in turn: a flyable one gives a plan at once, and one that breaks limits often a better plan.
_BREACH_PRICES = (1e6, 0.01, 0.01, 0.1)
_LEAST_TOLERANCE = 2e-5
_TRADES = 6  # rounds of pairwise swaps after each reassignment
_MOST_STARTS = 12
_MOST_REPAIRS = 30
_SMALL_FLEET = 6  # in a larger one, crossing paths are slow to untangle
_SMALL_PROBLEM = 200  # devices × slots × UAVs, up to which a longer search and exact offloading take little time
_LARGE_PROBLEM = 10_000  # the same, from which even a linear programme takes longer than the search
_HUGE_PROBLEM = 200_000  # the same, from which a start takes so long that a plan with no offloading comes first
_RUNNERS_UP = 2
_MOST_EXACT_ROUNDS = 3
_GRACE_S = 5.0  # past a time limit, for the first plan, where `solve` waits for one
_COARSE_SHARE = 0.4  # of a time limit


@dataclass
class _Trial:
    """One start on its way to a plan."""

    positions_m: Floats
    owner: Ints
    objective: float = math.inf
    damping: float = 0.01


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Make a coarse plan from each of a few starts, then polish the best under an ever sharper maximum."""
    run, ranked = _Run(scenario, search), list[_Trial]()
    if isinstance(search.start, FairnessPlan):
        yield search.start.model_copy(update={"objective": None})
    if len(scenario.devices) * scenario.time.slots * len(scenario.uavs) > _HUGE_PROBLEM:
        yield run.costs.plan(straight_lines(scenario), np.full((len(scenario.devices), scenario.time.slots), LOCAL))
    for attempt in range(_MOST_STARTS):
        trial = run.start(attempt, ranked[0] if len(ranked) > 1 else None)
        if (yield from run.repair(trial)):
            yield from run.coarse_search(trial)
            if trial.objective < math.inf:
                ranked = sorted([*ranked, trial], key=lambda one: one.objective)
        if search.expired or (ranked and run.has_enough_starts(len(ranked))):
            break
    if not ranked:
        yield run.costs.plan(run.nearest.positions_m, run.nearest.owner)  # for `solve` to name what it breaks
        return
    yield from run.polish(ranked[0])
    yield from run.finish(ranked[1:])


class _Run:
    """The stages of the method. Each yields the plans that beat all before them."""

    def __init__(self, scenario: Scenario, search: Search) -> None:
        self.costs, self._limits, self._search = Costs(scenario), Limits(scenario), search
        self._scale = search.bound or 1.0
        self._slot_scale = self._scale / scenario.time.slots
        # A round should gain a fiftieth of what one piece adds, so small problems end soon.
        self._tolerance = float(np.clip(0.02 / (len(scenario.devices) * scenario.time.slots), _LEAST_TOLERANCE, 2e-4))
        self._links = len(scenario.devices) * scenario.time.slots * len(scenario.uavs)
        self._small = self._links <= _SMALL_PROBLEM
        self._best = self._least_breach = math.inf
        self._best_m: Floats
        self.nearest: _Trial

    @property
    def at_bound(self) -> bool:
        return self._best <= (self._search.bound or 0) * (1 + _LEAST_TOLERANCE)

    def has_enough_starts(self, count: int) -> bool:
        """Few devices leave few shapes to try, and in a large problem luck averages out. A small one is cheap."""
        search, devices = self._search, len(self.costs.bits)
        wanted = min(max(devices // 4, 2), 5 if devices * self.costs.scenario.time.slots <= 2000 else 2)
        if count >= (5 if self._small else wanted) or self._best <= (search.bound or 0) * (1 + self._tolerance):
            return True
        if hurried := search.elapsed_s > _COARSE_SHARE * search.time_limit_s:
            search.status = "time_limit"
        return hurried

    def start(self, attempt: int, model: _Trial | None) -> _Trial:
        """The earlier plan's paths first; then new arcs, for the whole fleet or for half of a model's."""
        scenario, search = self.costs.scenario, self._search
        positions_m, uavs = straight_lines(scenario), search.rng.permutation(len(scenario.uavs)).tolist()
        if model is not None:
            positions_m, uavs = model.positions_m, uavs[: max(len(uavs) // 2, 1)]
        elif search.start is not None and not attempt:
            positions_m, uavs = warm_start(scenario, search.start)
        price = _BREACH_PRICES[attempt % len(_BREACH_PRICES)] * self._slot_scale
        positions_m = redrawn(self.costs, self._limits, positions_m, uavs, price, search.rng)
        if self._limits.breach(positions_m) and len(scenario.uavs) > _SMALL_FLEET:
            positions_m = min(positions_m, in_formation(scenario, self._limits, search.rng), key=self._limits.breach)
        return _Trial(positions_m, np.full((len(scenario.devices), scenario.time.slots), LOCAL))

    def repair(self, trial: _Trial) -> Generator[Plan, None, bool]:
        """Make it flyable, unless the breach stops falling."""
        problem, breaches = self._reassign(trial, 1.0, 0), [math.inf] * 3
        while (breach := self._limits.breach(trial.positions_m)) and len(breaches) < _MOST_REPAIRS:
            left_s = self._search.left_s + _GRACE_S * (self._best == math.inf)
            falling = left_s > 0 and breach < 0.9 * breaches[-3]
            moved_m = problem.repair(trial.positions_m, left_s) if falling else None
            if moved_m is None:
                break
            trial.positions_m = moved_m
            breaches.append(breach)
        if breach <= self._least_breach:
            self._least_breach, self.nearest = breach, trial
        if not breach:
            yield from self._offer(trial, problem)
        return not breach

    def coarse_search(self, trial: _Trial) -> Iterator[Plan]:
        """Where links are too long to be used, first let them draw the UAVs nearer.

        A maximum that is sharp beside the dearest piece hides what sending it saves, so it starts as soft as that.
        """
        softness = self.costs.local[~self.costs.must_send].max(initial=0) / self._slot_scale
        for halvings in range(int(np.log2(max(softness, 1)))):
            self._reassign(trial, softness / 2**halvings, 1)
        if self.costs.too_far(trial.positions_m):
            for factor in (1, 3, 10, 30):
                yield from self._round(trial, _COARSE_SOFTNESS[0], factor * _STRETCH_PRICE * self._slot_scale)
        for softness in _COARSE_SOFTNESS:
            yield from self._round(trial, softness)

    def polish(self, trial: _Trial) -> Iterator[Plan]:
        """It has converged if the last round, under the sharpest maximum, gains next to nothing."""
        settled = False
        for softness, rounds in _POLISH:
            if self._search.expired:
                return
            offloading = Offloading(self.costs, trial.positions_m, self._scale)
            trial.owner = offloading.perturbed(trial.owner, softness * self._slot_scale, _TRADES, self._search)
            for _ in range(rounds):
                before = trial.objective
                yield from self._round(trial, softness)
                if settled := abs(before - trial.objective) <= self._tolerance * before:
                    break
        if not settled and self._search.status == "converged":
            self._search.status = "iteration_limit"

    def finish(self, runners_up: list[_Trial]) -> Iterator[Plan]:
        """In a small problem, polish more starts. Then try HiGHS on the best plan's paths, and on plain circles."""
        if self._links >= _LARGE_PROBLEM:
            return
        for trial in runners_up[: _RUNNERS_UP * self._small]:
            if not self.at_bound:
                yield from self.polish(trial)
        yield from self._exact_rounds(self._best_m)
        flyable = (positions_m for positions_m in circles(self.costs.scenario) if not self._limits.breach(positions_m))
        for positions_m in islice(flyable, 1):
            yield from self._exact_rounds(positions_m)

    def _exact_rounds(self, positions_m: Floats) -> Iterator[Plan]:
        """Alternate its offloading with steps under the sharpest maximum, while that beats the best plan."""
        softness = _POLISH[-1][0] * self._slot_scale
        for _ in range(_MOST_EXACT_ROUNDS):
            if self._search.expired or self.at_bound:
                return
            if (owner := better_owner(self.costs, positions_m, self._best, self._search, exactly=self._small)) is None:
                return
            trial = _Trial(positions_m, owner)
            problem = TrajectoryProblem(self.costs, self._limits, owner, softness, self._scale, None)
            yield from self._fly(trial, problem, 6)
            positions_m = trial.positions_m

    def _round(self, trial: _Trial, softness: float, stretch_price: float | None = None) -> Iterator[Plan]:
        if self._search.expired:
            return
        yield from self._fly(trial, self._reassign(trial, softness, _TRADES, stretch_price), 2)

    def _fly(self, trial: _Trial, problem: TrajectoryProblem, steps: int) -> Iterator[Plan]:
        """Improve its trajectories, with its offloading held."""
        yield from self._offer(trial, problem)
        for _ in range(steps):
            trial.positions_m, trial.damping, gain = problem.step(trial.positions_m, trial.damping, self._search.left_s)
            if gain < self._tolerance * self._scale:
                break
        yield from self._offer(trial, problem)

    def _reassign(
        self, trial: _Trial, softness: float, trades: int, stretch_price: float | None = None
    ) -> TrajectoryProblem:
        """Improve its offloading, and return the trajectory problem that follows."""
        softness *= self._slot_scale
        offloading = Offloading(self.costs, trial.positions_m, self._scale, stretch_price)
        trial.owner = offloading.improved(trial.owner, softness, trades, self._search)
        return TrajectoryProblem(self.costs, self._limits, trial.owner, softness, self._scale, stretch_price)

    def _offer(self, trial: _Trial, problem: TrajectoryProblem) -> Iterator[Plan]:
        trial.objective = problem.objective(trial.positions_m)
        if trial.objective < self._best * (1 - 1e-8):
            self._best, self._best_m = trial.objective, trial.positions_m
            yield self.costs.plan(trial.positions_m, trial.owner)
