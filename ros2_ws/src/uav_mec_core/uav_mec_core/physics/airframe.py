"""An airframe's limits and power as plain numbers, and the kernels that hold a flight against them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels import Matrix, Vector, kernel, subroutine
from ..scenario.rows import Uav
from .propulsion import FixedWing, RotaryWing, fixed_wing_power_w, lifting_power_w, rotary_power_w

SLACK = 1e-5  # on every limit, so that a plan which `check` accepts can be flown
_PROJECTIONS = 8  # a least airspeed is not convex, so a fixed wing's limits are applied in turn so many times


class Airframe(NamedTuple):
    """It has the fields of both propulsion models. A limit that it lacks is ∞."""

    slot_s: float
    fixed_wing: float  # 1 or 0
    min_speed_mps: float
    max_speed_mps: float
    acceleration_mps2: float
    climb_mps: float
    blade_power_w: float
    induced_power_w: float
    tip_speed_mps: float
    induced_speed_mps: float
    drag_w_per_mps3: float
    c1: float
    c2: float


def airframe_of(uav: Uav, slot_s: float, climb_mps: float = math.inf) -> Airframe:
    limits = uav.min_speed_mps, uav.max_speed_mps, uav.flown_acceleration_mps2 or math.inf, climb_mps
    power = vars(RotaryWing()) | vars(FixedWing()) | vars(uav.propulsion)
    return Airframe(*map(float, (slot_s, uav.fixed_wing, *limits)), **{key: float(power[key]) for key in power})


@subroutine
def length(east: float, north: float, up: float) -> float:
    return math.sqrt(east * east + north * north + up * up)


@subroutine
def level_power_w(frame: Any, airspeed_mps: float) -> Any:
    if frame.fixed_wing:
        return fixed_wing_power_w(frame, max(airspeed_mps, 1e-9))
    return rotary_power_w(frame, airspeed_mps)


@subroutine
def flight_power_w(frame: Airframe, east_mps: float, north_mps: float, up_mps: float) -> Any:
    """At an air velocity. A fixed wing on its runway counts as flying at its least speed."""
    if frame.fixed_wing:
        return level_power_w(frame, max(length(east_mps, north_mps, up_mps), frame.min_speed_mps))
    return level_power_w(frame, length(east_mps, north_mps, 0.0)) + lifting_power_w(frame, max(up_mps, 0.0))


@kernel
def power_in_wind_w(frame: Airframe, velocity_mps: Vector, wind_mps: Vector) -> float:
    """At a ground velocity [3], in a wind [2 or 3]."""
    east_mps, north_mps = velocity_mps[0] - wind_mps[0], velocity_mps[1] - wind_mps[1]
    return float(flight_power_w(frame, east_mps, north_mps, velocity_mps[2]))


@kernel
def flight_energy_j(frame: Airframe, path_m: Matrix, heights_m: Vector, wind_mps: Vector) -> float:
    """Along a path of one position a slot, at those heights above the ground. Standing on it is free."""
    energy_j, power_w, last = 0.0, 0.0, (math.nan, 0.0, 0.0)
    for slot in range(1, len(path_m)):
        if heights_m[slot] + heights_m[slot - 1] > 0:
            velocity = velocity_into(frame, path_m, slot)
            if velocity != last:
                power_w = flight_power_w(frame, velocity[0] - wind_mps[0], velocity[1] - wind_mps[1], velocity[2])
            energy_j, last = energy_j + power_w * frame.slot_s, velocity
    return float(energy_j)


@subroutine
def velocity_into(frame: Airframe, path_m: Matrix, slot: int) -> tuple[float, float, float]:
    """Over the slot that ends at that position."""
    return (
        (path_m[slot, 0] - path_m[slot - 1, 0]) / frame.slot_s,
        (path_m[slot, 1] - path_m[slot - 1, 1]) / frame.slot_s,
        (path_m[slot, 2] - path_m[slot - 1, 2]) / frame.slot_s,
    )


@subroutine
def can_change(frame: Airframe, old: tuple[float, float, float], new: tuple[float, float, float], wind: Vector) -> bool:
    """Whether one ground velocity can follow another."""
    airspeed_mps = length(new[0] - wind[0], new[1] - wind[1], new[2])
    change_mps = length(new[0] - old[0], new[1] - old[1], new[2] - old[2])
    return (
        frame.fixed_wing * frame.min_speed_mps * (1 - SLACK) <= airspeed_mps <= frame.max_speed_mps * (1 + SLACK)
        and abs(new[2]) <= frame.climb_mps * (1 + SLACK)
        and change_mps <= frame.acceleration_mps2 * frame.slot_s * (1 + SLACK)
    )


@kernel
def can_follow(frame: Airframe, velocity_mps: Vector, path_m: Matrix, heights_m: Vector, wind_mps: Vector) -> bool:
    """Whether it can fly a path [n, 3] on whose start it came at that velocity. A fixed wing is launched at any."""
    old, flown = (velocity_mps[0], velocity_mps[1], velocity_mps[2]), heights_m[0] > 0
    for slot in range(1, len(path_m)):
        new = velocity_into(frame, path_m, slot)
        if flown and not can_change(frame, old, new, wind_mps):
            return False
        old, flown = new, flown or heights_m[slot] > 0
    return flown or not frame.fixed_wing


@kernel
def next_velocity_mps(frame: Airframe, velocity_mps: Vector, wanted_mps: Vector, wind_mps: Vector) -> Vector:
    """The ground velocity of the next slot: the wanted one, or as near as airspeed and acceleration allow."""
    old, new = (velocity_mps[0], velocity_mps[1], velocity_mps[2]), (wanted_mps[0], wanted_mps[1], wanted_mps[2])
    if not can_change(frame, old, new, wind_mps):
        new, wind = (
            (new[0], new[1], min(max(new[2], -frame.climb_mps), frame.climb_mps)),
            (wind_mps[0], wind_mps[1], 0.0),
        )
        for _ in range(_PROJECTIONS if frame.fixed_wing else 1):
            if frame.fixed_wing and length(new[0] - wind[0], new[1] - wind[1], new[2]) <= 1e-9:
                new = (old[0] + 1e-9, old[1] + 1e-9, old[2] + 1e-9)
            new = _within(wind, new, frame.fixed_wing * frame.min_speed_mps, frame.max_speed_mps)
            new = _within(old, new, 0.0, frame.acceleration_mps2 * frame.slot_s)
    return np.array(new)


@subroutine
def _within(centre: Any, point: Any, least: float, most: float) -> tuple[float, float, float]:
    """The nearest point whose distance from the centre is between those."""
    east, north, up = point[0] - centre[0], point[1] - centre[1], point[2] - centre[2]
    distance = max(length(east, north, up), 1e-12)
    scale = min(max(distance, least), most) / distance
    return centre[0] + east * scale, centre[1] + north * scale, centre[2] + up * scale
