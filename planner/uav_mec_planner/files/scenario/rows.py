"""A scenario's tables: rows from a list, a file or chance, with their defaults."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, InputError, Ints
from uav_mec_core.errors import suggest, warn
from uav_mec_core.scenario.rows import Device, EdgeCloud, Place, Uav
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.airspace import Airspace

from ...navigation.placement import scatter_m
from .. import limits
from ..explain import Model, refuse_unknown, validated
from ..numbers import LARGEST_NUMBER
from ..tables.rows import TableRow
from .positions import GEODETIC, LOCAL, POSITION_KEYS, Degrees, Points, has_any, only, without
from .sources import TableFile, read_rows, table_file
from .tracks import RecordedTrack, read_tracks
from .unread import warn_if_tracks, warn_of_unread


class TableKind(NamedTuple):
    """What one of a scenario's tables holds."""

    singular: str  # its key in `defaults`
    model: type[Place]  # of a row
    id_prefix: str  # of the default ids


TABLES = {
    "uavs": TableKind(singular="uav", model=Uav, id_prefix="uav"),
    "devices": TableKind(singular="device", model=Device, id_prefix="d"),
    "edge_clouds": TableKind(singular="edge_cloud", model=EdgeCloud, id_prefix="ec"),
}
COUNTS = ("random", "count")  # of rows that are spread over the airspace, and of UAVs around `launch`
_VECTORS = ("end_m", "start_m", "start_velocity_mps")  # whose default is a list, but no range


