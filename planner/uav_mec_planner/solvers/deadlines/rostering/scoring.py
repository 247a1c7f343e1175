"""What an edit to a roster is worth. Only the slots that it changed are scored again."""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Rows, subroutine

from ..flight.vectors import position_of
from ..tables import SharedBand, TaskRows, gain_to, rest_bits_with, shortfall, slot_bits, spend
from .entries import IDLE, Entries

CHANGE = np.dtype(
    [
        ("bits", float),  # more that UAVs compute for the device
        ("energy_j", float),  # more that it spends on sending
    ]
)
Changes: TypeAlias = Annotated[Rows, CHANGE, 1]
"""What a trial would do to each device."""


class Cooling(NamedTuple):
    """The settings of the annealing at one stage."""

    temperature: float
    """In devices served."""
    width: float
    """The width of the soft corner at which a device is served, as a share of its least offload."""
    saturation: float
    """At 0 a part of a task counts in proportion. The larger it is, the less a device far from served counts."""
    earliness_cost: float
    """The cost, in devices served, of each slot by which an entry comes before its device's deadline."""


@subroutine
def rescore_slot(
    now: Entries,
    trial: Entries,
    slot: int,
    uav: int,
    other: int,
    tasks: TaskRows,
    band: SharedBand,
    gains: Floats,
    free_cycles: Floats,
    changes: Changes,
) -> bool:
    """Bring a slot of `trial` up to date with the edits to two UAVs, which may be the same one, and add to `changes`.

    Returns False if a device sends too late, or to two UAVs.
    """
    uavs = trial.shape[1]
    if other != uav and trial[slot, uav]["device"] == trial[slot, other]["device"] != IDLE:
        return False

    # A new sender or power changes the interference at every UAV.
    senders_changed = False
    for edited in (uav, other):
        old = now[slot, edited]
        new = trial[slot, edited]
        if old["device"] != new["device"] or old["power_w"] != new["power_w"]:
            senders_changed = True
            old_task = tasks[old["device"]]
            new_task = tasks[new["device"]]
            if new["device"] != IDLE and slot >= new_task["due"] - 1:
                return False
            changes[old["device"]]["energy_j"] -= old["power_w"] * band.slot_s
            changes[new["device"]]["energy_j"] += new["power_w"] * band.slot_s
            for listener in range(uavs):
                entry = trial[slot, listener]
                if entry["device"] == IDLE or listener == uav or listener == other:  # noqa: SIM109
                    continue
                if entry["device"] == new["device"]:
                    return False
                old_w = old["power_w"] * gain_to(entry, old_task, gains)
                new_w = new["power_w"] * gain_to(entry, new_task, gains)
                entry["interference_w"] += new_w - old_w
        if other == uav:
            break

    next_slot = min(slot + 1, free_cycles.shape[1] - 1)
    for listener in range(uavs):
        old = now[slot, listener]
        new = trial[slot, listener]
        if listener == uav or listener == other:  # noqa: SIM109
            if not senders_changed and position_of(old) == position_of(new):
                continue
            _measure_signals(trial, slot, listener, tasks, gains)
        elif not senders_changed or new["device"] == IDLE:
            continue
        radio_bits = slot_bits(band, new["signal_w"], band.noise_w + max(new["interference_w"], 0.0))
        cpu_bits = free_cycles[listener, next_slot] / tasks[new["device"]]["cycles_per_bit"]
        new["bits"] = min(radio_bits, cpu_bits)
        changes[old["device"]]["bits"] -= old["bits"]
        changes[new["device"]]["bits"] += new["bits"]
    return True


@subroutine
def _measure_signals(roster: Entries, slot: int, uav: int, tasks: TaskRows, gains: Floats) -> None:
    """Work out an entry's signal and interference from all that send in its slot."""
    entry = roster[slot, uav]
    entry["interference_w"] = 0.0
    for each in range(roster.shape[1]):
        sender = roster[slot, each]
        received_w = sender["power_w"] * gain_to(entry, tasks[sender["device"]], gains)
        if each == uav:
            entry["signal_w"] = received_w
        else:
            entry["interference_w"] += received_w


@subroutine
def worth_of(changes: Changes, tasks: TaskRows, cooling: Cooling) -> float:
    """What the changes gain, in devices served; or −∞ if they overspend a device's energy."""
    worth = 0.0
    for device in range(len(tasks)):
        change = changes[device]
        if change["bits"] == 0 and change["energy_j"] == 0:
            continue
        task = tasks[device]
        if change["energy_j"] > task["left_j"]:
            return -math.inf
        rest_bits = task["rest_bits"]
        if change["energy_j"] != 0:
            rest_bits = rest_bits_with(task, task["left_j"] - change["energy_j"])
        new_shortfall = (rest_bits - task["done_bits"] - change["bits"]) / task["need_bits"]
        worth += _loss(shortfall(task), cooling)
        worth -= _loss(new_shortfall, cooling)
    return worth


@subroutine
def apply_changes(changes: Changes, tasks: TaskRows) -> None:
    for device in range(len(tasks)):
        change = changes[device]
        tasks[device]["done_bits"] += change["bits"]
        if change["energy_j"] != 0:
            spend(tasks[device], change["energy_j"])


@subroutine
def clear_changes(changes: Changes) -> None:
    for device in range(len(changes)):
        changes[device]["bits"] = 0.0
        changes[device]["energy_j"] = 0.0


@subroutine
def slots_early(entry: Any, tasks: TaskRows, slot: int) -> int:
    """By how many slots an entry comes before its device's deadline."""
    if entry["device"] == IDLE:
        return 0
    return int(tasks[entry["device"]]["due"] - slot)


@subroutine
def _loss(short: float, cooling: Cooling) -> float:
    """The cost of a device's shortfall: from 0 for one with bits to spare, to about 1 for one that has sent none."""
    short += cooling.width
    soft = (math.sqrt(short * short + cooling.width**2) + short) / 2  # max(short, 0), with a rounded corner
    return soft * (1 + cooling.saturation) / (1 + cooling.saturation * soft)
