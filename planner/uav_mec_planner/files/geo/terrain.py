"""Reads the window of an elevation file, and resamples it on a grid in metres from the origin."""

import math
import warnings
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from uav_mec_core import Bools, Floats, InputError
from uav_mec_core.errors import warn
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.rasters import Grid, bilinear
from uav_mec_core.site.site import MOST_NODES, Terrain

from ..numbers import FOOT_M
from .elevation.pixels import PixelGrid
from .elevation.reference import read_reference, terrain_with
from .elevation.surface import enclosing_surfaces
from .options import TerrainFile
from .shapes import Window

_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".hgt": "SRTMHGT", ".asc": "AAIGrid", ".txt": "AAIGrid"}
_FINEST_CELL_M = 2.0
_COARSEST_CELL_M = 10.0  # unless the window is too large for that
_NODE_HEADROOM = 1.1  # for the nodes that rounding up adds along two edges of the grid
_LEAST_BAND_M = 20
_LOWEST_GROUND_M = -500.0  # a value beyond these two marks a void
_HIGHEST_GROUND_M = 9000.0
_LOWEST_SHORE_M = -1.0  # a file's noise takes a beach this far below sea level
_LOWEST_POLDER_M = -10.0  # dry land that is lower lies in a basin or a pit, away from the sea
_LEAST_SHOWN_SHARE = 0.001  # so that a small void is not reported as 0.0%
_LIKE_FEET = 0.1  # how nearly heights must match `origin.alt_m`, when they are taken as feet, to be doubted
_LEAST_DOUBTED_ALT_M = 10.0


def read_terrain(path: Path, options: TerrainFile, window: Window, airspace: Airspace) -> Terrain:
    """The terrain in the window, which lies at or above every height that the file has there.

    Voids stay unknown, and an airspace that reaches beyond the file is refused.
    """
    driver = _DRIVERS.get(path.suffix.lower())
    if driver is None or not path.is_file():
        raise InputError(f"{path}: this is not an elevation file; give the path of a GeoTIFF, a .hgt or an .asc")
    try:
        with rasterio.Env(GTIFF_REPORT_COMPD_CS=True):  # or else GDAL drops the vertical system of a GeoTIFF 1.0
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                source = rasterio.open(path.resolve(), driver=driver)
            with source:
                return _resampled(path, source, options, window, airspace)
    except RasterioError:
        fix = "keep its name, such as N44W072.hgt" if driver == "SRTMHGT" else "export it again"
        raise InputError(f"{path}: it is damaged, or not the {path.suffix} file that its name says; {fix}") from None


def _resampled(
    path: Path, source: rasterio.DatasetReader, options: TerrainFile, window: Window, airspace: Airspace
) -> Terrain:
    if source.count != 1:
        raise InputError(f"{path}: it has {source.count} bands, like a picture; give one band of heights")
    if airspace.ceiling_m - airspace.floor_m < _LEAST_BAND_M:
        warn(f"{path}: UAVs need a band {_LEAST_BAND_M} m deep to cross a slope; widen airspace.altitude_m")
    reference = read_reference(path, source, options)
    pixels = PixelGrid(path, source, reference.crs, window.origin)
    pixels.require_under(airspace)
    grid = _grid_over(window, pixels.pixel_m())
    x_m = _nodes_across_m(window.x_m, grid.cell_m)
    y_m = _nodes_across_m(window.y_m, grid.cell_m)
    patch = pixels.read_under(x_m, y_m)

    heights_m = patch.values  # changed in place, as there may be many
    reference.convert(heights_m)
    heights_m[(heights_m <= _LOWEST_GROUND_M) | (heights_m >= _HIGHEST_GROUND_M)] = np.nan
    np.maximum(heights_m, _water_level_m(path, options, window.origin, heights_m), out=heights_m)
    heights_m -= window.origin.alt_m

    nodes_m = pixels.at_nodes(patch)
    upper_m, lower_m = enclosing_surfaces(grid, nodes_m, pixels.samples(patch, apart_m=grid.cell_m))
    under_airspace = airspace.contains(np.stack(np.meshgrid(x_m, y_m), axis=-1), grid.cell_m / 2)
    _report_voids(path, np.isnan(upper_m[under_airspace]))
    if not reference.has_unit:
        _doubt_metres(path, options, window.origin, origin_z_m=float(bilinear(grid, nodes_m, 0.0, 0.0)))
    return Terrain.of(grid.west_m, grid.south_m, grid.cell_m, z_m=upper_m, dip_m=upper_m - lower_m)


