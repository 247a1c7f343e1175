"""Distances between UAVs that fly straight from each position to the next: the closest point of approach."""

import math

import numpy as np

from .arrays import Bools, Floats, Ints


def closest_offset_m(start_m: Floats, end_m: Floats) -> Floats:
    """The shortest that an offset [..., 2 or 3] gets while it changes linearly from `start_m` to `end_m`."""
    step = end_m - start_m
    along = -(start_m * step).sum(axis=-1) / np.maximum((step * step).sum(axis=-1), 1e-18)
    return np.asarray(start_m + np.minimum(np.maximum(along, 0), 1)[..., None] * step)


def closest_approach_m(start_m: Floats, end_m: Floats) -> Floats:
    """The length of `closest_offset_m`."""
    nearest = closest_offset_m(start_m, end_m)
    return np.asarray(np.sqrt((nearest * nearest).sum(axis=-1)))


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
    flew = [move[2] for move in moves]
    return float(separations_m(np.array([move[:2] for move in moves]))[flew].min()) if any(flew) else math.inf


def crowded(positions_m: Floats, separation_m: float) -> Bools:
    """Which of the hover points [U, 3] are too near another."""
    return np.asarray(separations_m(positions_m[:, None]).min(axis=(1, 2)) < separation_m * (1 - 1e-9))


def pairs(uavs: int, separation_m: float) -> tuple[Ints, ...]:
    """The first and the second UAV of each pair that a solver must keep apart: none without a separation."""
    return np.triu_indices(uavs if separation_m else 0, 1)
