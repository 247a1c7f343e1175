"""Turns trajectories, powers and airtime into a plan, by scheduling the CPUs earliest deadline first."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Bools, Floats, Scenario

from ...check.flight import check_motion, check_positions
from ...check.verdict import Verdict
from ...plans.plan import DeadlinesDevice, DeadlinesPlan, Link, Plan, uav_paths
from ...plans.timetable import Timetable, timetable_of
from .prices import most_local_bits

_TOLERANCE = 1e-9  # inside the limits on energy and CPU
_SURPLUS = 2e-6  # of a task, computed on top of it where there is room
_ENOUGH = 1 - 1e-7  # the share of a task from which it counts as done


class PlanTail(NamedTuple):
    """The last N slots of an earlier plan."""

    positions_m: Floats
    timetable: Timetable


def sending_slots(scenario: Scenario) -> Bools:
    """The slots [K, N] in which each device may send: those that leave a slot to compute in before its deadline."""
    return np.arange(scenario.time.slots) < scenario.due_slots[:, None] - 1


def computing_slots(scenario: Scenario) -> Bools:
    """The slots [K, N] before each device's deadline."""
    return np.arange(scenario.time.slots) < scenario.due_slots[:, None]


def flyable(scenario: Scenario, positions_m: Floats) -> bool:
    verdict = Verdict()
    check_positions(scenario, positions_m, verdict)
    check_motion(scenario, positions_m, verdict)
    return verdict.valid


def served_count(plan: DeadlinesPlan) -> int:
    return sum(row.served for row in plan.devices)


def tail_of(scenario: Scenario, plan: Plan | None) -> PlanTail | None:
    """An earlier plan's last N slots, if it has them for every UAV."""
    if not isinstance(plan, DeadlinesPlan):
        return None
    slots = scenario.time.slots
    paths_m = {row.id: row.positions_m[-slots - 1 :] for row in plan.uavs}
    if any(len(paths_m.get(name, ())) <= slots for name in scenario.uav.ids):
        return None
    try:
        positions_m = np.array([paths_m[name] for name in scenario.uav.ids])
        timetable = timetable_of(scenario, plan, slice(-slots, None))
    except ValueError:  # its rows differ in length
        return None
    return PlanTail(positions_m=positions_m, timetable=timetable)


def local_plan(scenario: Scenario, positions_m: Floats) -> DeadlinesPlan:
    """The plan in which nothing is offloaded."""
    silence = np.zeros((len(scenario.uavs), len(scenario.devices), scenario.time.slots))
    return as_plan(scenario, positions_m, tx_power_w=silence[0], airtime=silence)


def as_plan(
    scenario: Scenario, positions_m: Floats, tx_power_w: Floats, airtime: Floats, uav_hz: Floats | None = None
) -> DeadlinesPlan:
    """The plan that makes the most of these powers [K, N] and this airtime [U, K, N], cut down to their limits.

    UAVs compute by earliest deadline, up to `uav_hz` if that is given. Each device computes the rest at one
    frequency. A device that falls short does nothing at all.
    """
    device = scenario.device
    slot_s = scenario.time.slot_s
    tx_power_w, airtime = _within_limits(scenario, tx_power_w, airtime)
    sent_bits = scenario.shared_rates_bps(positions_m, tx_power_w) * airtime * slot_s
    most_bits = most_local_bits(scenario, tx_power_w.sum(axis=1) * slot_s) * (1 - _TOLERANCE)
    served, given_hz = _schedule_uav_cpus(scenario, sent_bits, most_bits, uav_hz)

    # A device sends only the bits that a UAV computes.
    offloaded_bits = given_hz.sum(axis=-1) * slot_s / device.cycles_per_bit
    sent_before_bits = sent_bits.cumsum(axis=-1) - sent_bits
    unsent_bits = offloaded_bits[..., None] * (1 + _TOLERANCE) - sent_before_bits
    airtime = airtime * np.clip(unsent_bits, 0, sent_bits) / np.maximum(sent_bits, 1e-200)

    rest_bits = device.task_bits * (1 + _SURPLUS) - offloaded_bits.sum(axis=0)
    local_bits = np.where(served, np.clip(rest_bits, 0, most_bits), 0)
    local_hz = local_bits * device.cycles_per_bit / (np.maximum(scenario.due_slots, 1) * slot_s)
    table = Timetable(
        tx_power_w=np.where(airtime.any(axis=0), tx_power_w, 0),
        local_hz=np.where(computing_slots(scenario), local_hz[:, None], 0),
        airtime=airtime,
        uav_hz=given_hz,
    )
    rows = [_device_row(scenario, table, k, is_served) for k, is_served in enumerate(served.tolist())]
    return DeadlinesPlan(uavs=uav_paths(scenario.uav.ids, positions_m), devices=rows)


