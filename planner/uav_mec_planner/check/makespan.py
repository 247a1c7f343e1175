"""Scores a `makespan` plan: the longest time for which one UAV receives and computes."""

import math

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.physics.compute import compute_time_s

from ..plans.plan import MakespanPlan
from .verdict import Verdict


def score(scenario: Scenario, plan: MakespanPlan, verdict: Verdict) -> float:
    uav = scenario.uav
    device = scenario.device
    uav_index = {name: u for u, name in enumerate(uav.ids)}
    strays = [row for row in plan.devices if row.uav not in uav_index]
    if strays:
        verdict.note_all(f"association: {row.id}'s UAV {row.uav} is not in the scenario" for row in strays)
        return math.nan
    owner = np.array([uav_index[row.uav] for row in plan.devices])
    with np.errstate(divide="ignore", over="ignore"):
        rate_bps = scenario.channel.rate_bps(plan.positions_m[owner, 0], scenario.antennas_m(), device.tx_power_w)
        upload_s = device.task_bits / rate_bps
    has_rate = np.isfinite(upload_s) & (upload_s >= 0)
    for k in np.flatnonzero(~has_rate):
        verdict.note(f"link: {device.ids[k]} has no rate to {uav.ids[owner[k]]}")
    task_s = upload_s + compute_time_s(device.task_bits, device.cycles_per_bit, uav.cpu_hz[owner])
    busy_s = np.bincount(owner, weights=task_s, minlength=len(uav.ids))
    return float((uav.load_weight * busy_s).max())
