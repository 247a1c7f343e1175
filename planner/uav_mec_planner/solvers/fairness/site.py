"""`default` at a site: clear flights toward viewpoints, with each slot's offloading chosen by the true links."""

from collections.abc import Iterator

import numpy as np

from uav_mec_core import Scenario

from ...navigation.trajectories import toward_viewpoints_m
from ...plans.plan import Plan
from ..search import Search
from .costs import LOCAL, Costs
from .offloading import Offloading

_PLACEMENTS, _TRADES = 2, 6
_SOFTNESS = (0.3, 0.03, 0.003)  # as shares of what one slot adds to the objective


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    costs, slots = Costs(scenario), scenario.time.slots
    for positions_m in toward_viewpoints_m(scenario, search.rng, _PLACEMENTS):
        cheapest = costs.options(costs.distances_m(positions_m)).min(axis=2).sum(axis=1)
        scale = float(cheapest.max() + costs.flights(positions_m).max()) or 1.0
        offloading, owner = Offloading(costs, positions_m, scale), np.full((len(scenario.devices), slots), LOCAL)
        for softness in _SOFTNESS:
            owner = offloading.improved(owner, softness * scale / slots, _TRADES, search)
            yield costs.plan(positions_m, owner)
    search.status = "iteration_limit"
