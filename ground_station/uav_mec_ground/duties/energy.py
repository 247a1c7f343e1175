"""Flies an `energy` plan: each device's flow keeps its planned bandwidth, split and frequencies."""

import numpy as np

from uav_mec_planner.model.arrays import Bools, Floats
from uav_mec_planner.model.compute import compute_rate_bps
from uav_mec_planner.model.messages import Work
from uav_mec_planner.model.plan import EnergyPlan
from uav_mec_planner.model.scenario import Scenario
from uav_mec_planner.model.situation import Allocation, Situation

from .duty import Tally

_CRUMB = 1e-9  # the share of a task that rounding may leave behind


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


def finished(scenario: Scenario, plan: EnergyPlan, situation: Situation) -> bool:
    return _all_done(scenario, situation, situation.onboard_bits[situation.available].sum(axis=0))


def remaining(
    scenario: Scenario, plan: EnergyPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    """The flows are steady, so the problem stays the same for as long as a device has bits to send."""
    return None if _all_done(scenario, situation, 0.0) else scenario


def flown(scenario: Scenario, tally: Tally) -> float:
    return float((scenario.uav.load_weight * (tally.compute_j + tally.radio_j)).max() / scenario.time.horizon_s)


def _all_done(scenario: Scenario, situation: Situation, held_bits: Floats | float) -> bool:
    left_bits = situation.backlog_bits + held_bits
    return situation.slot >= scenario.time.slots and bool(np.all(left_bits <= _CRUMB * scenario.device.task_bits))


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
    computed_bits = bits[:, 0] + left_bits
    links, computed = np.flatnonzero(own & (situation.backlog_bits > 0)), np.flatnonzero(computed_bits)
    relayed, clouds = np.nonzero(bits[:, 1:])
    return Work(
        link_devices=links,
        link_airtime=np.ones(len(links)),
        link_bandwidth_hz=bandwidth_hz[links],
        compute_devices=computed,
        compute_bits=computed_bits[computed],
        compute_hz=np.where(own, cpu_hz[:, 0], left_hz)[computed],
        relay_devices=relayed,
        relay_clouds=clouds,
        relay_bits=bits[relayed, 1 + clouds],
    )


def _leftovers(scenario: Scenario, situation: Situation, uav: int, bits: Floats) -> tuple[Floats, Floats]:
    """This slot's part of the bits of devices that a re-plan moved away, and the frequency to end at the horizon."""
    time = scenario.time
    bits = bits / max(time.slots - situation.slot, 1)
    return bits, np.minimum(bits * scenario.device.cycles_per_bit / time.slot_s, scenario.uav.cpu_hz[uav])
