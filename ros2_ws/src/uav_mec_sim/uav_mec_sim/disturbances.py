"""What the planners' models leave out: gusts, position error and shadowing. Each follows from the scenario's seed."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario, Values

from .seeds import RandomStream, generator

# The correlation times of two first-order Gauss-Markov processes
_GUST_S = 3.0
_POSITION_ERROR_S = 30.0
_SUBSTEP_S = 0.02  # the longest Euler step
_OFFSET, _OFFSET_RATE, _GUST, _ERROR = range(4)  # the rows of a UAV's state

_SHADOWING_M = 40.0  # the distance over which the correlation of shadowing falls to 1/e
_WAVES = 48


class PositionLoop(NamedTuple):
    """An airframe in the air, and its position controller."""

    drag_hz: float  # the acceleration that 1 m/s of gust gives it
    natural_hz: float  # ω, in radians a second
    damping: float  # ζ


# A multirotor holds its place to about a quarter of a metre for each m/s of gust, and a plane to 0.85 m.
LOOPS = {
    "rotary": PositionLoop(drag_hz=0.4, natural_hz=1.2, damping=0.7),
    "fixed_wing": PositionLoop(drag_hz=0.5, natural_hz=0.65, damping=0.7),
}


class Tracking:
    """How far one UAV is off the path that it is steering, on each axis.

    Gusts push it through drag. A proportional-derivative controller pulls it back to where it believes the path is, so
    it flies its position error. The loop is linear, and a slot is one exact step of it.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        gust_sigma_mps = scenario.disturbances.gust_mps
        error_sigma_m = scenario.disturbances.position_noise_m
        loop = LOOPS[scenario.uavs[index].airframe]
        self._transition, self._noise = _discretised(loop, gust_sigma_mps, error_sigma_m, scenario.time.slot_s)
        self._rng = generator(scenario, RandomStream.GUSTS, index)
        self._state = np.zeros((4, 3))
        self._state[_GUST] = gust_sigma_mps * self._rng.standard_normal(3)
        self._state[_ERROR] = error_sigma_m * self._rng.standard_normal(3)
        self._state[_OFFSET] = -self._state[_ERROR]

    @property
    def offset_m(self) -> Floats:
        """The vector from the path to where the UAV truly is."""
        return np.asarray(self._state[_OFFSET])

    @property
    def gust_mps(self) -> Floats:
        return np.asarray(self._state[_GUST])

    @property
    def error_m(self) -> Floats:
        """The vector from where the UAV truly is to where it believes that it is."""
        return np.asarray(self._state[_ERROR])

    def step(self) -> None:
        """Advance by one slot."""
        self._state = self._transition @ self._state + self._noise @ self._rng.standard_normal(self._state.shape)


@cache
def _discretised(
    loop: PositionLoop, gust_sigma_mps: float, error_sigma_m: float, slot_s: float
) -> tuple[Floats, Floats]:
    """The state's transition over a slot, and a square root of the covariance of that slot's noise.

    Both start as those of a short Euler step, which is doubled until it is a slot.
    """
    doublings = max(math.ceil(math.log2(slot_s / _SUBSTEP_S)), 0)
    step_s = slot_s / 2**doublings
    transition = np.eye(4) + _system_matrix(loop) * step_s
    sigmas = np.zeros(4)
    sigmas[_GUST] = gust_sigma_mps
    sigmas[_ERROR] = error_sigma_m
    covariance = np.diag(np.square(sigmas) * (1 - transition.diagonal() ** 2))  # which keeps those sigmas steady
    for _ in range(doublings):
        covariance = transition @ covariance @ transition.T + covariance
        transition = transition @ transition
    variances, axes = np.linalg.eigh(covariance)
    return transition, axes * np.sqrt(np.maximum(variances, 0))


def _system_matrix(loop: PositionLoop) -> Floats:
    """The matrix A of dx/dt = A x, for the state x on one axis."""
    stiffness = loop.natural_hz**2
    friction = 2 * loop.damping * loop.natural_hz + loop.drag_hz
    return np.array(
        [
            [0, 1, 0, 0],
            [-stiffness, -friction, loop.drag_hz, -stiffness],
            [0, 0, -1 / _GUST_S, 0],
            [0, 0, 0, -1 / _POSITION_ERROR_S],
        ]
    )


class Shadowing:
    """Log-normal shadowing, with Gudmundson's exponential correlation in the positions of both ends of a link.

    It is a sum of plane waves, so the world and each UAV can work out the same field apart. Points on the ground are
    numbered with the devices first, and then the edge clouds; each has its own field.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._sigma_db = scenario.disturbances.shadowing_db
        if not self._sigma_db:
            return
        rng = generator(scenario, RandomStream.SHADOWING)
        # The spectrum of an exponential correlation is Cauchy's distribution, which is a ratio of normal ones.
        directions = rng.standard_normal((5, _WAVES))  # the UAV's x, y and z, and the ground point's x and y
        lengths_m = np.abs(rng.standard_normal(_WAVES)) * _SHADOWING_M
        self._uav_waves_per_m = directions[:3] / lengths_m
        self._ground_waves_per_m = directions[3:] / lengths_m
        points = len(scenario.devices) + len(scenario.edge_clouds)
        self._phases = rng.uniform(0, math.tau, (points, _WAVES))

    def gain_scale(self, uav_m: Floats, points: Ints, ground_m: Floats) -> Values:
        """The true gain over the model's, from UAVs [3] or [n, 3] to those points, which are at `ground_m` [n, 2]."""
        if not self._sigma_db:
            return 1.0
        phases = self._phases[points] + uav_m @ self._uav_waves_per_m + ground_m @ self._ground_waves_per_m
        gain_db = self._sigma_db * math.sqrt(2 / _WAVES) * np.cos(phases).sum(axis=1)
        return np.asarray(10 ** (gain_db / 10))
