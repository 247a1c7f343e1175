"""A site as rasters, for the two questions that are asked in every tick: is a path clear, and is a link blocked?

Over each cell a UAV may fly between a floor and a ceiling. They err only on the safe side, by about a cell. A zone that
starts above the ground is a ceiling, so nothing flies over it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Bools, Floats, Ints
from .ceiling import Ceiling
from .landscape import Landscape, Prism
from .rasters import NOTHING_M, Grid, cell, densified
from .rays import rays_blocked
from .site import Site

if TYPE_CHECKING:
    from .rasteriser import Rasteriser

_FINEST_M = 1.0
_MOST_CELLS = 2e6
_OVER_HOME_M = 0.01  # how far beside its home a climb or a descent may be
_GLIDE_M = 500.0  # how far from its home a fixed wing may be low
_GLIDE_HEIGHT_M = 10.0  # and its least height there
_SPARE_M = 0.01  # so that rounding never takes a UAV past the floor or the ceiling


@dataclass(frozen=True, eq=False)
class Layers:
    """A site's rasters, as [rows from the south, columns]. Their border is closed, and stands for all beyond it."""

    floor_m: Floats  # the lowest z that is clear over each cell; ∞ where none is
    ceiling_m: Floats  # the highest
    obstacles_m: Floats  # the floor that buildings and zones alone would give
    roofs_m: Floats  # the z of the roof over each cell's centre; far below the ground where there is none


