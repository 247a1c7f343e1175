"""Point-mass motion in slots, under limits on speed and acceleration. Every kind of guidance is built on these."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..kernels import Matrix, Vector, kernel, subroutine


class State(NamedTuple):
    position_m: Floats  # [3]
    velocity_mps: Floats  # [3], over the ground in the slot that led there

    def after(self, path_m: Floats, slot_s: float) -> "State":
        """The state at the end of a path [n, 3] that goes on from this state."""
        if not len(path_m):
            return self
        before_m = path_m[-2] if len(path_m) > 1 else self.position_m
        return State(path_m[-1], (path_m[-1] - before_m) / slot_s)


def level(horizontal: Floats | tuple[float, float]) -> Floats:
    """An east and north vector in three dimensions."""
    return np.array([horizontal[0], horizontal[1], 0.0])


@subroutine
def approach_step(distance: Any, brake: Any) -> Any:
    """The longest step from which a UAV can stop on a point, if each later step is `brake` shorter.

    It solves s + (s − brake) + (s − 2 brake) + … = distance, for numbers or arrays.
    """
    steps = np.floor(np.sqrt(2 * distance / brake + 0.25) + 0.5)
    return distance / steps + brake * (steps - 1) / 2


@subroutine
def ground_speed_mps(airspeed_mps: Any, wind_mps: Any) -> Any:
    """The wind triangle: the speed along a course. `wind_mps` is complex, as tailwind + i × crosswind."""
    return wind_mps.real + np.sqrt(np.maximum(airspeed_mps**2 - wind_mps.imag**2, 0))


@kernel
def leg(start: Vector, end: Vector, speed_mps: float, acceleration_mps2: float, slot_s: float) -> Matrix:
    """A straight path from rest to rest, on a trapezoidal speed profile, without its start.

    Its first and last slots use half the acceleration, so legs can be chained.
    """
    square_m2 = 0.0
    for axis in range(len(start)):
        square_m2 += (end[axis] - start[axis]) * (end[axis] - start[axis])
    if square_m2 < 1e-18:
        return np.empty((0, len(start)))
    length_m = math.sqrt(square_m2)
    peak_mps = min(speed_mps, math.sqrt(length_m * acceleration_mps2))
    slots = math.ceil((length_m / peak_mps + peak_mps / acceleration_mps2) / slot_s)

    # Whole slots of the profile cover a little more than the leg, so it is scaled to fit.
    covered = np.empty(slots)
    total = 0.0
    for slot in range(slots):
        slots_from_rest = min(slot, slots - 1 - slot) + 0.5
        total += min(slots_from_rest * acceleration_mps2 * slot_s, speed_mps)
        covered[slot] = total
    path_m = np.empty((slots, len(start)))
    for slot in range(slots):
        share_left = 1 - covered[slot] / total
        for axis in range(len(start)):
            path_m[slot, axis] = end[axis] - share_left * (end[axis] - start[axis])
    return path_m
