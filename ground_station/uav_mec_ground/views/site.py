"""A site seen from above, as one translucent picture for the dashboard, the plots and the report."""

import math

import numpy as np
from matplotlib.colors import LightSource

from uav_mec_core import Floats
from uav_mec_core.site.site_airspace import SiteAirspace

LOW, TALL, ZONE, UNKNOWN = (
    (0.5, 0.55, 0.62, 0.3),
    (0.35, 0.4, 0.48, 0.85),
    (0.86, 0.15, 0.15, 0.25),
    (0.6, 0.4, 0.8, 0.2),
)
_EARTH = (0.42, 0.4, 0.3)
_MOST_PIXELS, _CONTOURS = 900, 12  # along a side; and the most lines of equal height


def picture(airspace: SiteAirspace) -> tuple[Floats, tuple[float, float, float, float]]:
    """RGBA by rows from the north, and its west, east, south and north edges.

    The ground has relief shading and contours. Buildings that reach into the band are dark.
    """
    raster, landscape = airspace.map, airspace.map.landscape
    step = math.ceil(max(raster.shape) / _MOST_PIXELS)
    rows, columns = (np.arange(step // 2, count, step) for count in raster.shape)
    at, pixel_m = np.ix_(rows[::-1], columns), step * raster.cell_m
    centres_m = raster.centres_m(*at)
    ground_m, colours = landscape.ground_m(centres_m), np.zeros((len(rows), len(columns), 4))
    if (relief_m := landscape.highest_m - landscape.lowest_m) > 0:
        level = ground_m // max(relief_m / _CONTOURS, airspace.floor_m / 2)
        contour = (np.diff(level, axis=0, prepend=level[:1]) != 0) | (np.diff(level, axis=1, prepend=level[:, :1]) != 0)
        light = LightSource().hillshade(ground_m, dx=pixel_m, dy=pixel_m)
        colours[..., :3], colours[..., 3] = _EARTH, min(relief_m / 300, 1) * 0.45 * (1 - light) + 0.25 * contour
    colours[~landscape.known(centres_m)] = UNKNOWN
    if landscape.zones:
        colours[raster.covered(landscape.zones)[at]] = ZONE
    if landscape.buildings:
        heights_m = raster.roofs_m[at] - ground_m
        colours[heights_m > 0] = LOW
        colours[heights_m + airspace.site.clearance_m > airspace.floor_m] = TALL
    west_m, south_m = landscape.low_m.tolist()
    return colours, (west_m, west_m + len(columns) * pixel_m, south_m, south_m + len(rows) * pixel_m)
