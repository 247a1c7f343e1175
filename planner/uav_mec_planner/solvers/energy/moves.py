"""The search's mutations: moves and swaps of devices between UAVs, ranked by their reduced costs."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario

from .interior import Optima
from .layout import CLOUDS, CPU, Layouts, alike
from .prices import TaskCosts
from .starts import shared_by_need

_PARTS = 12
_FLEET_SHARE = 0.2  # of the fleet's median prices in a UAV's own, so that spare capacity does not seem free
_KEPT = 0.7  # at most, of a grant in a neighbour
_TRADES = 0.15  # the share of the neighbours in which two UAVs trade places
_LEANING = 2.5  # at most, the spread of the logarithm of a task's start toward computing on board
_STEEPEST = 100.0
_MOST_TASKS = 1200  # in all the layouts of a round


class MoveParams(NamedTuple):
    """The ranges from which each neighbour draws, in powers of ten times the mean task's cost."""

    softness: tuple[float, float]  # of the maximum of the loads: a soft one cares more for their mean
    noise: tuple[float, float]  # on the costs


def affordable(scenario: Scenario, most: int) -> int:
    """How many layouts to solve at once."""
    devices = len(scenario.devices)
    return max(min(_MOST_TASKS // devices, most, devices * len(scenario.uavs) + 6), 2)


def neighbours(
    scenario: Scenario, parents: Optima, count: int, tried: set[bytes], params: MoveParams, rng: np.random.Generator
) -> tuple[Ints, Layouts]:
    """Each neighbour's parent, and `count` neighbours. Associations not yet in `tried` come first, and join it."""
    parent = np.arange(2 * count) % len(parents.merit)
    costs_w = _costs_w(scenario, parents)[parent]
    owner = _descend(costs_w, parents.loads_w[parent], parents.layouts.owner[parent], params, rng)
    new: list[int] = []
    for row, association in enumerate(owner):
        if len(new) < count and (association.tobytes() not in tried or len(owner) - row <= count - len(new)):
            tried.add(association.tobytes())
            new.append(row)
    layouts, owner, kinds = parents.layouts[parent[new]], owner[new], alike(scenario)
    # Prices hold a UAV where it is, so they never propose that two unlike UAVs trade places and devices.
    for row in np.flatnonzero(rng.random(count) < _TRADES * (len(kinds) > 1)).tolist():
        pair = [rng.choice(kinds[kind]) for kind in rng.choice(len(kinds), 2, replace=False)]
        trade = np.arange(len(scenario.uavs))
        trade[pair] = pair[::-1]
        layouts.positions_m[row] = layouts.positions_m[row, trade]
        owner[row] = layouts.owner[row] = trade[layouts.owner[row]]
    return parent[new], _regranted(scenario, layouts, owner, rng)


def _regranted(scenario: Scenario, parents: Layouts, owner: Ints, rng: np.random.Generator) -> Layouts:
    """A device that stays keeps a part of its grants, and one that moves starts from a share by need."""
    kept = (owner == parents.owner)[..., None] * _KEPT * rng.random((len(owner), 1, 1)) ** 0.5
    grants = kept * parents.grants + (1 - kept) * shared_by_need(scenario, parents.positions_m, owner).grants
    # A task's cost is not convex in its split, so which tasks end up relayed depends on where the solve starts.
    leaning = np.exp(_LEANING * rng.random((len(owner), 1)) * rng.normal(size=owner.shape))
    grants[..., CPU] *= np.minimum(leaning, 1)
    grants[..., CLOUDS] /= np.maximum(leaning, 1)[..., None]
    return Layouts(parents.positions_m, owner, grants)


def _costs_w(scenario: Scenario, optima: Optima) -> Floats:
    """[P, U, K]: what each task adds to each UAV's load, counting the band and CPU that it takes from the others."""
    count, uavs = optima.loads_w.shape
    prices_w = (1 - _FLEET_SHARE) * optima.prices_w + _FLEET_SHARE * np.median(optima.prices_w, axis=1)[:, None]
    positions_m, rows = optima.layouts.positions_m.reshape(-1, 3), np.tile(np.arange(uavs), count)
    gain = scenario.link_gain(positions_m[:, None], scenario.antennas_m())
    relay_bps = scenario.backhaul_rate_bps(positions_m, scenario.uav.tx_power_w[rows])
    costs_w = TaskCosts(scenario, rows, gain, relay_bps, prices_w.reshape(len(rows), -1), _PARTS).least_w
    return costs_w.reshape(count, uavs, -1)


def _descend(costs_w: Floats, loads_w: Floats, owner: Ints, params: MoveParams, rng: np.random.Generator) -> Ints:
    """Take the moves and swaps that most lower a soft maximum of the foreseen loads, Σ exp(load / softness).

    Each row has its own softness, noise on the costs and number of changes, which is at least one.
    """
    (count, uavs, devices), owner = costs_w.shape, owner.copy()
    typical_w = np.nan_to_num(costs_w.min(axis=1), posinf=0).mean(axis=1, keepdims=True) + 1e-100
    softness_w, noise_w = (typical_w * 10 ** rng.uniform(*span, (count, 1)) for span in params)
    noisy_w = costs_w + noise_w[..., None] * rng.normal(size=costs_w.shape)
    factors = np.exp(np.minimum(noisy_w / softness_w[..., None], _STEEPEST))
    terms = np.exp(np.maximum((loads_w - loads_w.max(axis=1, keepdims=True)) / softness_w, -_STEEPEST))
    turns, rows = (devices / 3 + 2) ** rng.random(count), np.arange(count)
    for turn in range(devices):
        at = rows[:, None], owner[rows]
        without = terms[at] / factors[rows[:, None], owner[rows], np.arange(devices)]  # its UAV's term once it leaves
        moves = terms[rows, :, None] * (factors[rows] - 1) + (without - terms[at])[:, None]
        halves = without[..., None] * factors[at] - terms[at][..., None]  # [row, i, j]: j takes the place of i
        changes = np.hstack([moves, halves + halves.transpose(0, 2, 1)])
        targets = np.hstack([np.tile(np.arange(uavs), (len(rows), 1)), owner[rows]])
        changes[targets[..., None] == owner[rows, None]] = np.inf
        changes = changes.reshape(len(rows), -1)
        choice, device = np.divmod(changes.argmin(axis=1), devices)
        going = (changes.min(axis=1) < (0 if turn else np.inf)) & (turn < turns[rows])
        rows, choice, device, target = (v[going] for v in (rows, choice, device, targets[np.arange(len(rows)), choice]))
        if not len(rows):
            break
        swaps, source = choice >= uavs, owner[rows, device]
        for row, mover, to in ((rows, device, target), (rows[swaps], choice[swaps] - uavs, source[swaps])):
            terms[row, owner[row, mover]] /= factors[row, owner[row, mover], mover]
            terms[row, to] *= factors[row, to, mover]
            owner[row, mover] = to
    return owner
