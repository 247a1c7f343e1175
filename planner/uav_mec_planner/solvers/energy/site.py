"""`default` at a site: the same search over associations, from viewpoints that stay where they are."""

from collections.abc import Iterator

import numpy as np

from uav_mec_core import Floats, Scenario

from ...navigation.viewpoints import Viewpoints, nearest_first, upload_cost
from ...plans.plan import Plan
from ..search import Search
from .default import evolve
from .starts import balanced, shared_by_need

_PLACEMENTS = 6
_EFFORT = 0.7  # of the search for each placement


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Find a few placements at viewpoints, and search the associations from those.

    A placement weighs a device by the energy of receiving from it, and by how near its upload is to its deadline.
    """
    device = scenario.device
    importance = _shares(device.arrival_rate_hz) + _shares(1 / device.deadline_s)
    viewpoints = Viewpoints(scenario, upload_cost(scenario, device.task_bits * importance))
    placements_m = []
    for attempt in range(_PLACEMENTS):
        points_m = viewpoints.best_m(len(scenario.uavs), search.rng, effort=_EFFORT, greedy=attempt == 0)
        placements_m.append(nearest_first(points_m, scenario.uav.xy_m))
    positions_m = np.array(placements_m)
    starts = shared_by_need(scenario, positions_m, balanced(scenario, positions_m))
    return evolve(scenario, search, fixed=starts)


def _shares(values: Floats) -> Floats:
    """Each value as a share of their sum; all 0 if the sum is."""
    return np.asarray(values / max(values.sum(), 1e-30))
