"""Arrival traces: a table with one row for each task."""

import re
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
from dateutil import parser

from ..model import Floats, InputError
from ..model.scenario import Trace
from .tables import TableRow, read_table

_COLUMNS = ("time_s", "timestamp", "time", "arrival_s", "datetime")
_NO_DATE = datetime(2000, 1, 1)


def read_trace(path: Path) -> Trace:
    """Arrival times, from a column of seconds or of dates and times."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such trace; online.arrivals is poisson, bernoulli or the path of a file")
    rows = read_table(path, _COLUMNS)
    column = next((name for name in _COLUMNS if any(name in row for row in rows)), _COLUMNS[0])
    times_s = _times_s(rows, column, day_first=False)
    if any(re.match(r"\d\d?[-./]\d\d?[-./]\d", row[column]) for row in rows) and not np.allclose(
        times_s, _times_s(rows, column, day_first=True), rtol=0, atol=1e-6
    ):
        raise InputError(f"{path}: its dates could have the day or the month first; write them as 2024-05-01 12:00:00")
    if len(times_s) < 2 or not np.ptp(times_s) > 0:
        raise InputError(f"{path}: a trace needs two or more different times, in a column named timestamp or time_s")
    return Trace(times_s=tuple(np.sort(times_s).round(6).tolist()))


def _times_s(rows: list[TableRow], column: str, day_first: bool) -> Floats:
    """Since the earliest. The first row decides whether the column holds seconds or dates."""
    in_seconds = bool(rows) and re.fullmatch(r"[-+\d.eE]+", rows[0].get(column, "")) is not None
    times_s = np.zeros(len(rows))
    for index, row in enumerate(rows):
        try:
            times_s[index] = float(row[column]) if in_seconds else _moment(row[column], day_first).timestamp()
        except (KeyError, OverflowError, ValueError):
            times_s[index] = np.nan
        if not np.isfinite(times_s[index]):
            mend = "write all times as seconds, or all as 2024-05-01 12:00:00.25"
            raise InputError(f'{row.where}: {column} is "{row.get(column, "")}"; {mend}')
    return np.asarray(times_s - times_s.min(initial=np.inf))


def _moment(cell: str, day_first: bool) -> datetime:
    if ":" not in cell:
        raise ValueError("no time of day")
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        moment = parser.parse(cell, default=_NO_DATE, dayfirst=day_first and not cell[:4].isdigit())
    return moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)
