"""`default` at a site: the same search over associations, from viewpoints that stay where they are."""

from collections.abc import Iterator

import numpy as np

from uav_mec_core import Scenario

from ...navigation.viewpoints import Viewpoints, nearest_first, upload_cost
from ...plans.plan import Plan
from ..search import Search
from .default import evolve
from .starts import balanced, shared_by_need

_PLACEMENTS = 6


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Placements weigh a device by the energy of receiving from it, and by how near its upload is to its deadline."""
    device, rng = scenario.device, search.rng
    shares = [each / max(each.sum(), 1e-30) for each in (device.arrival_rate_hz, 1 / device.deadline_s)]
    viewpoints = Viewpoints(scenario, upload_cost(scenario, device.task_bits * sum(shares)))
    found_m = [viewpoints.best_m(len(scenario.uavs), rng, 0.7, greedy=not n) for n in range(_PLACEMENTS)]
    positions_m = np.array([nearest_first(points_m, scenario.uav.xy_m) for points_m in found_m])
    return evolve(scenario, search, shared_by_need(scenario, positions_m, balanced(scenario, positions_m)))
