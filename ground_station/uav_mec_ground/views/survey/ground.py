"""The ground of the mapped part, sampled for the chart and for its figures."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.site.landscape import Landscape

_FEWEST_SAMPLES = 400  # along a side
_MOST_SAMPLES = 1200


class GroundSamples(NamedTuple):
    x_m: Floats
    y_m: Floats
    z_m: Floats  # [rows from the south, columns], with NaN where the ground is unknown


def sample_ground(landscape: Landscape) -> GroundSamples:
    """The ground on an even grid over the mapped part, at least as fine as the terrain unless that is huge."""
    cells = (landscape.high_m - landscape.low_m) / landscape.grid.cell_m
    columns, rows = np.clip(np.ceil(cells) + 1, _FEWEST_SAMPLES, _MOST_SAMPLES).astype(int)
    x_m = np.linspace(landscape.low_m[0], landscape.high_m[0], columns)
    y_m = np.linspace(landscape.low_m[1], landscape.high_m[1], rows)
    points_m = np.stack(np.meshgrid(x_m, y_m), axis=-1)
    z_m = np.where(landscape.known(points_m), landscape.ground_m(points_m), np.nan)
    return GroundSamples(x_m=x_m, y_m=y_m, z_m=z_m)


def z_range_m(landscape: Landscape) -> tuple[float, float] | None:
    """The lowest and the highest node of the terrain in the mapped part or next to it; None if none is known."""
    terrain = landscape.site.terrain
    assert terrain
    first_node_m = (terrain.x_m, terrain.y_m)
    west, south = np.floor((landscape.low_m - first_node_m) / terrain.cell_m).clip(0).astype(int)
    east, north = (np.ceil((landscape.high_m - first_node_m) / terrain.cell_m) + 1).clip(0).astype(int)
    z_m = terrain.z_m[south:north, west:east]
    if np.isnan(z_m).all():
        return None
    return float(np.nanmin(z_m)), float(np.nanmax(z_m))
