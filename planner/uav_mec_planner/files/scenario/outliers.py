"""How far points lie from the middle of their table, and which of them cannot be meant."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uav_mec_core import Bools, Floats
from uav_mec_core.scenario.record import Number, Record
from uav_mec_core.scenario.scenario import Origin

from ..explain import validated
from ..geo.coordinates import Latitude, Longitude

GEODETIC, LOCAL = ("lat_deg", "lon_deg"), ("x_m", "y_m")
MOST_FROM_ORIGIN_M = 500e3
_EARTH_RADIUS_M = 6.371e6
_FAR_SPREADS = 10  # a stray is this many times farther from the middle than three quarters of the devices are
_FAR_M = {True: 10e3, False: 100e3}  # and this far at least, by whether it was given in degrees


class Degrees(Record):
    lat_deg: Latitude
    lon_deg: Longitude


class Metres(Record):
    x_m: Number
    y_m: Number


class Points(NamedTuple):
    values: Floats  # [n, 2]: latitude and longitude, or east and north; NaN where a row has no position
    in_degrees: bool

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, str]]) -> "Points":
        """The positions of rows that know `where` they are from."""
        in_degrees = any(key in row for row in rows for key in GEODETIC)
        keys, model = (GEODETIC, Degrees) if in_degrees else (LOCAL, Metres)
        values = np.full((len(rows), 2), np.nan)
        for index, row in enumerate(rows):
            if len(given := {key: row[key] for key in keys if row.get(key, "nan").lower() != "nan"}) == 2:
                values[index] = list(vars(validated(getattr(row, "where", ""), model, given)).values())
        return cls(values, in_degrees)

    @property
    def possible(self) -> Bools:
        """Latitude and longitude that are both 0 mark a missing fix."""
        on_earth = (np.abs(self.values) <= (90, 180)).all(axis=1) & self.values.any(axis=1)
        return np.asarray(on_earth if self.in_degrees else np.isfinite(self.values).all(axis=1))

    def middle(self, origin: Origin | None) -> Floats:
        """The origin; without one, the possible point that is nearest to their median."""
        if origin is not None:
            return np.array([origin.lat_deg, origin.lon_deg]) * self.in_degrees
        if not len(values := self.values[self.possible]):
            return np.zeros(2)
        return np.asarray(self.values[self.distances_m(np.sort(values, axis=0)[len(values) // 2]).argmin()])

    def distances_m(self, middle: Floats) -> Floats:
        """Infinite for a point that is not possible."""
        if self.in_degrees:
            (lat, lon), (other_lat, other_lon) = np.radians(self.values).T, np.radians(middle)
            haversine = np.sin((lat - other_lat) / 2) ** 2
            haversine += np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
            apart_m = 2 * _EARTH_RADIUS_M * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))
        else:
            apart_m = np.linalg.norm(self.values - middle, axis=1)
        return np.where(self.possible, apart_m, np.inf)


def strays_m(points_m: Floats, in_degrees: bool) -> Floats:
    """The distance from the others of each point that is so far as to be a typing mistake; 0 for the rest."""
    from_middle_m = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1)
    spread_m = np.quantile(from_middle_m, 0.75, method="lower")
    return np.where(from_middle_m > max(_FAR_SPREADS * spread_m, _FAR_M[in_degrees]), from_middle_m, 0)
