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
_LOWEST_LOG_PRICE = -40.0  # of a price over its ceiling
_ROUNDING = 10 * SLACK  # by which a run may pass each limit


def best_rates_bps(scenario: Scenario, height_m: float) -> Floats:
    """The most that each device can send to a UAV that is at least so high above the ground.

    It holds wherever the devices move, unless there is terrain or a building.
    """
    device = scenario.device
    power_w = device.tx_power_w * np.where(device.indoor, from_db(-scenario.radio.blocked_loss_db), 1)
    ranges_m = np.maximum(_least_ranges_m(scenario, height_m), 1)
    overhead_m = np.zeros((len(ranges_m), 3))
    overhead_m[:, 2] = ranges_m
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
    dual = _EnergyDual(scenario, duration_s, cleared_bits, rate_bps, sent_cycles)
    cycle_price_j = dual.best_cycle_price_j()
    airtime_price_w = dual.best_airtime_price_w(cycle_price_j)
    return max(dual.value_j(airtime_price_w, cycle_price_j), 0.0) * (1 - _ROUNDING)


class _EnergyDual:
    """The Lagrangian dual of the least energy, with one price on the fleet's airtime and one on its cycles."""

    def __init__(
        self, scenario: Scenario, duration_s: float, cleared_bits: Floats, rate_bps: Floats, sent_cycles: float
    ) -> None:
        device = scenario.device
        loose_s = duration_s * (1 + _ROUNDING)
        self._cleared_bits = cleared_bits
        self._tx_power_w = device.tx_power_w
        self._cycles_per_bit = device.cycles_per_bit
        self._sending_s_per_bit = 1 / (np.maximum(rate_bps, 1e-9) * (1 + _ROUNDING))
        self._airtime_s_per_bit = 1 / _channel_bps(scenario, 1 / self._sending_s_per_bit)

        # Computing x bits at a steady frequency takes this × x³.
        one_bit_j = cpu_power_w(device.cycles_per_bit / duration_s, device.capacitance) * duration_s
        self._local_j_per_bit3 = np.maximum(one_bit_j, 1e-100)
        computable_bits = compute_rate_bps(device.cpu_hz, device.cycles_per_bit) * loose_s
        sendable_bits = loose_s / self._sending_s_per_bit  # a device has one radio
        self._most_local_bits = np.minimum(computable_bits, cleared_bits)
        self._least_local_bits = np.clip(cleared_bits - sendable_bits, 0, self._most_local_bits)
        # At a higher cost of sending, no device computes any more.
        self._top_j_per_bit = 3 * self._local_j_per_bit3 * self._most_local_bits**2

        fleet_hz = scenario.uav.cpu_hz.sum() + scenario.cloud.cpu_hz.sum()
        self._fleet_cycles = max(fleet_hz * loose_s, sent_cycles)
        self._fleet_airtime_s = len(scenario.uavs) * loose_s

    def value_j(self, airtime_price_w: float, cycle_price_j: float) -> float:
        """The Lagrangian's minimum at those prices, which is a bound whatever they are."""
        sent_bits = self._sent_bits(airtime_price_w, cycle_price_j)
        computing_j = self._local_j_per_bit3 @ (self._cleared_bits - sent_bits) ** 3
        sending_j = self._tx_power_w @ (sent_bits * self._sending_s_per_bit)
        airtime_j = airtime_price_w * self._excess_airtime_s(sent_bits)
        cycles_j = cycle_price_j * self._excess_cycles(sent_bits)
        return float(computing_j + sending_j + airtime_j + cycles_j)

    def best_cycle_price_j(self) -> float:
        def is_short(price_j: float) -> bool:
            sent_bits = self._sent_bits(self.best_airtime_price_w(price_j), price_j)
            return self._excess_cycles(sent_bits) > 0

        return _shadow_price(is_short, ceiling=(self._top_j_per_bit / self._cycles_per_bit).max())

    def best_airtime_price_w(self, cycle_price_j: float) -> float:
        def is_short(price_w: float) -> bool:
            return self._excess_airtime_s(self._sent_bits(price_w, cycle_price_j)) > 0

        return _shadow_price(is_short, ceiling=(self._top_j_per_bit / self._airtime_s_per_bit).max())

    def _sent_bits(self, airtime_price_w: float, cycle_price_j: float) -> Floats:
        """What each device sends at those prices. It computes until a further bit would cost more than sending it."""
        send_j_per_bit = (
            self._tx_power_w * self._sending_s_per_bit
            + airtime_price_w * self._airtime_s_per_bit
            + cycle_price_j * self._cycles_per_bit
        )
        break_even_bits = np.sqrt(send_j_per_bit / (3 * self._local_j_per_bit3))
        local_bits: Floats = np.clip(break_even_bits, self._least_local_bits, self._most_local_bits)
        return self._cleared_bits - local_bits

    def _excess_airtime_s(self, sent_bits: Floats) -> float:
        return float(sent_bits @ self._airtime_s_per_bit - self._fleet_airtime_s)

    def _excess_cycles(self, sent_bits: Floats) -> float:
        return float(sent_bits @ self._cycles_per_bit - self._fleet_cycles)


