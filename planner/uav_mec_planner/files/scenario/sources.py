"""A scenario's table from a file: its columns by the scenario's names, in its units, and without far rows."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from uav_mec_core import InputError
from uav_mec_core.errors import listed, suggest, warn
from uav_mec_core.scenario.record import Name, Positive, Record
from uav_mec_core.scenario.sections import Origin

from .. import limits
from ..disk import beside
from ..explain import validated
from ..geo.coordinates import MOST_LON_DEG, coordinate_system, in_degrees
from ..tables.headers import POSITION
from ..tables.rows import Rows
from ..tables.table import read_table
from ..tables.times import TIME_COLUMNS
from .positions import Points

OTHER_NAME_COLUMNS = (  # that may tell the devices of a recording apart, as `id` does
    "name", "vehicle", "vehicle_id", "device", "device_id", "device_name", "unit", "asset", "user", "user_id",
    "tracker", "tracker_id", "track_id", "trip_id", "tag", "callsign", "mmsi", "imei",
)  # fmt: skip
NAME_COLUMNS = ("id", *OTHER_NAME_COLUMNS)
_TRACK_COLUMNS = (*OTHER_NAME_COLUMNS, *TIME_COLUMNS, "date")
_DEGREES_SPREAD = 0.5  # x and y that spread less than this are taken for degrees
_PRECISE_DEGREES_SPREAD = 5  # the same, for numbers that would be finer than millimetres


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


def table_file(path: Path, key: str, given: str | dict[str, Any]) -> TableFile:
    """The `TableFile` that the scenario at `path` gives under `key`: in full, or as only a file's name."""
    options = {"file": given} if isinstance(given, str) else given
    return validated(path, TableFile, options, key)


def read_rows(
    path: Path, key: str, given: TableFile, known: Collection[str], most_rows: int, origin: Origin | None
) -> Rows:
    """The rows of the file that the scenario at `path` names under `key`."""
    if (given.file is None) == (given.tracks is None):
        raise InputError(f"{path}: {key} must name one file; write {{file: sites.csv}}")
    extras = _TRACK_COLUMNS if given.tracks else ()
    _refuse_unknown(f"{path}: {key}.columns", given.columns, [*known, *extras, POSITION])
    file = beside(path, given.file or given.tracks or "")
    rows = read_table(
        file,
        known,
        most_rows=limits.TABLE_ROWS if given.within_m else most_rows,
        strict=given.other_columns == "warn",
        columns=given.columns,
        extras=extras,
        moving=given.tracks is not None,
    )
    _refuse_unknown(f"{path}: {key}.scale", given.scale, [name for name in rows.headings if name != "id"])
    _scale(rows, given.scale)
    has_bare_x = rows.headings.get("x_m", "").strip().lower() == "x" and "x_m" not in given.columns
    if given.crs:
        _unproject(file, rows, coordinate_system(given.crs, f"{path}: {key}"))
    elif has_bare_x:
        _refuse_degrees_as_metres(file, key, rows)
    if given.within_m:
        _leave_out_far(file, rows, given.within_m, origin)
    return rows


def _refuse_unknown(where: str, keys: Iterable[str], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"{where}.{key} is not a known key of this table; {suggest(key, known)}")


def _scale(rows: Rows, factors: Mapping[str, float]) -> None:
    for row in rows:
        for name, factor in factors.items():
            if name not in row:
                continue
            try:
                row[name] = repr(float(row[name]) * factor)
            except ValueError:
                raise InputError(f'{row.where}: {name} is "{row[name]}"; write a number') from None


def _unproject(file: Path, rows: Rows, system: Any) -> None:
    """Turn the rows' positions in a coordinate system into latitude and longitude."""
    if "x_m" in rows.headings:
        x_key, y_key = "x_m", "y_m"
    else:  # a map file's x and y come under these names, whatever they are
        x_key, y_key = "lon_deg", "lat_deg"
        if system and system.is_projected and Points.of(rows).possible.any():
            warn(f"{file}: crs has no effect, as the file gives latitudes and longitudes; remove it")
            return
    placed = [row for row in rows if x_key in row and y_key in row]
    if not placed:
        return
    points = [(row.pop(x_key), row.pop(y_key)) for row in placed]
    try:
        points_deg = in_degrees(points, system).tolist()
    except ValueError:
        raise InputError(f"{file}: its x and y are not all numbers within its crs; check both") from None
    for row, (lon_deg, lat_deg) in zip(placed, points_deg, strict=True):
        row.update(lat_deg=repr(lat_deg), lon_deg=repr(lon_deg))


def _refuse_degrees_as_metres(file: Path, key: str, rows: Rows) -> None:
    """Refuse columns x and y that look like longitude and latitude, which GIS programs write under those names."""
    points = Points.of(rows)
    values = points.values[points.possible]
    if len(values) == 0 or (np.abs(values) > MOST_LON_DEG).any():
        return
    spread = np.ptp(values, axis=0).max()
    is_precise = not np.allclose(values, values.round(3), rtol=0, atol=1e-9)
    if (is_precise and spread < _PRECISE_DEGREES_SPREAD) or 0 < spread < _DEGREES_SPREAD:
        raise InputError(
            f"{file}: x and y look like degrees, not metres; write {key}: {{file: {file.name}, "
            "columns: {lon_deg: x, lat_deg: y}}, or name them x_m and y_m"
        )


def _leave_out_far(file: Path, rows: Rows, within_m: float, origin: Origin | None) -> None:
    points = Points.of(rows)
    near = points.distances_m(points.middle(origin)) <= within_m
    centre = "the origin" if origin else "their middle"
    if not near.any():
        raise InputError(f"{file}: none of its rows is within {within_m:,g} m of {centre}; check origin and within_m")
    far = [row.place for row, is_near in zip(rows, near, strict=True) if not is_near]
    if far:
        warn(
            f"{file}: {len(far):,} of {len(rows):,} rows are left out, having no position within {within_m:,g} m of "
            f"{centre}: {listed(far)}"
        )
    rows.keep(near.tolist())
