"""Lower bounds on the makespan: perfect load sharing, then a Lagrangian relaxation over boxes of the airspace.

Both let UAVs ignore their separation.
"""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, InfeasibleError, Ints, Scenario
from uav_mec_core.physics.radio import distance_m

from ...navigation.placement import require_room
from ..search import Search
from .layout import Layout, cpu_times_s, upload_times_s

_SLICES = 32  # of the altitude band
_NEVER_S = 1e15  # an upload that takes longer has no usable link
_ROUNDING = 1 - 1e-12  # so that floating point never lifts a bound over an optimal plan
_ROUNDS = 28
_ASCENTS = 6  # in a round
_SPLITS = 80  # so many of the most profitable boxes are split in a round
_WATCHED = 320  # so many steer the ascent
_FIRST_STEP = 0.25  # of the ascent, as a share of how far a multiplier may have to rise
_STEP_DECAY = 0.03  # from the first round to the last
_MOST_TERMS = 3e8  # (kind of UAV, box, device) terms, past which tightening stops
_SIDE_WEIGHTS = (1, 1, 0.5)  # in choosing where to cut a box; a link depends less on height


def bound(scenario: Scenario) -> float:
    """Give every task the best link that the airspace allows, and spread the work perfectly."""
    require_room(scenario)
    uav = scenario.uav
    airspace = scenario.airspace
    levels_m = np.geomspace(airspace.floor_m, airspace.ceiling_m, _SLICES + 1)
    low_m = np.tile(airspace.low_m, (_SLICES, 1))
    high_m = np.tile(airspace.high_m, (_SLICES, 1))
    low_m[:, 2] = levels_m[:-1]
    high_m[:, 2] = levels_m[1:]
    upload_s = _least_uploads_s(scenario, low_m, high_m).min(axis=0)
    if upload_s.max() > _NEVER_S:
        raise InfeasibleError(
            f"{scenario.name}: device {scenario.device.ids[upload_s.argmax()]} has no usable link to any point of the "
            "airspace; raise its tx_power_w, or check the radio's gain and noise"
        )

    times_s = upload_s + cpu_times_s(scenario)
    least_cycles = (uav.cpu_hz[:, None] * times_s).min(axis=0).sum()
    bound_s = least_cycles / (uav.cpu_hz / uav.load_weight).sum()
    # Of the m U + 1 longest tasks, some UAV has m + 1.
    least_load_s = (uav.load_weight[:, None] * times_s).min(axis=0)
    longest_first_s = np.sort(least_load_s)[::-1]
    for m, last in enumerate(range(0, len(longest_first_s), len(uav.ids))):
        bound_s = max(bound_s, longest_first_s[last - m : last + 1].sum())
    return float(bound_s) * _ROUNDING


class _UavKinds(NamedTuple):
    """The fleet, with a row for each distinct CPU and load weight."""

    counts: Ints
    cpu_hz: Floats
    load_weight: Floats
    cpu_s: Floats  # [kinds, K]


