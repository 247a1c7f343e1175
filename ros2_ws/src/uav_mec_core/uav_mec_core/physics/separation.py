"""Distances between UAVs that fly straight from each position to the next: the closest point of approach."""

import math
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..kernels import Flags, Matrix, kernel, subroutine


@subroutine
def _closest_share(start_dot_step: Any, step_dot_step: Any) -> Any:
    """How far along its step an offset is shortest, from 0 to 1. For numbers or arrays."""
    return np.minimum(np.maximum(-start_dot_step / np.maximum(step_dot_step, 1e-18), 0.0), 1.0)


def closest_offset_m(start_m: Floats, end_m: Floats) -> Floats:
    """The shortest that an offset [..., 2 or 3] gets while it changes linearly from `start_m` to `end_m`."""
    step_m = end_m - start_m
    share = _closest_share((start_m * step_m).sum(axis=-1), (step_m * step_m).sum(axis=-1))
    return np.asarray(start_m + share[..., None] * step_m)


def closest_approach_m(start_m: Floats, end_m: Floats) -> Floats:
    """The length of `closest_offset_m`."""
    nearest_m = closest_offset_m(start_m, end_m)
    return np.asarray(np.sqrt((nearest_m * nearest_m).sum(axis=-1)))


@subroutine
def closest_square_m2(start_m: tuple[float, float, float], end_m: tuple[float, float, float]) -> Any:
    """The square of `closest_approach_m` for one offset, as kernels need it."""
    x, y, z = start_m
    dx = end_m[0] - x
    dy = end_m[1] - y
    dz = end_m[2] - z
    share = _closest_share(x * dx + y * dy + z * dz, dx * dx + dy * dy + dz * dz)
    x += share * dx
    y += share * dy
    z += share * dz
    return x * x + y * y + z * z


@subroutine
def offset_m(points_m: Matrix, row: int, others_m: Matrix, other: int) -> tuple[float, float, float]:
    """From a row of `others_m` to a row of `points_m`."""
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
    offsets_m = paths_m[:, None] - paths_m[None]
    distances_m = closest_approach_m(offsets_m, offsets_m) if paths_m.shape[1] == 1 else passing_m(offsets_m)
    distances_m[np.diag_indices(len(paths_m))] = np.inf
    return distances_m


def least_separation_m(moves: list[tuple[Floats, Floats, bool]]) -> float:
    """The least distance in one slot from a UAV that flew to any other. A move is a start, an end and `flew`."""
    if len(moves) < 2:
        return math.inf
    starts_m, ends_m, flew = zip(*moves, strict=True)
    return _least_separation_m(np.array(starts_m, float), np.array(ends_m, float), np.array(flew, bool))


@kernel
def _least_separation_m(starts_m: Matrix, ends_m: Matrix, flew: Flags) -> float:
    least_m2 = math.inf
    for one in range(len(flew)):
        for other in range(one):
            if not (flew[one] or flew[other]):
                continue
            before_m = offset_m(starts_m, one, starts_m, other)
            after_m = offset_m(ends_m, one, ends_m, other)
            # Most pairs are ruled out by how far east of the other one stays.
            east_m = min(abs(before_m[0]), abs(after_m[0])) if before_m[0] * after_m[0] > 0 else 0.0
            if east_m * east_m < least_m2:
                least_m2 = min(least_m2, closest_square_m2(before_m, after_m))
    return math.sqrt(least_m2)


def crowded(positions_m: Floats, separation_m: float) -> Bools:
    """Which of the hover points [U, 3] are too near another."""
    return np.asarray(separations_m(positions_m[:, None]).min(axis=(1, 2)) < separation_m * (1 - 1e-9))


def pairs(uavs: int, separation_m: float) -> tuple[Ints, ...]:
    """The first and the second UAV of each pair that a solver must keep apart: none without a separation."""
    return np.triu_indices(uavs if separation_m else 0, 1)
