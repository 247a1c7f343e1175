"""A table's column of times: seconds, Unix time, or dates and times."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np
from dateutil import parser

from uav_mec_core import Floats, InputError

from .rows import TableRow

TIME_COLUMNS = ("time_s", "timestamp", "time", "datetime", "date_time", "time_utc", "datetime_utc", "timestamp_utc")
_DEFAULT_DATE = datetime(2000, 1, 1)  # for a time of day that has none
_COMPACT = re.compile(r"(?P<date>20\d\d[01]\d[0-3]\d)T?(?P<time>\d{6}(?!\d).*)")  # 20240501120000, no Unix time
_STARTS_WITH_DAY_OR_MONTH = re.compile(r"\d\d?[-./]\d\d?[-./]\d")
_UNIX_UNITS_PER_S = {  # by the size from which a Unix time must be in that unit
    1e17: 1e9,
    1e14: 1e6,
    1e11: 1e3,
}


def read_times_s(rows: Sequence[TableRow], column: str) -> Floats:
    """Each row's time since the earliest. The first row decides whether the column holds numbers or dates."""
    times_s = _times_s(rows, column, day_first=False)
    if any(_STARTS_WITH_DAY_OR_MONTH.match(row[column]) for row in rows):
        day_first_s = _times_s(rows, column, day_first=True)
        if not np.allclose(times_s, day_first_s, rtol=0, atol=1e-6):
            fix = "write them as 2024-05-01 12:00:00"
            raise InputError(f"{rows[0].where}: the dates could have the day or the month first; {fix}")
    return times_s


def _times_s(rows: Sequence[TableRow], column: str, day_first: bool) -> Floats:
    first = rows[0].get(column, "")
    in_numbers = re.fullmatch(r"[-+\d.eE]+", first) and not _COMPACT.match(first)
    times = np.zeros(len(rows))
    for index, row in enumerate(rows):
        cell = row.get(column, "")
        try:
            time = float(cell) if in_numbers else _moment(cell, day_first).timestamp()
        except (OverflowError, ValueError):
            time = math.nan
        if not math.isfinite(time):
            fix = "write all times as seconds, or all as 2024-05-01 12:00:00.25"
            raise InputError(f'{row.where}: {column} is "{cell}"; {fix}')
        times[index] = time
    earliest = times.min()
    units_per_s = _units_per_s(earliest) if in_numbers else 1
    return np.asarray((times - earliest) / units_per_s)


def _units_per_s(earliest: float) -> float:
    """How many units of a column of numbers make a second, told by the size of its earliest time."""
    for least, units_per_s in _UNIX_UNITS_PER_S.items():
        if earliest > least:
            return units_per_s
    return 1


def _moment(cell: str, day_first: bool) -> datetime:
    """The date and time in a cell, in UTC unless it names a zone. Raises `ValueError`."""
    if compact := _COMPACT.match(cell):
        cell = f"{compact['date']}T{compact['time']}"
    elif ":" not in cell:
        raise ValueError("no time of day")
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        starts_with_year = cell[:4].isdigit()
        moment = parser.parse(cell, default=_DEFAULT_DATE, dayfirst=day_first and not starts_with_year)
    return moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)
