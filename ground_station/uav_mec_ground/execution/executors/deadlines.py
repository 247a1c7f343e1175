"""Flies a `deadlines` plan: the radio and the devices' CPUs keep to it, and each UAV computes what is due first."""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.messages.work import work_of
from uav_mec_core.physics.compute import compute_rate_bps, compute_time_s, cpu_power_w, first_come
from uav_mec_planner.check.verdict import TOLERANCE
from uav_mec_planner.plans.plan import DeadlinesPlan
from uav_mec_planner.plans.timetable import Timetable, timetable_of

from ...fleet.accounting import ServiceTotals


def allocate(scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation) -> Allocation:
    table = _orders(scenario, plan, first_slot, situation, 1)
    airtime = table.airtime.sum(axis=-1)
    computed_bits = _computed_bits(scenario, situation.onboard_bits, situation.slot)
    work = tuple(
        _work(scenario, airtime[uav], computed_bits[uav]) if available else Work()
        for uav, available in enumerate(situation.available)
    )
    return Allocation(work, table.local_hz.sum(axis=-1), table.tx_power_w.sum(axis=-1))


def remaining(
    scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    """Without the devices that are done or past due, and those with bits on a UAV that is out of reach."""
    device, slot_s, start = scenario.device, scenario.time.slot_s, situation.slot + lead
    if start >= scenario.time.slots:
        return None
    table = _orders(scenario, plan, first_slot, situation, scenario.time.slots - situation.slot)
    sent_bits = _sent_bits(scenario, plan, first_slot, situation, table)
    local_bits = compute_rate_bps(table.local_hz[:, :lead].sum(axis=1), device.cycles_per_bit) * slot_s
    left_bits = situation.backlog_bits - sent_bits[..., :lead].sum(axis=(0, 2)) - local_bits
    power_w = table.tx_power_w + cpu_power_w(table.local_hz, device.capacitance[:, None])
    spent_j = situation.device_energy_j + power_w[:, :lead].sum(axis=1) * slot_s
    residual_bits, due_slots = TOLERANCE / 10 * device.task_bits, scenario.due_slots - start
    left_j, stranded_bits = device.energy_budget_j - spent_j, situation.onboard_bits[~situation.available].sum(axis=0)
    waiting = (left_bits > residual_bits) & (due_slots > 0) & (left_j > 0) & (stranded_bits <= residual_bits)
    devices = [
        row.replace(
            task_bits=left_bits[k], deadline_s=due_slots[k] * slot_s, energy_budget_j=row.energy_budget_j and left_j[k]
        )
        for k, row in enumerate(scenario.devices)
        if waiting[k]
    ]
    reserved_hz = _reserved_hz(scenario, situation, sent_bits, lead)
    uavs = [
        row.replace(reserved_cpu_hz=np.trim_zeros(hz, "b").tolist())
        for row, hz in zip(scenario.uavs, reserved_hz, strict=True)
    ]
    time = scenario.time.replace(horizon_s=(scenario.time.slots - start) * slot_s)
    return scenario.replace(devices=devices, uavs=uavs, time=time) if devices else None


def flown(scenario: Scenario, totals: ServiceTotals) -> float:
    return float(totals.on_time)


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
    given_s = first_come(needs_s, scenario.time.slot_s)
    return np.asarray(onboard_bits * (given_s / np.maximum(needs_s, 1e-30))[:, order.argsort()])


def _work(scenario: Scenario, airtime: Floats, computed_bits: Floats) -> Work:
    """The CPU runs at the lowest frequency that gets the slot's bits done."""
    cpu_hz = computed_bits @ scenario.device.cycles_per_bit / scenario.time.slot_s
    return work_of(airtime, scenario.radio.bandwidth_hz, computed_bits, cpu_hz)


def _sent_bits(
    scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation, table: Timetable
) -> Floats:
    """What the rest of the plan delivers, as [U, K, n], if each UAV flies on as planned from where it really is."""
    positions_m = np.repeat(situation.positions_m[:, None], table.airtime.shape[-1] + 1, axis=1)
    for row in plan.uavs:
        path_m = np.array(row.positions_m[situation.slot - first_slot :])
        positions_m[scenario.uav.ids.index(row.id)] += path_m - path_m[0]
    return scenario.shared_rates_bps(positions_m, table.tx_power_w) * table.airtime * scenario.time.slot_s


def _reserved_hz(scenario: Scenario, situation: Situation, sent_bits: Floats, lead: int) -> Floats:
    """The CPU [U, n − lead] that the old plan gives to the bits on board after `lead` slots.

    Reserving just those slots lets a new plan carry on as the old one would, with urgent work ahead of those bits.
    """
    onboard_bits = held_bits = situation.onboard_bits
    cycles = np.zeros((len(onboard_bits), sent_bits.shape[-1]))
    for step, slot in enumerate(range(situation.slot, scenario.time.slots)):
        computed_bits = _computed_bits(scenario, onboard_bits, slot)
        cycles[:, step] = (
            np.minimum(computed_bits, held_bits) * (slot < scenario.due_slots)
        ) @ scenario.device.cycles_per_bit
        onboard_bits = onboard_bits - computed_bits + sent_bits[..., step]
        held_bits = onboard_bits if step < lead else np.maximum(held_bits - computed_bits, 0)
    return np.maximum(cycles[:, lead:], 0) / scenario.time.slot_s
