"""A table's column of times: seconds, Unix time, or dates and times."""

import re
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np
from dateutil import parser

from uav_mec_core import Floats, InputError

from .table import TableRow

TIME_COLUMNS = ("time_s", "timestamp", "time", "datetime", "date_time", "time_utc", "datetime_utc", "timestamp_utc")
_NO_DATE = datetime(2000, 1, 1)
_COMPACT = re.compile(r"(20\d\d[01]\d[0-3]\d)T?(\d{6}(?!\d).*)")  # 20240501120000, which is no Unix time
_UNIX_UNITS = ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3))  # a Unix time above the first has the second to a second


def read_times_s(rows: Sequence[TableRow], column: str) -> Floats:
    """Since the earliest. The first row decides whether the column holds numbers or dates."""
    times_s = _times_s(rows, column, day_first=False)
    if any(re.match(r"\d\d?[-./]\d\d?[-./]\d", row[column]) for row in rows) and not np.allclose(
        times_s, _times_s(rows, column, day_first=True), rtol=0, atol=1e-6
    ):
        mend = "write them as 2024-05-01 12:00:00"
        raise InputError(f"{rows[0].where}: the dates could have the day or the month first; {mend}")
    return times_s


def _times_s(rows: Sequence[TableRow], column: str, day_first: bool) -> Floats:
    first = rows[0].get(column, "")
    in_numbers = re.fullmatch(r"[-+\d.eE]+", first) and not _COMPACT.match(first)
    times = np.zeros(len(rows))
    for index, row in enumerate(rows):
        try:
            times[index] = float(row[column]) if in_numbers else _moment(row[column], day_first).timestamp()
        except (KeyError, OverflowError, ValueError):
            times[index] = np.nan
        if not np.isfinite(times[index]):
            mend = "write all times as seconds, or all as 2024-05-01 12:00:00.25"
            raise InputError(f'{row.where}: {column} is "{row.get(column, "")}"; {mend}')
    per_second = next((unit for least, unit in _UNIX_UNITS if in_numbers and times.min() > least), 1)
    return np.asarray((times - times.min()) / per_second)


def _moment(cell: str, day_first: bool) -> datetime:
    if compact := _COMPACT.match(cell):
        cell = "T".join(compact.groups())
    elif ":" not in cell:
        raise ValueError("no time of day")
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        moment = parser.parse(cell, default=_NO_DATE, dayfirst=day_first and not cell[:4].isdigit())
    return moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)
