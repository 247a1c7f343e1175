"""A task's least reduced cost, given shadow prices of load, band and CPU. It guides the search and proves the bound."""

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import cpu_power_w
from uav_mec_core.physics.radio import elasticity

from .layout import BAND, CLOUDS, CPU, LEAST_RATE_BPS

_HALVINGS = 14
_REACH = 1e3  # the factor, to either side of a guess, within which the worth of a bit is sought
_PRECISION = _REACH ** (2 / 2**_HALVINGS)
_TINY = 1e-100


def least_band_hz(scenario: Scenario, signal_w: Floats, upload_s: Floats) -> Floats:
    """No more than the band that sends each task [..., K] in that time; exact unless noise grows with the band."""
    radio = scenario.radio
    band_hz: Floats = np.full(1, 1e-9 * radio.bandwidth_hz)
    for _ in range(1 if radio.noise_dbm_per_hz is None else 5):  # the rate is concave, so this rises from below
        band_hz = band_hz * scenario.device.task_bits / (upload_s * (radio.rate_bps(signal_w, band_hz) + _TINY))
        band_hz = np.minimum(band_hz, 1e3 * radio.bandwidth_hz)
    return band_hz


class TaskCosts:
    """What each task adds to the load of n UAVs, with what it takes at `prices_w` [n, 2 + C].

    `least_w` [n, K] is a lower bound. The range of the time left for work is cut into `parts`. On each, the upload's
    cost is convex and so above a tangent, and the work's cost is above a chord. Their sum is therefore least at one of
    the two ends.
    """

    def __init__(
        self, scenario: Scenario, uavs: Ints, gain: Floats, relay_bps: Floats, prices_w: Floats, parts: int
    ) -> None:
        device, radio = scenario.device, scenario.radio
        self._scenario, self._signal_w = scenario, device.tx_power_w * gain
        fastest_bps = radio.rate_bps(self._signal_w, radio.bandwidth_hz) + LEAST_RATE_BPS
        longest_s = device.deadline_s - device.task_bits / fastest_bps
        cuts = np.sin(np.linspace(0, np.pi / 2, parts + 1)) ** 2
        knots_s = cuts[:, None, None] * np.maximum(longest_s, 1e-9 * device.deadline_s)
        joule_price = scenario.uav.load_weight[uavs, None] * device.arrival_rate_hz
        self._receiving = joule_price * scenario.uav.rx_power_w[uavs, None]  # the load for each second of upload

        self._split = _Split(scenario, uavs, relay_bps + LEAST_RATE_BPS, joule_price, prices_w, knots_s[1:])
        chord_w, floor_w = self._split.costs_w()

        # Any tangent will do. The best is where the sum is least, which is at √(a / b) for a / time + b × time.
        upload_s = device.deadline_s - np.array([knots_s[:-1], knots_s[1:]])  # [2, parts, n, K]
        touch_s, rise_w = upload_s.mean(axis=0), np.maximum(chord_w[0] - chord_w[1], 0)
        band_w = prices_w[:, BAND, None] / radio.bandwidth_hz * least_band_hz(scenario, self._signal_w, touch_s[1:])
        slope = self._receiving + rise_w / np.diff(knots_s[1:], axis=0) + _TINY
        touch_s[1:] = np.clip(np.sqrt(band_w * touch_s[1:] / slope), upload_s[1, 1:], upload_s[0, 1:])
        band_hz = least_band_hz(scenario, self._signal_w, touch_s)
        rate_bps = radio.rate_bps(self._signal_w, band_hz) + LEAST_RATE_BPS
        in_band = 1.0 if radio.noise_dbm_per_hz is None else np.maximum(1 - elasticity(rate_bps, band_hz), 1e-9)
        tangent = band_hz / radio.bandwidth_hz * (1 - (upload_s * rate_bps / device.task_bits - 1) / in_band)
        upload_w = prices_w[:, BAND, None] * tangent + self._receiving * upload_s

        self._at_knots_w = upload_w[1] + floor_w
        costs_w = upload_w.min(axis=0) + floor_w
        costs_w[1:] = np.maximum(costs_w[1:], (upload_w[:, 1:] + chord_w).min(axis=0))
        self.least_w: Floats = np.where(longest_s > 0, np.maximum(costs_w.min(axis=0), 0), np.inf)

    def options(self, count: int) -> Floats:
        """The load and the grants of the cheapest few ways to do each task, as [3 + C, count, n, K]."""
        scenario = self._scenario
        work_s, load_w, cpus = self._split.usage(np.argpartition(self._at_knots_w, count - 1, axis=0)[:count])
        upload_s = scenario.device.deadline_s - work_s
        band = least_band_hz(scenario, self._signal_w, upload_s) / scenario.radio.bandwidth_hz
        return np.concatenate([[load_w + self._receiving * upload_s, band], cpus])


