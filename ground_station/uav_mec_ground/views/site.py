"""A site seen from above, as one translucent picture for the dashboard, the plots and the report."""

import math

import numpy as np
from matplotlib.colors import LightSource

from uav_mec_core import Floats
from uav_mec_core.site.site_airspace import SiteAirspace

# As RGBA.
LOW = (0.5, 0.55, 0.62, 0.3)  # a building under the band of altitudes
TALL = (0.35, 0.4, 0.48, 0.85)  # a building that reaches into that band
ZONE = (0.86, 0.15, 0.15, 0.25)
UNKNOWN = (0.6, 0.4, 0.8, 0.2)

_EARTH = (0.42, 0.4, 0.3)
_MOST_PIXELS = 900  # along a side
_MOST_CONTOURS = 12
_CONTOUR_OPACITY = 0.25
_SHADOW_OPACITY = 0.45
_FULL_SHADOW_RELIEF_M = 300  # flatter ground has fainter shadows


def picture(airspace: SiteAirspace) -> tuple[Floats, tuple[float, float, float, float]]:
    """The site as RGBA by rows from the north; and the picture's west, east, south and north edges."""
    raster = airspace.map
    landscape = raster.landscape
    step = math.ceil(max(raster.shape) / _MOST_PIXELS)
    pixel_m = step * raster.cell_m
    rows = np.arange(step // 2, raster.shape[0], step)[::-1]
    columns = np.arange(step // 2, raster.shape[1], step)
    cells = np.ix_(rows, columns)
    centres_m = raster.centres_m(cells[0], cells[1])
    ground_m = landscape.ground_m(centres_m)

    colours = _terrain_colours(airspace, ground_m, pixel_m)
    colours[~landscape.known(centres_m)] = UNKNOWN
    if landscape.zones:
        colours[raster.covered(landscape.zones)[cells]] = ZONE
    if landscape.buildings:
        heights_m = raster.roofs_m[cells] - ground_m
        colours[heights_m > 0] = LOW
        colours[heights_m + airspace.site.clearance_m > airspace.floor_m] = TALL

    west_m, south_m = landscape.low_m.tolist()
    east_m = west_m + len(columns) * pixel_m
    north_m = south_m + len(rows) * pixel_m
    return colours, (west_m, east_m, south_m, north_m)


def _terrain_colours(airspace: SiteAirspace, ground_m: Floats, pixel_m: float) -> Floats:
    """Relief shading and contours, as RGBA. Flat ground is transparent."""
    landscape = airspace.map.landscape
    colours = np.zeros((*ground_m.shape, 4))
    relief_m = landscape.highest_m - landscape.lowest_m
    if relief_m > 0:
        interval_m = max(relief_m / _MOST_CONTOURS, airspace.floor_m / 2)
        level = ground_m // interval_m
        steps_down_rows = np.diff(level, axis=0, prepend=level[:1]) != 0
        steps_along_rows = np.diff(level, axis=1, prepend=level[:, :1]) != 0
        contours = np.where(steps_down_rows | steps_along_rows, _CONTOUR_OPACITY, 0)
        light = LightSource().hillshade(ground_m, dx=pixel_m, dy=pixel_m)
        shadows = min(relief_m / _FULL_SHADOW_RELIEF_M, 1) * _SHADOW_OPACITY * (1 - light)
        colours[..., :3] = _EARTH
        colours[..., 3] = shadows + contours
    return colours
