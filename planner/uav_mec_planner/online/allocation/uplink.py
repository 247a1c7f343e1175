"""Allocates the uplink by dual decomposition: a greedy association, then one shadow price of airtime for each UAV.

At a given price each device's best response has a closed form, and bisection finds the price that fills the slot.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Matrix, Rows, Vector, kernel, row_type, subroutine
from uav_mec_core.physics.link import LinkModel

from .association import NO_LINK, associate, cheapest_links
from .demand import Devices, PriceScale, slot_demand
from .links import Links, Offers, nearest_links
from .response import Demand, best_local_bits, best_response_bits, bid_j_per_bit

NO_UAV = -1
_HALVINGS = 20

SHARE = row_type(
    uav=int,  # to which the device is linked, or `NO_UAV`
    airtime_s=float,
    sent_bits=float,
    local_bits=float,  # that it computes itself
)
Shares: TypeAlias = Annotated[Rows, SHARE, 1]
"""What each device does in one period, [K]."""

BID = row_type(
    device_index=int,
    cost_j_per_bit=float,  # of its link, without the price of airtime
    bit_s=float,  # the airtime that one bit takes
    most_j_per_bit=float,  # the cost from which it goes to another UAV
)
Bids: TypeAlias = Annotated[Rows, BID, 1]
"""The devices that compete for one UAV's airtime."""


class UplinkMarket(NamedTuple):
    """One slot's uplink, cleared."""

    demand: Demand
    shares: Shares
    prices_w: Floats  # [U]: the shadow price of a second of airtime


class ClearingPrice(NamedTuple):
    """The least price at which no more of a UAV's airtime is wanted than there is, as bisection brackets it."""

    price_w: float
    low_w: float
    high_w: float
    high_weight: float  # the mix of the responses to the two ends that fills the airtime exactly


@kernel
def clear_uplink(
    scale: PriceScale,
    model: LinkModel,
    band_hz: float,
    offers: Offers,
    uavs_m: Matrix,
    devices: Devices,
    antennas_m: Matrix,
    gain_scales: Matrix,
    backlog_bits: Vector,
    persistent_bits: Vector,
    due_bits: Vector,
    recent_j_per_bit: Vector,
    congestion: float,
    equal_airtime: bool,
) -> UplinkMarket:
    """Decide what each device computes and sends in a slot. `slot_demand` and `nearest_links` explain the arguments."""
    demand = slot_demand(scale, devices, backlog_bits, persistent_bits, due_bits, recent_j_per_bit, congestion)
    links = nearest_links(model, band_hz, offers, uavs_m, devices, antennas_m, gain_scales)
    airtime_s = offered_airtime_s(offers, scale.slot_s)
    if equal_airtime:
        shares = share_equally(demand, links, airtime_s, cheapest_links(links, airtime_s))
        prices_w = np.zeros(len(offers))
    else:
        shares, prices_w = share_by_price(demand, links, airtime_s, associate(demand, links, airtime_s))
    return UplinkMarket(demand=demand, shares=shares, prices_w=prices_w)


@subroutine
def offered_airtime_s(offers: Offers, period_s: float) -> Floats:
    airtime_s = np.empty(len(offers))
    for uav, offer in enumerate(offers):
        airtime_s[uav] = offer.airtime_share * period_s
    return airtime_s


@subroutine
def share_by_price(demand: Demand, links: Links, airtime_s: Floats, chosen: Ints) -> tuple[Shares, Floats]:
    """The shares of least drift plus penalty, given each device's link; and each UAV's shadow price of airtime."""
    shares = _shares_without_airtime(demand, links, chosen)
    bids, starts = _bids_by_uav(links, chosen, len(airtime_s))
    prices_w = np.zeros(len(airtime_s))
    for uav in range(len(airtime_s)):
        own_bids = bids[starts[uav] : starts[uav + 1]]
        clearing = clearing_price(demand, own_bids, airtime_s[uav], _HALVINGS)
        prices_w[uav] = clearing.price_w
        for bid in own_bids:
            problem = demand[bid.device_index]
            local_bits, sent_bits = best_response_bits(problem, bid.cost_j_per_bit + clearing.low_w * bid.bit_s)
            if clearing.high_weight:
                high_j_per_bit = bid.cost_j_per_bit + clearing.high_w * bid.bit_s
                high_local_bits, high_sent_bits = best_response_bits(problem, high_j_per_bit)
                local_bits += clearing.high_weight * (high_local_bits - local_bits)
                sent_bits += clearing.high_weight * (high_sent_bits - sent_bits)
            share = shares[bid.device_index]
            share.local_bits = local_bits
            share.sent_bits = sent_bits
            share.airtime_s = sent_bits * bid.bit_s
    return shares, prices_w


