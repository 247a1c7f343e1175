"""The propulsion model that best gives the mean power at each speed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from uav_mec_core import Floats, InputError
from uav_mec_core.physics.propulsion import FixedWing, Propulsion, RotaryWing

from .steady import STEP_S, Samples

_BAND_MPS = 1.0
_LEAST_S = 2.0  # in a band, to count at all
_AMPLE_S = 30.0  # in a band, to count in full
_PRIOR = 0.015  # a parameter that is e times its usual value costs as much as this relative error in one band
_MOST_SHIFT = 10  # of a parameter's logarithm, from that of its usual value
_AIR_SPEEDS = ("tip_speed_mps", "induced_speed_mps")  # the parameters that do not grow with the power
_EXACT_DIGITS = 17
_PRINTED_DIGITS = 5
_MOST_ERROR = 0.25  # RMS, weighted

# Beyond any UAV: a palm-sized quadrotor draws about 8 W, and the largest crop sprayers about 20 kW.
_LEAST_POWER_W = 2.0
_MOST_POWER_W = 50e3
# In steady and level flight.
_MULTIROTOR_SPEEDS_MPS = (0.0, 70.0)
_FIXED_WING_SPEEDS_MPS = (3.0, 150.0)
# Up to this speed, a rotor's power changes by far less than this factor.
_SLOW_MPS = 10.0
_MOST_SLOW_RATIO = 3.0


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


class _SpeedBands(NamedTuple):
    """The flight in each band of speed, from the slowest to the fastest."""

    speed_mps: Floats  # the mean
    duration_s: Floats
    power_w: Floats  # the mean

    @property
    def weights(self) -> Floats:
        """The weight of each band's relative error."""
        return np.sqrt(np.minimum(self.duration_s / _AMPLE_S, 1))


def fit_propulsion(logs: list[Samples], fixed_wing: bool) -> Fit:
    """Fit the model to the steady flight of some logs. Raises `InputError` for flights that no UAV could have flown."""
    bands = _speed_bands(logs)
    _refuse_impossible(bands, fixed_wing)
    propulsion = _best_model(bands, FixedWing() if fixed_wing else RotaryWing())
    fit = Fit(
        propulsion=propulsion,
        speed_mps=bands.speed_mps,
        duration_s=bands.duration_s,
        measured_w=bands.power_w,
        fitted_w=propulsion.power_w(bands.speed_mps),
    )
    _refuse_misfit(fit, bands, fixed_wing)
    return fit


def _speed_bands(logs: list[Samples]) -> _SpeedBands:
    """Group the samples by speed, so that a long hover does not outvote a short dash."""
    speed_mps = np.concatenate([log.speed_mps for log in logs])
    power_w = np.concatenate([log.power_w for log in logs])
    _, band_of_sample, counts = np.unique(np.round(speed_mps / _BAND_MPS), return_inverse=True, return_counts=True)
    duration_s = counts.astype(float) * STEP_S
    kept = duration_s >= _LEAST_S
    if not kept.any():
        raise InputError("there is no usable flight: no speed is held for long; fly level at steady speeds, 10 s each")
    mean_speed_mps = np.bincount(band_of_sample, speed_mps) / counts
    mean_power_w = np.bincount(band_of_sample, power_w) / counts
    return _SpeedBands(speed_mps=mean_speed_mps[kept], duration_s=duration_s[kept], power_w=mean_power_w[kept])


def _best_model(bands: _SpeedBands, usual: Propulsion) -> Propulsion:
    """A few speeds cannot settle five parameters, so those that the data leave free stay near the usual ones."""
    size = float(np.median(bands.power_w / usual.power_w(bands.speed_mps)))
    prior = {name: value if name in _AIR_SPEEDS else value * size for name, value in usual.model_dump().items()}

    def model(shifts: Floats, digits: int) -> Propulsion:
        values = np.array(list(prior.values())) * np.exp(shifts)
        rounded = {name: float(f"{value:.{digits}g}") for name, value in zip(prior, values, strict=True)}
        return usual.replace(**rounded)

    def residuals(shifts: Floats) -> Floats:
        errors = model(shifts, _EXACT_DIGITS).power_w(bands.speed_mps) / bands.power_w - 1
        return np.concatenate([bands.weights * errors, _PRIOR * shifts])

    solution = least_squares(residuals, np.zeros(len(prior)), bounds=(-_MOST_SHIFT, _MOST_SHIFT))
    return model(solution.x, _PRINTED_DIGITS)


def _refuse_impossible(bands: _SpeedBands, fixed_wing: bool) -> None:
    low_mps, high_mps = _FIXED_WING_SPEEDS_MPS if fixed_wing else _MULTIROTOR_SPEEDS_MPS
    fastest_mps = bands.speed_mps[-1]
    if not low_mps <= fastest_mps <= high_mps:
        raise InputError(
            f"no {_airframe_name(fixed_wing)} flies level at {fastest_mps:,.1f} m/s; "
            "check --airframe, and state the unit in the header, as in speed(km/h)"
        )
    for power_w in bands.power_w:
        if power_w < _LEAST_POWER_W or power_w > _MOST_POWER_W:
            decimals = 0 if power_w > _MOST_POWER_W else 2
            raise InputError(
                f"no UAV flies on {power_w:,.{decimals}f} W; check the current sensor, "
                "and state the units in the header, as in current(mA) or power(kW)"
            )


def _refuse_misfit(fit: Fit, bands: _SpeedBands, fixed_wing: bool) -> None:
    """Refuse a model that misses the data, or that meets them only with a curve that no rotor has."""
    misses = np.average(fit.errors**2, weights=bands.weights**2) > _MOST_ERROR**2
    slow_w = fit.propulsion.power_w(np.linspace(0, min(bands.speed_mps[-1], _SLOW_MPS)))
    too_steep = not fixed_wing and slow_w.max() > _MOST_SLOW_RATIO * slow_w.min()
    if misses or too_steep:
        by_power = np.argsort(bands.power_w)
        extremes = [f"{bands.power_w[band]:,.0f} W at {bands.speed_mps[band]:.1f} m/s" for band in by_power[[0, -1]]]
        raise InputError(
            f"no {_airframe_name(fixed_wing)} draws power as these logs do, with {' and '.join(extremes)}; "
            "check --airframe, and that all are flights of one UAV in the same units"
        )


def _airframe_name(fixed_wing: bool) -> str:
    return "fixed wing" if fixed_wing else "multirotor"
