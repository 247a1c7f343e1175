"""Scores an `energy` plan: the largest mean power that one UAV spends on receiving, computing and relaying."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_energy_j, compute_time_s

from ..plans.plan import EnergyDevice, EnergyPlan
from .verdict import Verdict


def score(scenario: Scenario, plan: EnergyPlan, verdict: Verdict) -> None:
    uav, device = scenario.uav, scenario.device
    if faults := [fault for row in plan.devices for fault in _faults(scenario, row)]:
        verdict.violations += faults
        return
    owner, bandwidth_hz, shares, cpu_hz = plan.columns(uav.ids, scenario.cloud.ids)
    _check_sums(scenario, owner, bandwidth_hz, shares, cpu_hz, verdict)

    above_m, bits = plan.positions_m[owner, 0], shares * device.task_bits[:, None]
    with np.errstate(all="ignore"):  # a branch with work and no rate takes for ever; one without work takes no time
        upload_bps = scenario.channel.rate_bps(above_m, scenario.antennas_m(), device.tx_power_w, bandwidth_hz)
        upload_s = np.where(bandwidth_hz > 0, device.task_bits / upload_bps, np.inf)
        relay_bps = scenario.backhaul_rate_bps(above_m, uav.tx_power_w[owner])
        relay_s = np.where(bits[:, 1:] > 0, bits[:, 1:] / relay_bps, 0)
        branch_s = np.where(bits > 0, compute_time_s(bits, device.cycles_per_bit[:, None], np.abs(cpu_hz)), 0)
        branch_s[:, 1:] += relay_s
        task_j = (
            uav.rx_power_w[owner] * upload_s
            + compute_energy_j(bits[:, 0] * device.cycles_per_bit, cpu_hz[:, 0], uav.capacitance[owner])
            + uav.tx_power_w[owner] * relay_s.sum(axis=1)
        )
        loads_w = np.bincount(owner, device.arrival_rate_hz * task_j, len(uav.ids))
    verdict.at_most(upload_s + branch_s.max(axis=1), device.deadline_s, lambda k: f"deadline: {device.ids[k]}'s delay")
    verdict.objective = float((uav.load_weight * loads_w).max())


def _faults(scenario: Scenario, row: EnergyDevice) -> Iterator[str]:
    """What makes a row meaningless."""
    if row.uav not in scenario.uav.ids:
        yield f"association: {row.id}'s UAV {row.uav} is not in the scenario"
    for name, count in Counter(part.edge_cloud for part in row.relayed).items():
        if name not in scenario.cloud.ids:
            yield f"relay: {row.id}'s edge cloud {name} is not in the scenario"
        elif count > 1:
            yield f"relay: {row.id} has {count} rows for edge cloud {name}, not 1"
    values = {"bandwidth_hz": row.bandwidth_hz}
    for place, part in [("on board", row.onboard), *((f"at {part.edge_cloud}", part) for part in row.relayed)]:
        values |= {f"share {place}": part.share, f"cpu_hz {place}": part.cpu_hz}
    yield from (f"sign: {row.id}'s {name} is {value:.7g}, below 0" for name, value in values.items() if not value >= 0)


def _check_sums(
    scenario: Scenario, owner: Ints, bandwidth_hz: Floats, shares: Floats, cpu_hz: Floats, verdict: Verdict
) -> None:
    uav, cloud = scenario.uav, scenario.cloud
    for compare in (verdict.at_least, verdict.at_most):
        compare(shares.sum(axis=1), 1.0, lambda k: f"shares: the sum of {scenario.device.ids[k]}'s shares")
    verdict.at_most(
        np.bincount(owner, bandwidth_hz, len(uav.ids)).astype(float),
        scenario.radio.bandwidth_hz,
        lambda u: f"bandwidth: what {uav.ids[u]} gives out",
    )
    verdict.at_most(
        np.bincount(owner, cpu_hz[:, 0], len(uav.ids)).astype(float),
        uav.cpu_hz,
        lambda u: f"cpu: what {uav.ids[u]} gives out",
    )
    verdict.at_most(cpu_hz[:, 1:].sum(axis=0), cloud.cpu_hz, lambda c: f"cloud cpu: what {cloud.ids[c]} gives out")
