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


class _PlannedRates(NamedTuple):
    """What a plan gives each device at each UAV, as [U, K]; 0 where it gives nothing.

    A branch is where bits are computed: first the UAV, and then each of the C edge clouds.
    """

    band_hz: Floats
    cpu_hz: Floats  # on board
    rate_bps: Floats  # of the device's slowest branch, over that branch's share
    flow_bps: Floats  # [U, K, 1 + C]: the steady flow on each branch


class _CachedRates(NamedTuple):
    scenario: Scenario
    plan: EnergyPlan
    rates: _PlannedRates


_cache: list[_CachedRates] = []  # of the latest plan alone, found by identity, since a plan cannot be hashed


def allocate(scenario: Scenario, plan: EnergyPlan, first_slot: int, situation: Situation) -> Allocation:
    rates = _cached_rates(scenario, plan)
    links_hz = _uplinks_hz(scenario, rates, situation)
    device_hz = links_hz.sum(axis=0)  # a device has one radio, so its links take turns on that band
    airtime = links_hz / np.maximum(device_hz, 1e-30)
    device_hz = np.minimum(device_hz, scenario.radio.bandwidth_hz)

    branch_bits = _branch_bits(scenario, rates, situation)
    computed_bits = branch_bits[..., 0]
    relayed_bits = branch_bits[..., 1:]
    cpu_hz = np.maximum(rates.cpu_hz, computed_bits * scenario.device.cycles_per_bit / scenario.time.slot_s)
    work = tuple(
        work_of(airtime[uav], device_hz, computed_bits[uav], cpu_hz[uav], relayed_bits[uav].T) if available else Work()
        for uav, available in enumerate(situation.available)
    )
    return Allocation(work=work, device_cpu_hz=np.zeros(len(device_hz)), device_tx_power_w=scenario.device.tx_power_w)


def remaining(
    scenario: Scenario, plan: EnergyPlan, first_slot: int, situation: Situation, lead: int
) -> Scenario | None:
    """The flows are steady, so the problem stays the same for as long as a device has bits to send."""
    return None if all_done(scenario, situation, 0.0) else scenario


def flown(scenario: Scenario, totals: ServiceTotals) -> float:
    weighted_j = scenario.uav.load_weight * (totals.compute_j + totals.radio_j)
    return float(weighted_j.max() / scenario.time.horizon_s)


def _cached_rates(scenario: Scenario, plan: EnergyPlan) -> _PlannedRates:
    for cached in _cache:
        if cached.scenario is scenario and cached.plan is plan:
            return cached.rates
    rates = _planned_rates(scenario, plan)
    _cache[:] = [_CachedRates(scenario=scenario, plan=plan, rates=rates)]
    return rates


def _planned_rates(scenario: Scenario, plan: EnergyPlan) -> _PlannedRates:
    uav = scenario.uav
    device = scenario.device
    index = {name: k for k, name in enumerate(device.ids)}
    rows = np.argsort([index[row.id] for row in plan.devices])  # the plan's devices in the scenario's order
    owner, planned_hz, shares, cpu_hz = plan.columns(uav.ids, scenario.cloud.ids)
    owner = owner[rows]
    planned_hz = planned_hz[rows]
    shares = shares[rows]
    cpu_hz = cpu_hz[rows]
    serves = owner == np.arange(len(uav.ids))[:, None]  # [U, K]
    places_m = {row.id: row.positions_m[0] for row in plan.uavs}
    anywhere_m = plan.uavs[0].positions_m[0]  # for a UAV that is not in the plan
    positions_m = np.array([places_m.get(name, anywhere_m) for name in uav.ids])

    branch_bps = compute_rate_bps(cpu_hz, device.cycles_per_bit[:, None])
    relay_bps = scenario.backhaul_rate_bps(positions_m, uav.tx_power_w)[owner]
    branch_bps[:, 1:] = np.minimum(branch_bps[:, 1:], relay_bps)
    rate_bps = np.divide(branch_bps, shares, out=np.full_like(shares, np.inf), where=shares > 0).min(axis=1)
    in_plan = np.isin(uav.ids, list(places_m))
    steady = steady_shares(scenario, in_plan, positions_m, np.where(serves[..., None], shares, 0.0))
    return _PlannedRates(
        band_hz=np.where(serves, planned_hz, 0.0),
        cpu_hz=np.where(serves, cpu_hz[:, 0], 0.0),
        rate_bps=np.where(serves, rate_bps, 0.0),
        flow_bps=steady * (device.arrival_rate_hz * device.task_bits)[:, None],
    )


