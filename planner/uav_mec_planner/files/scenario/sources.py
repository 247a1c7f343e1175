"""A scenario's table from a file: its columns by the scenario's names, in its units, and without far rows."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from uav_mec_core import InputError
from uav_mec_core.errors import listed, suggest, warn
from uav_mec_core.scenario.record import Name, Positive, Record
from uav_mec_core.scenario.scenario import Origin

from .. import limits
from ..disk import beside
from ..geo.coordinates import coordinate_system, in_degrees
from ..tables.table import POSITION, Rows, read_table
from ..tables.times import TIME_COLUMNS
from .outliers import GEODETIC, LOCAL, Points

NAME_COLUMNS = (  # that may tell the devices of a recording apart
    *("id", "name", "vehicle", "vehicle_id", "device", "device_id", "device_name", "unit", "asset", "user", "user_id"),
    *("tracker", "tracker_id", "track_id", "trip_id", "tag", "callsign", "mmsi", "imei"),
)
_LABEL = re.compile(r"(^|_)(f?id|objectid|index|no|nr|\w*code|zip|altitude|alt|ele|elevation|z|year)$")  # no quantity
_WORDS = {  # that a column for each key may be called by, beside the key's own
    "task_bits": "size|byte|data|payload|[kmg]b",
    "arrival_rate_hz": "freq|interval|period",
    "deadline_s": "latency|delay|due",
    "battery_wh": "capacity|mah",
    "height_m": "antenna|mast|agl",
    "cpu_hz": "[mg]hz",
}


class TableFile(Record):
    """A table in a file, with how to read it."""

    file: Name | None = None
    """Relative to the scenario."""
    tracks: Name | None = None
    """In place of `file`, for devices: a file with a row for each time and position of each of them."""
    columns: dict[str, Name] = {}
    """For a key, the file's own name of its column."""
    scale: dict[str, Positive] = {}
    """For a key, the factor that brings its column to the key's unit."""
    crs: Name | None = None
    """The coordinate system of x and y, such as EPSG:25832. Default: metres from the origin."""
    within_m: Positive | None = None
    """Leave out the rows with no position, and those farther than this from `origin`, or else from the middle."""
    other_columns: Literal["warn", "ignore"] = "warn"
    """What to do about a column that is not read, and looks as if it should be."""


def read_rows(path: Path, key: str, given: TableFile, known: Collection[str], most: int, origin: Origin | None) -> Rows:
    """`path` and `key` are where the scenario names the file."""
    if (given.file is None) == (given.tracks is None):
        raise InputError(f"{path}: {key} must name one file; write {{file: sites.csv}}")
    extras = (*NAME_COLUMNS[1:], *TIME_COLUMNS, "date") if given.tracks else ()
    _refuse_unknown(f"{path}: {key}.columns", given.columns, [*known, *extras, POSITION])
    file = beside(path, given.file or given.tracks or "")
    rows = read_table(
        file,
        known,
        most_rows=limits.TABLE_ROWS if given.within_m else most,
        strict=given.other_columns == "warn",
        columns=given.columns,
        extras=extras,
        moving=given.tracks is not None,
    )
    _refuse_unknown(f"{path}: {key}.scale", given.scale, [name for name in rows.headings if name != "id"])
    for row in rows:
        for name in given.scale.keys() & row.keys():
            try:
                row[name] = repr(float(row[name]) * given.scale[name])
            except ValueError:
                raise InputError(f'{row.where}: {name} is "{row[name]}"; write a number') from None
    if given.crs:
        _unproject(file, rows, coordinate_system(given.crs, f"{path}: {key}"))
    elif rows.headings.get("x_m", "").strip().lower() == "x" and "x_m" not in given.columns:
        _refuse_degrees_as_metres(file, key, rows)
    if given.within_m:
        _leave_out_far(file, rows, given.within_m, origin)
    return rows


