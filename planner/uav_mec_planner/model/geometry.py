"""Distances between UAVs that fly straight from each position to the next."""

import numpy as np

from .arrays import Floats


def closest_offset_m(start_m: Floats, end_m: Floats) -> Floats:
    """The shortest that an offset [..., 3] gets while it changes linearly from `start_m` to `end_m`."""
    step = end_m - start_m
    along = -(start_m * step).sum(axis=-1) / np.maximum((step * step).sum(axis=-1), 1e-18)
    return np.asarray(start_m + np.clip(along, 0, 1)[..., None] * step)


def closest_approach_m(start_m: Floats, end_m: Floats) -> Floats:
    """The length of `closest_offset_m`."""
    nearest = closest_offset_m(start_m, end_m)
    return np.asarray(np.sqrt((nearest * nearest).sum(axis=-1)))


def separations_m(paths_m: Floats) -> Floats:
    """For paths [U, N + 1, 3], each pair's least distance in each slot, as [U, U, max(N, 1)]; ∞ on the diagonal."""
    offsets = paths_m[:, None] - paths_m[None]
    still = paths_m.shape[1] == 1
    distances = (
        closest_approach_m(offsets, offsets) if still else closest_approach_m(offsets[:, :, :-1], offsets[:, :, 1:])
    )
    distances[np.diag_indices(len(paths_m))] = np.inf
    return distances


def limit_length(vectors: Floats, most: Floats | float) -> Floats:
    """Shorten the vectors along the last axis that are longer than `most`."""
    length = np.maximum(np.sqrt((vectors * vectors).sum(axis=-1)), 1e-12)
    return np.asarray(vectors * np.minimum(1.0, most / length)[..., None])
