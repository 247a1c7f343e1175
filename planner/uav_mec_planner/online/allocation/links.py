"""The links from devices to UAVs, with their costs.

Each device considers only its nearest few UAVs, so the work grows with the devices alone.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Matrix, Rows, row_type, subroutine
from uav_mec_core.physics.link import LinkModel, link_gain, link_rate_bps

from .demand import LEAST_RATE_BPS, Devices

_MOST_LINKS = 8  # of one device

OFFER = row_type(
    airtime_share=float,  # of each slot, in which the UAV receives
    receive_w=float,  # its receiver's power, weighted by the price of its energy
    queue_j_per_cycle=float,  # the price of joining its backlog
)
Offers: TypeAlias = Annotated[Rows, OFFER, 1]
"""The terms on which each UAV takes work, wherever it is, [U]."""

LINK = row_type(
    uav=int,
    rate_bps=float,
    cost_j_per_bit=float,  # of sending, of receiving, and of joining the UAV's backlog; without the price of airtime
)
Links: TypeAlias = Annotated[Rows, LINK, 2]
"""Each device's links, [K, n]."""


@subroutine
def queue_j_per_bit(offer: Any, device: Any) -> float:
    """What it costs a device's bit to join a UAV's backlog."""
    return float(offer.queue_j_per_cycle * device.cycles_per_bit + device.too_slow_j_per_bit)


@subroutine
def link_rate_and_cost(model: LinkModel, band_hz: float, offer: Any, device: Any, gain: float) -> tuple[float, float]:
    """The `rate_bps` and the `cost_j_per_bit` of a link with that gain."""
    rate_bps = max(link_rate_bps(model, device.tx_power_w * gain, band_hz), LEAST_RATE_BPS)
    radio_j_per_bit = (device.tx_power_w + offer.receive_w) / rate_bps
    return rate_bps, radio_j_per_bit + queue_j_per_bit(offer, device)


@subroutine
def nearest_links(
    model: LinkModel,
    band_hz: float,
    offers: Offers,
    uavs_m: Matrix,
    devices: Devices,
    antennas_m: Matrix,
    gain_scales: Matrix,
) -> Links:
    """Each device's links to the nearest UAVs that have airtime, the nearest first.

    Args:
        gain_scales: Each link's gain over the model's, as [U, K]; or empty, for 1. A weak link counts as a long one.
    """
    uavs, uavs_x_m = _west_to_east(offers, uavs_m)
    links = np.empty((len(devices), min(len(uavs), _MOST_LINKS)), LINK)
    nearest = np.empty(_MOST_LINKS + 1, np.int64)  # the last place takes whichever drops out
    ranges_m2 = np.empty(_MOST_LINKS + 1)
    scaled = len(gain_scales) > 0

    for k, device in enumerate(devices):
        x_m = antennas_m[k, 0]
        y_m = antennas_m[k, 1]

        # Sweep east and west from the device, until no other UAV can be nearer.
        found = 0
        east = int(np.searchsorted(uavs_x_m, x_m))
        west = east - 1
        while west >= 0 or east < len(uavs):
            if west < 0 or (east < len(uavs) and uavs_x_m[east] - x_m < x_m - uavs_x_m[west]):
                uav = uavs[east]
                east += 1
            else:
                uav = uavs[west]
                west -= 1
            dx_m = uavs_m[uav, 0] - x_m
            dy_m = uavs_m[uav, 1] - y_m
            range_m2 = dx_m * dx_m + dy_m * dy_m
            if scaled:
                range_m2 = (range_m2 + 1) / gain_scales[uav, k]
            elif found == _MOST_LINKS and dx_m * dx_m > ranges_m2[found - 1]:
                break
            _insert_sorted(ranges_m2, nearest, found, range_m2, uav)
            found = min(found + 1, _MOST_LINKS)

        for column in range(found):
            uav = nearest[column]
            gain = link_gain(model, uavs_m[uav, 0], uavs_m[uav, 1], uavs_m[uav, 2], antennas_m, k)
            if scaled:
                gain *= gain_scales[uav, k]
            link = links[k, column]
            link.uav = uav
            link.rate_bps, link.cost_j_per_bit = link_rate_and_cost(model, band_hz, offers[uav], device, gain)
    return links


@subroutine
def _west_to_east(offers: Offers, uavs_m: Matrix) -> tuple[Ints, Floats]:
    """The UAVs that have airtime, and their x, in ascending order of x."""
    uavs = np.empty(len(offers), np.int64)
    uavs_x_m = np.empty(len(offers))
    count = 0
    for uav, offer in enumerate(offers):
        if offer.airtime_share > 0:
            _insert_sorted(uavs_x_m, uavs, count, uavs_m[uav, 0], uav)
            count += 1
    return uavs[:count], uavs_x_m[:count]


@subroutine
def _insert_sorted(keys: Floats, uavs: Ints, count: int, key: float, uav: int) -> None:
    """Insert a UAV among the first `count`, which ascend by their keys. It goes after those with an equal key."""
    place = count
    while place > 0 and keys[place - 1] > key:
        keys[place] = keys[place - 1]
        uavs[place] = uavs[place - 1]
        place -= 1
    keys[place] = key
    uavs[place] = uav