def _uplinks_hz(scenario: Scenario, rates: _PlannedRates, situation: Situation) -> Floats:
    """Each link's part of its UAV's band [U, K], by the gains that were measured."""
    most_hz = scenario.radio.bandwidth_hz
    flow_bps = rates.flow_bps.sum(axis=2)
    device_bps = flow_bps.sum(axis=0)
    split = np.where(device_bps > 0, flow_bps / np.maximum(device_bps, 1e-30), rates.band_hz > 0)
    paces_bps = np.array(_paces_bits(scenario, situation.backlog_bits, device_bps)) / scenario.time.slot_s  # [2, K]
    gain = scenario.link_gain(situation.positions_m[:, None], scenario.antennas_m()) * situation.gain_scale
    paces_hz = split * band_hz(scenario, scenario.device.tx_power_w * gain, paces_bps[:, None])
    needed_hz, wanted_hz = np.minimum(paces_hz, most_hz)

    # Only a device's sole link gets all of its planned band. Otherwise a wider link would draw bits from the others.
    wanted_hz = np.where(split == 1, np.maximum(wanted_hz, rates.band_hz), wanted_hz)
    waiting = situation.available[:, None] & (situation.backlog_bits > 0)
    return _rationed(np.where(waiting, needed_hz, 0.0), np.where(waiting, wanted_hz, 0.0), most_hz)


def _branch_bits(scenario: Scenario, rates: _PlannedRates, situation: Situation) -> Floats:
    """What each UAV computes and relays in this slot [U, K, 1 + C]."""
    slot_s = scenario.time.slot_s
    held_bits = np.where(situation.available[:, None], situation.onboard_bits, 0.0)
    flow_bps = rates.flow_bps.sum(axis=2)
    split = rates.flow_bps / np.maximum(flow_bps, 1e-30)[..., None]
    split[flow_bps == 0, 0] = 1  # bits that a re-plan left behind are computed on board
    needed_bits, wanted_bits = _paces_bits(scenario, held_bits, flow_bps)
    wanted_bits = np.maximum(wanted_bits, np.minimum(held_bits, rates.rate_bps * slot_s))
    paces_bits = split * np.array([needed_bits, wanted_bits])[..., None]
    relay_bps = scenario.backhaul_rate_bps(situation.positions_m, scenario.uav.tx_power_w)
    paces_bits[..., 1:] = np.minimum(paces_bits[..., 1:], relay_bps[:, None] * slot_s)

    # Each UAV's CPU is shared among its devices, and each edge cloud's among all links.
    cycles_per_bit = scenario.device.cycles_per_bit[:, None]
    needed_cycles, wanted_cycles = paces_bits * cycles_per_bit
    cycles = np.zeros_like(needed_cycles)
    cycles[..., 0] = _rationed(needed_cycles[..., 0], wanted_cycles[..., 0], scenario.uav.cpu_hz * slot_s)
    for branch, cpu_hz in enumerate(scenario.cloud.cpu_hz, start=1):
        asking = wanted_cycles[..., branch] > 0
        if asking.any():
            supply = cpu_hz * slot_s
            cycles[asking, branch] = _rationed(needed_cycles[asking, branch], wanted_cycles[asking, branch], supply)
    return np.asarray(cycles / cycles_per_bit)


def _paces_bits(scenario: Scenario, held_bits: Floats, flow_bps: Floats) -> tuple[Floats, Floats]:
    """What each queue must pass in a slot to keep up with its flow, and what it would pass to catch up as well."""
    slot_s = scenario.time.slot_s
    needed_bits = np.minimum(held_bits, flow_bps * slot_s)
    arrivals_bits = scenario.device.arrival_rate_hz * scenario.device.task_bits * slot_s
    behind_bits = held_bits - needed_bits + arrivals_bits  # without the arrivals, a backlog would only tend to 0
    return needed_bits, np.minimum(held_bits, needed_bits + behind_bits / _CATCH_UP_SLOTS)


def _rationed(needed: Floats, wanted: Floats, supply: Values) -> Floats:
    """Share a supply along the last axis, by max-min fairness: first the needs, and then the further wants."""
    met = fair_shares(needed, supply)
    left = np.maximum(supply - met.sum(axis=-1), 0)
    return met + fair_shares(np.maximum(wanted - met, 0), left)
