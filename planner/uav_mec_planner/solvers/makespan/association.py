"""Assigns devices to given hover points: by Sinkhorn's iteration at large, and by tabu search in detail."""

import numpy as np

from uav_mec_core import Floats, Ints

from .layout import Layout, loads_s

_GROUP_UAVS, _GROUP_DEVICES = 6, 64  # the most that one tabu search handles
_TEMPERATURES = 0.8 ** np.arange(16)  # of the Sinkhorn rounds, as shares of the first
_TENURES = (3, 10)  # steps for which a device may not go back to a UAV that it left


def assign_by_prices(times_s: Floats, prices: Floats) -> Ints:
    """Give each device its cheapest UAV, at prices that even out the loads.

    This is Sinkhorn's iteration on the linear relaxation, cooled until the shares are nearly whole.
    """
    log_times, log_prices = np.log(times_s), np.log(prices)[:, None]
    costs = log_times + log_prices
    temperature = float((costs.mean(axis=0) - costs.min(axis=0)).mean()) + 1e-9
    for cooled in 0.3 * temperature * _TEMPERATURES:
        costs = log_times + log_prices
        shares = np.exp((costs.min(axis=0) - costs) / cooled)
        loads = (shares * times_s) @ (1 / shares.sum(axis=0))
        log_prices += 1.5 * cooled * np.log(loads / loads.mean() + 1e-2)[:, None]
    return np.asarray((log_times + log_prices).argmin(axis=0))


def rebalance(layout: Layout, prices: Floats, softness: float, steps: int, rng: np.random.Generator) -> Layout:
    """Exchange devices within groups of neighbours, in turn around the busiest UAV and a random one.

    `softness` is in mean task times. The makespan never rises.
    """
    positions_m, owner, times_s = layout.positions_m, layout.owner.copy(), layout.times_s
    uavs, devices = times_s.shape
    for turn in range(max(-(-uavs // _GROUP_UAVS), -(-devices // _GROUP_DEVICES))):
        loads = loads_s(times_s, owner)
        centre_m = positions_m[rng.integers(uavs) if turn % 2 else loads.argmax()]
        group = np.argsort(np.linalg.norm(positions_m - centre_m, axis=1) * rng.uniform(1, 2, uavs))[:_GROUP_UAVS]
        holder, free = np.nonzero(owner == group[:, None])
        if len(free) > _GROUP_DEVICES:
            chosen = _undecided(prices[group, None] * times_s[group][:, free], holder, rng)
            holder, free = holder[chosen], free[chosen]
        if len(free) and len(group) > 1:
            softness_s, tenures = softness * loads.sum() / devices, rng.integers(*_TENURES, steps)
            holder = _exchange(times_s[group][:, free], holder, loads[group], prices[group], softness_s, tenures)
            owner[free] = group[holder]
    return Layout(positions_m, owner, times_s)


def _undecided(costs: Floats, holder: Ints, rng: np.random.Generator) -> Ints:
    """A sample of the devices, mostly those that lose least by going to another UAV."""
    held = holder == np.arange(len(costs))[:, None]
    loss = np.where(held, np.inf, costs).min(axis=0) / (costs * held).sum(axis=0)
    return np.argsort((np.argsort(np.argsort(loss)) + 5) * rng.random(len(loss)))[:_GROUP_DEVICES]


def _exchange(times_s: Floats, holder: Ints, loads: Floats, prices: Floats, softness_s: float, tenures: Ints) -> Ints:
    """The association of least makespan met in a tabu search, which makes one move or swap for each tenure.

    A maximum is flat in all loads but one, so the search descends Σ price × (load − aim)² instead, with the aim
    `softness_s` under the mean load. A large softness cares for the total time, and a small one for the balance.
    """
    uavs, devices = times_s.shape
    aim_s, root = prices @ loads / prices.sum() - softness_s, np.sqrt(prices)
    # Each UAV also holds a dummy device that never leaves it, so that a move is a swap with a dummy.
    holder = np.concatenate([holder, np.arange(uavs)])
    sizes, excess = np.hstack([times_s * root[:, None], np.zeros((uavs, uavs))]), (loads - aim_s) * root
    tabu = np.where(holder == np.arange(uavs)[:, None], np.inf, 0.0)  # [u, j]: u holds j, or has just let it go
    expiries: dict[int, list[tuple[int, int]]] = {}
    rows, best_s, best = sizes[holder], loads.max() - aim_s, holder.copy()
    for step, tenure in enumerate(tenures.tolist()):
        for place in expiries.pop(step, ()):
            tabu[place] = 0.0
        before = excess[holder]
        change = rows + (before - rows.diagonal())[:, None]  # [i, j]: the excess of i's UAV with j in place of i
        change *= change
        change -= (before * before)[:, None]
        change += tabu.take(holder, axis=0)
        change = change[:devices] + change.T[:devices]
        first, second = divmod(int(change.argmin()), len(holder))
        if change[first, second] == np.inf:
            continue
        here, there = int(holder[first]), int(holder[second])
        for device, source, target in ((first, here, there), (second, there, here)):
            if device < devices:
                excess[source] -= sizes[source, device]
                excess[target] += sizes[target, device]
                holder[device], rows[device], tabu[target, device] = target, sizes[target], np.inf
                expiries.setdefault(step + tenure, []).append((source, device))
        worst_s = max((excess / root).tolist())
        if worst_s < best_s:
            best_s, best = worst_s, holder.copy()
    return best[:devices]
