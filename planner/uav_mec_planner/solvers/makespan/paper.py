"""Algorithm 1 of Sun et al., block-coordinate descent with successive convex approximation; and its baselines."""

import math
from collections.abc import Iterator, Sequence

from uav_mec_core import Floats, Scenario

from ...navigation.placement import clustered_positions, random_positions
from ...plans.plan import Plan
from ..search import Search
from .layout import Layout, as_plan, layout_at, task_times_s
from .steps import AssociationStep, HorizontalStep, PositionStep, VerticalStep

_MOST_ROUNDS = 60  # r^max; the paper needs about 20
_TOLERANCE = 1e-4
_PATIENCE = 5  # rounds without a gain; rounding makes the objective rise and fall, so one such round says little


def paper(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """From random hover points, alternate between association, horizontal and vertical positions."""
    positions_m = random_positions(scenario.airspace, len(scenario.uavs), search.rng)
    for layout in _alternate(scenario, search, positions_m, [HorizontalStep, VerticalStep]):
        yield as_plan(scenario, layout)


def horizontal_only(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """HPO: every UAV stays in the middle of the altitude band, which is the paper's 60 m."""
    airspace = scenario.airspace
    level = airspace.at_height((airspace.floor_m + airspace.ceiling_m) / 2)
    positions_m = random_positions(level, len(scenario.uavs), search.rng)
    for layout in _alternate(scenario, search, positions_m, [HorizontalStep]):
        yield as_plan(scenario, layout)


def vertical_only(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """VPO: every UAV stays above a k-means centre of the devices."""
    positions_m = clustered_positions(scenario, search.rng)
    for layout in _alternate(scenario, search, positions_m, [VerticalStep]):
        yield as_plan(scenario, layout)


def line_of_sight(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """CLBO: the paper's method, blind to fading. It yields only the plan that is best in its own eyes."""
    blind = scenario.replace(radio=scenario.radio.replace(outage_fit=None))
    positions_m = random_positions(scenario.airspace, len(scenario.uavs), search.rng)
    layouts = _alternate(blind, search, positions_m, [HorizontalStep, VerticalStep])
    best = next(layouts)
    try:
        for layout in layouts:
            if layout.makespan_s < best.makespan_s:
                best = layout
    finally:  # also when a step fails or the time runs out
        yield as_plan(scenario, best)


def _alternate(
    scenario: Scenario, search: Search, positions_m: Floats, kinds: Sequence[type[PositionStep]]
) -> Iterator[Layout]:
    """From those hover points, yield the layout after each step of the descent, until it stops gaining."""
    times_s = task_times_s(scenario, positions_m)
    layout = Layout(positions_m=positions_m, owner=times_s.argmin(axis=0), times_s=times_s)
    yield layout
    associate = AssociationStep(scenario)
    moves = [kind(scenario) for kind in kinds]
    best_s = math.inf
    rounds_without_gain = 0
    for _ in range(_MOST_ROUNDS):
        layout = layout.with_owner(associate(layout.times_s, search))
        for move in moves:
            layout = layout_at(scenario, move(layout, search), layout.owner)
            yield layout
        if layout.makespan_s > best_s * (1 - _TOLERANCE):
            rounds_without_gain += 1
        else:
            rounds_without_gain = 0
        best_s = min(best_s, layout.makespan_s)
        if rounds_without_gain == _PATIENCE:
            return
    search.status = "iteration_limit"
