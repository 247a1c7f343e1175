"""Flies an `energy` plan: each device's flow keeps its planned bandwidth, split and frequencies."""

import numpy as np

from uav_mec_planner.model import Bools, Floats, Scenario
from uav_mec_planner.model.compute import compute_rate_bps
from uav_mec_planner.model.messages import Work
from uav_mec_planner.model.plan import EnergyPlan
from uav_mec_planner.model.situation import Allocation, Situation
from uav_mec_planner.model.work import work_of

from ...fleet.accounting import ServiceTotals
from . import all_done


def allocate(scenario: Scenario, plan: EnergyPlan, first_slot: int, situation: Situation) -> Allocation:
    index = {name: device for device, name in enumerate(scenario.device.ids)}
    rows = np.argsort([index[row.id] for row in plan.devices])
    owner, bandwidth_hz, shares, cpu_hz = plan.columns(scenario.uav.ids, scenario.cloud.ids)
    grants = bandwidth_hz[rows], shares[rows], cpu_hz[rows]
    work = tuple(
        _work(scenario, situation, uav, owner[rows] == uav, *grants) if available else Work()
        for uav, available in enumerate(situation.available)
    )
    return Allocation(work, np.zeros(len(scenario.devices)), scenario.device.tx_power_w)


def remaining(
    scenario: Scenario, plan: EnergyPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    """The flows are steady, so the problem stays the same for as long as a device has bits to send."""
    return None if all_done(scenario, situation, 0.0) else scenario


def flown(scenario: Scenario, totals: ServiceTotals) -> float:
    return float((scenario.uav.load_weight * (totals.compute_j + totals.radio_j)).max() / scenario.time.horizon_s)


def _work(
    scenario: Scenario, situation: Situation, uav: int, own: Bools, bandwidth_hz: Floats, shares: Floats, cpu_hz: Floats
) -> Work:
    """Take from each queue as much as its slowest branch can do in a slot, and split that as planned."""
    slot_s, held_bits = scenario.time.slot_s, situation.onboard_bits[uav]
    branch_bps = compute_rate_bps(cpu_hz, scenario.device.cycles_per_bit[:, None])
    relay_bps = scenario.backhaul_rate_bps(situation.positions_m[uav], scenario.uav.tx_power_w[uav])
    branch_bps[:, 1:] = np.minimum(branch_bps[:, 1:], relay_bps)
    flow_bps = np.divide(branch_bps, shares, out=np.full_like(shares, np.inf), where=shares > 0).min(axis=1)
    bits = shares * (own * np.minimum(held_bits, flow_bps * slot_s))[:, None]

    left_bits, left_hz = _leftovers(scenario, situation, uav, held_bits * ~own)
    airtime, cpu_hz = (own & (situation.backlog_bits > 0)).astype(float), np.where(own, cpu_hz[:, 0], left_hz)
    return work_of(airtime, bandwidth_hz, bits[:, 0] + left_bits, cpu_hz, bits[:, 1:].T)


def _leftovers(scenario: Scenario, situation: Situation, uav: int, bits: Floats) -> tuple[Floats, Floats]:
    """This slot's part of the bits of devices that a re-plan moved away, and the frequency to end at the horizon."""
    time = scenario.time
    bits = bits / max(time.slots - situation.slot, 1)
    return bits, np.minimum(bits * scenario.device.cycles_per_bit / time.slot_s, scenario.uav.cpu_hz[uav])
