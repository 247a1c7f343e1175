"""Gives every row and the airspace their places in metres, and catches the places that cannot be meant."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import listed, warn
from uav_mec_core.scenario.record import Record
from uav_mec_core.scenario.rows import Device
from uav_mec_core.scenario.scenario import Origin
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.geodesy import to_local_m

from ..explain import MOST_SHOWN, validated
from ..geo.coordinates import Latitude, Longitude
from .outliers import GEODETIC, LOCAL, MOST_FROM_ORIGIN_M, Degrees, Points, strays_m
from .rows import Table
from .tracks import Track

_AIRSPACE_MARGIN_M = 200.0  # around every site, where the airspace is left out
_SWAPPED = "latitude and longitude look swapped; swap them back"


class _Edges(Record):
    lat_deg: tuple[Latitude, Latitude]
    lon_deg: tuple[Longitude, Longitude]


class _Misplaced(NamedTuple):
    table: Table
    row: int
    fault: str


def read_origin(path: Path, given: Any) -> Origin | None:
    if isinstance(given, dict):
        given = given | vars(validated(path, Degrees, {key: given[key] for key in GEODETIC if key in given}, "origin"))
    return None if given is None else validated(path, Origin, given, "origin")


def locate(
    path: Path, tables: Sequence[Table], stated: Origin | None, airspace: Any
) -> tuple[Origin | None, dict[str, Any]]:
    """Turn degrees into metres. Returns the origin and the airspace's keys. All misplaced rows are refused at once."""
    found = [(table, i) for table in tables for i, row in enumerate(table.rows) if row.keys() & set(GEODETIC)]
    points = Points(np.array([_degrees(table, index) for table, index in found]).reshape(-1, 2), in_degrees=True)
    of_devices = np.array([table.name == "devices" for table, _ in found], dtype=bool)
    anchors = of_devices if of_devices.any() else ~of_devices
    middle_deg = points._replace(values=points.values[anchors]).middle(stated)
    near = points.distances_m(middle_deg) <= MOST_FROM_ORIGIN_M
    origin = stated or _centre(points.values[anchors & near])
    near &= origin is not None
    for (table, index), point_deg in zip(found, points.values, strict=True):
        table.degrees[index] = point_deg
    if origin and found:
        for at, xy_m in zip(np.flatnonzero(near), to_local_m(origin, *points.values[near].T).tolist(), strict=True):
            table, index = found[at]
            kept = {key: value for key, value in table.rows[index].items() if key not in GEODETIC}
            table.rows[index] = kept | dict(zip(LOCAL, xy_m, strict=True))
    origin, keys = _airspace_in_metres(path, airspace, origin)

    misplaced = [
        _Misplaced(*found[row], _fault(points.values[row], middle_deg, stated)) for row in np.flatnonzero(~near)
    ]
    for table in tables:
        if table.name == "devices" and not table.random:
            box = validated(path, Airspace, keys, "airspace") if set(LOCAL) <= set(keys) else None
            misplaced += _strays(table, box, origin)
    if misplaced:
        raise _refusal(misplaced, stated)
    for table in tables:
        for row in table.rows:
            if isinstance(track := row.get("track"), Track):
                row["track"] = track.in_metres(origin)
                row["x_m"], row["y_m"] = row["track"][0][1:]
    return origin, keys


def box_around(tables: Iterable[Table]) -> dict[str, Any]:
    """The default `x_m` and `y_m` of the airspace."""
    points_m = [np.zeros((0, 2))]
    for table in (table for table in tables if not table.random):
        points_m.append(table.positions_m(range(len(table.rows))))
        moving = [index for index, row in enumerate(table.rows) if table.name == "devices" and row.get("track")]
        points_m += [np.array(table.validated(index, Device).track)[:, 1:] for index in moving]
    axes_m = np.vstack(points_m).T
    spans = zip(LOCAL, axes_m, strict=True) if axes_m.size else ()
    return {key: (axis.min() - _AIRSPACE_MARGIN_M, axis.max() + _AIRSPACE_MARGIN_M) for key, axis in spans}


def _degrees(table: Table, index: int) -> tuple[float, float]:
    point = table.validated(index, Degrees, GEODETIC)
    if table.rows[index].keys() & set(LOCAL):
        raise InputError(f"{table.where(index)} has a position both in degrees and in metres; keep one")
    return point.lat_deg, point.lon_deg


def _centre(points_deg: Floats) -> Origin | None:
    if not len(points_deg):
        return None
    lon_deg = np.degrees(np.angle(np.exp(1j * np.radians(points_deg[:, 1])).mean()))  # safe across ±180°
    return Origin(lat_deg=points_deg[:, 0].mean(), lon_deg=lon_deg)


