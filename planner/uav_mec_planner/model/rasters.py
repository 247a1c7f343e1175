"""The questions that every tick asks of a site's rasters, which are [rows from the south, columns].

The subroutines take numbers or arrays. So each kernel and its NumPy twin share their formulas, and differ in the loop.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .arrays import Bools, Floats
from .kernels import Flags, Matrix, Vector, kernel, subroutine, twin_of

_OVER_HOME_M = 0.01
_GLIDE_M, _GLIDE_HEIGHT_M = 500.0, 10.0  # how far from its home a fixed wing may be low, and its least height there
_GRAZING_M = 0.05  # a link may dip this far into a surface, so that an antenna can lie on it
_SPARE_M = 0.01  # so that rounding never takes a UAV past the floor or the ceiling
_RAYS = 20_000  # at a time, which bounds the memory


class Grid(NamedTuple):
    """Where the south-west corner of a raster is, or for the terrain its first node."""

    west_m: float
    south_m: float
    cell_m: float


@subroutine
def cell(grid: Grid, shape: tuple[int, ...], x_m: Any, y_m: Any) -> tuple[Any, Any]:
    """The row and the column. The border stands for all that is beyond."""
    row = np.minimum(np.maximum((y_m - grid.south_m) / grid.cell_m, 0.0), shape[0] - 1)
    return np.int64(row), np.int64(np.minimum(np.maximum((x_m - grid.west_m) / grid.cell_m, 0.0), shape[1] - 1))


@subroutine
def bilinear(grid: Grid, z_m: Floats, x_m: Any, y_m: Any) -> Any:
    east = np.minimum(np.maximum((x_m - grid.west_m) / grid.cell_m, 0.0), z_m.shape[1] - 1 - 1e-9)
    north = np.minimum(np.maximum((y_m - grid.south_m) / grid.cell_m, 0.0), z_m.shape[0] - 1 - 1e-9)
    row, column = np.int64(north), np.int64(east)
    south_m = z_m[row, column] + (east - column) * (z_m[row, column + 1] - z_m[row, column])
    north_m = z_m[row + 1, column] + (east - column) * (z_m[row + 1, column + 1] - z_m[row + 1, column])
    return south_m + (north - row) * (north_m - south_m)


@subroutine
def is_free(grid: Grid, floor_m: Floats, ceiling_m: Floats, x_m: Any, y_m: Any, z_m: Any) -> Any:
    at = cell(grid, floor_m.shape, x_m, y_m)
    return (z_m >= floor_m[at]) & (z_m <= ceiling_m[at])


def densified(path_m: Floats, spacing_m: float) -> Floats:
    """The points of a path [n, 3], with more between them so that none is over `spacing_m` from the next."""
    steps_m = path_m[1:] - path_m[:-1]
    counts = np.ceil(np.sqrt((steps_m * steps_m).sum(axis=1)) / spacing_m).astype(np.intp)
    legs = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(legs)) - (counts.cumsum() - counts)[legs]) / counts[legs]
    return np.concatenate([path_m[legs] + shares[:, None] * steps_m[legs], path_m[-1:]])


def _ground_m(terrain: Grid, ground_m: Floats, points_m: Floats) -> Floats:
    return np.asarray(bilinear(terrain, ground_m, points_m[:, 0], points_m[:, 1]))


@twin_of(_ground_m)
def ground_under_m(terrain: Grid, ground_m: Matrix, points_m: Matrix) -> Vector:
    z_m = np.empty(len(points_m))
    for row in range(len(points_m)):
        z_m[row] = bilinear(terrain, ground_m, points_m[row, 0], points_m[row, 1])
    return z_m


@kernel
def last_out_of_band(terrain: Grid, ground_m: Matrix, box_m: Matrix, tolerance_m: Vector, path_m: Matrix) -> int:
    """The last row of a path that is not within a box [2, 3] whose heights count from the ground, or −1."""
    for row in range(len(path_m) - 1, -1, -1):
        x_m, y_m = (
            min(max(path_m[row, 0], box_m[0, 0]), box_m[1, 0]),
            min(max(path_m[row, 1], box_m[0, 1]), box_m[1, 1]),
        )
        below_m = bilinear(terrain, ground_m, x_m, y_m) if math.isfinite(x_m + y_m) else math.nan
        z_m = min(max(path_m[row, 2], below_m + box_m[0, 2]), below_m + box_m[1, 2])
        for axis, inside_m in enumerate((x_m, y_m, z_m)):
            if not abs(path_m[row, axis] - inside_m) <= tolerance_m[axis]:
                return row
    return -1


@subroutine
def _room_at_m(rasters: Any, x_m: Any, y_m: Any) -> tuple[Any, Any]:
    grid, floor_m, ceiling_m, terrain, ground_m, lowest_m, highest_m = rasters
    at, below_m = cell(grid, floor_m.shape, x_m, y_m), bilinear(terrain, ground_m, x_m, y_m)
    low_m = np.maximum(floor_m[at] + _SPARE_M, below_m + lowest_m)
    return low_m, np.minimum(ceiling_m[at] - _SPARE_M, below_m + highest_m)


def _room_m(*arguments: Any) -> tuple[Floats, Floats]:
    return _room_at_m(arguments[:-1], *arguments[-1].T[:2])


@twin_of(_room_m)
def room_m(
    grid: Grid,
    floor_m: Matrix,
    ceiling_m: Matrix,
    terrain: Grid,
    ground_m: Matrix,
    lowest_m: float,
    highest_m: float,
    points_m: Matrix,
) -> tuple[Vector, Vector]:
    """The lowest and the highest z over each point that is clear, and between those heights above the ground."""
    rasters = grid, floor_m, ceiling_m, terrain, ground_m, lowest_m, highest_m
    low_m, high_m = np.empty(len(points_m)), np.empty(len(points_m))
    for row in range(len(points_m)):
        low_m[row], high_m[row] = _room_at_m(rasters, points_m[row, 0], points_m[row, 1])
    return low_m, high_m


@subroutine
def _excused(rasters: Any, x_m: Any, y_m: Any, z_m: Any) -> Any:
    """Whether a point without the clearance is on the way up from the home, or down to it."""
    grid, floor_m, ceiling_m, terrain, ground_m, obstacles_m, home_m, glides = rasters
    at, east_m, north_m = cell(grid, floor_m.shape, x_m, y_m), x_m - home_m[0], y_m - home_m[1]
    away_m = np.sqrt(east_m * east_m + north_m * north_m)
    gliding = (away_m < _GLIDE_M) & (z_m >= obstacles_m[at]) & (floor_m[at] < np.inf) & glides
    least_m = bilinear(terrain, ground_m, x_m, y_m) + _GLIDE_HEIGHT_M / (_GLIDE_M * _GLIDE_M) * away_m * away_m - 1e-6
    return ((away_m <= _OVER_HOME_M) | gliding) & (least_m <= z_m) & (z_m <= ceiling_m[at])


def _is_clear(*arguments: Any) -> bool:
    grid, floor_m, ceiling_m, *_, path_m = arguments
    points_m = densified(path_m, grid.cell_m)
    low_m = points_m[~is_free(grid, floor_m, ceiling_m, *points_m.T)]
    return not len(low_m) or bool(_excused(arguments[:-1], *low_m.T).all())


@twin_of(_is_clear)
def is_clear(
    grid: Grid,
    floor_m: Matrix,
    ceiling_m: Matrix,
    terrain: Grid,
    ground_m: Matrix,
    obstacles_m: Matrix,
    home_m: Vector,
    glides: bool,
    path_m: Matrix,
) -> bool:
    """Whether a path is free or excused at points a cell apart. For no home, `home_m` is NaN."""
    rasters, last = (grid, floor_m, ceiling_m, terrain, ground_m, obstacles_m, home_m, glides), len(path_m) - 1
    for row in range(len(path_m)):
        x_m, y_m, z_m, to = path_m[row, 0], path_m[row, 1], path_m[row, 2], min(row + 1, last)
        east_m, north_m, up_m = path_m[to, 0] - x_m, path_m[to, 1] - y_m, path_m[to, 2] - z_m
        count = math.ceil(math.sqrt(east_m * east_m + north_m * north_m + up_m * up_m) / grid.cell_m) + (row == last)
        for step in range(count):
            share = step / count
            point_m = x_m + share * east_m, y_m + share * north_m, z_m + share * up_m
            if not is_free(grid, floor_m, ceiling_m, *point_m) and not _excused(rasters, *point_m):
                return False
    return True


@subroutine
def _reach(cell_m: float, top_m: float, z_m: Any, east_m: Any, north_m: Any, up_m: Any) -> tuple[Any, Any]:
    """In cells: a ray's length over the ground, and how much of that is below `top_m`."""
    length = np.maximum(np.sqrt(east_m * east_m + north_m * north_m) / cell_m, 1e-9)
    return length, length * np.maximum(np.minimum((top_m - z_m) / np.maximum(up_m, 1e-9), 1.0), up_m <= 0)


