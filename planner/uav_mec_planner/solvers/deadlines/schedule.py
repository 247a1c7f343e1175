"""Turns trajectories, powers and airtime into a plan, by scheduling the CPUs earliest deadline first."""

import numpy as np

from uav_mec_core import Floats, Scenario

from ...check.flight import check_motion, check_positions
from ...check.verdict import Verdict
from ...plans.plan import DeadlinesDevice, DeadlinesPlan, Link, Plan, uav_paths
from ...plans.timetable import Timetable, timetable_of
from .prices import most_local_bits

_TOLERANCE = 1e-9  # inside the limits on energy and CPU
_SURPLUS = 2e-6  # of a task, computed on top of it where there is room
_ENOUGH = 1 - 1e-7


def flyable(scenario: Scenario, positions_m: Floats) -> bool:
    verdict = Verdict()
    check_positions(scenario, positions_m, verdict)
    check_motion(scenario, positions_m, verdict)
    return verdict.valid


def served_count(plan: DeadlinesPlan) -> int:
    return sum(row.served for row in plan.devices)


def tail_of(scenario: Scenario, plan: Plan | None) -> tuple[Floats, Timetable] | None:
    """The trajectories and the timetable of an earlier plan's last N slots, if it has them for every UAV."""
    slots = scenario.time.slots
    paths = {row.id: row.positions_m[-slots - 1 :] for row in plan.uavs} if plan else {}
    if not isinstance(plan, DeadlinesPlan) or any(len(paths.get(name, ())) <= slots for name in scenario.uav.ids):
        return None
    try:
        return np.array([paths[name] for name in scenario.uav.ids]), timetable_of(scenario, plan, slice(-slots, None))
    except ValueError:  # its rows differ in length
        return None


def local_plan(scenario: Scenario, positions_m: Floats) -> DeadlinesPlan:
    """Nothing is offloaded."""
    silence = np.zeros((len(scenario.uavs), len(scenario.devices), scenario.time.slots))
    return as_plan(scenario, positions_m, silence[0], silence)


def as_plan(
    scenario: Scenario, positions_m: Floats, tx_power_w: Floats, airtime: Floats, uav_hz: Floats | None = None
) -> DeadlinesPlan:
    """The plan that makes the most of these powers [K, N] and this airtime [U, K, N], cut down to their limits.

    UAVs compute by earliest deadline, up to `uav_hz` if that is given. Each device computes the rest at one
    frequency. A device that falls short does nothing at all.
    """
    device, slot_s = scenario.device, scenario.time.slot_s
    tx_power_w, airtime = _within_limits(scenario, tx_power_w, airtime)
    sent_bits = scenario.shared_rates_bps(positions_m, tx_power_w) * airtime * slot_s
    local_bits = most_local_bits(scenario, tx_power_w.sum(axis=1) * slot_s) * (1 - _TOLERANCE)
    free_hz, given_hz = scenario.free_cpu_hz * (1 - _TOLERANCE), np.zeros_like(airtime)
    served = np.zeros(len(local_bits), dtype=bool)
    for k in np.argsort(scenario.due_slots, kind="stable").tolist():
        due, bits_per_hz = scenario.due_slots[k], slot_s / device.cycles_per_bit[k]
        offered_hz = free_hz if uav_hz is None else np.clip(uav_hz[:, k], 0, free_hz)
        done_bits = _drain(sent_bits[:, k, :due], offered_hz[:, :due] * bits_per_hz)
        served[k] = done_bits.sum() + local_bits[k] >= device.task_bits[k] * _ENOUGH
        if served[k]:
            given_hz[:, k, :due] = done_bits / bits_per_hz
            free_hz = np.maximum(free_hz - given_hz[:, k], 0)

    offloaded_bits = given_hz.sum(axis=-1) * slot_s / device.cycles_per_bit
    unsent_bits = offloaded_bits[..., None] * (1 + _TOLERANCE) - (sent_bits.cumsum(axis=-1) - sent_bits)
    airtime = airtime * np.clip(unsent_bits, 0, sent_bits) / np.maximum(sent_bits, 1e-200)  # send only what is computed
    local_bits = np.clip(device.task_bits * (1 + _SURPLUS) - offloaded_bits.sum(axis=0), 0, local_bits) * served
    local_hz = local_bits * device.cycles_per_bit / (np.maximum(scenario.due_slots, 1) * slot_s)
    on_time = np.arange(scenario.time.slots) < scenario.due_slots[:, None]
    table = Timetable(tx_power_w * airtime.any(axis=0), local_hz[:, None] * on_time, airtime, given_hz)
    rows = [_row(scenario, table, k, done) for k, done in enumerate(served.tolist())]
    return DeadlinesPlan(uavs=uav_paths(scenario.uav.ids, positions_m), devices=rows)


def _within_limits(scenario: Scenario, tx_power_w: Floats, airtime: Floats) -> tuple[Floats, Floats]:
    device = scenario.device
    airtime = np.maximum(airtime, 0) * (np.arange(scenario.time.slots) < scenario.due_slots[:, None] - 1)
    for axis in (0, 1):
        airtime = airtime / np.maximum(airtime.sum(axis=axis, keepdims=True), 1)
    tx_power_w = np.clip(tx_power_w, 0, device.tx_power_w[:, None]) * airtime.any(axis=0)
    overspent = tx_power_w.sum(axis=1) * scenario.time.slot_s / (device.energy_budget_j * (1 - _TOLERANCE))
    return tx_power_w / np.maximum(overspent, 1)[:, None], airtime


def _drain(arriving_bits: Floats, room_bits: Floats) -> Floats:
    """What queues [U, n] put out in each slot, when arrivals can be worked on from the next slot (Lindley)."""
    room_so_far = room_bits.cumsum(axis=1)
    unused = np.minimum.accumulate(np.minimum(arriving_bits.cumsum(axis=1) - arriving_bits - room_so_far, 0), axis=1)
    done_bits = np.diff(room_so_far + unused, axis=1, prepend=0)
    return np.where(done_bits > 1e-13 * room_so_far, done_bits, 0)  # the rest is rounding


def _row(scenario: Scenario, table: Timetable, k: int, served: bool) -> DeadlinesDevice:
    links = [
        Link(uav=scenario.uav.ids[u], airtime=table.airtime[u, k].tolist(), cpu_hz=table.uav_hz[u, k].tolist())
        for u in np.flatnonzero(table.airtime[:, k].any(axis=1))
    ]
    power_w, cpu_hz = table.tx_power_w[k].tolist(), table.local_hz[k].tolist()
    return DeadlinesDevice(id=scenario.device.ids[k], served=served, tx_power_w=power_w, cpu_hz=cpu_hz, links=links)
