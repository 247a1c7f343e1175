"""Gives every row and the airspace their places in metres, and catches the places that cannot be meant."""

import math
from collections.abc import Iterable, Sequence
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import listed, warn
from uav_mec_core.scenario.record import Record
from uav_mec_core.scenario.rows import Device
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.geodesy import to_local_m

from ..explain import MOST_SHOWN, validated
from ..geo.coordinates import SWAPPED, Latitude, Longitude, is_on_earth
from .positions import GEODETIC, LOCAL, MOST_FROM_ORIGIN_M, Degrees, Points, has_any, only, strays_m, without
from .rows import DraftTable

_AIRSPACE_MARGIN_M = 200.0  # around every row, where the airspace is left out
_DEGREES_SPREAD_M = 0.5  # devices that all lie this close together were typed in degrees
_MOST_LISTED = 20  # misplaced rows, after those that are explained
_KILOMETRE_M = 1000


class _EdgesInDegrees(Record):
    """The edges of an airspace."""

    lat_deg: tuple[Latitude, Latitude]
    lon_deg: tuple[Longitude, Longitude]


class _Misplaced(NamedTuple):
    """A row whose position cannot be meant."""

    table: DraftTable
    row: int
    fault: str  # with its fix


def read_origin(path: Path, given: Any) -> Origin | None:
    """The scenario's `origin`, whose degrees may be written in any common form."""
    if given is None:
        return None
    if isinstance(given, dict):
        degrees = validated(path, Degrees, only(given, GEODETIC), "origin")
        given = given | {"lat_deg": degrees.lat_deg, "lon_deg": degrees.lon_deg}
    return validated(path, Origin, given, "origin")


def locate(
    path: Path, tables: Sequence[DraftTable], stated_origin: Origin | None, airspace: Any
) -> tuple[Origin | None, dict[str, Any]]:
    """Turn degrees into metres. Returns the origin and the airspace's keys. All misplaced rows are refused at once."""
    origin, misplaced = _rows_to_metres(tables, stated_origin)
    origin, airspace_keys = _airspace_in_metres(path, airspace, origin)
    for table in tables:
        if table.name == "devices" and not table.is_random:
            stated_airspace = validated(path, Airspace, airspace_keys, "airspace") if has_box(airspace_keys) else None
            misplaced += _strays(table, stated_airspace, origin)
    if misplaced:
        raise _refusal(misplaced, stated_origin)
    for table in tables:
        table.convert_tracks(origin)
    return origin, airspace_keys


def has_box(airspace_keys: dict[str, Any]) -> bool:
    """Whether an airspace states all its edges."""
    return "x_m" in airspace_keys and "y_m" in airspace_keys


def box_around(tables: Iterable[DraftTable]) -> dict[str, Any]:
    """The default `x_m` and `y_m` of the airspace: around every position and track. Empty if there is none."""
    groups_m = [np.zeros((0, 2))]
    for table in tables:
        if table.is_random:
            continue
        groups_m.append(table.positions_m(range(len(table.rows))))
        for index, row in enumerate(table.rows):
            if table.name == "devices" and row.get("track"):
                track = np.array(table.validated(index, Device).track)
                groups_m.append(track[:, 1:])
    points_m = np.vstack(groups_m)
    if len(points_m) == 0:
        return {}
    west_m, south_m = points_m.min(axis=0) - _AIRSPACE_MARGIN_M
    east_m, north_m = points_m.max(axis=0) + _AIRSPACE_MARGIN_M
    return {"x_m": (west_m, east_m), "y_m": (south_m, north_m)}


