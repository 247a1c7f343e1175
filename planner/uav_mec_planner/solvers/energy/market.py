"""The Lagrangian dual over fixed cells: the bound that some prices prove, and Newton's method for better prices.

Only `Market.proven` must be exact. The rest steers by a few options for each task, with every maximum made soft, and
with a proximal term that keeps each price near the one at which the options were found.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Floats, Ints

from ..search import Search

SAFETY = 1e-4  # covers the tolerance within which a plan may pass its limits
_OWN, _SHARED = slice(0, 3), slice(3, None)  # of the resources: a UAV's load, band and CPU; the edge clouds
_STEPS = 10
_CLEARED = 0.05  # the spread of how often each task is taken, at which the steps end
_CELL_SOFTNESS = 0.6  # of the choice of a cell, against that of a task
_PROXIMITY = 0.8  # the overuse of a resource at which its price rises by a factor of e
_LONGEST = 0.7  # step in the logarithm of a price
_FLOOR, _DEAREST = 1e-4, 1e6  # of prices and costs, where the load costs about 1
_LEAST_LEVEL = 0.7  # at which to steer; the first rounds prove much less than the last


class Prices(NamedTuple):
    own: Floats  # [n, 3]: in each cell, of a UAV's load, its band and its CPU
    clouds: Floats  # [C]
    payments: Floats  # [K]: for serving each device

    @property
    def in_cells(self) -> Floats:
        return np.hstack([self.own, np.tile(self.clouds, (len(self.own), 1))])


@dataclass
class _Demand:
    """What a UAV in each cell would earn and take, and how that changes with the prices."""

    profit: Floats  # [n]
    taken: Floats  # [n, K]: the odds that it takes each task
    used: Floats  # [n, 3 + C]
    by_prices: Floats  # [n, 3 + C, 3 + C]: the profit's second derivatives
    mixed: Floats  # [n, 3 + C, K]


class Market:
    """Cells [n], each for one `kind` of UAV, with `counts` UAVs of each kind.

    At `prices`, each task costs at least `costs` [n, K], and its options use `usage` [n, 3 + C, options, K]. Where no
    payments are set yet, each device pays a little more than its least cost.
    """

    def __init__(self, kind: Ints, counts: Ints, costs: Floats, usage: NDArray[np.float32], prices: Prices) -> None:
        if not prices.payments.any():
            prices = prices._replace(payments=1.05 * np.clip(costs.min(axis=0), _FLOOR, _DEAREST))
        self._kinds, self._counts = kind == np.arange(len(counts))[:, None], counts
        self._costs, self._usage, self._centre = costs, usage, prices
        self._offset = (np.minimum(costs, _DEAREST) - self._charges(prices).min(axis=1)).astype(np.float32)

    def proven(self) -> float:
        """The highest level of load, up to 2, at which the fleet's best profits fall short of what the devices pay."""
        own, clouds, payments = self._centre
        paid = payments.sum() * (1 - SAFETY) - clouds.sum()
        profit = np.maximum(payments - self._costs, 0).sum(axis=1) + own[:, 1:].sum(axis=1)
        level = 0.0
        for stride in 0.5 ** np.arange(24):
            if self._counts @ self._best(profit + own[:, 0] * (level + stride)) < paid:
                level += float(stride)
        return level

    def cleared(self, level: float, softness: float, search: Search) -> tuple[Prices, Floats]:
        """Better prices near a level of load, by damped Newton steps; and how far each cell then is from the best."""
        prices, damping = self._centre, 0.1
        self._capacity, self._stride = np.array([max(level, _LEAST_LEVEL), 1, 1]), np.ones(len(prices.own))
        self._heat = (softness * np.maximum(prices.payments, 1e-3 * prices.payments.mean())).astype(np.float32)
        self._cell_heat = _CELL_SOFTNESS * softness * prices.payments.sum() / self._counts.sum()
        prices, demand = self._settled(prices, 3)
        for _ in range(_STEPS):
            value, odds = self._dual(prices, demand)
            if search.expired or np.std(odds @ demand.taken) < _CLEARED:
                break
            trial, response = self._settled(self._newton(prices, demand, odds, damping), 1)
            if self._dual(trial, response)[0] < value:
                prices, demand, damping = trial, response, damping / 4
            else:
                damping *= 6
        values = self._values(prices, demand)
        return prices, self._best(values) @ self._kinds - values

    def _best(self, values: Floats) -> Floats:
        """The largest among the cells of each kind."""
        return np.asarray(np.where(self._kinds, values, -np.inf).max(axis=1))

    def _charges(self, prices: Prices) -> NDArray[np.float32]:
        """What the options' resources cost, as [n, options, K]."""
        cells, resources, options, _ = self._usage.shape
        charges = prices.in_cells.astype(np.float32)[:, None] @ self._usage.reshape(cells, resources, -1)
        return np.asarray(charges.reshape(cells, options, -1))

    def _demand(self, prices: Prices) -> _Demand:
        """Each task is taken by one of its options, or refused, with odds that are exponential in the gain."""
        usage, heat = self._usage, self._heat
        gains = ((prices.payments.astype(np.float32) - self._offset)[:, None] - self._charges(prices)) / heat
        top = np.maximum(gains.max(axis=1), 0)
        odds, refusal = np.exp(np.maximum(gains - top[:, None], -30)), np.exp(-np.minimum(top, 30))
        total = odds.sum(axis=1) + refusal
        odds /= total[:, None]
        refusal /= total
        weighted = usage * odds[:, None]
        means = weighted.sum(axis=2)
        weighted /= heat
        flat = (*usage.shape[:2], -1)
        by_prices = weighted.reshape(flat) @ usage.reshape(flat).swapaxes(1, 2) - (means / heat) @ means.swapaxes(1, 2)
        profit = (top + np.log(total)).astype(float) @ heat
        return _Demand(profit, 1 - refusal, means.sum(axis=2), by_prices, -means * (refusal / heat)[:, None])

    def _values(self, prices: Prices, demand: _Demand) -> Floats:
        """[n]: each cell's profit, with what its own resources are worth."""
        return np.asarray(demand.profit + prices.own @ self._capacity + _proximal(prices.own, self._centre.own))

    def _dual(self, prices: Prices, demand: _Demand) -> tuple[float, Floats]:
        """What the steps lower, and how many UAVs choose each cell."""
        values = self._values(prices, demand)
        best = self._best(values)
        odds = np.exp((values - best @ self._kinds) / self._cell_heat)
        totals = self._kinds @ odds
        value = self._counts @ (best + self._cell_heat * np.log(totals)) - prices.payments.sum()
        value += prices.clouds.sum() + _proximal(prices.clouds, self._centre.clouds)
        return float(value), odds * ((self._counts / totals) @ self._kinds)

    def _own_system(self, prices: Prices, demand: _Demand) -> tuple[Floats, Floats]:
        """The inverse Hessian [n, 3, 3] and the gradient [n, 3, 1] of each cell's value in its own prices."""
        slope = self._capacity - demand.used[:, _OWN] + _PROXIMITY * np.log(prices.own / self._centre.own)
        stiffness = (_PROXIMITY + np.maximum(slope, 0)) / prices.own
        hessian = demand.by_prices[:, _OWN, _OWN] * (1 + 1e-4 * np.eye(3)) + stiffness[..., None] * np.eye(3)
        return np.asarray(np.linalg.inv(hessian)), slope[..., None]

    def _settled(self, prices: Prices, steps: int) -> tuple[Prices, _Demand]:
        """Newton steps on each cell's own prices. A cell whose value does not fall stays, and shortens its stride."""
        demand = self._demand(prices)
        for _ in range(steps):
            inverse, slope = self._own_system(prices, demand)
            trial = prices._replace(own=_moved(prices.own, -(inverse @ slope)[..., 0], self._stride[:, None]))
            response = self._demand(trial)
            better = self._values(trial, response) <= self._values(prices, demand) + 1e-3 * self._cell_heat
            for old, new in zip(vars(demand).values(), vars(response).values(), strict=True):
                new[~better] = old[~better]
            prices, demand = prices._replace(own=np.where(better[:, None], trial.own, prices.own)), response
            self._stride = np.where(better, np.minimum(2 * self._stride, 1), self._stride / 4)
        return prices, demand

    def _newton(self, prices: Prices, demand: _Demand, odds: Floats, damping: float) -> Prices:
        """A step in the payments and the clouds' prices, with each cell's own prices eliminated. Σ payments is kept."""
        devices, (inverse, _) = len(prices.payments), self._own_system(prices, demand)
        ties = np.concatenate([demand.mixed[:, _OWN], demand.by_prices[:, _OWN, _SHARED]], axis=2)
        follow = inverse @ ties
        slopes = np.hstack([demand.taken, -demand.used[:, _SHARED]])
        gradient = odds @ slopes + np.concatenate(
            [-np.ones(devices), 1 + _PROXIMITY * np.log(prices.clouds / self._centre.clouds)]
        )
        live = np.flatnonzero(odds > 1e-5)
        rows = (3 * len(live), len(gradient))
        hessian = -(ties[live] * odds[live, None, None]).reshape(rows).T @ follow[live].reshape(rows)
        among_tasks = np.diag((odds @ (demand.taken * (1 - demand.taken)) + damping) / self._heat)
        among_clouds = np.einsum("n,ncd->cd", odds, demand.by_prices[:, _SHARED, _SHARED])
        among_clouds += np.diag((_PROXIMITY + damping + np.maximum(gradient[devices:], 0)) / prices.clouds)
        mixed = np.einsum("n,nck->ck", odds, demand.mixed[:, _SHARED])
        hessian += np.block([[among_tasks, mixed.T], [mixed, among_clouds]])
        means = (self._kinds * odds) @ slopes / self._counts[:, None]
        spread = (slopes[live] - self._kinds[:, live].T @ means) * np.sqrt(odds[live, None] / self._cell_heat)
        hessian += spread.T @ spread
        paying = np.arange(len(gradient)) < devices
        step, along = np.linalg.solve(hessian, np.column_stack([-gradient, paying])).T
        step -= along * (paying @ step) / (paying @ along)
        own, clouds = _moved(prices.own, -follow @ step), _moved(prices.clouds, step[devices:])
        return Prices(own, clouds, np.maximum(prices.payments + step[:devices], prices.payments / 2))


def _moved(prices: Floats, change: Floats, stride: Floats | float = 1.0) -> Floats:
    """Prices [..., m] after a step that is cut short where one would change by too large a factor."""
    longest = np.abs(change / prices).max(axis=-1, keepdims=True, initial=_LONGEST)
    return np.asarray(np.maximum(prices + change * stride * _LONGEST / longest, _FLOOR))


def _proximal(prices: Floats, centre: Floats) -> Floats:
    """The Kullback-Leibler divergence of prices [..., m] from the centre's."""
    return np.asarray(_PROXIMITY * (prices * np.log(prices / centre) - prices + centre).sum(axis=-1))
