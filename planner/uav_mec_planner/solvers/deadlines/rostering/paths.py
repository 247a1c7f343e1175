"""The path that a UAV flies to follow its roster, with no other UAV in its way."""

import math
from typing import Any, NamedTuple

from uav_mec_core import Floats
from uav_mec_core.kernels import subroutine

from ..flight.avoidance import FlightRules, above, free_step, home_of, last_step
from ..flight.vectors import Xyz, along, minus, position_of
from ..tables import TaskRows
from .entries import IDLE, Entries, run_around

_SAME_PLACE_M = 1e-3


class _RosterLeg(NamedTuple):
    """A UAV's run with one device, and the idle slots after it."""

    point: Xyz
    next_point: Xyz
    leaves: float
    """The slot from which the UAV heads for `next_point`."""
    end: int
    """The first slot of the next leg."""


@subroutine
def follow_roster(
    now: Entries,
    trial: Entries,
    uav: int,
    first: int,
    end: int,
    tasks: TaskRows,
    flyer: Any,
    rules: FlightRules,
    targets_m: Floats,
) -> tuple[int, int]:
    """After an edit to those slots of `trial`, fly a UAV over its devices until it is back on its path in `now`.

    Returns the edit's slots, widened to all in which the UAV has moved. `targets_m` [N, U, 2] gets what it aims at.
    """
    slots = len(trial)
    begin = _first_affected_slot(trial, uav, first)
    here = position_of(trial[begin, uav])
    step = minus(here, position_of(trial[begin - 1, uav])) if begin > 0 else last_step(flyer)
    leg = _leg_from(trial, uav, begin, tasks, flyer, rules)
    slots_on_old_path = 0
    for slot in range(begin, slots):
        if slot >= leg.end:
            leg = _leg_from(trial, uav, slot, tasks, flyer, rules)
        target = leg.next_point if slot >= leg.leaves else leg.point
        targets_m[slot, uav, 0] = target[0]
        targets_m[slot, uav, 1] = target[1]
        if slot == slots - 1:
            break

        step = free_step(here, step, target, slots - slot, flyer, rules)
        here = along(here, step, 1.0)
        moved = minus(here, position_of(now[slot + 1, uav]))
        if abs(moved[0]) + abs(moved[1]) + abs(moved[2]) < _SAME_PLACE_M:
            slots_on_old_path += 1
        else:
            slots_on_old_path = 0
            entry = trial[slot + 1, uav]
            entry["x_m"], entry["y_m"], entry["z_m"] = here
            first = min(first, slot + 1)
            end = max(end, slot + 2)
        if slots_on_old_path > 1 and slot >= end:
            run_first, _ = run_around(trial, uav, slot)
            if run_first > end:
                break
    return first, end


@subroutine
def _first_affected_slot(roster: Entries, uav: int, edited: int) -> int:
    """The slot before the last busy run that precedes an edit. In that run the UAV may leave for the edited slots."""
    slot = max(edited - 1, 0)
    while slot > 0 and roster[slot, uav]["device"] == IDLE:
        slot -= 1
    run_first, _ = run_around(roster, uav, slot)
    return max(run_first - 1, 0)


@subroutine
def _leg_from(roster: Entries, uav: int, slot: int, tasks: TaskRows, flyer: Any, rules: FlightRules) -> _RosterLeg:
    """The leg that holds this slot. The UAV leaves so as to be half way to the next device when its run begins."""
    slots = len(roster)
    _, end = run_around(roster, uav, slot)
    while end < slots and roster[end, uav]["device"] == IDLE:
        end += 1

    next_point = home_of(flyer, rules)
    if end < slots:
        task = tasks[roster[end, uav]["device"]]
        next_point = above(task["x_m"], task["y_m"], rules)
    point = next_point
    if roster[slot, uav]["device"] != IDLE:
        task = tasks[roster[slot, uav]["device"]]
        point = above(task["x_m"], task["y_m"], rules)

    leaves = float(slots)
    if end < slots:
        distance_m = math.hypot(next_point[0] - point[0], next_point[1] - point[1])
        leaves = end - 1 - distance_m / (2 * flyer["stride_m"])
    return _RosterLeg(point=point, next_point=next_point, leaves=leaves, end=end)
