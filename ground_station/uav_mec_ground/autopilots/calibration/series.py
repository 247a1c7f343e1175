"""A flight log of any format, as velocity and power over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uav_mec_core import Floats

_UNKNOWN = -1  # as autopilots log a current that they do not measure


@dataclass(frozen=True, eq=False)
class FlightLog:
    """Each series is a table whose first column is the time in seconds. It may be empty, and may hold NaN."""

    velocity_mps: Floats  # [n, 4]: two level axes and the vertical one, either way up
    powers_w: list[Floats]  # [n, 2] for each battery
    airspeed_mps: Floats  # [n, 2]
    fixed_wing: bool = False


def series(*columns: Any) -> Floats:
    return np.column_stack(columns).astype(float)


def as_drawn(values: Floats) -> Floats:
    """A battery's current or power, positive while it discharges, whichever way it was logged."""
    known = values[np.isfinite(values) & (values != _UNKNOWN)]
    return -values if known.sum() < 0 else values
