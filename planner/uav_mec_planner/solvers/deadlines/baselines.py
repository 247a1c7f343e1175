"""The two baselines of Zhan et al. that optimise nothing jointly: local computing, and earliest deadline first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uav_mec_core import Scenario

from ...plans.plan import Plan
from ...plans.trajectories import starts_m
from ..search import Search
from .flight.waypoints import homeward_m, spare_slots
from .routing.construction import RANGES, Constructor
from .routing.routes import Rollout, Routes, empty_routes
from .schedule import local_plan

_NEAREST_UAVS = 3


class _AddedVisit(NamedTuple):
    """One way to add a device to the routes. The best compares least."""

    minus_served: int
    busy_slots: float
    uav: int
    routes: Routes


def local_only(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Every device is on its own."""
    yield local_plan(scenario, homeward_m(scenario, search))


def earliest_deadline(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Take the devices in order of deadline. Each gets the UAV and the powers that serve it soonest, if any do."""
    yield from local_only(scenario, search)
    constructor = Constructor(scenario)
    rollout = Rollout(scenario)
    rollout.keep_spare(next(spare_slots(scenario)))
    if not rollout.ready(search):
        return
    routes = empty_routes(scenario)
    served = rollout.play(routes).served
    at_m = starts_m(scenario)[:, :2]
    for device in sorted(constructor.candidates, key=lambda k: scenario.due_slots[k]):
        ground_m = scenario.device.xy_m[device]
        nearest_uavs = np.linalg.norm(at_m - ground_m, axis=1).argsort(kind="stable")[:_NEAREST_UAVS]
        visits = {constructor.visit(device, range_index, leave=1.0) for range_index in range(RANGES)}
        options = []
        for uav in nearest_uavs.tolist():
            for visit in visits:
                if not rollout.ready(search):
                    return
                longer = list(routes)
                longer[uav] += (visit,)
                trial = tuple(longer)
                outcome = rollout.play(trial)
                options.append(
                    _AddedVisit(minus_served=-outcome.served, busy_slots=outcome.busy_slots, uav=uav, routes=trial)
                )
        best = min(options)
        if -best.minus_served > served:
            routes = best.routes
            served = -best.minus_served
            at_m[best.uav] = ground_m
            yield rollout.plan(routes)
