"""Recorded tracks for devices to follow: a row for each time and position."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import listed, warn
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_local_m

from .. import limits
from ..tables.rows import Rows, TableRow
from ..tables.times import TIME_COLUMNS, read_times_s
from .positions import GEODETIC, LOCAL, MOST_FROM_ORIGIN_M, POSITION_KEYS, Points
from .sources import NAME_COLUMNS, TableFile, read_rows

_JUMP_MPS = 100.0  # no ground device is faster
_FIRST_SERIAL_DAY = 25_000  # in 1968, as a spreadsheet counts days
_LAST_SERIAL_DAY = 80_000  # in 2119
_DAY_S = 86_400
_LEAST_STEP_S = 0.04  # between two fixes


class RecordedTrack(NamedTuple):
    """One device's track as its file gives it, before the origin is known."""

    where: str  # the file and the line of its first point
    times_s: Floats
    points: Points

    @property
    def start(self) -> dict[str, float]:
        """Its first position, as the keys of a row."""
        keys = GEODETIC if self.points.in_degrees else LOCAL
        return dict(zip(keys, self.points.values[0].tolist(), strict=True))

    def in_metres(self, origin: Origin | None) -> list[list[float]]:
        """The track as rows of time, east and north, with one row for each time. It warns of the first jump."""
        xy_m = self.points.values
        if origin and self.points.in_degrees:
            lat_deg, lon_deg = self.points.values.T
            xy_m = to_local_m(origin, lat_deg, lon_deg)
        steps_m = np.linalg.norm(np.diff(xy_m, axis=0), axis=1)
        steps_s = np.diff(self.times_s)
        is_jump = steps_m > _JUMP_MPS * np.maximum(steps_s, 1)
        if is_jump.any():
            step = is_jump.argmax()
            warn(
                f"{self.where}: the track that starts here jumps {steps_m[step]:,.0f} m in {steps_s[step]:g} s, at "
                f"{self.times_s[step]:g} s; remove wrong fixes, or tell its devices apart with columns: {{id: NAME}}"
            )
        is_new_time = np.append(True, steps_s > 0)
        rows = np.column_stack([self.times_s, xy_m.round(3)])
        return list(rows[is_new_time].tolist())


def read_tracks(
    path: Path, key: str, given: TableFile, known: Collection[str], origin: Origin | None
) -> tuple[list[dict[str, Any]], Rows]:
    """A row for each device, with its `track` and the `known` values of its first point; and the rows as read.

    Time 0 is the earliest in the file.
    """
    file = str(given.tracks)
    rows = read_rows(path, key, given, known, limits.TABLE_ROWS, origin)
    mapped_first = sorted(TIME_COLUMNS, key=lambda name: name not in given.columns)
    time_column = rows.first_filled(mapped_first)
    if time_column is None:
        raise InputError(f"{file}: tracks need a column of times; name it time, or write columns: {{time: NAME}}")
    points = _keep_fixes(file, rows)
    _join_dates(rows, time_column)
    times_s = _seconds(rows, time_column)

    constant_keys = [name for name in known if name != "id" and name not in POSITION_KEYS]
    devices = []
    for name, indices in _rows_by_device(file, rows, given.columns).items():
        indices.sort(key=lambda index: times_s[index])
        own_rows = [rows[index] for index in indices]
        track = RecordedTrack(where=own_rows[0].where, times_s=times_s[indices], points=points.subset(indices))
        devices.append(_first_values(file, own_rows, constant_keys) | {"id": name, "track": track})
    return devices, rows


def _keep_fixes(file: str, rows: Rows) -> Points:
    """Drop the rows that have no fix, and return the positions of the rest. Points that are far off are refused."""
    points = Points.of(rows)
    has_fix = points.possible
    if not has_fix.all():
        lost = np.count_nonzero(~has_fix)
        warn(f"{file}: {lost:,} of {len(rows):,} rows have no fix, and are left out")
        rows.keep(has_fix.tolist())
        points = points.subset(has_fix)
    if not rows:
        raise InputError(f"{file}: no row has a position; name its columns lat and lon, or x and y")
    is_far = points.distances_m(points.middle(None)) > MOST_FROM_ORIGIN_M
    if is_far.any():
        far = [rows[index].where for index in np.flatnonzero(is_far)]
        raise InputError(f"{listed(far)}: over 500 km from the other points; correct them, or add within_m: 50000")
    return points


def _join_dates(rows: Rows, time_column: str) -> None:
    """Put each row's `date` before its time, where that is only a time of day."""
    for row in rows:
        hours, colon, _ = row.get(time_column, "").partition(":")
        if "date" in row and colon and hours.isdigit():
            row[time_column] = f"{row['date']} {row[time_column]}"


def _seconds(rows: Rows, column: str) -> Floats:
    """Each row's time since the earliest.

    A spreadsheet writes a date as a number of days, which shows in fixes too close together to be seconds.
    """
    times = read_times_s(rows, column)
    steps = np.diff(np.unique(times))
    may_be_days = column != "time_s" and _is_serial_day(rows[0][column])
    if may_be_days and len(steps) and np.median(steps) < _LEAST_STEP_S:
        warn(f"{rows[0].where}: {column} is read as a spreadsheet's count of days; if it is seconds, name it time_s")
        return (times * _DAY_S).round(2)
    return times.round(6)


def _is_serial_day(cell: str) -> bool:
    is_number = cell.replace(".", "", 1).isdecimal()
    return is_number and _FIRST_SERIAL_DAY < float(cell) < _LAST_SERIAL_DAY


def _rows_by_device(file: str, rows: Rows, mapped: Collection[str]) -> dict[str, list[int]]:
    """The indices of each device's rows, by its name."""
    column = _name_column(rows, mapped)
    if column is None:
        return {"d1": list(range(len(rows)))}
    by_device: dict[str, list[int]] = {}
    for index, row in enumerate(rows):
        if column not in row:
            raise InputError(f"{row.where}: {column} is empty, so the row is in no track; fill it in")
        by_device.setdefault(row[column], []).append(index)
    if len(rows) > 1 and len(by_device) == len(rows):
        warn(
            f"{file}: each row has its own {column}, so no device moves; "
            "remove that column if it only numbers the rows, or tell the devices apart with columns: {id: NAME}"
        )
    return by_device


def _name_column(rows: Rows, mapped: Collection[str]) -> str | None:
    """The column that tells the devices apart: a mapped one, or else the first that does not differ in every row."""
    filled = [name for name in NAME_COLUMNS if rows.first_filled([name])]
    numbering = [name for name in filled if len({row.get(name) for row in rows}) == len(rows)]
    return min(filled, key=lambda name: (name not in mapped, name in numbering), default=None)


def _first_values(file: str, rows: list[TableRow], keys: Collection[str]) -> dict[str, Any]:
    """The values for these keys in the first of a device's rows. It warns of those that change later."""
    values = {key: value for key, value in rows[0].items() if key in keys}
    changing = [key for key, value in values.items() if any(row.get(key, value) != value for row in rows)]
    if changing:
        warn(f"{file}: only the first {listed(changing)} of each track is used, as a device has one value")
    return values
