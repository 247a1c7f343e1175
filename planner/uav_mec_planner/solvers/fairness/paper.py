"""Algorithm 2 of Diao et al. (JOST), which alternates a rounded LP with a convex trajectory step; and its baselines."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from uav_mec_core import Floats, Ints, Scenario

from ...check import check
from ...plans.plan import Plan
from ..search import Search, SolverError
from ..trajectory import Trajectories
from .costs import LOCAL, Costs
from .default import improve
from .rounding import rounded
from .starts import circles
from .steps import TrajectoryStep, relaxed_offloading

_TOLERANCE = 1e-4  # ε, as a share of the objective
_MOST_ROUNDS = 10  # the paper needs two; rounding can make them cycle
_MOST_STEPS = 30


def devices_only(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """JOSTWUO: the paper's method, blind to the UAVs' energy."""
    return paper(scenario.replace(weights=scenario.weights.replace(uavs=0)), search)


def trajectory_only(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """TOWPOS: the trajectory step, under random offloading that fills the seats."""
    costs = Costs(scenario)
    positions_m, owner = _start(costs, search)
    yield costs.plan(positions_m, owner)
    yield from _fit_trajectories(costs, Trajectories(scenario), positions_m, _whole(costs, owner), owner, search)


def offloading_only(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """OSO: the offloading step, along the first circles."""
    costs = Costs(scenario)
    positions_m, owner = _start(costs, search)
    yield costs.plan(positions_m, owner)
    yield costs.plan(positions_m, _offload(costs, positions_m, search)[1])


def unoptimised(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """NOWPOS: the first circles, with random offloading that fills the seats."""
    costs = Costs(scenario)
    yield costs.plan(*_start(costs, search))


def _alternate(scenario: Scenario, search: Search, *, rounds_each_time: bool) -> Iterator[Plan]:
    """From circles, alternate between the offloading and the trajectories."""
    costs = Costs(scenario)
    positions_m, owner = _start(costs, search)
    yield costs.plan(positions_m, owner)
    paths, values = Trajectories(costs.scenario), list[float]()
    for _ in range(_MOST_ROUNDS):
        shares, owner = _offload(costs, positions_m, search)
        yield costs.plan(positions_m, owner)
        shares = _whole(costs, owner) if rounds_each_time else shares
        positions_m, value = yield from _fit_trajectories(costs, paths, positions_m, shares, owner, search)
        if any(math.isclose(value, earlier, rel_tol=_TOLERANCE) for earlier in values):
            return
        values.append(value)
    search.status = "iteration_limit"


def _offload(costs: Costs, positions_m: Floats, search: Search) -> tuple[Floats, Ints]:
    shares = relaxed_offloading(costs, positions_m, search)
    return shares, rounded(shares, costs.allowed(positions_m), costs.seats)


def _fit_trajectories(
    costs: Costs, paths: Trajectories, positions_m: Floats, shares: Floats, owner: Ints, search: Search
) -> Generator[Plan, None, tuple[Floats, float]]:
    """Repeat the trajectory step until its value settles."""
    step, before = TrajectoryStep(costs, paths, shares, search.bound or 1.0), math.inf
    search.status = "converged"
    for _ in range(_MOST_STEPS):
        positions_m, value = step(positions_m, search)
        yield costs.plan(positions_m, owner)
        if math.isclose(value, before, rel_tol=_TOLERANCE):
            break
        before = value
    else:
        search.status = "iteration_limit"
    return positions_m, value


def _whole(costs: Costs, owner: Ints) -> Floats:
    return np.eye(len(costs.seats) + 1)[owner]


def _start(costs: Costs, search: Search) -> tuple[Floats, Ints]:
    """The first circles that are valid with random offloading. Where none is, the default method's first paths."""
    scenario = costs.scenario
    for positions_m in circles(scenario):
        owner = _random_offloading(costs, positions_m, search.rng)
        if check(scenario, costs.plan(positions_m, owner)).valid:
            return positions_m, owner
    plan = next(improve(scenario, replace(search, start=None)))
    if violations := check(scenario, plan).violations:
        raise SolverError(violations[0])
    return plan.positions_m, _random_offloading(costs, plan.positions_m, search.rng)


def _random_offloading(costs: Costs, positions_m: Floats, rng: np.random.Generator) -> Ints:
    """The paper's "positive" strategy: as many seats as can be are taken, first by those that must send."""
    allowed, hosts = costs.allowed(positions_m), np.repeat(np.arange(len(costs.seats)), costs.seats)
    owner, urgency = np.full(allowed.shape[:2], LOCAL), len(hosts) * (1 + len(hosts) * costs.must_send[:, None])
    for slot in range(allowed.shape[1]):
        preference = allowed[:, slot, hosts] * (urgency + rng.random((len(owner), len(hosts))))
        devices, seats = linear_sum_assignment(preference, maximize=True)
        owner[devices, slot] = np.where(preference[devices, seats] > 0, hosts[seats], LOCAL)
    return owner


paper = partial(_alternate, rounds_each_time=True)  # JOST
round_last = partial(_alternate, rounds_each_time=False)  # CA: trajectories fit the shares, which are rounded last
