"""Brings a geofence down to so many points, by giving up allowed area that the flight does not need.

Each step takes the cut that loses least area for each point that it saves. As in Visvalingam and Whyatt's method, most
cuts are triangles, but only those on the allowed side of a ring are taken.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from uav_mec_core import Floats

from .shapes import CIRCLE_POINTS, Circle, Geofence

_TRIANGLE = 3  # corners: the fewest that a ring can have
_NARROWING = 0.7  # from one corridor around the track to the next
_STRAIGHT_M2 = 1e-9  # a corner that spans no more area than this is rounding
_RADIUS_SPARE_M = 0.01  # for the rounding of a circle's centre and radius


class _Cut(NamedTuple):
    """A simpler form of one ring."""

    loss_m2: float  # of allowed area, for each point saved
    outcome: Floats | Circle


def fitted(area: shapely.Polygon, track: shapely.Geometry, most_points: int, gap_m: float) -> Geofence | None:
    """A fence of at most so many points that allows all of the track, and nothing outside the area; or None.

    Where it differs from the area's own rings, it keeps `gap_m` from the track.
    """
    exact = Geofence.around(area)
    if exact.points <= most_points:
        return exact
    best = None
    best_m2 = 0.0
    for part in _narrowings(area, track, gap_m):
        if part.area <= best_m2:
            break
        fence = _simplified(part, track, most_points, gap_m)
        if fence and fence.allowed.area > best_m2:
            best = fence
            best_m2 = fence.allowed.area
    return best


def part_with(area: shapely.Geometry, track: shapely.Geometry) -> shapely.Polygon:
    """The connected part of an area in which the track lies."""
    polygons = [part for part in shapely.get_parts(area) if part.area]
    return min(polygons, key=track.distance)


def _narrowings(area: shapely.Polygon, track: shapely.Geometry, gap_m: float) -> Iterator[shapely.Polygon]:
    """The area, and then its parts in ever narrower corridors around the track, which leave far zones outside."""
    yield area
    corners = shapely.points(shapely.get_coordinates(area.exterior))
    reach_m = _NARROWING * track.distance(corners).max()
    while reach_m > gap_m / _NARROWING:
        corridor = track.buffer(reach_m, quad_segs=2)  # round, as a mitre would touch a track where it turns back
        yield part_with(area.intersection(shapely.Polygon(corridor.exterior)), track)
        reach_m *= _NARROWING


def _simplified(area: shapely.Polygon, track: shapely.Geometry, most_points: int, gap_m: float) -> Geofence | None:
    """The area's own fence, cut until it has few enough points; None if the cuts run out."""
    if _TRIANGLE + CIRCLE_POINTS * len(area.interiors) > most_points:
        return None
    exact = Geofence.around(shapely.orient_polygons(area))  # which puts the allowed side on the left of every ring
    cutter = _Cutter(track, gap_m)
    rings_m = dict(enumerate([exact.inclusion_m, *exact.exclusions_m]))
    cuts = {index: cutter.best_cut(ring_m, is_hole=index > 0) for index, ring_m in rings_m.items()}
    circles: list[Circle] = []
    while sum(map(len, rings_m.values())) + CIRCLE_POINTS * len(circles) > most_points:
        possible = {index: cut for index, cut in cuts.items() if cut}
        if not possible:
            return None
        index = min(possible, key=lambda each: possible[each].loss_m2)
        outcome = possible[index].outcome
        if isinstance(outcome, Circle):
            circles.append(outcome)
            del rings_m[index], cuts[index]
        else:
            rings_m[index] = outcome
            cuts[index] = cutter.best_cut(outcome, is_hole=index > 0)
    inclusion_m, *exclusions_m = rings_m.values()
    return Geofence(inclusion_m=inclusion_m, exclusions_m=tuple(exclusions_m), circles=tuple(circles))


