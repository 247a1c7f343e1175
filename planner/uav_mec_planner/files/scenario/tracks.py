"""Recorded tracks for devices to follow: a row for each time and position."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import listed, warn
from uav_mec_core.scenario.scenario import Origin
from uav_mec_core.site.geodesy import to_local_m

from .. import limits
from ..tables.table import Rows
from ..tables.times import TIME_COLUMNS, read_times_s
from .outliers import GEODETIC, LOCAL, MOST_FROM_ORIGIN_M, Points
from .sources import NAME_COLUMNS, TableFile, read_rows

_JUMP_MPS = 100.0  # no ground device is faster
_SERIAL_DAYS = 25_000, 80_000  # 1968 to 2119, as a spreadsheet counts
_LEAST_STEP_S = 0.04  # between two fixes


class Track(NamedTuple):
    """One device's, before the origin is known."""

    where: str
    times_s: Floats
    points: Points

    @property
    def start(self) -> dict[str, float]:
        return dict(zip(GEODETIC if self.points.in_degrees else LOCAL, self.points.values[0].tolist(), strict=True))

    def in_metres(self, origin: Origin | None) -> list[list[float]]:
        """Rows of time, east and north."""
        values = self.points.values
        xy_m = to_local_m(origin, *values.T) if origin and self.points.in_degrees else values
        steps_m, steps_s = np.linalg.norm(np.diff(xy_m, axis=0), axis=1), np.diff(self.times_s)
        for step in np.flatnonzero(steps_m > _JUMP_MPS * np.maximum(steps_s, 1))[:1]:
            warn(
                f"{self.where}: the track that starts here jumps {steps_m[step]:,.0f} m in {steps_s[step]:g} s, at "
                f"{self.times_s[step]:g} s; remove wrong fixes, or tell its devices apart with columns: {{id: NAME}}"
            )
        first_of_time = np.append(True, steps_s > 0)
        return list(np.column_stack([self.times_s, xy_m.round(3)])[first_of_time].tolist())


def read_tracks(
    path: Path, key: str, given: TableFile, known: Collection[str], origin: Origin | None
) -> tuple[list[dict[str, Any]], Rows]:
    """A row for each device, with its `track` and the `known` values of its first point; and the rows as read.

    Time 0 is the earliest in the file.
    """
    rows = read_rows(path, key, given, known, limits.TABLE_ROWS, origin)
    if (time := rows.first_filled(sorted(TIME_COLUMNS, key=lambda name: name not in given.columns))) is None:
        raise InputError(
            f"{given.tracks}: tracks need a column of times; name it time, or write columns: {{time: NAME}}"
        )
    points = Points.of(rows)
    if lost := int((~points.possible).sum()):
        warn(f"{given.tracks}: {lost:,} of {len(rows):,} rows have no fix, and are left out")
        rows.keep(points.possible.tolist())
        points = points._replace(values=points.values[points.possible])
    if not rows:
        raise InputError(f"{given.tracks}: no row has a position; name its columns lat and lon, or x and y")
    if far := [rows[i].where for i in np.flatnonzero(points.distances_m(points.middle(None)) > MOST_FROM_ORIGIN_M)]:
        raise InputError(f"{listed(far)}: over 500 km from the other points; correct them, or add within_m: 50000")
    for row in rows:
        if "date" in row and row.get(time, "").partition(":")[0].isdigit() and ":" in row[time]:
            row[time] = f"{row['date']} {row[time]}"
    times_s, name = _seconds(rows, time), _name_column(rows, given.columns)
    by_device = defaultdict[str, list[int]](list)
    for index, row in enumerate(rows):
        if name and name not in row:
            raise InputError(f"{row.where}: {name} is empty, so the row is in no track; fill it in")
        by_device[row[name] if name else "d1"].append(index)
    if len(by_device) == len(rows) > 1:
        warn(
            f"{given.tracks}: each row has its own {name}, so no device moves; "
            "remove that column if it only numbers the rows, or tell the devices apart with columns: {id: NAME}"
        )
    devices = []
    for device, own in by_device.items():
        own.sort(key=times_s.__getitem__)
        values = {k: v for k, v in rows[own[0]].items() if k in known and k not in ("id", *GEODETIC, *LOCAL)}
        if changing := [k for k in values if any(rows[index].get(k, values[k]) != values[k] for index in own)]:
            warn(f"{given.tracks}: only the first {listed(changing)} of each track is used, as a device has one value")
        track = Track(rows[own[0]].where, times_s[own], points._replace(values=points.values[own]))
        devices.append(values | {"id": device, "track": track})
    return devices, rows


def _name_column(rows: Rows, mapped: Collection[str]) -> str | None:
    """The one that tells the devices apart: a mapped one, or else the first that does not differ in every row."""
    filled = [name for name in NAME_COLUMNS if rows.first_filled([name])]
    numbering = [name for name in filled if len({row.get(name) for row in rows}) == len(rows)]
    return min(filled, key=lambda name: (name not in mapped, name in numbering), default=None)


def _seconds(rows: Rows, column: str) -> Floats:
    """A spreadsheet writes a date as a number of days, which shows in fixes too close together to be seconds."""
    times = read_times_s(rows, column)
    first, steps = rows[0][column], np.diff(np.unique(times))
    serial = (
        column != "time_s"
        and first.replace(".", "", 1).isdecimal()
        and _SERIAL_DAYS[0] < float(first) < _SERIAL_DAYS[1]
    )
    if serial and len(steps) and np.median(steps) < _LEAST_STEP_S:
        warn(f"{rows[0].where}: {column} is read as a spreadsheet's count of days; if it is seconds, name it time_s")
        return (times * 86_400).round(2)
    return times.round(6)