class DraftTable:
    """Rows that are not validated yet, and where each came from."""

    def __init__(
        self,
        path: Path,
        name: str,
        rows: Sequence[dict[str, Any]],
        *,
        file: str | None = None,
        file_rows: Sequence[TableRow] = (),
        scatter_rng: np.random.Generator | None = None,
    ) -> None:
        """`file` is the table's file as the scenario at `path` names it, and `file_rows` are the rows as read.

        A table of random rows has a `scatter_rng` for their positions.
        """
        self.name = name
        self.file = file
        self._path = path
        self._rows = list(rows)
        self._file_rows = file_rows
        self._scatter_rng = scatter_rng
        self._given_deg: dict[int, Floats] = {}  # by row, the latitude and longitude of those that were given so
        self._is_drawn = np.zeros((len(rows), 2), bool)  # by row, whether `scatter` chose its x and its y

    @property
    def rows(self) -> Sequence[dict[str, Any]]:
        return self._rows

    @property
    def is_random(self) -> bool:
        return self._scatter_rng is not None

    @property
    def given_in_degrees(self) -> bool:
        """Whether `take_degrees` has found a latitude and longitude in any row."""
        return bool(self._given_deg)

    def where(self, index: int) -> str:
        """A row's file and key, to begin a message with."""
        key = f"{self.name}[{index}]" if self.name in TABLES else self.name
        return f"{self._source(index)}: {key}"

    def place(self, index: int) -> str:
        """A short form of `where`, for a list of many rows."""
        return self._file_rows[index].place if self._file_rows else self.where(index)

    def validated(self, index: int, model: type[Model], keys: tuple[str, ...] = ()) -> Model:
        """A row as that model; with `keys`, only that part of the row."""
        row = self._rows[index]
        return validated(self._source(index), model, only(row, keys) if keys else row, self.name, index)

    def positions_m(self, indices: Iterable[int]) -> Floats:
        """The positions [n, 2] of rows that have them in metres."""
        places = [self.validated(index, Place, ("id", "x_m", "y_m")) for index in indices]
        return np.array([(place.x_m, place.y_m) for place in places]).reshape(-1, 2)

    def given_points(self) -> Points:
        """Every row's position, in the form that it was given."""
        if not self._given_deg:
            return Points(self.positions_m(range(len(self._rows))), in_degrees=False)
        points_deg = np.full((len(self._rows), 2), np.nan)
        for index, point_deg in self._given_deg.items():
            points_deg[index] = point_deg
        return Points(points_deg, in_degrees=True)

    def replace_rows(self, rows: Sequence[dict[str, Any]]) -> None:
        """Take changed copies of all the rows, in the same order."""
        self._rows = list(rows)

    def take_degrees(self, index: int) -> Floats:
        """The latitude and longitude that a row has. The table remembers them for `given_points`."""
        point = self.validated(index, Degrees, GEODETIC)
        if has_any(self._rows[index], LOCAL):
            raise InputError(f"{self.where(index)} has a position both in degrees and in metres; keep one")
        self._given_deg[index] = np.array([point.lat_deg, point.lon_deg])
        return self._given_deg[index]

    def set_position(self, index: int, xy_m: Sequence[float]) -> None:
        """Give a row a position in metres, in place of any that it has."""
        x_m, y_m = xy_m
        self._rows[index] = without(self._rows[index], GEODETIC) | {"x_m": x_m, "y_m": y_m}

    def scatter(self, airspace: Airspace, least_apart_m: float) -> None:
        """Place the rows of a random table in the airspace."""
        assert self._scatter_rng is not None
        placed_m = scatter_m(airspace, len(self._rows), least_apart_m, self._scatter_rng)
        if placed_m is None:
            raise InputError(f"{self.where(0)} and the others do not fit {least_apart_m:g} m apart; widen the airspace")
        self._is_drawn = np.array([[key not in row for key in LOCAL] for row in self._rows], bool).reshape(-1, 2)
        for row, (x_m, y_m) in zip(self._rows, placed_m.tolist(), strict=True):
            row.setdefault("x_m", x_m)
            row.setdefault("y_m", y_m)

    def drawn_rows(self) -> Ints:
        """The indices of the rows whose position is at least partly random."""
        return np.flatnonzero(self._is_drawn.any(axis=1))

    def drawn_again_m(self, indices: Ints, xy_m: Floats, airspace: Airspace) -> Floats:
        """The positions [n, 2] of these rows, with new random values for the coordinates that `scatter` chose."""
        assert self._scatter_rng is not None
        west_m, east_m = airspace.x_m
        south_m, north_m = airspace.y_m
        drawn_m = self._scatter_rng.uniform((west_m, south_m), (east_m, north_m), xy_m.shape)
        return np.where(self._is_drawn[indices], drawn_m, xy_m)

    def attach_tracks(self, origin: Origin | None) -> None:
        """Read the files that rows name as their `track`, and start each row that has a track where that does."""
        files: dict[str, dict[str, RecordedTrack]] = {}  # so that a file is read once for all its devices
        for index, row in enumerate(self._rows):
            track = row.get("track")
            if isinstance(track, str | dict):
                file_key = str(track)
                if file_key not in files:
                    files[file_key] = _tracks_by_id(self._path, f"devices[{index}].track", track, origin)
                track = self._own_track(index, files[file_key])
            if isinstance(track, RecordedTrack):
                if has_any(row, POSITION_KEYS):
                    warn(f"{self._path}: a device with a track starts where that does, so its own position is not used")
                self._rows[index] = without(row, POSITION_KEYS) | {"track": track} | track.start
            elif isinstance(track, list) and track and isinstance(track[0], list):
                start_m = track[0][1:]  # after the time
                self._rows[index] = dict(zip(LOCAL, start_m, strict=False)) | row

    def convert_tracks(self, origin: Origin | None) -> None:
        """Turn the recorded tracks into metres from the origin."""
        for index, row in enumerate(self._rows):
            if isinstance(row.get("track"), RecordedTrack):
                row["track"] = row["track"].in_metres(origin)
                _, x_m, y_m = row["track"][0]
                self.set_position(index, (x_m, y_m))

    def _source(self, index: int) -> str:
        return self._file_rows[index].where if self._file_rows else str(self._path)

    def _own_track(self, index: int, tracks: dict[str, RecordedTrack]) -> RecordedTrack:
        """A file's only track, or else the one that has the row's id."""
        if len(tracks) == 1:
            return next(iter(tracks.values()))
        name = str(self._rows[index]["id"])
        if name not in tracks:
            raise InputError(
                f'{self.where(index)} has the id "{name}", which no track there has; {suggest(name, tracks)}'
            )
        return tracks[name]


