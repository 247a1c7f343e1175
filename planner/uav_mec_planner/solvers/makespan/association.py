"""Assigns devices to given hover points: by Sinkhorn's iteration at large, and by tabu search in detail."""

import math

import numpy as np

from uav_mec_core import Floats, Ints, Scenario

from .layout import Layout, load_prices, loads_s, task_times_s

_GROUP_UAVS = 6  # the most that one tabu search handles
_GROUP_DEVICES = 64
_FIRST_TEMPERATURE = 0.3  # of the Sinkhorn rounds, as a share of the usual spread of a device's log costs
_COOLING = 0.8 ** np.arange(16)  # each round's temperature, as a share of the first
_OVER_RELAXATION = 1.5
_LEAST_LOAD = 1e-2  # as a share of the mean; it limits the fall of an idle UAV's price
_LEAST_TENURE = 3  # steps for which a device may not go back to a UAV that it left
_MOST_TENURE = 9
_RANK_OFFSET = 5  # so that even the most undecided device is sometimes left out of a sample


def priced_layout(scenario: Scenario, positions_m: Floats) -> Layout:
    """The layout at those hover points in which each device has its cheapest UAV, at prices that even out the loads."""
    times_s = task_times_s(scenario, positions_m)
    owner = _assign_by_prices(times_s, load_prices(scenario))
    return Layout(positions_m=positions_m, owner=owner, times_s=times_s)


def _assign_by_prices(times_s: Floats, prices: Floats) -> Ints:
    """Sinkhorn's iteration on the linear relaxation, cooled until the shares are nearly whole."""
    log_times = np.log(times_s)
    log_prices = np.log(prices)[:, None]
    costs = log_times + log_prices
    spread = float((costs.mean(axis=0) - costs.min(axis=0)).mean()) + 1e-9
    for temperature in _FIRST_TEMPERATURE * spread * _COOLING:
        costs = log_times + log_prices
        shares = np.exp((costs.min(axis=0) - costs) / temperature)
        loads = (shares * times_s) @ (1 / shares.sum(axis=0))
        log_prices += _OVER_RELAXATION * temperature * np.log(loads / loads.mean() + _LEAST_LOAD)[:, None]
    return np.asarray((log_times + log_prices).argmin(axis=0))


def rebalance(layout: Layout, prices: Floats, softness: float, steps: int, rng: np.random.Generator) -> Layout:
    """Exchange devices within groups of neighbours, in turn around the busiest UAV and a random one.

    `softness` is in mean task times. The makespan never rises.
    """
    times_s = layout.times_s
    owner = layout.owner.copy()
    uavs, devices = times_s.shape
    turns = max(math.ceil(uavs / _GROUP_UAVS), math.ceil(devices / _GROUP_DEVICES))
    for turn in range(turns):
        loads = loads_s(times_s, owner)
        centre = rng.integers(uavs) if turn % 2 else loads.argmax()
        apart_m = np.linalg.norm(layout.positions_m - layout.positions_m[centre], axis=1)
        group = np.argsort(apart_m * rng.uniform(1, 2, uavs))[:_GROUP_UAVS]
        holder, movable = np.nonzero(owner == group[:, None])  # the group's devices, and each one's index in `group`
        if len(movable) > _GROUP_DEVICES:
            chosen = _undecided(prices[group, None] * times_s[group][:, movable], holder, rng)
            holder = holder[chosen]
            movable = movable[chosen]
        if len(movable) and len(group) > 1:
            holder = _tabu_search(
                times_s=times_s[group][:, movable],
                holder=holder,
                loads=loads[group],
                prices=prices[group],
                softness_s=softness * loads.sum() / devices,
                tenures=rng.integers(_LEAST_TENURE, _MOST_TENURE + 1, steps),
            )
            owner[movable] = group[holder]
    return layout.with_owner(owner)


def _undecided(costs: Floats, holder: Ints, rng: np.random.Generator) -> Ints:
    """A sample of the devices, mostly those that lose least by going to another UAV."""
    held = holder == np.arange(len(costs))[:, None]
    next_best = np.where(held, np.inf, costs).min(axis=0)
    loss = next_best / costs[holder, np.arange(len(holder))]
    rank = np.argsort(np.argsort(loss))
    return np.argsort((rank + _RANK_OFFSET) * rng.random(len(loss)))[:_GROUP_DEVICES]


def _tabu_search(
    times_s: Floats, holder: Ints, loads: Floats, prices: Floats, softness_s: float, tenures: Ints
) -> Ints:
    """The association of least makespan met in a tabu search, which makes one move or swap for each tenure.

    A maximum is flat in all loads but one, so the search descends Σ price × (load − aim)² instead, with the aim
    `softness_s` under the mean load. A large softness cares for the total time, and a small one for the balance.
    """
    uavs, devices = times_s.shape
    aim_s = prices @ loads / prices.sum() - softness_s
    scale = np.sqrt(prices)
    excess = (loads - aim_s) * scale
    # Each UAV also holds a dummy device that never leaves it, so that a move is a swap with a dummy.
    holder = np.concatenate([holder, np.arange(uavs)])
    sizes = np.hstack([times_s * scale[:, None], np.zeros((uavs, uavs))])  # [u, j]: what j adds to the excess of u
    sizes_at_holder = sizes[holder]  # [i, j]: what j adds to the excess of the UAV that holds i
    tabu = np.where(holder == np.arange(uavs)[:, None], np.inf, 0.0)  # [u, j]: u holds j, or has just let it go
    expiries: dict[int, list[tuple[int, int]]] = {}  # the entries of `tabu` that end at each step

    def move(device: int, source: int, target: int, tabu_until: int) -> None:
        excess[source] -= sizes[source, device]
        excess[target] += sizes[target, device]
        holder[device] = target
        sizes_at_holder[device] = sizes[target]
        tabu[target, device] = np.inf
        expiries.setdefault(tabu_until, []).append((source, device))

    best = holder.copy()
    best_s = loads.max() - aim_s
    for step, tenure in enumerate(tenures.tolist()):
        for entry in expiries.pop(step, ()):
            tabu[entry] = 0.0
        # [i, j]: the change in the squared excess of i's UAV, with j in place of i.
        before = excess[holder]
        change = sizes_at_holder + (before - sizes_at_holder.diagonal())[:, None]
        change *= change
        change -= (before * before)[:, None]
        change += tabu.take(holder, axis=0)
        swap_costs = change[:devices] + change.T[:devices]
        first, second = divmod(int(swap_costs.argmin()), len(holder))
        if swap_costs[first, second] == np.inf:
            continue

        first_uav = int(holder[first])
        second_uav = int(holder[second])
        move(first, source=first_uav, target=second_uav, tabu_until=step + tenure)
        if second < devices:  # not a dummy
            move(second, source=second_uav, target=first_uav, tabu_until=step + tenure)
        worst_s = max((excess / scale).tolist())
        if worst_s < best_s:
            best = holder.copy()
            best_s = worst_s
    return best[:devices]
