"""`uav-mec calibrate`."""

import sys
from pathlib import Path

import numpy as np

from uav_mec_core.disk import write_file
from uav_mec_ground.autopilots.calibration.fit import Fit, fit_propulsion
from uav_mec_ground.autopilots.calibration.logs import read_log
from uav_mec_ground.autopilots.calibration.series import FlightLog
from uav_mec_ground.autopilots.calibration.steady import Samples, in_flight, steady_samples
from uav_mec_planner import InputError

from ..options import AirframeChoice

_LEAST_SPEEDS_FOR_SHAPE = 3


def calibrate(paths: list[Path], *, out: Path | None, airframe: AirframeChoice | None) -> None:
    logs = {path: read_log(path) for path in paths}
    if out and out.exists() and any(out.samefile(path) for path in paths):
        raise InputError(f"{out}: this is one of the logs; give --out another name")
    if airframe is None:
        fixed_wing = any(log.fixed_wing for log in logs.values())
    else:
        fixed_wing = airframe is AirframeChoice.FIXED_WING
    fit = fit_propulsion(_usable_samples(logs, fixed_wing), fixed_wing)
    text = _as_yaml(fit)
    print(f"{_report(fit)}\n\n{text}", end="")
    if out:
        write_file(out, text)


def _usable_samples(logs: dict[Path, FlightLog], fixed_wing: bool) -> list[Samples]:
    """The steady flight in each log. A log without any is left out with a warning, unless all are."""
    reasons = []
    steady: dict[Path, Samples] = {}
    for path, log in logs.items():
        try:
            steady[path] = steady_samples(log, fixed_wing)
        except InputError as error:
            reasons.append(f"{path}: {error}")
    flown = []
    for path, samples in steady.items():
        try:
            flown.append(in_flight(samples, list(steady.values())))
        except InputError as error:
            reasons.append(f"{path}: {error}")
    if not flown:
        raise InputError("\n".join(reasons))
    for reason in reasons:
        print(f"warning: left out {reason}", file=sys.stderr)
    return flown


def _as_yaml(fit: Fit) -> str:
    lines = [f"  {name}: {np.format_float_positional(value, trim='0')}\n" for name, value in fit.propulsion]
    return "propulsion:\n" + "".join(lines)


def _report(fit: Fit) -> str:
    lines = ["speed m/s  steady s  measured W  fitted W   error"]
    rows = zip(fit.speed_mps, fit.duration_s, fit.measured_w, fit.fitted_w, fit.errors, strict=True)
    for speed_mps, duration_s, measured_w, fitted_w, error in rows:
        lines.append(f"{speed_mps:9.1f} {duration_s:9.0f} {measured_w:11.1f} {fitted_w:9.1f} {error:+7.1%}")
    rms_error = np.sqrt(np.mean(fit.errors**2))
    lines += [
        "",
        f"error   {rms_error:.1%} RMS, {np.abs(fit.errors).max():.1%} at most",
        f"speeds  {fit.speed_mps[0]:.1f} to {fit.speed_mps[-1]:.1f} m/s; outside that range the model is a guess",
    ]
    if len(fit.speed_mps) < _LEAST_SPEEDS_FOR_SHAPE:
        lines.append("        so few speeds set the curve's height, but its shape is the published one; fly more")
    return "\n".join(lines)
