"""The published algorithm and its baselines: successive convex approximation, then recovery of the binary variables."""

import math
from collections.abc import Iterator
from dataclasses import astuple, replace
from functools import partial

import numpy as np

from uav_mec_core import Bools, Scenario

from ...navigation.placement import clustered_positions, random_positions
from ...plans.plan import EnergyPlan, Plan
from ..search import Search
from .bounds import tighten
from .interior import BarrierParams, optimise
from .layout import BAND, CLOUDS, CPU, Flow, Layouts, as_plan, capacities_hz
from .starts import balanced, shared_by_need
from .surrogate import Held, Point, Surrogate

_DECAY = 0.5  # λ of the step size
_TOLERANCE = 1e-3  # δ, on the relative change of the objective
_MOST_STEPS = 50
_SPREAD = 0.3  # the part of each device's association that starts on the other UAVs


def _recover(scenario: Scenario, search: Search, held: Held) -> Iterator[Plan]:
    """Algorithm 2: solve the relaxation, fix the largest free association at 1, and repeat until none is free."""
    point, value_w = _start(scenario, search, held), math.inf
    yield _plan(scenario, point, held)
    surrogate = Surrogate(scenario, point, held)
    while True:
        for iterate in _approximate(surrogate, search, point, value_w, held):
            point, value_w = iterate
            yield _plan(scenario, point, held)
        links = point.association > 0
        free = links.sum(axis=1, keepdims=True) > 1
        if not free.any():
            break
        device, uav = np.unravel_index((point.association * free).argmax(), links.shape)
        links[device] = np.arange(len(scenario.uavs)) == uav
        point = _normalised(point, held, links)
    layout = Layouts(point.positions_m[None], links.argmax(axis=1)[None], point.grants[links][None])
    tighten(scenario, optimise(scenario, layout, search, BarrierParams(1, 1e-3, 30)), search)


def _approximate(
    surrogate: Surrogate, search: Search, point: Point, value_w: float, held: Held
) -> Iterator[tuple[Point, float]]:
    """Algorithm 1: step toward the solution of P3, by ever less. It needs a feasible point, so a late one jumps."""
    step, search.status = 1.0, "converged"
    for _ in range(_MOST_STEPS):
        step = step if surrogate.on_time(point) else 1.0
        before_w, (target, value_w) = value_w, surrogate.solve(point, search)
        moved = Point(*(now + step * (aim - now) for now, aim in zip(astuple(point), astuple(target), strict=True)))
        point, step = _normalised(moved, held, point.association > 0), step * (1 - _DECAY * step)
        yield point, value_w
        if abs(before_w - value_w) <= _TOLERANCE * value_w + 1e-12:
            return
    search.status = "iteration_limit"


def _start(scenario: Scenario, search: Search, held: Held) -> Point:
    """The paper gives none. This leans toward an even association under k-means hover points."""
    airspace, uavs, devices = scenario.airspace, len(scenario.uavs), len(scenario.devices)
    if held == "positions":
        positions_m = random_positions(airspace, uavs, search.rng)
    else:
        positions_m = clustered_positions(scenario, search.rng)
    layout = shared_by_need(scenario, positions_m[None], balanced(scenario, positions_m[None]))
    association = (_SPREAD / uavs + (1 - _SPREAD) * (np.arange(uavs) == layout.owner.T))[..., None]
    each = replace(layout[[0] * uavs], owner=np.repeat(np.arange(uavs)[:, None], devices, axis=1))
    split = Flow(scenario, each).branch_bps.transpose(1, 0, 2) ** (held != "split")
    shares = association * split / split.sum(axis=2, keepdims=True)
    point = Point(positions_m, association * layout.grants[0, :, None], shares)
    return _normalised(point, held, point.association > 0)


def _normalised(point: Point, held: Held, links: Bools) -> Point:
    """On these links only: shares that sum to 1, no capacity passed, and equal grants where a baseline has them."""
    scale = (links / (links * point.association).sum(axis=1, keepdims=True))[..., None]
    grants, shares = point.grants * scale, point.shares * scale
    for column, name in ((BAND, "band"), (CPU, "cpu")):
        if name == held:
            grants[..., column] = shares.sum(axis=2) / np.maximum(shares.sum(axis=(0, 2)), 1e-300)
        grants[..., column] /= np.maximum(grants[..., column].sum(axis=0), 1)
    grants[..., CLOUDS] /= np.maximum(grants[..., CLOUDS].sum(axis=(0, 1)), 1)
    return Point(point.positions_m, grants, shares)


def _plan(scenario: Scenario, point: Point, held: Held) -> EnergyPlan:
    """Each device keeps its largest link. Until all are fixed, the checker may refuse the result."""
    owner = point.association.argmax(axis=1)
    links = owner[:, None] == np.arange(len(scenario.uavs))
    point = _normalised(point, held, links)
    granted_hz = point.grants[links] * capacities_hz(scenario)[owner]
    return as_plan(scenario, scenario.airspace.clip(point.positions_m), owner, granted_hz, point.shares[links])


paper = partial(_recover, held=None)
random_hover_points = partial(_recover, held="positions")  # RUP: the UAVs stay at random points
equal_cpu = partial(_recover, held="cpu")  # FCP: a UAV's CPU is shared equally among its devices
equal_bandwidth = partial(_recover, held="band")  # FCM: and likewise its band
equal_split = partial(_recover, held="split")  # FTS: the UAV and each edge cloud take equal shares of every task
