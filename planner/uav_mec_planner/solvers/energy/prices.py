"""A task's least reduced cost, given shadow prices of load, band and CPU. It guides the search and proves the bound."""

import numpy as np

from ...model import Floats, Ints, Scenario
from ...model.compute import cpu_power_w
from ...model.radio import elasticity
from .layout import BAND, CLOUDS, CPU, LEAST_RATE_BPS

_HALVINGS = 12
_REACH = 1e3  # the factor, to either side of a guess, within which the worth of a bit is sought
_TINY = 1e-100


def least_band_hz(scenario: Scenario, signal_w: Floats, upload_s: Floats) -> Floats:
    """No more than the band that sends each task [..., K] in that time; exact unless noise grows with the band."""
    radio = scenario.radio
    band_hz: Floats = np.full(1, 1e-9 * radio.bandwidth_hz)
    for _ in range(1 if radio.noise_dbm_per_hz is None else 5):  # the rate is concave, so this rises from below
        band_hz = band_hz * scenario.device.task_bits / (upload_s * (radio.rate_bps(signal_w, band_hz) + _TINY))
        band_hz = np.minimum(band_hz, 1e3 * radio.bandwidth_hz)
    return band_hz


def task_costs_w(
    scenario: Scenario, uavs: Ints, gain: Floats, relay_bps: Floats, prices_w: Floats, parts: int
) -> Floats:
    """Lower bounds [n, K] on what a task adds to the load of n UAVs, with what it takes at `prices_w` [n, 2 + C].

    The range of the time left for work is cut into `parts`. On each, the upload's cost is convex and so above a
    tangent, and the work's cost is above a chord. Their sum is therefore least at one of the two ends.
    """
    device, radio = scenario.device, scenario.radio
    signal_w = device.tx_power_w * gain
    longest_s = device.deadline_s - device.task_bits / (radio.rate_bps(signal_w, radio.bandwidth_hz) + LEAST_RATE_BPS)
    cuts = np.sin(np.linspace(0, np.pi / 2, parts + 1)) ** 2
    knots_s = cuts[:, None, None] * np.maximum(longest_s, 1e-9 * device.deadline_s)
    ends_s = np.array([knots_s[:-1], knots_s[1:]])  # [2, parts, n, K]
    joule_price = scenario.uav.load_weight[uavs, None] * device.arrival_rate_hz

    upload_s = device.deadline_s - ends_s
    band_hz = least_band_hz(scenario, signal_w, upload_s.mean(axis=0))
    rate_bps = radio.rate_bps(signal_w, band_hz) + LEAST_RATE_BPS
    in_band = 1.0 if radio.noise_dbm_per_hz is None else np.maximum(1 - elasticity(rate_bps, band_hz), 1e-9)
    tangent = band_hz / radio.bandwidth_hz * (1 - (upload_s * rate_bps / device.task_bits - 1) / in_band)
    upload_w = prices_w[:, BAND, None] * tangent + joule_price * scenario.uav.rx_power_w[uavs, None] * upload_s

    chord_w, floor_w = _Split(scenario, uavs, relay_bps + LEAST_RATE_BPS, joule_price, prices_w).costs_w(knots_s[1:])
    costs_w = upload_w.min(axis=0) + floor_w
    costs_w[1:] = np.maximum(costs_w[1:], (upload_w[:, 1:] + chord_w).min(axis=0))
    return np.where(longest_s > 0, np.maximum(costs_w.min(axis=0), 0), np.inf)


class _Split:
    """The cheapest split of a task between the UAV and the edge clouds, by water-filling.

    The marginal cost of each branch rises with its share, so at a given dual price of a bit (its `worth`) each
    branch's best rate has a closed form.
    """

    def __init__(
        self, scenario: Scenario, uavs: Ints, relay_bps: Floats, joule_price: Floats, prices_w: Floats
    ) -> None:
        uav, device = scenario.uav, scenario.device
        self.bits, self.top_bps = device.task_bits, uav.cpu_hz[uavs, None] / device.cycles_per_bit
        self.cubic = joule_price * cpu_power_w(device.cycles_per_bit, uav.capacitance[uavs, None]) + _TINY
        self.linear = prices_w[:, CPU, None] / self.top_bps
        self.relay_bps = relay_bps.T[:, None, :, None]  # edge clouds come first here, as [C, knots, n, K]
        self.relay = joule_price * uav.tx_power_w[uavs, None] / self.relay_bps
        cloud_price = (prices_w[:, CLOUDS] / scenario.cloud.cpu_hz).T[:, None, :, None]
        self.cloud = cloud_price * device.cycles_per_bit + _TINY

    def costs_w(self, knots_s: Floats) -> tuple[Floats, Floats]:
        """The ends of a line under the cost between each two knots, and a floor under it up to each knot.

        At any worth, the task's worth less the branches' profits bounds the cheapest split. Between two knots let the
        worth be a + b / time. The profits are then convex in time, and b / time is above its tangent.
        """
        worth = self._worth(knots_s)
        onboard_bps, _ = self._rates_bps(worth, knots_s)
        onboard_w = onboard_bps * (knots_s * (worth - self.cubic * onboard_bps**2) - self.linear)
        margin = np.sqrt(np.maximum(knots_s * (worth - self.relay), self.cloud)) - np.sqrt(self.cloud)
        dual_w = worth * self.bits - onboard_w - (self.relay_bps * margin**2).sum(axis=0)
        early_s, late_s = knots_s[:-1], knots_s[1:]
        sag = self.bits * np.maximum(worth[:-1] - worth[1:], 0) * (late_s - early_s) / (late_s + early_s) ** 2
        return np.array([dual_w[:-1] - sag * late_s, dual_w[1:] - sag * early_s]), dual_w

    def _worth(self, work_s: Floats) -> Floats:
        """The worth of a bit at which the branches take just under the whole task, by bisection."""
        wanted_bps = self.bits / work_s
        onboard = 3 * self.cubic * wanted_bps**2 + self.linear / work_s
        guess = np.minimum(onboard, (self.relay + self.cloud / work_s).min(axis=0, initial=np.inf))
        worth, stride = guess / _REACH, _REACH
        for _ in range(_HALVINGS):
            higher = worth * stride
            onboard_bps, relayed_bps = self._rates_bps(higher, work_s)
            worth, stride = np.where(onboard_bps + relayed_bps.sum(axis=0) < wanted_bps, higher, worth), stride**0.5
        return np.asarray(worth)

    def _rates_bps(self, worth: Floats, work_s: Floats) -> tuple[Floats, Floats]:
        onboard_bps = np.sqrt(np.maximum(worth - self.linear / work_s, 0) / (3 * self.cubic))
        idle = np.sqrt(self.cloud / np.maximum(work_s * (worth - self.relay), self.cloud))
        return np.minimum(onboard_bps, self.top_bps), self.relay_bps * (1 - idle)
