"""Reads the window of an elevation file, and resamples it on a grid in metres from the origin."""

import math
import warnings
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import transform
from scipy import ndimage

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import warn
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.geodesy import to_geodetic_deg
from uav_mec_core.site.site import MOST_NODES, Terrain

from .. import limits
from ..numbers import FOOT_M
from .coordinates import WGS84
from .shapes import Window

_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".hgt": "SRTMHGT", ".asc": "AAIGrid", ".txt": "AAIGrid"}
_CELLS_M = 2.0, 10.0  # half the file's own cell, within these, unless the window is too large for that
_CONTROLS = 33  # along each side: the points that are projected exactly
_LEAST_BAND_M = 20
_ON_EARTH_M = -500.0, 9000.0  # outside which a value marks a void


def read_terrain(path: Path, window: Window, airspace: Airspace) -> Terrain:
    """Voids stay unknown. An airspace that reaches beyond the file is refused."""
    if (driver := _DRIVERS.get(path.suffix.lower())) is None or not path.is_file():
        raise InputError(f"{path}: this is not an elevation file; give the path of a GeoTIFF, a .hgt or an .asc")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            source = rasterio.open(path.resolve(), driver=driver)
        with source:
            return _resampled(path, source, window, airspace)
    except RasterioError:
        hint = "keep its name, such as N44W072.hgt" if driver == "SRTMHGT" else "export it again"
        raise InputError(f"{path}: it is damaged, or not the {path.suffix} file that its name says; {hint}") from None


def _resampled(path: Path, source: rasterio.DatasetReader, window: Window, airspace: Airspace) -> Terrain:
    if source.count != 1:
        raise InputError(f"{path}: it has {source.count} bands, like a picture; give one band of heights")
    crs = source.crs or _assumed_crs(path, source)
    if source.crs and "foot" in source.crs.linear_units.lower() and not source.units[0]:
        warn(f"{path}: its grid is in feet, but its heights state no unit and are read as metres; convert any in feet")
    if airspace.ceiling_m - airspace.floor_m < _LEAST_BAND_M:
        warn(f"{path}: UAVs need a band {_LEAST_BAND_M} m deep to cross a slope; widen airspace.altitude_m")

    def pixels(xy_m: Floats) -> Floats:
        """The rows and the columns [2, ...] of points [..., 2], counted from the first pixel's centre."""
        lat_deg, lon_deg = to_geodetic_deg(window.origin, xy_m.reshape(-1, 2)).T
        columns, rows = ~source.transform * tuple(np.array(transform(WGS84, crs, lon_deg, lat_deg)))
        return np.reshape([rows - 0.5, columns - 0.5], (2, *xy_m.shape[:-1]))

    shape = np.array(source.shape)[:, None]
    corners = pixels(np.array([(x_m, y_m) for x_m in airspace.x_m for y_m in airspace.y_m]))
    if not ((corners > -1.5) & (corners < shape + 0.5)).all():
        raise InputError(f"{path}: the airspace reaches beyond it; narrow the airspace, or check the origin")
    pixel_m = 1 / float(np.linalg.norm(np.diff(pixels(np.array([(0.0, 0.0), (0.0, 1.0)])))))
    low_m, high_m = np.transpose([window.x_m, window.y_m])
    cell_m = max(float(np.clip(pixel_m / 2, *_CELLS_M)), math.sqrt(1.1 * (high_m - low_m).prod() / MOST_NODES))
    counts = np.ceil((high_m - low_m) / cell_m).astype(int) + 1
    controls_m = np.linspace(low_m, low_m + (counts - 1) * cell_m, _CONTROLS)
    controls = pixels(np.stack(np.meshgrid(*controls_m.T), axis=-1))
    at = np.array([ndimage.zoom(each, counts[::-1] / _CONTROLS, order=1, mode="nearest") for each in controls]).reshape(
        2, -1
    )

    first = np.maximum(np.floor(at.min(axis=1)).astype(int), 0)
    end = np.minimum(np.ceil(at.max(axis=1)).astype(int) + 1, source.shape)
    if (end - first).prod() > limits.PIXELS:
        raise InputError(f"{path}: the site takes over the limit of {limits.PIXELS:,} of its cells; export it coarser")
    heights_m = _heights_m(source, first, end)
    if cell_m > 2 * pixel_m:  # no peak may fall between the nodes
        highest_m = ndimage.maximum_filter(np.nan_to_num(heights_m, nan=np.inf), math.ceil(cell_m / pixel_m))
        heights_m = np.where(np.isinf(highest_m), np.nan, highest_m)
    z_m = ndimage.map_coordinates(heights_m, at - first[:, None], order=1, mode="nearest") - window.origin.alt_m
    z_m[((at < -0.5) | (at > shape - 0.5)).any(axis=0)] = np.nan
    z_m = z_m.reshape(counts[::-1])

    nodes_m = low_m + cell_m * np.stack(np.meshgrid(*map(np.arange, counts)), axis=-1)
    void = np.isnan(z_m[airspace.contains(nodes_m, cell_m / 2)]).mean()
    if void == 1:
        raise InputError(f"{path}: it has no height under the airspace; check the origin")
    if void:
        warn(f"{path}: {max(void, 0.001):.1%} of the ground under the airspace is unknown, and is not flown over")
    return Terrain.of(low_m[0], low_m[1], cell_m, z_m)


def _heights_m(source: rasterio.DatasetReader, first: Floats, end: Floats) -> Floats:
    values = source.read(1, window=tuple(zip(first, end, strict=True)), masked=True, out_dtype="float32").filled(np.nan)
    feet = (source.units[0] or "").lower().endswith(("ft", "foot", "feet"))
    heights_m = (values * source.scales[0] + source.offsets[0]) * (FOOT_M if feet else 1)
    return np.where((heights_m > _ON_EARTH_M[0]) & (heights_m < _ON_EARTH_M[1]), heights_m, np.nan)


def _assumed_crs(path: Path, source: rasterio.DatasetReader) -> str:
    if max(source.res) > 0.1 or not (np.abs(source.bounds) <= (181, 91, 181, 91)).all():
        raise InputError(f"{path}: it states no coordinate system; put its .prj file beside it, or export a GeoTIFF")
    warn(f"{path} states no coordinate system, and is read as WGS 84 degrees")
    return WGS84
