"""How far each manoeuvre leaves the airspace, or comes too near its edge to stop or circle inside it."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Vector, kernel, subroutine
from uav_mec_core.site.airspace import Airspace

from .manoeuvres import Fan, FlightModels
from .plane import magnitude, unit


class AirspaceBox(NamedTuple):
    """The airspace from above."""

    east_m: float  # of its centre
    north_m: float
    half_width_m: float
    half_length_m: float


class Overhangs(NamedTuple):
    """How far out of the airspace each point of a fan is, and each of two escapes from that point; all [U, M, H].

    A fixed wing escapes by circling to the left or to the right. For a multirotor, both escapes are to brake.
    """

    point_m: Floats
    left_m: Floats
    right_m: Floats
    to_left_centre_m: Fan  # from the point to the centre of a fixed wing's left circle


def box_of(airspace: Airspace) -> AirspaceBox:
    centre_m = (airspace.low_m + airspace.high_m) / 2
    return AirspaceBox(
        east_m=float(centre_m[0]),
        north_m=float(centre_m[1]),
        half_width_m=float(airspace.size_m[0] / 2),
        half_length_m=float(airspace.size_m[1] / 2),
    )


@kernel
def measure_overhangs(
    models: FlightModels,
    box: AirspaceBox,
    points_m: Fan,
    air_mps: Fan,
    stops_m: Fan,
    slowest_mps: Vector,
    wind_mps: complex,
) -> Overhangs:
    """The overhangs of those `Primitives`.

    A circle counts at no less than the slowest airspeed, since no later manoeuvre would hold a lower one.
    """
    outside_m = np.empty(points_m.shape)
    left_m = np.empty(points_m.shape)
    right_m = np.empty(points_m.shape)
    to_left_centre_m = np.zeros(points_m.shape, np.complex128)
    wind_speed_mps = abs(wind_mps)
    for uav, model in enumerate(models):
        for index in range(points_m.shape[1]):
            for slot in range(points_m.shape[2]):
                at = (uav, index, slot)
                outside_m[at] = _overhang_m(box, points_m[at], 0.0)
                if model.min_speed_mps > 0:
                    airspeed_mps = max(magnitude(air_mps[at]), slowest_mps[uav])
                    downwind_mps = airspeed_mps + wind_speed_mps
                    radius_m = max(downwind_mps**2 / model.usable_mps2, airspeed_mps * model.slot_s)
                    to_centre_m = 1j * unit(air_mps[at] + wind_mps) * radius_m
                    to_left_centre_m[at] = to_centre_m
                    left_m[at] = _overhang_m(box, points_m[at] + to_centre_m, radius_m)
                    right_m[at] = _overhang_m(box, points_m[at] - to_centre_m, radius_m)
                else:
                    braking_m = _overhang_m(box, stops_m[at], 0.0)
                    left_m[at] = braking_m
                    right_m[at] = braking_m
    return Overhangs(point_m=outside_m, left_m=left_m, right_m=right_m, to_left_centre_m=to_left_centre_m)


@subroutine
def _overhang_m(box: AirspaceBox, centre_m: complex, radius_m: float) -> float:
    """How far a circle reaches past the sides of the box, summed over the axes."""
    across_m = abs(centre_m.real - box.east_m) + radius_m - box.half_width_m
    along_m = abs(centre_m.imag - box.north_m) + radius_m - box.half_length_m
    return max(across_m, 0.0) + max(along_m, 0.0)
