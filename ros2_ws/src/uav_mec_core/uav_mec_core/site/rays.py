"""Marches radio links over a surface, a cell at a time, to see whether it blocks them.

The kernel marches one ray after another, and the function that stands in for it without numba marches many at once.
They share their formulas, which take numbers or arrays.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..kernels import Flags, Matrix, kernel_with_fallback, subroutine
from .rasters import Grid, bilinear, cell

_GRAZING_M = 0.05  # a link may dip this far into a surface, so that an antenna can lie on it
_RAYS = 20_000  # at a time, which bounds the memory
_FIRST_STEPS = 32
_MOST_STEPS = 128


@subroutine
def _lengths(cell_m: float, top_m: float, z_m: Any, east_m: Any, north_m: Any, up_m: Any) -> tuple[Any, Any]:
    """In cells: the length over the ground of a ray that starts at `z_m`, and how much of it is below `top_m`."""
    length = np.maximum(np.sqrt(east_m * east_m + north_m * north_m) / cell_m, 1e-9)
    low_share = np.minimum((top_m - z_m) / np.maximum(up_m, 1e-9), 1.0)
    return length, length * np.maximum(low_share, up_m <= 0)  # a ray that does not rise is tested whole


@subroutine
def _is_buried(grid: Grid, surface_m: Floats, smooth: bool, x_m: Any, y_m: Any, z_m: Any) -> Any:
    if smooth:
        return z_m < bilinear(grid, surface_m, x_m, y_m) - _GRAZING_M
    return z_m < surface_m[cell(grid, surface_m.shape, x_m, y_m)] - _GRAZING_M


def _marched_together(
    grid: Grid, surface_m: Floats, smooth: bool, top_m: float, starts_m: Floats, ends_m: Floats
) -> Bools:
    """Most rays that dip do so near their start, so the stretches that are tested grow from there."""
    rays_m = ends_m - starts_m
    blocked = np.zeros(len(starts_m), bool)
    lengths, low_lengths = _lengths(grid.cell_m, top_m, starts_m[:, 2], *rays_m.T)
    for rays in np.split(np.flatnonzero(low_lengths > 1), range(_RAYS, len(starts_m), _RAYS)):
        first_step = 1
        steps = _FIRST_STEPS
        while len(rays):
            shares = np.minimum(np.arange(first_step, first_step + steps) / lengths[rays, None], 1)
            x_m, y_m, z_m = starts_m[rays].T[..., None] + shares * rays_m[rays].T[..., None]
            blocked[rays] = _is_buried(grid, surface_m, smooth, x_m, y_m, z_m).any(axis=1)
            first_step += steps
            steps = min(2 * steps, _MOST_STEPS)
            rays = rays[~blocked[rays] & (low_lengths[rays] > first_step - 1)]
    return blocked


@kernel_with_fallback(_marched_together)
def rays_blocked(grid: Grid, surface_m: Matrix, smooth: bool, top_m: float, starts_m: Matrix, ends_m: Matrix) -> Flags:
    """Whether each ray dips under a surface that is no higher than `top_m`, and bilinear if `smooth`."""
    blocked = np.zeros(len(starts_m), np.bool_)
    for ray in range(len(starts_m)):
        x_m, y_m, z_m = starts_m[ray]
        east_m = ends_m[ray, 0] - x_m
        north_m = ends_m[ray, 1] - y_m
        up_m = ends_m[ray, 2] - z_m
        length, low_length = _lengths(grid.cell_m, top_m, z_m, east_m, north_m, up_m)
        if low_length <= 1:
            continue
        for step in range(1, math.ceil(low_length) + 1):
            share = min(step / length, 1.0)
            if _is_buried(grid, surface_m, smooth, x_m + share * east_m, y_m + share * north_m, z_m + share * up_m):
                blocked[ray] = True
                break
    return blocked
