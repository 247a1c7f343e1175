"""The positions of a table's rows: how far they lie from their middle, and which of them cannot be meant."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Bools, Floats
from uav_mec_core.scenario.record import Number, Record
from uav_mec_core.scenario.sections import Origin

from ..explain import validated
from ..geo.coordinates import Latitude, Longitude, is_on_earth
from ..tables.rows import TableRow

GEODETIC = ("lat_deg", "lon_deg")
LOCAL = ("x_m", "y_m")
POSITION_KEYS = GEODETIC + LOCAL
MOST_FROM_ORIGIN_M = 500e3

_EARTH_RADIUS_M = 6.371e6
_STRAY_SPREADS = 10  # a stray is this many times farther from the middle than three quarters of the devices are
_LEAST_STRAY_M = 100e3
_LEAST_STRAY_IN_DEGREES_M = 10e3  # where a wrong digit is easier to miss


class Degrees(Record):
    """A position in latitude and longitude."""

    lat_deg: Latitude
    lon_deg: Longitude


class Metres(Record):
    """A position east and north of the origin."""

    x_m: Number
    y_m: Number


class Points(NamedTuple):
    """Positions that are all in degrees, or all in metres."""

    values: Floats  # [n, 2]: latitude and longitude, or east and north; NaN where a row has no position
    in_degrees: bool

    @classmethod
    def of(cls, rows: Sequence[TableRow]) -> "Points":
        """The positions in the rows of a file."""
        in_degrees = any(has_any(row, GEODETIC) for row in rows)
        keys = GEODETIC if in_degrees else LOCAL
        values = np.full((len(rows), 2), np.nan)
        for index, row in enumerate(rows):
            if any(key not in row or row[key].lower() == "nan" for key in keys):
                continue
            if in_degrees:
                degrees = validated(row.where, Degrees, only(row, keys))
                values[index] = degrees.lat_deg, degrees.lon_deg
            else:
                metres = validated(row.where, Metres, only(row, keys))
                values[index] = metres.x_m, metres.y_m
        return cls(values, in_degrees)

    @property
    def possible(self) -> Bools:
        """Whether each point can be a real one. Latitude and longitude that are both 0 mark a missing fix."""
        if not self.in_degrees:
            return np.asarray(np.isfinite(self.values).all(axis=1))
        lat_deg, lon_deg = self.values.T
        return np.asarray(is_on_earth(lat_deg, lon_deg) & self.values.any(axis=1))

    def subset(self, rows: Bools | list[int]) -> "Points":
        return Points(self.values[rows], self.in_degrees)

    def middle(self, origin: Origin | None) -> Floats:
        """The origin; without one, the possible point that is nearest to the points' median."""
        if origin is not None:
            return np.array([origin.lat_deg, origin.lon_deg]) if self.in_degrees else np.zeros(2)
        possible = self.values[self.possible]
        if len(possible) == 0:
            return np.zeros(2)
        median = np.sort(possible, axis=0)[len(possible) // 2]
        return np.asarray(self.values[self.distances_m(median).argmin()])

    def distances_m(self, middle: Floats) -> Floats:
        """Each point's distance from `middle`; infinite for a point that is not possible."""
        if self.in_degrees:
            apart_m = _great_circle_m(self.values, middle)
        else:
            apart_m = np.linalg.norm(self.values - middle, axis=1)
        return np.where(self.possible, apart_m, np.inf)


def has_any(row: Mapping[str, Any], keys: Sequence[str]) -> bool:
    return any(key in row for key in keys)


def only(row: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """A row's values for those of `keys` that it has."""
    return {key: row[key] for key in keys if key in row}


def without(row: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """A row's values for all but `keys`."""
    return {key: value for key, value in row.items() if key not in keys}


def strays_m(points_m: Floats, in_degrees: bool) -> Floats:
    """The distance from the others of each point that is so far as to be a typing mistake; 0 for the rest.

    `in_degrees` says how the points were typed.
    """
    from_middle_m = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1)
    spread_m = np.quantile(from_middle_m, 0.75, method="lower")
    least_m = _LEAST_STRAY_IN_DEGREES_M if in_degrees else _LEAST_STRAY_M
    return np.where(from_middle_m > max(_STRAY_SPREADS * spread_m, least_m), from_middle_m, 0)


def _great_circle_m(points_deg: Floats, other_deg: Floats) -> Floats:
    """The distance over a sphere from each of the points [n, 2] to one other, by the haversine formula."""
    lat, lon = np.radians(points_deg).T
    other_lat, other_lon = np.radians(other_deg)
    haversine = np.sin((lat - other_lat) / 2) ** 2
    haversine += np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    return np.asarray(2 * _EARTH_RADIUS_M * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))
