"""Latency figures in constant memory, from a histogram with logarithmic buckets."""

import math

import numpy as np

from uav_mec_planner.model import Floats

_LEAST_S, _MOST_S = 1e-4, 1e8
_BUCKET = math.log(1.01)  # so a percentile is within 1%


class Latencies:
    """A percentile is the mean of its bucket, which is exact where latencies are whole slots."""

    def __init__(self) -> None:
        self._counts, self._sums_s = np.zeros((2, _bucket(_MOST_S) + 1))
        self._most_s = 0.0
        self.count = 0

    def add(self, latency_s: float, count: int) -> None:
        bucket = _bucket(latency_s)
        self._counts[bucket] += count
        self._sums_s[bucket] += count * latency_s
        self._most_s, self.count = max(self._most_s, latency_s), self.count + count

    def figures_s(self) -> Floats:
        """The mean, the median, the 95th percentile and the largest; nothing before the first."""
        if not self.count:
            return np.zeros(0)
        buckets = self._counts.cumsum().searchsorted([0.5 * self.count, 0.95 * self.count])
        figures_s = [self._sums_s.sum() / self.count, *self._sums_s[buckets] / self._counts[buckets], self._most_s]
        return np.round(figures_s, 9)


def _bucket(latency_s: float) -> int:
    return int(math.log(min(max(latency_s, _LEAST_S), _MOST_S) / _LEAST_S) / _BUCKET)
