"""The cheapest split of a task between its UAV and the edge clouds, under shadow prices, by water-filling.

The marginal cost of each branch rises with its share. So at a given dual price of a bit, called its worth, each
branch's best rate has a closed form.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_rate_bps, cpu_power_w

from ..layout import CLOUDS, CPU

TINY = 1e-100  # keeps a divisor positive
_HALVINGS = 14
_REACH = 1e3  # the factor, to either side of a guess, within which the worth of a bit is sought
_PRECISION = _REACH ** (2 / 2**_HALVINGS)  # the factor to which the bisection finds it
_LEAST_IDLE = 1e-9  # the share of a branch's time that is not spent on its relay


class WorkUsage(NamedTuple):
    """What a task's work takes, under its cheapest split."""

    time_s: Floats
    load_w: Floats
    cpu_shares: Floats  # [1 + C, ...]: of the UAV's CPU, and of each edge cloud's


class CheapestSplit:
    """The splits of K tasks at n UAVs, when the work may take each of the times `knots_s` [knots, n, K].

    In a time t, computing r bits a second on board costs `cubic r³ t + cpu_price r`. A relayed bit costs
    `relay_price`, and a bit a second of an edge cloud's CPU costs `cloud_price`. Edge clouds are on the first axis.
    """

    def __init__(
        self, scenario: Scenario, uavs: Ints, relay_bps: Floats, joule_price: Floats, prices_w: Floats, knots_s: Floats
    ) -> None:
        uav = scenario.uav
        device = scenario.device
        self._bits = device.task_bits
        self._knots_s = knots_s

        self._top_bps = compute_rate_bps(uav.cpu_hz[uavs, None], device.cycles_per_bit)
        self._cubic = joule_price * cpu_power_w(device.cycles_per_bit, uav.capacitance[uavs, None]) + TINY
        self._cpu_price = prices_w[:, CPU, None] / self._top_bps

        self._relay_bps = relay_bps.T[:, None, :, None]
        self._relay_price = joule_price * uav.tx_power_w[uavs, None] / self._relay_bps
        self._cloud_bps = compute_rate_bps(scenario.cloud.cpu_hz[:, None, None, None], device.cycles_per_bit)
        self._cloud_price = prices_w[:, CLOUDS].T[:, None, :, None] / self._cloud_bps + TINY

        self._worth = self._find_worth()

    def costs_w(self) -> tuple[Floats, Floats]:
        """The ends of a line under the cost between each two knots, and a floor under the cost up to each knot.

        At any worth, the task's worth less the branches' profits bounds the cheapest split. Between two knots let the
        worth be a + b / time. The profits are then convex in time, and b / time is above its tangent.
        """
        worth = self._worth
        knots_s = self._knots_s
        onboard_bps = self._onboard_bps(worth, knots_s)
        onboard_profit_w = onboard_bps * (knots_s * (worth - self._cubic * onboard_bps**2) - self._cpu_price)
        margin = np.sqrt(self._relayed_gain(worth, knots_s)) - np.sqrt(self._cloud_price)
        relayed_profit_w = (self._relay_bps * margin**2).sum(axis=0)
        dual_w = worth * self._bits - onboard_profit_w - relayed_profit_w

        early_s = knots_s[:-1]
        late_s = knots_s[1:]
        worth_drop = np.maximum(worth[:-1] - worth[1:], 0)
        sag = self._bits * worth_drop * (late_s - early_s) / (late_s + early_s) ** 2  # of b / time under its chord
        line_w = np.array([dual_w[:-1] - sag * late_s, dual_w[1:] - sag * early_s])
        return line_w, dual_w

    def usage(self, knots: Ints) -> WorkUsage:
        """What the work takes at some of the knots, given by their indices [count, n, K]."""
        work_s = np.take_along_axis(self._knots_s, knots, axis=0)
        worth = np.take_along_axis(self._worth, knots, axis=0)
        wanted_bps = self._bits / work_s

        # The worth is known only to a factor, so interpolate between rates that are too low and too high.
        under_bps = self._rates_bps(worth * (1 / _PRECISION), work_s)
        over_bps = self._rates_bps(worth * _PRECISION**2, work_s)
        span_bps = over_bps - under_bps
        short_bps = wanted_bps - under_bps.sum(axis=0)
        rates_bps = under_bps + span_bps * np.clip(short_bps / (span_bps.sum(axis=0) + TINY), 0, 1)
        relayed_bps = rates_bps[1:]
        onboard_bps = wanted_bps - relayed_bps.sum(axis=0)

        load_w = work_s * (self._cubic * onboard_bps**3 + (self._relay_price * relayed_bps).sum(axis=0))
        computing = np.maximum(1 - relayed_bps / self._relay_bps, _LEAST_IDLE)  # the share of a branch's time
        cloud_shares = relayed_bps / (self._cloud_bps * computing)
        cpu_shares = np.concatenate([[onboard_bps / self._top_bps], cloud_shares])
        return WorkUsage(time_s=work_s, load_w=load_w, cpu_shares=cpu_shares)

    def _onboard_bps(self, worth: Floats, work_s: Floats) -> Floats:
        """The rate on board at which a bit's marginal cost is its worth."""
        margin = np.maximum(worth - self._cpu_price / work_s, 0)
        return np.minimum(np.sqrt(margin / (3 * self._cubic)), self._top_bps)

    def _relayed_gain(self, worth: Floats, work_s: Floats) -> Floats:
        """What a relayed bit a second earns before the edge cloud is paid; its price, where that is more."""
        return np.maximum(work_s * (worth - self._relay_price), self._cloud_price)

    def _rates_bps(self, worth: Floats, work_s: Floats) -> Floats:
        """The best rate of each branch at that worth, as [1 + C, ...]."""
        relay_idle = np.sqrt(self._cloud_price / self._relayed_gain(worth, work_s))
        return np.concatenate([[self._onboard_bps(worth, work_s)], self._relay_bps * (1 - relay_idle)])

    def _find_worth(self) -> Floats:
        """The worth of a bit at which the branches take just under the whole task, by bisection on its logarithm.

        This loop is hot, and any worth gives a bound. So it has its own form of `_rates_bps`,
        in single precision, with rates in units of the wanted rate and worths in units of a guess.
        """
        work_s = self._knots_s
        wanted_bps = self._bits / work_s
        cubic_cost = 3 * self._cubic * wanted_bps**2  # these are marginal costs of a bit
        cpu_cost = self._cpu_price / work_s
        cloud_cost = self._cloud_price / work_s
        cheapest_relayed = (self._relay_price + cloud_cost).min(axis=0, initial=np.inf)
        guess = np.minimum(cubic_cost + cpu_cost, cheapest_relayed)

        cubic = _single(cubic_cost / guess)
        cpu = _single(cpu_cost / guess)
        cloud = _single(cloud_cost / guess)
        relay = _single(self._relay_price / guess)
        top_rate = _single(self._top_bps / wanted_bps)
        relay_rate = _single(self._relay_bps / wanted_bps)
        surplus = relay_rate.sum(axis=0) - 1  # if every relay were always busy
        idle_scale = relay_rate * np.sqrt(cloud)

        worth = np.full(guess.shape, 1 / _REACH, np.float32)
        stride = _REACH
        for _ in range(_HALVINGS):
            higher = worth * stride
            onboard = np.minimum(np.sqrt(np.maximum(higher - cpu, 0) / cubic), top_rate)
            idle = (idle_scale / np.sqrt(np.maximum(higher - relay, cloud))).sum(axis=0)
            still_short = onboard + surplus < idle
            worth = np.where(still_short, higher, worth)
            stride = stride**0.5
        return np.asarray(worth * guess)


def _single(values: Floats) -> NDArray[np.float32]:
    """Positive values in single precision, clipped so that their products stay finite."""
    return np.clip(values, 1e-15, 1e15).astype(np.float32)