def _rows_to_metres(
    tables: Sequence[DraftTable], stated_origin: Origin | None
) -> tuple[Origin | None, list[_Misplaced]]:
    """Convert the rows that are in degrees. Returns the origin, and the rows that are too far off to convert.

    The default origin is the centre of the devices, or of all these rows if none is a device.
    """
    rows = [(table, index) for table in tables for index, row in enumerate(table.rows) if has_any(row, GEODETIC)]
    if not rows:
        return stated_origin, []
    points = Points(np.array([table.take_degrees(index) for table, index in rows]), in_degrees=True)
    is_anchor = np.array([table.name == "devices" for table, _ in rows])
    if not is_anchor.any():
        is_anchor[:] = True
    middle_deg = points.subset(is_anchor).middle(stated_origin)
    is_near = points.distances_m(middle_deg) <= MOST_FROM_ORIGIN_M
    origin = stated_origin or _centre(points.values[is_anchor & is_near])

    if origin is None:
        is_near[:] = False
    else:
        lat_deg, lon_deg = points.values[is_near].T
        near_m = to_local_m(origin, lat_deg, lon_deg).tolist()
        for (table, index), xy_m in zip(compress(rows, is_near), near_m, strict=True):
            table.set_position(index, xy_m)
    misplaced = [
        _Misplaced(table=table, row=index, fault=_fault(point_deg, middle_deg, stated_origin))
        for (table, index), point_deg in zip(compress(rows, ~is_near), points.values[~is_near], strict=True)
    ]
    return origin, misplaced


def _centre(points_deg: Floats) -> Origin | None:
    """The mean of latitudes and longitudes [n, 2], also across ±180°; None if there are none."""
    if len(points_deg) == 0:
        return None
    lat_deg, lon_deg = points_deg.T
    mean_direction = np.exp(1j * np.radians(lon_deg)).mean()
    return Origin(lat_deg=lat_deg.mean(), lon_deg=np.degrees(np.angle(mean_direction)))


def _airspace_in_metres(path: Path, given: Any, origin: Origin | None) -> tuple[Origin | None, dict[str, Any]]:
    """The origin, and the airspace's keys without their short forms.

    Edges in degrees become the largest box in metres that lies within them. Their centre is the default origin.
    """
    if not isinstance(given, dict):
        raise InputError(f"{path}: airspace has no keys; write it as {{x_m: [0, 500], y_m: [0, 500], altitude_m: 80}}")
    keys = without(given, GEODETIC)
    altitude_m = keys.get("altitude_m")
    if isinstance(altitude_m, int | float):
        keys["altitude_m"] = [altitude_m, altitude_m]
    elif isinstance(altitude_m, list) and len(altitude_m) == 1:
        keys["altitude_m"] = [altitude_m[0], altitude_m[0]]
    if not has_any(given, GEODETIC):
        return origin, keys
    if has_any(given, LOCAL):
        raise InputError(f"{path}: airspace has edges both in degrees and in metres; keep one")

    edges = validated(path, _EdgesInDegrees, only(given, GEODETIC), "airspace")
    corners_deg = np.array([(lat_deg, lon_deg) for lat_deg in edges.lat_deg for lon_deg in edges.lon_deg])
    lat_deg, lon_deg = corners_deg.T
    origin = origin or _centre(corners_deg[is_on_earth(lat_deg, lon_deg)])
    _refuse_far_corner(path, corners_deg, origin)
    assert origin is not None
    sorted_m = np.sort(to_local_m(origin, lat_deg, lon_deg), axis=0)
    x_m, y_m = sorted_m[1:3].round(2).T.tolist()  # the inner two of the four corners, on each axis
    return origin, keys | {"x_m": x_m, "y_m": y_m}


def _refuse_far_corner(path: Path, corners_deg: Floats, origin: Origin | None) -> None:
    corners = Points(corners_deg, in_degrees=True)
    middle_deg = corners.middle(origin)
    for corner_deg, apart_m in zip(corners_deg, corners.distances_m(middle_deg), strict=True):
        if apart_m > MOST_FROM_ORIGIN_M and corner_deg.any():  # a corner at 0, 0 is no missing fix
            raise InputError(f"{path}: a corner of the airspace {_fault(corner_deg, middle_deg, origin)}")


