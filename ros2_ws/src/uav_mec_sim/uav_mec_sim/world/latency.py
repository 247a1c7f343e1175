"""Latency figures in constant memory, from a histogram with logarithmic buckets."""

import math

import numpy as np

from uav_mec_core import Floats, Ints

_LEAST_S = 1e-4
_MOST_S = 1e8
_BUCKET_WIDTH = math.log(1.01)  # so a percentile is within 1%
_BUCKETS = int(math.log(_MOST_S / _LEAST_S) / _BUCKET_WIDTH) + 1
_DECIMALS = 9


class Latencies:
    """A histogram of latencies. A percentile is the mean of its bucket, which is exact for whole slots."""

    def __init__(self) -> None:
        self.count = 0
        self._bucket_counts = np.zeros(_BUCKETS, np.int64)
        self._bucket_sums_s = np.zeros(_BUCKETS)
        self._sum_s = 0.0
        self._largest_s = 0.0

    def add(self, latencies_s: Floats, counts: Ints) -> None:
        """Add a table of latencies, each with the number of tasks that had it."""
        if not len(counts):
            return
        bounded_s = np.minimum(np.maximum(latencies_s, _LEAST_S), _MOST_S)
        buckets = (np.log(bounded_s / _LEAST_S) / _BUCKET_WIDTH).astype(np.int64)
        sums_s = counts * latencies_s
        np.add.at(self._bucket_counts, buckets, counts)
        np.add.at(self._bucket_sums_s, buckets, sums_s)
        self.count += sum(counts.tolist())
        self._sum_s = sum(sums_s.tolist(), self._sum_s)
        self._largest_s = max(self._largest_s, max(latencies_s.tolist()))

    def figures_s(self) -> Floats:
        """The mean, the median, the 95th percentile and the largest latency. Empty before the first is added."""
        if not self.count:
            return np.zeros(0)
        ranks = [math.ceil(0.5 * self.count), math.ceil(0.95 * self.count)]
        median, p95 = self._bucket_counts.cumsum().searchsorted(ranks).tolist()
        figures_s = [self._sum_s / self.count, self._mean_s(median), self._mean_s(p95), self._largest_s]
        return np.array(figures_s).round(_DECIMALS)

    def _mean_s(self, bucket: int) -> float:
        return float(self._bucket_sums_s.item(bucket) / self._bucket_counts.item(bucket))
