"""The `default` method: iterated local search, which alternates tabu search on the association with compass search on
the hover points.
"""

import math
from bisect import insort
from collections.abc import Generator, Iterator, Sequence

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import crowded

from ...navigation.placement import clustered_positions, random_positions, separate
from ...plans.plan import MakespanPlan, Plan
from ..search import Search
from .association import assign_by_prices, rebalance
from .bounds import tighten
from .crowding import given_way
from .hover import compass_search
from .layout import Layout, as_plan, layout_at, task_times_s

_CLUSTERED_STARTS = 6  # any further starts are from random points, since k-means finds few patterns
_FINALISTS, _FEW_DEVICES = 3, 64
# Each stage of a polish is a softness and a number of tabu steps.
_QUICK = ((1.0, 20), (0.3, 20))
_STEADY = ((1.0, 30), (0.3, 50))
_CAREFUL = ((1.0, 70), (0.3, 70))
_THOROUGH = ((0.4, 120), (0.15, 120))
_MOVE_DEVICE, _SWAP_UAVS = 0.2, 0.65  # the cumulative odds of the first two kinds of perturbation
_DRIFT = 0.015  # the search goes on from a layout that is within this share of the best
_CLOSE = 1e-6  # a share of the makespan that is not worth searching for


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Search, yielding each gain. Once the plan is good, spend a little on a tighter bound."""
    best_s, starts_m = math.inf, origins_m(scenario, search.start)
    for layout in _search(scenario, search):
        if crowded(layout.positions_m, scenario.airspace.separation_m).any():
            yield as_plan(scenario, layout)  # for the checker to name the UAVs, should no layout have room
        elif layout.makespan_s < best_s * (1 - 1e-12):
            best_s = layout.makespan_s
            yield as_plan(scenario, least_travel(scenario, layout, starts_m))
        if math.isfinite(best_s) and (search.expired or best_s <= (search.bound or 0) * (1 + _CLOSE)):
            return
    search.status = "iteration_limit"


def _search(scenario: Scenario, search: Search) -> Iterator[Layout]:
    rng = search.rng

    def merit(layout: Layout) -> tuple[bool, float]:
        return bool(crowded(layout.positions_m, scenario.airspace.separation_m).any()), layout.makespan_s

    current = _first_layout(scenario, search)
    yield current
    found: list[Layout] = []
    fresh_starts, perturbations, stages = _effort(scenario)
    for trial in range(1 + fresh_starts + perturbations):
        if trial == 0:
            layout = current
        elif trial <= _CLUSTERED_STARTS:
            layout = _cluster(scenario, clustered_positions(scenario, rng))
        elif trial <= fresh_starts:
            layout = _cluster(scenario, random_positions(scenario.airspace, len(scenario.uavs), rng))
        else:
            layout = _perturb(scenario, current, rng)
        layout = yield from _polish(scenario, layout, stages, rng)
        insort(found, layout, key=merit)
        if trial <= fresh_starts:
            current = found[0]
        elif layout.makespan_s < found[0].makespan_s * (1 + _DRIFT):
            current = layout
        if trial == 2:
            search.bound = max(search.bound or 0, tighten(scenario, found[0], search))
    for layout in found[:_FINALISTS]:
        polished = yield from _polish(scenario, layout, _CAREFUL, rng)
        insort(found, given_way(scenario, polished), key=merit)
    best = found[0]
    for _ in range(math.ceil(len(scenario.devices) / 50)):  # a large fleet takes longer to level out
        best = yield from _polish(scenario, best, _THOROUGH, rng)
    positions_m = compass_search(scenario, best.positions_m, best.owner, rounds=24, stride=0.02)
    yield given_way(scenario, layout_at(scenario, positions_m, best.owner))


def _effort(scenario: Scenario) -> tuple[int, int, Sequence[tuple[float, int]]]:
    """The numbers of fresh starts and of perturbations, and the polish of each.

    Unequal UAVs must also find who goes where. With few devices that makes many local optima, about 1% apart.
    """
    if np.ptp(load_prices(scenario)) == 0:
        return _CLUSTERED_STARTS, 15, _QUICK
    return (30, 40, _STEADY) if len(scenario.devices) <= _FEW_DEVICES else (_CLUSTERED_STARTS, 30, _QUICK)


def _first_layout(scenario: Scenario, search: Search) -> Layout:
    """What still fits of the earlier plan, if there is one. Otherwise a clustering, roughly balanced."""
    positions_m, start = clustered_positions(scenario, search.rng), search.start
    if not isinstance(start, MakespanPlan):
        positions_m = compass_search(scenario, positions_m, priced(scenario, positions_m).owner, rounds=3, stride=0.2)
        return rebalance(priced(scenario, positions_m), load_prices(scenario), 0.7, 25, search.rng)
    index = {name: uav for uav, name in enumerate(scenario.uav.ids)}
    for path in start.uavs:
        if path.id in index:
            positions_m[index[path.id]] = path.positions_m[0]
    layout = priced(scenario, separate(scenario.airspace, positions_m, search.rng))
    kept = {row.id: index[row.uav] for row in start.devices if row.uav in index}
    owner = np.array([kept.get(name, uav) for name, uav in zip(scenario.device.ids, layout.owner, strict=True)])
    return Layout(layout.positions_m, owner, layout.times_s)


def load_prices(scenario: Scenario) -> Floats:
    """What a second of each UAV's weighted load is worth: the cycles that fit in it."""
    return scenario.uav.cpu_hz / scenario.uav.load_weight / float(scenario.uav.cpu_hz.max())


