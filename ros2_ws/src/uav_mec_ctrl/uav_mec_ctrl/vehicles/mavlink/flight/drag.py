"""Estimates a copter's drag in flight, by least squares on how far it leans."""

import math

import numpy as np

from uav_mec_core import Floats

from ..autopilot.link import Message
from ..autopilot.status import Status

_GRAVITY_MPS2 = 9.81
_DRAG_PRIOR_M2PS = 5.0  # Σ speed² × time at which half of the estimate is believed
_WIND_PRIOR_S = 1e-3
_MOST_HZ = 1.2
_FRESH_S = 0.3


class DragEstimator:
    """Regresses the part of the thrust that does not accelerate a copter on its velocity. The wind is the intercept.

    PX4 leaves drag to a slow integrator, so it trails every change of speed unless the drag is fed forward. The
    estimate does not look at the tracking error, and so closes no second loop around the autopilot's.
    """

    def __init__(self) -> None:
        self._last_s = -math.inf
        self._last_velocity_mps: Floats = np.zeros(2)
        # The normal equations, whose unknowns are the drag's rate and the wind's push to the east and the north
        self._normal_matrix = np.diag([_DRAG_PRIOR_M2PS, _WIND_PRIOR_S, _WIND_PRIOR_S])
        self._moments = np.zeros(3)

    @property
    def rate_hz(self) -> float:
        """The deceleration for each m/s."""
        estimate = np.linalg.solve(self._normal_matrix, self._moments)
        return float(np.clip(estimate[0], 0, _MOST_HZ))

    def learn(self, status: Status) -> None:
        """Add the time since the last call to the regression."""
        step_s = status.now_s - self._last_s
        before_mps = self._last_velocity_mps
        velocity_mps = status.velocity_mps[:2]
        self._last_s = status.now_s
        self._last_velocity_mps = velocity_mps
        attitude = status.last("ATTITUDE", _FRESH_S)
        if attitude is None or not 0 < step_s < _FRESH_S:
            return
        lost_mps = _thrust_mps2(attitude) * step_s - (velocity_mps - before_mps)
        if not np.isfinite(lost_mps).all():
            return
        mean_mps = (velocity_mps + before_mps) / 2
        regressors = np.column_stack([mean_mps, np.eye(2)])
        self._normal_matrix += regressors.T @ regressors * step_s
        self._moments += regressors.T @ lost_mps


def _thrust_mps2(attitude: Message) -> Floats:
    """The acceleration to the east and the north that the rotors give in level flight."""
    ahead = -np.tan(attitude.pitch)
    right = np.tan(attitude.roll) / np.cos(attitude.pitch)
    sin, cos = np.sin(attitude.yaw), np.cos(attitude.yaw)
    east = ahead * sin + right * cos
    north = ahead * cos - right * sin
    return _GRAVITY_MPS2 * np.array([east, north])
