"""Grants and hover points for given associations: a primal-dual interior-point method, run on P layouts at once.

    minimise    log z + mean_weight × the mean load / z + penalty × e
    subject to  each lateness ≤ e,  each load ≤ z,  each sum of grants ≤ 1,  airspace,  separation

The mean makes every UAV do its best, and not only the busiest. The excess e ≥ 0 lets an association that misses
deadlines be ranked too. This module follows the central path; `newton` finds each step's direction.
"""

from dataclasses import dataclass, replace

import numpy as np

from uav_mec_core import Bools, Floats, Scenario

from ...search import Search
from ..layout import CLOUDS, Flow, LayoutBatch, Layouts, slowed_to_deadlines
from .newton import PENALTY, BarrierProblem, Iterate, newton_direction

_LEAST_LOAD_W = 1e-30
_TO_BOUNDARY = 0.9  # the most of its way to 0 that a slack goes in one step
_SHRINK = 0.2  # of the duality gap, and at most of a slack that the constraint's true value overrules
_LEAST_PRICE_FACTOR = 0.3  # by which a price changes in one step
_MOST_PRICE_FACTOR = 10.0
_SPARE = 0.01  # of a deadline, at most, in a result
_CAPACITY_MARGIN = 1e-9  # keeps rounding from taking a sum of grants over 1
_PENALTY_RAMP = 10  # an excess of 1 / this, or more, pays the full penalty in a merit
_NORM = 100  # of the loads in a merit: nearly the largest, but a gain on the second largest still counts


@dataclass(frozen=True)
class BarrierParams:
    """How far along the central path to go. A wide first gap forgets more of the start."""

    first_gap: float
    last_gap: float
    steps: int
    mean_weight: float = 0.3  # the weight of the mean load beside the largest
    move: bool = True  # whether the hover points are variables


@dataclass(frozen=True, eq=False)
class Optima(LayoutBatch):
    """Optimised layouts, with their loads, their rank and their shadow prices."""

    layouts: Layouts
    loads_w: Floats  # [P, U], weighted
    valid: Bools  # [P]
    merit: Floats  # [P]: the log of a norm of the loads, plus what it would cost to fix the lateness
    prices_w: Floats  # [P, U, 2 + C]: of all the band, all the CPU and each edge cloud, in that UAV's load

    @property
    def objective_w(self) -> Floats:
        return np.asarray(self.loads_w.max(axis=1))


def optimise(scenario: Scenario, layouts: Layouts, search: Search, params: BarrierParams) -> Optima:
    """A local optimum near each layout, with its association kept."""
    with np.errstate(all="ignore"):  # a layout that diverges gets an infinite merit
        path = _CentralPath(scenario, layouts, params)
        for _ in range(params.steps):
            if search.expired or not path.step():
                break
        return path.result()