def _schedule_uav_cpus(
    scenario: Scenario, sent_bits: Floats, local_bits: Floats, most_hz: Floats | None
) -> tuple[Bools, Floats]:
    """Which devices are served, and the frequencies [U, K, N] that they get, taking the earliest deadline first."""
    device = scenario.device
    free_hz = scenario.free_cpu_hz * (1 - _TOLERANCE)
    given_hz = np.zeros(sent_bits.shape)
    served = np.zeros(len(local_bits), dtype=bool)
    for k in np.argsort(scenario.due_slots, kind="stable").tolist():
        due = scenario.due_slots[k]
        bits_per_hz = scenario.time.slot_s / device.cycles_per_bit[k]
        available_hz = free_hz if most_hz is None else np.clip(most_hz[:, k], 0, free_hz)
        done_bits = _drain(sent_bits[:, k, :due], available_hz[:, :due] * bits_per_hz)
        served[k] = done_bits.sum() + local_bits[k] >= device.task_bits[k] * _ENOUGH
        if served[k]:
            given_hz[:, k, :due] = done_bits / bits_per_hz
            free_hz = np.maximum(free_hz - given_hz[:, k], 0)
    return served, given_hz


def _within_limits(scenario: Scenario, tx_power_w: Floats, airtime: Floats) -> tuple[Floats, Floats]:
    """The powers and the airtime, cut down to the deadlines, to whole slots, and to each device's power and energy."""
    device = scenario.device
    airtime = np.where(sending_slots(scenario), np.maximum(airtime, 0), 0)
    for axis in (0, 1):  # a device's sum over the UAVs, then a UAV's sum over the devices
        airtime = airtime / np.maximum(airtime.sum(axis=axis, keepdims=True), 1)
    tx_power_w = np.clip(tx_power_w, 0, device.tx_power_w[:, None])
    tx_power_w = np.where(airtime.any(axis=0), tx_power_w, 0)
    budget_used = tx_power_w.sum(axis=1) * scenario.time.slot_s / (device.energy_budget_j * (1 - _TOLERANCE))
    return tx_power_w / np.maximum(budget_used, 1)[:, None], airtime


def _drain(arriving_bits: Floats, room_bits: Floats) -> Floats:
    """What queues [U, n] put out in each slot, when arrivals can be worked on from the next slot (Lindley)."""
    room_so_far = room_bits.cumsum(axis=1)
    arrived_before = arriving_bits.cumsum(axis=1) - arriving_bits
    unused_so_far = -np.minimum.accumulate(np.minimum(arrived_before - room_so_far, 0), axis=1)
    done_bits = np.diff(room_so_far - unused_so_far, axis=1, prepend=0)
    return np.where(done_bits > 1e-13 * room_so_far, done_bits, 0)  # the rest is rounding


def _device_row(scenario: Scenario, table: Timetable, k: int, served: bool) -> DeadlinesDevice:
    links = [
        Link(uav=scenario.uav.ids[u], airtime=table.airtime[u, k].tolist(), cpu_hz=table.uav_hz[u, k].tolist())
        for u in np.flatnonzero(table.airtime[:, k].any(axis=1))
    ]
    return DeadlinesDevice(
        id=scenario.device.ids[k],
        served=served,
        tx_power_w=table.tx_power_w[k].tolist(),
        cpu_hz=table.local_hz[k].tolist(),
        links=links,
    )