@subroutine
def _buried(grid: Grid, surface_m: Floats, smooth: bool, x_m: Any, y_m: Any, z_m: Any) -> Any:
    if smooth:
        return z_m < bilinear(grid, surface_m, x_m, y_m) - _GRAZING_M
    return z_m < surface_m[cell(grid, surface_m.shape, x_m, y_m)] - _GRAZING_M


def _blocked(grid: Grid, surface_m: Floats, smooth: bool, top_m: float, starts_m: Floats, ends_m: Floats) -> Bools:
    """Most rays that dip do so near their start, so the stretches tested grow from there."""
    rays_m, dips = ends_m - starts_m, np.zeros(len(starts_m), bool)
    lengths, ends = _reach(grid.cell_m, top_m, starts_m[:, 2], *rays_m.T)
    for rays in np.split(np.flatnonzero(ends > 1), range(_RAYS, len(ends), _RAYS)):
        first, count = 1, 32
        while len(rays := rays[~dips[rays] & (ends[rays] > first - 1)]):
            shares = np.minimum(np.arange(first, first + count) / lengths[rays, None], 1)
            points_m = starts_m[rays].T[..., None] + shares * rays_m[rays].T[..., None]
            dips[rays] = _buried(grid, surface_m, smooth, *points_m).any(axis=1)
            first, count = first + count, min(2 * count, 128)
    return dips


@twin_of(_blocked)
def blocked(grid: Grid, surface_m: Matrix, smooth: bool, top_m: float, starts_m: Matrix, ends_m: Matrix) -> Flags:
    """Whether each ray dips under a surface that is no higher than `top_m`, and bilinear if `smooth`."""
    dips = np.zeros(len(starts_m), np.bool_)
    for ray in range(len(starts_m)):
        x_m, y_m, z_m = starts_m[ray, 0], starts_m[ray, 1], starts_m[ray, 2]
        east_m, north_m, up_m = ends_m[ray, 0] - x_m, ends_m[ray, 1] - y_m, ends_m[ray, 2] - z_m
        length, end = _reach(grid.cell_m, top_m, z_m, east_m, north_m, up_m)
        for step in range(1, math.ceil(end) + 1 if end > 1 else 0):
            share = min(step / length, 1.0)
            if _buried(grid, surface_m, smooth, x_m + share * east_m, y_m + share * north_m, z_m + share * up_m):
                dips[ray] = True
                break
    return dips
