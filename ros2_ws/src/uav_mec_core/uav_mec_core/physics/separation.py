"""Distances between UAVs that fly straight from each position to the next: the closest point of approach."""

import math

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..kernels import Matrix, Out, Vector, kernel, subroutine


def closest_offset_m(start_m: Floats, end_m: Floats) -> Floats:
    """The shortest that an offset [..., 2 or 3] gets while it changes linearly from `start_m` to `end_m`."""
    step = end_m - start_m
    along = -(start_m * step).sum(axis=-1) / np.maximum((step * step).sum(axis=-1), 1e-18)
    return np.asarray(start_m + np.minimum(np.maximum(along, 0), 1)[..., None] * step)


def closest_approach_m(start_m: Floats, end_m: Floats) -> Floats:
    """The length of `closest_offset_m`."""
    nearest = closest_offset_m(start_m, end_m)
    return np.asarray(np.sqrt((nearest * nearest).sum(axis=-1)))


@subroutine
def closest_square_m2(start_m: tuple[float, float, float], end_m: tuple[float, float, float]) -> float:
    """The square of `closest_approach_m`, for kernels."""
    (x, y, z), (dx, dy, dz) = start_m, (end_m[0] - start_m[0], end_m[1] - start_m[1], end_m[2] - start_m[2])
    along = min(max(-(x * dx + y * dy + z * dz) / max(dx * dx + dy * dy + dz * dz, 1e-18), 0.0), 1.0)
    x, y, z = x + along * dx, y + along * dy, z + along * dz
    return x * x + y * y + z * z


@subroutine
def offset_m(points_m: Matrix, row: int, others_m: Matrix, other: int) -> tuple[float, float, float]:
    return (
        points_m[row, 0] - others_m[other, 0],
        points_m[row, 1] - others_m[other, 1],
        points_m[row, 2] - others_m[other, 2],
    )


def passing_m(offsets_m: Floats) -> Floats:
    """For offsets [..., N + 1, 2 or 3] between two paths, their least distance in each slot, as [..., N]."""
    return closest_approach_m(offsets_m[..., :-1, :], offsets_m[..., 1:, :])


def separations_m(paths_m: Floats) -> Floats:
    """For paths [U, N + 1, 3], each pair's least distance in each slot, as [U, U, max(N, 1)]; ∞ on the diagonal."""
    offsets = paths_m[:, None] - paths_m[None]
    distances = closest_approach_m(offsets, offsets) if paths_m.shape[1] == 1 else passing_m(offsets)
    distances[np.diag_indices(len(paths_m))] = np.inf
    return distances


def least_separation_m(moves: list[tuple[Floats, Floats, bool]]) -> float:
    """From each UAV's start and end in one slot, and whether it flew: the least distance of one that did to another."""
    table = np.empty((len(moves), 7))
    for row, move in enumerate(moves):
        _enter_move(table, row, *move)
    return _least_separation_m(table)


@kernel
def _enter_move(table: Out[Matrix], row: int, start_m: Vector, end_m: Vector, flew: bool) -> None:
    for axis in range(3):
        table[row, axis], table[row, 3 + axis], table[row, 6] = start_m[axis], end_m[axis], flew


@kernel
def _least_separation_m(table: Matrix) -> float:
    starts_m, ends_m, flew, least_m2 = table[:, :3], table[:, 3:6], table[:, 6], math.inf
    for one in range(len(flew)):
        for other in range(one):
            if flew[one] or flew[other]:
                before_m, after_m = offset_m(starts_m, one, starts_m, other), offset_m(ends_m, one, ends_m, other)
                east_m = min(abs(before_m[0]), abs(after_m[0])) * (before_m[0] * after_m[0] > 0)  # no nearer than this
                if east_m * east_m < least_m2:
                    least_m2 = min(least_m2, closest_square_m2(before_m, after_m))
    return math.sqrt(least_m2)


def crowded(positions_m: Floats, separation_m: float) -> Bools:
    """Which of the hover points [U, 3] are too near another."""
    return np.asarray(separations_m(positions_m[:, None]).min(axis=(1, 2)) < separation_m * (1 - 1e-9))


def pairs(uavs: int, separation_m: float) -> tuple[Ints, ...]:
    """The first and the second UAV of each pair that a solver must keep apart: none without a separation."""
    return np.triu_indices(uavs if separation_m else 0, 1)
