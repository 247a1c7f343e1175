"""The `default` method: an evolutionary search over associations, each optimised by an interior-point solve."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from uav_mec_core import InfeasibleError, Ints, Scenario

from ...check import check
from ...plans.plan import EnergyPlan, Plan
from ..search import Search
from .bounds import tighten
from .groups import regrouped
from .interior.path import BarrierParams, Optima, optimise
from .layout import BAND, CLOUDS, CPU, Flow, Layouts, first_plan, joined
from .moves import MoveParams, affordable, neighbours
from .starts import fresh, resumed

_OPENING = BarrierParams(first_gap=1, last_gap=1e-3, steps=22)
_SCREENING = BarrierParams(first_gap=0.1, last_gap=1e-3, steps=18)
_FINISHING = BarrierParams(first_gap=1e-2, last_gap=1e-5, steps=40, mean_weight=1e-2)
_MOVES = MoveParams(softness=(-1.2, 0.0), noise=(-2.0, -0.9))
_WIDEST = 32  # layouts in a round
_SMALL_FLEET = 4  # a larger one is searched whole for a few rounds, and then group by group
_ROUNDS = 18  # at most, and one more for each UAV
_PATIENCE = 6  # rounds without progress, at most, and one more for each UAV
_PASSES = 32  # at most, each with a group for every two UAVs
_IDLE_PASSES = 6  # in a row, after which the search ends
_FINALISTS = 3  # layouts that are solved to the last digits
_SURVIVAL = 0.84  # the share of the families that goes on to the next round
_GAIN = 3e-4  # the least share of the objective that counts as progress
_SEARCH_SHARE = 0.7  # of a time limit; the rest is for the last digits and the bound


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """The `default` method on open ground."""
    return evolve(scenario, search, fixed=None)


def evolve(scenario: Scenario, search: Search, fixed: Layouts | None) -> Iterator[Plan]:
    """Yield the best layout of each round, then finish the best of all and prove a bound from its prices.

    With `fixed`, the search keeps to the hover points of those layouts, and proves nothing.
    """
    may_move = fixed is None
    yielded_w = math.inf  # the objective of the best plan so far
    incumbent = None  # its layout, unless it is the earlier plan
    if isinstance(search.start, EnergyPlan):
        earlier = search.start.model_copy(update={"objective": None})
        verdict = check(scenario, earlier)
        if verdict.valid:
            yielded_w = verdict.objective
            yield earlier

    for pool in _rounds(scenario, search, fixed):
        best = _best(pool)
        if best.valid[0] and best.objective_w[0] < yielded_w:
            yielded_w = best.objective_w[0]
            incumbent = best
            yield first_plan(scenario, best.layouts)
        if yielded_w <= (search.bound or 0) * (1 + _GAIN):
            return

    finalists = pool[:_FINALISTS] if incumbent is None else joined(pool[: _FINALISTS - 1], incumbent)
    best = _finished(scenario, finalists, search, may_move)
    if best.valid[0]:
        yield first_plan(scenario, best.layouts)
    elif yielded_w == math.inf:
        raise InfeasibleError(f"{scenario.name}: found no valid plan{_obstacle(scenario, best, search)}")
    if may_move:
        tighten(scenario, pool[:1], search)


def _rounds(scenario: Scenario, search: Search, fixed: Layouts | None) -> Iterator[Optima]:
    """Start a family from each of many clusterings, and breed from ever fewer until no neighbour is better.

    Yields the pool of layouts after each round.
    """
    uavs = len(scenario.uavs)
    may_move = fixed is None
    width = affordable(scenario, _WIDEST)
    opening = _for_fleet(_OPENING, uavs, may_move)
    screening = _for_fleet(_SCREENING, uavs, may_move)
    starts = _starts(scenario, search, width) if fixed is None else fixed
    tried = {owner.tobytes() for owner in starts.owner}

    pool = optimise(scenario, starts, search, replace(opening, steps=0))
    yield pool
    # Until a layout is valid the time limit is set aside, since a late plan is better than none.
    clock = search if pool.valid.any() else Search(rng=search.rng)
    pool = optimise(scenario, starts, clock, opening)
    pool = _fittest(pool, family=np.arange(len(pool.merit)))
    yield pool

    most_rounds = _ROUNDS + uavs if uavs > 1 else 1
    by_groups = may_move and uavs > _SMALL_FLEET
    rounds_before_groups = 2 + width // 2
    patience = min(max(len(scenario.devices) // 4, 1), _PATIENCE + uavs)
    idle_rounds = 0
    for turn in range(most_rounds):
        if idle_rounds > patience or pool.merit[0] == np.inf or _time_is_up(search):
            return
        if by_groups and turn >= rounds_before_groups and pool.valid.any():
            yield from _passes(scenario, _best(pool), search)
            return
        survivors = min(math.ceil(width / 2 * _SURVIVAL**turn), np.isfinite(pool.merit).sum())
        parents = pool[:survivors]
        parent_of_child, children = neighbours(scenario, parents, width, tried, _MOVES, search.rng)
        everyone = joined(parents, optimise(scenario, children, search, screening))
        pool = _fittest(everyone, family=np.concatenate([np.arange(survivors), parent_of_child]))
        stalled = pool.merit[0] > parents.merit[0] - _GAIN
        idle_rounds = idle_rounds + 1 if stalled else 0
        yield pool
    if idle_rounds <= patience:
        search.status = "iteration_limit"


def _starts(scenario: Scenario, search: Search, count: int) -> Layouts:
    """The layouts of an earlier plan, if there is one, and then `count` new ones."""
    new = fresh(scenario, count, search.rng)
    if isinstance(search.start, EnergyPlan):
        return joined(resumed(scenario, search.start, search.rng), new)
    return new


def _for_fleet(params: BarrierParams, uavs: int, move: bool) -> BarrierParams:
    """The same parameters, with the extra Newton steps that a larger fleet needs."""
    return replace(params, steps=params.steps + uavs // 3, move=move)


def _passes(scenario: Scenario, best: Optima, search: Search) -> Iterator[Optima]:
    """Improve a valid layout group by group, until several passes in a row gain nothing."""
    idle_passes = 0
    for _ in range(_PASSES):
        before = best
        for _ in range(len(scenario.uavs) // 2):
            if not _time_is_up(search):
                best = regrouped(scenario, best, search, _SCREENING)
        yield best
        merit_fell = best.merit[0] < before.merit[0] - _GAIN
        total_fell = best.loads_w.sum() < before.loads_w.sum() * (1 - _GAIN)
        idle_passes = 0 if merit_fell or total_fell else idle_passes + 1
        if _time_is_up(search) or idle_passes == _IDLE_PASSES:
            return
    search.status = "iteration_limit"


def _time_is_up(search: Search) -> bool:
    """Whether the search has had its share of the time limit. If so, that becomes its status."""
    if search.elapsed_s > _SEARCH_SHARE * search.time_limit_s:
        search.status = "time_limit"
        return True
    return False


def _fittest(everyone: Optima, family: Ints) -> Optima:
    """The best of each family, in order of merit. Keeping families apart keeps unlike placements in the race."""
    by_merit = np.argsort(everyone.merit, kind="stable")
    _, first_of_family = np.unique(family[by_merit], return_index=True)
    return everyone[by_merit[np.sort(first_of_family)]]


def _best(pool: Optima) -> Optima:
    """The valid layout with the least objective, or else the one of best merit."""
    score = np.where(pool.valid, pool.objective_w, pool.merit)
    valid_first = np.lexsort((score, ~pool.valid))
    return pool[valid_first[:1]]


def _finished(scenario: Scenario, rough: Optima, search: Search, move: bool) -> Optima:
    """The best of these layouts, to the last digits. Where moving keeps it from being valid, the UAVs hold still."""
    fine = optimise(scenario, rough.layouts, search, replace(_FINISHING, move=move))
    if not fine.valid[fine.merit.argmin()]:
        held_still = optimise(scenario, fine.layouts, search, replace(_FINISHING, move=False))
        fine = joined(fine, held_still)
    return _best(fine)


def _obstacle(scenario: Scenario, nearest: Optima, search: Search) -> str:
    """End the error message: name the latest device of the nearest layout, and the capacity that is dearest to it."""
    if search.expired:
        return " within the time limit; raise it"
    lateness = Flow(scenario, nearest.layouts).lateness[0]
    if not lateness.max() > 0:
        return " that keeps airspace.separation_m; widen the airspace, or lower the separation"
    device = int(lateness.argmax())
    uav = nearest.layouts.owner[0, device]
    spent_w = nearest.prices_w[0, uav] * nearest.layouts.grants[0, device]
    limits = {
        "radio.bandwidth_hz": spent_w[BAND],
        f"the cpu_hz of {scenario.uav.ids[uav]}": spent_w[CPU],
        "the cpu_hz of the edge clouds": spent_w[CLOUDS].sum(),
    }
    dearest = max(limits, key=lambda name: limits[name])
    return (
        f": at best, device {scenario.device.ids[device]} passes its deadline_s by {lateness[device]:.2%}; "
        f"raise that or {dearest}, or add UAVs"
    )
