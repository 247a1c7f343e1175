"""The search's mutations: moves and swaps of devices between UAVs, ranked by their reduced costs."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario

from .dual.prices import TaskCosts
from .interior.path import Optima
from .layout import CLOUDS, CPU, Layouts, alike
from .starts import shared_by_need

_PARTS = 12  # of a task's time, in its reduced cost
_FLEET_SHARE = 0.2  # of the fleet's median prices in a UAV's own, so that spare capacity does not seem free
_KEPT = 0.7  # at most, of a grant in a neighbour
_TRADES = 0.15  # the share of the neighbours in which two UAVs trade places
_LEANING = 2.5  # at most, the spread of the logarithm of a task's start toward computing on board
_LARGEST_EXPONENT = 100.0  # in the soft maximum
_MOST_TASKS = 1200  # in all the layouts of a round
_TINY_W = 1e-100


class MoveParams(NamedTuple):
    """The ranges from which each neighbour draws, in powers of ten times the mean task's cost."""

    softness: tuple[float, float]  # of the maximum of the loads: a soft one cares more for their mean
    noise: tuple[float, float]  # on the costs


def affordable(scenario: Scenario, most: int) -> int:
    """How many layouts to solve at once."""
    devices = len(scenario.devices)
    worth_trying = devices * len(scenario.uavs) + 6  # a tiny scenario has few associations
    return max(min(most, _MOST_TASKS // devices, worth_trying), 2)


def neighbours(
    scenario: Scenario, parents: Optima, count: int, tried: set[bytes], params: MoveParams, rng: np.random.Generator
) -> tuple[Ints, Layouts]:
    """Each neighbour's parent, and `count` neighbours. Associations not yet in `tried` come first, and join it."""
    parent = np.arange(2 * count) % len(parents.merit)  # twice as many candidates as are needed
    costs_w = _reduced_costs_w(scenario, parents)[parent]
    owner = _descend(costs_w, parents.loads_w[parent], parents.layouts.owner[parent], params, rng)

    chosen = _untried_first(owner, count, tried)
    parent = parent[chosen]
    owner = owner[chosen]
    layouts = parents.layouts[parent]
    _trade_places(scenario, layouts, owner, rng)
    return parent, _with_new_grants(scenario, layouts, owner, rng)


def _untried_first(owner: Ints, count: int, tried: set[bytes]) -> list[int]:
    """Choose `count` rows of associations, and add them to `tried`. A repeat is taken only to fill the count."""
    chosen: list[int] = []
    for row, association in enumerate(owner):
        missing = count - len(chosen)
        if missing == 0:
            break
        rows_left = len(owner) - row
        if association.tobytes() not in tried or rows_left <= missing:
            tried.add(association.tobytes())
            chosen.append(row)
    return chosen


def _trade_places(scenario: Scenario, layouts: Layouts, owner: Ints, rng: np.random.Generator) -> None:
    """In a few random rows, let two unlike UAVs trade places and devices instead. Changes `layouts` and `owner`.

    The prices hold a UAV where it is, so they never propose this.
    """
    kinds = alike(scenario)
    chance = _TRADES if len(kinds) > 1 else 0.0
    for row in np.flatnonzero(rng.random(len(owner)) < chance).tolist():
        pair = [rng.choice(kinds[kind]) for kind in rng.choice(len(kinds), 2, replace=False)]
        partner = np.arange(len(scenario.uavs))
        partner[pair] = pair[::-1]
        layouts.positions_m[row] = layouts.positions_m[row, partner]
        layouts.owner[row] = partner[layouts.owner[row]]
        owner[row] = layouts.owner[row]


def _with_new_grants(scenario: Scenario, parents: Layouts, owner: Ints, rng: np.random.Generator) -> Layouts:
    """Layouts for new associations. A device that stays keeps a part of its grants; the rest is shared by need."""
    count = len(owner)
    stays = (owner == parents.owner)[..., None]
    kept = np.where(stays, _KEPT * rng.random((count, 1, 1)) ** 0.5, 0.0)
    by_need = shared_by_need(scenario, parents.positions_m, owner).grants
    grants = kept * parents.grants + (1 - kept) * by_need

    # A task's cost is not convex in its split, so which tasks end up relayed depends on where the solve starts.
    spread = _LEANING * rng.random((count, 1))
    leaning = np.exp(spread * rng.normal(size=owner.shape))
    grants[..., CPU] *= np.minimum(leaning, 1)
    grants[..., CLOUDS] /= np.maximum(leaning, 1)[..., None]
    return Layouts(positions_m=parents.positions_m, owner=owner, grants=grants)


def _reduced_costs_w(scenario: Scenario, optima: Optima) -> Floats:
    """What each task adds to each UAV's load [P, U, K], counting the band and CPU that it takes from the others."""
    count, uavs = optima.loads_w.shape
    fleet_prices_w = np.median(optima.prices_w, axis=1)[:, None]
    prices_w = (1 - _FLEET_SHARE) * optima.prices_w + _FLEET_SHARE * fleet_prices_w
    positions_m = optima.layouts.positions_m.reshape(-1, 3)
    uav_of_row = np.tile(np.arange(uavs), count)
    costs = TaskCosts(
        scenario,
        uavs=uav_of_row,
        gain=scenario.link_gain(positions_m[:, None], scenario.antennas_m()),
        relay_bps=scenario.backhaul_rate_bps(positions_m, scenario.uav.tx_power_w[uav_of_row]),
        prices_w=prices_w.reshape(count * uavs, -1),
        parts=_PARTS,
    )
    return costs.least_w.reshape(count, uavs, -1)


def _descend(costs_w: Floats, loads_w: Floats, owner: Ints, params: MoveParams, rng: np.random.Generator) -> Ints:
    """The associations after the moves and swaps that most lower a soft maximum of the foreseen loads.

    Each row draws its own softness, noise on the costs and number of changes, which is at least one.
    """
    count, _, devices = costs_w.shape
    cheapest_w = np.nan_to_num(costs_w.min(axis=1), posinf=0)
    typical_w = cheapest_w.mean(axis=1, keepdims=True) + _TINY_W
    softness_w = typical_w * _log_uniform(rng, params.softness, count)
    noise_w = typical_w * _log_uniform(rng, params.noise, count)
    noisy_costs_w = costs_w + noise_w[..., None] * rng.normal(size=costs_w.shape)
    most_changes = (devices / 3 + 2) ** rng.random(count)

    forecast = _LoadForecast(noisy_costs_w, loads_w, owner, softness_w)
    rows = np.arange(count)
    for turn in range(devices):
        best = forecast.best_changes(rows)
        worst_accepted = np.inf if turn == 0 else 0  # the first change is made even if it is for the worse
        going = (best.rise < worst_accepted) & (turn < most_changes[rows])
        rows = rows[going]
        if not len(rows):
            break
        forecast.apply(rows, best.device[going], best.target[going], best.partner[going])
    return forecast.owner


def _log_uniform(rng: np.random.Generator, exponents: tuple[float, float], count: int) -> Floats:
    """Random factors [count, 1] between two powers of ten."""
    low, high = exponents
    return 10 ** rng.uniform(low, high, (count, 1))


class _Changes(NamedTuple):
    """A move or a swap for each of some rows."""

    rise: Floats  # of the soft maximum
    device: Ints
    target: Ints  # the UAV that the device goes to
    partner: Ints  # the device that takes its place, or a negative number for a plain move


class _LoadForecast:
    """The soft maximum Σ exp(load / softness) of each row's loads, as devices change UAVs.

    A task multiplies its UAV's term by exp(cost / softness), which is its factor.
    """

    def __init__(self, costs_w: Floats, loads_w: Floats, owner: Ints, softness_w: Floats) -> None:
        self.owner = owner.copy()
        self._factors = np.exp(np.minimum(costs_w / softness_w[..., None], _LARGEST_EXPONENT))  # [P, U, K]
        under_largest_w = loads_w - loads_w.max(axis=1, keepdims=True)
        self._terms = np.exp(np.maximum(under_largest_w / softness_w, -_LARGEST_EXPONENT))  # [P, U]

    def best_changes(self, rows: Ints) -> _Changes:
        """The move or swap that lowers the soft maximum most, in each of these rows."""
        _, uavs, devices = self._factors.shape
        owner = self.owner[rows]
        own_term = self._terms[rows[:, None], owner]  # [rows, K]: of each device's UAV
        term_without = own_term / self._factors[rows[:, None], owner, np.arange(devices)]  # once the device leaves

        joining = self._terms[rows, :, None] * (self._factors[rows] - 1)
        moves = joining + (term_without - own_term)[:, None]  # [rows, U, K]
        # [rows, i, j]: device j takes the place of device i.
        replacing = term_without[..., None] * self._factors[rows[:, None], owner] - own_term[..., None]
        swaps = replacing + replacing.transpose(0, 2, 1)

        # A device's options are each UAV, and then each other device's place.
        rises = np.hstack([moves, swaps])
        targets = np.hstack([np.tile(np.arange(uavs), (len(rows), 1)), owner])
        rises[targets[..., None] == owner[:, None]] = np.inf
        rises = rises.reshape(len(rows), -1)
        option, device = np.divmod(rises.argmin(axis=1), devices)
        target = targets[np.arange(len(rows)), option]
        return _Changes(rise=rises.min(axis=1), device=device, target=target, partner=option - uavs)

    def apply(self, rows: Ints, device: Ints, target: Ints, partner: Ints) -> None:
        """Make one move or swap in each of these rows."""
        source = self.owner[rows, device]
        self._move(rows, device, target)
        swapping = partner >= 0
        self._move(rows[swapping], partner[swapping], source[swapping])

    def _move(self, rows: Ints, device: Ints, target: Ints) -> None:
        source = self.owner[rows, device]
        self._terms[rows, source] /= self._factors[rows, source, device]
        self._terms[rows, target] *= self._factors[rows, target, device]
        self.owner[rows, device] = target
