"""The annealer's random edits to a roster. Each argument named `…_draw` is uniform on [0, 1)."""

import math
from typing import Any

from uav_mec_core import Floats, Ints
from uav_mec_core.kernels import subroutine

from ..tables import TaskRows
from .entries import IDLE, Entries, RosterEdit, run_around

EDIT_DRAWS = 6  # the uniform numbers that an edit takes

# One draw chooses the kind of edit: the first of these cumulative odds that it is under.
_PUSH = 0.1
_EXTEND = 0.3
_SCALE_POWER = 0.55
_GIVE_TO_NONE = 0.57
_GIVE_TO_NEEDY = 0.75
_GIVE_TO_ANY = 0.85
_SWAP_WITH_NEXT = 0.93
_TRADE_RUN = 0.98  # above it, two UAVs trade all the rest of their rosters

_MOST_PUSHED_SLOTS = 80
_MOST_EXTENDED_SLOTS = 4
_MOST_SCALED_SLOTS = 8
_MOST_GIVEN_SLOTS = 40
_MOST_LOG_SCALE = 1.2
_FIRST_POWER_SHARE = 0.2  # of its limit, for a device that gets idle slots
_MEAN_SKIPS = 3  # of nearer devices, in choosing the one that gets slots


@subroutine
def edit_at_random(roster: Entries, tasks: TaskRows, nearest: Ints, draws: Floats) -> RosterEdit:
    """Change the run around a random entry. `nearest` [K, n] has the candidates near each device."""
    slots, uavs = roster.shape
    uav = int(draws[0] * uavs)
    slot = int(draws[1] * slots)
    kind = draws[2]
    other = uav
    if kind < _PUSH:
        first, end = _push(roster, uav, slot, size_draw=draws[3], side_draw=draws[4])
    elif kind < _EXTEND:
        first, end = _extend(roster, uav, slot, tasks, size_draw=draws[3], side_draw=draws[4])
    elif kind < _SCALE_POWER:
        first, end = _scale_power(roster, uav, slot, tasks, scale_draw=draws[3], part_draw=draws[4], size_draw=draws[5])
    elif kind < _GIVE_TO_ANY:
        first, end = _give_away(
            roster, uav, slot, tasks, nearest, kind, device_draw=draws[3], part_draw=draws[4], size_draw=draws[5]
        )
    elif kind < _SWAP_WITH_NEXT:
        first, end = _swap_with_next(roster, uav, slot)
    else:
        choices = (int(draws[3] * uavs), int(draws[4] * uavs), int(draws[5] * uavs))
        other = _nearest_uav(roster, uav, slot, choices)
        first, end = _trade(roster, uav, other, slot, to_horizon=kind > _TRADE_RUN)
    return RosterEdit(uav=uav, other=other, first=first, end=end)


# Each edit returns the first slot that it may have changed, and the slot after the last.


@subroutine
def _push(roster: Entries, uav: int, slot: int, size_draw: float, side_draw: float) -> tuple[int, int]:
    """Lengthen the run by a slot, and push the runs on one side of it along."""
    device = roster[slot, uav]["device"]
    power_w = roster[slot, uav]["power_w"]
    run_first, run_end = run_around(roster, uav, slot)
    reach = 1 + int(_MOST_PUSHED_SLOTS * size_draw**2)
    if side_draw < 0.3:
        first = max(run_first - reach, 0)
        end = run_first + 1
        for each in range(first, end - 1):
            _exchange(roster[each, uav], roster[each + 1, uav])
        freed = roster[end - 1, uav]
    else:
        first = run_end - 1
        end = min(run_end + reach, len(roster))
        for each in range(end - 2, first - 1, -1):
            _exchange(roster[each, uav], roster[each + 1, uav])
        freed = roster[first, uav]
    freed["device"] = device
    freed["power_w"] = power_w
    return first, end


@subroutine
def _extend(
    roster: Entries, uav: int, slot: int, tasks: TaskRows, size_draw: float, side_draw: float
) -> tuple[int, int]:
    """Lengthen the run at the cost of a run beside it."""
    run_first, run_end = run_around(roster, uav, slot)
    count = 1 + int(_MOST_EXTENDED_SLOTS * size_draw**3)
    if side_draw < 0.5:
        first = max(run_first - count, 0)
        end = run_first
    else:
        first = run_end
        end = min(run_end + count, len(roster))
    entry = roster[slot, uav]
    _assign(roster, uav, first, end, entry["device"], entry["power_w"], tasks)
    return first, end