def _airspace_in_metres(path: Path, given: Any, origin: Origin | None) -> tuple[Origin | None, dict[str, Any]]:
    """Edges in degrees become the largest box in metres that lies within them. Their centre is the last origin."""
    if not isinstance(given, dict):
        raise InputError(f"{path}: airspace has no keys; write it as {{x_m: [0, 500], y_m: [0, 500], altitude_m: 80}}")
    keys = {key: value for key, value in given.items() if key not in GEODETIC}
    if isinstance(height := keys.get("altitude_m"), int | float) or (isinstance(height, list) and len(height) == 1):
        keys["altitude_m"] = 2 * (height if isinstance(height, list) else [height])
    if len(keys) == len(given):
        return origin, keys
    if keys.keys() & set(LOCAL):
        raise InputError(f"{path}: airspace has edges both in degrees and in metres; keep one")
    edges = validated(path, _Edges, {key: given[key] for key in GEODETIC if key in given}, "airspace")
    corners = Points(np.array([(lat, lon) for lat in edges.lat_deg for lon in edges.lon_deg]), in_degrees=True)
    origin = origin or _centre(corners.values[(np.abs(corners.values) <= (90, 180)).all(axis=1)])
    middle_deg = corners.middle(origin)
    for far in np.flatnonzero((corners.distances_m(middle_deg) > MOST_FROM_ORIGIN_M) & corners.values.any(axis=1))[:1]:
        raise InputError(f"{path}: a corner of the airspace {_fault(corners.values[far], middle_deg, origin)}")
    assert origin is not None
    inner_m = np.sort(to_local_m(origin, *corners.values.T), axis=0)[1:3].round(2)
    return origin, keys | dict(zip(LOCAL, inner_m.T.tolist(), strict=True))


def _fault(point_deg: Floats, middle_deg: Floats, origin: Origin | None) -> str:
    lat_deg, lon_deg = point_deg
    if lat_deg == lon_deg == 0:
        return "is at latitude 0, longitude 0, which marks a missing fix; correct or remove it"
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180):
        mend = _SWAPPED if abs(lat_deg) <= 180 and abs(lon_deg) <= 90 else "give WGS 84 degrees, or state its crs"
        return f"has latitude {lat_deg:g} and longitude {lon_deg:g}: {mend}"
    apart_m, swapped_m = Points(np.array([point_deg, point_deg[::-1]]), in_degrees=True).distances_m(middle_deg)
    distance = f"{apart_m / 1e3:,.0f} km from the {'origin' if origin else 'devices'}"
    mend = _SWAPPED if swapped_m < MOST_FROM_ORIGIN_M else "correct its latitude and longitude"
    return f"is at {lat_deg:g}, {lon_deg:g}, which is {distance}: {mend}"


def _strays(devices: Table, stated: Airspace | None, origin: Origin | None) -> list[_Misplaced]:
    """A device far from all the others is a typing mistake, unless the stated airspace takes it in."""
    placed = [index for index, row in enumerate(devices.rows) if "lat_deg" not in row]
    if not len(points_m := devices.positions_m(placed)):
        return []
    if not devices.degrees and len(points_m) > 2 and 0 < np.ptp(points_m, axis=0).max() < 0.5 < np.abs(points_m).min():
        raise InputError(
            f"{devices.where(0)} and the others lie within half a metre; for degrees, use lat_deg, lon_deg"
        )
    if origin and not devices.degrees and np.linalg.norm(points_m, axis=1).min() > MOST_FROM_ORIGIN_M:
        mend = "if x and y are a map's eastings and northings, add its crs, such as EPSG:25832"
        warn(f"{devices.where(0)} and the others are over 500 km from the origin; {mend}")
    apart_m = strays_m(points_m, bool(devices.degrees))
    if stated is not None:
        apart_m *= ~stated.contains(points_m)
    mend = "correct its position, or state an airspace that takes it in"
    return [
        _Misplaced(devices, placed[row], f"is {apart_m[row] / 1e3:,.0f} km from the others; {mend}")
        for row in np.flatnonzero(apart_m)
    ]


def _refusal(misplaced: list[_Misplaced], stated: Origin | None) -> InputError:
    """With, for each file, the `within_m` that would leave out those rows and no other."""
    misplaced.sort(key=lambda each: (each.table.name, each.row))
    lines = [f"{table.where(row)} {fault}" for table, row, fault in misplaced[:MOST_SHOWN]]
    if rest := [
        table.sources[row].rpartition(", ")[2] if table.file else table.where(row)
        for table, row, _ in misplaced[MOST_SHOWN:]
    ]:
        lines.append(f"and {len(rest):,} more: {listed(rest, most=20)}")
    for table in {each.table.name: each.table for each in misplaced if each.table.file}.values():
        rows = range(len(table.rows))
        given = [table.degrees.get(row, (math.nan,) * 2) for row in rows] if table.degrees else table.positions_m(rows)
        points, far = (
            Points(np.array(given), bool(table.degrees)),
            [each.row for each in misplaced if each.table is table],
        )
        apart_m = points.distances_m(points.middle(stated))
        if len(kept_m := np.delete(apart_m, far)) and math.isfinite(kept_m.max()):
            within_m = 1000 * (math.floor(kept_m.max() / 1000) + 1)
            those = f"these {len(far):,} far rows" if far[1:] else "this far row"
            lines.append(f"to leave out {those}, write {table.name}: {{file: {table.file}, within_m: {within_m}}}")
    return InputError("\n".join(lines))