def _fault(point_deg: Floats, middle_deg: Floats, origin: Origin | None) -> str:
    """What is wrong with a point that is impossible or far from the middle, with its fix."""
    lat_deg, lon_deg = point_deg
    if lat_deg == 0 and lon_deg == 0:
        return "is at latitude 0, longitude 0, which marks a missing fix; correct or remove it"
    if not is_on_earth(lat_deg, lon_deg):
        fix = SWAPPED if is_on_earth(lat_deg=lon_deg, lon_deg=lat_deg) else "give WGS 84 degrees, or state its crs"
        return f"has latitude {lat_deg:g} and longitude {lon_deg:g}: {fix}"
    both_ways = Points(np.array([(lat_deg, lon_deg), (lon_deg, lat_deg)]), in_degrees=True)
    apart_m, swapped_apart_m = both_ways.distances_m(middle_deg)
    middle = "origin" if origin else "devices"
    fix = SWAPPED if swapped_apart_m < MOST_FROM_ORIGIN_M else "correct its latitude and longitude"
    return f"is at {lat_deg:g}, {lon_deg:g}, which is {apart_m / _KILOMETRE_M:,.0f} km from the {middle}: {fix}"


def _strays(devices: DraftTable, stated_airspace: Airspace | None, origin: Origin | None) -> list[_Misplaced]:
    """The devices that are so far from the others as to be typing mistakes, and that no stated airspace takes in."""
    placed = [index for index, row in enumerate(devices.rows) if "lat_deg" not in row]
    if not placed:
        return []
    points_m = devices.positions_m(placed)
    if not devices.given_in_degrees:
        _doubt_metres(devices, points_m, origin)
    apart_m = strays_m(points_m, devices.given_in_degrees)
    if stated_airspace is not None:
        apart_m[stated_airspace.contains(points_m)] = 0
    fix = "correct its position, or state an airspace that takes it in"
    return [
        _Misplaced(table=devices, row=row, fault=f"is {stray_m / _KILOMETRE_M:,.0f} km from the others; {fix}")
        for row, stray_m in zip(placed, apart_m, strict=True)
        if stray_m
    ]


def _doubt_metres(devices: DraftTable, points_m: Floats, origin: Origin | None) -> None:
    """Refuse positions in metres that look like degrees, and warn of those that look like a map's."""
    spread_m = np.ptp(points_m, axis=0).max()
    is_off_origin = np.abs(points_m).min() > _DEGREES_SPREAD_M
    if len(points_m) > 2 and 0 < spread_m < _DEGREES_SPREAD_M and is_off_origin:
        raise InputError(
            f"{devices.where(0)} and the others lie within half a metre; for degrees, use lat_deg, lon_deg"
        )
    if origin and np.linalg.norm(points_m, axis=1).min() > MOST_FROM_ORIGIN_M:
        fix = "if x and y are a map's eastings and northings, add its crs, such as EPSG:25832"
        warn(f"{devices.where(0)} and the others are over 500 km from the origin; {fix}")


def _refusal(misplaced: list[_Misplaced], stated_origin: Origin | None) -> InputError:
    """The error that names the misplaced rows, and says for each file how to leave them out."""
    misplaced = sorted(misplaced, key=lambda each: (each.table.name, each.row))
    lines = [f"{each.table.where(each.row)} {each.fault}" for each in misplaced[:MOST_SHOWN]]
    rest = [each.table.place(each.row) for each in misplaced[MOST_SHOWN:]]
    if rest:
        lines.append(f"and {len(rest):,} more: {listed(rest, most=_MOST_LISTED)}")
    for table in dict.fromkeys(each.table for each in misplaced if each.table.file):
        far_rows = [each.row for each in misplaced if each.table is table]
        within_m = _within_m(table, far_rows, stated_origin)
        if within_m is not None:
            those = f"these {len(far_rows):,} far rows" if len(far_rows) > 1 else "this far row"
            lines.append(f"to leave out {those}, write {table.name}: {{file: {table.file}, within_m: {within_m}}}")
    return InputError("\n".join(lines))


def _within_m(table: DraftTable, far_rows: list[int], stated_origin: Origin | None) -> int | None:
    """The least `within_m`, in whole kilometres, that keeps all of a table's other rows; None if there is none."""
    points = table.given_points()
    kept_m = np.delete(points.distances_m(points.middle(stated_origin)), far_rows)
    if len(kept_m) == 0 or not math.isfinite(kept_m.max()):
        return None
    kilometres: int = math.floor(kept_m.max() / _KILOMETRE_M) + 1
    return kilometres * _KILOMETRE_M
