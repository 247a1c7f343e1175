"""Chooses where each UAV should be, by best response over sampled sites.

UAVs choose in turn, each against the others' targets, so two never chase the same demand. A site's value is the fall in
the fleet's drift plus penalty: the dual value of the slot's allocation problem, stretched over a short look-ahead.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..model import Bools, Floats, Ints, Scenario
from .demand import Demand, uplink_rate_bps
from .uplink import LinkTerms, associate, clearing_prices_w, highest_bid_w, share_airtime

_SLOTS_BETWEEN_TURNS = 4
_MOST_TURNS_A_SLOT = 2
# Sites around a target, in altitudes, as east + i × north.
_RINGS = np.append(0, np.outer([0.2, 0.7, 2.5], np.exp(2j * np.pi * np.arange(6) / 6)))
_FAR_SITES = 5  # above devices, drawn by what a UAV overhead would save them
_PRICE_STEPS = 5  # few, since a dual value is flat around the right price
_STAY = 4.0  # look-aheads for which a UAV expects to stay at a site
_GOLDEN_TURN = np.pi * (3 - np.sqrt(5))  # successive rings never repeat a direction


@dataclass(frozen=True, eq=False)
class Forecast:
    """The next few seconds, as far as the present tells of them."""

    slot: int
    period_s: float
    demand: Demand
    devices_m: Floats  # [K, 2]
    overhead_j_per_bit: Floats  # [K]: the least that sending can cost
    terms: LinkTerms


def retarget_m(
    scenario: Scenario, forecast: Forecast, positions_m: Floats, targets_m: Floats, free: Bools, cruise_mps: Floats
) -> Floats:
    """The targets [U, 2], after the few free UAVs whose turn it is have each taken the best of some sites."""
    uavs, targets_m = np.flatnonzero(free), targets_m.copy()
    count = min(math.ceil(len(uavs) / _SLOTS_BETWEEN_TURNS), _MOST_TURNS_A_SLOT)
    alone = len(targets_m) == 1  # then no other UAV's rates are asked for
    rate_bps = np.empty_like(forecast.terms.send_w) if alone else _rates_bps(scenario, forecast, targets_m)
    for turn in range(forecast.slot * count, (forecast.slot + 1) * count):
        uav = int(uavs[turn % len(uavs)])
        here_m, elsewhere = positions_m[uav, :2], _price_elsewhere_j_per_bit(forecast, rate_bps, uav)
        without_j, overhead_j = forecast.demand.cost_j(np.array([elsewhere, forecast.overhead_j_per_bit]))
        far_m = forecast.devices_m[_drawn(np.maximum(without_j - overhead_j, 0), turn)]
        sites_m = scenario.airspace.clip(np.vstack([here_m, _rings_m(scenario, targets_m[uav], turn), far_m]))
        sites_bps = _rates_bps(scenario, forecast, np.concatenate([sites_m, (sites_m + here_m) / 2]))
        there_j, midway_j = _value_j(forecast, uav, sites_bps, elsewhere, without_j).reshape(2, -1)
        travel_s, stay_s = np.hypot(*(sites_m - here_m).T) / cruise_mps[uav], _STAY * forecast.period_s
        best = np.argmax((travel_s * midway_j + stay_s * there_j) / (travel_s + stay_s))
        targets_m[uav], rate_bps[uav] = sites_m[best], sites_bps[best]
    return targets_m


def _rates_bps(scenario: Scenario, forecast: Forecast, sites_m: Floats) -> Floats:
    return uplink_rate_bps(scenario, scenario.airspace.at_floor(sites_m), forecast.devices_m)


def _price_elsewhere_j_per_bit(forecast: Forecast, rate_bps: Floats, uav: int) -> Floats:
    """What a bit would cost each device if only the other UAVs flew, each at its target."""
    demand, others = forecast.demand, (forecast.terms.airtime_share > 0) & (np.arange(len(rate_bps)) != uav)
    unserved = demand.price_j_per_bit(demand.backlog_bits)
    if not others.any():
        return unserved
    links = forecast.terms.links(rate_bps[others], forecast.period_s, others)
    price_w = share_airtime(demand, links, associate(demand, links)).airtime_price_w
    return np.asarray(np.minimum((links.cost_j_per_bit + price_w[:, None] / links.rate_bps).min(axis=0), unserved))


def _rings_m(scenario: Scenario, target_m: Floats, turn: int) -> Floats:
    """The target, and sites around it."""
    offsets_m = _RINGS * cmath.rect(scenario.airspace.floor_m, _GOLDEN_TURN * turn)
    return np.asarray(target_m + offsets_m.view(float).reshape(-1, 2))


def _drawn(weights: Floats, turn: int) -> Ints:
    """A few indices, drawn evenly in proportion to their weights; others in each turn."""
    totals = weights.cumsum()
    draws = (np.arange(_FAR_SITES) + turn * _GOLDEN_TURN % 1) / _FAR_SITES
    return np.asarray(totals.searchsorted(draws * totals[-1]))


def _value_j(forecast: Forecast, uav: int, rate_bps: Floats, elsewhere: Floats, without_j: Floats) -> Floats:
    """By how much the UAV would lower drift plus penalty at each site: the dual value of its allocation."""
    demand = forecast.demand
    links = forecast.terms.links(rate_bps, forecast.period_s, slice(uav, uav + 1))
    cost, bit_s = links.cost_j_per_bit, 1 / links.rate_bps

    def excess_s(price_w: Floats) -> Floats:
        send = cost + price_w[..., None] * bit_s
        return np.asarray((demand.sent_bits(send) * bit_s * (send < elsewhere)).sum(axis=-1) - links.airtime_s)

    bids_w = np.minimum(highest_bid_w(demand, cost, links.rate_bps), np.maximum(elsewhere - cost, 0) / bit_s)
    prices_w, weights = clearing_prices_w(excess_s, bids_w.max(axis=1), _PRICE_STEPS)
    price_w = (prices_w * weights).sum(axis=0)
    surplus_j = without_j - demand.cost_j(np.minimum(cost + price_w[:, None] * bit_s, elsewhere))
    return np.asarray(price_w * links.airtime_s + surplus_j.sum(axis=1))
