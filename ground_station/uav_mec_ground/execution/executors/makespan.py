"""Flies a `makespan` plan: each UAV takes in its devices' tasks one by one, just ahead of its CPU."""

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.messages.work import work_of
from uav_mec_core.physics.compute import compute_time_s, first_come
from uav_mec_planner.plans.plan import MakespanPlan

from ...fleet.accounting import ServiceTotals
from . import RESIDUAL, unsent_bits


def allocate(scenario: Scenario, plan: MakespanPlan, first_slot: int, situation: Situation) -> Allocation:
    rate_bps = scenario.uplink_rate_bps(situation.positions_m, situation.device_positions_m, situation.gain_scale)
    queues = _queues(scenario, plan, situation, rate_bps)
    work = tuple(
        _work(scenario, situation, uav, queue, rate_bps[uav, queue]) if situation.available[uav] else Work()
        for uav, queue in enumerate(queues)
    )
    idle_hz = np.zeros(len(scenario.devices))
    return Allocation(work=work, device_cpu_hz=idle_hz, device_tx_power_w=scenario.device.tx_power_w)


def remaining(
    scenario: Scenario, plan: MakespanPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    """The problem for what has not left the devices. New hover points take effect at once, so `lead` is 0."""
    left_bits = unsent_bits(scenario, situation)
    devices = [
        row.replace(task_bits=bits)
        for row, bits in zip(scenario.devices, left_bits.tolist(), strict=True)
        if bits > RESIDUAL * row.task_bits
    ]
    return scenario.replace(devices=devices) if devices else None


def flown(scenario: Scenario, totals: ServiceTotals) -> float:
    return totals.finished_s


def _queues(scenario: Scenario, plan: MakespanPlan, situation: Situation, rate_bps: Floats) -> list[Ints]:
    """The devices that wait for each UAV. A device that a re-plan wrongly took for done goes to its best link."""
    index = {name: uav for uav, name in enumerate(scenario.uav.ids)}
    planned = {row.id: index[row.uav] for row in plan.devices}
    best = np.where(situation.available[:, None], rate_bps, 0.0).argmax(axis=0)
    owner = np.array([planned.get(name, uav) for name, uav in zip(scenario.device.ids, best, strict=True)])
    waiting = situation.backlog_bits > RESIDUAL * scenario.device.task_bits
    return [np.flatnonzero(waiting & (owner == uav) & (rate_bps[uav] > 0)) for uav in index.values()]


def _work(scenario: Scenario, situation: Situation, uav: int, queue: Ints, rate_bps: Floats) -> Work:
    """Fill the slot with receiving and computing, and end it with at most a slot's computing on board."""
    slot_s = scenario.time.slot_s
    cycles_per_bit = scenario.device.cycles_per_bit
    cpu_hz = scenario.uav.cpu_hz[uav]
    held = np.flatnonzero(situation.onboard_bits[uav] > 0)
    held_bits = situation.onboard_bits[uav, held]
    held_s = compute_time_s(held_bits, cycles_per_bit[held], cpu_hz)
    waiting_bits = situation.backlog_bits[queue]
    upload_s = waiting_bits / rate_bps
    cpu_s = compute_time_s(waiting_bits, cycles_per_bit[queue], cpu_hz)

    # A second spent receiving also leaves a second of the work in hand undone, hence the last limit.
    sent_shares = np.minimum(_served_shares(upload_s, slot_s), _served_shares(cpu_s, slot_s))
    sent_shares = np.minimum(sent_shares, _served_shares(upload_s + cpu_s, 2 * slot_s - held_s.sum()))
    airtime = np.zeros(len(scenario.devices))
    airtime[queue] = sent_shares * upload_s / slot_s

    computing_s = slot_s * (1 - airtime[queue].sum())
    computed_bits = np.zeros(len(scenario.devices))
    computed_bits[held] = held_bits * _served_shares(held_s, computing_s)
    return work_of(airtime, scenario.radio.bandwidth_hz, computed_bits, cpu_hz)


def _served_shares(needs_s: Floats, budget_s: float) -> Floats:
    """The share of each need that a budget meets, first come first served."""
    return first_come(needs_s, budget_s) / needs_s