class HeightMap:
    def __init__(self, site: Site) -> None:
        self.landscape = Landscape(site)
        width_m, length_m = (self.landscape.high_m - self.landscape.low_m).tolist()
        finest_m = _FINEST_M if site.buildings or site.zones or not site.terrain else site.terrain.cell_m / 2
        self.cell_m: float = max(finest_m, math.sqrt(width_m * length_m / _MOST_CELLS))
        self.shape = (max(int(length_m / self.cell_m), 3), max(int(width_m / self.cell_m), 3))
        west_m, south_m = self.landscape.low_m.tolist()
        self._grid = Grid(west_m, south_m, self.cell_m)
        self._adopted: Layers | None = None
        self._ceilings: dict[tuple[float, float], Ceiling] = {}

    def adopt(self, layers: Layers) -> None:
        """Use rasters that another host has drawn for the same site, in place of drawing them here."""
        self._adopted = layers

    @property
    def layers(self) -> "Layers | Rasteriser":
        return self._adopted or self._rasteriser

    @property
    def floor_m(self) -> Floats:
        return self.layers.floor_m

    @property
    def ceiling_m(self) -> Floats:
        return self.layers.ceiling_m

    @property
    def roofs_m(self) -> Floats:
        return self.layers.roofs_m

    def band_ceiling(self, band_m: tuple[float, float]) -> Ceiling:
        """The top of an altitude band, counted from the lowest that the ground may be, but never below its floor."""
        if band_m not in self._ceilings:
            floor_m, ceiling_m = band_m
            heights_m = np.maximum(ceiling_m - self.landscape.dips_m, floor_m)
            self._ceilings[band_m] = Ceiling(self.landscape.grid, self.landscape.nodes_m + heights_m)
        return self._ceilings[band_m]

    def cells(self, points_m: Floats) -> tuple[Ints, Ints]:
        """The row and the column of each point [..., 2 or 3]."""
        return cell(self._grid, self.shape, points_m[..., 0], points_m[..., 1])

    def centres_m(self, rows: Ints, columns: Ints) -> Floats:
        """East and north of cells, as [..., 2]."""
        cells = np.stack(np.broadcast_arrays(columns, rows), axis=-1)
        return np.asarray(self.landscape.low_m + (cells + 0.5) * self.cell_m)

    def covered(self, prisms: Sequence[Prism]) -> Bools:
        """The cells whose centres lie in any of these prisms, seen from above."""
        return self._rasteriser.covered(prisms)

    def free(self, points_m: Floats) -> Bools:
        """For each point [..., 3], whether it is clear."""
        cells = self.cells(points_m)
        z_m = points_m[..., 2]
        return np.asarray((z_m >= self.floor_m[cells]) & (z_m <= self.ceiling_m[cells]))

    def room_m(self, points_m: Floats, band_m: tuple[float, float]) -> tuple[Floats, Floats]:
        """The lowest and highest z over points [..., 2 or 3] that is clear, and in that band above the ground."""
        cells = self.cells(points_m)
        band_floor_m = self.landscape.ground_m(points_m) + band_m[0]
        band_top_m = np.maximum(self.band_ceiling(band_m).z_m(points_m), band_floor_m)  # whatever the rounding
        low_m = np.maximum(self.floor_m[cells] + _SPARE_M, band_floor_m)
        high_m = np.minimum(self.ceiling_m[cells] - _SPARE_M, band_top_m)
        return np.asarray(low_m), np.asarray(high_m)

    def is_clear(self, path_m: Floats, home_m: Floats | None = None, glides: bool = False) -> bool:
        """Whether a path [n, 3] keeps the clearance, except straight above `home_m`.

        A path that `glides` needs ever less height over the ground as it nears that home.
        """
        points_m = densified(path_m, self.cell_m)
        low_m = points_m[~self.free(points_m)]
        if not len(low_m):
            return True
        return home_m is not None and bool(self._near_home(low_m, home_m, glides).all())

    def dips(self, path_m: Floats) -> bool:
        """Whether a path [n, 3] has a point that is not clear between two that are."""
        free = np.flatnonzero(self.free(densified(path_m, self.cell_m)))
        return bool((np.diff(free) > 1).any())

    def open_ground(self, points_m: Floats) -> Bools:
        """For each point [..., 2 or 3], whether a UAV can come down there with its clearance from every obstacle."""
        cells = self.cells(points_m)
        return np.asarray((self.layers.obstacles_m[cells] < NOTHING_M / 2) & np.isfinite(self.floor_m[cells]))

    def blocked(self, uav_m: Floats, antenna_m: Floats) -> Bools:
        """Whether the line between each pair of points [..., 3] meets the ground or a building. They broadcast."""
        shape = np.broadcast_shapes(uav_m.shape, antenna_m.shape)
        starts_m = np.broadcast_to(np.asarray(antenna_m, float), shape).reshape(-1, 3)
        ends_m = np.broadcast_to(np.asarray(uav_m, float), shape).reshape(-1, 3)
        landscape = self.landscape
        blocked = np.zeros(len(starts_m), bool)
        if landscape.buildings:
            blocked |= rays_blocked(self._grid, self.roofs_m, False, self._highest_roof_m, starts_m, ends_m)
        if landscape.site.terrain:
            blocked |= rays_blocked(landscape.grid, landscape.nodes_m, True, landscape.highest_m, starts_m, ends_m)
        return blocked.reshape(shape[:-1])

    def _near_home(self, points_m: Floats, home_m: Floats, glides: bool) -> Bools:
        """For each point [n, 3] that lacks the clearance, whether it is on the way up from the home or down to it."""
        cells = self.cells(points_m)
        z_m = points_m[:, 2]
        away_m = np.hypot(points_m[:, 0] - home_m[0], points_m[:, 1] - home_m[1])
        on_the_way = away_m <= _OVER_HOME_M
        if glides:
            over_obstacles = (z_m >= self.layers.obstacles_m[cells]) & (self.floor_m[cells] < np.inf)
            on_the_way |= (away_m < _GLIDE_M) & over_obstacles
        least_m = self.landscape.ground_m(points_m) + _GLIDE_HEIGHT_M * (away_m / _GLIDE_M) ** 2 - 1e-6
        return np.asarray(on_the_way & (least_m <= z_m) & (z_m <= self.ceiling_m[cells]))

    @cached_property
    def _highest_roof_m(self) -> float:
        return max(building.upper.metres for building in self.landscape.buildings)

    @cached_property
    def _rasteriser(self) -> "Rasteriser":
        from .rasteriser import Rasteriser  # a companion computer lacks its library, and adopts the station's rasters

        return Rasteriser(self.landscape, self.cell_m, self.shape)


@lru_cache(maxsize=3)
def height_map(site: Site) -> HeightMap:
    """A site's map, built once however often its scenario is copied or sent."""
    return HeightMap(site)
