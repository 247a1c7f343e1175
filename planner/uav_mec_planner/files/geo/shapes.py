"""The geometry of buildings and zones: shapes in longitude and latitude, their repair, and their outlines in metres."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from rasterio.crs import CRS

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import warn
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg, to_local_m

from .coordinates import in_degrees, is_on_earth

Rings: TypeAlias = list[list[list[float]]]
"""A polygon as lists of points: its outer ring, and then its holes."""

HAIRLINE_DEG = 5e-7  # about 5 cm: the buffer that gives a line or a point some area
_STRAIGHT_DEG = 0.002  # over which an edge in degrees is straight in metres too
_LARGEST_RADIUS_M = 1e6
_FEWEST_SIDES = 32  # of the polygon around a circle


class ShapeError(ValueError):
    """What is wrong with one feature, in a user's words."""


class Window(NamedTuple):
    """The part of the world that a site maps."""

    origin: Origin
    x_m: tuple[float, float]
    y_m: tuple[float, float]

    def outlines_m(self, shapes_deg: list[shapely.Geometry], margin_m: float) -> list[list[Rings]]:
        """For each valid shape in longitude and latitude, its polygons in metres, cut to the window and a margin."""
        west_m, east_m = self.x_m
        south_m, north_m = self.y_m
        box_m = shapely.box(west_m - margin_m, south_m - margin_m, east_m + margin_m, north_m + margin_m)
        box_deg = shapely.transform(box_m, self._to_lon_lat_deg)
        near_deg = shapely.segmentize(shapely.intersection(shapes_deg, box_deg), _STRAIGHT_DEG)
        near_m = shapely.transform(near_deg, self._to_metres)
        return [[_rings(polygon) for polygon in _polygons(shape)] for shape in near_m]

    def _to_lon_lat_deg(self, xy_m: Floats) -> Floats:
        return to_geodetic_deg(self.origin, xy_m)[:, ::-1]

    def _to_metres(self, lon_lat_deg: Floats) -> Floats:
        lon_deg, lat_deg = lon_lat_deg.T
        return to_local_m(self.origin, lat_deg, lon_deg).round(2)


def shape_deg(geometry: Mapping[str, Any], crs: CRS | None = None) -> shapely.Geometry:
    """A GeoJSON polygon or multipolygon, in longitude and latitude. Raises `ValueError` for another geometry."""
    kind = geometry["type"]
    if kind == "Polygon":
        return polygons_deg([geometry["coordinates"]], crs)
    if kind == "MultiPolygon":
        return polygons_deg(geometry["coordinates"], crs)
    raise ShapeError(f"a {kind} has no area")


def polygons_deg(polygons: list[Rings], crs: CRS | None = None) -> shapely.MultiPolygon:
    """Polygons of a coordinate system as one shape in longitude and latitude. Altitudes are dropped."""
    parts = []
    for rings in polygons:
        outer, *holes = [in_degrees([point[:2] for point in ring], crs) for ring in rings]
        parts.append((outer, holes))
    return shapely.MultiPolygon(parts)


def circle_deg(centre_deg: Any, radius_m: float) -> shapely.Polygon:
    """A polygon around a circle, within half a metre of it. Longitude comes first."""
    lon_deg, lat_deg = centre_deg
    if not (is_on_earth(lat_deg, lon_deg) and 0 < radius_m < _LARGEST_RADIUS_M):
        raise ShapeError("a circle needs a centre in degrees and a radius above 0")
    sides = max(_FEWEST_SIDES, 4 * int(np.sqrt(radius_m)))
    corner_radius_m = radius_m / np.cos(np.pi / sides)  # so that the sides touch the circle
    corners = corner_radius_m * np.exp(2j * np.pi * np.arange(sides) / sides)
    corners_m = np.column_stack([corners.real, corners.imag])
    lat_lon_deg = to_geodetic_deg(Origin(lat_deg=lat_deg, lon_deg=lon_deg), corners_m)
    return shapely.Polygon(lat_lon_deg[:, ::-1])


def repaired(path: Path, shapes_deg: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """Valid shapes that cover at least the same ground. A shape with no area gets a width of about 10 cm."""
    if not shapes_deg:
        return []
    lon_deg, lat_deg = shapely.get_coordinates(shapes_deg).T
    if not is_on_earth(lat_deg, lon_deg).all():
        raise InputError(
            f"{path}: its coordinates are not longitude and then latitude; save it in WGS 84, or state its crs"
        )
    valid_deg = list(shapes_deg)
    broken = np.flatnonzero(~shapely.is_valid(shapes_deg))
    for index in broken:
        shape = shapely.make_valid(shapes_deg[index], method="structure")
        valid_deg[index] = shape if shape.area else shape.buffer(HAIRLINE_DEG)
    if len(broken):
        warn(f"{path}: {len(broken):,} invalid polygons were repaired")
    return valid_deg


def fault_in(error: Exception) -> str:
    """What is wrong with a feature whose reading raised `error`, without the words of a library."""
    if isinstance(error, KeyError):
        return f"it has no {error.args[0]}"
    if isinstance(error, ShapeError):
        return str(error)
    return "its coordinates or values are not in the form expected"


def _polygons(shape: shapely.Geometry) -> Iterator[shapely.Polygon]:
    """The polygons in a shape, however deeply it nests them."""
    for part in shapely.get_parts(shape):
        if isinstance(part, shapely.Polygon) and not part.is_empty:
            yield part
        elif hasattr(part, "geoms"):
            yield from _polygons(part)


def _rings(polygon: shapely.Polygon) -> Rings:
    """A polygon's rings, without the point that closes each."""
    return [shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(polygon)]