class _Cutter:
    """Finds cuts that keep a gap from a track. Each ring [n, 2] has the allowed side on its left."""

    def __init__(self, track: shapely.Geometry, gap_m: float) -> None:
        self._track = track
        self._gap_m = gap_m
        self._too_near: set[bytes] = set()  # triangles that were tried before

    def best_cut(self, ring_m: Floats, is_hole: bool) -> _Cut | None:
        cuts = [self._triangle_cut(ring_m, is_hole), self._circle_cut(ring_m) if is_hole else None]
        return min((cut for cut in cuts if cut), key=lambda cut: cut.loss_m2, default=None)

    def _circle_cut(self, ring_m: Floats) -> _Cut | None:
        """A hole's smallest enclosing circle in its place."""
        hole = shapely.Polygon(ring_m)
        centre = shapely.minimum_bounding_circle(hole).centroid
        centre_m = shapely.get_coordinates(centre)[0]
        radius_m = float(np.linalg.norm(ring_m - centre_m, axis=1).max()) + _RADIUS_SPARE_M
        if self._track.distance(centre) < radius_m + self._gap_m:
            return None
        loss_m2 = (np.pi * radius_m**2 - hole.area) / (len(ring_m) - CIRCLE_POINTS)
        return _Cut(loss_m2=loss_m2, outcome=Circle(centre_m=centre_m, radius_m=radius_m))

    def _triangle_cut(self, ring_m: Floats, is_hole: bool) -> _Cut | None:
        """The ring with one corner less: one is dropped, or the two ends of an edge become one."""
        count = len(ring_m)
        if count <= _TRIANGLE:
            return None
        triangles_m = _triangles_m(ring_m)
        areas_m2 = _cross(triangles_m[:, 1] - triangles_m[:, 0], triangles_m[:, 2] - triangles_m[:, 0]) / 2
        on_allowed_side = np.flatnonzero(areas_m2 >= -_STRAIGHT_M2)
        for index in on_allowed_side[np.argsort(areas_m2[on_allowed_side], kind="stable")]:
            if not self._keeps_gap(triangles_m[index]):
                continue
            corner = index % count
            cut_m = ring_m.copy()
            if index >= count:
                cut_m[(corner + 1) % count] = triangles_m[index, 2]
            cut_m = np.delete(cut_m, corner, axis=0)
            # A ring that stays simple and keeps its direction has changed by exactly the triangle.
            ring = shapely.linearrings(cut_m)
            if ring.is_simple and ring.is_ccw != is_hole:
                return _Cut(loss_m2=float(areas_m2[index]), outcome=cut_m)
        return None

    def _keeps_gap(self, triangle_m: Floats) -> bool:
        key = triangle_m.tobytes()
        if key not in self._too_near and self._track.distance(shapely.polygons(triangle_m)) < self._gap_m:
            self._too_near.add(key)
        return key not in self._too_near


def _triangles_m(ring_m: Floats) -> Floats:
    """The triangles [2n, 3, 2] that can be cut off a ring. Those that lie on its left run anticlockwise.

    First comes each corner between its two neighbours. Then comes each edge, with the point at which the lines of the
    edges before and after it meet; that is NaN if they do not, or if one of those edges would be turned round.
    """
    before_m = np.roll(ring_m, 1, axis=0)
    next_m = np.roll(ring_m, -1, axis=0)
    after_m = np.roll(ring_m, -2, axis=0)
    incoming_m = ring_m - before_m
    outgoing_m = next_m - after_m  # backwards
    turn_m2 = _cross(incoming_m, outgoing_m)
    turn_m2[np.abs(turn_m2) <= _STRAIGHT_M2] = np.nan
    along_incoming = _cross(after_m - before_m, outgoing_m) / turn_m2
    along_outgoing = _cross(after_m - before_m, incoming_m) / turn_m2
    along_incoming[(along_incoming <= 0) | (along_outgoing <= 0)] = np.nan
    meeting_m = before_m + along_incoming[:, None] * incoming_m
    corners_m = np.stack([before_m, ring_m, next_m], axis=1)
    edges_m = np.stack([ring_m, next_m, meeting_m], axis=1)
    return np.concatenate([corners_m, edges_m])


def _cross(first_m: Floats, second_m: Floats) -> Floats:
    return first_m[:, 0] * second_m[:, 1] - first_m[:, 1] * second_m[:, 0]
