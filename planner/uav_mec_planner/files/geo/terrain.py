"""Reads the window of an elevation file, and resamples it on a grid in metres from the origin."""

import math
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import transform
from scipy import ndimage

from uav_mec_core import Floats, InputError, Ints
from uav_mec_core.errors import warn
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.geodesy import to_geodetic_deg
from uav_mec_core.site.site import MOST_NODES, Terrain

from .. import limits
from ..numbers import FOOT_M
from .coordinates import WGS84
from .shapes import Window

_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".hgt": "SRTMHGT", ".asc": "AAIGrid", ".txt": "AAIGrid"}
_FINEST_CELL_M = 2.0
_COARSEST_CELL_M = 10.0  # unless the window is too large for that
_NODE_HEADROOM = 1.1  # for the nodes that rounding up adds along two edges of the grid
_CONTROL_POINTS = 33  # along each side of the grid; these are projected exactly, and the rest interpolated
_LEAST_BAND_M = 20
_LOWEST_GROUND_M = -500.0  # a value beyond these two marks a void
_HIGHEST_GROUND_M = 9000.0
_LEAST_SHOWN_SHARE = 0.001  # so that a small void is not reported as 0.0%
_COARSEST_PIXEL_DEG = 0.1  # a file with larger pixels is not in degrees
_FARTHEST_BOUNDS_DEG = (181, 91, 181, 91)  # west, south, east and north


class _NodeGrid(NamedTuple):
    """The square grid on which the terrain is kept."""

    low_m: Floats  # [2]: its south-west node
    cell_m: float
    counts: Ints  # [2]: its nodes to the east, and to the north

    @property
    def shape(self) -> Ints:
        """Its numbers of rows and of columns."""
        return self.counts[::-1]

    def nodes_m(self) -> Floats:
        """The position [rows, columns, 2] of each node."""
        east, north = np.meshgrid(np.arange(self.counts[0]), np.arange(self.counts[1]))
        return self.low_m + self.cell_m * np.stack([east, north], axis=-1)


class _ElevationFile:
    """An open elevation file, and where its pixels lie as seen from the origin."""

    def __init__(self, path: Path, source: rasterio.DatasetReader, origin: Origin) -> None:
        if source.count != 1:
            raise InputError(f"{path}: it has {source.count} bands, like a picture; give one band of heights")
        self._path = path
        self._source = source
        self._origin = origin
        self._crs = source.crs or _assumed_crs(path, source)
        self._shape = np.array(source.shape)[:, None]
        if source.crs and "foot" in source.crs.linear_units.lower() and not source.units[0]:
            warn(
                f"{path}: its grid is in feet, but its heights state no unit and are read as metres; "
                "convert any in feet"
            )

    def covers(self, airspace: Airspace) -> bool:
        """Whether the airspace lies within the file, give or take a pixel."""
        corners_m = np.array([(x_m, y_m) for x_m in airspace.x_m for y_m in airspace.y_m])
        corners = self._pixels(corners_m)
        return bool(((corners > -1.5) & (corners < self._shape + 0.5)).all())

    def pixel_m(self) -> float:
        """The size of a pixel at the origin, from south to north."""
        one_metre_north = np.array([(0.0, 0.0), (0.0, 1.0)])
        pixels_per_m = float(np.linalg.norm(np.diff(self._pixels(one_metre_north))))
        return 1 / pixels_per_m

    def sample_m(self, grid: _NodeGrid) -> Floats:
        """The ground's height [rows, columns] over the origin at each node; NaN where it is unknown."""
        pixels = self._node_pixels(grid)
        first = np.maximum(np.floor(pixels.min(axis=1)).astype(int), 0)
        end = np.minimum(np.ceil(pixels.max(axis=1)).astype(int) + 1, self._source.shape)
        if (end - first).prod() > limits.PIXELS:
            raise InputError(
                f"{self._path}: the site takes over the limit of {limits.PIXELS:,} of its cells; export it coarser"
            )
        heights_m = self._read_heights_m(first, end)
        pixel_m = self.pixel_m()
        if grid.cell_m > 2 * pixel_m:  # no peak may fall between the nodes
            heights_m = _highest_nearby_m(heights_m, math.ceil(grid.cell_m / pixel_m))
        z_m: Floats = ndimage.map_coordinates(heights_m, pixels - first[:, None], order=1, mode="nearest")
        z_m = z_m - self._origin.alt_m
        outside = ((pixels < -0.5) | (pixels > self._shape - 0.5)).any(axis=0)
        z_m[outside] = np.nan
        return z_m.reshape(grid.shape)

    def _pixels(self, xy_m: Floats) -> Floats:
        """The rows and the columns [2, ...] of points [..., 2], counted from the first pixel's centre."""
        lat_deg, lon_deg = to_geodetic_deg(self._origin, xy_m.reshape(-1, 2)).T
        x, y = np.array(transform(WGS84, self._crs, lon_deg, lat_deg))
        columns, rows = ~self._source.transform * (x, y)
        return np.reshape([rows - 0.5, columns - 0.5], (2, *xy_m.shape[:-1]))

    def _node_pixels(self, grid: _NodeGrid) -> Floats:
        """The row and the column [2, nodes] in the file of each node of the grid."""
        high_m = grid.low_m + (grid.counts - 1) * grid.cell_m
        x_m, y_m = np.linspace(grid.low_m, high_m, _CONTROL_POINTS).T
        control_pixels = self._pixels(np.stack(np.meshgrid(x_m, y_m), axis=-1))
        zoom = grid.shape / _CONTROL_POINTS
        pixels = [ndimage.zoom(axis, zoom, order=1, mode="nearest") for axis in control_pixels]
        return np.array(pixels).reshape(2, -1)

    def _read_heights_m(self, first: Ints, end: Ints) -> Floats:
        """The heights from the row and column `first` up to `end`; NaN in a void."""
        source = self._source
        rows = (first[0], end[0])
        columns = (first[1], end[1])
        values = source.read(1, window=(rows, columns), masked=True, out_dtype="float32").filled(np.nan)
        unit = (source.units[0] or "").lower()
        unit_m = FOOT_M if unit.endswith(("ft", "foot", "feet")) else 1
        heights_m = (values * source.scales[0] + source.offsets[0]) * unit_m
        is_ground = (heights_m > _LOWEST_GROUND_M) & (heights_m < _HIGHEST_GROUND_M)
        return np.where(is_ground, heights_m, np.nan)


