"""Chooses where each UAV should be, by best response over sampled sites.

UAVs choose in turn, each against the others' targets, so two never chase the same demand. A site's value is the fall in
the fleet's drift plus penalty: the dual value of the slot's allocation problem, stretched over a short look-ahead.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Flags, Matrix, Vector, kernel, subroutine
from uav_mec_core.physics.link import LinkModel, link_gain, link_noise_w

from ..allocation.demand import Demand, Devices, cost_j, price_j_per_bit, stretched
from ..allocation.links import Links, Offers, link_terms, nearest_links, queue_j_per_bit
from ..allocation.uplink import BID, Bids, associate, clearing_prices_w, share_airtime

_SLOTS_BETWEEN_TURNS = 4
_MOST_TURNS_A_SLOT = 2
# Sites around a target, in altitudes, as east + i × north.
_RINGS = np.append(0, np.outer([0.2, 0.7, 2.5], np.exp(2j * np.pi * np.arange(6) / 6)))
_FAR_SITES = 5  # above devices, drawn by what a UAV overhead would save them
_HALVINGS = 5  # few, since a dual value is flat around the right price
_STAY = 4.0  # look-aheads for which a UAV expects to stay at a site
_GOLDEN_TURN = np.pi * (3 - np.sqrt(5))  # successive rings never repeat a direction


class Outlook(NamedTuple):
    """The look-ahead, and where a target may be."""

    slot_s: float
    period_s: float
    band_hz: float
    west_m: float
    east_m: float
    south_m: float
    north_m: float
    height_m: float


def outlook_of(scenario: Scenario, period_s: float) -> Outlook:
    airspace, times_s = scenario.airspace, (scenario.time.slot_s, period_s)
    return Outlook(*map(float, (*times_s, scenario.radio.bandwidth_hz, *airspace.x_m, *airspace.y_m, airspace.floor_m)))


@kernel
def retarget_m(
    outlook: Outlook,
    model: LinkModel,
    slot: int,
    slots_demand: Demand,
    devices: Devices,
    antennas_m: Matrix,
    offers: Offers,
    positions_m: Matrix,
    old_targets_m: Matrix,
    free: Flags,
    cruise_mps: Vector,
) -> Matrix:
    """The targets [U, 3], after the few free UAVs whose turn it is have each taken the best of some sites."""
    targets_m, uavs = np.empty((len(free), 3)), [uav for uav in range(len(free)) if free[uav]]
    for uav in range(len(free)):
        before_m = old_targets_m if free[uav] else positions_m
        targets_m[uav, 0], targets_m[uav, 1], targets_m[uav, 2] = before_m[uav, 0], before_m[uav, 1], outlook.height_m
    demand = stretched(slots_demand, devices, outlook.slot_s, outlook.period_s)
    links = nearest_links(model, outlook.band_hz, offers, targets_m, devices, antennas_m, np.zeros((0, 0)))
    count = min(math.ceil(len(uavs) / _SLOTS_BETWEEN_TURNS), _MOST_TURNS_A_SLOT)
    for turn in range(slot * count, (slot + 1) * count):
        uav = uavs[turn % len(uavs)]
        elsewhere = _price_elsewhere_j_per_bit(demand, links, offers, uav, outlook.period_s)
        here, target = complex(positions_m[uav, 0], positions_m[uav, 1]), complex(targets_m[uav, 0], targets_m[uav, 1])
        market = outlook, model, demand, devices, antennas_m, offers[uav], elsewhere
        site = _best_site(market, _sites(market, here, target, turn), here, cruise_mps[uav])
        targets_m[uav, 0], targets_m[uav, 1] = site.real, site.imag
        if turn + 1 < (slot + 1) * count:
            _move_links(market, links, uav, site)
    return targets_m


@subroutine
def _price_elsewhere_j_per_bit(demand: Demand, links: Links, offers: Offers, uav: int, period_s: float) -> Floats:
    """What a bit would cost each device if only the other UAVs flew, each at its target."""
    airtime_s, elsewhere = np.empty(len(offers)), np.empty(len(demand))
    for other, offer in enumerate(offers):
        airtime_s[other] = offer.airtime_share * period_s * (other != uav)
    prices_w = share_airtime(demand, links, airtime_s, associate(demand, links, airtime_s))[1]
    for k, row in enumerate(demand):
        elsewhere[k] = price_j_per_bit(row, row.backlog_bits)
        for link in links[k]:
            if link.uav != uav:
                elsewhere[k] = min(elsewhere[k], link.cost_j_per_bit + prices_w[link.uav] / link.rate_bps)
    return elsewhere


@subroutine
def _sites(market: Any, here: complex, target: complex, turn: int) -> list[complex]:
    """Where the UAV is, its target, rings around that, and a few devices; others in each turn.

    The devices are drawn evenly, in proportion to what a UAV overhead would save them.
    """
    outlook, _, demand, devices, antennas_m, _, elsewhere = market
    sites, savings_j, total_j = [here], np.empty(len(demand)), 0.0
    for ring in _RINGS:
        sites.append(target + ring * cmath.rect(outlook.height_m, _GOLDEN_TURN * turn))
    for k, row in enumerate(demand):
        total_j += max(cost_j(row, elsewhere[k]) - cost_j(row, devices[k].overhead_j_per_bit), 0.0)
        savings_j[k] = total_j
    k = 0
    for draw in range(_FAR_SITES):
        while k + 1 < len(demand) and savings_j[k] < (draw + turn * _GOLDEN_TURN % 1) / _FAR_SITES * total_j:
            k += 1
        sites.append(complex(antennas_m[k, 0], antennas_m[k, 1]))
    for index, site in enumerate(sites):
        east_m, north_m = (
            min(max(site.real, outlook.west_m), outlook.east_m),
            min(max(site.imag, outlook.south_m), outlook.north_m),
        )
        sites[index] = complex(east_m, north_m)
    return sites


@subroutine
def _best_site(market: Any, sites: list[complex], here: complex, cruise_mps: float) -> complex:
    """By its value over a stay, and that of the way there."""
    outlook, model, demand, devices, _, offer, elsewhere = market
    reach_m2, without_j, bids = np.empty(len(demand)), np.empty(len(demand)), np.empty(len(demand), BID)
    for k, row in enumerate(demand):
        reach_m2[k], without_j[k] = (
            _reach_m2(model, outlook.band_hz, offer, devices[k], elsewhere[k]),
            cost_j(row, elsewhere[k]),
        )
    best, most_j, stay_s = here, -np.inf, _STAY * outlook.period_s
    for site in sites:
        travel_s = abs(site - here) / cruise_mps
        there_j = _value_j(market, site, reach_m2, without_j, bids)
        midway_j = _value_j(market, (site + here) / 2, reach_m2, without_j, bids)
        value_j = (travel_s * midway_j + stay_s * there_j) / (travel_s + stay_s)
        if value_j > most_j:
            best, most_j = site, value_j
    return best


@subroutine
def _reach_m2(model: LinkModel, band_hz: float, offer: Any, device: Any, most_j_per_bit: float) -> float:
    """The square of the range beyond which even a clear link costs a device more than that."""
    spare_j_per_bit = most_j_per_bit - queue_j_per_bit(offer, device)
    if spare_j_per_bit <= 0:
        return -1.0
    least_snr = 2 ** min((device.tx_power_w + offer.receive_w) / spare_j_per_bit / band_hz, 1000.0) - 1
    loss = device.tx_power_w * model.reference_gain / (link_noise_w(model, band_hz) * least_snr)
    return float(loss if model.path_loss_exponent == 2 else loss ** (2 / model.path_loss_exponent))


@subroutine
def _value_j(market: Any, site: complex, reach_m2: Floats, without_j: Floats, bids: Bids) -> float:
    """By how much the UAV would lower drift plus penalty there: the dual value of its allocation."""
    outlook, model, demand, devices, antennas_m, offer, elsewhere = market
    count, airtime_s = 0, offer.airtime_share * outlook.period_s
    for k in range(len(demand)):
        if (site.real - antennas_m[k, 0]) ** 2 + (site.imag - antennas_m[k, 1]) ** 2 < reach_m2[k]:
            gain = link_gain(model, site.real, site.imag, outlook.height_m, antennas_m, k)
            rate_bps, cost_j_per_bit = link_terms(model, outlook.band_hz, offer, devices[k], gain)
            if cost_j_per_bit < elsewhere[k]:
                bid, count = bids[count], count + 1
                bid.sender, bid.cost_j_per_bit, bid.bit_s, bid.most_j_per_bit = (
                    k,
                    cost_j_per_bit,
                    1 / rate_bps,
                    elsewhere[k],
                )
    low_w, high_w, weight = clearing_prices_w(demand, bids[:count], airtime_s, _HALVINGS)
    price_w = low_w + weight * (high_w - low_w)
    value_j = price_w * airtime_s
    for bid in bids[:count]:
        send_j_per_bit = min(bid.cost_j_per_bit + price_w * bid.bit_s, bid.most_j_per_bit)
        value_j += without_j[bid.sender] - cost_j(demand[bid.sender], send_j_per_bit)
    return float(value_j)


@subroutine
def _move_links(market: Any, links: Links, uav: int, site: complex) -> None:
    """A UAV has a new target. A device that did not hear it takes it in place of its worst, if it is better."""
    outlook, model, _, devices, antennas_m, offer, _ = market
    for k in range(len(links) * (links.shape[1] > 0 and offer.airtime_share > 0)):
        link = links[k, 0]
        for other in links[k]:
            link = other if link.uav != uav and (other.uav == uav or other.rate_bps < link.rate_bps) else link
        gain = link_gain(model, site.real, site.imag, outlook.height_m, antennas_m, k)
        rate_bps, cost_j_per_bit = link_terms(model, outlook.band_hz, offer, devices[k], gain)
        if link.uav == uav or rate_bps > link.rate_bps:
            link.uav, link.rate_bps, link.cost_j_per_bit = uav, rate_bps, cost_j_per_bit