def note_unread(key: str, given: TableFile, rows: Rows, known: Collection[str], defaults: Mapping[str, Any]) -> None:
    """Warn of the columns of numbers that were not read, where one may have been meant for a key that has none."""
    numeric = [name for name, cells in rows.unread.items() if _holds_numbers(cells) and name not in TIME_COLUMNS]
    missing = [name for name in known if name not in (*rows.headings, *GEODETIC, *LOCAL, "id")]
    filled = [name for name in missing if name in defaults]
    meant = {name: other for name in numeric for other in [*missing[::-1], *filled[::-1]] if _related(name, other)}
    unread = [*meant, *(name for name in numeric if filled and name not in meant and not _LABEL.search(name))]
    if not unread:
        return
    used = listed(
        [
            f"{name} is the default of {_shown(defaults[name])}" if name in defaults else f"{name} has no column"
            for name in dict.fromkeys(meant.values() or filled)
        ]
    )
    pairs = ", ".join(f"{other}: {name}" for other, name in {o: n for n, o in meant.items()}.items()) or "KEY: COLUMN"
    kind, file = ("file", given.file) if given.file else ("tracks", given.tracks)
    warn(
        f"{file}: the column{'s' * (len(unread) > 1)} {listed(unread)} {'are' if unread[1:] else 'is'} not read, "
        f"and in every row {used}; write {key}: {{{kind}: {file}, columns: {{{pairs}}}}}, "
        "or other_columns: ignore in place of columns"
    )


def note_tracks(file: str, rows: Rows) -> None:
    """Warn where a table of devices has times, and no name of its own for each row."""
    if len(rows) < 2 or not (time := next((name for name in TIME_COLUMNS if any(rows.unread.get(name, ()))), None)):
        return
    named = {"id": [row.get("id", "") for row in rows]} | rows.unread
    names = next((cells for name in NAME_COLUMNS if any(cells := named.get(name, []))), [""] * len(rows))
    if (count := len(set(names))) < len(names) and len(set(rows.unread[time])) > 1:
        warn(
            f"{file}: with its column {time}, the table looks like the tracks of {count:,} moving "
            f"device{'s' * (count > 1)}, and is read as {len(rows):,} fixed ones; "
            f"to have them move, write devices: {{tracks: {file}}}, or else add other_columns: ignore"
        )


def _refuse_unknown(where: str, keys: Iterable[str], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"{where}.{key} is not a known key of this table; {suggest(key, known)}")


def _holds_numbers(cells: Iterable[str]) -> bool:
    numbers = [
        re.fullmatch(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)? ?[a-zA-Z/]{0,6}", cell) is not None for cell in cells if cell
    ]
    return 2 * sum(numbers) > len(numbers)


def _related(column: str, key: str) -> bool:
    stem = [word for word in key.split("_")[:-1] if word not in ("max", "min", "per")][:1] or [key]
    return re.search(rf"(^|_)({stem[0]}|{_WORDS.get(key, key)})s?(_|$)", column) is not None


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}") if isinstance(value, float) else str(value)


def _unproject(file: Path, rows: Rows, system: Any) -> None:
    """A map file's coordinates come as longitude and latitude, whatever they are."""
    keys = LOCAL if "x_m" in rows.headings else GEODETIC[::-1]
    if keys != LOCAL and system and system.is_projected and Points.of(rows).possible.any():
        warn(f"{file}: crs has no effect, as the file gives latitudes and longitudes; remove it")
        return
    placed = [row for row in rows if keys[0] in row and keys[1] in row]
    try:
        points_deg = in_degrees([[row.pop(key) for key in keys] for row in placed], system).tolist() if placed else []
    except ValueError:
        raise InputError(f"{file}: its x and y are not all numbers within its crs; check both") from None
    for row, (lon_deg, lat_deg) in zip(placed, points_deg, strict=True):
        row.update(lat_deg=repr(lat_deg), lon_deg=repr(lon_deg))


def _refuse_degrees_as_metres(file: Path, key: str, rows: Rows) -> None:
    """GIS programs write longitude and latitude under X and Y."""
    points = Points.of(rows)
    if not len(values := points.values[points.possible]) or (np.abs(values) > 180).any():
        return
    spread, precise = np.ptp(values, axis=0).max(), not np.allclose(values, values.round(3), rtol=0, atol=1e-9)
    if (precise and spread < 5) or 0 < spread < 0.5:
        raise InputError(
            f"{file}: x and y look like degrees, not metres; write {key}: {{file: {file.name}, "
            "columns: {lon_deg: x, lat_deg: y}}, or name them x_m and y_m"
        )


def _leave_out_far(file: Path, rows: Rows, within_m: float, origin: Origin | None) -> None:
    points, centre = Points.of(rows), "the origin" if origin else "their middle"
    near = points.distances_m(points.middle(origin)) <= within_m
    if not near.any():
        raise InputError(f"{file}: none of its rows is within {within_m:,g} m of {centre}; check origin and within_m")
    if far := [row.where.rpartition(", ")[2] for row, kept in zip(rows, near, strict=True) if not kept]:
        warn(
            f"{file}: {len(far):,} of {len(rows):,} rows are left out, having no position within {within_m:,g} m of "
            f"{centre}: {listed(far)}"
        )
    rows.keep(near.tolist())
