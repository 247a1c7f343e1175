"""The published algorithm and its baselines: successive convex approximation, then recovery of the binary variables."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ...model.arrays import Bools, Floats
from ...model.plan import EnergyPlan, Plan
from ...model.scenario import Scenario
from ..placement import clustered_positions, random_positions
from ..search import Search
from .bounds import tighten
from .interior import Pace, settle
from .layout import BAND, CLOUDS, CPU, Layouts, as_plan, capacities_hz
from .starts import balanced, fair
from .surrogate import Held, Point, Surrogate

_DECAY = 0.5  # λ of the step size
_TOLERANCE = 1e-3  # δ, on the relative change of the objective
_MOST_STEPS = 50
_DOUBT = 0.3  # the part of each device's association that starts on the other UAVs


def paper(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Every variable is free."""
    return _recover(scenario, search, None)


def random_hover_points(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """RUP: the UAVs stay at random points."""
    return _recover(scenario, search, "positions")


def equal_cpu(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """FCP: a UAV's CPU is shared equally among its devices."""
    return _recover(scenario, search, "cpu")


def equal_bandwidth(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """FCM: a UAV's band is shared equally among its devices."""
    return _recover(scenario, search, "band")


def equal_split(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """FTS: the UAV and each edge cloud take equal shares of every task."""
    return _recover(scenario, search, "split")


def _recover(scenario: Scenario, search: Search, held: Held) -> Iterator[Plan]:
    """Algorithm 2: solve the relaxation, fix the largest free association at 1, and repeat until none is free."""
    point, value_w = _start(scenario, search, held), math.inf
    yield _plan(scenario, point, held)
    while True:
        point, value_w = yield from _approximate(scenario, search, point, held, value_w)
        free = np.bincount(point.devices)[point.devices] > 1
        if not free.any():
            break
        link = (point.association * free).argmax()
        point = _normalised(
            _only(point, (point.devices != point.devices[link]) | (point.uavs == point.uavs[link])), held
        )
    layout = Layouts(point.positions_m[None], point.uavs[None], point.grants[None])
    tighten(scenario, settle(scenario, layout, search, Pace(1, 1e-3, 30)), search)


def _approximate(
    scenario: Scenario, search: Search, point: Point, held: Held, value_w: float
) -> Generator[Plan, None, tuple[Point, float]]:
    """Algorithm 1: step toward the solution of P3, by ever less. Each iterate is offered, rounded."""
    step = 1.0
    for _ in range(_MOST_STEPS):
        before_w, (target, value_w) = value_w, Surrogate(scenario, point, held).solve(search)
        moved = {
            name: (1 - step) * getattr(point, name) + step * getattr(target, name)
            for name in ("positions_m", "grants", "shares")
        }
        point, step = _normalised(replace(point, **moved), held), step * (1 - _DECAY * step)
        yield _plan(scenario, point, held)
        if abs(before_w - value_w) <= _TOLERANCE * value_w + 1e-12:
            break
    return point, value_w


def _start(scenario: Scenario, search: Search, held: Held) -> Point:
    """The paper gives none. This leans toward an even association under k-means hover points."""
    airspace, uavs, devices = scenario.airspace, len(scenario.uavs), len(scenario.devices)
    if held == "positions":
        positions_m = random_positions(airspace, uavs, search.rng)
    else:
        positions_m = clustered_positions(airspace, scenario.device.xy_m, uavs, search.rng)
    layout = fair(scenario, positions_m[None], balanced(scenario, positions_m[None]))
    device, uav = np.divmod(np.arange(devices * uavs), uavs)
    association = (_DOUBT / uavs + (1 - _DOUBT) * (layout.owner[0, device] == uav))[:, None]
    shares = association * np.full(1 + len(scenario.edge_clouds), 1.0)
    return _normalised(Point(positions_m, device, uav, association * layout.grants[0, device], shares), held)


def _only(point: Point, links: Bools) -> Point:
    return Point(point.positions_m, point.devices[links], point.uavs[links], point.grants[links], point.shares[links])


def _normalised(point: Point, held: Held) -> Point:
    """With shares that sum to 1, no capacity passed, and equal grants where a baseline has them."""
    whole = np.bincount(point.devices, point.association)[point.devices, None]
    grants, shares = point.grants / whole, point.shares / whole

    def of_uav(values: Floats) -> Floats:
        return np.asarray(np.bincount(point.uavs, values)[point.uavs], dtype=float)

    for column, name in ((BAND, "band"), (CPU, "cpu")):
        if name == held:
            grants[:, column] = shares.sum(axis=1) / of_uav(shares.sum(axis=1))
        grants[:, column] /= np.maximum(of_uav(grants[:, column]), 1)
    grants[:, CLOUDS] /= np.maximum(grants[:, CLOUDS].sum(axis=0), 1)
    return replace(point, grants=grants, shares=shares)


def _plan(scenario: Scenario, point: Point, held: Held) -> EnergyPlan:
    """Each device keeps its largest link. Until all are fixed, the checker may refuse the result."""
    order = np.lexsort((-point.association, point.devices))
    largest = order[np.unique(point.devices[order], return_index=True)[1]]
    point = _normalised(_only(point, np.isin(np.arange(len(order)), largest)), held)
    positions_m = np.clip(point.positions_m, scenario.airspace.low_m, scenario.airspace.high_m)
    return as_plan(scenario, positions_m, point.uavs, point.grants * capacities_hz(scenario)[point.uavs], point.shares)
