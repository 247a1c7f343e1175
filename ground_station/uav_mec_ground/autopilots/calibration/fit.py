"""The propulsion model that best gives the mean power at each speed."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from uav_mec_planner.model import Floats, InputError
from uav_mec_planner.model.propulsion import FixedWing, Propulsion, RotaryWing

from .steady import STEP_S, Samples

_BAND_MPS = 1.0
_LEAST_S, _AMPLE_S = 2.0, 30.0  # in a band: to count at all, and to count in full
_PRIOR = 0.015  # a parameter that is e times its usual value costs as much as this relative error in one band
_AIR_SPEEDS = ("tip_speed_mps", "induced_speed_mps")  # the parameters that do not grow with the power


@dataclass(frozen=True, eq=False)
class Fit:
    """The arrays have one value for each band of speed."""

    propulsion: Propulsion
    speed_mps: Floats
    duration_s: Floats
    measured_w: Floats
    fitted_w: Floats

    @property
    def errors(self) -> Floats:
        return self.fitted_w / self.measured_w - 1


def fit_propulsion(logs: list[Samples], fixed_wing: bool) -> Fit:
    """A few speeds cannot settle five parameters, so those that the data leave free stay near the published ones."""
    speed_mps, duration_s, measured_w = _bands(logs)
    usual = FixedWing() if fixed_wing else RotaryWing()
    size = float(np.median(measured_w / usual.power_w(speed_mps)))
    prior = {name: value * (1 if name in _AIR_SPEEDS else size) for name, value in usual.model_dump().items()}
    weights = np.sqrt(np.minimum(duration_s / _AMPLE_S, 1))

    def model(shifts: Floats, digits: int = 17) -> Propulsion:
        values = np.array(list(prior.values())) * np.exp(shifts)
        return usual.replace(**{name: float(f"{value:.{digits}g}") for name, value in zip(prior, values, strict=True)})

    def residuals(shifts: Floats) -> Floats:
        return np.concatenate([weights * (model(shifts).power_w(speed_mps) / measured_w - 1), _PRIOR * shifts])

    fitted = model(least_squares(residuals, np.zeros(len(prior)), bounds=(-10, 10)).x, digits=5)
    return Fit(fitted, speed_mps, duration_s, measured_w, fitted.power_w(speed_mps))


def _bands(logs: list[Samples]) -> tuple[Floats, Floats, Floats]:
    """Mean speed, duration and mean power. By bands, so that a long hover does not outvote a short dash."""
    speed_mps, power_w = np.hstack([(log.speed_mps, log.power_w) for log in logs])
    _, band, counts = np.unique(np.round(speed_mps / _BAND_MPS), return_inverse=True, return_counts=True)
    if not (kept := counts * STEP_S >= _LEAST_S).any():
        raise InputError("there is no usable flight: no speed is held for long; fly level at steady speeds, 10 s each")
    means = [(np.bincount(band, values) / counts)[kept] for values in (speed_mps, power_w)]
    return means[0], counts[kept].astype(float) * STEP_S, means[1]
