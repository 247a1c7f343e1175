"""Allocates the uplink by dual decomposition: a greedy association, then one shadow price of airtime for each UAV.

At a given price each device's answer has a closed form, and bisection finds the price that fills the slot.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np

from uav_mec_core import Ints
from uav_mec_core.kernels import Indices, Out, Rows, Vector, columns, kernel, subroutine

from .demand import Demand, alone_bits, best_answer_bits, bid_j_per_bit
from .links import Links

_HALVINGS = 20

SHARE = columns("airtime_s sent_bits local_bits", whole="uav")
Shares: TypeAlias = Annotated[Rows, SHARE, 1]
"""Each device's answer for one period. Its `uav` is −1 if it hears none."""

BID = columns("cost_j_per_bit bit_s most_j_per_bit", whole="sender")
Bids: TypeAlias = Annotated[Rows, BID, 1]
"""The devices that ask one UAV. Each goes elsewhere from `most_j_per_bit` on."""


@kernel
def cheapest(links: Links, airtime_s: Vector) -> Indices:
    """For each device, the column of its cheapest link to a UAV that has airtime, or −1."""
    chosen = np.empty(len(links), np.int64)
    for k in range(len(links)):
        chosen[k] = _cheapest(links, k, airtime_s)
    return chosen


@kernel
def associate(demand: Demand, links: Links, airtime_s: Vector) -> Indices:
    """Give each device one link. It asks the cheapest UAV; a full one keeps those who gain most a second of airtime,
    and the rest ask the cheapest that still has room."""
    chosen, room_s, count = cheapest(links, airtime_s), airtime_s.copy(), len(demand) * (links.shape[1] > 1)
    asking, asked_columns = np.arange(len(demand)), np.empty(len(demand), np.int64)
    needs_s, losses_w = np.empty(len(demand)), np.empty(len(demand))
    while count:
        asked, taken_s = 0, np.zeros(len(room_s))
        for k in asking[:count]:
            column = _cheapest(links, k, room_s)
            if column >= 0:
                link = links[k, column]
                bits = best_answer_bits(demand[k], link.cost_j_per_bit)[1]
                if bits > 0:
                    asking[asked], asked_columns[asked], needs_s[asked] = k, column, bits / link.rate_bps
                    losses_w[asked] = (link.cost_j_per_bit - bid_j_per_bit(demand[k], 0.0)) * link.rate_bps
                    asked += 1
        count, devices = 0, asking[:asked].copy()
        for row in np.argsort(losses_w[:asked]):
            k = devices[row]
            uav = links[k, asked_columns[row]].uav
            if taken_s[uav] + min(needs_s[row], room_s[uav]) / 2 < room_s[uav]:
                chosen[k] = asked_columns[row]
            else:
                asking[count], count = k, count + 1
            taken_s[uav] += needs_s[row]
        for uav in range(len(room_s)):
            room_s[uav] -= taken_s[uav]
    return chosen


@kernel
def share_airtime(demand: Demand, links: Links, airtime_s: Vector, chosen: Indices) -> tuple[Shares, Vector]:
    """The least drift plus penalty, given each device's link; and each UAV's price of airtime."""
    shares, prices_w = _unserved(demand, links, chosen), np.zeros(len(airtime_s))
    starts, members = by_uav(shares, len(airtime_s))
    bids = np.empty(len(members), BID)
    for row, k in enumerate(members):
        bid, link = bids[row], links[k, chosen[k]]
        bid.sender, bid.cost_j_per_bit, bid.bit_s, bid.most_j_per_bit = (
            k,
            link.cost_j_per_bit,
            1 / link.rate_bps,
            np.inf,
        )
    for uav in range(len(airtime_s)):
        own = bids[starts[uav] : starts[uav + 1]]
        low_w, high_w, weight = clearing_prices_w(demand, own, airtime_s[uav], _HALVINGS)
        prices_w[uav] = low_w + weight * (high_w - low_w)
        for bid in own:
            row, share = demand[bid.sender], shares[bid.sender]
            local_bits, sent_bits = best_answer_bits(row, bid.cost_j_per_bit + low_w * bid.bit_s)
            if weight:
                other_local_bits, other_sent_bits = best_answer_bits(row, bid.cost_j_per_bit + high_w * bid.bit_s)
                local_bits += weight * (other_local_bits - local_bits)
                sent_bits += weight * (other_sent_bits - sent_bits)
            share.local_bits, share.sent_bits, share.airtime_s = local_bits, sent_bits, sent_bits * bid.bit_s
    return shares, prices_w


