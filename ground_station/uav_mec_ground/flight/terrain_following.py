"""A fixed wing's heights along a ground track, where level flight would take it above the ceiling."""

import math

import numpy as np
from scipy import ndimage

from uav_mec_core import Floats
from uav_mec_core.site.site_airspace import SiteAirspace

_SAMPLES_A_SLOT = 8
_SPARE_M = 1.0  # for what lies between the samples


def following_z_m(
    airspace: SiteAirspace, path_m: Floats, height_m: float, most_climb_m: float, most_bend_m: float
) -> Floats | None:
    """New z [n] for a path [n, 3]: between the floor and the ceiling, and as near to that height as it can climb.

    The path keeps the z of its two ends, and is level there. None if no such profile is found.

    Args:
        most_climb_m: The most that z may change in a slot.
        most_bend_m: The most by which that change may change in a slot.
    """
    # A moving mean over 2 × reach + 1 slots rounds the corners of a profile, and stays within the values that it spans.
    reach = max(math.ceil(most_climb_m / most_bend_m - 0.5), 0)
    low_m, high_m = _corridor_m(airspace, path_m, reach)
    for end, rows in ((0, slice(reach + 1)), (-1, slice(-reach - 1, None))):
        low_m[rows] = path_m[end, 2]
        high_m[rows] = path_m[end, 2]
    if not np.isfinite(low_m).all():
        return None
    low_m = _least_above(low_m, most_climb_m)
    high_m = -_least_above(-high_m, most_climb_m)
    if (low_m > high_m + 1e-9).any():
        return None
    wanted_m = _least_above(airspace.ground_m(path_m) + height_m, most_climb_m)
    z_m = ndimage.uniform_filter1d(np.clip(wanted_m, low_m, high_m), 2 * reach + 1, mode="nearest")
    z_m[[0, -1]] = path_m[[0, -1], 2]
    return np.asarray(z_m)


def _corridor_m(airspace: SiteAirspace, path_m: Floats, reach: int) -> tuple[Floats, Floats]:
    """For each row of a path, the lowest and the highest z that is clear all along `reach` + 1 slots on either side."""
    slots = np.arange(len(path_m))
    fine = np.linspace(0, slots[-1], _SAMPLES_A_SLOT * slots[-1] + 1)
    points_m = np.column_stack([np.interp(fine, slots, path_m[:, axis]) for axis in (0, 1)])
    cells = airspace.map.cells(points_m)
    floor_m = airspace.map.floor_m[cells] + _SPARE_M
    ceiling_m = np.minimum(airspace.map.ceiling_m[cells], airspace.top_m(points_m)) - _SPARE_M
    window = 2 * _SAMPLES_A_SLOT * (reach + 1) + 1
    return (
        ndimage.maximum_filter1d(floor_m, window, mode="nearest")[::_SAMPLES_A_SLOT],
        ndimage.minimum_filter1d(ceiling_m, window, mode="nearest")[::_SAMPLES_A_SLOT],
    )


def _least_above(values: Floats, most_step: float) -> Floats:
    """The lowest profile that is nowhere below the values, and changes by at most `most_step` from one to the next."""
    ramp = most_step * np.arange(len(values))
    after_peaks = np.maximum.accumulate(values + ramp) - ramp
    before_peaks = np.maximum.accumulate((values - ramp)[::-1])[::-1] + ramp
    return np.asarray(np.maximum(after_peaks, before_peaks))
