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

_LOCAL = -1  # in place of a UAV, for a device that computes for itself


def allocate(scenario: Scenario, plan: FairnessPlan, first_slot: int, situation: Situation) -> Allocation:
    fleet = _planned_uavs(scenario, plan)
    owners = _owners_in_place(scenario, plan, fleet, situation.slot - first_slot, situation)
    _seat_overloaded_devices(scenario, fleet, situation, owners)
    bandwidth_hz = _link_bandwidth_hz(scenario, fleet)
    work = tuple(
        _work(scenario, uav, owners == uav, situation.onboard_bits[uav], bandwidth_hz) if available else Work()
        for uav, available in enumerate(situation.available)
    )
    cpu_hz = _local_hz(scenario, situation.backlog_bits)
    return Allocation(work=work, device_cpu_hz=cpu_hz, device_tx_power_w=scenario.device.tx_power_w)


def remaining(
    scenario: Scenario, plan: FairnessPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    """The problem for the pieces that are still to come, with what each device will have spent by then."""
    time = scenario.time
    left_slots = time.slots - situation.slot - lead
    if left_slots < 1:
        return None
    plan_slot = situation.slot - first_slot
    spent_j = scenario.device.spent_j + situation.device_energy_j
    for slot in range(plan_slot, plan_slot + lead):
        spent_j = spent_j + _expected_j(scenario, plan, slot, situation.available)
    devices = [
        row.replace(task_bits=row.task_bits * left_slots / time.slots, spent_j=device_j)
        for row, device_j in zip(scenario.devices, spent_j.tolist(), strict=True)
    ]
    return scenario.replace(time=time.replace(horizon_s=left_slots * time.slot_s), devices=devices)


def flown(scenario: Scenario, totals: ServiceTotals) -> float:
    uav_j = scenario.uav.load_weight * (totals.propulsion_j + totals.compute_j)
    device_j = scenario.device.spent_j + totals.device_energy_j
    return float(scenario.weights.devices * device_j.max() + scenario.weights.uavs * uav_j.max())


def _planned_uavs(scenario: Scenario, plan: FairnessPlan) -> Ints:
    """The scenario's row of each UAV in the plan."""
    return np.array([scenario.uav.ids.index(row.id) for row in plan.uavs])


def _link_bandwidth_hz(scenario: Scenario, fleet: Ints) -> float:
    """The band is split evenly among the seats of those UAVs."""
    return scenario.radio.bandwidth_hz / float(scenario.uav.max_devices[fleet].sum())


def _local_hz(scenario: Scenario, bits: Floats) -> Floats:
    """The frequency at which each device computes those bits in one slot, or else its highest."""
    return np.minimum(bits * scenario.device.cycles_per_bit / scenario.time.slot_s, scenario.device.cpu_hz)


def _planned_owners(scenario: Scenario, plan: FairnessPlan, slot: int, uavs: Ints) -> Ints:
    """Each device's UAV in a slot of the plan, if it is one of these; or `_LOCAL`."""
    index: dict[str | None, int] = {scenario.uav.ids[uav]: uav for uav in uavs.tolist()}
    owners = {row.id: index.get(row.uav_by_slot[slot], _LOCAL) for row in plan.devices}
    return np.array([owners[name] for name in scenario.device.ids])


def _expected_j(scenario: Scenario, plan: FairnessPlan, slot: int, available: Bools) -> Floats:
    """What a slot of the plan will cost each device."""
    device = scenario.device
    fleet = _planned_uavs(scenario, plan)
    owners = _planned_owners(scenario, plan, slot, np.flatnonzero(available))
    piece_bits = device.task_bits / scenario.time.slots
    positions_m = np.zeros((len(available), 3))
    positions_m[fleet] = [row.positions_m[slot] for row in plan.uavs]
    band_hz = _link_bandwidth_hz(scenario, fleet)
    rate_bps = scenario.channel.rate_bps(positions_m[owners], scenario.antennas_m(), device.tx_power_w, band_hz)
    upload_s = piece_bits / np.maximum(rate_bps, 1e-9)
    local_j = cpu_power_w(_local_hz(scenario, piece_bits), device.capacitance) * scenario.time.slot_s
    return np.where(owners == _LOCAL, local_j, device.tx_power_w * upload_s)


def _owners_in_place(scenario: Scenario, plan: FairnessPlan, fleet: Ints, slot: int, situation: Situation) -> Ints:
    """Each device's UAV in this slot of the plan, if that UAV is available and near its planned place; or `_LOCAL`."""
    if slot >= len(plan.uavs[0].positions_m) - 1:
        return np.full(len(scenario.devices), _LOCAL)
    planned_m = np.array([row.positions_m[slot] for row in plan.uavs])
    off_plan_m = np.linalg.norm(situation.positions_m[fleet] - planned_m, axis=1)
    leeway_m = scenario.mission.tracking_margin_m + scenario.uav.max_speed_mps[fleet] * scenario.time.slot_s
    in_place = situation.available[fleet] & (off_plan_m <= leeway_m)
    return _planned_owners(scenario, plan, slot, fleet[in_place])


def _seat_overloaded_devices(scenario: Scenario, fleet: Ints, situation: Situation, owners: Ints) -> None:
    """In `owners`, give each device that cannot cope alone the nearest seat that is left, the neediest first."""
    device = scenario.device
    local_bits = compute_rate_bps(device.cpu_hz, device.cycles_per_bit) * scenario.time.slot_s
    excess_bits = situation.backlog_bits - local_bits - RESIDUAL * device.task_bits
    overloaded = np.flatnonzero((owners == _LOCAL) & (excess_bits > 0))
    seats = np.where(situation.available[fleet], scenario.uav.max_devices[fleet], 0)
    free_seats = seats - (owners == fleet[:, None]).sum(axis=1)
    for k in sorted(overloaded, key=lambda k: -excess_bits[k]):
        if free_seats.max() <= 0:
            return
        range_m = distance_m(situation.positions_m[fleet], scenario.antennas_m(situation.device_positions_m)[k])
        nearest = np.where(free_seats > 0, range_m, np.inf).argmin()
        owners[k] = fleet[nearest]
        free_seats[nearest] -= 1


def _work(scenario: Scenario, uav: int, linked: Bools, onboard_bits: Floats, bandwidth_hz: float) -> Work:
    """One UAV's work. It allows more than a slot needs, so that it still serves if the UAV has to repeat it."""
    seat_hz = scenario.uav.cpu_hz[uav] / scenario.uav.max_devices[uav]
    seat_bits = compute_rate_bps(seat_hz, scenario.device.cycles_per_bit) * scenario.time.slot_s
    computed_bits = np.where(linked | (onboard_bits > 0), seat_bits, 0.0)
    return work_of(linked.astype(float), bandwidth_hz, computed_bits, seat_hz)
