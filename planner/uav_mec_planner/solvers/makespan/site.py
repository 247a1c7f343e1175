"""`default` at a site: viewpoints for the least upload time, then tabu search on the association in turn with moves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uav_mec_core import Scenario

from ...navigation.viewpoints import Viewpoints, upload_cost
from ...plans.plan import Plan
from ..search import Search
from .association import priced_layout, rebalance
from .layout import as_plan, layout_at, load_prices
from .travel import least_travel, origins_m


class _SiteStage(NamedTuple):
    softness: float  # as in `rebalance`
    reach: float  # of a UAV's move, as in `Viewpoints.improved_m`


_STARTS = 3
_STAGES = (
    _SiteStage(softness=1.0, reach=2.0),
    _SiteStage(softness=0.5, reach=1.0),
    _SiteStage(softness=0.3, reach=0.5),
    _SiteStage(softness=0.15, reach=0.25),
    _SiteStage(softness=0.15, reach=0.1),
)
_TABU_STEPS = 60


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    rng = search.rng
    viewpoints = Viewpoints(scenario, upload_cost(scenario, scenario.device.task_bits))
    starts_m = origins_m(scenario, search.start)
    for start in range(_STARTS):
        points_m = viewpoints.best_m(len(scenario.uavs), rng, effort=0.3, greedy=start == 0)
        layout = priced_layout(scenario, rng.permutation(points_m))
        for stage in _STAGES:
            layout = rebalance(layout, load_prices(scenario), stage.softness, _TABU_STEPS, rng)
            positions_m = layout.positions_m.copy()
            for uav in np.unique(layout.owner).tolist():
                positions_m[uav] = viewpoints.improved_m(positions_m, uav, stage.reach, rng, own=layout.owner == uav)
            layout = layout_at(scenario, positions_m, layout.owner)
            yield as_plan(scenario, least_travel(scenario, layout, starts_m))
    search.status = "iteration_limit"
