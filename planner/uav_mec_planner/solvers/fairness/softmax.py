"""A smooth stand-in for the largest of some costs, which lets trajectories and offloading be improved in turns.

Against a sharp maximum, each of the two stalls on a different set of worst-off devices.
"""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats

TIE_BREAK = 1e-3  # the weight of the mean, so that those who are not the worst off waste nothing either


class Totals(NamedTuple):
    """The costs whose two maxima make up the objective."""

    devices: Floats  # [K]
    uavs: Floats  # [U]

    def soft_objective(self, softness: float) -> float:
        """The objective, with both of its maxima made soft."""
        return soft_max(self.devices, softness) + soft_max(self.uavs, softness)


class SoftMax(NamedTuple):
    """The least, over levels t, of t + mean((cost − t)₊²) / (2 `softness`). It tends to the largest cost."""

    level: float
    softness: float
    size: int

    @classmethod
    def of(cls, costs: Floats, softness: float) -> "SoftMax":
        """The soft maximum of these costs. Its best level is found by trying each number of costs above it."""
        count = len(costs)
        sums_of_largest = np.sort(costs)[::-1].cumsum()
        levels = (sums_of_largest - softness * count) / np.arange(1, count + 1)
        return cls(level=float(levels.max()), softness=softness, size=count)

    def terms(self, costs: Floats) -> Floats:
        """What each cost adds while the level is held, which never understates a change."""
        return (np.maximum(costs - self.level, 0) ** 2 / (2 * self.softness) + TIE_BREAK * costs) / self.size

    def prices(self, costs: Floats) -> Floats:
        """The slopes of `terms`."""
        return (np.maximum(costs - self.level, 0) / self.softness + TIE_BREAK) / self.size


def soft_max(costs: Floats, softness: float) -> float:
    """The value of the soft maximum of these costs."""
    soft = SoftMax.of(costs, softness)
    return soft.level + float(soft.terms(costs).sum())
