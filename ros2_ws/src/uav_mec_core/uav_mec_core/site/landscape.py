"""A site's exact geometry: the ground as a surface, and each building and zone as a prism.

It answers by name and to the centimetre, for checks and messages. `HeightMap` is its fast and cautious twin.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..arrays import Floats
from .rasters import Grid, bilinear
from .site import Outline, Site, Zone

_ROUNDING_M = 1e-6
# Where the ground is tested under a ball of radius 1, as east + i × north.
_UNDER_BALL = np.append(0, np.outer([0.25, 0.5, 0.7, 0.85, 0.97], np.exp(2j * np.pi * np.arange(16) / 16)))


class Level(NamedTuple):
    metres: float
    above_ground: bool  # or else it is a z

    def z_m(self, ground_m: Any) -> Any:
        return self.metres + ground_m * self.above_ground


_BOTTOM, _TOP = Level(-math.inf, False), Level(math.inf, False)


class Prism(NamedTuple):
    name: str
    shape: shapely.Geometry
    lower: Level
    upper: Level


class Landscape:
    """Points are [..., 2 or 3]. Where the terrain has no data, the ground is unknown, and taken as its highest."""

    def __init__(self, site: Site) -> None:
        assert site.x_m and site.y_m, "a scenario sets them"
        self.site, self._terrain = site, site.terrain
        self.low_m, self.high_m = np.array([site.x_m, site.y_m]).T
        z_m = site.terrain.z_m if site.terrain else np.zeros((2, 2))
        self.lowest_m, self.highest_m = float(np.nanmin(z_m)), float(np.nanmax(z_m))
        terrain = site.terrain
        self.grid = Grid(terrain.x_m, terrain.y_m, terrain.cell_m) if terrain else Grid(0.0, 0.0, 1.0)
        self.nodes_m = np.where(np.isnan(z_m), self.highest_m, z_m)
        """The z of the ground at each node of `grid`."""
        footprints = [_shape(building.outline_m) for building in site.buildings]
        corners_m, owners = shapely.get_coordinates(shapely.segmentize(footprints, 10), return_index=True)
        bases_m = np.full(len(footprints), self.highest_m)
        np.minimum.at(bases_m, owners, self.ground_m(corners_m))
        self.buildings = [
            Prism(f"building {row.name or index}", shape, _BOTTOM, Level(base_m + row.height_m, False))
            for index, (row, shape, base_m) in enumerate(zip(site.buildings, footprints, bases_m.tolist(), strict=True))
        ]
        self.zones = _keep_outs(site.zones, shapely.box(*self.low_m - 1e4, *self.high_m + 1e4))
        self._prisms = self.buildings + self.zones
        self._tree = shapely.STRtree([prism.shape for prism in self._prisms])

    def ground_m(self, points_m: Floats) -> Floats:
        if self._terrain is None:
            return np.zeros(points_m.shape[:-1])
        return np.asarray(bilinear(self.grid, self.nodes_m, points_m[..., 0], points_m[..., 1]))

    def known(self, points_m: Floats) -> Any:
        """Whether each point is mapped, and its ground is known."""
        inside = ((points_m[..., :2] >= self.low_m) & (points_m[..., :2] <= self.high_m)).all(axis=-1)
        if (terrain := self._terrain) is None:
            return inside
        nodes = (points_m[..., :2] - (terrain.x_m, terrain.y_m)) / terrain.cell_m
        inside &= ((nodes >= 0) & (nodes <= np.array(terrain.z_m.shape[::-1]) - 1)).all(axis=-1)
        return inside & ~np.isnan(bilinear(self.grid, terrain.z_m, points_m[..., 0], points_m[..., 1]))

    def surface_m(self, points_m: Floats) -> Floats:
        """The z of the roof where there is one, and else of the ground."""
        z_m = self.ground_m(points_m).reshape(-1)
        points, prisms = self._tree.query(shapely.points(points_m[..., :2].reshape(-1, 2)), "within")
        roofed = prisms < len(self.buildings)
        np.maximum.at(z_m, points[roofed], [self._prisms[prism].upper.metres for prism in prisms[roofed]])
        return z_m.reshape(points_m.shape[:-1])

    def obstacle(self, points_m: Floats, within_m: float) -> tuple[int, str] | None:
        """The first of points [n, 3] that is inside a building or a zone, or within that distance; and its name."""
        flat, ground_m = shapely.points(points_m[:, :2]), self.ground_m(points_m)
        for point, index in self._tree.query(flat, "dwithin", within_m).T.tolist():
            prism, z_m = self._prisms[index], points_m[point, 2]
            beyond_m = max(prism.lower.z_m(ground_m[point]) - z_m, z_m - prism.upper.z_m(ground_m[point]), 0)
            if beyond_m <= within_m:
                distance_m = math.hypot(beyond_m, prism.shape.distance(flat[point]))
                if distance_m < max(within_m - _ROUNDING_M, _ROUNDING_M):
                    return point, prism.name
        return None

    def intrusion(self, points_m: Floats) -> tuple[int, str] | None:
        """The first of points [n, 3] that lacks the clearance, and what it is too near to."""
        clearance_m = self.site.clearance_m
        around_m = points_m[:, None, :2] + clearance_m * _UNDER_BALL[:, None].view(float)
        lowest_m = self.ground_m(around_m) + clearance_m * np.sqrt(1 - np.abs(_UNDER_BALL) ** 2)
        faults = {"unmapped ground": ~self.known(points_m), "the ground": points_m[:, 2] < lowest_m.max(axis=1) - 1e-6}
        found = [(int(fault.argmax()), name) for name, fault in faults.items() if fault.any()]
        return min(filter(None, [*found, self.obstacle(points_m, clearance_m)]), default=None)

    def wire_frame_m(self, prism: Prism, open_top_m: float) -> Iterator[Floats]:
        """Lines [n, 3] for its upper rings and its upright edges. One with no top is drawn `open_top_m` high."""
        mapped = shapely.clip_by_rect(prism.shape, *self.low_m, *self.high_m).simplify(1)
        for ring in shapely.get_rings(shapely.get_parts(mapped)):
            ground_m = self.ground_m(xy_m := shapely.get_coordinates(ring))
            lower_m = np.column_stack([xy_m, np.maximum(prism.lower.z_m(ground_m), ground_m)])
            upper_z_m = (
                np.maximum(ground_m + open_top_m, lower_m[:, 2]) if prism.upper == _TOP else prism.upper.z_m(ground_m)
            )
            yield (upper_m := np.column_stack([xy_m, upper_z_m]))
            yield from np.stack([lower_m, upper_m], axis=1)[1:]


def _shape(outline_m: Outline) -> shapely.Geometry:
    polygon = shapely.Polygon(outline_m[0], outline_m[1:])
    return polygon if polygon.is_valid else shapely.make_valid(polygon)


def _keep_outs(zones: tuple[Zone, ...], world: shapely.Geometry) -> list[Prism]:
    """Keep-in zones become all that is beside, below and above them."""
    prisms, insides = [], []
    for index, zone in enumerate(zones):
        name, shape = f"zone {zone.name or index}", _shape(zone.outline_m)
        lower = _BOTTOM if zone.lower_m is None else Level(zone.lower_m, zone.lower_from == "ground")
        lower = _BOTTOM if lower.above_ground and lower.metres <= 0 else lower
        upper = _TOP if zone.upper_m is None else Level(zone.upper_m, zone.upper_from == "ground")
        if not zone.keep_in:
            prisms.append(Prism(name, shape, lower, upper))
            continue
        insides.append((name, shape))
        prisms += [Prism(f"the space below {name}", shape, _BOTTOM, lower)] * (lower != _BOTTOM)
        prisms += [Prism(f"the space above {name}", shape, upper, _TOP)] * (upper != _TOP)
    if insides:
        names, shapes = zip(*insides, strict=True)
        outside = world.difference(shapely.union_all(shapes))
        prisms.append(Prism(f"the area outside {' and '.join(dict.fromkeys(names))}", outside, _BOTTOM, _TOP))
    return prisms
