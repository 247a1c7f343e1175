"""`default` at a site: viewpoints for the least upload time, then tabu search on the association in turn with moves."""

from collections.abc import Iterator

import numpy as np

from uav_mec_core import Scenario

from ...navigation.viewpoints import Viewpoints, upload_cost
from ...plans.plan import Plan
from ..search import Search
from .association import rebalance
from .default import least_travel, load_prices, origins_m, priced
from .layout import as_plan, layout_at

_STARTS = 3
_STAGES = ((1.0, 2.0), (0.5, 1.0), (0.3, 0.5), (0.15, 0.25), (0.15, 0.1))  # each a softness, and the reach of a move
_TABU_STEPS = 60


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    viewpoints, rng = Viewpoints(scenario, upload_cost(scenario, scenario.device.task_bits)), search.rng
    starts_m = origins_m(scenario, search.start)
    for start in range(_STARTS):
        layout = priced(scenario, rng.permutation(viewpoints.best_m(len(scenario.uavs), rng, 0.3, greedy=not start)))
        for softness, reach in _STAGES:
            layout = rebalance(layout, load_prices(scenario), softness, _TABU_STEPS, rng)
            positions_m = layout.positions_m.copy()
            for uav in np.unique(layout.owner).tolist():
                positions_m[uav] = viewpoints.improved_m(positions_m, uav, reach, rng, own=layout.owner == uav)
            layout = layout_at(scenario, positions_m, layout.owner)
            yield as_plan(scenario, least_travel(scenario, layout, starts_m))
    search.status = "iteration_limit"