def _channel_bps(scenario: Scenario, rate_bps: Floats) -> Floats:
    """What a UAV's channel carries of each device. With a noise density, devices on parts of it pool their power."""
    if scenario.radio.noise_dbm_per_hz is None:
        return rate_bps
    band_hz = scenario.radio.bandwidth_hz
    snrs = np.expm1(np.log(2) * rate_bps / band_hz)
    pooled_snr = snrs.sum() / len(scenario.uavs)
    return np.full_like(rate_bps, band_hz * np.log1p(pooled_snr) / np.log(2))


def _shadow_price(is_short: Callable[[float], bool], ceiling: float) -> float:
    """The highest price at which more of a resource is wanted than there is, by bisection on its logarithm."""
    if not is_short(0.0):
        return 0.0
    low = _LOWEST_LOG_PRICE
    high = 0.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if is_short(ceiling * math.exp(middle)):
            low = middle
        else:
            high = middle
    return ceiling * math.exp(low)


def _least_ranges_m(scenario: Scenario, height_m: float) -> Floats:
    """How near a UAV that is at least so high above the ground can come to each device's antenna."""
    if scenario.open_ground:
        return np.full(len(scenario.devices), height_m)
    antennas_m = scenario.antennas_m()[:, :3]
    ranges_m: Floats = np.maximum(height_m - scenario.airspace.height_m(antennas_m), 0)
    terrain = scenario.site.terrain if scenario.site else None
    if terrain:
        lowest_m = np.nan_to_num(terrain.z_m, nan=np.nanmax(terrain.z_m)) + height_m
        for k, antenna_m in enumerate(antennas_m):
            ranges_m[k] = _range_over_terrain_m(terrain, lowest_m, antenna_m, overhead_m=ranges_m[k])
    return ranges_m


def _range_over_terrain_m(terrain: Terrain, lowest_m: Floats, antenna_m: Floats, overhead_m: float) -> float:
    """How near a UAV can come to an antenna, if it is no lower than `lowest_m` at some corner of its cell."""
    x_m, y_m, z_m = antenna_m
    north_m = _cell_gaps_m(y_m - terrain.y_m, terrain.cell_m, lowest_m.shape[0])
    east_m = _cell_gaps_m(x_m - terrain.x_m, terrain.cell_m, lowest_m.shape[1])
    rows = np.flatnonzero(north_m <= overhead_m)
    columns = np.flatnonzero(east_m <= overhead_m)
    rise_m = np.maximum(lowest_m[np.ix_(rows, columns)] - z_m, 0)
    ranges_m = np.sqrt(north_m[rows, None] ** 2 + east_m[columns] ** 2 + rise_m**2)
    return min(float(ranges_m.min()), overhead_m)


def _cell_gaps_m(offset_m: float, cell_m: float, nodes: int) -> Floats:
    """Along one axis of a grid, the distance from a point to the cells that touch each node."""
    place = np.clip(offset_m / cell_m, 0, nodes - 1)
    return np.asarray(np.maximum(np.abs(np.arange(nodes) - place) - 1, 0) * cell_m)
