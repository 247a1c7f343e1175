"""The geometry of buildings and zones: shapes in longitude and latitude, their repair, and their outlines in metres."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely

from uav_mec_core import Floats
from uav_mec_core.errors import warn
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg, to_local_m

Rings: TypeAlias = list[list[list[float]]]
"""A polygon as lists of points: its outer ring, and then its holes."""

HAIRLINE_DEG = 5e-7  # about 5 cm: the buffer that gives a line or a point some area
_STRAIGHT_DEG = 0.002  # over which an edge in degrees is straight in metres too
LARGEST_RADIUS_M = 1e6
_SHORTEST_DEGREE_M = 110_000  # of latitude, rounded down
_FEWEST_SIDES = 32  # of the polygon around a circle


class Window(NamedTuple):
    """The part of the world that a site maps."""

    origin: Origin
    x_m: tuple[float, float]
    y_m: tuple[float, float]

    def outlines_m(self, shapes_deg: list[shapely.Geometry], margin_m: float) -> list[list[Rings]]:
        """For each valid shape in longitude and latitude, its polygons in metres, cut to the window and a margin."""
        cut_deg = shapely.intersection(np.array(shapes_deg, dtype=object), self._box_deg(margin_m))
        near_deg = shapely.segmentize(cut_deg, _STRAIGHT_DEG)
        near_m = shapely.transform(near_deg, self._to_metres)
        return [[_rings(polygon) for polygon in _polygons(shape)] for shape in near_m]

    def may_reach(self, shapes_deg: list[shapely.Geometry], margins_m: Any) -> list[bool]:
        """For each shape, valid or not, whether the box around it comes within its margin of the window."""
        west, south, east, north = self._box_deg(0).bounds
        bounds_deg = shapely.bounds(np.array(shapes_deg, dtype=object)).reshape(-1, 4)
        lon_gap_deg = np.maximum(bounds_deg[:, 0] - east, west - bounds_deg[:, 2])
        lat_gap_deg = np.maximum(bounds_deg[:, 1] - north, south - bounds_deg[:, 3])
        gap_deg = np.maximum(lon_gap_deg * np.cos(np.radians(self.origin.lat_deg)), lat_gap_deg)
        return list(gap_deg * _SHORTEST_DEGREE_M <= margins_m)

    def _box_deg(self, margin_m: float) -> shapely.Polygon:
        west_m, east_m = self.x_m
        south_m, north_m = self.y_m
        box_m = shapely.box(west_m - margin_m, south_m - margin_m, east_m + margin_m, north_m + margin_m)
        return shapely.transform(box_m, self._to_lon_lat_deg)

    def _to_lon_lat_deg(self, xy_m: Floats) -> Floats:
        return to_geodetic_deg(self.origin, xy_m)[:, ::-1]

    def _to_metres(self, lon_lat_deg: Floats) -> Floats:
        lon_deg, lat_deg = lon_lat_deg.T
        return to_local_m(self.origin, lat_deg, lon_deg).round(2)


def around_deg(centre_deg: Any, offsets_m: Floats) -> Floats:
    """The longitude and latitude of points [n, 2] that are given in metres east and north of a centre."""
    lon_deg, lat_deg = centre_deg
    return to_geodetic_deg(Origin(lat_deg=lat_deg, lon_deg=lon_deg), offsets_m)[:, ::-1]


def widened_deg(shape_deg: shapely.Geometry, radius_m: float, inscribed: bool = False) -> shapely.Geometry:
    """The area within a radius of points or lines, to half a metre: all of it, or if `inscribed`, nothing else."""
    sides = max(_FEWEST_SIDES, 4 * int(np.sqrt(radius_m)))
    corner_radius_m = radius_m if inscribed else radius_m / np.cos(np.pi / sides)  # so that the sides touch the circle
    corners = corner_radius_m * np.exp(2j * np.pi * np.arange(sides) / sides)
    corners_m = np.column_stack([corners.real, corners.imag])
    areas = []
    for part in shapely.get_parts(shape_deg):
        circles = [around_deg(point_deg, corners_m) for point_deg in shapely.get_coordinates(part)]
        if len(circles) == 1:
            areas.append(shapely.Polygon(circles[0]))
        areas.extend(shapely.multipoints(np.vstack(pair)).convex_hull for pair in pairwise(circles))
    return areas[0] if len(areas) == 1 else shapely.union_all(shapely.make_valid(areas))


def is_area(shape: shapely.Geometry) -> bool:
    """Whether a shape is drawn as polygons, even if they are invalid or have collapsed."""
    return bool(shapely.get_dimensions(shape) == 2)


def repaired(path: Path, shapes_deg: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """Valid polygons that cover at least the same ground. It warns of how many needed repair."""
    valid_deg = list(shapes_deg)
    broken = np.flatnonzero(~shapely.is_valid(np.array(shapes_deg, dtype=object)))
    for index in broken:
        valid_deg[index] = _valid(shapes_deg[index])
    if len(broken):
        warn(f"{path}: {len(broken):,} invalid polygons were repaired")
    return valid_deg


def _valid(shape_deg: shapely.Geometry) -> shapely.Geometry:
    """An invalid shape, made valid without the loss of any corner."""
    valid_deg = shapely.make_valid(shape_deg, method="structure", keep_collapsed=False)
    outer_corners = shapely.points(shapely.get_coordinates([polygon.exterior for polygon in _polygons(shape_deg)]))
    if shapely.dwithin(valid_deg, outer_corners, HAIRLINE_DEG / 10).all():
        return valid_deg
    return _rebuilt(shape_deg)


def _rebuilt(shape_deg: shapely.Geometry) -> shapely.Geometry:
    """A valid shape from the rings of an invalid one. A wall or a spike that has no area gets a width of 10 cm."""
    parts = []
    for polygon in _polygons(shape_deg):
        outline = _filled(polygon.exterior)
        holes = [_filled(ring) for ring in polygon.interiors]
        inside = [hole for hole in holes if outline.buffer(HAIRLINE_DEG).covers(hole) and hole.area < outline.area]
        # A ring that is not inside the outline is no hole. It may be the true outline, or a further part.
        parts.append(outline.difference(shapely.union_all(inside)) if inside else outline)
        parts.extend(hole for hole in holes if hole not in inside)
        corners = shapely.get_coordinates(polygon.exterior)
        edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
        is_bare = ~shapely.covers(outline.buffer(HAIRLINE_DEG / 10), edges)
        parts.extend(shapely.buffer(edges[is_bare], HAIRLINE_DEG, quad_segs=1))
    return shapely.union_all(parts)


def _filled(ring: shapely.LinearRing) -> shapely.Geometry:
    """The area that a ring winds around, even if it crosses itself."""
    return shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)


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
