"""A lower bound on the devices' energy in one run, by Lagrangian duality. docs/planners/online.md has the proof.

It holds for every policy that clears as many bits from each device, even one that knows the future and lets them wait.
It reads only totals, so its cost does not grow with the mission's length.
"""

import math
from collections.abc import Callable

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.compute import compute_rate_bps, cpu_power_w
from uav_mec_core.physics.envelope import SLACK
from uav_mec_core.physics.radio import from_db
from uav_mec_core.site.site import Terrain

_HALVINGS = 30
_ROUNDING = 10 * SLACK  # by which a run may pass each limit


def best_rates_bps(scenario: Scenario, height_m: float) -> Floats:
    """The most that each device can send to a UAV that is at least so high above the ground.

    It holds wherever the devices move, unless there is terrain or a building.
    """
    device, ranges_m = scenario.device, np.full(len(scenario.devices), height_m)
    if not scenario.open_ground:
        antennas_m = scenario.antennas_m()[:, :3]
        ranges_m = np.maximum(height_m - scenario.airspace.height_m(antennas_m), 0)
        if scenario.site and (terrain := scenario.site.terrain):
            z_m = np.nan_to_num(terrain.z_m, nan=np.nanmax(terrain.z_m)) + height_m
            ranges_m = np.array([_range_m(terrain, z_m, *each) for each in zip(antennas_m, ranges_m, strict=True)])
    power_w = device.tx_power_w * np.where(device.indoor, from_db(-scenario.radio.blocked_loss_db), 1)
    overhead_m = np.outer(np.maximum(ranges_m, 1), (0, 0, 1))
    return scenario.formulation.channel(scenario.radio).rate_bps(overhead_m, np.zeros(2), power_w)


def least_energy_j(
    scenario: Scenario, duration_s: float, cleared_bits: Floats, rate_bps: Floats, sent_cycles: float = 0.0
) -> float:
    """The least that the devices together can spend to compute or send those bits in that time.

    Args:
        cleared_bits: What left each device's backlog. Work that was left on it costs nothing.
        rate_bps: Each device's best link.
        sent_cycles: The work that the fleet may take on, if that is more than it can finish.
    """
    device, loose_s = scenario.device, duration_s * (1 + _ROUNDING)
    bit_s, density = 1 / (np.maximum(rate_bps, 1e-9) * (1 + _ROUNDING)), device.cycles_per_bit
    local_j_per_bit3 = np.maximum(cpu_power_w(density / duration_s, device.capacitance) * duration_s, 1e-100)
    most_bits = np.minimum(compute_rate_bps(device.cpu_hz, density) * loose_s, cleared_bits)
    least_bits = np.clip(cleared_bits - loose_s / bit_s, 0, most_bits)  # a device has one radio
    airtime_s, channel_s = len(scenario.uavs) * loose_s, 1 / _channel_bps(scenario, 1 / bit_s)
    cycles = max((scenario.uav.cpu_hz.sum() + scenario.cloud.cpu_hz.sum()) * loose_s, sent_cycles)

    def sent_bits(airtime_w: float, cycle_j: float) -> Floats:
        send_j_per_bit = device.tx_power_w * bit_s + airtime_w * channel_s + cycle_j * density
        local_bits: Floats = np.clip(np.sqrt(send_j_per_bit / (3 * local_j_per_bit3)), least_bits, most_bits)
        return cleared_bits - local_bits

    top_j_per_bit = 3 * local_j_per_bit3 * most_bits**2  # at a higher price no device computes any more

    def airtime_price_w(cycle_j: float) -> float:
        ceiling_w = (top_j_per_bit / channel_s).max()
        return _price(lambda price: float(sent_bits(price, cycle_j) @ channel_s) > airtime_s, ceiling_w)

    cycle_j = _price(
        lambda price: float(sent_bits(airtime_price_w(price), price) @ density) > cycles,
        (top_j_per_bit / density).max(),
    )
    sent = sent_bits(airtime_w := airtime_price_w(cycle_j), cycle_j)
    energy_j = local_j_per_bit3 @ (cleared_bits - sent) ** 3 + device.tx_power_w @ (sent * bit_s)
    dual_j = energy_j + airtime_w * (sent @ channel_s - airtime_s) + cycle_j * (sent @ density - cycles)
    return max(float(dual_j), 0.0) * (1 - _ROUNDING)


def _channel_bps(scenario: Scenario, rate_bps: Floats) -> Floats:
    """What a UAV's channel carries of each device. With a noise density, devices on parts of it pool their power."""
    if scenario.radio.noise_dbm_per_hz is None:
        return rate_bps
    band_hz = scenario.radio.bandwidth_hz
    snr = np.expm1(np.log(2) * rate_bps / band_hz).sum() / len(scenario.uavs)
    return np.full_like(rate_bps, band_hz * np.log1p(snr) / np.log(2))


def _price(exceeds: Callable[[float], bool], ceiling: float) -> float:
    """The highest price at which more of a resource is wanted than there is, by bisection on its logarithm.

    Any price gives a bound, and this one the best.
    """
    if not exceeds(0.0):
        return 0.0
    low, high = -40.0, 0.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if exceeds(ceiling * math.exp(middle)) else (low, middle)
    return ceiling * math.exp(low)


def _range_m(terrain: Terrain, lowest_m: Floats, antenna_m: Floats, overhead_m: float) -> float:
    """How near a UAV can come to an antenna. It is no lower than `lowest_m` at some corner of its cell."""
    place = np.clip((antenna_m[1::-1] - (terrain.y_m, terrain.x_m)) / terrain.cell_m, 0, np.array(lowest_m.shape) - 1)
    gaps_m = [
        np.maximum(np.abs(np.arange(n) - at) - 1, 0) * terrain.cell_m
        for n, at in zip(lowest_m.shape, place, strict=True)
    ]
    rows, columns = (np.flatnonzero(gap_m <= overhead_m) for gap_m in gaps_m)
    rise_m = np.maximum(lowest_m[np.ix_(rows, columns)] - antenna_m[2], 0)
    return min(float(np.sqrt(gaps_m[0][rows, None] ** 2 + gaps_m[1][columns] ** 2 + rise_m**2).min()), overhead_m)