@subroutine
def share_equally(demand: Demand, links: Links, airtime_s: Floats, chosen: Ints) -> Shares:
    """Each UAV splits its airtime evenly over its devices that have a backlog. Each then does its best with that."""
    shares = _shares_without_airtime(demand, links, chosen)
    backlogged = np.zeros(len(airtime_s))
    for k, share in enumerate(shares):
        if share.uav != NO_UAV and demand[k].backlog_bits > 0:
            backlogged[share.uav] += 1
    for k, share in enumerate(shares):
        if share.uav == NO_UAV:
            continue
        link = links[k, chosen[k]]
        most_bits = airtime_s[share.uav] / max(backlogged[share.uav], 1) * link.rate_bps
        _, wanted_bits = best_response_bits(demand[k], link.cost_j_per_bit)
        share.sent_bits = min(wanted_bits, most_bits)
        share.local_bits = best_local_bits(demand[k], share.sent_bits)
        share.airtime_s = share.sent_bits / link.rate_bps
    return shares


@subroutine
def clearing_price(demand: Demand, bids: Bids, airtime_s: float, halvings: int) -> ClearingPrice:
    """Bisect for the shadow price of one UAV's airtime. It is 0 if there is enough for every bid."""
    low_w = 0.0
    low_excess_s = _wanted_airtime_s(demand, bids, low_w) - airtime_s
    if low_excess_s <= 0:
        return ClearingPrice(price_w=0.0, low_w=0.0, high_w=0.0, high_weight=0.0)

    high_w = _choke_price_w(demand, bids)
    high_excess_s = -airtime_s
    for _ in range(halvings):
        middle_w = (low_w + high_w) / 2
        excess_s = _wanted_airtime_s(demand, bids, middle_w) - airtime_s
        if excess_s > 0:
            low_w = middle_w
            low_excess_s = excess_s
        else:
            high_w = middle_w
            high_excess_s = excess_s
    high_weight = low_excess_s / (low_excess_s - high_excess_s)
    price_w = low_w + high_weight * (high_w - low_w)
    return ClearingPrice(price_w=price_w, low_w=low_w, high_w=high_w, high_weight=high_weight)


@subroutine
def _wanted_airtime_s(demand: Demand, bids: Bids, price_w: float) -> float:
    wanted_s = 0.0
    for bid in bids:
        send_j_per_bit = bid.cost_j_per_bit + price_w * bid.bit_s
        if send_j_per_bit < bid.most_j_per_bit:
            _, sent_bits = best_response_bits(demand[bid.device_index], send_j_per_bit)
            wanted_s += sent_bits * bid.bit_s
    return wanted_s


@subroutine
def _choke_price_w(demand: Demand, bids: Bids) -> float:
    """The price of airtime at which the last of the bidders stops sending."""
    price_w = 0.0
    for bid in bids:
        problem = demand[bid.device_index]
        # A device that can just compute what is due would still rather send, up to its marginal energy.
        marginal_j_per_bit = 3 * problem.local_j_per_bit3 * (problem.alone_bits * problem.alone_bits)
        last_j_per_bit = max(bid_j_per_bit(problem, problem.alone_bits), marginal_j_per_bit)
        spare_j_per_bit = min(last_j_per_bit, bid.most_j_per_bit) - bid.cost_j_per_bit
        price_w = max(price_w, spare_j_per_bit / bid.bit_s)
    return price_w


@subroutine
def _shares_without_airtime(demand: Demand, links: Links, chosen: Ints) -> Shares:
    shares = np.zeros(len(demand), SHARE)
    for k, share in enumerate(shares):
        share.uav = NO_UAV if chosen[k] == NO_LINK else links[k, chosen[k]].uav
        share.local_bits = demand[k].alone_bits
    return shares


@subroutine
def _bids_by_uav(links: Links, chosen: Ints, uavs: int) -> tuple[Bids, Ints]:
    """The bids on the chosen links, by a counting sort. Those of UAV u run from `starts[u]` to `starts[u + 1]`."""
    starts = np.zeros(uavs + 1, np.int64)
    for k, column in enumerate(chosen):
        if column != NO_LINK:
            starts[links[k, column].uav + 1] += 1
    for uav in range(uavs):
        starts[uav + 1] += starts[uav]

    bids = np.empty(starts[uavs], BID)
    next_row = starts.copy()
    for k, column in enumerate(chosen):
        if column == NO_LINK:
            continue
        link = links[k, column]
        bid = bids[next_row[link.uav]]
        bid.device_index = k
        bid.cost_j_per_bit = link.cost_j_per_bit
        bid.bit_s = 1 / link.rate_bps
        bid.most_j_per_bit = np.inf
        next_row[link.uav] += 1
    return bids, starts