def priced(scenario: Scenario, positions_m: Floats) -> Layout:
    times_s = task_times_s(scenario, positions_m)
    return Layout(positions_m, assign_by_prices(times_s, load_prices(scenario)), times_s)


def _cluster(scenario: Scenario, positions_m: Floats) -> Layout:
    """Lloyd's algorithm on true times, with clusters of even load."""
    for _ in range(2):
        positions_m = compass_search(scenario, positions_m, priced(scenario, positions_m).owner, rounds=4, stride=0.2)
    return priced(scenario, positions_m)


def _perturb(scenario: Scenario, layout: Layout, rng: np.random.Generator) -> Layout:
    """Take a device from the busiest UAV, let two unequal UAVs trade places, or send one somewhere else."""
    positions_m, prices, draw = layout.positions_m.copy(), load_prices(scenario), rng.random()
    if draw < _MOVE_DEVICE:
        owner, busiest = layout.owner.copy(), layout.loads_s.argmax()
        device = rng.choice(np.flatnonzero(owner == busiest))
        costs = layout.times_s[:, device] * prices * rng.uniform(1, 2, len(prices))
        costs[busiest] = np.inf
        owner[device] = costs.argmin()
        return layout_at(scenario, compass_search(scenario, positions_m, owner, rounds=6, stride=0.25), owner)
    if draw < _SWAP_UAVS and np.ptp(prices) > 0:
        pair = rng.choice(len(prices), 2, replace=False)
        positions_m[pair] = positions_m[pair[::-1]]
    else:
        positions_m[rng.integers(len(prices)), :2] = rng.choice(scenario.device.xy_m)
    return _cluster(scenario, separate(scenario.airspace, positions_m, rng))


def _polish(
    scenario: Scenario, layout: Layout, stages: Sequence[tuple[float, int]], rng: np.random.Generator
) -> Generator[Layout, None, Layout]:
    """Alternate between association and hover points, caring ever more for balance. Neither step can do harm."""
    for softness, steps in stages:
        layout = rebalance(layout, load_prices(scenario), softness, steps, rng)
        yield layout
        positions_m = compass_search(scenario, layout.positions_m, layout.owner, rounds=4, stride=0.1 * softness)
        layout = layout_at(scenario, positions_m, layout.owner)
    yield layout
    return layout


def origins_m(scenario: Scenario, start: Plan | None) -> Floats:
    """Where the UAVs will come from [U, 2]: their stated start, their place in the earlier plan, or home."""
    earlier = {path.id: path.positions_m[0] for path in start.uavs} if start else {}
    return np.array([(row.start_m or earlier.get(row.id) or (row.x_m, row.y_m))[:2] for row in scenario.uavs])


def least_travel(scenario: Scenario, layout: Layout, starts_m: Floats) -> Layout:
    """Let UAVs that are alike trade jobs for as long as that shortens the way there."""
    uav = scenario.uav
    travel_m2 = ((starts_m[:, None] - layout.positions_m[:, :2]) ** 2).sum(axis=-1)
    alike = (uav.cpu_hz[:, None] == uav.cpu_hz) & (uav.load_weight[:, None] == uav.load_weight)
    job = np.arange(len(starts_m))
    for _ in range(4 * len(job)):
        extra_m2 = travel_m2[:, job] - travel_m2[:, job].diagonal()[:, None]
        extra_m2 = (extra_m2 + extra_m2.T) * alike
        first, second = divmod(int(extra_m2.argmin()), len(job))
        if extra_m2[first, second] >= 0:
            break
        job[[first, second]] = job[[second, first]]
    return Layout(layout.positions_m[job], np.argsort(job)[layout.owner], layout.times_s[job])
