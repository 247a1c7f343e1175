"""The propulsion model that best gives the mean power at each speed."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from uav_mec_core import Floats, InputError
from uav_mec_core.physics.propulsion import FixedWing, Propulsion, RotaryWing

from .steady import STEP_S, Samples

_BAND_MPS = 1.0
_LEAST_S, _AMPLE_S = 2.0, 30.0  # in a band: to count at all, and to count in full
_PRIOR = 0.015  # a parameter that is e times its usual value costs as much as this relative error in one band
_AIR_SPEEDS = ("tip_speed_mps", "induced_speed_mps")  # the parameters that do not grow with the power
# Beyond any UAV: a palm-sized quadrotor draws about 8 W, and the largest crop sprayers about 20 kW.
_POSSIBLE_W = 2.0, 50e3
_POSSIBLE_MPS = {False: (0.0, 70.0), True: (3.0, 150.0)}  # steady and level, by whether it is a fixed wing
_SLOW_MPS, _MOST_SLOW_RATIO = 10.0, 3.0  # a rotor's power changes by far less than this factor up to that speed
_AIRFRAMES = {False: "multirotor", True: "fixed wing"}
_MOST_ERROR = 0.25  # RMS, weighted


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
    """A few speeds cannot settle five parameters, so those that the data leave free stay near the published ones.

    Raises `InputError` for flights that no UAV could have flown.
    """
    speed_mps, duration_s, measured_w = _bands(logs)
    _refuse_impossible(speed_mps, measured_w, fixed_wing)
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
    fit = Fit(fitted, speed_mps, duration_s, measured_w, fitted.power_w(speed_mps))
    slow_w = fitted.power_w(np.linspace(0, min(speed_mps[-1], _SLOW_MPS)))
    if np.average(fit.errors**2, weights=weights**2) > _MOST_ERROR**2 or (
        not fixed_wing and slow_w.max() > _MOST_SLOW_RATIO * slow_w.min()
    ):
        ends = [f"{measured_w[band]:,.0f} W at {speed_mps[band]:.1f} m/s" for band in np.argsort(measured_w)[[0, -1]]]
        raise InputError(
            f"no {_AIRFRAMES[fixed_wing]} draws power as these logs do, with {' and '.join(ends)}; "
            "check --airframe, and that all are flights of one UAV in the same units"
        )
    return fit


def _refuse_impossible(speed_mps: Floats, power_w: Floats, fixed_wing: bool) -> None:
    low_mps, high_mps = _POSSIBLE_MPS[fixed_wing]
    if not low_mps <= speed_mps[-1] <= high_mps:
        raise InputError(
            f"no {_AIRFRAMES[fixed_wing]} flies level at {speed_mps[-1]:,.1f} m/s; "
            "check --airframe, and state the unit in the header, as in speed(km/h)"
        )
    for watts in power_w[(power_w < _POSSIBLE_W[0]) | (power_w > _POSSIBLE_W[1])][:1]:
        raise InputError(
            f"no UAV flies on {watts:,.{0 if watts > 10 else 2}f} W; check the current sensor, "
            "and state the units in the header, as in current(mA) or power(kW)"
        )


def _bands(logs: list[Samples]) -> tuple[Floats, Floats, Floats]:
    """Mean speed, duration and mean power. By bands, so that a long hover does not outvote a short dash."""
    speed_mps, power_w = np.hstack([(log.speed_mps, log.power_w) for log in logs])
    _, band, counts = np.unique(np.round(speed_mps / _BAND_MPS), return_inverse=True, return_counts=True)
    if not (kept := counts * STEP_S >= _LEAST_S).any():
        raise InputError("there is no usable flight: no speed is held for long; fly level at steady speeds, 10 s each")
    means = [(np.bincount(band, values) / counts)[kept] for values in (speed_mps, power_w)]
    return means[0], counts[kept].astype(float) * STEP_S, means[1]
