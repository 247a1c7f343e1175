"""What the UAVs offer the devices. Each device hears only its nearest few, so the work grows with the devices alone."""

from typing import Annotated, Any, TypeAlias

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import Matrix, Rows, columns, kernel, subroutine
from uav_mec_core.physics.link import LinkModel, link_gain, link_rate_bps

from .demand import Devices

_MOST_HEARD = 8

LINK = columns("rate_bps cost_j_per_bit", whole="uav")
Links: TypeAlias = Annotated[Rows, LINK, 2]
"""[K, n]. The cost is that of sending, of receiving, and of joining the UAV's backlog."""

OFFER = columns("airtime_share receive_w queue_j_per_cycle")
Offers: TypeAlias = Annotated[Rows, OFFER, 1]
"""Each UAV's terms, wherever it is. `receive_w` is its receiver's power at the price of its energy."""


@subroutine
def queue_j_per_bit(offer: Any, device: Any) -> float:
    return float(offer.queue_j_per_cycle * device.cycles_per_bit + device.too_slow_j_per_bit)


@subroutine
def link_terms(model: LinkModel, band_hz: float, offer: Any, device: Any, gain: float) -> tuple[float, float]:
    """A link's rate, which is never quite 0, and its cost."""
    rate_bps = max(link_rate_bps(model, device.tx_power_w * gain, band_hz), 1e-9)
    return rate_bps, (device.tx_power_w + offer.receive_w) / rate_bps + queue_j_per_bit(offer, device)


@kernel
def nearest_links(
    model: LinkModel,
    band_hz: float,
    offers: Offers,
    uavs_m: Matrix,
    devices: Devices,
    antennas_m: Matrix,
    scales: Matrix,
) -> Links:
    """To the UAVs that have airtime. `scales` is each link's gain over the model's, as [U, K]; or empty, for 1."""
    uavs = _west_to_east(offers, uavs_m)
    links, xs_m = np.empty((len(devices), min(len(uavs), _MOST_HEARD)), LINK), uavs_m[:, 0][uavs]
    heard, ranges_m2 = np.empty(_MOST_HEARD + 1, np.int64), np.empty(_MOST_HEARD + 1)
    for k, device in enumerate(devices):
        count, x_m, y_m = 0, antennas_m[k, 0], antennas_m[k, 1]
        west = east = _first_from(xs_m, x_m)
        while west or east < len(uavs):  # outward from the device, until no other UAV can be nearer
            eastward = not west or (east < len(uavs) and xs_m[east] - x_m < x_m - xs_m[west - 1])
            uav, west, east = uavs[east if eastward else west - 1], west - (not eastward), east + eastward
            range_m2 = (uavs_m[uav, 0] - x_m) ** 2
            if count == _MOST_HEARD and range_m2 > ranges_m2[count - 1] and not len(scales):
                break
            range_m2 += (uavs_m[uav, 1] - y_m) ** 2
            range_m2 = (range_m2 + 1) / scales[uav, k] if len(scales) else range_m2
            place = count
            while place and ranges_m2[place - 1] > range_m2:
                heard[place], ranges_m2[place], place = heard[place - 1], ranges_m2[place - 1], place - 1
            heard[place], ranges_m2[place], count = uav, range_m2, min(count + 1, _MOST_HEARD)
        for place in range(count):
            link, uav = links[k, place], heard[place]
            gain = link_gain(model, uavs_m[uav, 0], uavs_m[uav, 1], uavs_m[uav, 2], antennas_m, k)
            gain *= scales[uav, k] if len(scales) else 1.0
            link.uav = uav
            link.rate_bps, link.cost_j_per_bit = link_terms(model, band_hz, offers[uav], device, gain)
    return links


@subroutine
def _west_to_east(offers: Offers, uavs_m: Matrix) -> Ints:
    """The UAVs that have airtime. numba takes seconds to compile its own sort."""
    uavs, count = np.empty(len(offers), np.int64), 0
    for uav, offer in enumerate(offers):
        if offer.airtime_share > 0:
            place, count = count, count + 1
            while place and uavs_m[uavs[place - 1], 0] > uavs_m[uav, 0]:
                uavs[place], place = uavs[place - 1], place - 1
            uavs[place] = uav
    return uavs[:count]


@subroutine
def _first_from(ascending: Floats, value: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low
