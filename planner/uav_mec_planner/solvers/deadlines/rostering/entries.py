"""A roster [N, U] has an entry for each slot and UAV. A run is a UAV's consecutive slots with the same device."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core.kernels import Rows, subroutine

IDLE = -1
"""In place of a device. An idle entry has no power, so it adds nothing to the last task, which −1 indexes."""

ENTRY = np.dtype(
    [
        ("device", np.int64),  # the device that the UAV hears, or IDLE
        ("power_w", float),
        ("x_m", float),  # the UAV's position
        ("y_m", float),
        ("z_m", float),
        ("signal_w", float),
        ("interference_w", float),
        ("bits", float),  # received in this slot, and computed in the next
    ]
)
Entries: TypeAlias = Annotated[Rows, ENTRY, 2]


class RosterEdit(NamedTuple):
    """The part of a roster that a trial has changed: the slots from `first` to before `end`, of one or two UAVs."""

    uav: int
    other: int
    """The second UAV, or `uav` again."""
    first: int
    end: int


@subroutine
def run_around(roster: Entries, uav: int, slot: int) -> tuple[int, int]:
    """The first slot of the run that holds this slot, and the slot after its last."""
    device = roster[slot, uav]["device"]
    first = slot
    while first > 0 and roster[first - 1, uav]["device"] == device:
        first -= 1
    end = slot + 1
    while end < len(roster) and roster[end, uav]["device"] == device:
        end += 1
    return first, end


@subroutine
def copy_slots(source: Entries, target: Entries, first: int, end: int) -> None:
    for slot in range(first, end):
        for uav in range(source.shape[1]):
            target[slot, uav] = source[slot, uav]
