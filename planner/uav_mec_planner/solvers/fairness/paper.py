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
    shares = _as_shares(costs, owner)
    yield from _fit_trajectories(costs, Trajectories(scenario), positions_m, shares, owner, search)


def offloading_only(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """OSO: the offloading step, along the first circles."""
    costs = Costs(scenario)
    positions_m, owner = _start(costs, search)
    yield costs.plan(positions_m, owner)
    _, owner = _offload(costs, positions_m, search)
    yield costs.plan(positions_m, owner)


def unoptimised(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """NOWPOS: the first circles, with random offloading that fills the seats."""
    costs = Costs(scenario)
    positions_m, owner = _start(costs, search)
    yield costs.plan(positions_m, owner)


def _alternate(scenario: Scenario, search: Search, *, rounds_each_time: bool) -> Iterator[Plan]:
    """Algorithm 2: from circles, alternate between the offloading and the trajectories."""
    costs = Costs(scenario)
    positions_m, owner = _start(costs, search)
    yield costs.plan(positions_m, owner)
    paths = Trajectories(scenario)
    values: list[float] = []
    for _ in range(_MOST_ROUNDS):
        shares, owner = _offload(costs, positions_m, search)
        yield costs.plan(positions_m, owner)
        if rounds_each_time:
            shares = _as_shares(costs, owner)
        positions_m, value = yield from _fit_trajectories(costs, paths, positions_m, shares, owner, search)
        if any(math.isclose(value, earlier, rel_tol=_TOLERANCE) for earlier in values):
            return
        values.append(value)
    search.status = "iteration_limit"


def _offload(costs: Costs, positions_m: Floats, search: Search) -> tuple[Floats, Ints]:
    """The offloading step: the relaxation's shares, and the owner that they round to."""
    shares = relaxed_offloading(costs, positions_m, search)
    return shares, rounded(shares, costs.allowed(positions_m), costs.seats)


def _fit_trajectories(
    costs: Costs, paths: Trajectories, positions_m: Floats, shares: Floats, owner: Ints, search: Search
) -> Generator[Plan, None, tuple[Floats, float]]:
    """Repeat the trajectory step until its value settles. Returns the last trajectories and their value."""
    step = TrajectoryStep(costs, paths, shares, scale=search.bound or 1.0)
    before = math.inf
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


def _as_shares(costs: Costs, owner: Ints) -> Floats:
    """An owner as shares [K, N, U + 1], each 0 or 1."""
    return np.eye(len(costs.seats) + 1)[owner]


def _start(costs: Costs, search: Search) -> tuple[Floats, Ints]:
    """The first circles that are valid with random offloading. Where none is, the default method's first paths."""
    scenario = costs.scenario
    for positions_m in circles(scenario):
        owner = _random_offloading(costs, positions_m, search.rng)
        if check(scenario, costs.plan(positions_m, owner)).valid:
            return positions_m, owner
    plan = next(improve(scenario, replace(search, start=None)))
    violations = check(scenario, plan).violations
    if violations:
        raise SolverError(violations[0])
    return plan.positions_m, _random_offloading(costs, plan.positions_m, search.rng)


def _random_offloading(costs: Costs, positions_m: Floats, rng: np.random.Generator) -> Ints:
    """The paper's "positive" strategy: as many seats as can be are taken, first by those that must send."""
    allowed = costs.allowed(positions_m)
    hosts = costs.seat_hosts()
    owner = costs.all_local()
    # A filled seat outweighs all the random draws, and a device that must send outweighs all the filled seats.
    urgency = np.where(costs.must_send, len(hosts) * (1 + len(hosts)), len(hosts))[:, None]
    for slot in range(allowed.shape[1]):
        luck = rng.random((len(owner), len(hosts)))
        preference = np.where(allowed[:, slot, hosts], urgency + luck, 0.0)
        devices, seats = linear_sum_assignment(preference, maximize=True)
        owner[devices, slot] = np.where(preference[devices, seats] > 0, hosts[seats], LOCAL)
    return owner


paper = partial(_alternate, rounds_each_time=True)  # JOST
round_last = partial(_alternate, rounds_each_time=False)  # CA: trajectories fit the shares, which are rounded last
