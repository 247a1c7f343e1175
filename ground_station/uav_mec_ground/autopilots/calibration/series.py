"""A flight log of any format, as velocity and power over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uav_mec_core import Floats

MICROSECONDS_PER_S = 1e6
_UNKNOWN = -1  # as autopilots log a current that they do not measure


@dataclass(frozen=True, eq=False)
class FlightLog:
    """Each series is a table whose first column is the time in seconds. It may be empty, and may hold NaN."""

    velocity_mps: Floats  # [n, 4]: two level axes and the vertical one, either way up
    powers_w: list[Floats]  # [n, 2] for each battery
    airspeed_mps: Floats  # [n, 2]
    fixed_wing: bool = False


def series(*columns: Any) -> Floats:
    """A table of these columns, the first of which is the time."""
    return np.column_stack(columns).astype(float)


def empty_series(quantities: int) -> Floats:
    return np.zeros((0, 1 + quantities))


def power_series(battery: Floats) -> Floats:
    """The power over time, from a series of voltage and current."""
    time_s, voltage_v, current_a = battery.T
    return series(time_s, voltage_v * as_drawn(current_a))


def as_drawn(values: Floats) -> Floats:
    """A battery's current or power, positive while it discharges, whichever way it was logged."""
    known = values[np.isfinite(values) & (values != _UNKNOWN)]
    return -values if known.sum() < 0 else values
