"""Flies a `deadlines` plan: the radio and the devices' CPUs keep to it, and each UAV computes what is due first."""

import numpy as np
from uav_mec_planner.model.arrays import Floats
from uav_mec_planner.model.compute import compute_rate_bps, compute_time_s, cpu_power_w
from uav_mec_planner.model.messages import Work
from uav_mec_planner.model.plan import DeadlinesPlan
from uav_mec_planner.model.scenario import Scenario
from uav_mec_planner.model.situation import Allocation, Situation
from uav_mec_planner.model.timetable import Timetable, timetable_of

from .duty import Tally

_TOLERANCE = 1e-6  # the share of a task that may be missing, as in `check`


def allocate(scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation) -> Allocation:
    table = _orders(scenario, plan, first_slot, situation, 1)
    airtime = table.airtime.sum(axis=-1)
    computed_bits = _computed_bits(scenario, situation.onboard_bits, situation.slot)
    work = tuple(
        _work(scenario, airtime[uav], computed_bits[uav]) if available else Work()
        for uav, available in enumerate(situation.available)
    )
    return Allocation(work, table.local_hz.sum(axis=-1), table.tx_power_w.sum(axis=-1))


def finished(scenario: Scenario, plan: DeadlinesPlan, situation: Situation) -> bool:
    return situation.slot >= scenario.time.slots


def remaining(
    scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    """Without the devices that are done or past due, and those with bits on a UAV that is out of reach."""
    device, slot_s, start = scenario.device, scenario.time.slot_s, situation.slot + lead
    if start >= scenario.time.slots:
        return None
    left_bits, onboard_bits, spent_j = _ahead(scenario, plan, first_slot, situation, lead)
    crumb_bits, due_slots = _TOLERANCE / 10 * device.task_bits, scenario.due_slots - start
    left_j, stranded_bits = device.energy_budget_j - spent_j, situation.onboard_bits[~situation.available].sum(axis=0)
    waiting = (left_bits > crumb_bits) & (due_slots > 0) & (left_j > 0) & (stranded_bits <= crumb_bits)
    devices = [
        row.replace(
            task_bits=left_bits[k], deadline_s=due_slots[k] * slot_s, energy_budget_j=row.energy_budget_j and left_j[k]
        )
        for k, row in enumerate(scenario.devices)
        if waiting[k]
    ]
    busy_s = compute_time_s(onboard_bits * (due_slots > 0), device.cycles_per_bit, scenario.uav.cpu_hz[:, None])
    uavs = [row.replace(start_busy_s=busy_s[u].sum()) for u, row in enumerate(scenario.uavs)]
    time = scenario.time.replace(horizon_s=(scenario.time.slots - start) * slot_s)
    return scenario.replace(devices=devices, uavs=uavs, time=time) if devices else None


def flown(scenario: Scenario, tally: Tally) -> float:
    return float((tally.on_time_bits >= scenario.device.task_bits * (1 - _TOLERANCE)).sum())


def _orders(scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation, slots: int) -> Timetable:
    """The plan's next slots. A device stays silent when it has nothing to send, or no UAV to hear it."""
    now = situation.slot - first_slot
    table = timetable_of(scenario, plan, slice(now, now + slots))
    airtime = table.airtime * (situation.available[:, None] & (situation.backlog_bits > 0))[..., None]
    return table._replace(airtime=airtime, tx_power_w=table.tx_power_w * airtime.any(axis=0))


def _computed_bits(scenario: Scenario, onboard_bits: Floats, slot: int) -> Floats:
    """What each UAV computes for each device in a slot, as [U, K]: earliest deadline first, and late work last."""
    order = np.lexsort((scenario.due_slots, scenario.due_slots <= slot))
    needs_s = compute_time_s(onboard_bits, scenario.device.cycles_per_bit, scenario.uav.cpu_hz[:, None])[:, order]
    given_s = np.clip(scenario.time.slot_s - (needs_s.cumsum(axis=1) - needs_s), 0, needs_s)
    return np.asarray(onboard_bits * (given_s / np.maximum(needs_s, 1e-30))[:, order.argsort()])


def _work(scenario: Scenario, airtime: Floats, computed_bits: Floats) -> Work:
    """The CPU runs at the lowest frequency that gets the slot's bits done."""
    links, rows = np.flatnonzero(airtime > 0), np.flatnonzero(computed_bits > 0)
    return Work(
        link_devices=links,
        link_airtime=airtime[links],
        link_bandwidth_hz=np.full(len(links), scenario.radio.bandwidth_hz),
        compute_devices=rows,
        compute_bits=computed_bits[rows],
        compute_hz=np.full(len(rows), computed_bits @ scenario.device.cycles_per_bit / scenario.time.slot_s),
    )


def _ahead(
    scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation, lead: int
) -> tuple[Floats, Floats, Floats]:
    """The bits on each device [K] and on each UAV [U, K], and the energy spent [K], after `lead` more slots."""
    device, slot_s, now = scenario.device, scenario.time.slot_s, situation.slot - first_slot
    table = _orders(scenario, plan, first_slot, situation, lead)
    positions_m = np.repeat(situation.positions_m[:, None], lead + 1, axis=1)
    for row in plan.uavs:  # each flies on as planned, from where it really is
        path_m = np.array(row.positions_m[now : now + lead + 1])
        positions_m[scenario.uav.ids.index(row.id)] += path_m - path_m[0]
    sent_bits = scenario.shared_rates_bps(positions_m, table.tx_power_w) * table.airtime * slot_s
    onboard_bits = situation.onboard_bits
    for slot in range(lead):
        onboard_bits = (
            onboard_bits - _computed_bits(scenario, onboard_bits, situation.slot + slot) + sent_bits[..., slot]
        )
    local_bits = compute_rate_bps(table.local_hz.sum(axis=1), device.cycles_per_bit) * slot_s
    power_w = table.tx_power_w + cpu_power_w(table.local_hz, device.capacitance[:, None])
    left_bits = situation.backlog_bits - sent_bits.sum(axis=(0, 2)) - local_bits
    return left_bits, onboard_bits, situation.device_energy_j + power_w.sum(axis=1) * slot_s
