"""What the planners' models leave out: gusts, position error and shadowing. Each follows from the scenario's seed."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario, Values

_GUST_S, _POSITION_ERROR_S = 3.0, 30.0  # correlation times, of first-order Gauss-Markov processes
_SHADOWING_M = 40.0  # the distance over which its correlation falls to 1/e
_WAVES = 48
_SUBSTEP_S = 0.02
_GUST_STREAM, _SHADOWING_STREAM = 3, 4  # of the seed; the world has 1 and 2


class Loop(NamedTuple):
    """An airframe in the air, and its position controller."""

    drag_hz: float  # the acceleration that 1 m/s of gust gives it
    natural_hz: float  # ω, in radians a second
    damping: float  # ζ


# A multirotor holds its place to about a quarter of a metre for each m/s of gust, and a plane to 0.85 m.
LOOPS = {"rotary": Loop(0.4, 1.2, 0.7), "fixed_wing": Loop(0.5, 0.65, 0.7)}


class Tracking:
    """How far one UAV is off the path that it is steering, on each axis.

    Gusts push it through drag. A proportional-derivative controller pulls it back to where it believes the path is, so
    it flies its position error. The loop is linear, and a slot is one exact step of it.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        given, self._rng = scenario.disturbances, np.random.default_rng([scenario.seed, _GUST_STREAM, index])
        loop, sigmas = LOOPS[scenario.uavs[index].airframe], (given.gust_mps, given.position_noise_m)
        self._transition, self._noise = _discretised(loop, sigmas, scenario.time.slot_s)
        gust_mps, error_m = np.array(sigmas)[:, None] * self._rng.standard_normal((2, 3))
        self._state = np.array([-error_m, np.zeros(3), gust_mps, error_m])

    @property
    def offset_m(self) -> Floats:
        """From the path to where it truly is."""
        return np.asarray(self._state[0])

    @property
    def gust_mps(self) -> Floats:
        return np.asarray(self._state[2])

    @property
    def error_m(self) -> Floats:
        """From where it truly is to where it believes that it is."""
        return np.asarray(self._state[3])

    def step(self) -> None:
        self._state = self._transition @ self._state + self._noise @ self._rng.standard_normal((4, 3))


@cache
def _discretised(loop: Loop, sigmas: tuple[float, float], slot_s: float) -> tuple[Floats, Floats]:
    """For the state (offset, its rate, gust, error): a slot's transition, and a root of its noise's covariance."""
    stiffness, friction = loop.natural_hz**2, 2 * loop.damping * loop.natural_hz + loop.drag_hz
    rates = np.diag([0, -friction, -1 / _GUST_S, -1 / _POSITION_ERROR_S])
    rates[0, 1], rates[1, [0, 2, 3]] = 1, (-stiffness, loop.drag_hz, -stiffness)
    doublings = max(math.ceil(math.log2(slot_s / _SUBSTEP_S)), 0)
    step_s = slot_s / 2**doublings
    transition = np.eye(4) + rates * step_s
    covariance = np.diag([0, 0, *np.square(sigmas) * (1 - transition.diagonal()[2:] ** 2)])
    for _ in range(doublings):
        transition, covariance = transition @ transition, transition @ covariance @ transition.T + covariance
    variances, axes = np.linalg.eigh(covariance)
    return transition, axes * np.sqrt(np.maximum(variances, 0))


class Shadowing:
    """Log-normal shadowing, with Gudmundson's exponential correlation in the positions of both ends of a link.

    It is a sum of plane waves, so the world and each UAV can work out the same field apart. Points on the ground are
    numbered with the devices first, and then the edge clouds; each has its own field.
    """

    def __init__(self, scenario: Scenario) -> None:
        rng = np.random.default_rng([scenario.seed, _SHADOWING_STREAM])
        self._sigma_db = scenario.disturbances.shadowing_db
        if self._sigma_db:  # the spectrum of an exponential correlation is Cauchy's distribution
            self._waves_per_m = rng.standard_normal((5, _WAVES)) / (np.abs(rng.standard_normal(_WAVES)) * _SHADOWING_M)
            self._phases = rng.uniform(0, math.tau, (len(scenario.devices) + len(scenario.edge_clouds), _WAVES))

    def gain_scale(self, uav_m: Floats, points: Ints, ground_m: Floats) -> Values:
        """The true gain over the model's, from UAVs [3] or [n, 3] to those points, which are at `ground_m` [n, 2]."""
        if not self._sigma_db:
            return 1.0
        phases = self._phases[points] + uav_m @ self._waves_per_m[:3] + ground_m @ self._waves_per_m[3:]
        return np.asarray(10 ** (self._sigma_db * math.sqrt(2 / _WAVES) * np.cos(phases).sum(axis=1) / 10))
