"""The `default` method: simulated annealing over the UAVs' routes.

A large fleet goes on with a roster, and a small problem that misses its bound with the paper's convex steps.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from uav_mec_core import Scenario

from ...plans.plan import DeadlinesPlan, Plan
from ..search import Search, SolverError
from .flight.waypoints import homeward_m
from .rostering.roster import Roster
from .routing.annealer import RouteAnnealer
from .routing.construction import Constructor
from .schedule import as_plan, flyable, local_plan, served_count, tail_of

_CROWD_UAVS = 4  # from so many UAVs and devices on, a roster is tried too
_CROWD_DEVICES = 40
_ROSTER_TRIALS = 10_000  # for each device
_MOST_ROSTER_TRIALS = 2_000_000
_PILOT = 0.06  # the share of those trials that shows whether a roster does better than routes
_PILOT_TIME_SHARE = 0.5  # of the time left
_ROSTER_TIME_SHARE = 0.93
_FEW_LINKS = 1000  # UAVs × devices × slots, up to which convex steps take about a second
_CONVEX_S = 5.0  # left of a time limit, without which importing cvxpy is not worth it


class _PlanRank(NamedTuple):
    """Orders plans from worse to better."""

    served: float
    minus_burden: float


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Yield each plan that serves more devices than the last, or as many with less work on weighted UAVs."""
    best = _PlanRank(served=-1, minus_burden=0)
    for plan in _candidate_plans(scenario, search):
        rank = _PlanRank(served=served_count(plan), minus_burden=-_burden(scenario, plan))
        if rank > best:
            if flyable(scenario, plan.positions_m):
                best = rank
            yield plan
        if search.bound is not None and best >= _PlanRank(served=search.bound, minus_burden=0):
            return
    if best.served != search.bound and search.status == "converged":
        search.status = "iteration_limit"


def _candidate_plans(scenario: Scenario, search: Search) -> Iterator[DeadlinesPlan]:
    """Idle UAVs, the earlier plan, and the search's best routes. A large fleet goes on with a roster, if that leads."""
    yield local_plan(scenario, homeward_m(scenario, search))
    tail = tail_of(scenario, search.start)
    if tail:
        yield as_plan(scenario, tail.positions_m, tail.timetable.tx_power_w, tail.timetable.airtime)
    constructor = Constructor(scenario)
    devices = constructor.candidates
    if not devices:
        return

    annealer = RouteAnnealer(scenario, search, constructor)
    yield from annealer.first_plans(constructor.warm_start(tail) if tail else None)
    if len(scenario.uavs) >= _CROWD_UAVS and len(devices) >= _CROWD_DEVICES:
        trials = min(_ROSTER_TRIALS * len(devices), _MOST_ROSTER_TRIALS)
        for pilot in Roster(scenario, devices).plans(int(_PILOT * trials), search, _PILOT_TIME_SHARE):
            yield pilot
            if served_count(pilot) > annealer.served:
                yield from Roster(scenario, devices).plans(trials, search, _ROSTER_TIME_SHARE)
                return
    yield from annealer.later_plans()

    # A visit has one price and no pauses. Convex steps set each slot's power, which can fit in one device more.
    links = len(scenario.uavs) * len(devices) * scenario.time.slots
    if links <= _FEW_LINKS and annealer.served != search.bound and not tail and search.left_s > _CONVEX_S:
        from .paper.algorithm import paper  # slow to import

        with suppress(SolverError):
            yield from paper(scenario, search)


def _burden(scenario: Scenario, plan: DeadlinesPlan) -> float:
    """The UAVs' work, each weighted by its `load_weight` above the fleet's least."""
    weights = scenario.uav.load_weight
    extra_weight = dict(zip(scenario.uav.ids, weights - weights.min(), strict=True))
    return float(sum(extra_weight[link.uav] * sum(link.cpu_hz) for row in plan.devices for link in row.links))
