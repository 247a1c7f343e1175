"""A scenario's tables: rows from a list, a file or chance, with their defaults."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import suggest, warn
from uav_mec_core.scenario.rows import Device, EdgeCloud, Place, Uav
from uav_mec_core.scenario.scenario import Origin
from uav_mec_core.site.airspace import Airspace

from ...navigation.placement import scatter_m
from .. import limits
from ..explain import M, refuse_unknown, validated
from .outliers import GEODETIC, LOCAL
from .sources import TableFile, note_tracks, note_unread, read_rows
from .tracks import Track, read_tracks

TABLES: dict[str, tuple[str, type[Place], str]] = {  # its key in `defaults`, its rows, and the start of a default id
    "uavs": ("uav", Uav, "uav"),
    "devices": ("device", Device, "d"),
    "edge_clouds": ("edge_cloud", EdgeCloud, "ec"),
}
_VECTORS = ("end_m", "start_m", "start_velocity_mps")
COUNTS = ("random", "count")  # of rows that are spread over the airspace, and of UAVs around `launch`


@dataclass
class Table:
    """Rows that are not validated yet, and where each came from."""

    name: str
    rows: list[dict[str, Any]]
    sources: list[str]
    random: bool
    rng: np.random.Generator
    file: str | None = None
    """As the scenario names it."""
    degrees: dict[int, Floats] = field(default_factory=dict)
    """By row, the latitude and longitude of those that were given so."""

    def where(self, index: int) -> str:
        return f"{self.sources[index]}: {self.name}" + f"[{index}]" * (self.name in TABLES)

    def validated(self, index: int, model: type[M], keys: tuple[str, ...] = ()) -> M:
        """A row as that model; with `keys`, only that part of it."""
        row = self.rows[index]
        part = {key: row[key] for key in keys if key in row} if keys else row
        return validated(self.sources[index], model, part, self.name, index)

    def positions_m(self, indices: Iterable[int]) -> Floats:
        sites = [self.validated(index, Place, ("id", *LOCAL)) for index in indices]
        return np.array([(site.x_m, site.y_m) for site in sites]).reshape(-1, 2)

    def scatter(self, airspace: Airspace, least_apart_m: float) -> None:
        """Place the rows at random in the airspace."""
        if (placed_m := scatter_m(airspace, len(self.rows), least_apart_m, self.rng)) is None:
            raise InputError(f"{self.where(0)} and the others do not fit {least_apart_m:g} m apart; widen the airspace")
        for row, (x_m, y_m) in zip(self.rows, placed_m.tolist(), strict=True):
            row.setdefault("x_m", x_m)
            row.setdefault("y_m", y_m)


def gather(path: Path, name: str, given: Any, defaults: Any, origin: Origin | None, rng: np.random.Generator) -> Table:
    """Rows with ids and defaults. Those that are only counted have no position yet."""
    singular, model, prefix = TABLES[name]
    most, file = limits.ROWS[name], None
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults.{singular} has no keys; write it as {{cpu_hz: 3e9}}")
    refuse_unknown(path, f"defaults.{singular}.", defaults, [*model.model_fields, *GEODETIC])
    counted = next((key for key in COUNTS if isinstance(given, dict) and list(given) == [key]), None)
    count = given[counted] if counted else None
    rows: list[Any]
    if isinstance(count, int | float) and not isinstance(count, bool) and count >= 0 and count % 1 == 0:
        rows = [{}] * int(min(count, most + 1))
    elif isinstance(given, list) and all(isinstance(row, dict) for row in given):
        rows = given
    elif isinstance(given, str) or (isinstance(given, dict) and given.keys() & TableFile.model_fields.keys()):
        source = validated(path, TableFile, {"file": given} if isinstance(given, str) else given, name)
        rows, file = _from_file(path, name, source, defaults, origin), source.file
    else:
        raise InputError(f"{path}: {name} is not a table; write a list of rows, the path of a file, or {{random: 20}}")
    if len(rows) > most:
        raise InputError(f"{path}: {name} is over the limit of {most:,} rows; use fewer")
    ranges = {key: sorted(value) for key, value in defaults.items() if key not in _VECTORS and _is_range(value)}
    filled = [{"id": f"{prefix}{n}"} | defaults | _drawn(ranges, rng) | row for n, row in enumerate(rows, 1)]
    return Table(name, filled, [getattr(row, "where", str(path)) for row in rows], counted == "random", rng, file)


def attach_tracks(path: Path, devices: Table, origin: Origin | None) -> None:
    """Read the files that rows name as their `track`, and start each such device where its track does."""
    files: dict[str, dict[str, Track]] = {}
    for index, row in enumerate(devices.rows):
        if isinstance(given := row.get("track"), str | dict):
            if str(given) not in files:
                key = f"devices[{index}].track"
                source = validated(path, TableFile, {"file": given} if isinstance(given, str) else given, key)
                source = source.replace(file=None, tracks=source.file or source.tracks)
                found, _ = read_tracks(path, key, source, ["id", *GEODETIC, *LOCAL], origin)
                files[str(given)] = {each["id"]: each["track"] for each in found}
            tracks = files[str(given)]
            if len(tracks) > 1 and str(row["id"]) not in tracks:
                mend = suggest(str(row["id"]), tracks)
                raise InputError(f'{devices.where(index)} has the id "{row["id"]}", which no track there has; {mend}')
            row = row | {"track": tracks.get(str(row["id"])) or next(iter(tracks.values()))}
        if isinstance(track := row.get("track"), Track):
            if row.keys() & {*GEODETIC, *LOCAL}:
                warn(f"{path}: a device with a track starts where that does, so its own position is not used")
            devices.rows[index] = {k: v for k, v in row.items() if k not in (*GEODETIC, *LOCAL)} | track.start
        elif isinstance(track, list) and track and isinstance(track[0], list):
            devices.rows[index] = dict(zip(LOCAL, track[0][1:], strict=False)) | row


def _from_file(path: Path, name: str, source: TableFile, defaults: dict[str, Any], origin: Origin | None) -> list[Any]:
    known = [key for key in (*TABLES[name][1].model_fields, *GEODETIC) if key != "track"]  # in a table, a bearing
    if source.tracks is None:
        rows = read_rows(path, name, source, known, limits.ROWS[name], origin)
        note_unread(name, source, rows, known, defaults)
        if name == "devices":
            note_tracks(source.file or "", rows)
        return rows
    if name != "devices":
        raise InputError(f"{path}: only devices follow tracks; write {name}: {{file: {source.tracks}}}")
    devices, rows = read_tracks(path, name, source, known, origin)
    note_unread(name, source, rows, known, defaults)
    return devices


def _is_range(value: object) -> bool:
    numbers = isinstance(value, list) and all(type(end) in (int, float) and abs(end) < 1e18 for end in value)
    return numbers and isinstance(value, list) and len(value) == 2


def _drawn(ranges: dict[str, list[float]], rng: np.random.Generator) -> dict[str, float]:
    return {
        key: math.floor(rng.uniform(low, high + 1)) if key == "max_devices" else rng.uniform(low, high)
        for key, (low, high) in ranges.items()
    }
