"""A site's exact geometry: the ground as a surface, and each building and zone as a prism.

It answers by name and to the centimetre, for checks and messages. `HeightMap` gives fast and cautious answers.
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
_BEYOND_M = 1e4  # how far past the map the outside of a keep-in zone reaches
_WALL_STEP_M = 10  # between the points of a wall at which the ground is looked up
# Where the ground is tested under a ball of radius 1, as east + i × north.
_UNDER_BALL = np.append(0, np.outer([0.25, 0.5, 0.7, 0.85, 0.97], np.exp(2j * np.pi * np.arange(16) / 16)))


class Level(NamedTuple):
    """The top or the bottom of a prism."""

    metres: float
    above_ground: bool  # or else it is a z

    def z_m(self, ground_m: Any) -> Any:
        return self.metres + (ground_m if self.above_ground else np.zeros_like(ground_m))


_BOTTOM = Level(-math.inf, above_ground=False)
_TOP = Level(math.inf, above_ground=False)


class Prism(NamedTuple):
    """An upright volume to keep out of."""

    name: str
    shape: shapely.Geometry
    lower: Level
    upper: Level


class Landscape:
    """Points are [..., 2 or 3]. Where the terrain has no data, the ground is unknown, and taken as its highest."""

    def __init__(self, site: Site) -> None:
        assert site.x_m and site.y_m, "a scenario sets them"
        terrain = site.terrain
        self.site = site
        self.low_m, self.high_m = np.array([site.x_m, site.y_m]).T
        z_m = terrain.z_m if terrain else np.zeros((2, 2))
        self.lowest_m = float(np.nanmin(z_m))
        self.highest_m = float(np.nanmax(z_m))
        self.grid = Grid(terrain.x_m, terrain.y_m, terrain.cell_m) if terrain else Grid(0.0, 0.0, 1.0)
        self.nodes_m = np.where(np.isnan(z_m), self.highest_m, z_m)
        """The z of the ground at each node of `grid`."""
        self.dips_m = terrain.dip_m if terrain else np.zeros((2, 2))
        """How far the true ground may lie below each node."""
        self.buildings = self._building_prisms()
        west_m, south_m = self.low_m - _BEYOND_M
        east_m, north_m = self.high_m + _BEYOND_M
        self.zones = _keep_outs(site.zones, shapely.box(west_m, south_m, east_m, north_m))
        self._prisms = self.buildings + self.zones
        self._tree = shapely.STRtree([prism.shape for prism in self._prisms])

    def ground_m(self, points_m: Floats) -> Floats:
        """The z of the ground under each point."""
        if self.site.terrain is None:
            return np.zeros(points_m.shape[:-1])
        return np.asarray(bilinear(self.grid, self.nodes_m, points_m[..., 0], points_m[..., 1]))

    def lowest_ground_m(self, points_m: Floats) -> Floats:
        """The lowest that the true ground may be under each point, from which a limit overhead counts."""
        return np.asarray(
            self.ground_m(points_m) - bilinear(self.grid, self.dips_m, points_m[..., 0], points_m[..., 1])
        )

    def known(self, points_m: Floats) -> Any:
        """Whether each point is mapped, and its ground is known."""
        xy_m = points_m[..., :2]
        mapped = ((xy_m >= self.low_m) & (xy_m <= self.high_m)).all(axis=-1)
        terrain = self.site.terrain
        if terrain is None:
            return mapped
        nodes = (xy_m - (terrain.x_m, terrain.y_m)) / terrain.cell_m
        last_node = np.array(terrain.z_m.shape[::-1]) - 1
        on_grid = ((nodes >= 0) & (nodes <= last_node)).all(axis=-1)
        return mapped & on_grid & ~np.isnan(bilinear(self.grid, terrain.z_m, xy_m[..., 0], xy_m[..., 1]))

    def surface_m(self, points_m: Floats) -> Floats:
        """The z of the roof where there is one, and else of the ground."""
        z_m = self.ground_m(points_m).reshape(-1)
        points, prisms = self._tree.query(shapely.points(points_m[..., :2].reshape(-1, 2)), "within")
        roofed = prisms < len(self.buildings)
        np.maximum.at(z_m, points[roofed], [self._prisms[prism].upper.metres for prism in prisms[roofed]])
        return z_m.reshape(points_m.shape[:-1])

    def obstacle(self, points_m: Floats, within_m: float) -> tuple[int, str] | None:
        """The first of points [n, 3] that is inside a building or a zone, or within that distance; and its name."""
        flat = shapely.points(points_m[:, :2])
        ground_m = self.ground_m(points_m)
        lowest_m = self.lowest_ground_m(points_m)
        for point, index in self._tree.query(flat, "dwithin", within_m).T.tolist():
            prism = self._prisms[index]
            z_m = points_m[point, 2]
            beyond_m = max(prism.lower.z_m(lowest_m[point]) - z_m, z_m - prism.upper.z_m(ground_m[point]), 0)
            if beyond_m <= within_m:
                distance_m = math.hypot(beyond_m, prism.shape.distance(flat[point]))
                if distance_m < max(within_m - _ROUNDING_M, _ROUNDING_M):
                    return point, prism.name
        return None

    def intrusion(self, points_m: Floats) -> tuple[int, str] | None:
        """The first of points [n, 3] that lacks the clearance, and what it is too near to."""
        clearance_m = self.site.clearance_m
        around_m = points_m[:, None, :2] + clearance_m * np.column_stack([_UNDER_BALL.real, _UNDER_BALL.imag])
        lowest_m = self.ground_m(around_m) + clearance_m * np.sqrt(1 - np.abs(_UNDER_BALL) ** 2)
        faults = {
            "unmapped ground": ~self.known(points_m),
            "the ground": points_m[:, 2] < lowest_m.max(axis=1) - _ROUNDING_M,
        }
        found = [(int(fault.argmax()), name) for name, fault in faults.items() if fault.any()]
        if obstacle := self.obstacle(points_m, clearance_m):
            found.append(obstacle)
        return min(found, default=None)

    def wire_frame_m(self, prism: Prism, open_top_m: float) -> Iterator[Floats]:
        """Lines [n, 3] for a prism's upper rings and its upright edges. One with no top is drawn `open_top_m` high."""
        mapped = shapely.clip_by_rect(prism.shape, *self.low_m, *self.high_m).simplify(1)
        for ring in shapely.get_rings(shapely.get_parts(mapped)):
            xy_m = shapely.get_coordinates(ring)
            ground_m = self.ground_m(xy_m)
            bottom_m = np.maximum(prism.lower.z_m(ground_m), ground_m)
            top_m = np.maximum(ground_m + open_top_m, bottom_m) if prism.upper == _TOP else prism.upper.z_m(ground_m)
            lower_ring_m = np.column_stack([xy_m, bottom_m])
            upper_ring_m = np.column_stack([xy_m, top_m])
            yield upper_ring_m
            yield from np.stack([lower_ring_m, upper_ring_m], axis=1)[1:]

    def _building_prisms(self) -> list[Prism]:
        """Each building stands on the lowest ground along its walls."""
        footprints = [_shape(building.outline_m) for building in self.site.buildings]
        walls_m, owners = shapely.get_coordinates(shapely.segmentize(footprints, _WALL_STEP_M), return_index=True)
        bases_m = np.full(len(footprints), self.highest_m)
        np.minimum.at(bases_m, owners, self.ground_m(walls_m))
        prisms = []
        for index, building in enumerate(self.site.buildings):
            roof = Level(float(bases_m[index]) + building.height_m, above_ground=False)
            prisms.append(Prism(f"building {building.name or index}", footprints[index], lower=_BOTTOM, upper=roof))
        return prisms