class _Split:
    """The cheapest split of a task between the UAV and the edge clouds within each of `knots_s`, by water-filling.

    The marginal cost of each branch rises with its share, so at a given dual price of a bit (its `worth`) each
    branch's best rate has a closed form.
    """

    def __init__(
        self, scenario: Scenario, uavs: Ints, relay_bps: Floats, joule_price: Floats, prices_w: Floats, knots_s: Floats
    ) -> None:
        uav, device = scenario.uav, scenario.device
        self.bits, self.top_bps = device.task_bits, uav.cpu_hz[uavs, None] / device.cycles_per_bit
        self.cubic = joule_price * cpu_power_w(device.cycles_per_bit, uav.capacitance[uavs, None]) + _TINY
        self.linear = prices_w[:, CPU, None] / self.top_bps
        self.relay_bps = relay_bps.T[:, None, :, None]  # edge clouds come first here, as [C, knots, n, K]
        self.relay = joule_price * uav.tx_power_w[uavs, None] / self.relay_bps
        self.cloud_bps = scenario.cloud.cpu_hz[:, None, None, None] / device.cycles_per_bit
        self.cloud = prices_w[:, CLOUDS].T[:, None, :, None] / self.cloud_bps + _TINY
        self.knots_s = knots_s
        self.worth = self._worth()

    def costs_w(self) -> tuple[Floats, Floats]:
        """The ends of a line under the cost between each two knots, and a floor under it up to each knot.

        At any worth, the task's worth less the branches' profits bounds the cheapest split. Between two knots let the
        worth be a + b / time. The profits are then convex in time, and b / time is above its tangent.
        """
        worth, knots_s = self.worth, self.knots_s
        onboard_bps = self._onboard_bps(worth, knots_s)
        onboard_w = onboard_bps * (knots_s * (worth - self.cubic * onboard_bps**2) - self.linear)
        margin = np.sqrt(np.maximum(knots_s * (worth - self.relay), self.cloud)) - np.sqrt(self.cloud)
        dual_w = worth * self.bits - onboard_w - (self.relay_bps * margin**2).sum(axis=0)
        early_s, late_s = knots_s[:-1], knots_s[1:]
        sag = self.bits * np.maximum(worth[:-1] - worth[1:], 0) * (late_s - early_s) / (late_s + early_s) ** 2
        return np.array([dual_w[:-1] - sag * late_s, dual_w[1:] - sag * early_s]), dual_w

    def usage(self, knots: Ints) -> tuple[Floats, Floats, Floats]:
        """At some of the knots: the time, the load, and the shares of the CPUs [1 + C, ...]."""
        work_s, worth = (np.take_along_axis(values, knots, axis=0) for values in (self.knots_s, self.worth))
        under_bps, over_bps = (self._rates_bps(worth * factor, work_s) for factor in (1 / _PRECISION, _PRECISION**2))
        short_bps = self.bits / work_s - under_bps.sum(axis=0)
        rates_bps = under_bps + (over_bps - under_bps) * np.clip(
            short_bps / ((over_bps - under_bps).sum(axis=0) + _TINY), 0, 1
        )
        onboard_bps, relayed_bps = self.bits / work_s - rates_bps[1:].sum(axis=0), rates_bps[1:]
        load_w = work_s * (self.cubic * onboard_bps**3 + (self.relay * relayed_bps).sum(axis=0))
        clouds = relayed_bps / (self.cloud_bps * np.maximum(1 - relayed_bps / self.relay_bps, 1e-9))
        return work_s, load_w, np.concatenate([[onboard_bps / self.top_bps], clouds])

    def _worth(self) -> Floats:
        """The worth of a bit at which the branches take just under the whole task, by bisection on `_rates_bps`.

        Any worth gives a bound, so this runs in single precision, with rates in tasks and worths in guesses.
        """
        work_s, wanted_bps = self.knots_s, self.bits / self.knots_s
        cubic, linear, cloud = 3 * self.cubic * wanted_bps**2, self.linear / work_s, self.cloud / work_s
        guess = np.minimum(cubic + linear, (self.relay + cloud).min(axis=0, initial=np.inf))
        terms = (cubic, linear, cloud, self.relay), (self.top_bps, self.relay_bps)
        cubic, linear, cloud, relay, top, link = (
            np.clip(term / unit, 1e-15, 1e15).astype(np.float32)
            for group, unit in zip(terms, (guess, wanted_bps), strict=True)
            for term in group
        )
        worth, stride = np.full(guess.shape, 1 / _REACH, np.float32), _REACH
        spare, link = link.sum(axis=0) - 1, link * np.sqrt(cloud)
        for _ in range(_HALVINGS):
            higher = worth * stride
            onboard = np.minimum(np.sqrt(np.maximum(higher - linear, 0) / cubic), top)
            idle = (link / np.sqrt(np.maximum(higher - relay, cloud))).sum(axis=0)
            worth, stride = np.maximum(worth, higher * (onboard + spare < idle)), stride**0.5
        return np.asarray(worth * guess)

    def _onboard_bps(self, worth: Floats, work_s: Floats) -> Floats:
        return np.minimum(np.sqrt(np.maximum(worth - self.linear / work_s, 0) / (3 * self.cubic)), self.top_bps)

    def _rates_bps(self, worth: Floats, work_s: Floats) -> Floats:
        idle = np.sqrt(self.cloud / np.maximum(work_s * (worth - self.relay), self.cloud))
        return np.concatenate([[self._onboard_bps(worth, work_s)], self.relay_bps * (1 - idle)])
