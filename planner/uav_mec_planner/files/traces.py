"""Arrival traces: a table with one row for each task."""

from pathlib import Path

import numpy as np

from ..model.errors import InputError
from ..model.scenario import Trace
from .tables import read_table

_COLUMNS = ("timestamp", "time_s", "time")


def read_trace(path: Path) -> Trace:
    """Arrival times, from a column of seconds or of ISO 8601 times."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such trace; online.arrivals is poisson, bernoulli or the path of a file")
    rows = read_table(path)
    cells = next(([row[name] for row in rows if name in row] for name in _COLUMNS if rows and name in rows[0]), [])
    try:
        times_s = np.array(cells, dtype=float)
    except ValueError:
        try:
            stamps = np.array(cells, dtype="datetime64[ns]")
        except ValueError as error:
            raise InputError(f"{path}: {error}; write seconds, or times such as 2024-05-01 12:00:00.25") from None
        times_s = (stamps - stamps.min()) / np.timedelta64(1, "s")
    if len(times_s) < 2 or not np.ptp(times_s) > 0:
        raise InputError(f"{path}: a trace needs two or more different times, in a column named timestamp or time_s")
    return Trace(times_s=tuple(np.sort(times_s - times_s.min()).tolist()))
