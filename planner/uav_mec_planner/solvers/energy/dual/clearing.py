"""Newton's method for prices that prove a higher bound.

The bound holds at any prices, so nothing here needs to be exact. It steers by a few options for each task, with every
maximum made soft, and with a proximal term that keeps each price near the one at which the options were found.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Bools, Floats

from ...search import Search
from .market import LEAST_PRICE, MOST_COST, CellMarket, DualPrices

_OWN = slice(0, 3)  # of the resources: a UAV's load, band and CPU
_SHARED = slice(3, None)  # of the resources: the edge clouds

_STEPS = 10
_FIRST_OWN_STEPS = 3
_CLEARED = 0.05  # the spread of how often each task is taken, at which the steps end
_FIRST_DAMPING = 0.1
_DAMPING_FALL = 4  # the factor after a step that gains
_DAMPING_RISE = 6  # the factor after a step that does not
_CELL_SOFTNESS = 0.6  # of the choice of a cell, against that of a task
_LEAST_PAYMENT = 1e-3  # of the mean, as the scale of a task's softness
_PROXIMITY = 0.8  # the overuse of a resource at which its price rises by a factor of e
_LONGEST_STEP = 0.7  # in the logarithm of a price
_LEAST_LEVEL = 0.7  # at which to steer; the first rounds prove much less than the last
_LARGEST_EXPONENT = 30
_REGULARISATION = 1e-4  # the share that is added to the diagonal of a cell's Hessian
_TOLERATED_RISE = 1e-3  # of a cell's value in a step, in units of the softness among cells
_LEAST_UAVS = 1e-5  # in a cell, under which the Hessian leaves it out


class _Demand(NamedTuple):
    """What a UAV in each cell would earn and take, and how that changes with the prices."""

    profit: Floats  # [n]
    taken: Floats  # [n, K]: the probability that it takes each task
    used: Floats  # [n, 3 + C]
    by_prices: Floats  # [n, 3 + C, 3 + C]: the profit's second derivatives in the resources' prices
    mixed: Floats  # [n, 3 + C, K]: those in a resource's price and a payment

    def restore(self, cells: Bools, earlier: "_Demand") -> None:
        """Put an earlier demand back in some cells."""
        for values, earlier_values in zip(self, earlier, strict=True):
            values[cells] = earlier_values[cells]


def better_prices(market: CellMarket, level: float, softness: float, search: Search) -> tuple[DualPrices, Floats]:
    """Better prices near a level of load, by damped Newton steps; and how far each cell then is from the best."""
    dual = _SmoothDual(market, level, softness)
    prices, demand = dual.settle_cells(market.prices, _FIRST_OWN_STEPS)
    damping = _FIRST_DAMPING
    for _ in range(_STEPS):
        value, occupancy = dual.evaluate(prices, demand)
        if search.expired or np.std(occupancy @ demand.taken) < _CLEARED:
            break
        trial = dual.newton_step(prices, demand, occupancy, damping)
        trial, trial_demand = dual.settle_cells(trial, steps=1)
        trial_value, _ = dual.evaluate(trial, trial_demand)
        if trial_value < value:
            prices = trial
            demand = trial_demand
            damping /= _DAMPING_FALL
        else:
            damping *= _DAMPING_RISE
    values = dual.cell_values(prices, demand)
    return prices, market.best_by_kind(values) @ market.of_kind - values


class _SmoothDual:
    """The market's dual function at one level of load, with each choice made by a softmax. The steps lower it."""

    def __init__(self, market: CellMarket, level: float, softness: float) -> None:
        payments = market.prices.payments
        self._market = market
        self._centre = market.prices
        self._capacity = np.array([max(level, _LEAST_LEVEL), 1, 1])  # of a UAV's own resources
        self._stride = np.ones(len(market.costs))  # the share of its Newton step that each cell takes
        task_scale = np.maximum(payments, _LEAST_PAYMENT * payments.mean())
        self._task_softness = (softness * task_scale).astype(np.float32)
        self._cell_softness = _CELL_SOFTNESS * softness * payments.sum() / market.counts.sum()
        # With this offset, a task's cheapest option costs at the centre just what the proof takes it to cost.
        cheapest = self._charges(self._centre).min(axis=1)
        self._offset = (np.minimum(market.costs, MOST_COST) - cheapest).astype(np.float32)

    def cell_values(self, prices: DualPrices, demand: _Demand) -> Floats:
        """Each cell's profit, with what its own resources are worth."""
        return np.asarray(demand.profit + prices.own @ self._capacity + _proximal(prices.own, self._centre.own))

    def evaluate(self, prices: DualPrices, demand: _Demand) -> tuple[float, Floats]:
        """The dual's value, and its occupancy: how many UAVs choose each cell."""
        market = self._market
        values = self.cell_values(prices, demand)
        best = market.best_by_kind(values)
        weights = np.exp((values - best @ market.of_kind) / self._cell_softness)
        totals = market.of_kind @ weights
        value = market.counts @ (best + self._cell_softness * np.log(totals)) - prices.payments.sum()
        value += prices.clouds.sum() + _proximal(prices.clouds, self._centre.clouds)
        occupancy = weights * ((market.counts / totals) @ market.of_kind)
        return float(value), occupancy

    def settle_cells(self, prices: DualPrices, steps: int) -> tuple[DualPrices, _Demand]:
        """Take Newton steps on each cell's own prices. A cell whose value rises stays, and shortens its stride."""
        demand = self._demand(prices)
        for _ in range(steps):
            inverse, gradient = self._own_system(prices, demand)
            step = -(inverse @ gradient)[..., 0]
            trial = prices._replace(own=_moved(prices.own, step, self._stride[:, None]))
            trial_demand = self._demand(trial)
            tolerated = self.cell_values(prices, demand) + _TOLERATED_RISE * self._cell_softness
            accepted = self.cell_values(trial, trial_demand) <= tolerated

            trial_demand.restore(~accepted, demand)
            demand = trial_demand
            prices = prices._replace(own=np.where(accepted[:, None], trial.own, prices.own))
            self._stride = np.where(accepted, np.minimum(2 * self._stride, 1), self._stride / 4)
        return prices, demand

    def newton_step(self, prices: DualPrices, demand: _Demand, occupancy: Floats, damping: float) -> DualPrices:
        """The prices after a step in the payments and the clouds' prices, which keeps the sum of the payments.

        Those are the fleet's variables. Each cell's own prices are eliminated, and follow them.
        """
        devices = len(prices.payments)
        inverse, _ = self._own_system(prices, demand)
        ties = np.concatenate([demand.mixed[:, _OWN], demand.by_prices[:, _OWN, _SHARED]], axis=2)
        following = inverse @ ties  # how far each cell's own prices fall for a unit of each fleet variable

        cell_slopes = np.hstack([demand.taken, -demand.used[:, _SHARED]])
        cloud_slopes = 1 + _PROXIMITY * np.log(prices.clouds / self._centre.clouds)
        gradient = occupancy @ cell_slopes + np.concatenate([-np.ones(devices), cloud_slopes])

        live = np.flatnonzero(occupancy > _LEAST_UAVS)
        weighted_ties = (ties[live] * occupancy[live, None, None]).reshape(-1, len(gradient))
        hessian = -weighted_ties.T @ following[live].reshape(-1, len(gradient))
        hessian += self._hessian_within_cells(prices, demand, occupancy, damping, cloud_gradient=gradient[devices:])
        hessian += self._hessian_between_cells(cell_slopes, occupancy, live)

        is_payment = np.arange(len(gradient)) < devices
        step, correction = np.linalg.solve(hessian, np.column_stack([-gradient, is_payment])).T
        step -= correction * (is_payment @ step) / (is_payment @ correction)
        return DualPrices(
            own=_moved(prices.own, -following @ step),
            clouds=_moved(prices.clouds, step[devices:]),
            payments=np.maximum(prices.payments + step[:devices], prices.payments / 2),
        )

    def _hessian_within_cells(
        self, prices: DualPrices, demand: _Demand, occupancy: Floats, damping: float, cloud_gradient: Floats
    ) -> Floats:
        """The damped curvature in the fleet's variables, while each UAV keeps its cell and each cell its own prices."""
        taken_variance = occupancy @ (demand.taken * (1 - demand.taken))
        among_tasks = np.diag((taken_variance + damping) / self._task_softness)
        among_clouds = np.einsum("n,ncd->cd", occupancy, demand.by_prices[:, _SHARED, _SHARED])
        among_clouds += np.diag((_PROXIMITY + damping + np.maximum(cloud_gradient, 0)) / prices.clouds)
        mixed = np.einsum("n,nck->ck", occupancy, demand.mixed[:, _SHARED])
        return np.block([[among_tasks, mixed.T], [mixed, among_clouds]])

    def _hessian_between_cells(self, cell_slopes: Floats, occupancy: Floats, live: NDArray[np.intp]) -> Floats:
        """The curvature that comes of UAVs changing cells: the covariance of the slopes among each kind's cells."""
        market = self._market
        mean_slopes = (market.of_kind * occupancy) @ cell_slopes / market.counts[:, None]
        deviations = cell_slopes[live] - market.of_kind[:, live].T @ mean_slopes
        scaled = deviations * np.sqrt(occupancy[live, None] / self._cell_softness)
        return np.asarray(scaled.T @ scaled)

    def _own_system(self, prices: DualPrices, demand: _Demand) -> tuple[Floats, Floats]:
        """The inverse Hessian [n, 3, 3] and the gradient [n, 3, 1] of each cell's value in its own prices."""
        gradient = self._capacity - demand.used[:, _OWN] + _PROXIMITY * np.log(prices.own / self._centre.own)
        stiffness = (_PROXIMITY + np.maximum(gradient, 0)) / prices.own
        curvature = demand.by_prices[:, _OWN, _OWN] * (1 + _REGULARISATION * np.eye(3))
        hessian = curvature + stiffness[..., None] * np.eye(3)
        return np.asarray(np.linalg.inv(hessian)), gradient[..., None]

    def _charges(self, prices: DualPrices) -> NDArray[np.float32]:
        """What the options' resources cost, as [n, options, K]."""
        usage = self._market.usage
        cells, resources, options, _ = usage.shape
        charges = prices.in_cells.astype(np.float32)[:, None] @ usage.reshape(cells, resources, -1)
        return np.asarray(charges.reshape(cells, options, -1))

    def _demand(self, prices: DualPrices) -> _Demand:
        """The demand when each task is taken by one of its options, or refused, by a softmax of the gains."""
        usage = self._market.usage
        softness = self._task_softness
        income = prices.payments.astype(np.float32) - self._offset
        gains = (income[:, None] - self._charges(prices)) / softness

        # A refusal gains 0. Exponents are taken from the best gain, so that they cannot overflow.
        best_gain = np.maximum(gains.max(axis=1), 0)
        chances = np.exp(np.maximum(gains - best_gain[:, None], -_LARGEST_EXPONENT))
        refusal = np.exp(-np.minimum(best_gain, _LARGEST_EXPONENT))
        total = chances.sum(axis=1) + refusal
        chances /= total[:, None]
        refusal /= total

        # The second derivatives are the covariance of the options' usage, over the softness.
        weighted = usage * chances[:, None]
        mean_usage = weighted.sum(axis=2)
        weighted /= softness
        cells, resources, _, _ = usage.shape
        second_moments = weighted.reshape(cells, resources, -1) @ usage.reshape(cells, resources, -1).swapaxes(1, 2)
        return _Demand(
            profit=(best_gain + np.log(total)).astype(float) @ softness,
            taken=1 - refusal,
            used=mean_usage.sum(axis=2),
            by_prices=second_moments - (mean_usage / softness) @ mean_usage.swapaxes(1, 2),
            mixed=-mean_usage * (refusal / softness)[:, None],
        )


def _moved(prices: Floats, change: Floats, stride: Floats | float = 1.0) -> Floats:
    """The prices [..., m] after a step that is cut short where one would change by too large a factor."""
    longest = np.abs(change / prices).max(axis=-1, keepdims=True, initial=_LONGEST_STEP)
    return np.asarray(np.maximum(prices + change * stride * _LONGEST_STEP / longest, LEAST_PRICE))


def _proximal(prices: Floats, centre: Floats) -> Floats:
    """The proximal term: a multiple of the Kullback-Leibler divergence of prices [..., m] from the centre's."""
    return np.asarray(_PROXIMITY * (prices * np.log(prices / centre) - prices + centre).sum(axis=-1))