class _AirspaceCover:
    """Boxes that cover the airspace, and the least upload times [boxes, K] from each."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._low_m = scenario.airspace.low_m[None]
        self._high_m = scenario.airspace.high_m[None]
        self.upload_s = _least_uploads_s(scenario, self._low_m, self._high_m)

    def split(self, boxes: Ints) -> None:
        """Cut each of those boxes across its longest side."""
        low_m = self._low_m[boxes]
        high_m = self._high_m[boxes]
        longest_side = ((high_m - low_m) * _SIDE_WEIGHTS).argmax(axis=1)
        is_cut = longest_side[:, None] == np.arange(3)
        middle_m = (low_m + high_m) / 2
        new_low_m = np.vstack([low_m, np.where(is_cut, middle_m, low_m)])
        new_high_m = np.vstack([np.where(is_cut, middle_m, high_m), high_m])
        new_upload_s = _least_uploads_s(self._scenario, new_low_m, new_high_m)
        self._low_m = np.vstack([np.delete(self._low_m, boxes, axis=0), new_low_m])
        self._high_m = np.vstack([np.delete(self._high_m, boxes, axis=0), new_high_m])
        self.upload_s = np.vstack([np.delete(self.upload_s, boxes, axis=0), new_upload_s])


def tighten(scenario: Scenario, layout: Layout, search: Search) -> float:
    """A Lagrangian bound, which knows that a UAV cannot be above all its devices at once.

    Take a multiplier π_k for each task and a weight w_u on each load. A UAV's profit is at most P_u, the largest
    Σ_k max(π_k − w_u t_uk, 0) over the airspace, so any plan has makespan × Σ w ≥ Σ π − Σ P. That holds for all π
    and w ≥ 0, which climb a smoothed gradient; the airspace is covered by boxes, and the most profitable are split.
    """
    kinds = _kinds_of(scenario)
    cover = _AirspaceCover(scenario)
    weights = kinds.cpu_hz / (kinds.counts @ (kinds.cpu_hz / kinds.load_weight))  # w × load_weight, with Σ w = 1
    least_costs = (weights[:, None] * (cover.upload_s + kinds.cpu_s)).min(axis=0)
    slack = max(layout.makespan_s - least_costs.sum(), 0) / len(least_costs)  # how far a multiplier may have to rise
    multipliers = least_costs + slack

    best_s = 0.0
    terms = 0
    for progress in np.linspace(0, 1, _ROUNDS):
        profits = _profits(multipliers, weights, cover.upload_s, kinds)
        most_profit = profits.max(axis=1)
        best_s = max(best_s, float(multipliers.sum() - kinds.counts @ most_profit))
        terms += cover.upload_s.size * len(weights) + _ASCENTS * _WATCHED * kinds.cpu_s.size
        if search.expired or terms > _MOST_TERMS or slack == 0:
            break
        best_first = np.argsort((most_profit[:, None] - profits).min(axis=0))
        if len(best_first) >= _SPLITS:
            times_s = cover.upload_s[best_first[:_WATCHED]] + kinds.cpu_s[:, None]
            step = slack * _FIRST_STEP * _STEP_DECAY**progress
            for _ in range(_ASCENTS):
                multipliers, weights = _ascend(multipliers, weights, times_s, kinds, step)
        cover.split(best_first[:_SPLITS])
    return best_s * _ROUNDING


def _kinds_of(scenario: Scenario) -> _UavKinds:
    uav = scenario.uav
    rows = np.column_stack([uav.cpu_hz, uav.load_weight])
    _, first_of_kind, counts = np.unique(rows, axis=0, return_index=True, return_counts=True)
    return _UavKinds(
        counts=counts,
        cpu_hz=uav.cpu_hz[first_of_kind],
        load_weight=uav.load_weight[first_of_kind],
        cpu_s=cpu_times_s(scenario)[first_of_kind],
    )


def _profits(multipliers: Floats, weights: Floats, upload_s: Floats, kinds: _UavKinds) -> Floats:
    """The most that each kind of UAV can profit in each box, as [kinds, boxes]."""
    profits = []
    for weight, cpu_s in zip(weights, kinds.cpu_s, strict=True):
        margins = multipliers - weight * cpu_s - weight * upload_s
        profits.append(np.maximum(margins, 0).sum(axis=-1))
    return np.array(profits)


def _ascend(
    multipliers: Floats, weights: Floats, times_s: Floats, kinds: _UavKinds, step: float
) -> tuple[Floats, Floats]:
    """Raise the multipliers of the tasks that too few UAVs take, and the weights of the UAVs that take too much."""
    margins = multipliers - weights[:, None, None] * times_s  # [kinds, boxes, K]
    taken = (margins > 0).astype(float)
    profits = np.einsum("ubk,ubk->ub", margins, taken)
    odds = np.exp((profits - profits.max(axis=1, keepdims=True)) / (10 * step))  # a softmax over the boxes
    odds = (odds / odds.sum(axis=1, keepdims=True))[:, None]
    takers = kinds.counts @ (odds @ taken)[:, 0]
    multipliers = multipliers + step * np.clip(1 - takers, -1, 1)
    if len(weights) > 1:
        loads_s = kinds.load_weight * (odds @ (taken * times_s)).sum(axis=(1, 2))
        mean_load_s = loads_s @ (kinds.counts * weights / kinds.load_weight)
        excess = loads_s / max(mean_load_s, 1e-300) - 1
        weights = weights * np.exp(0.5 * step / multipliers.mean() * np.clip(excess, -1, 1))
    return multipliers, weights / (kinds.counts @ (weights / kinds.load_weight))


def _least_uploads_s(scenario: Scenario, low_m: Floats, high_m: Floats) -> Floats:
    """A bound [n, K] on the upload times from boxes [n, 3]: each one's nearest range, with its steepest elevation."""
    ground_m = scenario.device.xy_m
    radio = scenario.radio
    nearest_m = np.clip(scenario.airspace.above_ground(ground_m), low_m[:, None], high_m[:, None])
    steepest_m = nearest_m.copy()
    steepest_m[..., 2] = high_m[:, None, 2]
    nearer = radio.gain_at(distance_m(nearest_m, ground_m)) / radio.gain_at(distance_m(steepest_m, ground_m))
    return upload_times_s(scenario, scenario.link_gain(steepest_m, ground_m) * nearer)
