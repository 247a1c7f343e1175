"""The `default` method: iterated local search.

It alternates tabu search on the association with compass search on the hover points.
"""

import math
from bisect import insort
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import crowded

from ...navigation.placement import clustered_positions, random_positions, separate
from ...plans.plan import MakespanPlan, Plan
from ..search import Search
from .association import priced_layout, rebalance
from .bounds import tighten
from .crowding import given_way
from .hover import compass_search
from .layout import Layout, as_plan, layout_at, load_prices
from .travel import least_travel, origins_m


class _PolishStage(NamedTuple):
    softness: float  # as in `rebalance`
    tabu_steps: int


class _SearchEffort(NamedTuple):
    fresh_starts: int
    perturbations: int
    polish: Sequence[_PolishStage]  # after each of those


_QUICK = (_PolishStage(softness=1.0, tabu_steps=20), _PolishStage(softness=0.3, tabu_steps=20))
_STEADY = (_PolishStage(softness=1.0, tabu_steps=30), _PolishStage(softness=0.3, tabu_steps=50))
_CAREFUL = (_PolishStage(softness=1.0, tabu_steps=70), _PolishStage(softness=0.3, tabu_steps=70))
_THOROUGH = (_PolishStage(softness=0.4, tabu_steps=120), _PolishStage(softness=0.15, tabu_steps=120))

_CLUSTERED_STARTS = 6  # any further starts are from random points, since k-means finds few patterns
_TIGHTENING_TRIAL = 2  # after which the plan is good enough to guide a tighter bound
_FINALISTS = 3
_FEW_DEVICES = 64
_DEVICES_PER_LAST_POLISH = 50  # a large scenario takes longer to level out
_MOVE_DEVICE = 0.2  # the cumulative odds of the first two kinds of perturbation
_SWAP_UAVS = 0.65
_DRIFT = 0.015  # the search goes on from a layout that is within this share of the best
_CLOSE = 1e-6  # a share of the makespan that is not worth searching for


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Search, yielding each gain. Once the plan is good, spend a little on a tighter bound."""
    starts_m = origins_m(scenario, search.start)
    best_s = math.inf
    for layout in _search(scenario, search):
        if _is_crowded(scenario, layout):
            yield as_plan(scenario, layout)  # for the checker to name the UAVs, should no layout have room
        elif layout.makespan_s < best_s * (1 - 1e-12):
            best_s = layout.makespan_s
            yield as_plan(scenario, least_travel(scenario, layout, starts_m))
        at_bound = best_s <= (search.bound or 0) * (1 + _CLOSE)
        if math.isfinite(best_s) and (search.expired or at_bound):
            return
    search.status = "iteration_limit"


def _search(scenario: Scenario, search: Search) -> Iterator[Layout]:
    """Yield every layout on the way: fresh starts, perturbations of a good one, and a last polish of the best."""
    rng = search.rng

    def rank(layout: Layout) -> tuple[bool, float]:
        return _is_crowded(scenario, layout), layout.makespan_s

    current = _first_layout(scenario, search)
    yield current
    effort = _effort(scenario)
    best_first: list[Layout] = []
    for trial in range(1 + effort.fresh_starts + effort.perturbations):
        if trial == 0:
            layout = current
        elif trial <= _CLUSTERED_STARTS:
            layout = _cluster(scenario, clustered_positions(scenario, rng))
        elif trial <= effort.fresh_starts:
            layout = _cluster(scenario, random_positions(scenario.airspace, len(scenario.uavs), rng))
        else:
            layout = _perturb(scenario, current, rng)
        layout = yield from _polish(scenario, layout, effort.polish, rng)
        insort(best_first, layout, key=rank)
        if trial <= effort.fresh_starts:
            current = best_first[0]
        elif layout.makespan_s < best_first[0].makespan_s * (1 + _DRIFT):
            current = layout
        if trial == _TIGHTENING_TRIAL:
            search.bound = max(search.bound or 0, tighten(scenario, best_first[0], search))

    for layout in best_first[:_FINALISTS]:
        polished = yield from _polish(scenario, layout, _CAREFUL, rng)
        insort(best_first, given_way(scenario, polished), key=rank)
    best = best_first[0]
    for _ in range(math.ceil(len(scenario.devices) / _DEVICES_PER_LAST_POLISH)):
        best = yield from _polish(scenario, best, _THOROUGH, rng)
    positions_m = compass_search(scenario, best.positions_m, best.owner, rounds=24, stride=0.02)
    yield given_way(scenario, layout_at(scenario, positions_m, best.owner))


def _is_crowded(scenario: Scenario, layout: Layout) -> bool:
    return bool(crowded(layout.positions_m, scenario.airspace.separation_m).any())


def _effort(scenario: Scenario) -> _SearchEffort:
    """How long to search.

    Unequal UAVs must also find who goes where. With few devices that makes many local optima, about 1% apart.
    """
    if np.ptp(load_prices(scenario)) == 0:
        return _SearchEffort(fresh_starts=_CLUSTERED_STARTS, perturbations=15, polish=_QUICK)
    if len(scenario.devices) <= _FEW_DEVICES:
        return _SearchEffort(fresh_starts=30, perturbations=40, polish=_STEADY)
    return _SearchEffort(fresh_starts=_CLUSTERED_STARTS, perturbations=30, polish=_QUICK)


def _first_layout(scenario: Scenario, search: Search) -> Layout:
    """What still fits of the earlier plan, if there is one. Otherwise a clustering, roughly balanced."""
    positions_m = clustered_positions(scenario, search.rng)
    if isinstance(search.start, MakespanPlan):
        return _warm_start(scenario, search.start, positions_m, search.rng)
    owner = priced_layout(scenario, positions_m).owner
    positions_m = compass_search(scenario, positions_m, owner, rounds=3, stride=0.2)
    layout = priced_layout(scenario, positions_m)
    return rebalance(layout, load_prices(scenario), softness=0.7, steps=25, rng=search.rng)


def _warm_start(scenario: Scenario, start: MakespanPlan, fresh_m: Floats, rng: np.random.Generator) -> Layout:
    """The earlier plan's layout. A UAV that it lacks is at its point of `fresh_m`, and a new device goes by price."""
    uav_index = {name: uav for uav, name in enumerate(scenario.uav.ids)}
    positions_m = fresh_m.copy()
    for path in start.uavs:
        if path.id in uav_index:
            positions_m[uav_index[path.id]] = path.positions_m[0]
    layout = priced_layout(scenario, separate(scenario.airspace, positions_m, rng))
    earlier_owner = {row.id: uav_index[row.uav] for row in start.devices if row.uav in uav_index}
    owner = [earlier_owner.get(name, uav) for name, uav in zip(scenario.device.ids, layout.owner, strict=True)]
    return layout.with_owner(np.array(owner))


