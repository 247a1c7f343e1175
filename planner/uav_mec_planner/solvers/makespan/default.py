"""The default method: iterated local search over associations, with the hover points following."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...model.arrays import Floats
from ...model.plan import MakespanPlan, Plan
from ...model.scenario import Scenario
from ..placement import clustered_positions, crowded, separate
from ..search import Search
from .association import rebalance, share_out
from .bounds import tighten
from .hover import settle
from .layout import Layout, as_plan, layout_at, task_times_s

_FRESH_STARTS, _KICKS = 9, 12
_QUICK, _QUICK_STEPS = (1.5, 0.5, 0.2), 25  # softnesses, and the tabu steps at each
_THOROUGH, _THOROUGH_STEPS = (1.0, 0.4, 0.2, 0.1), 120
_CLOSE = 1e-6  # a share of the makespan that is not worth searching for


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Search, yielding each gain. Once the plan is good, spend a little on a tighter bound."""
    best_s = math.inf
    for layout in _search(scenario, search):
        if crowded(scenario.airspace, layout.positions_m).any():
            yield as_plan(scenario, layout)  # for the checker to name the UAVs, should no layout have room
        elif layout.makespan_s < best_s * (1 - 1e-12):
            best_s = layout.makespan_s
            yield as_plan(scenario, _least_travel(scenario, layout))
        if math.isfinite(best_s) and (search.expired or best_s <= (search.bound or 0) * (1 + _CLOSE)):
            return


def _search(scenario: Scenario, search: Search) -> Iterator[Layout]:
    rng = search.rng

    def merit(layout: Layout) -> tuple[bool, float]:
        return bool(crowded(scenario.airspace, layout.positions_m).any()), layout.makespan_s

    best = _first_layout(scenario, search)
    yield best
    for trial in range(1 + _FRESH_STARTS + _KICKS):
        if trial == 0:
            layout = best
        elif trial <= _FRESH_STARTS:
            layout = _cluster(scenario, _fresh_positions(scenario, rng))
        else:
            layout = _kick(scenario, best, rng)
        for polished in _polish(scenario, layout, _QUICK, _QUICK_STEPS, rng):
            yield polished
        best = min(best, polished, key=merit)
        if trial == 2:
            search.bound = max(search.bound or 0, tighten(scenario, best, search))
    for _ in range(math.ceil(len(scenario.devices) / 50)):  # a large fleet takes longer to level out
        for polished in _polish(scenario, best, _THOROUGH, _THOROUGH_STEPS, rng):
            yield polished
        best = polished
    yield layout_at(scenario, settle(scenario, best.positions_m, best.owner, rounds=24, stride=0.02), best.owner)


def _first_layout(scenario: Scenario, search: Search) -> Layout:
    """What still fits of the earlier plan, if there is one. Otherwise a clustering, roughly balanced."""
    positions_m, start = _fresh_positions(scenario, search.rng), search.start
    if not isinstance(start, MakespanPlan):
        positions_m = settle(scenario, positions_m, _priced(scenario, positions_m).owner, rounds=3, stride=0.2)
        return rebalance(_priced(scenario, positions_m), _prices(scenario), 0.7, _QUICK_STEPS, search.rng)
    index = {name: uav for uav, name in enumerate(scenario.uav.ids)}
    for path in start.uavs:
        if path.id in index:
            positions_m[index[path.id]] = path.positions_m[0]
    layout = _priced(scenario, separate(scenario.airspace, positions_m, search.rng))
    kept = {row.id: index[row.uav] for row in start.devices if row.uav in index}
    owner = np.array([kept.get(name, uav) for name, uav in zip(scenario.device.ids, layout.owner, strict=True)])
    return Layout(layout.positions_m, owner, layout.times_s)


def _fresh_positions(scenario: Scenario, rng: np.random.Generator) -> Floats:
    return clustered_positions(scenario.airspace, scenario.device.xy_m, len(scenario.uavs), rng)


def _prices(scenario: Scenario) -> Floats:
    """What a second of each UAV's weighted load is worth: the cycles that fit in it."""
    return scenario.uav.cpu_hz / scenario.uav.load_weight / scenario.uav.cpu_hz.max()


def _priced(scenario: Scenario, positions_m: Floats) -> Layout:
    times_s = task_times_s(scenario, positions_m)
    return Layout(positions_m, share_out(times_s, _prices(scenario)), times_s)


def _cluster(scenario: Scenario, positions_m: Floats) -> Layout:
    """Lloyd's algorithm on true times, with clusters of even load."""
    for _ in range(2):
        positions_m = settle(scenario, positions_m, _priced(scenario, positions_m).owner, rounds=4, stride=0.2)
    return _priced(scenario, positions_m)


def _kick(scenario: Scenario, layout: Layout, rng: np.random.Generator) -> Layout:
    """Take a device from the busiest UAV, let two unequal UAVs trade places, or send one somewhere else."""
    positions_m, prices, draw = layout.positions_m.copy(), _prices(scenario), rng.random()
    if draw < 0.3:
        owner, busiest = layout.owner.copy(), layout.loads_s.argmax()
        device = rng.choice(np.flatnonzero(owner == busiest))
        costs = layout.times_s[:, device] * prices * rng.uniform(1, 2, len(prices))
        costs[busiest] = np.inf
        owner[device] = costs.argmin()
        return layout_at(scenario, settle(scenario, positions_m, owner, rounds=6, stride=0.25), owner)
    if draw < 0.65 and np.ptp(prices) > 0:
        pair = rng.choice(len(prices), 2, replace=False)
        positions_m[pair] = positions_m[pair[::-1]]
    else:
        positions_m[rng.integers(len(prices)), :2] = rng.choice(scenario.device.xy_m)
    return _cluster(scenario, separate(scenario.airspace, positions_m, rng))


def _polish(
    scenario: Scenario, layout: Layout, softnesses: Sequence[float], steps: int, rng: np.random.Generator
) -> Iterator[Layout]:
    """Alternate between association and hover points, caring ever more for balance. Neither step can do harm."""
    for softness in softnesses:
        layout = rebalance(layout, _prices(scenario), softness, steps, rng)
        yield layout
        positions_m = settle(scenario, layout.positions_m, layout.owner, rounds=4, stride=0.05 * math.sqrt(softness))
        layout = layout_at(scenario, positions_m, layout.owner)
    yield layout


def _least_travel(scenario: Scenario, layout: Layout) -> Layout:
    """Let UAVs that are alike trade jobs for as long as that shortens the way there."""
    uav = scenario.uav
    starts_m = np.array([(row.start_m or (row.x_m, row.y_m))[:2] for row in scenario.uavs])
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
