"""A site as rasters, for the two questions that are asked in every tick: is a path clear, and is a link blocked?

Over each cell a UAV may fly between a floor and a ceiling. They err only on the safe side, by about a cell. A zone that
starts above the ground is a ceiling, so nothing flies over it.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import shapely
from rasterio import Affine
from rasterio.features import rasterize

from . import rasters
from .arrays import Bools, Floats, Ints
from .landscape import Landscape, Prism
from .site import Site

_FINEST_M, _MOST_CELLS = 1.0, 2e6
_ARC_SEGMENTS = 4  # in a quarter of a circle
_NO_HOME_M = np.full(3, np.nan)
_NOTHING_M = -1e9


class HeightMap:
    """The rasters are [rows from the south, columns]. Their border is closed, and stands for all that is beyond."""

    def __init__(self, site: Site) -> None:
        self.landscape = landscape = Landscape(site)
        size_m = landscape.high_m - landscape.low_m
        finest_m = _FINEST_M if site.buildings or site.zones or not site.terrain else site.terrain.cell_m / 2
        self.cell_m = max(finest_m, math.sqrt(size_m.prod() / _MOST_CELLS))
        self.shape = (max(int(size_m[1] / self.cell_m), 3), max(int(size_m[0] / self.cell_m), 3))
        self._grid = rasters.Grid(*map(float, (*landscape.low_m, self.cell_m)))
        self._reach_m = site.clearance_m + self.cell_m / 2  # paths are tested a cell apart

    def centres_m(self, rows: Ints, columns: Ints) -> Floats:
        """East and north of cells, as [..., 2]."""
        cells = np.stack(np.broadcast_arrays(columns, rows), axis=-1)
        return np.asarray(self.landscape.low_m + (cells + 0.5) * self.cell_m)

    @cached_property
    def floor_m(self) -> Floats:
        """The lowest z that is clear over each cell; ∞ where none is."""
        margin_m = self._reach_m if self.landscape.site.terrain else self.landscape.site.clearance_m
        floor_m = np.maximum(self._obstacles_m, self._ground_m[1] + margin_m)
        floor_m[[0, -1]] = floor_m[:, [0, -1]] = np.inf
        return np.asarray(floor_m, float)

    @cached_property
    def ceiling_m(self) -> Floats:
        aloft = [zone for zone in self.landscape.zones if zone.lower.metres > -math.inf]
        ceiling_m = np.full(self.shape, np.inf, np.float32) if aloft else np.broadcast_to(np.inf, self.shape)
        for above_ground in {zone.lower.above_ground for zone in aloft}:
            zones = [zone for zone in aloft if zone.lower.above_ground == above_ground]
            lower_m = -self._burnt(zones, [-zone.lower.metres for zone in zones], self._reach_m)
            ceiling_m = np.minimum(ceiling_m, lower_m + (self._ground_m[0] if above_ground else 0) - self._reach_m)
        return np.asarray(ceiling_m, float)

    def free(self, points_m: Floats) -> Bools:
        """For each point [..., 3], whether it is clear."""
        return np.asarray(rasters.is_free(*self._rasters[:3], *np.moveaxis(points_m, -1, 0)))

    def room_m(self, points_m: Floats, band_m: tuple[float, float]) -> tuple[Floats, Floats]:
        """The lowest and highest z over points [..., 2 or 3] that is clear, and in that band above the ground."""
        low_m, high_m = rasters.room_m(*self._rasters, *band_m, points_m.reshape(-1, points_m.shape[-1]))
        return low_m.reshape(points_m.shape[:-1]), high_m.reshape(points_m.shape[:-1])

    def is_clear(self, path_m: Floats, home_m: Floats | None = None, glides: bool = False) -> bool:
        """Whether a path [n, 3] keeps the clearance, but straight above `home_m`.

        One that `glides` needs ever less height over the ground as it nears that home.
        """
        home_m = _NO_HOME_M if home_m is None else home_m
        return rasters.is_clear(*self._rasters, self._obstacles_m, home_m, glides, path_m)

    def dips(self, path_m: Floats) -> bool:
        """Whether a path [n, 3] has a point that is not clear between two that are."""
        free = np.flatnonzero(self.free(rasters.densified(path_m, self.cell_m)))
        return bool((np.diff(free) > 1).any())

    def open_ground(self, points_m: Floats) -> Bools:
        """For each point [..., 2 or 3], whether a UAV can come down there with its clearance from every obstacle."""
        cells = self.cells(points_m)
        return np.asarray((self._obstacles_m[cells] < _NOTHING_M / 2) & np.isfinite(self.floor_m[cells]))

    def blocked(self, uav_m: Floats, antenna_m: Floats) -> Bools:
        """Whether the line between each pair of points [..., 3] meets the ground or a building. They broadcast."""
        if uav_m.shape != antenna_m.shape:
            uav_m, antenna_m = np.broadcast_arrays(uav_m, antenna_m)
        rays_m, landscape = (antenna_m.reshape(-1, 3), uav_m.reshape(-1, 3)), self.landscape
        blocked = np.zeros(len(rays_m[0]), bool)
        if landscape.buildings:
            blocked |= rasters.blocked(self._grid, self.roofs_m, False, self._top_m, *rays_m)
        if landscape.site.terrain:
            blocked |= rasters.blocked(*landscape.ground, True, landscape.highest_m, *rays_m)
        return blocked.reshape(uav_m.shape[:-1])

    def covered(self, prisms: Sequence[Prism]) -> Bools:
        """The cells whose centres lie in any of these, seen from above."""
        return self._burnt(prisms, [1.0] * len(prisms), None) > 0

    def cells(self, points_m: Floats) -> tuple[Ints, Ints]:
        """The row and the column of each point [..., 2 or 3]."""
        return rasters.cell(self._grid, self.shape, points_m[..., 0], points_m[..., 1])

    @cached_property
    def _rasters(self) -> tuple[rasters.Grid, Floats, Floats, rasters.Grid, Floats]:
        return self._grid, self.floor_m, self.ceiling_m, *self.landscape.ground

    @cached_property
    def roofs_m(self) -> Floats:
        """The z of the roof over each cell's centre; far below the ground where there is none."""
        buildings = self.landscape.buildings
        return self._burnt(buildings, [building.upper.metres for building in buildings], None).astype(float)

    @cached_property
    def _top_m(self) -> float:
        return max(building.upper.metres for building in self.landscape.buildings)

    @cached_property
    def _obstacles_m(self) -> Floats:
        """The floor that buildings and zones alone would give."""
        standing = self.landscape.buildings + [zone for zone in self.landscape.zones if zone.lower.metres == -math.inf]
        floor_m = np.broadcast_to(_NOTHING_M, self.shape)
        for above_ground in {prism.upper.above_ground for prism in standing}:
            prisms = [prism for prism in standing if prism.upper.above_ground == above_ground]
            upper_m = self._burnt(prisms, [prism.upper.metres for prism in prisms], self._reach_m)
            floor_m = np.maximum(floor_m, upper_m + (self._ground_m[1] if above_ground else 0) + self._reach_m)
        return np.asarray(floor_m, float)

    @cached_property
    def _ground_m(self) -> Floats:
        """The lowest and the highest ground within reach of each cell, as [2, rows, columns]; ∓∞ if unknown."""
        if (terrain := self.landscape.site.terrain) is None:
            return np.zeros((2, 1, 1))
        nodes = math.ceil((self._reach_m + self.cell_m / 2) / terrain.cell_m)
        z_m = np.pad(terrain.z_m, nodes + 1, constant_values=np.nan)
        extremes_m = np.nan_to_num(np.stack([-z_m, z_m]), nan=np.inf).astype(np.float32)
        for axis, start_m in ((1, terrain.y_m), (2, terrain.x_m)):
            extremes_m = np.lib.stride_tricks.sliding_window_view(extremes_m, 2 * nodes + 2, axis).max(axis=-1)
            along_m = self.landscape.low_m[2 - axis] + (np.arange(self.shape[axis - 1]) + 0.5) * self.cell_m
            extremes_m = extremes_m.take(
                np.floor((along_m - start_m) / terrain.cell_m).astype(int) + 1, axis, mode="clip"
            )
        extremes_m[0] *= -1
        return np.asarray(extremes_m)

    def _burnt(self, prisms: Sequence[Prism], values: Sequence[float], reach_m: float | None) -> Floats:
        """The largest value of the prisms within that reach of any part of each cell; without one, over its centre."""
        shapes = np.array([prism.shape for prism in prisms])
        if reach_m is not None:  # a buffer's chords cut inside its arcs
            shapes = shapely.buffer(
                shapes, reach_m / math.cos(0.75 * math.pi / 2 / _ARC_SEGMENTS), quad_segs=_ARC_SEGMENTS
            )
        west_m, south_m = self.landscape.low_m
        shapes = shapely.clip_by_rect(shapes, west_m, south_m, *self.landscape.high_m)
        ranked = [(shapes[index], values[index]) for index in np.argsort(values) if not shapes[index].is_empty]
        raster = np.full(self.shape, _NOTHING_M, np.float32)
        if ranked:
            transform = Affine(self.cell_m, 0, west_m, 0, self.cell_m, south_m)
            rasterize(ranked, out=raster, transform=transform, all_touched=reach_m is not None)
        return np.asarray(raster)


@lru_cache(maxsize=3)
def height_map(site: Site) -> HeightMap:
    """Built once, however often the scenario is copied or sent."""
    return HeightMap(site)
