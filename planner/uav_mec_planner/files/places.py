"""Gives every row its place in metres, and catches the places that cannot be meant."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..model import Floats, InputError
from ..model.airspace import Airspace
from ..model.geodesy import to_local_m
from ..model.record import Number, Record
from ..model.rows import Place
from ..model.scenario import Origin
from .rows import GEODETIC, Table

_EARTH_RADIUS_M = 6.371e6
_MOST_FROM_ORIGIN_M = 500e3
_AIRSPACE_MARGIN_M = 200.0  # around every site, where the airspace is left out
_FAR_SPREADS = 10  # a stray is this many times farther from the middle than three quarters of the devices are
_FAR_M = {True: 10e3, False: 100e3}  # and this far at least, by whether it was given in degrees


class _Degrees(Record):
    lat_deg: Number
    lon_deg: Number


def place_geodetic(tables: Iterable[Table], origin: Origin | None) -> tuple[Origin | None, bool]:
    """Turn latitude and longitude into metres. Returns the origin, and whether devices were given so."""
    found = [(table, i) for table in tables for i, row in enumerate(table.rows) if any(key in row for key in GEODETIC)]
    if not found:
        return origin, False
    points_deg = np.array([_degrees(table, index) for table, index in found])
    of_devices = np.array([table.name == "devices" for table, _ in found])
    anchors_deg = points_deg[of_devices] if of_devices.any() else points_deg
    middle_deg = (
        np.array([origin.lat_deg, origin.lon_deg]) if origin else np.sort(anchors_deg, axis=0)[len(anchors_deg) // 2]
    )
    for row in np.flatnonzero(_arc_m(points_deg, middle_deg) > _MOST_FROM_ORIGIN_M)[:1]:
        raise _misplaced(found[row][0].where(found[row][1]), points_deg[row], middle_deg, origin is not None)
    if origin is None:
        lon_deg = np.degrees(np.angle(np.exp(1j * np.radians(anchors_deg[:, 1])).mean()))  # safe across ±180°
        origin = Origin(lat_deg=anchors_deg[:, 0].mean(), lon_deg=lon_deg)
    for (table, index), (x_m, y_m) in zip(found, to_local_m(origin, *points_deg.T).tolist(), strict=True):
        table.rows[index] = {k: v for k, v in table.rows[index].items() if k not in GEODETIC} | {"x_m": x_m, "y_m": y_m}
    return origin, bool(of_devices.any())


def positions_m(table: Table) -> Floats:
    sites = [table.validated(index, Place, ("id", "x_m", "y_m")) for index in range(len(table.rows))]
    return np.array([(site.x_m, site.y_m) for site in sites]).reshape(-1, 2)


def box_around(tables: Iterable[Table]) -> dict[str, Any]:
    """The default `x_m` and `y_m` of the airspace."""
    points_m = np.vstack([np.zeros((0, 2)), *(positions_m(table) for table in tables if not table.random)])
    spans = zip(("x_m", "y_m"), points_m.T, strict=True) if len(points_m) else ()
    return {key: (axis.min() - _AIRSPACE_MARGIN_M, axis.max() + _AIRSPACE_MARGIN_M) for key, axis in spans}


def refuse_strays(devices: Table, points_m: Floats, in_degrees: bool, stated: Airspace | None) -> None:
    """A device far from all the others is a typing mistake, unless the stated airspace takes it in."""
    from_middle_m = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1)
    spread_m = np.quantile(from_middle_m, 0.75, method="lower")
    stray = from_middle_m > max(_FAR_SPREADS * spread_m, _FAR_M[in_degrees])
    if stated is not None:
        stray &= ((points_m < stated.low_m[:2]) | (points_m > stated.high_m[:2])).any(axis=1)
    for index in np.flatnonzero(stray)[:1].tolist():
        mend = "correct its position, or state an airspace that takes it in"
        raise InputError(f"{devices.where(index)} is {from_middle_m[index] / 1e3:,.0f} km from the others; {mend}")
    if not in_degrees and len(points_m) > 2 and 0 < np.ptp(points_m, axis=0).max() < 0.5 < np.abs(points_m).min():
        raise InputError(
            f"{devices.where(0)} and the others lie within half a metre; for degrees, use lat_deg, lon_deg"
        )


def _degrees(table: Table, index: int) -> tuple[float, float]:
    point, where = table.validated(index, _Degrees, GEODETIC), table.where(index)
    if "x_m" in table.rows[index] or "y_m" in table.rows[index]:
        raise InputError(f"{where} has a position both in degrees and in metres; keep one")
    if point.lat_deg == point.lon_deg == 0:
        raise InputError(f"{where} is at latitude 0, longitude 0, which marks a missing fix; correct or remove the row")
    if abs(point.lat_deg) > 90 or abs(point.lon_deg) > 180:
        swapped = abs(point.lat_deg) <= 180 and abs(point.lon_deg) <= 90
        mend = "latitude and longitude look swapped; swap them back" if swapped else "give WGS 84 degrees"
        raise InputError(f"{where} has latitude {point.lat_deg:g} and longitude {point.lon_deg:g}: {mend}")
    return point.lat_deg, point.lon_deg


def _misplaced(where: str, point_deg: Floats, middle_deg: Floats, stated: bool) -> InputError:
    swapped = _arc_m(point_deg[::-1], middle_deg) < _MOST_FROM_ORIGIN_M
    mend = "latitude and longitude look swapped; swap them back" if swapped else "correct its latitude and longitude"
    distance = f"{_arc_m(point_deg, middle_deg) / 1e3:,.0f} km from the {'origin' if stated else 'devices'}"
    return InputError(f"{where} is at {point_deg[0]:g}, {point_deg[1]:g}, which is {distance}: {mend}")


def _arc_m(points_deg: Floats, other_deg: Floats) -> Floats:
    (lat, lon), (other_lat, other_lon) = np.radians(points_deg).T, np.radians(other_deg)
    cosine = np.sin(lat) * np.sin(other_lat) + np.cos(lat) * np.cos(other_lat) * np.cos(lon - other_lon)
    return np.asarray(_EARTH_RADIUS_M * np.arccos(np.clip(cosine, -1, 1)))
