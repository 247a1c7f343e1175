"""`default` at a site: clear flights toward viewpoints, with each slot's offloading chosen by the true links."""

from collections.abc import Iterator

from uav_mec_core import Scenario

from ...navigation.trajectories import toward_viewpoints_m
from ...plans.plan import Plan
from ..search import Search
from .costs import Costs
from .offloading import OffloadingProblem

_PLACEMENTS = 2
_TRADES = 6  # rounds of pairwise swaps after each reassignment
_SOFTNESS = (0.3, 0.03, 0.003)  # as shares of what one slot adds to the objective


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Offload along each of a few sets of flights, under an ever sharper maximum."""
    costs = Costs(scenario)
    for positions_m in toward_viewpoints_m(scenario, search.rng, _PLACEMENTS):
        cheapest = costs.options(costs.distances_m(positions_m)).min(axis=2).sum(axis=1)
        scale = float(cheapest.max() + costs.flights(positions_m).max()) or 1.0
        offloading = OffloadingProblem(costs, positions_m, scale)
        owner = costs.all_local()
        for softness in _SOFTNESS:
            owner = offloading.improved(owner, softness * scale / scenario.time.slots, _TRADES, search)
            yield costs.plan(positions_m, owner)
    search.status = "iteration_limit"
