"""Flyable trajectories through given waypoints, made by `avoidance`."""

import math
from collections.abc import Iterator

import numpy as np

from uav_mec_core import Floats, Scenario

from ...plans.trajectories import starts_m
from ..search import Search
from .avoidance import advance, box_of, fleet_of, steer
from .schedule import flyable, tail_of


def spare_slots(scenario: Scenario) -> Iterator[int]:
    """Ever earlier turns for home, for a fleet whose UAVs get in each other's way. At the last, none sets out."""
    slots = (len(scenario.uavs) + 2) // 4
    while slots < scenario.time.slots:
        yield slots
        slots = 2 * slots + 1
    yield scenario.time.slots


def homeward_m(scenario: Scenario, search: Search) -> Floats:
    """Trajectories that go straight home and stay there; failing that, those of the earlier plan."""
    positions_m = _follow(scenario, [np.array([[uav.x_m, uav.y_m, 0]]) for uav in scenario.uavs], scenario.time.slots)
    if not flyable(scenario, positions_m) and (tail := tail_of(scenario, search.start)):
        return tail[0]
    return positions_m


def fly(scenario: Scenario, search: Search, waypoints: list[Floats]) -> Floats:
    """Trajectories [U, N + 1, 3] through each UAV's waypoints. It waits at the last until it must go home.

    A waypoint is x, y and the least number of slots from leaving the waypoint before to leaving this one.
    """
    for spare in spare_slots(scenario):
        if search.expired:
            break
        if flyable(scenario, positions_m := _follow(scenario, waypoints, spare)):
            return positions_m
    return homeward_m(scenario, search)


def _follow(scenario: Scenario, waypoints: list[Floats], spare: int) -> Floats:
    airspace, slots = scenario.airspace, scenario.time.slots
    fleet, box = fleet_of(scenario), box_of(scenario, spare)[0]
    positions_m = np.repeat(starts_m(scenario)[:, None], slots + 1, axis=1)
    if spare == slots and not any(uav.start_m or any(uav.start_velocity_mps or ()) for uav in scenario.uavs):
        return positions_m
    ahead = [np.column_stack([airspace.clip(rows[:, :2]), rows[:, 2].clip(0, slots)]).tolist() for rows in waypoints]
    for slot in range(slots):
        for uav, rows in enumerate(ahead):
            here_m, passing_m = positions_m[uav, slot, :2], fleet[uav]["stride"] / 2 + airspace.separation_m
            while len(rows) > 1 and rows[0][2] <= 0 and math.dist(rows[0][:2], here_m) <= passing_m:
                del rows[0]
            rows[0][2] -= 1
            steer(fleet, uav, rows[0][0], rows[0][1], slots - slot, box)
        advance(fleet, positions_m, slot)
    return positions_m
