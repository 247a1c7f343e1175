"""Flyable trajectories through given waypoints, made by `avoidance`."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from uav_mec_core import Floats, Scenario

from ...search import Search
from ..schedule import flyable, tail_of
from .avoidance import above, advance, fleet_of, parked_m, rules_of, steer


class TourStop(NamedTuple):
    """A waypoint on the airspace's floor."""

    x_m: float
    y_m: float
    least_slots: float = 0.0
    """The least time from leaving the waypoint before to leaving this one."""


def spare_slots(scenario: Scenario) -> Iterator[int]:
    """Ever earlier turns for home, for a fleet whose UAVs get in each other's way. At the last, none sets out."""
    slots = (len(scenario.uavs) + 2) // 4
    while slots < scenario.time.slots:
        yield slots
        slots = 2 * slots + 1
    yield scenario.time.slots


def homeward_m(scenario: Scenario, search: Search) -> Floats:
    """Trajectories that go straight home and stay there; failing that, those of the earlier plan."""
    homes = [[TourStop(x_m=uav.x_m, y_m=uav.y_m)] for uav in scenario.uavs]
    positions_m = _follow(scenario, homes, spare=scenario.time.slots)
    if flyable(scenario, positions_m):
        return positions_m
    tail = tail_of(scenario, search.start)
    return tail.positions_m if tail else positions_m


def fly(scenario: Scenario, search: Search, tours: list[list[TourStop]]) -> Floats:
    """Trajectories [U, N + 1, 3] through each UAV's stops. A UAV waits at its last stop until it must go home."""
    for spare in spare_slots(scenario):
        if search.expired:
            break
        positions_m = _follow(scenario, tours, spare)
        if flyable(scenario, positions_m):
            return positions_m
    return homeward_m(scenario, search)


def _follow(scenario: Scenario, tours: list[list[TourStop]], spare: int) -> Floats:
    """Steer the fleet along its tours, with that many slots in hand for the flight home."""
    slots = scenario.time.slots
    positions_m = parked_m(scenario)
    starts_parked = not any(uav.start_m or any(uav.start_velocity_mps or ()) for uav in scenario.uavs)
    if spare == slots and starts_parked:
        return positions_m

    fleet = fleet_of(scenario)
    rules = rules_of(scenario, spare)
    stops_ahead = [deque(tour) for tour in tours]
    leg_began = [0] * len(tours)  # the slot in which each UAV left its last stop
    for slot in range(slots):
        for uav, ahead in enumerate(stops_ahead):
            passing_m = fleet[uav]["stride_m"] / 2 + scenario.airspace.separation_m
            while len(ahead) > 1 and slot - leg_began[uav] >= ahead[0].least_slots:
                stop_m = above(ahead[0].x_m, ahead[0].y_m, rules)
                if math.dist(stop_m[:2], positions_m[uav, slot, :2]) > passing_m:
                    break
                ahead.popleft()
                leg_began[uav] = slot
            steer(fleet, uav, ahead[0].x_m, ahead[0].y_m, slots - slot, rules)
        advance(fleet, positions_m, slot)
    return positions_m
