"""The best association for given hover points: tabu search over moves and swaps of devices."""

import numpy as np

from ...model.arrays import Floats, Ints
from .layout import loads_s


def exchange(
    times_s: Floats, owner: Ints, free: Ints, prices: Floats, softness_s: float, steps: int, rng: np.random.Generator
) -> Ints:
    """The association of least makespan met in `steps` exchanges among the `free` devices.

    A maximum is flat in all loads but one, so the search descends Σ price × (load − aim)² instead, with the aim
    `softness_s` under the mean load. A large softness cares for the total time, and a small one for the balance.
    """
    count, loads = len(times_s), loads_s(times_s, owner)
    aim_s = prices @ loads / prices.sum() - softness_s
    # Each UAV also holds a blank that never leaves it, so that a move is a swap with a blank.
    holder = np.concatenate([owner[free], np.arange(count)])
    size = len(holder)
    cost_s = np.hstack([times_s[:, free], np.zeros((count, count))])
    root = np.sqrt(prices)
    scaled, excess = cost_s * root[:, None], (loads - aim_s) * root
    rows, same = scaled[holder], np.where(holder == np.arange(count)[:, None], np.inf, 0.0)
    same_until = np.zeros((count, size))
    best_s, best = loads.max(), holder.copy()
    for step, tenure in enumerate(rng.integers(3, 10, steps).tolist()):
        before = excess[holder]
        change = rows + (before - rows.diagonal())[:, None]  # [i, j]: the excess of i's UAV with j in place of i
        change *= change
        change -= (before * before)[:, None]
        change += np.where(same_until > step, np.inf, same)[holder]
        change[len(free) :, len(free) :] = np.inf
        change = change + change.T
        first, second = divmod(int(change.argmin()), size)
        if change[first, second] == np.inf:
            continue
        here, there = holder[first], holder[second]
        for item, source, target in ((first, here, there), (second, there, here)):
            if item < len(free):
                excess[source] -= scaled[source, item]
                excess[target] += scaled[target, item]
                holder[item], rows[item] = target, scaled[target]
                same[source, item], same[target, item], same_until[source, item] = 0.0, np.inf, step + tenure
        makespan_s = (excess / root).max() + aim_s
        if makespan_s < best_s:
            best_s, best = makespan_s, holder.copy()
    owner = owner.copy()
    owner[free] = best[: len(free)]
    return owner