def _grid_over(window: Window, pixel_m: float) -> Grid:
    """A grid with cells of half a pixel, as far as the limits on their size and number allow."""
    west_m, east_m = window.x_m
    south_m, north_m = window.y_m
    wanted_cell_m = float(np.clip(pixel_m / 2, _FINEST_CELL_M, _COARSEST_CELL_M))
    least_cell_m = math.sqrt(_NODE_HEADROOM * (east_m - west_m) * (north_m - south_m) / MOST_NODES)
    return Grid(west_m=west_m, south_m=south_m, cell_m=max(wanted_cell_m, least_cell_m))


def _nodes_across_m(span_m: tuple[float, float], cell_m: float) -> Floats:
    """The coordinates of nodes from the start of a span to its end, or just beyond."""
    low_m, high_m = span_m
    return low_m + cell_m * np.arange(math.ceil((high_m - low_m) / cell_m) + 1, dtype=np.float64)


def _water_level_m(path: Path, options: TerrainFile, origin: Origin, heights_m: Floats) -> float:
    """The height above sea level to which lower ground is raised, as it lies under water; −∞ to raise none.

    A file does not tell a sea bed from dry land. Without `water_m`, the depth and the origin's height decide.
    """
    if options.water_m is not None:
        return options.water_m
    lowest_m = float(np.nanmin(heights_m, initial=0.0))
    is_deep = lowest_m < _LOWEST_POLDER_M
    is_basin = origin.alt_m < _LOWEST_POLDER_M
    is_polder = origin.alt_m < 0 and not is_deep
    if lowest_m >= _LOWEST_SHORE_M or is_basin or is_polder:
        return -math.inf
    found = f"{path}: its ground goes down to {-lowest_m:.0f} m below sea level"
    as_land = terrain_with(options, f"water_m: {math.floor(lowest_m)}")
    if is_deep and origin.alt_m >= 0 and "alt_m" in origin.model_fields_set:
        warn(f"{found}, which is taken for a sea bed and raised to the water's surface; for dry land, write {as_land}")
        return 0.0
    as_sea = terrain_with(options, "water_m: 0")
    warn(f"{found}, and is read as dry land; for a sea bed, write {as_sea}, or else {as_land}")
    return -math.inf


def _report_voids(path: Path, is_void: Bools) -> None:
    """Warn of the unknown nodes under the airspace, and refuse a file that has no others there."""
    if is_void.all():
        raise InputError(
            f"{path}: it has no height under the airspace, or none from {_LOWEST_GROUND_M:g} to "
            f"{_HIGHEST_GROUND_M:,.0f} m; check the origin, and give any other unit as scale: {{z_m: …}}"
        )
    if is_void.any():
        shown_share = max(is_void.mean(), _LEAST_SHOWN_SHARE)
        warn(f"{path}: {shown_share:.1%} of the ground under the airspace is unknown, and is not flown over")


def _doubt_metres(path: Path, options: TerrainFile, origin: Origin, origin_z_m: float) -> None:
    """Warn of heights that state no unit, and that match `origin.alt_m` only if they are feet."""
    height = origin.alt_m + origin_z_m
    if origin.alt_m >= _LEAST_DOUBTED_ALT_M and math.isclose(height * FOOT_M, origin.alt_m, rel_tol=_LIKE_FEET):
        warn(
            f"{path}: its heights state no unit and are read as metres, but it has {height:.0f} where origin.alt_m is "
            f"{origin.alt_m:g}; for feet, write {terrain_with(options, f'scale: {{z_m: {FOOT_M}}}')}"
        )
