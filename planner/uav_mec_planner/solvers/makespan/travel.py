"""Shortens the UAVs' flights to their hover points, at no cost to the makespan."""

import numpy as np

from uav_mec_core import Floats, Scenario

from ...plans.plan import Plan
from .layout import Layout

_MOST_TRADES = 4  # for each UAV


def origins_m(scenario: Scenario, start: Plan | None) -> Floats:
    """Where the UAVs will come from [U, 2]: their stated start, their place in the earlier plan, or home."""
    earlier_m = {path.id: path.positions_m[0] for path in start.uavs} if start else {}
    points_m = [uav.start_m or earlier_m.get(uav.id) or (uav.x_m, uav.y_m) for uav in scenario.uavs]
    return np.array([point_m[:2] for point_m in points_m])


def least_travel(scenario: Scenario, layout: Layout, starts_m: Floats) -> Layout:
    """Let UAVs that are alike trade jobs, each a hover point with its devices, while that shortens the way there."""
    uav = scenario.uav
    uavs = len(starts_m)
    travel_m2 = ((starts_m[:, None] - layout.positions_m[:, :2]) ** 2).sum(axis=-1)
    alike = (uav.cpu_hz[:, None] == uav.cpu_hz) & (uav.load_weight[:, None] == uav.load_weight)
    job = np.arange(uavs)  # the row of the layout that each UAV takes
    for _ in range(_MOST_TRADES * uavs):
        to_job_m2 = travel_m2[:, job]  # [i, j]: from UAV i to the job of UAV j
        extra_m2 = to_job_m2 - to_job_m2.diagonal()[:, None]
        trade_m2 = np.where(alike, extra_m2 + extra_m2.T, 0)
        first, second = divmod(int(trade_m2.argmin()), uavs)
        if trade_m2[first, second] >= 0:
            break
        job[[first, second]] = job[[second, first]]
    uav_of_job = np.argsort(job)
    return Layout(positions_m=layout.positions_m[job], owner=uav_of_job[layout.owner], times_s=layout.times_s[job])
