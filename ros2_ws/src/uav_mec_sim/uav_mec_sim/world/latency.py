"""Latency figures in constant memory, from a histogram with logarithmic buckets."""

import math

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Matrix, Out, Vector, kernel

_LEAST_S, _MOST_S = 1e-4, 1e8
_BUCKET = math.log(1.01)  # so a percentile is within 1%


class Latencies:
    """A percentile is the mean of its bucket, which is exact where latencies are whole slots."""

    def __init__(self) -> None:
        self.histogram = np.zeros((int(math.log(_MOST_S / _LEAST_S) / _BUCKET) + 3, 2))
        """The count and the sum of each bucket, and then those of all; and last, the largest latency."""

    @property
    def count(self) -> int:
        return int(self.histogram.item(-2, 0))

    def add(self, latency_s: float, count: int) -> None:
        add_latency(self.histogram, latency_s, count)

    def figures_s(self) -> Floats:
        """The mean, the median, the 95th percentile and the largest; nothing before the first."""
        return _figures_s(self.histogram) if self.count else np.zeros(0)


@kernel
def add_latency(histogram: Out[Matrix], latency_s: float, count: int) -> None:
    for row in (int(math.log(min(max(latency_s, _LEAST_S), _MOST_S) / _LEAST_S) / _BUCKET), -2):
        histogram[row, 0] += count
        histogram[row, 1] += count * latency_s
    histogram[-1, 0] = max(histogram[-1, 0], latency_s)


@kernel
def _figures_s(histogram: Matrix) -> Vector:
    count, below, row = histogram[-2, 0], 0.0, -1
    figures_s = np.array((histogram[-2, 1] / count, 0.5, 0.95, histogram[-1, 0]))
    for index in (1, 2):  # each holds its share until it is found
        while below < figures_s[index] * count:
            below, row = below + histogram[row + 1, 0], row + 1
        figures_s[index] = histogram[row, 1] / histogram[row, 0]
    for index in range(4):
        figures_s[index] = np.rint(figures_s[index] * 1e9) / 1e9
    return figures_s
