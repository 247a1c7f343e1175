"""A task's least reduced cost, given shadow prices of load, band and CPU. It guides the search and proves the bound."""

import numpy as np

from uav_mec_core import Floats, Ints, Scenario, Values
from uav_mec_core.physics.radio import elasticity

from ..layout import BAND, LEAST_RATE_BPS
from .split import TINY, CheapestSplit

_BAND_ITERATIONS = 5  # where noise grows with the band
_LEAST_SHARE = 1e-9  # of a band, a deadline or an elasticity, which keeps each positive
_MOST_BANDS = 1e3  # that a task is taken to need, which keeps the need of a dead link finite


def least_band_hz(scenario: Scenario, signal_w: Floats, upload_s: Floats) -> Floats:
    """A lower bound on the band that sends each task [..., K] in that time; exact unless noise grows with the band."""
    radio = scenario.radio
    iterations = 1 if radio.noise_dbm_per_hz is None else _BAND_ITERATIONS
    band_hz: Floats = np.full(1, _LEAST_SHARE * radio.bandwidth_hz)
    for _ in range(iterations):  # the rate is concave in the band, so this rises from below
        sent_bits = upload_s * (radio.rate_bps(signal_w, band_hz) + TINY)
        band_hz = band_hz * scenario.device.task_bits / sent_bits
        band_hz = np.minimum(band_hz, _MOST_BANDS * radio.bandwidth_hz)
    return band_hz


class TaskCosts:
    """What each task adds to the load of n UAVs, with what it takes at `prices_w` [n, 2 + C].

    `least_w` [n, K] is a lower bound. The range of the time left for work is cut into `parts`, at knots. On each
    part, the upload's cost is convex and so above a tangent, and the work's cost is above a chord. The sum of the two
    lines is least at one of the part's ends.
    """

    def __init__(
        self, scenario: Scenario, uavs: Ints, gain: Floats, relay_bps: Floats, prices_w: Floats, parts: int
    ) -> None:
        device = scenario.device
        radio = scenario.radio
        joule_price = scenario.uav.load_weight[uavs, None] * device.arrival_rate_hz  # the load for a joule a task
        self._scenario = scenario
        self._signal_w = device.tx_power_w * gain
        self._band_price_w = prices_w[:, BAND, None]
        self._upload_price = joule_price * scenario.uav.rx_power_w[uavs, None]  # the load for a second of upload

        fastest_bps = radio.rate_bps(self._signal_w, radio.bandwidth_hz) + LEAST_RATE_BPS
        longest_work_s = device.deadline_s - device.task_bits / fastest_bps
        cuts = np.sin(np.linspace(0, np.pi / 2, parts + 1)) ** 2  # closer together near both ends
        knots_s = cuts[:, None, None] * np.maximum(longest_work_s, _LEAST_SHARE * device.deadline_s)

        # The first knot is at 0, where work costs without limit. So the first part has a floor, but no chord.
        self._split = CheapestSplit(scenario, uavs, relay_bps + LEAST_RATE_BPS, joule_price, prices_w, knots_s[1:])
        chord_w, floor_w = self._split.costs_w()
        upload_w = self._upload_tangents_w(knots_s, chord_w)
        self._at_knots_w = upload_w[1] + floor_w

        by_part_w = upload_w.min(axis=0) + floor_w
        by_part_w[1:] = np.maximum(by_part_w[1:], (upload_w[:, 1:] + chord_w).min(axis=0))
        least_w = np.maximum(by_part_w.min(axis=0), 0)
        self.least_w: Floats = np.where(longest_work_s > 0, least_w, np.inf)

    def options(self, count: int) -> Floats:
        """The load and the grants of the cheapest few ways to do each task, as [3 + C, count, n, K]."""
        scenario = self._scenario
        cheapest_knots = np.argpartition(self._at_knots_w, count - 1, axis=0)[:count]
        work = self._split.usage(cheapest_knots)
        upload_s = scenario.device.deadline_s - work.time_s
        load_w = work.load_w + self._upload_price * upload_s
        band = least_band_hz(scenario, self._signal_w, upload_s) / scenario.radio.bandwidth_hz
        return np.concatenate([[load_w, band], work.cpu_shares])

    def _upload_tangents_w(self, knots_s: Floats, chord_w: Floats) -> Floats:
        """A tangent under the upload's cost on each part, at the part's two ends, as [2, parts, n, K]."""
        device = self._scenario.device
        radio = self._scenario.radio
        upload_s = device.deadline_s - np.array([knots_s[:-1], knots_s[1:]])
        touch_s = self._tangent_points_s(upload_s, knots_s, chord_w)
        band_hz = least_band_hz(self._scenario, self._signal_w, touch_s)
        rate_bps = radio.rate_bps(self._signal_w, band_hz) + LEAST_RATE_BPS
        band_elasticity: Values = 1.0
        if radio.noise_dbm_per_hz is not None:
            band_elasticity = np.maximum(1 - elasticity(rate_bps, band_hz), _LEAST_SHARE)

        extra_time = upload_s * rate_bps / device.task_bits - 1  # as a share of the time at the tangent point
        band_share = band_hz / radio.bandwidth_hz * (1 - extra_time / band_elasticity)
        return np.asarray(self._band_price_w * band_share + self._upload_price * upload_s)

    def _tangent_points_s(self, upload_s: Floats, knots_s: Floats, chord_w: Floats) -> Floats:
        """The upload time at which each part's tangent touches.

        Any tangent gives a bound. The best is where the whole cost is least, at √(a / b) for a / time + b × time.
        """
        touch_s = upload_s.mean(axis=0)
        middle_s = touch_s[1:]
        band_hz = least_band_hz(self._scenario, self._signal_w, middle_s)
        band_w = self._band_price_w / self._scenario.radio.bandwidth_hz * band_hz
        work_slope = np.maximum(chord_w[0] - chord_w[1], 0) / np.diff(knots_s[1:], axis=0)
        best_s = np.sqrt(band_w * middle_s / (self._upload_price + work_slope + TINY))
        touch_s[1:] = np.clip(best_s, upload_s[1, 1:], upload_s[0, 1:])
        return np.asarray(touch_s)
