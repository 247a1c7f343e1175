"""`uav-mec calibrate`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from uav_mec_core.disk import write_file
from uav_mec_ground.autopilots.calibration.fit import Fit, fit_propulsion
from uav_mec_ground.autopilots.calibration.logs import read_log
from uav_mec_ground.autopilots.calibration.steady import Samples, in_flight, steady_samples
from uav_mec_planner import InputError


class Airframe(str, Enum):
    rotary = "rotary"
    fixed_wing = "fixed_wing"


def calibrate(
    paths: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="CSV, .ulg, .bin or .tlog files, all of one UAV.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write `propulsion` here, as YAML.")] = None,
    airframe: Annotated[Airframe | None, typer.Option(help="Default: what the logs say, or else rotary.")] = None,
) -> None:
    """Fit the propulsion model to the steady level flight in your logs."""
    logs = {path: read_log(path) for path in paths}
    if out and out.exists() and any(out.samefile(path) for path in paths):
        raise InputError(f"{out}: this is one of the logs; give --out another name")
    fixed_wing = airframe is Airframe.fixed_wing if airframe else any(log.fixed_wing for log in logs.values())
    steady: dict[Path, Samples] = {}
    flown, useless = [], list[str]()
    for path, log in logs.items():
        with _noting(path, useless):
            steady[path] = steady_samples(log, fixed_wing)
    for path, samples in steady.items():
        with _noting(path, useless):
            flown.append(in_flight(samples, list(steady.values())))
    if not flown:
        raise InputError("\n".join(useless))
    for reason in useless:
        print(f"warning: left out {reason}", file=sys.stderr)
    fit = fit_propulsion(flown, fixed_wing)
    text = "propulsion:\n" + "".join(
        f"  {name}: {np.format_float_positional(value, trim='0')}\n" for name, value in fit.propulsion
    )
    print(f"{_report(fit)}\n\n{text}", end="")
    if out:
        write_file(out, text)


@contextmanager
def _noting(path: Path, reasons: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        reasons.append(f"{path}: {error}")


def _report(fit: Fit) -> str:
    rows = zip(fit.speed_mps, fit.duration_s, fit.measured_w, fit.fitted_w, fit.errors, strict=True)
    lines = [
        "speed m/s  steady s  measured W  fitted W   error",
        *("{:9.1f} {:9.0f} {:11.1f} {:9.1f} {:+7.1%}".format(*row) for row in rows),
        "",
        f"error   {np.sqrt(np.mean(fit.errors**2)):.1%} RMS, {np.abs(fit.errors).max():.1%} at most",
        f"speeds  {fit.speed_mps[0]:.1f} to {fit.speed_mps[-1]:.1f} m/s; outside that range the model is a guess",
    ]
    if len(fit.speed_mps) < 3:
        lines.append("        so few speeds set the curve's height, but its shape is the published one; fly more")
    return "\n".join(lines)