def _cluster(scenario: Scenario, positions_m: Floats) -> Layout:
    """Lloyd's algorithm on true times, with clusters of even load."""
    for _ in range(2):
        owner = priced_layout(scenario, positions_m).owner
        positions_m = compass_search(scenario, positions_m, owner, rounds=4, stride=0.2)
    return priced_layout(scenario, positions_m)


def _perturb(scenario: Scenario, layout: Layout, rng: np.random.Generator) -> Layout:
    """Take a device from the busiest UAV, let two unequal UAVs trade places, or send one somewhere else."""
    draw = rng.random()
    if draw < _MOVE_DEVICE:
        return _relieve_busiest(scenario, layout, rng)
    uavs = len(scenario.uavs)
    positions_m = layout.positions_m.copy()
    if draw < _SWAP_UAVS and np.ptp(load_prices(scenario)) > 0:
        pair = rng.choice(uavs, 2, replace=False)
        positions_m[pair] = positions_m[pair[::-1]]
    else:
        ground_m = rng.choice(scenario.device.xy_m)
        positions_m[rng.integers(uavs), :2] = ground_m
    return _cluster(scenario, separate(scenario.airspace, positions_m, rng))


def _relieve_busiest(scenario: Scenario, layout: Layout, rng: np.random.Generator) -> Layout:
    """Give a random device of the busiest UAV to one of the UAVs that are cheapest for it."""
    busiest = layout.loads_s.argmax()
    device = rng.choice(np.flatnonzero(layout.owner == busiest))
    costs = layout.times_s[:, device] * load_prices(scenario) * rng.uniform(1, 2, len(scenario.uavs))
    costs[busiest] = np.inf
    owner = layout.owner.copy()
    owner[device] = costs.argmin()
    positions_m = compass_search(scenario, layout.positions_m, owner, rounds=6, stride=0.25)
    return layout_at(scenario, positions_m, owner)


def _polish(
    scenario: Scenario, layout: Layout, stages: Sequence[_PolishStage], rng: np.random.Generator
) -> Generator[Layout, None, Layout]:
    """Alternate between association and hover points, caring ever more for balance. Neither step can do harm."""
    for stage in stages:
        layout = rebalance(layout, load_prices(scenario), stage.softness, stage.tabu_steps, rng)
        yield layout
        positions_m = compass_search(scenario, layout.positions_m, layout.owner, rounds=4, stride=0.1 * stage.softness)
        layout = layout_at(scenario, positions_m, layout.owner)
    yield layout
    return layout