@kernel
def share_equally(demand: Demand, links: Links, airtime_s: Vector, chosen: Indices) -> tuple[Shares, Vector]:
    """Each UAV splits its airtime evenly over its devices that have a backlog; each then does its best with that."""
    shares, waiting = _unserved(demand, links, chosen), np.zeros(len(airtime_s))
    for k, share in enumerate(shares):
        if share.uav >= 0 and demand[k].backlog_bits > 0:
            waiting[share.uav] += 1
    for k, share in enumerate(shares):
        if share.uav >= 0:
            link = links[k, chosen[k]]
            most_bits = airtime_s[share.uav] / max(waiting[share.uav], 1) * link.rate_bps
            share.sent_bits = min(best_answer_bits(demand[k], link.cost_j_per_bit)[1], most_bits)
            share.local_bits, share.airtime_s = alone_bits(demand[k], share.sent_bits), share.sent_bits / link.rate_bps
    return shares, np.zeros(len(airtime_s))


@subroutine
def clearing_prices_w(demand: Demand, bids: Bids, airtime_s: float, halvings: int) -> tuple[float, float, float]:
    """Two prices around the least at which no more airtime is wanted than there is, and the weight on the higher one
    with which their two answers fill that airtime exactly."""
    low_w, high_w, over_s, under_s = 0.0, 0.0, _wanted_s(demand, bids, 0.0) - airtime_s, -airtime_s
    if over_s <= 0:
        return 0.0, 0.0, 0.0
    for bid in bids:
        high_w = max(
            high_w, (min(_last_bid_j_per_bit(demand[bid.sender]), bid.most_j_per_bit) - bid.cost_j_per_bit) / bid.bit_s
        )
    for _ in range(halvings):
        middle_w = (low_w + high_w) / 2
        excess_s = _wanted_s(demand, bids, middle_w) - airtime_s
        if excess_s > 0:
            low_w, over_s = middle_w, excess_s
        else:
            high_w, under_s = middle_w, excess_s
    return low_w, high_w, over_s / (over_s - under_s)


@subroutine
def by_uav(shares: Shares, uavs: int) -> tuple[Ints, Ints]:
    """Where each UAV's devices begin, and the last's end, in a list of those that have one; and that list."""
    starts = np.zeros(uavs + 2, np.int64)
    for share in shares:
        starts[share.uav + 2] += share.uav >= 0
    for uav in range(uavs):
        starts[uav + 2] += starts[uav + 1]
    members = np.empty(starts[-1], np.int64)
    for k, share in enumerate(shares):
        if share.uav >= 0:
            members[starts[share.uav + 1]] = k
            starts[share.uav + 1] += 1
    return starts[:-1], members


@subroutine
def _cheapest(links: Links, k: int, airtime_s: Vector) -> int:
    best, least = -1, np.inf
    for column in range(links.shape[1]):
        link = links[k, column]
        if link.cost_j_per_bit < least and airtime_s[link.uav] > 0:
            best, least = column, link.cost_j_per_bit
    return best


@subroutine
def _unserved(demand: Demand, links: Links, chosen: Indices) -> Out[Shares]:
    shares = np.zeros(len(demand), SHARE)
    for k, share in enumerate(shares):
        share.uav, share.local_bits = links[k, chosen[k]].uav if chosen[k] >= 0 else -1, demand[k].alone_bits
    return shares


@subroutine
def _wanted_s(demand: Demand, bids: Bids, price_w: float) -> float:
    time_s = 0.0
    for bid in bids:
        send_j_per_bit = bid.cost_j_per_bit + price_w * bid.bit_s
        if send_j_per_bit < bid.most_j_per_bit:
            time_s += best_answer_bits(demand[bid.sender], send_j_per_bit)[1] * bid.bit_s
    return time_s


@subroutine
def _last_bid_j_per_bit(row: Any) -> float:
    """The price at which a device stops sending. One that can just compute what is due would still rather send."""
    return float(max(bid_j_per_bit(row, row.alone_bits), 3 * row.local_j_per_bit3 * row.alone_bits**2))
