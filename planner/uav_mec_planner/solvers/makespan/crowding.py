"""Where the separation holds the busiest UAV back, its neighbours must give way: SQP on their hover points together.

Compass search cannot do that, since it moves each UAV for its own load alone.
"""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import crowded

from .layout import Layout, layout_at

_MOST_UAVS = 6  # that move
_TOUCHING = 1.1  # separations, within which a UAV may be in the way
_MARGIN = 1e-7  # on the separation


def given_way(scenario: Scenario, layout: Layout) -> Layout:
    """The layout, or one with the same association and a shorter makespan."""
    airspace = scenario.airspace
    separation_m = airspace.separation_m
    busiest_m = layout.positions_m[layout.loads_s.argmax()]
    apart_m = np.linalg.norm(layout.positions_m - busiest_m, axis=1)
    if (apart_m < _TOUCHING * separation_m).sum() < 2:  # the busiest UAV itself is one
        return layout
    from scipy.optimize import minimize  # slow to import, and seldom needed

    moving = np.argsort(apart_m)[:_MOST_UAVS]
    pairs = np.array(np.triu_indices(len(apart_m), 1))
    first, second = pairs[:, np.isin(pairs, moving).any(axis=0)]

    # The variables are the makespan, as a share of the present one, and then the hover points, in separations.
    def layout_of(variables: Floats) -> Layout:
        positions_m = layout.positions_m.copy()
        positions_m[moving] = airspace.clip(variables[1:].reshape(-1, 3) * separation_m)
        return layout_at(scenario, positions_m, layout.owner)

    def slacks(variables: Floats) -> Floats:
        trial = layout_of(variables)
        spare_time = variables[0] - trial.loads_s[moving] / layout.makespan_s
        gaps_m = np.linalg.norm(trial.positions_m[first] - trial.positions_m[second], axis=1)
        return np.concatenate([spare_time, gaps_m / separation_m - 1 - _MARGIN])

    start = np.append(1, layout.positions_m[moving] / separation_m)
    point_bounds = list(zip(airspace.low_m / separation_m, airspace.high_m / separation_m, strict=True))
    result = minimize(
        lambda variables: variables[0],
        start,
        jac=lambda _: np.eye(len(start))[0],
        method="SLSQP",
        bounds=[(0, 2)] + point_bounds * len(moving),
        constraints={"type": "ineq", "fun": slacks},
        options={"ftol": 1e-9, "maxiter": 60},
    )
    moved = layout_of(result.x)
    if moved.makespan_s < layout.makespan_s and not crowded(moved.positions_m, separation_m).any():
        return moved
    return layout
