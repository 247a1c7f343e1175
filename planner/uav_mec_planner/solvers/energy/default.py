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
from .interior import BarrierParams, Optima, optimise
from .layout import BAND, CLOUDS, CPU, Flow, Layouts, first_plan, joined
from .moves import MoveParams, affordable, neighbours
from .starts import fresh, resumed

_OPENING = BarrierParams(first_gap=1, last_gap=1e-3, steps=22)
_SCREENING = BarrierParams(first_gap=0.1, last_gap=1e-3, steps=18)
_FINISHING = BarrierParams(first_gap=1e-2, last_gap=1e-5, steps=40, care=1e-2)
_MOVES = MoveParams(softness=(-1.2, 0.0), noise=(-2.0, -0.9))
_WIDEST = 32  # layouts in a round
_SMALL_FLEET = 4  # a larger one is searched whole for a few rounds, and then group by group
_PASSES, _IDLE_PASSES = 32, 6  # each with a group for every two UAVs
_SURVIVAL = 0.84  # the share of the families that goes on to the next round
_GAIN = 3e-4  # the least share of the objective that counts as progress
_SEARCH_SHARE = 0.7  # of a time limit; the rest is for the last digits and the bound


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    return evolve(scenario, search, None)


def evolve(scenario: Scenario, search: Search, fixed: Layouts | None) -> Iterator[Plan]:
    """Offer the best layout of each round, then finish the best of all and prove a bound from its prices.

    With `fixed`, the search keeps to the hover points of those layouts, and proves nothing.
    """
    offered_w, record = math.inf, None
    if isinstance(search.start, EnergyPlan):
        earlier = search.start.model_copy(update={"objective": None})
        if (verdict := check(scenario, earlier)).valid:
            offered_w = verdict.objective
            yield earlier
    for pool in _rounds(scenario, search, fixed):
        best = _best(pool)
        if best.valid[0] and best.objective_w[0] < offered_w:
            offered_w, record = best.objective_w[0], best
            yield first_plan(scenario, best.layouts)
        if offered_w <= (search.bound or 0) * (1 + _GAIN):
            return
    best = _finished(scenario, pool[:3] if record is None else joined(pool[:2], record), search, fixed is None)
    if best.valid[0]:
        yield first_plan(scenario, best.layouts)
    elif offered_w == math.inf:
        raise InfeasibleError(f"{scenario.name}: found no valid plan{_obstacle(scenario, best, search)}")
    if fixed is None:
        tighten(scenario, pool[:1], search)


def _rounds(scenario: Scenario, search: Search, fixed: Layouts | None) -> Iterator[Optima]:
    """Start a family from each of many clusterings, and breed from ever fewer until no neighbour is better."""
    uavs, devices = len(scenario.uavs), len(scenario.devices)
    width = affordable(scenario, _WIDEST)
    starts = fixed or fresh(scenario, width, search.rng)
    if fixed is None and isinstance(search.start, EnergyPlan):
        starts = joined(resumed(scenario, search.start, search.rng), starts)
    tried = {owner.tobytes() for owner in starts.owner}
    opening, screening = (
        replace(params, steps=params.steps + uavs // 3, move=fixed is None) for params in (_OPENING, _SCREENING)
    )
    yield (pool := optimise(scenario, starts, search, replace(opening, steps=0)))
    pool = optimise(scenario, starts, search if pool.valid.any() else Search(search.rng), opening)  # late beats none
    pool, patience, idle = _fittest(pool, np.arange(len(pool.merit))), min(max(devices // 4, 1), 6 + uavs), 0
    yield pool
    for turn in range(18 + uavs if uavs > 1 else 1):
        if idle > patience or pool.merit[0] == np.inf or _hurried(search):
            return
        if fixed is None and uavs > _SMALL_FLEET and turn >= 2 + width // 2 and pool.valid.any():
            yield from _passes(scenario, _best(pool), search)
            return
        parents = pool[: min(math.ceil(width / 2 * _SURVIVAL**turn), np.isfinite(pool.merit).sum())]
        parent, children = neighbours(scenario, parents, width, tried, _MOVES, search.rng)
        everyone = joined(parents, optimise(scenario, children, search, screening))
        pool = _fittest(everyone, np.concatenate([np.arange(len(parents.merit)), parent]))
        idle = idle + 1 if pool.merit[0] > parents.merit[0] - _GAIN else 0
        yield pool
    if idle <= patience:
        search.status = "iteration_limit"


def _passes(scenario: Scenario, best: Optima, search: Search) -> Iterator[Optima]:
    """Improve a valid layout group by group, until several passes in a row gain nothing."""
    idle = 0
    for _ in range(_PASSES):
        before = best
        for _ in range(len(scenario.uavs) // 2):
            if not _hurried(search):
                best = regrouped(scenario, best, search, _SCREENING)
        yield best
        gained = best.merit[0] < before.merit[0] - _GAIN or best.loads_w.sum() < before.loads_w.sum() * (1 - _GAIN)
        idle = 0 if gained else idle + 1
        if _hurried(search) or idle == _IDLE_PASSES:
            return
    search.status = "iteration_limit"


def _hurried(search: Search) -> bool:
    """Whether the search has had its share of the time limit, which is then its status."""
    if hurried := search.elapsed_s > _SEARCH_SHARE * search.time_limit_s:
        search.status = "time_limit"
    return hurried


def _fittest(everyone: Optima, family: Ints) -> Optima:
    """The best of each family, in order of merit. Keeping families apart keeps unlike placements in the race."""
    order = np.argsort(everyone.merit, kind="stable")
    return everyone[order[np.sort(np.unique(family[order], return_index=True)[1])]]


def _best(pool: Optima) -> Optima:
    """The valid layout with the least objective, or else the one of best merit."""
    return pool[np.lexsort((np.where(pool.valid, pool.objective_w, pool.merit), ~pool.valid))[:1]]


def _finished(scenario: Scenario, rough: Optima, search: Search, move: bool) -> Optima:
    """The best of these layouts, to the last digits. Where moving keeps it from being valid, the UAVs hold still."""
    fine = optimise(scenario, rough.layouts, search, replace(_FINISHING, move=move))
    if not fine.valid[fine.merit.argmin()]:
        fine = joined(fine, optimise(scenario, fine.layouts, search, replace(_FINISHING, move=False)))
    return _best(fine)


def _obstacle(scenario: Scenario, nearest: Optima, search: Search) -> str:
    """The latest device of the layout that came nearest, and the capacity that is dearest to it."""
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
    return (
        f": at best, device {scenario.device.ids[device]} passes its deadline_s by {lateness[device]:.2%}; "
        f"raise that or {max(limits, key=lambda name: limits[name])}, or add UAVs"
    )
