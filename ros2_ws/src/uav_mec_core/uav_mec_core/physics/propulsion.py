"""The propulsion models: the power that a rotary or a fixed wing draws at an airspeed."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Floats, Values
from ..kernels import subroutine
from ..scenario.record import NonNegative, Positive, Record

_INDUCED_CORRECTION = 1.1  # 1 + k in Zeng, Xu and Zhang
_POWER_SCALE_MEMORY_S = 2.0


class RotaryWing(Record):
    """Zeng, Xu and Zhang (2019), with their defaults."""

    blade_power_w: NonNegative = 79.86
    """Blade profile power in hover (P0)."""
    induced_power_w: NonNegative = 88.63
    """Induced power in hover (Pi)."""
    tip_speed_mps: Positive = 120.0
    """Speed of the blade tips (U)."""
    induced_speed_mps: Positive = 4.03
    """Mean induced air speed in hover (v0)."""
    drag_w_per_mps3: NonNegative = 0.009243
    """Fuselage drag power over the cube of the speed (c)."""

    def power_w(self, airspeed_mps: Values) -> Floats:
        """Power in level flight."""
        return np.asarray(rotary_power_w(self, np.asarray(airspeed_mps, dtype=float)))

    def flight_power_w(self, air_velocity_mps: Floats) -> Floats:
        """Power at a 3D air velocity: level flight, plus lifting the weight that Pi and v0 imply."""
        level_w = self.power_w(np.hypot(air_velocity_mps[..., 0], air_velocity_mps[..., 1]))
        return np.asarray(level_w + lifting_power_w(self, np.maximum(air_velocity_mps[..., 2], 0)))


class FixedWing(Record):
    """Zeng and Zhang (2017), with their defaults."""

    c1: Positive = 9.26e-4
    """Parasitic drag power over the cube of the speed."""
    c2: Positive = 2250.0
    """Induced drag power times the speed."""

    def power_w(self, airspeed_mps: Values) -> Floats:
        """Power in level flight."""
        return np.asarray(fixed_wing_power_w(self, np.maximum(airspeed_mps, 1e-9)))

    def flight_power_w(self, air_velocity_mps: Floats) -> Floats:
        """Power at a 3D air velocity. The model has no weight, so a climb costs as level flight does."""
        return self.power_w(np.linalg.norm(air_velocity_mps, axis=-1))


Propulsion = RotaryWing | FixedWing


@subroutine
def rotary_power_w(wing: Any, speed_mps: Any) -> Any:
    """A rotary wing's power in level flight, for numbers or arrays. `wing` is anything with the model's fields."""
    square = speed_mps * speed_mps
    ratio = square / (2 * wing.induced_speed_mps * wing.induced_speed_mps)
    blade = wing.blade_power_w * (1 + 3 * square / (wing.tip_speed_mps * wing.tip_speed_mps))
    induced = wing.induced_power_w / np.sqrt(np.sqrt(1 + ratio * ratio) + ratio)  # this form does not cancel
    return blade + induced + wing.drag_w_per_mps3 * square * speed_mps


@subroutine
def lifting_power_w(wing: Any, climb_mps: Any) -> Any:
    """What a rotary wing draws beyond that to climb, for numbers or arrays."""
    return wing.induced_power_w / (_INDUCED_CORRECTION * wing.induced_speed_mps) * climb_mps


@subroutine
def fixed_wing_power_w(wing: Any, speed_mps: Any) -> Any:
    """A fixed wing's power, for numbers or arrays."""
    return wing.c1 * speed_mps * speed_mps * speed_mps + wing.c2 / speed_mps


@lru_cache(maxsize=256)
def endurance_speed_mps(propulsion: Propulsion, low_mps: float, high_mps: float) -> float:
    """The airspeed within [low, high] that draws the least power."""
    speeds = np.linspace(low_mps, high_mps, 2001)
    return float(speeds[np.argmin(propulsion.power_w(speeds))])


@lru_cache(maxsize=256)
def range_speed_mps(propulsion: Propulsion, low_mps: float, high_mps: float) -> float:
    """The airspeed within [low, high] that spends the least energy a metre."""
    speeds = np.linspace(max(low_mps, high_mps / 2001), high_mps, 2001)
    return float(speeds[np.argmin(propulsion.power_w(speeds) / speeds)])


def next_power_scale(
    scale: float, drawn_j: float, modelled_j: float, duration_s: float, memory_s: float = _POWER_SCALE_MEMORY_S
) -> float:
    """True propulsion power over the model's: a moving mean, after one more stretch of flight."""
    if modelled_j <= 0:
        return scale
    return scale + (drawn_j / modelled_j - scale) * (1 - math.exp(-duration_s / memory_s))
