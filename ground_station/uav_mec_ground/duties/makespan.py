"""Flies a `makespan` plan: each UAV takes in its devices' tasks one by one, just ahead of its CPU."""

import numpy as np

from uav_mec_planner.model.arrays import Floats, Ints
from uav_mec_planner.model.compute import compute_time_s
from uav_mec_planner.model.messages import Work
from uav_mec_planner.model.plan import MakespanPlan
from uav_mec_planner.model.scenario import Scenario
from uav_mec_planner.model.situation import Allocation, Situation

from .duty import Tally

_CRUMB = 1e-9  # the share of a task that rounding may leave behind


def allocate(scenario: Scenario, plan: MakespanPlan, first_slot: int, situation: Situation) -> Allocation:
    rate_bps = _rates_bps(scenario, situation)
    queues = _queues(scenario, plan, situation, rate_bps)
    work = tuple(
        _work(scenario, situation, uav, queue, rate_bps[uav, queue]) if situation.available[uav] else Work()
        for uav, queue in enumerate(queues)
    )
    return Allocation(work, np.zeros(len(scenario.devices)), scenario.device.tx_power_w)


def finished(scenario: Scenario, plan: MakespanPlan, situation: Situation) -> bool:
    left_bits = _unsent_bits(scenario, situation) + situation.onboard_bits[situation.available].sum(axis=0)
    return bool(np.all(left_bits <= 2 * _CRUMB * scenario.device.task_bits))


def remaining(
    scenario: Scenario, plan: MakespanPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    device, rate_bps = scenario.device, _rates_bps(scenario, situation)
    left_bits = _unsent_bits(scenario, situation)
    for uav, queue in enumerate(_queues(scenario, plan, situation, rate_bps)):
        if situation.available[uav]:
            bits = left_bits[queue]
            cpu_s = compute_time_s(bits, device.cycles_per_bit[queue], scenario.uav.cpu_hz[uav])
            left_bits[queue] *= 1 - _shares(bits / rate_bps[uav, queue] + cpu_s, lead * scenario.time.slot_s)
    devices = [
        row.replace(task_bits=bits)
        for row, bits in zip(scenario.devices, left_bits.tolist(), strict=True)
        if bits > _CRUMB * row.task_bits
    ]
    return scenario.replace(devices=devices) if devices else None


def flown(scenario: Scenario, tally: Tally) -> float:
    return float((scenario.uav.load_weight * (tally.receive_s + tally.compute_s)).max())


def _unsent_bits(scenario: Scenario, situation: Situation) -> Floats:
    """What is still on each device, or has yet to arrive there."""
    return situation.backlog_bits + np.maximum(scenario.device.task_bits - situation.arrived_bits, 0)


def _rates_bps(scenario: Scenario, situation: Situation) -> Floats:
    """[U, K], from where the UAVs really are."""
    gain = scenario.link_gain(situation.positions_m[:, None], situation.device_positions_m)
    return scenario.radio.rate_bps(scenario.device.tx_power_w * gain, scenario.radio.bandwidth_hz)


def _queues(scenario: Scenario, plan: MakespanPlan, situation: Situation, rate_bps: Floats) -> list[Ints]:
    """The devices that wait for each UAV. One that a re-plan wrongly took for done goes to its best link."""
    index = {name: uav for uav, name in enumerate(scenario.uav.ids)}
    planned = {row.id: index[row.uav] for row in plan.devices}
    best = (rate_bps * situation.available[:, None]).argmax(axis=0)
    owner = np.array([planned.get(name, uav) for name, uav in zip(scenario.device.ids, best, strict=True)])
    waiting = situation.backlog_bits > _CRUMB * scenario.device.task_bits
    return [np.flatnonzero(waiting & (owner == uav) & (rate_bps[uav] > 0)) for uav in index.values()]


def _work(scenario: Scenario, situation: Situation, uav: int, queue: Ints, rate_bps: Floats) -> Work:
    """Fill the slot with receiving and computing, and end it with at most a slot's computing on board."""
    slot_s, cycles_per_bit, cpu_hz = scenario.time.slot_s, scenario.device.cycles_per_bit, scenario.uav.cpu_hz[uav]
    held = np.flatnonzero(situation.onboard_bits[uav] > 0)
    held_bits, waiting_bits = situation.onboard_bits[uav, held], situation.backlog_bits[queue]
    held_s = compute_time_s(held_bits, cycles_per_bit[held], cpu_hz)
    upload_s, cpu_s = waiting_bits / rate_bps, compute_time_s(waiting_bits, cycles_per_bit[queue], cpu_hz)
    # A second spent receiving also leaves a second of the work in hand undone, hence the last limit.
    sent = np.minimum.reduce(
        [_shares(upload_s, slot_s), _shares(cpu_s, slot_s), _shares(upload_s + cpu_s, 2 * slot_s - held_s.sum())]
    )
    airtime = sent * upload_s / slot_s
    computed_bits = held_bits * _shares(held_s, slot_s * (1 - airtime.sum()))
    links, rows = airtime > 0, computed_bits > 0
    return Work(
        link_devices=queue[links],
        link_airtime=airtime[links],
        link_bandwidth_hz=np.full(links.sum(), scenario.radio.bandwidth_hz),
        compute_devices=held[rows],
        compute_bits=computed_bits[rows],
        compute_hz=np.full(rows.sum(), cpu_hz),
    )


def _shares(needs_s: Floats, budget_s: float) -> Floats:
    """The share of each need that a budget covers, first come first served."""
    return np.clip((budget_s - (np.cumsum(needs_s) - needs_s)) / needs_s, 0, 1)
