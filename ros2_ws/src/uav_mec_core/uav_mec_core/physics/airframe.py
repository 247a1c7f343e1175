"""An airframe's limits and power as plain numbers, and the functions that hold a flight against them."""

import math
from typing import Any, NamedTuple, TypeAlias

from ..kernels import Matrix, Vector, kernel, subroutine
from ..scenario.rows import Uav
from .propulsion import FixedWing, RotaryWing, fixed_wing_power_w, lifting_power_w, rotary_power_w

SLACK = 1e-5  # on every limit, so that a plan which `check` accepts can be flown
_PROJECTIONS = 8  # a least airspeed is not convex, so a fixed wing's limits are applied in turn so many times

Triple: TypeAlias = tuple[float, float, float]
"""East, north and up."""


class Airframe(NamedTuple):
    """It has the fields of both propulsion models. A limit that the UAV lacks is ∞."""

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
    propulsion = dict(RotaryWing()) | dict(FixedWing()) | dict(uav.propulsion)
    return Airframe(
        slot_s=float(slot_s),
        fixed_wing=float(uav.fixed_wing),
        min_speed_mps=float(uav.min_speed_mps),
        max_speed_mps=float(uav.max_speed_mps),
        acceleration_mps2=float(uav.flown_acceleration_mps2 or math.inf),
        climb_mps=float(climb_mps),
        **{name: float(value) for name, value in propulsion.items()},
    )


@subroutine
def length(east: float, north: float, up: float) -> float:
    return math.sqrt(east * east + north * north + up * up)


@subroutine
def level_power_w(frame: Any, airspeed_mps: float) -> Any:
    """Propulsion power in level flight. `frame` is anything with the fields of an `Airframe`."""
    if frame.fixed_wing:
        return fixed_wing_power_w(frame, max(airspeed_mps, 1e-9))
    return rotary_power_w(frame, airspeed_mps)


@subroutine
def flight_power_w(frame: Airframe, east_mps: float, north_mps: float, up_mps: float) -> Any:
    """Propulsion power at an air velocity. A fixed wing on its runway counts as flying at its least speed."""
    if frame.fixed_wing:
        return level_power_w(frame, max(length(east_mps, north_mps, up_mps), frame.min_speed_mps))
    return level_power_w(frame, length(east_mps, north_mps, 0.0)) + lifting_power_w(frame, max(up_mps, 0.0))


@kernel
def flight_energy_j(frame: Airframe, path_m: Matrix, heights_m: Vector, wind_mps: Vector) -> float:
    """Propulsion energy along a path of one position a slot, at those heights. Standing on the ground is free."""
    energy_j = 0.0
    power_w = 0.0
    priced_mps = (math.nan, 0.0, 0.0)  # the velocity that draws `power_w`; most slots repeat the one before
    for slot in range(1, len(path_m)):
        if heights_m[slot] + heights_m[slot - 1] > 0:
            velocity_mps = velocity_into(frame, path_m, slot)
            if velocity_mps != priced_mps:
                east_mps, north_mps, up_mps = velocity_mps
                power_w = flight_power_w(frame, east_mps - wind_mps[0], north_mps - wind_mps[1], up_mps)
                priced_mps = velocity_mps
            energy_j += power_w * frame.slot_s
    return float(energy_j)


@subroutine
def velocity_into(frame: Airframe, path_m: Matrix, slot: int) -> Triple:
    """The ground velocity over the slot that ends at that row of a path."""
    return (
        (path_m[slot, 0] - path_m[slot - 1, 0]) / frame.slot_s,
        (path_m[slot, 1] - path_m[slot - 1, 1]) / frame.slot_s,
        (path_m[slot, 2] - path_m[slot - 1, 2]) / frame.slot_s,
    )


@subroutine
def can_change(frame: Airframe, old_mps: Triple, new_mps: Triple, wind_mps: Any) -> bool:
    """Whether one ground velocity can follow another."""
    airspeed_mps = length(new_mps[0] - wind_mps[0], new_mps[1] - wind_mps[1], new_mps[2])
    change_mps = length(new_mps[0] - old_mps[0], new_mps[1] - old_mps[1], new_mps[2] - old_mps[2])
    return (
        frame.fixed_wing * frame.min_speed_mps * (1 - SLACK) <= airspeed_mps <= frame.max_speed_mps * (1 + SLACK)
        and abs(new_mps[2]) <= frame.climb_mps * (1 + SLACK)
        and change_mps <= frame.acceleration_mps2 * frame.slot_s * (1 + SLACK)
    )


@kernel
def can_follow(frame: Airframe, velocity_mps: Vector, path_m: Matrix, heights_m: Vector, wind_mps: Vector) -> bool:
    """Whether a UAV can fly a path [n, 3] that it enters at that velocity. A fixed wing is launched at any speed."""
    old_mps = (velocity_mps[0], velocity_mps[1], velocity_mps[2])
    airborne = heights_m[0] > 0
    for slot in range(1, len(path_m)):
        new_mps = velocity_into(frame, path_m, slot)
        if airborne and not can_change(frame, old_mps, new_mps, wind_mps):
            return False
        old_mps = new_mps
        airborne = airborne or heights_m[slot] > 0
    return airborne or not frame.fixed_wing


@subroutine
def next_velocity_mps(frame: Airframe, velocity_mps: Any, wanted_mps: Any, wind_mps: Any) -> Triple:
    """The ground velocity of the next slot: the wanted one, or as near as airspeed and acceleration allow.

    The arguments are arrays, lists or tuples.
    """
    old_mps = (velocity_mps[0], velocity_mps[1], velocity_mps[2])
    new_mps = (wanted_mps[0], wanted_mps[1], wanted_mps[2])
    if can_change(frame, old_mps, new_mps, wind_mps):
        return new_mps
    air_mps = (wind_mps[0], wind_mps[1], 0.0)
    new_mps = (new_mps[0], new_mps[1], min(max(new_mps[2], -frame.climb_mps), frame.climb_mps))
    for _ in range(_PROJECTIONS if frame.fixed_wing else 1):
        if frame.fixed_wing and length(new_mps[0] - air_mps[0], new_mps[1] - air_mps[1], new_mps[2]) <= 1e-9:
            new_mps = (old_mps[0] + 1e-9, old_mps[1] + 1e-9, old_mps[2] + 1e-9)  # it has no heading, so keep the last
        new_mps = _within(air_mps, new_mps, frame.fixed_wing * frame.min_speed_mps, frame.max_speed_mps)
        new_mps = _within(old_mps, new_mps, 0.0, frame.acceleration_mps2 * frame.slot_s)
    return new_mps


@subroutine
def _within(centre: Triple, point: Triple, least: float, most: float) -> Triple:
    """The nearest point whose distance from the centre is between `least` and `most`."""
    east = point[0] - centre[0]
    north = point[1] - centre[1]
    up = point[2] - centre[2]
    distance = max(length(east, north, up), 1e-12)
    scale = min(max(distance, least), most) / distance
    return centre[0] + east * scale, centre[1] + north * scale, centre[2] + up * scale
