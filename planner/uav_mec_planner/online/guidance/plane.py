"""Vectors in the plane, as complex numbers east + i × north."""

import math

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import subroutine
from uav_mec_core.messages.situation import Situation

from ...navigation.dubins import Plane

_ZERO = 1e-100  # a shorter vector has no direction


def plane(vectors: Floats) -> Plane:
    """The east and north of vectors [..., 2 or 3]."""
    return np.asarray(vectors[..., 0] + 1j * vectors[..., 1])


def east_north(vectors: Plane) -> Floats:
    """The same vectors as [..., 2]."""
    return np.ascontiguousarray(vectors)[..., None].view(float)


def wind_of(situation: Situation) -> complex:
    """The measured wind, in m/s."""
    east_mps, north_mps = situation.wind_mps.tolist()
    return complex(east_mps, north_mps)


def direction(vectors: Plane) -> Plane:
    """Unit vectors; east for a zero."""
    nonzero = np.where(np.abs(vectors) > _ZERO, vectors, 1)
    return np.asarray(nonzero / np.abs(nonzero))


@subroutine
def magnitude(vector: complex) -> float:
    """The length of a vector, without the slow guard against overflow that `abs` has."""
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)


@subroutine
def unit(vector: complex) -> complex:
    """The `direction` of one vector, for kernels."""
    size = magnitude(vector)
    return vector * (1 / size) if size > _ZERO else 1 + 0j