class _CentralPath:
    """Takes P layouts along the central path, one Newton step at a time."""

    def __init__(self, scenario: Scenario, layouts: Layouts, params: BarrierParams) -> None:
        self._scenario = scenario
        self._last_gap = params.last_gap
        self._margin = params.last_gap / 2  # inside each deadline, so that a layout is valid before it has converged
        self._problem = BarrierProblem(scenario, params.mean_weight, params.move)
        self._iterate = self._first_iterate(layouts, params.first_gap)

    def step(self) -> bool:
        """Take one Newton step. Returns False once the layouts have converged, or no direction can be found."""
        residual = self._tighten_slacks()
        iterate = self._iterate
        gap = np.einsum("pi,pi->p", iterate.slack, iterate.price)[:, None]
        if gap.max() < 2 * self._last_gap and residual.max() < self._margin / 4:
            return False
        barrier = np.maximum(_SHRINK * gap, self._last_gap) / self._problem.columns.count
        try:
            slack_change, move_m = newton_direction(self._problem, iterate, barrier, residual)
        except np.linalg.LinAlgError:
            return False

        slack = self._stepped_slacks(slack_change)
        price_factor = (barrier / iterate.price - slack_change) / iterate.slack
        price = iterate.price * np.clip(price_factor, _LEAST_PRICE_FACTOR, _MOST_PRICE_FACTOR)
        columns = self._problem.columns
        layouts = Layouts(
            positions_m=self._scenario.airspace.clip(iterate.layouts.positions_m + move_m),
            owner=iterate.layouts.owner,
            grants=slack[:, columns.grants].reshape(iterate.layouts.grants.shape),
        )
        headroom = slack[:, columns.loads].min(axis=1, keepdims=True)
        self._iterate = self._iterate_at(layouts, headroom, slack, price)
        return True

    def result(self) -> Optima:
        """The layouts, cut back to their capacities, and what they are then worth."""
        problem = self._problem
        iterate = self._iterate
        # The steps are slow to use up a deadline that is far off.
        layouts = slowed_to_deadlines(self._scenario, self._within_capacities(), _SPARE)
        flow = Flow(self._scenario, layouts)

        # A slight excess is mostly a solve cut short, and costs its price to fix. A large one may be past fixing.
        late = np.maximum(flow.lateness, 0)
        excess = np.maximum(late.max(axis=1), problem.placement.crowding(layouts.positions_m))
        priced_lateness = (iterate.price[:, problem.columns.deadlines] * late).sum(axis=1)
        penalty = PENALTY * excess * np.minimum(_PENALTY_RAMP * excess, 1)
        log_norm = np.logaddexp.reduce(_NORM * np.log(flow.loads_w + _LEAST_LOAD_W), axis=1) / _NORM
        merit = log_norm + np.maximum(priced_lateness, penalty)

        capacity_prices = iterate.price[:, problem.columns.capacities][:, problem.capacities_of]
        watts_per_price = iterate.level_w / (iterate.price[:, problem.columns.loads] + problem.weight_per_uav)
        return Optima(
            layouts=layouts,
            loads_w=flow.loads_w,
            valid=excess <= 0,
            merit=np.nan_to_num(merit, nan=np.inf, posinf=np.inf),
            prices_w=capacity_prices * watts_per_price[..., None],
        )

    def _first_iterate(self, layouts: Layouts, gap: float) -> Iterate:
        """Slacks and prices near the central path at that duality gap, whether or not the layouts are feasible."""
        columns = self._problem.columns
        count, devices, _ = layouts.grants.shape
        uavs = len(self._scenario.uavs)
        barrier = gap / columns.count
        slack = np.empty((count, columns.count))
        price = np.empty((count, columns.count))
        iterate = self._iterate_at(layouts, gap, slack, price)

        slack[:, columns.grants] = layouts.grants.reshape(count, -1)
        slack[:, columns.excess] = barrier / PENALTY
        slack[:, columns.general] = np.maximum(-self._constraint_values(iterate), barrier * uavs)
        slack[:, columns.deadlines] = np.maximum(slack[:, columns.deadlines], barrier * devices)
        price[:] = barrier / slack
        price[:, columns.deadlines] = np.maximum(price[:, columns.deadlines], 1 / devices)
        price[:, columns.loads] = 1 / uavs
        return iterate

    def _iterate_at(self, layouts: Layouts, headroom: Floats | float, slack: Floats, price: Floats) -> Iterate:
        """Evaluate some layouts, and set the level z a `headroom` share above their largest load."""
        flow = Flow(self._scenario, layouts)
        level_w = (1 + headroom) * flow.loads_w.max(axis=1, keepdims=True) + _LEAST_LOAD_W
        return Iterate(layouts=layouts, flow=flow, level_w=level_w, slack=slack, price=price)

    def _constraint_values(self, iterate: Iterate) -> Floats:
        """The values of the `general` constraints, each of which holds at 0 or less."""
        problem = self._problem
        deadlines = iterate.flow.lateness + self._margin - iterate.slack[:, problem.columns.excess]
        capacities = iterate.by_capacity(iterate.layouts.grants).sum(axis=1) - 1
        loads = iterate.flow.loads_w / iterate.level_w - 1
        placement = problem.placement.values(iterate.layouts.positions_m)
        return np.hstack([deadlines, capacities, loads, placement])

    def _tighten_slacks(self) -> Floats:
        """Shrink each slack toward the room that its constraint truly has, and return the residuals that are left."""
        general = self._problem.columns.general
        slack = self._iterate.slack
        values = self._constraint_values(self._iterate)
        slack[:, general] = np.clip(-values, _SHRINK * slack[:, general], slack[:, general])
        residual = np.zeros_like(slack)
        residual[:, general] = values + slack[:, general]
        return residual

    def _stepped_slacks(self, change: Floats) -> Floats:
        """The slacks after a step, each cut short on its own so that it stays positive and finite.

        An edge cloud's grant follows the curve on which its branch's rate changes as the step foresaw.
        """
        iterate = self._iterate
        relaying = np.zeros_like(iterate.slack)
        relaying_of_grants = relaying[:, self._problem.columns.grants].reshape(iterate.layouts.grants.shape)  # a view
        relaying_of_grants[..., CLOUDS] = iterate.flow.relaying

        growth = change / iterate.slack
        toward_boundary = np.maximum((relaying - 1) * growth, relaying * growth)
        growth = growth * _TO_BOUNDARY / np.maximum(toward_boundary, _TO_BOUNDARY)
        return iterate.slack * (1 + growth / (1 - relaying * growth))

    def _within_capacities(self) -> Layouts:
        """The present layouts, with the grants of each overfull capacity scaled down to fit."""
        iterate = self._iterate
        grants = iterate.layouts.grants
        used = iterate.by_capacity(grants).sum(axis=1)
        used_by_grant = used[:, self._problem.capacities_of][iterate.flow.of_owner]
        return replace(iterate.layouts, grants=grants / np.maximum(used_by_grant * (1 + _CAPACITY_MARGIN), 1))
