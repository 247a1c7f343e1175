"""Lower bounds on the makespan: perfect load sharing, then a Lagrangian relaxation over boxes of the airspace.

Both let UAVs ignore their separation.
"""

import numpy as np

from uav_mec_core import Floats, InfeasibleError, Ints, Scenario
from uav_mec_core.physics.radio import distance_m

from ...navigation.placement import require_room
from ..search import Search
from .layout import Layout, cpu_times_s, upload_times_s

_SLICES = 32  # of the altitude band
_NEVER_S = 1e15
_ROUNDING = 1 - 1e-12  # so that floating point never lifts a bound over an optimal plan
_ROUNDS, _ASCENTS = 28, 6
_SPLITS, _WATCHED = 80, 320  # the most profitable boxes: those split in a round, and those that steer the ascent
_MOST_TERMS = 3e8  # (kind of UAV, box, device) terms, past which tightening stops


def bound(scenario: Scenario) -> float:
    """Give every task the best link that the airspace allows, and spread the work perfectly."""
    require_room(scenario)
    uav, airspace = scenario.uav, scenario.airspace
    low_m, high_m = np.tile(airspace.low_m, (_SLICES, 1)), np.tile(airspace.high_m, (_SLICES, 1))
    levels_m = np.geomspace(airspace.floor_m, airspace.ceiling_m, _SLICES + 1)
    low_m[:, 2], high_m[:, 2] = levels_m[:-1], levels_m[1:]
    upload_s = _least_uploads_s(scenario, low_m, high_m).min(axis=0)
    if upload_s.max() > _NEVER_S:
        raise InfeasibleError(
            f"{scenario.name}: device {scenario.device.ids[upload_s.argmax()]} has no usable link to any point of the "
            "airspace; raise its tx_power_w, or check the radio's gain and noise"
        )
    times_s = upload_s + cpu_times_s(scenario)
    spread_s = (uav.cpu_hz[:, None] * times_s).min(axis=0).sum() / (uav.cpu_hz / uav.load_weight).sum()
    longest_s = np.sort((uav.load_weight[:, None] * times_s).min(axis=0))[::-1]
    # Of the m U + 1 longest tasks, some UAV has m + 1.
    lumps_s = (longest_s[last - m : last + 1].sum() for m, last in enumerate(range(0, len(longest_s), len(uav.ids))))
    return float(max(spread_s, *lumps_s)) * _ROUNDING


def tighten(scenario: Scenario, layout: Layout, search: Search) -> float:
    """A Lagrangian bound, which knows that a UAV cannot be above all its devices at once.

    Take a multiplier π_k for each task and a weight w_u on each load. A UAV's profit is at most P_u, the largest
    Σ_k max(π_k − w_u t_uk, 0) over the airspace, so any plan has makespan × Σ w ≥ Σ π − Σ P. That holds for all π
    and w ≥ 0, which climb a smoothed gradient; the airspace is covered by boxes, and the most profitable are split.
    """
    uav, airspace = scenario.uav, scenario.airspace
    rows = np.column_stack([uav.cpu_hz, uav.load_weight])
    _, sample, counts = np.unique(rows, axis=0, return_index=True, return_counts=True)  # of each kind of UAV
    load_weight, cpu_s = uav.load_weight[sample], cpu_times_s(scenario)[sample]
    weights = uav.cpu_hz[sample] / (counts @ (uav.cpu_hz[sample] / load_weight))  # w × load_weight, with Σ w = 1

    low_m, high_m = airspace.low_m[None], airspace.high_m[None]
    upload_s = _least_uploads_s(scenario, low_m, high_m)
    floor = (weights[:, None] * (upload_s + cpu_s)).min(axis=0)
    duals, best_s, terms = floor.copy(), 0.0, 0
    slack = max(layout.makespan_s - floor.sum(), 0) / len(duals)  # how far a task's multiplier may have to rise
    duals += slack
    for progress in np.linspace(0, 1, _ROUNDS):
        profits = np.array([_profits(duals - w * t, w * upload_s) for w, t in zip(weights, cpu_s, strict=True)])
        best_s = max(best_s, float(duals.sum() - counts @ profits.max(axis=1)))
        terms += upload_s.size * len(counts) + _ASCENTS * _WATCHED * cpu_s.size
        if search.expired or terms > _MOST_TERMS or slack == 0:
            break
        order = np.argsort((profits.max(axis=1, keepdims=True) - profits).min(axis=0))
        top, times_s = order[:_SPLITS], upload_s[order[:_WATCHED]] + cpu_s[:, None]
        for _ in range(_ASCENTS if len(top) == _SPLITS else 0):
            duals, weights = _ascend(duals, weights, times_s, counts, load_weight, slack * 0.25 * 0.03**progress)
        new_low_m, new_high_m = _halves(low_m[top], high_m[top])
        low_m = np.vstack([np.delete(low_m, top, 0), new_low_m])
        high_m = np.vstack([np.delete(high_m, top, 0), new_high_m])
        upload_s = np.vstack([np.delete(upload_s, top, 0), _least_uploads_s(scenario, new_low_m, new_high_m)])
    return best_s * _ROUNDING


def _profits(margins: Floats, costs: Floats) -> Floats:
    return np.asarray(np.maximum(margins - costs, 0).sum(axis=-1))


def _ascend(
    duals: Floats, weights: Floats, times_s: Floats, counts: Ints, load_weight: Floats, step: float
) -> tuple[Floats, Floats]:
    """Raise the multipliers of the tasks that too few UAVs take, and the weights of the UAVs that take too much."""
    margins = duals - weights[:, None, None] * times_s  # [kind, box, K]
    taken = (margins > 0).astype(float)
    profits = np.einsum("ubk,ubk->ub", margins, taken)
    odds = np.exp((profits - profits.max(axis=1, keepdims=True)) / (10 * step))
    odds = (odds / odds.sum(axis=1, keepdims=True))[:, None]
    duals = duals + step * np.clip(1 - counts @ (odds @ taken)[:, 0], -1, 1)
    if len(weights) > 1:
        loads_s = load_weight * (odds @ (taken * times_s)).sum(axis=(1, 2))
        excess = loads_s / max(loads_s @ (counts * weights / load_weight), 1e-300) - 1
        weights = weights * np.exp(0.5 * step / duals.mean() * np.clip(excess, -1, 1))
    return duals, weights / (counts @ (weights / load_weight))


def _halves(low_m: Floats, high_m: Floats) -> tuple[Floats, Floats]:
    """Cut each box across its longest side. Height counts for less, since a link depends less on it."""
    cut = ((high_m - low_m) * (1, 1, 0.5)).argmax(axis=1)[:, None] == np.arange(3)
    middle_m = (low_m + high_m) / 2
    return np.vstack([low_m, np.where(cut, middle_m, low_m)]), np.vstack([np.where(cut, middle_m, high_m), high_m])


def _least_uploads_s(scenario: Scenario, low_m: Floats, high_m: Floats) -> Floats:
    """No point of a box [n, 3] does better than its nearest range with its steepest elevation. Returns [n, K]."""
    ground_m, radio = scenario.device.xy_m, scenario.radio
    bottom_m = np.clip(scenario.airspace.above_ground(ground_m), low_m[:, None], high_m[:, None])
    top_m = bottom_m.copy()
    top_m[..., 2] = high_m[:, None, 2]
    nearer = radio.gain_at(distance_m(bottom_m, ground_m)) / radio.gain_at(distance_m(top_m, ground_m))
    return upload_times_s(scenario, scenario.link_gain(top_m, ground_m) * nearer)