def read_terrain(path: Path, window: Window, airspace: Airspace) -> Terrain:
    """The terrain in the window. Voids stay unknown, and an airspace that reaches beyond the file is refused."""
    driver = _DRIVERS.get(path.suffix.lower())
    if driver is None or not path.is_file():
        raise InputError(f"{path}: this is not an elevation file; give the path of a GeoTIFF, a .hgt or an .asc")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            source = rasterio.open(path.resolve(), driver=driver)
        with source:
            return _resampled(path, source, window, airspace)
    except RasterioError:
        fix = "keep its name, such as N44W072.hgt" if driver == "SRTMHGT" else "export it again"
        raise InputError(f"{path}: it is damaged, or not the {path.suffix} file that its name says; {fix}") from None


def _resampled(path: Path, source: rasterio.DatasetReader, window: Window, airspace: Airspace) -> Terrain:
    file = _ElevationFile(path, source, window.origin)
    if airspace.ceiling_m - airspace.floor_m < _LEAST_BAND_M:
        warn(f"{path}: UAVs need a band {_LEAST_BAND_M} m deep to cross a slope; widen airspace.altitude_m")
    if not file.covers(airspace):
        raise InputError(f"{path}: the airspace reaches beyond it; narrow the airspace, or check the origin")
    grid = _grid_over(window, file.pixel_m())
    z_m = file.sample_m(grid)

    under_airspace = airspace.contains(grid.nodes_m(), grid.cell_m / 2)
    void_share = np.isnan(z_m[under_airspace]).mean()
    if void_share == 1:
        raise InputError(f"{path}: it has no height under the airspace; check the origin")
    if void_share:
        shown_share = max(void_share, _LEAST_SHOWN_SHARE)
        warn(f"{path}: {shown_share:.1%} of the ground under the airspace is unknown, and is not flown over")
    return Terrain.of(grid.low_m[0], grid.low_m[1], grid.cell_m, z_m)


def _grid_over(window: Window, pixel_m: float) -> _NodeGrid:
    """A grid with cells of half a pixel, as far as the limits on their size and number allow."""
    low_m, high_m = np.transpose([window.x_m, window.y_m])
    size_m = high_m - low_m
    wanted_cell_m = float(np.clip(pixel_m / 2, _FINEST_CELL_M, _COARSEST_CELL_M))
    least_cell_m = math.sqrt(_NODE_HEADROOM * size_m.prod() / MOST_NODES)
    cell_m = max(wanted_cell_m, least_cell_m)
    return _NodeGrid(low_m=low_m, cell_m=cell_m, counts=np.ceil(size_m / cell_m).astype(int) + 1)


def _highest_nearby_m(heights_m: Floats, width: int) -> Floats:
    """The greatest height in the square of `width` pixels around each pixel; NaN if that square has a void."""
    highest_m = ndimage.maximum_filter(np.nan_to_num(heights_m, nan=np.inf), width)
    return np.where(np.isinf(highest_m), np.nan, highest_m)


def _assumed_crs(path: Path, source: rasterio.DatasetReader) -> str:
    """WGS 84, for a file that states no coordinate system and whose numbers could be degrees."""
    if max(source.res) > _COARSEST_PIXEL_DEG or not (np.abs(source.bounds) <= _FARTHEST_BOUNDS_DEG).all():
        raise InputError(f"{path}: it states no coordinate system; put its .prj file beside it, or export a GeoTIFF")
    warn(f"{path} states no coordinate system, and is read as WGS 84 degrees")
    return WGS84
