"""Gives each device one link, greedily. A choice is a column of the device's `Links`, or `NO_LINK`."""

from typing import Annotated, TypeAlias

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Rows, row_type, subroutine

from .links import Links
from .response import Demand, best_response_bits, bid_j_per_bit

NO_LINK = -1

_REQUEST = row_type(
    device_index=int,
    column=int,  # of the device's links
    airtime_s=float,  # that it wants, if airtime is free
    surplus_w=float,  # what it gains from its first second of airtime
)
_Requests: TypeAlias = Annotated[Rows, _REQUEST, 1]


@subroutine
def cheapest_links(links: Links, airtime_s: Floats) -> Ints:
    """Each device's cheapest link to a UAV that has airtime."""
    chosen = np.empty(len(links), np.int64)
    for k in range(len(links)):
        chosen[k] = _cheapest_link(links, k, airtime_s)
    return chosen


@subroutine
def associate(demand: Demand, links: Links, airtime_s: Floats) -> Ints:
    """Each device's link, with the load spread over the UAVs.

    Each device asks the cheapest UAV. A full UAV admits those who gain most from a second of airtime, and the rest ask
    the cheapest that still has room. A device that none admits keeps its cheapest link.
    """
    chosen = cheapest_links(links, airtime_s)
    if links.shape[1] <= 1:
        return chosen
    room_s = airtime_s.copy()
    asking = np.arange(len(demand))
    while len(asking):
        requests = _requests(demand, links, asking, room_s)
        asked_s = np.zeros(len(room_s))
        refused = 0
        for row in _by_falling_surplus(requests):
            request = requests[row]
            uav = links[request.device_index, request.column].uav
            half_fits = asked_s[uav] + min(request.airtime_s, room_s[uav]) / 2 < room_s[uav]
            if half_fits:
                chosen[request.device_index] = request.column
            else:
                asking[refused] = request.device_index
                refused += 1
            asked_s[uav] += request.airtime_s
        asking = asking[:refused]
        for uav in range(len(room_s)):
            room_s[uav] -= asked_s[uav]
    return chosen


@subroutine
def _requests(demand: Demand, links: Links, asking: Ints, room_s: Floats) -> _Requests:
    """What those devices ask of the cheapest UAV that has room. One that would send nothing asks nothing."""
    requests = np.empty(len(asking), _REQUEST)
    count = 0
    for k in asking:
        column = _cheapest_link(links, k, room_s)
        if column == NO_LINK:
            continue
        link = links[k, column]
        _, sent_bits = best_response_bits(demand[k], link.cost_j_per_bit)
        if sent_bits > 0:
            request = requests[count]
            request.device_index = k
            request.column = column
            request.airtime_s = sent_bits / link.rate_bps
            request.surplus_w = (bid_j_per_bit(demand[k], 0.0) - link.cost_j_per_bit) * link.rate_bps
            count += 1
    return requests[:count]


@subroutine
def _by_falling_surplus(requests: _Requests) -> Ints:
    keys = np.empty(len(requests))
    for row, request in enumerate(requests):
        keys[row] = -request.surplus_w
    return np.argsort(keys)


@subroutine
def _cheapest_link(links: Links, device: int, airtime_s: Floats) -> int:
    best = NO_LINK
    least_j_per_bit = np.inf
    for column in range(links.shape[1]):
        link = links[device, column]
        if link.cost_j_per_bit < least_j_per_bit and airtime_s[link.uav] > 0:
            best = column
            least_j_per_bit = link.cost_j_per_bit
    return best
