"""Where the pixels of an elevation file lie, in metres from the origin, and the ground that they show."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.crs import CRS
from rasterio.warp import transform
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline

from uav_mec_core import Floats, InputError, Ints
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.geodesy import to_geodetic_deg, to_local_m

from ... import limits
from ..coordinates import WGS84, in_degrees
from .surface import Samples

_CONTROL_POINTS = 33  # along each side of a grid; these are projected exactly, and the rest interpolated
_BATCH = 2**16  # samples at a time, which bounds the memory that a large file takes


class Patch(NamedTuple):
    """The part of a file that lies under a grid of nodes."""

    first: Ints  # [2]: its first row and column in the file
    values: Floats  # [rows, columns]; NaN in a void
    nodes: Floats  # [2, rows, columns of the grid]: the row and the column in the file of each node


class _SmoothMap:
    """A function from two coordinates to two others, interpolated over a box, as projecting each point is slow."""

    def __init__(self, exact: Callable[[Floats], Floats], low: Floats, high: Floats) -> None:
        """`exact` takes and gives points [n, 2]."""
        first, second = np.linspace(low, high, _CONTROL_POINTS).T
        points = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)
        images = exact(points.reshape(-1, 2)).reshape(points.shape)
        self._splines = [RectBivariateSpline(first, second, images[..., axis]) for axis in (0, 1)]

    def on_grid(self, first: Floats, second: Floats) -> Floats:
        """The image [2, first, second] of every pair of these rising coordinates."""
        return np.array([spline(first, second) for spline in self._splines])


class PixelGrid:
    """The pixels of an open file. A row and a column count from the centre of the first pixel."""

    def __init__(self, path: Path, source: rasterio.DatasetReader, crs: CRS, origin: Origin) -> None:
        self._path = path
        self._source = source
        self._crs = crs
        self._origin = origin
        self._shape = np.array(source.shape)

    def require_under(self, airspace: Airspace) -> None:
        """Refuse an airspace that reaches beyond the file by more than a pixel."""
        corners_m = np.array([(x_m, y_m) for x_m in airspace.x_m for y_m in airspace.y_m])
        corners = self._to_pixels(corners_m)
        if not ((corners > -1.5) & (corners < self._shape + 0.5)).all():
            raise self._beyond_error()

    def pixel_m(self) -> float:
        """The size of a pixel at the origin, from south to north."""
        here, one_metre_north = self._to_pixels(np.array([(0.0, 0.0), (0.0, 1.0)]))
        return 1 / math.dist(here, one_metre_north)

    def read_under(self, x_m: Floats, y_m: Floats) -> Patch:
        """The pixels under the grid of nodes that has these eastings and northings."""
        to_pixels = _SmoothMap(self._to_pixels, low=np.array([x_m[0], y_m[0]]), high=np.array([x_m[-1], y_m[-1]]))
        nodes = to_pixels.on_grid(x_m, y_m).transpose(0, 2, 1)
        first = np.clip(np.floor(nodes.min(axis=(1, 2))), 0, self._shape - 1).astype(int)
        end = np.clip(np.ceil(nodes.max(axis=(1, 2))), 0, self._shape - 1).astype(int) + 1
        if (end - first).prod() > limits.PIXELS:
            raise InputError(
                f"{self._path}: the site takes over the limit of {limits.PIXELS:,} of its cells; export it coarser"
            )
        window = ((first[0], end[0]), (first[1], end[1]))
        values = self._source.read(1, window=window, out_dtype="float64")
        values[self._source.read_masks(1, window=window) == 0] = np.nan
        return Patch(first=first, values=values, nodes=nodes)

    def at_nodes(self, patch: Patch) -> Floats:
        """A patch's values [rows, columns] at its nodes; NaN beside a void, and beyond the file."""
        in_patch = patch.nodes - patch.first[:, None, None]
        values: Floats = ndimage.map_coordinates(patch.values, in_patch, order=1, mode="nearest")
        is_beyond = (patch.nodes < -0.5) | (patch.nodes > self._shape[:, None, None] - 0.5)
        values[is_beyond.any(axis=0)] = np.nan
        return values

    def samples(self, patch: Patch, apart_m: float) -> Iterator[Samples]:
        """Every pixel's centre under the nodes, in batches.

        Where pixels are larger than `apart_m`, points are interpolated between them, so that a ridge has no gaps.
        """
        low = np.maximum(patch.nodes.min(axis=(1, 2)), patch.first)
        high = np.minimum(patch.nodes.max(axis=(1, 2)), patch.first + patch.values.shape - 1)
        if (low > high).any():
            return
        corner_m, *neighbours_m = self._to_metres(low + np.array([(0, 0), (1, 0), (0, 1)]))
        parts = [math.ceil(math.dist(corner_m, neighbour_m) / apart_m) for neighbour_m in neighbours_m]
        rows = _subdivided(low[0], high[0], parts[0])
        columns = _subdivided(low[1], high[1], parts[1])
        if not len(rows) or not len(columns):
            return
        to_metres = _SmoothMap(self._to_metres, low=low - 0.5, high=high + 0.5)
        rows_per_batch = math.ceil(_BATCH / len(columns))
        for start in range(0, len(rows), rows_per_batch):
            batch_rows = rows[start : start + rows_per_batch]
            x_m, y_m = to_metres.on_grid(batch_rows, columns)
            on_rows = _between_rows(patch.values, batch_rows - patch.first[0])
            z_m = _between_rows(on_rows.T, columns - patch.first[1]).T
            yield Samples(x_m=x_m, y_m=y_m, z_m=z_m)

    def _to_pixels(self, xy_m: Floats) -> Floats:
        """The row and the column [n, 2] of points [n, 2]."""
        lat_deg, lon_deg = to_geodetic_deg(self._origin, xy_m).T
        try:
            x, y = np.array(transform(WGS84, self._crs, lon_deg, lat_deg))
        except Exception:  # GDAL's errors have no public class
            raise self._beyond_error() from None
        if not np.isfinite([x, y]).all():
            raise self._beyond_error()
        if self._crs.is_geographic:  # the file's longitudes may run past ±180°
            x += 360 * np.round((self._origin_turn_deg() - x) / 360)
        columns, rows = _applied(~self._source.transform, x, y)
        return np.column_stack([rows, columns]) - 0.5

    def _origin_turn_deg(self) -> float:
        """The origin's longitude, give or take whole turns, that is nearest to the middle of a file in degrees."""
        bounds = self._source.bounds
        turns: int = round(((bounds.left + bounds.right) / 2 - self._origin.lon_deg) / 360)
        return self._origin.lon_deg + 360 * turns

    def _to_metres(self, pixels: Floats) -> Floats:
        """East and north [n, 2] of rows and columns [n, 2]."""
        rows, columns = (pixels + 0.5).T
        in_crs = _applied(self._source.transform, columns, rows).T
        try:
            lon_deg, lat_deg = in_degrees(in_crs, self._crs).T
        except ValueError:
            raise self._beyond_error() from None
        return to_local_m(self._origin, lat_deg, lon_deg)

    def _beyond_error(self) -> InputError:
        return InputError(f"{self._path}: the airspace reaches beyond it; narrow the airspace, or check the origin")


def _applied(affine: rasterio.Affine, x: Floats, y: Floats) -> Floats:
    """The image [2, n] of points. The operator for this differs between versions of `affine`."""
    return np.array([affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f])


def _subdivided(low: float, high: float, parts: int) -> Floats:
    """The multiples of 1 / `parts` from `low` to `high`."""
    return np.arange(math.ceil(low * parts), math.floor(high * parts) + 1) / parts


def _between_rows(values: Floats, rows: Floats) -> Floats:
    """An array, interpolated at fractional rows. A whole row is kept as it is, even beside NaN."""
    before = values[np.floor(rows).astype(int)]
    after = values[np.ceil(rows).astype(int)]
    return np.asarray(before + (rows % 1)[:, None] * (after - before))
