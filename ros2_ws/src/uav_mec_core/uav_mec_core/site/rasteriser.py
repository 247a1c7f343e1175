"""Draws a site's rasters from its exact geometry. It needs rasterio, so a UAV gets the result from the station."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from rasterio import Affine
from rasterio.features import rasterize

from ..arrays import Bools, Floats
from .landscape import Landscape, Prism
from .rasters import NOTHING_M

_ARC_SEGMENTS = 4  # in a quarter of a circle


class Rasteriser:
    """It has the attributes of `height_map.Layers`, and draws each when it is first read."""

    def __init__(self, landscape: Landscape, cell_m: float, shape: tuple[int, int]) -> None:
        self._landscape = landscape
        self._cell_m = cell_m
        self._shape = shape
        self._reach_m = landscape.site.clearance_m + cell_m / 2  # paths are tested a cell apart

    @cached_property
    def floor_m(self) -> Floats:
        site = self._landscape.site
        margin_m = self._reach_m if site.terrain else site.clearance_m
        floor_m = np.maximum(self.obstacles_m, self._highest_ground_m + margin_m)
        floor_m[[0, -1]] = np.inf
        floor_m[:, [0, -1]] = np.inf
        return np.asarray(floor_m, float)

    @cached_property
    def ceiling_m(self) -> Floats:
        aloft = [zone for zone in self._landscape.zones if zone.lower.metres > -math.inf]
        ceiling_m = np.full(self._shape, np.inf, np.float32) if aloft else np.broadcast_to(np.inf, self._shape)
        for above_ground in {zone.lower.above_ground for zone in aloft}:
            zones = [zone for zone in aloft if zone.lower.above_ground == above_ground]
            lower_m = -self._burn(zones, [-zone.lower.metres for zone in zones], self._reach_m)
            base_m = self._lowest_ground_m if above_ground else 0
            ceiling_m = np.minimum(ceiling_m, lower_m + base_m - self._reach_m)
        return np.asarray(ceiling_m, float)

    @cached_property
    def obstacles_m(self) -> Floats:
        grounded_zones = [zone for zone in self._landscape.zones if zone.lower.metres == -math.inf]
        standing = self._landscape.buildings + grounded_zones
        floor_m = np.broadcast_to(NOTHING_M, self._shape)
        for above_ground in {prism.upper.above_ground for prism in standing}:
            prisms = [prism for prism in standing if prism.upper.above_ground == above_ground]
            upper_m = self._burn(prisms, [prism.upper.metres for prism in prisms], self._reach_m)
            base_m = self._highest_ground_m if above_ground else 0
            floor_m = np.maximum(floor_m, upper_m + base_m + self._reach_m)
        return np.asarray(floor_m, float)

    @cached_property
    def roofs_m(self) -> Floats:
        buildings = self._landscape.buildings
        return self._burn(buildings, [building.upper.metres for building in buildings], None).astype(float)

    def covered(self, prisms: Sequence[Prism]) -> Bools:
        """The cells whose centres lie in any of these prisms, seen from above."""
        return self._burn(prisms, [1.0] * len(prisms), None) > 0

    @cached_property
    def _highest_ground_m(self) -> Floats:
        return self._greatest_nearby(sign=1)

    @cached_property
    def _lowest_ground_m(self) -> Floats:
        return -self._greatest_nearby(sign=-1)

    def _greatest_nearby(self, sign: int) -> Floats:
        """The greatest of sign × the ground's z within reach of each cell; ∞ where some of that ground is unknown."""
        terrain = self._landscape.site.terrain
        if terrain is None:
            return np.zeros((1, 1))
        nodes = math.ceil((self._reach_m + self._cell_m / 2) / terrain.cell_m)
        signed_m = terrain.z_m if sign > 0 else terrain.dip_m - terrain.z_m
        z_m = np.pad(signed_m, nodes + 1, constant_values=np.nan)
        greatest_m = np.nan_to_num(z_m, nan=np.inf).astype(np.float32)
        west_m, south_m = self._landscape.low_m
        for axis, edge_m, first_node_m in ((0, south_m, terrain.y_m), (1, west_m, terrain.x_m)):
            greatest_m = np.lib.stride_tricks.sliding_window_view(greatest_m, 2 * nodes + 2, axis).max(axis=-1)
            centres_m = edge_m + (np.arange(self._shape[axis]) + 0.5) * self._cell_m
            windows = np.floor((centres_m - first_node_m) / terrain.cell_m).astype(int) + 1
            greatest_m = greatest_m.take(windows, axis, mode="clip")
        return np.asarray(greatest_m)

    def _burn(self, prisms: Sequence[Prism], values: Sequence[float], reach_m: float | None) -> Floats:
        """The largest value of the prisms within that reach of any part of each cell; without one, over its centre."""
        shapes = np.array([prism.shape for prism in prisms])
        if reach_m is not None:
            widened_m = reach_m / math.cos(0.75 * math.pi / 2 / _ARC_SEGMENTS)  # a buffer's chords cut inside its arcs
            shapes = shapely.buffer(shapes, widened_m, quad_segs=_ARC_SEGMENTS)
        west_m, south_m = self._landscape.low_m
        east_m, north_m = self._landscape.high_m
        shapes = shapely.clip_by_rect(shapes, west_m, south_m, east_m, north_m)
        ranked = [(shapes[index], values[index]) for index in np.argsort(values) if not shapes[index].is_empty]
        raster = np.full(self._shape, NOTHING_M, np.float32)
        if ranked:
            transform = Affine(self._cell_m, 0, west_m, 0, self._cell_m, south_m)
            rasterize(ranked, out=raster, transform=transform, all_touched=reach_m is not None)
        return np.asarray(raster)
