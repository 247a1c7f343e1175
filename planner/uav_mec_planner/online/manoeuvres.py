"""Motion primitives: a fan of short flights for each UAV, all within its limits on airspeed and acceleration.

Points and velocities in the plane are complex numbers, east + i × north. In shapes, M counts manoeuvres and H slots.
"""

from dataclasses import dataclass

import numpy as np

from ..model import Bools, Floats, Scenario
from ..model.dubins import Plane
from ..model.kinematics import approach_step, ground_speed_mps
from ..model.situation import Situation

_USABLE = 0.8  # the share of the acceleration limit on which braking and turning count
_BEARINGS = np.exp(2j * np.pi * np.arange(9) / 8)  # off the line to the target; the last is straight at it again
_VERTICAL = 0.4  # the share of each limit that a change of altitude may take
_CATCH_UP_S = 2.0  # over which a UAV closes the gap to a track
_INSIDE = 1 - 1e-7  # so that rounding never passes a limit


@dataclass(frozen=True, eq=False)
class Primitives:
    """Where each manoeuvre is after each slot, and how it got there."""

    points_m: Plane  # [U, M, H]
    air_mps: Plane  # [U, M, H]
    altitudes_m: Floats  # [U, H]


def plane(vectors: Floats) -> Plane:
    return np.asarray(vectors[..., 0] + 1j * vectors[..., 1])


def direction(vectors: Plane) -> Plane:
    """Unit vectors; east for a zero."""
    nonzero = np.where(np.abs(vectors) > 1e-100, vectors, 1)
    return np.asarray(nonzero / np.abs(nonzero))


def usable_mps2(scenario: Scenario) -> Floats:
    """The acceleration on which each UAV counts to brake or turn; finite even without a limit."""
    uav = scenario.uav
    return np.asarray(_USABLE * np.minimum(uav.max_acceleration_mps2, 4 * uav.max_speed_mps / scenario.time.slot_s))


def stops_m(scenario: Scenario, situation: Situation, fan: Primitives) -> Plane:
    """Where braking from each point would end."""
    ground = fan.air_mps + complex(*situation.wind_mps)
    braking_s = np.maximum(np.abs(ground) / usable_mps2(scenario)[:, None, None] - scenario.time.slot_s, 0)
    return np.asarray(fan.points_m + ground * braking_s / 2)


def roll_out(
    scenario: Scenario, situation: Situation, goals_m: Floats, speeds_mps: Floats, tracks_m: Plane, slots: int
) -> Primitives:
    """Hold each airspeed [U, S] on each bearing. A last S slow down to stop at the goal [U, 3]; but where the row of
    `tracks_m` [U, n] moves, they follow that, from its first column now."""
    uav, slot_s = scenario.uav, scenario.time.slot_s
    wind, target = complex(*situation.wind_mps), plane(goals_m)[:, None]
    altitudes_m, level = _descent(scenario, situation, goals_m[:, 2], slots)
    change_mps = (usable_mps2(scenario) / _USABLE * slot_s * level * _INSIDE)[:, None]
    low_mps = uav.min_speed_mps[:, None] / _INSIDE
    high_mps = np.maximum(np.minimum(speeds_mps, (uav.max_speed_mps * level * _INSIDE)[:, None]), low_mps)
    count = speeds_mps.shape[1]
    wanted_mps, bearings = np.concatenate([high_mps] * len(_BEARINGS), axis=1), _BEARINGS.repeat(count)
    tracking, limited = np.diff(tracks_m[:, :2]).any(axis=1), np.isfinite(uav.max_acceleration_mps2).any()
    stopping = (low_mps == 0) & (np.arange(len(bearings)) >= len(bearings) - count)

    point, air = plane(situation.positions_m)[:, None], plane(situation.velocities_mps)[:, None] - wind
    points, airs = np.empty((2, *wanted_mps.shape, slots), dtype=complex)
    for slot in range(slots):
        course = direction(target - point) * bearings
        ground_mps = ground_speed_mps(wanted_mps, wind / course)
        distance_m = np.abs(target - point[:, -count:])
        arrival_mps = approach_step(distance_m / slot_s, _USABLE * change_mps)
        ground_mps[:, -count:] = np.minimum(ground_mps[:, -count:], arrival_mps)
        wanted = ground_mps * course - wind
        if tracking.any():
            here_m, next_m = tracks_m[tracking, slot, None], tracks_m[tracking, slot + 1, None]
            catch_up_mps = (here_m - point[tracking, -count:]) / max(_CATCH_UP_S, slot_s)
            wanted[tracking, -count:] = (next_m - here_m) / slot_s + catch_up_mps - wind
        wanted = direction(wanted) * np.minimum(np.maximum(np.abs(wanted), low_mps), wanted_mps)
        air = _accelerated(air, wanted, change_mps, stopping) if limited else wanted
        point = point + (air + wind) * slot_s
        points[..., slot], airs[..., slot] = point, air
    return Primitives(points, airs, altitudes_m)


def _accelerated(air: Plane, wanted: Plane, change_mps: Floats, stopping: Bools) -> Plane:
    """The next air velocity. To keep its airspeed up, a UAV first changes speed and then turns as far as the law of
    cosines allows. One that is stopping takes the straight way to the wanted velocity."""
    speed, usable_mps = np.abs(air), _USABLE * change_mps
    new = speed + np.minimum(np.maximum(np.abs(wanted) - speed, -usable_mps), usable_mps)
    most_rad = np.arccos(np.maximum((speed**2 + new**2 - change_mps**2) / np.maximum(2 * speed * new, 1e-12), -1))
    heading = direction(air)
    turn_rad = np.minimum(np.maximum(np.angle(wanted / heading), -most_rad), most_rad)
    straight = air + (wanted - air) * (change_mps / np.maximum(np.abs(wanted - air), change_mps))
    return np.where(stopping, straight, new * heading * np.exp(1j * turn_rad))


def _descent(scenario: Scenario, situation: Situation, goal_m: Floats, slots: int) -> tuple[Floats, Floats]:
    """Altitudes [U, H] that settle at each UAV's `goal_m`, and the share of each limit left for level flight."""
    uav, slot_s = scenario.uav, scenario.time.slot_s
    above_m = situation.positions_m[:, 2] - goal_m
    climb_mps = situation.velocities_mps[:, 2]
    moving = (np.abs(above_m) > 1e-9) | (np.abs(climb_mps) > 1e-9)
    heights_m = np.zeros((len(above_m), slots))
    if moving.any():
        change_mps = _VERTICAL * np.minimum(uav.max_acceleration_mps2 * slot_s, uav.max_speed_mps)
        most_mps = np.minimum(change_mps, scenario.mission.vertical_speed_mps)
        for slot in range(slots):
            wanted_mps = np.clip(-above_m / slot_s, -most_mps, most_mps)
            climb_mps = climb_mps + np.clip(wanted_mps - climb_mps, -change_mps, change_mps)
            heights_m[:, slot] = above_m = above_m + climb_mps * slot_s
    return goal_m[:, None] + heights_m, np.where(moving, np.sqrt(1 - _VERTICAL**2), 1.0)
