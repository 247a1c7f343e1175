"""Flies an `energy` plan: each device keeps its planned bandwidth, split and frequencies unless it would fall behind.

Each band and CPU goes first to the steady flows (`flows`). The rest goes to the plan's faster rates, and to backlogs.
"""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.messages.work import work_of
from uav_mec_core.physics.compute import compute_rate_bps, fair_shares
from uav_mec_planner.plans.plan import EnergyPlan

from ...fleet.accounting import ServiceTotals
from . import all_done
from .flows import band_hz, steady_shares

_CATCH_UP_SLOTS = 10.0  # a backlog is spread over so many, since the energy of a cycle rises with its frequency


class _Grants(NamedTuple):
    """A plan for every UAV and device, as [U, K]; 0 where it gives nothing."""

    band_hz: Floats
    cpu_hz: Floats  # on board
    rate_bps: Floats  # of its slowest branch, over that branch's share
    flow_bps: Floats  # [U, K, 1 + C]: the steady flow on each branch


_latest: list[tuple[Scenario, EnergyPlan, _Grants]] = []  # a cache of one; a plan cannot be hashed


def allocate(scenario: Scenario, plan: EnergyPlan, first_slot: int, situation: Situation) -> Allocation:
    grants = next((kept for *key, kept in _latest if key[0] is scenario and key[1] is plan), None)
    if grants is None:
        _latest[:] = [(scenario, plan, grants := _grants(scenario, plan))]
    shared_hz, bits = _uplinks_hz(scenario, grants, situation), _branch_bits(scenario, grants, situation)
    device_hz = shared_hz.sum(axis=0)  # a device has one radio, so its links take turns on that band
    airtime, device_hz = shared_hz / np.maximum(device_hz, 1e-30), np.minimum(device_hz, scenario.radio.bandwidth_hz)
    cpu_hz = np.maximum(grants.cpu_hz, bits[..., 0] * scenario.device.cycles_per_bit / scenario.time.slot_s)
    work = tuple(
        work_of(airtime[uav], device_hz, bits[uav, :, 0], cpu_hz[uav], bits[uav, :, 1:].T) if available else Work()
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


def _grants(scenario: Scenario, plan: EnergyPlan) -> _Grants:
    uav, device = scenario.uav, scenario.device
    index = {name: k for k, name in enumerate(device.ids)}
    rows = np.argsort([index[row.id] for row in plan.devices])
    owner, planned_hz, shares, cpu_hz = plan.columns(uav.ids, scenario.cloud.ids)
    own, shares, cpu_hz = owner[rows] == np.arange(len(uav.ids))[:, None], shares[rows], cpu_hz[rows]
    places_m = {row.id: row.positions_m[0] for row in plan.uavs}
    positions_m = np.array([places_m.get(name, plan.uavs[0].positions_m[0]) for name in uav.ids])

    branch_bps = compute_rate_bps(cpu_hz, device.cycles_per_bit[:, None])
    relay_bps = scenario.backhaul_rate_bps(positions_m, uav.tx_power_w)[owner[rows]]
    branch_bps[:, 1:] = np.minimum(branch_bps[:, 1:], relay_bps)
    rate_bps = np.divide(branch_bps, shares, out=np.full_like(shares, np.inf), where=shares > 0).min(axis=1)
    steady = steady_shares(scenario, np.isin(uav.ids, list(places_m)), positions_m, own[..., None] * shares)
    flow_bps = steady * (device.arrival_rate_hz * device.task_bits)[:, None]
    return _Grants(own * planned_hz[rows], own * cpu_hz[:, 0], own * rate_bps, flow_bps)


def _uplinks_hz(scenario: Scenario, grants: _Grants, situation: Situation) -> Floats:
    """Each link's part of its UAV's band [U, K], by the gains that were measured."""
    device, most_hz = scenario.device, scenario.radio.bandwidth_hz
    flow_bps, waiting = grants.flow_bps.sum(axis=2), situation.available[:, None] & (situation.backlog_bits > 0)
    total_bps = flow_bps.sum(axis=0)
    split = np.where(total_bps > 0, flow_bps / np.maximum(total_bps, 1e-30), grants.band_hz > 0)
    paces_bps = np.array(_paces_bits(scenario, situation.backlog_bits, total_bps)) / scenario.time.slot_s
    gain = scenario.link_gain(situation.positions_m[:, None], scenario.antennas_m()) * situation.gain_scale
    needed_hz, wanted_hz = np.minimum(split * band_hz(scenario, device.tx_power_w * gain, paces_bps[:, None]), most_hz)
    wanted_hz = np.maximum(wanted_hz, grants.band_hz * (split == 1))  # a wider link would draw bits from the others
    return _rationed(needed_hz * waiting, wanted_hz * waiting, most_hz)


def _branch_bits(scenario: Scenario, grants: _Grants, situation: Situation) -> Floats:
    """What each UAV computes and relays in this slot [U, K, 1 + C]. Bits that a re-plan left behind are computed."""
    slot_s, density = scenario.time.slot_s, scenario.device.cycles_per_bit[:, None]
    held_bits, flow_bps = situation.onboard_bits * situation.available[:, None], grants.flow_bps.sum(axis=2)
    split = grants.flow_bps / np.maximum(flow_bps, 1e-30)[..., None]
    split[..., 0] += flow_bps == 0
    needed_bits, wanted_bits = _paces_bits(scenario, held_bits, flow_bps)
    wanted_bits = np.maximum(wanted_bits, np.minimum(held_bits, grants.rate_bps * slot_s))
    bits = split * np.array([needed_bits, wanted_bits])[..., None]
    relay_bps = scenario.backhaul_rate_bps(situation.positions_m, scenario.uav.tx_power_w)
    bits[..., 1:] = np.minimum(bits[..., 1:], relay_bps[:, None] * slot_s)

    needed, wanted = bits * density
    cycles = np.empty_like(needed)
    cycles[..., 0] = _rationed(needed[..., 0], wanted[..., 0], scenario.uav.cpu_hz * slot_s)
    for branch, cpu_hz in enumerate(scenario.cloud.cpu_hz, start=1):
        asking = wanted[..., branch] > 0
        cycles[..., branch] = 0
        if asking.any():
            cycles[asking, branch] = _rationed(needed[asking, branch], wanted[asking, branch], cpu_hz * slot_s)
    return np.asarray(cycles / density)


def _paces_bits(scenario: Scenario, held_bits: Floats, flow_bps: Floats) -> tuple[Floats, Floats]:
    """What each queue must pass in a slot to keep up with its flow, and what it would pass to catch up as well."""
    device, slot_s = scenario.device, scenario.time.slot_s
    needed_bits = np.minimum(held_bits, flow_bps * slot_s)
    behind_bits = held_bits - needed_bits + device.arrival_rate_hz * device.task_bits * slot_s  # so that it ends
    return needed_bits, np.minimum(held_bits, needed_bits + behind_bits / _CATCH_UP_SLOTS)


def _rationed(needed: Floats, wanted: Floats, supply: Values) -> Floats:
    """Share a supply along the last axis, by max-min fairness: first the needs, and then the further wants."""
    met = fair_shares(needed, supply)
    return met + fair_shares(np.maximum(wanted - met, 0), np.maximum(supply - met.sum(axis=-1), 0))
