"""The `default` method: block-coordinate descent on a smoothed maximum, from several starts.

One block is an exact assignment for each slot (`offloading`), and the other is SQP on the trajectories (`sqp`).
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Ints, Scenario

from ...plans.plan import FairnessPlan, Plan
from ..search import Search
from .constraints import StepLimits
from .costs import Costs
from .exact import better_owner
from .offloading import OffloadingProblem
from .sqp import TrajectoryProblem
from .starts import circles, in_formation, redrawn, straight_lines, warm_start

# Softness is given as a share of what one slot adds to the objective.
_COARSE_SOFTNESS = (0.3, 0.03, 0.01)
_POLISH = ((0.01, 4), (0.003, 6), (0.001, 3), (1e-4, 2), (1e-5, 1))  # each softness with its most rounds
_SHARPEST = _POLISH[-1][0]
# Prices are in the same unit.
_STRETCH_PRICE = 0.1  # the first penalty on a link that is out of range
_STRETCH_FACTORS = (1, 3, 10, 30)  # on that penalty, in successive rounds
# For the starts in turn: a flyable one gives a plan at once, and one that breaks limits often a better plan.
_BREACH_PRICES = (1e6, 0.01, 0.01, 0.1)

# A round should gain a share of what one piece adds, so small problems end soon.
_PIECE_TOLERANCE = 0.02
_LEAST_TOLERANCE = 2e-5  # of the objective
_MOST_TOLERANCE = 2e-4
_LEAST_GAIN = 1e-8  # of the objective, for which a plan is yielded

_TRADES = 6  # rounds of pairwise swaps after each reassignment
_ROUND_STEPS = 2  # of SQP after each reassignment
_EXACT_STEPS = 6  # of SQP after each exact offloading
_MOST_EXACT_ROUNDS = 3
_MOST_REPAIRS = 27
_REPAIR_WINDOW = 3  # the steps within which a repair must shrink the breach ...
_REPAIR_PROGRESS = 0.9  # ... to this share

_MOST_ATTEMPTS = 12  # at a start
_FEW_STARTS = 2
_MANY_STARTS = 5
_DEVICES_PER_START = 4
_MANY_PIECES = 2000  # devices × slots, above which few starts will do
_RUNNERS_UP = 2  # that are polished in a small problem
_SMALL_FLEET = 6  # in a larger one, crossing paths are slow to untangle

# Sizes of a problem, in links: devices × slots × UAVs.
_SMALL_PROBLEM = 200  # up to which a longer search and exact offloading take little time
_LARGE_PROBLEM = 10_000  # from which even a linear programme takes longer than the search
_HUGE_PROBLEM = 200_000  # from which a start takes so long that a plan with no offloading comes first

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
    return _Descent(scenario, search).plans()


class _Descent:
    """One run of the method. Each of its stages yields the plans that beat all before them."""

    def __init__(self, scenario: Scenario, search: Search) -> None:
        self._scenario = scenario
        self._search = search
        self._costs = Costs(scenario)
        self._limits = StepLimits(scenario)
        self._scale = search.bound or 1.0  # about the objective
        self._slot_scale = self._scale / scenario.time.slots
        self._pieces = len(scenario.devices) * scenario.time.slots
        self._links = self._pieces * len(scenario.uavs)
        self._small = self._links <= _SMALL_PROBLEM
        self._tolerance = float(np.clip(_PIECE_TOLERANCE / self._pieces, _LEAST_TOLERANCE, _MOST_TOLERANCE))

        # The best plan so far, and the trial that came nearest to being flyable.
        self._best_objective = math.inf
        self._best_m: Floats
        self._least_breach = math.inf
        self._nearest: _Trial

    def plans(self) -> Iterator[Plan]:
        """Run all the stages."""
        if isinstance(self._search.start, FairnessPlan):
            yield self._search.start.model_copy(update={"objective": None})
        if self._links > _HUGE_PROBLEM:
            yield self._costs.plan(straight_lines(self._scenario), self._costs.all_local())
        ranked = yield from self._try_starts()
        if not ranked:
            yield self._costs.plan(self._nearest.positions_m, self._nearest.owner)  # for `solve` to name what it breaks
            return
        yield from self._polish(ranked[0])
        if self._small:
            for trial in ranked[1 : 1 + _RUNNERS_UP]:
                if not self._is_near_bound(_LEAST_TOLERANCE):
                    yield from self._polish(trial)
        if self._links < _LARGE_PROBLEM:
            yield from self._try_exact_offloading()

    def _try_starts(self) -> Generator[Plan, None, list[_Trial]]:
        """Take several starts to coarse plans. Returns those that are valid, the best first."""
        ranked: list[_Trial] = []
        for attempt in range(_MOST_ATTEMPTS):
            trial = self._start(attempt, model=ranked[0] if len(ranked) > 1 else None)
            flyable = yield from self._repair(trial)
            if flyable:
                yield from self._coarse_search(trial)
                if trial.objective < math.inf:
                    ranked.append(trial)
                    ranked.sort(key=lambda one: one.objective)
            if self._search.expired or (ranked and self._has_enough_starts(len(ranked))):
                break
        return ranked

    def _is_near_bound(self, tolerance: float) -> bool:
        return self._best_objective <= (self._search.bound or 0) * (1 + tolerance)

    def _starts_wanted(self) -> int:
        """How many valid starts to try. Few devices leave few shapes, and in a large problem luck averages out."""
        if self._small:
            return _MANY_STARTS
        if self._pieces > _MANY_PIECES:
            return _FEW_STARTS
        return min(max(len(self._scenario.devices) // _DEVICES_PER_START, _FEW_STARTS), _MANY_STARTS)

    def _has_enough_starts(self, count: int) -> bool:
        """Whether to go on to the polish. If that is for want of time, it becomes the search's status."""
        if count >= self._starts_wanted() or self._is_near_bound(self._tolerance):
            return True
        if self._search.elapsed_s > _COARSE_SHARE * self._search.time_limit_s:
            self._search.status = "time_limit"
            return True
        return False

    def _start(self, attempt: int, model: _Trial | None) -> _Trial:
        """A new trial: on the earlier plan's paths first; then on new arcs, for the fleet or for half of a model's."""
        scenario = self._scenario
        search = self._search
        to_redraw = search.rng.permutation(len(scenario.uavs)).tolist()
        if model is not None:
            positions_m = model.positions_m
            to_redraw = to_redraw[: max(len(to_redraw) // 2, 1)]
        elif search.start is not None and attempt == 0:
            positions_m, to_redraw = warm_start(scenario, search.start)
        else:
            positions_m = straight_lines(scenario)

        breach_price = _BREACH_PRICES[attempt % len(_BREACH_PRICES)] * self._slot_scale
        positions_m = redrawn(self._costs, self._limits, positions_m, to_redraw, breach_price, search.rng)
        if len(scenario.uavs) > _SMALL_FLEET and self._limits.breach(positions_m):
            formation_m = in_formation(scenario, self._limits, search.rng)
            positions_m = min(positions_m, formation_m, key=self._limits.breach)
        return _Trial(positions_m=positions_m, owner=self._costs.all_local())

    def _repair(self, trial: _Trial) -> Generator[Plan, None, bool]:
        """Make a trial flyable, unless its breach of the limits stops falling. Returns whether it is flyable."""
        problem = self._reassign(trial, softness=1.0, trades=0)
        breach = self._limits.breach(trial.positions_m)
        earlier_breaches = [math.inf] * _REPAIR_WINDOW
        for _ in range(_MOST_REPAIRS):
            left_s = self._search.left_s
            if self._best_objective == math.inf:
                left_s += _GRACE_S
            falling = breach < _REPAIR_PROGRESS * earlier_breaches[-_REPAIR_WINDOW]
            if not breach or not falling or left_s <= 0:
                break
            moved_m = problem.repair(trial.positions_m, left_s)
            if moved_m is None:
                break
            trial.positions_m = moved_m
            earlier_breaches.append(breach)
            breach = self._limits.breach(moved_m)

        if breach <= self._least_breach:
            self._least_breach = breach
            self._nearest = trial
        if breach:
            return False
        yield from self._yield_if_best(trial, problem)
        return True

    def _coarse_search(self, trial: _Trial) -> Iterator[Plan]:
        """Give a trial a few rounds under a soft maximum."""
        # A maximum that is sharp beside the dearest piece hides what sending it saves, so start as soft as that.
        dearest_piece = self._costs.local[~self._costs.must_send].max(initial=0) / self._slot_scale
        for halvings in range(int(np.log2(max(dearest_piece, 1)))):
            self._reassign(trial, softness=dearest_piece / 2**halvings, trades=1)
        # Where links are too long to be used, first let them draw the UAVs nearer.
        if self._costs.too_far(trial.positions_m):
            for factor in _STRETCH_FACTORS:
                stretch_price = factor * _STRETCH_PRICE * self._slot_scale
                yield from self._round(trial, _COARSE_SOFTNESS[0], stretch_price)
        for softness in _COARSE_SOFTNESS:
            yield from self._round(trial, softness)

    def _polish(self, trial: _Trial) -> Iterator[Plan]:
        """Sharpen the maximum by stages. The trial has converged if its last round gains next to nothing."""
        settled = False
        for softness, rounds in _POLISH:
            if self._search.expired:
                return
            offloading = OffloadingProblem(self._costs, trial.positions_m, self._scale)
            trial.owner = offloading.perturbed(trial.owner, softness * self._slot_scale, _TRADES, self._search)
            for _ in range(rounds):
                before = trial.objective
                yield from self._round(trial, softness)
                settled = abs(before - trial.objective) <= self._tolerance * before
                if settled:
                    break
        if not settled and self._search.status == "converged":
            self._search.status = "iteration_limit"

    def _try_exact_offloading(self) -> Iterator[Plan]:
        """Try HiGHS on the best plan's paths, and on the first plain circles that can be flown."""
        yield from self._exact_rounds(self._best_m)
        for positions_m in circles(self._scenario):
            if not self._limits.breach(positions_m):
                yield from self._exact_rounds(positions_m)
                return

    def _exact_rounds(self, positions_m: Floats) -> Iterator[Plan]:
        """Alternate exact offloading with steps under the sharpest maximum, while that beats the best plan."""
        softness = _SHARPEST * self._slot_scale
        for _ in range(_MOST_EXACT_ROUNDS):
            if self._search.expired or self._is_near_bound(_LEAST_TOLERANCE):
                return
            owner = better_owner(self._costs, positions_m, self._best_objective, self._search, exactly=self._small)
            if owner is None:
                return
            trial = _Trial(positions_m=positions_m, owner=owner)
            problem = TrajectoryProblem(self._costs, self._limits, owner, softness, self._scale)
            yield from self._improve_trajectories(trial, problem, _EXACT_STEPS)
            positions_m = trial.positions_m

    def _round(self, trial: _Trial, softness: float, stretch_price: float | None = None) -> Iterator[Plan]:
        """One round of block-coordinate descent: the offloading, then the trajectories."""
        if self._search.expired:
            return
        problem = self._reassign(trial, softness, _TRADES, stretch_price)
        yield from self._improve_trajectories(trial, problem, _ROUND_STEPS)

    def _improve_trajectories(self, trial: _Trial, problem: TrajectoryProblem, steps: int) -> Iterator[Plan]:
        """Take SQP steps on a trial's trajectories, with its offloading held."""
        yield from self._yield_if_best(trial, problem)
        for _ in range(steps):
            step = problem.step(trial.positions_m, trial.damping, self._search.left_s)
            trial.positions_m = step.positions_m
            trial.damping = step.damping
            if step.gain < self._tolerance * self._scale:
                break
        yield from self._yield_if_best(trial, problem)

    def _reassign(
        self, trial: _Trial, softness: float, trades: int, stretch_price: float | None = None
    ) -> TrajectoryProblem:
        """Improve a trial's offloading, and return the trajectory problem that follows."""
        softness *= self._slot_scale
        offloading = OffloadingProblem(self._costs, trial.positions_m, self._scale, stretch_price)
        trial.owner = offloading.improved(trial.owner, softness, trades, self._search)
        return TrajectoryProblem(self._costs, self._limits, trial.owner, softness, self._scale, stretch_price)

    def _yield_if_best(self, trial: _Trial, problem: TrajectoryProblem) -> Iterator[Plan]:
        """Work out a trial's true objective, and yield its plan if that is the best so far."""
        trial.objective = problem.objective(trial.positions_m)
        if trial.objective < self._best_objective * (1 - _LEAST_GAIN):
            self._best_objective = trial.objective
            self._best_m = trial.positions_m
            yield self._costs.plan(trial.positions_m, trial.owner)
