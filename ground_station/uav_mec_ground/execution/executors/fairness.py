"""Flies a `fairness` plan: a piece goes to its UAV in its own slot, and is computed there in the next.

Every device is also told how fast to compute whatever it still holds, so a UAV that falls silent costs it no work.
"""

import numpy as np

from uav_mec_core import Bools, Floats, Ints, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.messages.work import work_of
from uav_mec_core.physics.compute import compute_rate_bps, cpu_power_w
from uav_mec_core.physics.radio import distance_m
from uav_mec_planner.plans.plan import FairnessPlan

from ...fleet.accounting import ServiceTotals
from . import RESIDUAL

_LOCAL = -1


def allocate(scenario: Scenario, plan: FairnessPlan, first_slot: int, situation: Situation) -> Allocation:
    device, slot_s = scenario.device, scenario.time.slot_s
    fleet = _fleet(scenario, plan)
    owner = _owners(scenario, plan, fleet, situation.slot - first_slot, situation)
    bandwidth_hz = _bandwidth_hz(scenario, fleet)
    work = tuple(
        _work(scenario, uav, owner == uav, situation.onboard_bits[uav], bandwidth_hz) if available else Work()
        for uav, available in enumerate(situation.available)
    )
    cpu_hz = np.minimum(situation.backlog_bits * device.cycles_per_bit / slot_s, device.cpu_hz)
    return Allocation(work, cpu_hz, device.tx_power_w)


def remaining(
    scenario: Scenario, plan: FairnessPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    time, slots = scenario.time, scenario.time.slots - situation.slot - lead
    if slots < 1:
        return None
    spent_j = scenario.device.spent_j + situation.device_energy_j
    for slot in range(situation.slot - first_slot, situation.slot - first_slot + lead):
        spent_j = spent_j + _expected_j(scenario, plan, slot, situation.available)
    devices = [
        row.replace(task_bits=row.task_bits * slots / time.slots, spent_j=spent)
        for row, spent in zip(scenario.devices, spent_j.tolist(), strict=True)
    ]
    return scenario.replace(time=time.replace(horizon_s=slots * time.slot_s), devices=devices)


def flown(scenario: Scenario, totals: ServiceTotals) -> float:
    uav_j = scenario.uav.load_weight * (totals.propulsion_j + totals.compute_j)
    device_j = scenario.device.spent_j + totals.device_energy_j
    return float(scenario.weights.devices * device_j.max() + scenario.weights.uavs * uav_j.max())


def _fleet(scenario: Scenario, plan: FairnessPlan) -> Ints:
    return np.array([scenario.uav.ids.index(row.id) for row in plan.uavs])


def _bandwidth_hz(scenario: Scenario, fleet: Ints) -> float:
    return scenario.radio.bandwidth_hz / float(scenario.uav.max_devices[fleet].sum())


def _planned(scenario: Scenario, plan: FairnessPlan, slot: int, uavs: Ints) -> Ints:
    """Each device's UAV in a slot of the plan, if it is one of these."""
    index: dict[str | None, int] = {scenario.uav.ids[uav]: uav for uav in uavs.tolist()}
    planned = {row.id: index.get(row.uav_by_slot[slot], _LOCAL) for row in plan.devices}
    return np.array([planned[name] for name in scenario.device.ids])


def _expected_j(scenario: Scenario, plan: FairnessPlan, slot: int, available: Bools) -> Floats:
    """What a slot of the plan will cost each device."""
    device, fleet = scenario.device, _fleet(scenario, plan)
    owner, bits = _planned(scenario, plan, slot, np.flatnonzero(available)), device.task_bits / scenario.time.slots
    positions_m = np.zeros((len(available), 3))
    positions_m[fleet] = [row.positions_m[slot] for row in plan.uavs]
    band_hz = _bandwidth_hz(scenario, fleet)
    rate_bps = scenario.channel.rate_bps(positions_m[owner], scenario.antennas_m(), device.tx_power_w, band_hz)
    upload_s = bits / np.maximum(rate_bps, 1e-9)
    cpu_hz = np.minimum(bits * device.cycles_per_bit / scenario.time.slot_s, device.cpu_hz)
    local_j = cpu_power_w(cpu_hz, device.capacitance) * scenario.time.slot_s
    return np.where(owner == _LOCAL, local_j, device.tx_power_w * upload_s)


def _owners(scenario: Scenario, plan: FairnessPlan, fleet: Ints, slot: int, situation: Situation) -> Ints:
    """Each device's UAV in this slot of the plan. One that cannot cope alone takes the nearest seat that is left."""
    device, owner = scenario.device, np.full(len(scenario.devices), _LOCAL)
    if slot < len(plan.uavs[0].positions_m) - 1:
        off_plan_m = np.linalg.norm(situation.positions_m[fleet] - [row.positions_m[slot] for row in plan.uavs], axis=1)
        leeway_m = scenario.mission.tracking_margin_m + scenario.uav.max_speed_mps[fleet] * scenario.time.slot_s
        owner = _planned(scenario, plan, slot, fleet[situation.available[fleet] & (off_plan_m <= leeway_m)])

    local_bits = compute_rate_bps(device.cpu_hz, device.cycles_per_bit) * scenario.time.slot_s
    beyond_bits = situation.backlog_bits - local_bits - RESIDUAL * device.task_bits
    free = situation.available[fleet] * scenario.uav.max_devices[fleet] - (owner == fleet[:, None]).sum(axis=1)
    for k in sorted(np.flatnonzero((owner == _LOCAL) & (beyond_bits > 0)), key=lambda k: -beyond_bits[k]):
        if free.max() > 0:
            range_m = distance_m(situation.positions_m[fleet], scenario.antennas_m(situation.device_positions_m)[k])
            nearest = np.where(free > 0, range_m, np.inf).argmin()
            owner[k] = fleet[nearest]
            free[nearest] -= 1
    return owner


def _work(scenario: Scenario, uav: int, linked: Bools, onboard_bits: Floats, bandwidth_hz: float) -> Work:
    """Both tables allow more than a slot needs, so that they still serve if the UAV has to repeat them."""
    cpu_hz = scenario.uav.cpu_hz[uav] / scenario.uav.max_devices[uav]
    bits = compute_rate_bps(cpu_hz, scenario.device.cycles_per_bit) * scenario.time.slot_s
    return work_of(linked.astype(float), bandwidth_hz, bits * (linked | (onboard_bits > 0)), cpu_hz)
