"""Flies a `deadlines` plan: the radio and the devices' CPUs keep to it, and each UAV computes what is due first."""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.messages.work import work_of
from uav_mec_core.physics.compute import compute_rate_bps, compute_time_s, cpu_power_w, first_come
from uav_mec_core.scenario.rows import Device
from uav_mec_planner.check.verdict import TOLERANCE
from uav_mec_planner.plans.plan import DeadlinesPlan
from uav_mec_planner.plans.timetable import Timetable, timetable_of

from ...fleet.accounting import ServiceTotals


def allocate(scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation) -> Allocation:
    table = _next_slots(scenario, plan, first_slot, situation, slots=1)
    airtime = table.airtime.sum(axis=-1)  # a sum, since after the plan's end the table has no slot
    computed_bits = _computed_bits(scenario, situation.onboard_bits, situation.slot)
    work = tuple(
        _work(scenario, airtime[uav], computed_bits[uav]) if available else Work()
        for uav, available in enumerate(situation.available)
    )
    return Allocation(
        work=work, device_cpu_hz=table.local_hz.sum(axis=-1), device_tx_power_w=table.tx_power_w.sum(axis=-1)
    )


def remaining(
    scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    """The problem without the devices that are done or past due, or that have bits on a UAV that is out of reach."""
    left_slots = scenario.time.slots - situation.slot - lead
    if left_slots <= 0:
        return None
    table = _next_slots(scenario, plan, first_slot, situation, slots=lead + left_slots)
    sent_bits = _sent_bits(scenario, plan, first_slot, situation, table)
    devices = _waiting_devices(scenario, situation, table, sent_bits, lead)
    if not devices:
        return None
    reserved_hz = _reserved_hz(scenario, situation, sent_bits, lead)
    uavs = [
        row.replace(reserved_cpu_hz=np.trim_zeros(hz, "b").tolist())
        for row, hz in zip(scenario.uavs, reserved_hz, strict=True)
    ]
    time = scenario.time.replace(horizon_s=left_slots * scenario.time.slot_s)
    return scenario.replace(devices=devices, uavs=uavs, time=time)


def flown(scenario: Scenario, totals: ServiceTotals) -> float:
    return float(totals.on_time)


def _next_slots(
    scenario: Scenario, plan: DeadlinesPlan, first_slot: int, situation: Situation, slots: int
) -> Timetable:
    """The plan's next slots. A device stays silent when it has nothing to send, or no UAV to hear it."""
    plan_slot = situation.slot - first_slot
    table = timetable_of(scenario, plan, slice(plan_slot, plan_slot + slots))
    usable = situation.available[:, None] & (situation.backlog_bits > 0)
    airtime = np.where(usable[..., None], table.airtime, 0.0)
    tx_power_w = np.where(airtime.any(axis=0), table.tx_power_w, 0.0)
    return table._replace(airtime=airtime, tx_power_w=tx_power_w)


def _waiting_devices(
    scenario: Scenario, situation: Situation, table: Timetable, sent_bits: Floats, lead: int
) -> list[Device]:
    """The devices whose tasks can still be done after `lead` slots, each with the bits, time and energy it has left."""
    device = scenario.device
    slot_s = scenario.time.slot_s
    local_bits = compute_rate_bps(table.local_hz[:, :lead].sum(axis=1), device.cycles_per_bit) * slot_s
    left_bits = situation.backlog_bits - sent_bits[..., :lead].sum(axis=(0, 2)) - local_bits
    power_w = table.tx_power_w + cpu_power_w(table.local_hz, device.capacitance[:, None])
    spent_j = situation.device_energy_j + power_w[:, :lead].sum(axis=1) * slot_s
    left_j = device.energy_budget_j - spent_j
    due_slots = scenario.due_slots - (situation.slot + lead)
    stranded_bits = situation.onboard_bits[~situation.available].sum(axis=0)
    residual_bits = TOLERANCE / 10 * device.task_bits
    waiting = (left_bits > residual_bits) & (due_slots > 0) & (left_j > 0) & (stranded_bits <= residual_bits)
    return [
        row.replace(
            task_bits=left_bits[k],
            deadline_s=due_slots[k] * slot_s,
            energy_budget_j=None if row.energy_budget_j is None else left_j[k],
        )
        for k, row in enumerate(scenario.devices)
        if waiting[k]
    ]


def _computed_bits(scenario: Scenario, onboard_bits: Floats, slot: int) -> Floats:
    """What each UAV computes for each device in a slot, as [U, K]: earliest deadline first, and late work last."""
    order = np.lexsort((scenario.due_slots, scenario.due_slots <= slot))
    needs_s = compute_time_s(onboard_bits, scenario.device.cycles_per_bit, scenario.uav.cpu_hz[:, None])[:, order]
    given_s = first_come(needs_s, scenario.time.slot_s)
    shares = given_s / np.maximum(needs_s, 1e-30)
    return np.asarray(onboard_bits * shares[:, order.argsort()])


def _work(scenario: Scenario, airtime: Floats, computed_bits: Floats) -> Work:
    """One UAV's work, at the lowest frequency that gets the slot's bits done."""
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
    onboard_bits = situation.onboard_bits
    held_bits = onboard_bits  # those of them that the new plan will not know of
    cycles = np.zeros((len(onboard_bits), sent_bits.shape[-1]))
    for step, slot in enumerate(range(situation.slot, scenario.time.slots)):
        computed_bits = _computed_bits(scenario, onboard_bits, slot)
        timely_bits = np.where(slot < scenario.due_slots, np.minimum(computed_bits, held_bits), 0.0)
        cycles[:, step] = timely_bits @ scenario.device.cycles_per_bit
        onboard_bits = onboard_bits - computed_bits + sent_bits[..., step]
        held_bits = onboard_bits if step < lead else np.maximum(held_bits - computed_bits, 0)
    return np.maximum(cycles[:, lead:], 0) / scenario.time.slot_s
