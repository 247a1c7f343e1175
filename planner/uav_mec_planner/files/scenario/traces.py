"""Arrival traces: a table with one row for each task."""

from pathlib import Path

import numpy as np

from uav_mec_core import InputError
from uav_mec_core.scenario.sections import Trace

from ..tables.table import read_table
from ..tables.times import TIME_COLUMNS, read_times_s

_COMMON_NAMES = 3  # at the head of TIME_COLUMNS, which count before a trace's own name for its column
_COLUMNS = (*TIME_COLUMNS[:_COMMON_NAMES], "arrival_s", *TIME_COLUMNS[_COMMON_NAMES:])


def read_trace(path: Path) -> Trace:
    """Arrival times, from a column of seconds or of dates and times."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such trace; online.arrivals is poisson, bernoulli or the path of a file")
    rows = read_table(path, _COLUMNS)
    column = rows.first_filled(_COLUMNS) or "time_s"
    times_s = read_times_s(rows, column)
    if len(times_s) < 2 or not np.ptp(times_s) > 0:
        raise InputError(f"{path}: a trace needs two or more different times, in a column named timestamp or time_s")
    return Trace(times_s=tuple(np.sort(times_s).round(6).tolist()))