def _shape(outline_m: Outline) -> shapely.Geometry:
    polygon = shapely.Polygon(outline_m[0], outline_m[1:])
    return polygon if polygon.is_valid else shapely.make_valid(polygon)


def _levels(zone: Zone) -> tuple[Level, Level]:
    """A zone's bottom and its top."""
    lower = _BOTTOM if zone.lower_m is None else Level(zone.lower_m, zone.lower_from == "ground")
    upper = _TOP if zone.upper_m is None else Level(zone.upper_m, zone.upper_from == "ground")
    if lower.above_ground and lower.metres <= 0:
        lower = _BOTTOM
    return lower, upper


def _keep_outs(zones: tuple[Zone, ...], world: shapely.Geometry) -> list[Prism]:
    """The zones as volumes to keep out of. A fence becomes all that is beside, below and above its keep-in zones."""
    prisms = []
    fences: dict[str, list[Prism]] = {}
    for index, zone in enumerate(zones):
        lower, upper = _levels(zone)
        prism = Prism(f"zone {zone.name or index}", _shape(zone.outline_m), lower, upper)
        if not zone.keep_in:
            prisms.append(prism)
            continue
        fences.setdefault(zone.fence, []).append(prism)
        if lower != _BOTTOM:
            prisms.append(Prism(f"the space below {prism.name}", prism.shape, _BOTTOM, lower))
        if upper != _TOP:
            prisms.append(Prism(f"the space above {prism.name}", prism.shape, upper, _TOP))
    for insides in fences.values():
        names = " and ".join(dict.fromkeys(prism.name for prism in insides))
        outside = world.difference(shapely.union_all([prism.shape for prism in insides]))
        prisms.append(Prism(f"the area outside {names}", outside, _BOTTOM, _TOP))
    return prisms
