"""The airspace from above, as a rectangle that kernels can take."""

from typing import Any, NamedTuple

import numpy as np

from ..kernels import subroutine


class Footprint(NamedTuple):
    east_m: float  # of its centre
    north_m: float
    half_width_m: float
    half_length_m: float


@subroutine
def overhang_m(footprint: Footprint, centre_m: Any, radius_m: Any) -> Any:
    """How far a level circle reaches past the sides, summed over the axes. It takes numbers or arrays.

    A centre is east + i × north.
    """
    across_m = abs(centre_m.real - footprint.east_m) + radius_m - footprint.half_width_m
    along_m = abs(centre_m.imag - footprint.north_m) + radius_m - footprint.half_length_m
    return np.maximum(across_m, 0.0) + np.maximum(along_m, 0.0)
