"""The two baselines of Zhan et al. that optimise nothing jointly: local computing, and earliest deadline first."""

from collections.abc import Iterator

import numpy as np

from uav_mec_core import Scenario

from ...plans.plan import Plan
from ...plans.trajectories import starts_m
from ..search import Search
from .construction import RANGES, Constructor
from .flights import homeward_m, spare_slots
from .routes import Rollout, Routes
from .schedule import local_plan

_NEAREST_UAVS = 3


def local_only(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Every device is on its own."""
    yield local_plan(scenario, homeward_m(scenario, search))


def earliest_deadline(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Take the devices in order of deadline. Each gets the UAV and the powers that serve it soonest, if any do."""
    yield from local_only(scenario, search)
    rollout, constructor = Rollout(scenario), Constructor(scenario)
    rollout.keep_spare(next(spare_slots(scenario)))
    if not rollout.ready(search):
        return
    routes: Routes = ((),) * len(scenario.uavs)
    at_m, served = starts_m(scenario)[:, :2], rollout.play(routes).served
    for device in sorted(constructor.candidates, key=scenario.due_slots.__getitem__):
        nearest = np.linalg.norm(at_m - scenario.device.xy_m[device], axis=1).argsort(kind="stable")[:_NEAREST_UAVS]
        options = []
        for uav in nearest.tolist():
            for visit in dict.fromkeys(constructor.visit(device, band, leave=1.0) for band in range(RANGES)):
                if not rollout.ready(search):
                    return
                trial = (*routes[:uav], (*routes[uav], visit), *routes[uav + 1 :])
                outcome = rollout.play(trial)
                options.append((-outcome.served, outcome.busy_slots, uav, trial))
        fewer, _, uav, trial = min(options)
        if -fewer > served:
            routes, served, at_m[uav] = trial, -fewer, scenario.device.xy_m[device]
            yield rollout.plan(routes)