def gather(
    path: Path, name: str, given: Any, defaults: Any, origin: Origin | None, rng: np.random.Generator
) -> DraftTable:
    """The table `name`, with ids and defaults in its rows. Rows that are only counted have no position yet."""
    kind = TABLES[name]
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults.{kind.singular} has no keys; write it as {{cpu_hz: 3e9}}")
    refuse_unknown(path, f"defaults.{kind.singular}.", defaults, [*kind.model.model_fields, *GEODETIC])

    most_rows = limits.ROWS[name]
    count = _count_in(given)
    file = None
    rows: list[Any]
    if count is not None:
        rows = [{}] * min(count, most_rows + 1)
    elif isinstance(given, list) and all(isinstance(row, dict) for row in given):
        rows = given
    elif isinstance(given, str) or (isinstance(given, dict) and has_any(given, list(TableFile.model_fields))):
        source = table_file(path, name, given)
        rows = _rows_from_file(path, name, source, defaults, origin)
        file = source.file
    else:
        raise InputError(f"{path}: {name} is not a table; write a list of rows, the path of a file, or {{random: 20}}")
    if len(rows) > most_rows:
        raise InputError(f"{path}: {name} is over the limit of {most_rows:,} rows; use fewer")

    is_random = count is not None and "random" in given
    return DraftTable(
        path,
        name,
        _with_defaults(rows, kind.id_prefix, defaults, rng),
        file=file,
        file_rows=rows if file else (),
        scatter_rng=rng if is_random else None,
    )


def _count_in(given: Any) -> int | None:
    """The number of rows that `{random: n}` or `{count: n}` asks for; None for anything else."""
    if not isinstance(given, dict) or len(given) != 1:
        return None
    ((key, count),) = given.items()
    is_number = isinstance(count, int | float) and not isinstance(count, bool)
    if key in COUNTS and is_number and count >= 0 and count % 1 == 0:
        return int(count)
    return None


def _rows_from_file(
    path: Path, name: str, source: TableFile, defaults: dict[str, Any], origin: Origin | None
) -> list[Any]:
    known = [key for key in TABLES[name].model.model_fields if key != "track"]  # a column of that name is a bearing
    known.extend(GEODETIC)
    if source.tracks is None:
        rows = read_rows(path, name, source, known, limits.ROWS[name], origin)
        warn_of_unread(name, source, rows, known, defaults)
        if name == "devices":
            warn_if_tracks(source.file or "", rows)
        return rows
    if name != "devices":
        raise InputError(f"{path}: only devices follow tracks; write {name}: {{file: {source.tracks}}}")
    devices, rows = read_tracks(path, name, source, known, origin)
    warn_of_unread(name, source, rows, known, defaults)
    return devices


def _tracks_by_id(path: Path, key: str, given: str | dict[str, Any], origin: Origin | None) -> dict[str, RecordedTrack]:
    """The tracks in the file that one device names under `key`."""
    source = table_file(path, key, given)
    source = source.replace(file=None, tracks=source.file or source.tracks)
    devices, _ = read_tracks(path, key, source, ["id", *POSITION_KEYS], origin)
    return {device["id"]: device["track"] for device in devices}


def _with_defaults(
    rows: list[dict[str, Any]], id_prefix: str, defaults: dict[str, Any], rng: np.random.Generator
) -> list[dict[str, Any]]:
    """Copies of the rows, filled in with ids and defaults. A default that is a range is drawn for each row."""
    ranges = {key: sorted(value) for key, value in defaults.items() if key not in _VECTORS and _is_range(value)}
    filled = []
    for number, row in enumerate(rows, 1):
        drawn = {key: _draw(key, low, high, rng) for key, (low, high) in ranges.items()}
        filled.append({"id": f"{id_prefix}{number}"} | defaults | drawn | row)
    return filled


def _is_range(value: object) -> bool:
    if not isinstance(value, list) or len(value) != 2:
        return False
    return all(type(end) in (int, float) and abs(end) < LARGEST_NUMBER for end in value)


def _draw(key: str, low: float, high: float, rng: np.random.Generator) -> float:
    if key == "max_devices":  # a whole number, which may be `high` too
        return math.floor(rng.uniform(low, high + 1))
    return rng.uniform(low, high)