@subroutine
def _scale_power(
    roster: Entries, uav: int, slot: int, tasks: TaskRows, scale_draw: float, part_draw: float, size_draw: float
) -> tuple[int, int]:
    """Scale the power of the run, or of a part of it."""
    device = roster[slot, uav]["device"]
    if device == IDLE:
        return slot, slot
    first, end = run_around(roster, uav, slot)
    if part_draw < 0.6:
        first = slot
        end = min(slot + 1 + int(size_draw * _MOST_SCALED_SLOTS), end)
    signed = 2 * scale_draw - 1
    factor = math.exp(_MOST_LOG_SCALE * signed * abs(signed))
    for each in range(first, end):
        entry = roster[each, uav]
        entry["power_w"] = min(entry["power_w"] * factor, tasks[device]["top_w"])
    return first, end


@subroutine
def _give_away(
    roster: Entries,
    uav: int,
    slot: int,
    tasks: TaskRows,
    nearest: Ints,
    kind: float,
    device_draw: float,
    part_draw: float,
    size_draw: float,
) -> tuple[int, int]:
    """Give the run, or one end of it, to a device nearby or to none."""
    run_first, run_end = run_around(roster, uav, slot)
    first, end = run_first, run_end
    count = 1 + int(size_draw * min(run_end - run_first, _MOST_GIVEN_SLOTS))
    if part_draw < 0.4:
        end = run_first + count
    elif part_draw < 0.8:
        first = run_end - count

    giver = roster[slot, uav]["device"]
    taker = IDLE
    if kind >= _GIVE_TO_NONE:
        centre = giver  # the device near which to look
        if centre == IDLE:
            centre = roster[max(run_first - 1, 0), uav]["device"]
        if centre == IDLE:
            centre = int(size_draw * len(nearest))
        taker = _choose_device(nearest[centre], tasks, (first + end) // 2, device_draw, needy=kind < _GIVE_TO_NEEDY)
    power_w = roster[slot, uav]["power_w"]
    if giver == IDLE:
        power_w = tasks[taker]["top_w"] * _FIRST_POWER_SHARE
    _assign(roster, uav, first, end, taker, power_w, tasks)
    return first, end


@subroutine
def _swap_with_next(roster: Entries, uav: int, slot: int) -> tuple[int, int]:
    """Swap the run with the next, by reversing the slots of both."""
    first, middle = run_around(roster, uav, slot)
    if middle == len(roster):
        return slot, slot
    _, end = run_around(roster, uav, middle)
    for step in range((end - first) // 2):
        _exchange(roster[first + step, uav], roster[end - 1 - step, uav])
    return first, end


@subroutine
def _trade(roster: Entries, uav: int, other: int, slot: int, to_horizon: bool) -> tuple[int, int]:
    """Exchange the run's slots with those of another UAV, and perhaps all later slots too."""
    if other == uav:
        return slot, slot
    first, end = run_around(roster, uav, slot)
    if to_horizon:
        end = len(roster)
    for each in range(first, end):
        _exchange(roster[each, uav], roster[each, other])
    return first, end


@subroutine
def _choose_device(devices: Ints, tasks: TaskRows, slot: int, draw: float, needy: bool) -> int:
    """One of the first of these devices that can still send in the slot and, if `needy`, that lacks bits; or IDLE."""
    skips = int(-_MEAN_SKIPS * math.log(1 - draw))
    for index in range(len(devices)):
        task = tasks[devices[index]]
        if task["due"] > slot + 1 and (not needy or task["done_bits"] < task["rest_bits"]):
            if skips == 0:
                return int(devices[index])
            skips -= 1
    return IDLE


@subroutine
def _nearest_uav(roster: Entries, uav: int, slot: int, choices: tuple[int, int, int]) -> int:
    """The other UAV among the choices that is nearest in this slot; or `uav`, if there is no other."""
    own = roster[slot, uav]
    nearest = uav
    least_m2 = math.inf
    for other in choices:
        entry = roster[slot, other]
        apart_m2 = (entry["x_m"] - own["x_m"]) ** 2 + (entry["y_m"] - own["y_m"]) ** 2
        if other != uav and apart_m2 < least_m2:
            nearest = other
            least_m2 = apart_m2
    return nearest


@subroutine
def _assign(roster: Entries, uav: int, first: int, end: int, device: int, power_w: float, tasks: TaskRows) -> None:
    """Give slots to a device, as far as its deadline and its power limit allow."""
    if device == IDLE:
        power_w = 0.0
    else:
        power_w = min(power_w, tasks[device]["top_w"])
        end = min(end, tasks[device]["due"] - 1)
    for slot in range(first, end):
        roster[slot, uav]["device"] = device
        roster[slot, uav]["power_w"] = power_w


@subroutine
def _exchange(one: Any, other: Any) -> None:
    """Swap the devices and powers of two entries."""
    one["device"], other["device"] = other["device"], one["device"]
    one["power_w"], other["power_w"] = other["power_w"], one["power_w"]
