"""The default method."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.plan import FairnessPlan, Plan
from ...model.scenario import Scenario
from ..search import Search
from .costs import LOCAL, Costs
from .limits import Limits
from .loops import recalled, redrawn, straight_lines
from .offloading import Offloading
from .steering import Steering

# Softness is given as a share of what one slot adds to the objective.
_SKETCH = (0.3, 0.03, 0.01)
_POLISH = ((0.01, 4), (0.003, 6), (0.001, 3), (1e-4, 2), (1e-5, 1))  # each with its most rounds
_STRETCH_PRICE = 0.1  # in the same unit
_TOLERANCE = 2e-5
_TRADES = 6
_MOST_STARTS = 12
_MOST_REPAIRS = 30
_SKETCHING_SHARE = 0.4  # of a time limit


@dataclass
class _Draft:
    """One start on its way to a plan."""

    positions_m: Floats
    owner: Ints
    objective: float = math.inf
    damping: float = 0.01


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Sketch a plan from each of a few starts, then polish the best under an ever sharper maximum."""
    run, sketches = _Run(scenario, search), list[_Draft]()
    if isinstance(search.start, FairnessPlan):
        yield search.start.model_copy(update={"objective": None})
    for draft in run.starts():
        if (yield from run.repair(draft)):
            yield from run.sketch(draft)
            sketches += [draft] if draft.objective < math.inf else []
        hurried = search.elapsed_s > _SKETCHING_SHARE * search.time_limit_s
        if search.expired or (sketches and (hurried or run.proven or len(sketches) >= _sketches(scenario))):
            break
    if sketches:
        yield from run.polish(min(sketches, key=lambda sketch: sketch.objective))
    elif run.best == math.inf:
        yield run.costs.plan(run.nearest.positions_m, run.nearest.owner)  # for `solve` to name what it breaks


def _sketches(scenario: Scenario) -> int:
    """Small problems are re-planned often and have few shapes; in large ones, luck averages out over the fleet."""
    pieces = len(scenario.devices) * scenario.time.slots
    return max(min(1 + pieces // 250, 12_000 // (pieces * len(scenario.uavs)), 5), 1)


class _Run:
    """The stages of the method. Each yields the plans that beat all before them."""

    def __init__(self, scenario: Scenario, search: Search) -> None:
        self.costs, self._limits, self._search = Costs(scenario), Limits(scenario), search
        self._scale = search.bound or 1.0
        self._slot_scale = self._scale / scenario.time.slots
        self.best = self._least_breach = math.inf
        self.nearest: _Draft

    @property
    def proven(self) -> bool:
        return self.best <= (self._search.bound or 0) * (1 + _TOLERANCE)

    def starts(self) -> Iterator[_Draft]:
        scenario, search = self.costs.scenario, self._search
        for attempt in range(_MOST_STARTS):
            positions_m, uavs = straight_lines(scenario), search.rng.permutation(len(scenario.uavs)).tolist()
            if search.start is not None and not attempt:
                positions_m, uavs = recalled(scenario, search.start)
            positions_m = redrawn(self.costs, self._limits, positions_m, uavs, search.rng)
            yield _Draft(positions_m, np.full((len(scenario.devices), scenario.time.slots), LOCAL))

    def repair(self, draft: _Draft) -> Generator[Plan, None, bool]:
        """Make it flyable, unless the breach stops falling."""
        steering, breaches = self._reassign(draft, 1.0, 0), [math.inf] * 3
        while (breach := self._limits.breach(draft.positions_m)) and len(breaches) < _MOST_REPAIRS:
            moved_m = steering.repair(draft.positions_m, self._search) if breach < 0.9 * breaches[-3] else None
            if moved_m is None:
                break
            draft.positions_m = moved_m
            breaches.append(breach)
        if breach <= self._least_breach:
            self._least_breach, self.nearest = breach, draft
        if not breach:
            yield from self._offer(draft, steering)
        return not breach

    def sketch(self, draft: _Draft) -> Iterator[Plan]:
        """Where range limits the links, first let those that are out of range draw the UAVs to them."""
        if self.costs.out_of_range(draft.positions_m):
            for factor in (1, 1, 3, 10, 30):
                yield from self._round(draft, _SKETCH[0], factor * _STRETCH_PRICE * self._slot_scale)
        for softness in _SKETCH:
            yield from self._round(draft, softness)

    def polish(self, draft: _Draft) -> Iterator[Plan]:
        for softness, rounds in _POLISH:
            for _ in range(rounds):
                before = draft.objective
                yield from self._round(draft, softness)
                if abs(before - draft.objective) <= _TOLERANCE * before:
                    break

    def _round(self, draft: _Draft, softness: float, stretch_price: float | None = None) -> Iterator[Plan]:
        if self._search.expired or self.proven:
            return
        steering = self._reassign(draft, softness, _TRADES, stretch_price)
        yield from self._offer(draft, steering)
        for _ in range(2):
            draft.positions_m, draft.damping, gain = steering.step(draft.positions_m, draft.damping, self._search)
            if gain < _TOLERANCE * self._scale:
                break
        yield from self._offer(draft, steering)

    def _reassign(self, draft: _Draft, softness: float, trades: int, stretch_price: float | None = None) -> Steering:
        """Improve its offloading, and return the trajectory problem that follows."""
        softness *= self._slot_scale
        offloading = Offloading(self.costs, draft.positions_m, self._scale, stretch_price)
        draft.owner = offloading.improved(draft.owner, softness, trades, self._search.rng)
        return Steering(self.costs, self._limits, draft.owner, softness, self._scale, stretch_price)

    def _offer(self, draft: _Draft, steering: Steering) -> Iterator[Plan]:
        draft.objective = steering.objective(draft.positions_m)
        if draft.objective < self.best:
            self.best = draft.objective
            yield self.costs.plan(draft.positions_m, draft.owner)
