"""A geofence in metres, and what it takes of an autopilot's storage."""

from typing import NamedTuple

import shapely

from uav_mec_core import Floats

CIRCLE_POINTS = 2  # PX4 stores a circle as one point, but ArduPilot needs 13 bytes for it, against 8 for a corner


class Circle(NamedTuple):
    centre_m: Floats
    radius_m: float

    @property
    def shape(self) -> shapely.Polygon:
        """A polygon that is nearly the circle."""
        return shapely.Point(self.centre_m).buffer(self.radius_m)


class Geofence(NamedTuple):
    """One polygon to stay inside, and polygons and circles to keep out of, which may overlap it and each other."""

    inclusion_m: Floats  # [n, 2], as is each exclusion
    exclusions_m: tuple[Floats, ...] = ()
    circles: tuple[Circle, ...] = ()

    @classmethod
    def around(cls, area: shapely.Polygon) -> "Geofence":
        """The fence that allows exactly this area."""
        outline_m, *holes_m = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(area))
        return cls(inclusion_m=outline_m, exclusions_m=tuple(holes_m))

    @property
    def points(self) -> int:
        """How many of an autopilot's fence points it takes."""
        return len(self.inclusion_m) + sum(map(len, self.exclusions_m)) + CIRCLE_POINTS * len(self.circles)

    @property
    def allowed(self) -> shapely.Geometry:
        """The area in which a UAV may fly."""
        excluded = [*map(shapely.Polygon, self.exclusions_m), *(circle.shape for circle in self.circles)]
        return shapely.Polygon(self.inclusion_m).difference(shapely.union_all(excluded))

    def gap_m(self, track: shapely.Geometry) -> float:
        """How near a track that it allows comes to it."""
        rings = map(shapely.LinearRing, (self.inclusion_m, *self.exclusions_m))
        gaps_m = [track.distance(ring) for ring in rings]
        gaps_m += [track.distance(shapely.Point(circle.centre_m)) - circle.radius_m for circle in self.circles]
        return float(min(gaps_m))
