"""Where the separation holds the busiest UAV back, its neighbours must give way: SQP on their hover points together.

Compass search cannot do that, since it moves each UAV for its own load alone.
"""

from importlib import import_module

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import crowded

from .layout import Layout, layout_at

_MOST_UAVS = 6  # that move
_TOUCHING = 1.1  # separations, within which a UAV may be in the way
_MARGIN = 1e-7  # on the separation


def given_way(scenario: Scenario, layout: Layout) -> Layout:
    """The layout, or one with the same association and a shorter makespan."""
    airspace, unit_m = scenario.airspace, scenario.airspace.separation_m
    apart_m = np.linalg.norm(layout.positions_m - layout.positions_m[layout.loads_s.argmax()], axis=1)
    if (apart_m < _TOUCHING * unit_m).sum() < 2:
        return layout
    moving = np.argsort(apart_m)[:_MOST_UAVS]
    pairs = np.array(np.triu_indices(len(apart_m), 1))
    first, second = pairs[:, np.isin(pairs, moving).any(axis=0)]

    def moved(x: Floats) -> Layout:
        positions_m = layout.positions_m.copy()
        positions_m[moving] = airspace.clip(x[1:].reshape(-1, 3) * unit_m)
        return layout_at(scenario, positions_m, layout.owner)

    def slacks(x: Floats) -> Floats:
        trial = moved(x)
        gaps = np.linalg.norm(trial.positions_m[first] - trial.positions_m[second], axis=1) / unit_m - 1 - _MARGIN
        return np.concatenate([x[0] - trial.loads_s[moving] / layout.makespan_s, gaps])

    # The variables are the makespan, as a share of the present one, and the hover points, in separations.
    start = np.append(1, layout.positions_m[moving] / unit_m)
    box = zip(airspace.low_m / unit_m, airspace.high_m / unit_m, strict=True)
    result = import_module("scipy.optimize").minimize(  # slow to import, and seldom needed
        lambda x: x[0],
        start,
        jac=lambda _: np.eye(len(start))[0],
        method="SLSQP",
        bounds=[(0, 2), *list(box) * len(moving)],
        constraints={"type": "ineq", "fun": slacks},
        options={"ftol": 1e-9, "maxiter": 60},
    )
    best = moved(result.x)
    return best if best.makespan_s < layout.makespan_s and not crowded(best.positions_m, unit_m).any() else layout
