"""Estimates a copter's drag in flight, by least squares on how far it leans."""

import numpy as np

from uav_mec_core import Floats

from .status import Status

_GRAVITY_MPS2 = 9.81
_DOUBT_M2PS = 5.0  # Σ speed² × time at which half of the estimate is believed
_MOST_HZ = 1.2
_FRESH_S = 0.3


class Drag:
    """Regresses the part of the thrust that does not accelerate it on its velocity. The wind is the intercept.

    PX4 leaves drag to a slow integrator, so it trails every change of speed unless the drag is fed forward. The
    estimate does not look at the tracking error, and so closes no second loop around the autopilot's.
    """

    def __init__(self) -> None:
        self._before: tuple[float, Floats] | None = None
        self._normal = np.diag([_DOUBT_M2PS, 1e-3, 1e-3])
        self._moments = np.zeros(3)

    @property
    def rate_hz(self) -> float:
        """The deceleration for each m/s."""
        return float(np.clip(np.linalg.solve(self._normal, self._moments)[0], 0, _MOST_HZ))

    def learn(self, status: Status) -> None:
        attitude, velocity_mps = status.last("ATTITUDE", _FRESH_S), status.velocity_mps[:2]
        before, self._before = self._before, (status.now_s, velocity_mps)
        if attitude is None or before is None or not 0 < (step_s := status.now_s - before[0]) < _FRESH_S:
            return
        spent_mps = _thrust_mps2(attitude.roll, attitude.pitch, attitude.yaw) * step_s - (velocity_mps - before[1])
        if np.isfinite(spent_mps).all():
            causes = np.column_stack([(velocity_mps + before[1]) / 2, np.eye(2)])
            self._normal += causes.T @ causes * step_s
            self._moments += causes.T @ spent_mps


def _thrust_mps2(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Floats:
    """East and north, in level flight."""
    ahead, right = -np.tan(pitch_rad), np.tan(roll_rad) / np.cos(pitch_rad)
    sin, cos = np.sin(yaw_rad), np.cos(yaw_rad)
    return _GRAVITY_MPS2 * np.array([ahead * sin + right * cos, ahead * cos - right * sin])
