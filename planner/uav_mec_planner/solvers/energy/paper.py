"""The published algorithm and its baselines: successive convex approximation, then recovery of the binary variables."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from uav_mec_core import Bools, Floats, Scenario

from ...navigation.placement import clustered_positions, random_positions
from ...plans.plan import EnergyPlan, Plan
from ..search import Search
from .bounds import tighten
from .interior.path import BarrierParams, optimise
from .layout import BAND, CLOUDS, CPU, Flow, Layouts, as_plan, capacities_hz
from .sca.relaxed import Held, RelaxedPoint
from .sca.surrogate import Surrogate
from .starts import balanced, shared_by_need

_DECAY = 0.5  # λ of the step size
_TOLERANCE = 1e-3  # δ, on the relative change of the objective
_ABSOLUTE_TOLERANCE_W = 1e-12
_MOST_STEPS = 50
_SPREAD = 0.3  # the part of each device's association that starts on the other UAVs
_PRICING = BarrierParams(first_gap=1, last_gap=1e-3, steps=30)  # finds the prices from which the bound starts
_TINY = 1e-300


def _recover(scenario: Scenario, search: Search, held: Held) -> Iterator[Plan]:
    """Algorithm 2: solve the relaxation, fix the largest free association at 1, and repeat until none is free."""
    point = _start(scenario, search, held)
    value_w = math.inf
    yield _plan(scenario, point, held)
    surrogate = Surrogate(scenario, point, held)
    while True:
        for iterate in _approximate(surrogate, search, point, value_w, held):
            point, value_w = iterate
            yield _plan(scenario, point, held)
        links = point.association > 0
        undecided = links.sum(axis=1, keepdims=True) > 1
        if not undecided.any():
            break
        largest = np.where(undecided, point.association, 0).argmax()
        device, uav = np.unravel_index(largest, links.shape)
        links[device] = False
        links[device, uav] = True
        point = _normalised(point, held, links)

    layout = Layouts(
        positions_m=point.positions_m[None], owner=links.argmax(axis=1)[None], grants=point.grants[links][None]
    )
    tighten(scenario, optimise(scenario, layout, search, _PRICING), search)


def _approximate(
    surrogate: Surrogate, search: Search, point: RelaxedPoint, value_w: float, held: Held
) -> Iterator[tuple[RelaxedPoint, float]]:
    """Algorithm 1: step toward the solution of P3, by ever less. Yields each point and its objective.

    The algorithm needs a feasible point, so one that is late takes a full step.
    """
    search.status = "converged"
    step = 1.0
    for _ in range(_MOST_STEPS):
        if not surrogate.on_time(point):
            step = 1.0
        before_w = value_w
        target, value_w = surrogate.solve(point, search)
        point = _normalised(point.toward(target, step), held, point.association > 0)
        step *= 1 - _DECAY * step
        yield point, value_w
        if abs(before_w - value_w) <= _TOLERANCE * value_w + _ABSOLUTE_TOLERANCE_W:
            return
    search.status = "iteration_limit"


def _start(scenario: Scenario, search: Search, held: Held) -> RelaxedPoint:
    """A first point, which the paper does not give. It leans toward an even association under k-means hover points."""
    uavs = len(scenario.uavs)
    if held is Held.POSITIONS:
        positions_m = random_positions(scenario.airspace, uavs, search.rng)
    else:
        positions_m = clustered_positions(scenario, search.rng)
    layout = shared_by_need(scenario, positions_m[None], balanced(scenario, positions_m[None]))

    is_owner = np.arange(uavs) == layout.owner.T
    association = (_SPREAD / uavs + np.where(is_owner, 1 - _SPREAD, 0.0))[..., None]  # [K, U, 1]
    split = _branch_rates_bps(scenario, layout)
    if held is Held.SPLIT:
        split = np.ones_like(split)
    point = RelaxedPoint(
        positions_m=positions_m,
        grants=association * layout.grants[0, :, None],
        shares=association * split / split.sum(axis=2, keepdims=True),
    )
    return _normalised(point, held, point.association > 0)


def _branch_rates_bps(scenario: Scenario, layout: Layouts) -> Floats:
    """The rates [K, U, 1 + C] that each device's branches would have at each UAV, under one layout's grants."""
    uavs = len(scenario.uavs)
    all_at_one_uav = np.repeat(np.arange(uavs)[:, None], len(scenario.devices), axis=1)
    layouts = replace(layout[[0] * uavs], owner=all_at_one_uav)
    return Flow(scenario, layouts).branch_bps.transpose(1, 0, 2)


def _normalised(point: RelaxedPoint, held: Held, links: Bools) -> RelaxedPoint:
    """The point on these links only: shares sum to 1, no capacity is passed, and a baseline's grants are equal."""
    kept = np.where(links, point.association, 0).sum(axis=1, keepdims=True)
    scale = np.where(links, 1 / kept, 0)[..., None]
    grants = point.grants * scale
    shares = point.shares * scale
    for column in (BAND, CPU):
        if column == held.equal_grant:
            grants[..., column] = shares.sum(axis=2) / np.maximum(shares.sum(axis=(0, 2)), _TINY)
        grants[..., column] /= np.maximum(grants[..., column].sum(axis=0), 1)
    grants[..., CLOUDS] /= np.maximum(grants[..., CLOUDS].sum(axis=(0, 1)), 1)
    return RelaxedPoint(positions_m=point.positions_m, grants=grants, shares=shares)


def _plan(scenario: Scenario, point: RelaxedPoint, held: Held) -> EnergyPlan:
    """The plan in which each device keeps its largest link. Until all are fixed, the checker may refuse it."""
    owner = point.association.argmax(axis=1)
    links = owner[:, None] == np.arange(len(scenario.uavs))
    point = _normalised(point, held, links)
    granted_hz = point.grants[links] * capacities_hz(scenario)[owner]
    return as_plan(scenario, scenario.airspace.clip(point.positions_m), owner, granted_hz, point.shares[links])


paper = partial(_recover, held=Held.NOTHING)
random_hover_points = partial(_recover, held=Held.POSITIONS)  # RUP
equal_cpu = partial(_recover, held=Held.CPU)  # FCP
equal_bandwidth = partial(_recover, held=Held.BAND)  # FCM
equal_split = partial(_recover, held=Held.SPLIT)  # FTS
