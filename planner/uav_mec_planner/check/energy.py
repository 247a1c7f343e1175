"""Scores an `energy` plan: the largest mean power that one UAV spends on receiving, computing and relaying.

A task splits into branches. In arrays [K, 1 + C], the first is computed on board, and the others at the edge clouds.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_energy_j, compute_time_s

from ..plans.plan import EnergyDevice, EnergyPlan
from .verdict import Verdict


def score(scenario: Scenario, plan: EnergyPlan, verdict: Verdict) -> float:
    uav = scenario.uav
    device = scenario.device
    faults = [fault for row in plan.devices for fault in _row_faults(scenario, row)]
    if faults:
        verdict.note_all(faults)
        return math.nan
    owner, bandwidth_hz, shares, cpu_hz = plan.columns(uav.ids, scenario.cloud.ids)
    _check_sums(scenario, owner, bandwidth_hz, shares, cpu_hz, verdict)

    owner_m = plan.positions_m[owner, 0]
    branch_bits = shares * device.task_bits[:, None]
    onboard_bits = branch_bits[:, 0]
    relayed_bits = branch_bits[:, 1:]
    with np.errstate(all="ignore"):  # a branch with work and no rate takes for ever; one without work takes no time
        upload_bps = scenario.channel.rate_bps(owner_m, scenario.antennas_m(), device.tx_power_w, bandwidth_hz)
        upload_s = np.where(bandwidth_hz > 0, device.task_bits / upload_bps, np.inf)
        relay_bps = scenario.backhaul_rate_bps(owner_m, uav.tx_power_w[owner])
        relay_s = np.where(relayed_bits > 0, relayed_bits / relay_bps, 0)
        compute_s = compute_time_s(branch_bits, device.cycles_per_bit[:, None], np.abs(cpu_hz))  # -0.0 counts as 0
        branch_s = np.where(branch_bits > 0, compute_s, 0)
        branch_s[:, 1:] += relay_s

        receiving_j = uav.rx_power_w[owner] * upload_s
        computing_j = compute_energy_j(onboard_bits * device.cycles_per_bit, cpu_hz[:, 0], uav.capacitance[owner])
        relaying_j = uav.tx_power_w[owner] * relay_s.sum(axis=1)
        task_j = receiving_j + computing_j + relaying_j
        loads_w = _sum_by_uav(scenario, owner, device.arrival_rate_hz * task_j)
    delay_s = upload_s + branch_s.max(axis=1)
    verdict.at_most(delay_s, device.deadline_s, lambda k: f"deadline: {device.ids[k]}'s delay")
    return float((uav.load_weight * loads_w).max())


def _row_faults(scenario: Scenario, row: EnergyDevice) -> Iterator[str]:
    """What makes a device's row meaningless: an unknown or repeated id, or a negative value."""
    if row.uav not in scenario.uav.ids:
        yield f"association: {row.id}'s UAV {row.uav} is not in the scenario"
    for name, count in Counter(part.edge_cloud for part in row.relayed).items():
        if name not in scenario.cloud.ids:
            yield f"relay: {row.id}'s edge cloud {name} is not in the scenario"
        elif count > 1:
            yield f"relay: {row.id} has {count} rows for edge cloud {name}, not 1"
    values = {
        "bandwidth_hz": row.bandwidth_hz,
        "share on board": row.onboard.share,
        "cpu_hz on board": row.onboard.cpu_hz,
    }
    for part in row.relayed:
        values[f"share at {part.edge_cloud}"] = part.share
        values[f"cpu_hz at {part.edge_cloud}"] = part.cpu_hz
    for name, value in values.items():
        if not value >= 0:  # also for NaN
            yield f"sign: {row.id}'s {name} is {value:.7g}, below 0"


def _check_sums(
    scenario: Scenario, owner: Ints, bandwidth_hz: Floats, shares: Floats, cpu_hz: Floats, verdict: Verdict
) -> None:
    """Each task's shares make a whole, and no UAV or edge cloud gives out more than it has."""
    uav = scenario.uav
    cloud = scenario.cloud

    def sum_of_shares(k: int) -> str:
        return f"shares: the sum of {scenario.device.ids[k]}'s shares"

    total_shares = shares.sum(axis=1)
    verdict.at_least(total_shares, 1.0, sum_of_shares)
    verdict.at_most(total_shares, 1.0, sum_of_shares)
    given_band_hz = _sum_by_uav(scenario, owner, bandwidth_hz)
    verdict.at_most(given_band_hz, scenario.radio.bandwidth_hz, lambda u: f"bandwidth: what {uav.ids[u]} gives out")
    onboard_hz = _sum_by_uav(scenario, owner, cpu_hz[:, 0])
    verdict.at_most(onboard_hz, uav.cpu_hz, lambda u: f"cpu: what {uav.ids[u]} gives out")
    cloud_hz = cpu_hz[:, 1:].sum(axis=0)
    verdict.at_most(cloud_hz, cloud.cpu_hz, lambda c: f"cloud cpu: what {cloud.ids[c]} gives out")


def _sum_by_uav(scenario: Scenario, owner: Ints, values: Floats) -> Floats:
    """For each UAV, the sum of the values [K] of the devices that it serves."""
    return np.bincount(owner, weights=values, minlength=len(scenario.uavs)).astype(float)
