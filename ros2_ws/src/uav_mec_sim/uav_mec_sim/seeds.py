"""The simulator's random numbers. Each use has its own stream of the scenario's seed, so none disturbs another."""

from enum import IntEnum

import numpy as np

from uav_mec_core import Scenario


class RandomStream(IntEnum):
    """A use of random numbers. To change its value is to change the results of every seed."""

    ARRIVALS = 1
    WALK = 2
    GUSTS = 3
    SHADOWING = 4


def generator(scenario: Scenario, stream: RandomStream, uav: int | None = None) -> np.random.Generator:
    """The generator for one use, or for one UAV's part in it."""
    entropy = [scenario.seed, stream.value]
    if uav is not None:
        entropy.append(uav)
    return np.random.default_rng(entropy)
