"""Arrival traces: a table with one row for each task."""

from pathlib import Path

import numpy as np

from uav_mec_core import InputError
from uav_mec_core.scenario.scenario import Trace

from ..tables.table import read_table
from ..tables.times import TIME_COLUMNS, read_times_s

_COLUMNS = (*TIME_COLUMNS[:3], "arrival_s", *TIME_COLUMNS[3:])


def read_trace(path: Path) -> Trace:
    """Arrival times, from a column of seconds or of dates and times."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such trace; online.arrivals is poisson, bernoulli or the path of a file")
    rows = read_table(path, _COLUMNS)
    times_s = read_times_s(rows, rows.first_filled(_COLUMNS) or _COLUMNS[0])
    if len(times_s) < 2 or not np.ptp(times_s) > 0:
        raise InputError(f"{path}: a trace needs two or more different times, in a column named timestamp or time_s")
    return Trace(times_s=tuple(np.sort(times_s).round(6).tolist()))
