"""How far each manoeuvre leaves the airspace, or comes too near its edge to stop or circle inside it."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Vector, kernel
from uav_mec_core.site.footprint import Footprint, overhang_m

from .manoeuvres import Fan, FlightModels
from .plane import magnitude, unit


class Overhangs(NamedTuple):
    """How far out of the airspace each point of a fan is, and each of two escapes from that point; all [U, M, H].

    A fixed wing escapes by circling to the left or to the right. For a multirotor, both escapes are to brake.
    """

    point_m: Floats
    left_m: Floats
    right_m: Floats
    to_left_centre_m: Fan  # from the point to the centre of a fixed wing's left circle


@kernel
def measure_overhangs(
    models: FlightModels,
    footprint: Footprint,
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
                outside_m[at] = overhang_m(footprint, points_m[at], 0.0)
                if model.min_speed_mps > 0:
                    airspeed_mps = max(magnitude(air_mps[at]), slowest_mps[uav])
                    downwind_mps = airspeed_mps + wind_speed_mps
                    radius_m = max(downwind_mps**2 / model.usable_mps2, airspeed_mps * model.slot_s)
                    to_centre_m = 1j * unit(air_mps[at] + wind_mps) * radius_m
                    to_left_centre_m[at] = to_centre_m
                    left_m[at] = overhang_m(footprint, points_m[at] + to_centre_m, radius_m)
                    right_m[at] = overhang_m(footprint, points_m[at] - to_centre_m, radius_m)
                else:
                    braking_m = overhang_m(footprint, stops_m[at], 0.0)
                    left_m[at] = braking_m
                    right_m[at] = braking_m
    return Overhangs(point_m=outside_m, left_m=left_m, right_m=right_m, to_left_centre_m=to_left_centre_m)
