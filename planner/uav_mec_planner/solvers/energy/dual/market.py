"""The Lagrangian dual over fixed cells of the airspace, and the bound that some prices prove.

Loads are in units of a good plan's objective. The resources are a UAV's own load, band and CPU, then each edge cloud.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Floats, Ints

SAFETY = 1e-4  # covers the tolerance within which a plan may pass its limits
LOAD = 0  # the first of the resources
LEAST_PRICE = 1e-4  # where the load costs about 1
MOST_COST = 1e6
_FIRST_MARKUP = 1.05  # of a device's first payment over its least cost
_HALVINGS = 24


class DualPrices(NamedTuple):
    """The dual variables."""

    own: Floats  # [n, 3]: in each cell, of a UAV's load, its band and its CPU
    clouds: Floats  # [C]
    payments: Floats  # [K]: for serving each device

    @property
    def in_cells(self) -> Floats:
        """The price of every resource in each cell, as [n, 3 + C]."""
        return np.hstack([self.own, np.tile(self.clouds, (len(self.own), 1))])


class CellMarket:
    """Cells [n], each for one `kind` of UAV, with `counts` UAVs of each kind.

    At `prices`, each task costs at least `costs` [n, K], and its options use `usage` [n, 3 + C, options, K]. Where no
    payments are set yet, each device pays a little more than its least cost.
    """

    def __init__(self, kind: Ints, counts: Ints, costs: Floats, usage: NDArray[np.float32], prices: DualPrices) -> None:
        if not prices.payments.any():
            least_costs = np.clip(costs.min(axis=0), LEAST_PRICE, MOST_COST)
            prices = prices._replace(payments=_FIRST_MARKUP * least_costs)
        self.of_kind = kind == np.arange(len(counts))[:, None]  # [kinds, n]
        self.counts = counts
        self.costs = costs
        self.usage = usage
        self.prices = prices

    def proven(self) -> float:
        """The highest level of load, up to 2, at which the fleet's best profits fall short of what the devices pay."""
        prices = self.prices
        paid = prices.payments.sum() * (1 - SAFETY) - prices.clouds.sum()
        task_profits = np.maximum(prices.payments - self.costs, 0).sum(axis=1)
        profits = task_profits + prices.own[:, LOAD + 1 :].sum(axis=1)
        level = 0.0
        for halving in range(_HALVINGS):
            higher = level + 0.5**halving
            fleet_profit = self.counts @ self.best_by_kind(profits + prices.own[:, LOAD] * higher)
            if fleet_profit < paid:
                level = higher
        return level

    def best_by_kind(self, values: Floats) -> Floats:
        """The largest of the cells' values [n], for each kind of UAV."""
        return np.asarray(np.where(self.of_kind, values, -np.inf).max(axis=1))
