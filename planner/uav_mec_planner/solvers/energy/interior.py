"""Grants and hover points for given associations: a primal-dual interior-point method, run on P layouts at once.

    minimise    log z + care × the mean load / z + penalty × e
    subject to  each lateness ≤ e,  each load ≤ z,  each sum of grants ≤ 1,  airspace,  separation

The mean makes every UAV do its best, and not only the busiest. The excess e ≥ 0 lets an association that misses
deadlines be ranked too. A device's variables meet those of others only in a few sums, so they are eliminated in closed
form, and a Newton step solves for about 6U + C unknowns.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uav_mec_core import Bools, Floats, Scenario

from ..search import Search
from .constraints import PlacementConstraints
from .derivatives import derivatives_at
from .layout import BAND, CLOUDS, CPU, Batch, Flow, Layouts, unhurried

_PENALTY = 300.0
_LEAST_LOAD_W = 1e-30
_TO_BOUNDARY = 0.9
_SHRINK = 0.2  # of the duality gap, and at most of a slack that the constraint's true value overrules
_PRICE_FACTORS = 0.3, 10.0  # between which a price changes in one step
_DAMPING = 0.8  # stands in for the curvature that the diagonal Hessian leaves out
_SPARE = 0.01  # of a deadline, at most, in a result
_NORM = 100  # of the loads in a merit: nearly the largest, but a gain on the second largest still counts


@dataclass(frozen=True)
class BarrierParams:
    """How far along the central path to go. A wide first gap forgets more of the start."""

    first_gap: float
    last_gap: float
    steps: int
    care: float = 0.3  # the weight of the mean load beside the largest
    move: bool = True  # whether the hover points are variables


@dataclass(frozen=True, eq=False)
class Optima(Batch):
    layouts: Layouts
    loads_w: Floats  # [P, U], weighted
    valid: Bools  # [P]
    merit: Floats  # [P]: the log of a norm of the loads, plus what it would cost to mend the lateness
    prices_w: Floats  # [P, U, 2 + C]: of all the band, all the CPU and each edge cloud, in that UAV's load

    @property
    def objective_w(self) -> Floats:
        return np.asarray(self.loads_w.max(axis=1))


def optimise(scenario: Scenario, layouts: Layouts, search: Search, params: BarrierParams) -> Optima:
    """A local optimum near each layout, with its association kept."""
    with np.errstate(all="ignore"):  # a layout that diverges gets an infinite merit
        path = _Path(scenario, layouts, params)
        for _ in range(params.steps):
            if search.expired or not path.step():
                break
        return path.result()


class _Path:
    """The iterates. Every inequality has a column in `slack` and `price`, in the order of the slices."""

    def __init__(self, scenario: Scenario, layouts: Layouts, params: BarrierParams) -> None:
        self.scenario, self.params, self.constraints = scenario, params, PlacementConstraints(scenario, params.move)
        (count, devices, _), uavs, clouds = layouts.grants.shape, len(scenario.uavs), len(scenario.edge_clouds)
        ends = np.cumsum(
            [0, layouts.grants[0].size, 1, devices, 2 * uavs + clouds, uavs, self.constraints.rows]
        ).tolist()
        self.grants, self.excess, self.late, self.sums, self.loads, self.place = (slice(*e) for e in pairwise(ends))
        self.sum_of = np.array([[uav, uavs + uav, *range(2 * uavs, 2 * uavs + clouds)] for uav in range(uavs)])
        self.margin = params.last_gap / 2  # inside each deadline, so that a layout is valid before it has converged
        self.care = params.care / uavs
        self._visit(layouts, params.first_gap)

        barrier, self.slack = params.first_gap / ends[-1], np.empty((count, ends[-1]))
        self.slack[:, self.excess] = barrier / _PENALTY
        self.slack[:, self.grants] = layouts.grants.reshape(count, -1)
        self.slack[:, self.late.start :] = np.maximum(-self._values(), barrier * uavs)
        self.slack[:, self.late] = np.maximum(self.slack[:, self.late], barrier * devices)
        self.price = barrier / self.slack
        self.price[:, self.late] = np.maximum(self.price[:, self.late], 1 / devices)
        self.price[:, self.loads] = 1 / uavs

    def step(self) -> bool:
        """One Newton step, in which each slack and price is held within a factor. False where none is left to take."""
        slack, price, layouts, rows = self.slack, self.price, self.layouts, slice(self.late.start, None)
        values, residual = self._values(), np.zeros_like(slack)
        slack[:, rows] = np.clip(-values, _SHRINK * slack[:, rows], slack[:, rows])
        residual[:, rows] = values + slack[:, rows]
        gap = np.einsum("pi,pi->p", slack, price)[:, None]
        if gap.max() < 2 * self.params.last_gap and residual.max() < self.margin / 4:
            return False
        barrier = np.maximum(_SHRINK * gap, self.params.last_gap) / slack.shape[1]
        try:
            change, move_m = self._newton(barrier, residual)
        except np.linalg.LinAlgError:
            return False

        # An edge cloud's grant follows the curve on which its branch's rate changes as the step foresaw.
        growth, busy = change / slack, np.zeros_like(slack)
        busy[:, self.grants].reshape(layouts.grants.shape)[..., CLOUDS] = self.flow.relaying
        growth = growth * _TO_BOUNDARY / np.maximum(np.maximum((busy - 1) * growth, busy * growth), _TO_BOUNDARY)
        self.slack = slack * (1 + growth / (1 - busy * growth))
        self.price = price * np.clip((barrier / price - change) / slack, *_PRICE_FACTORS)
        grants = self.slack[:, self.grants].reshape(layouts.grants.shape)
        moved = Layouts(self.scenario.airspace.clip(layouts.positions_m + move_m), layouts.owner, grants)
        self._visit(moved, self.slack[:, self.loads].min(axis=1, keepdims=True))
        return True

    def result(self) -> Optima:
        """The layouts, cut back to their capacities, and what they are then worth."""
        layouts, price = self.layouts, self.price
        used = self._collect(layouts.grants).sum(axis=1)[:, self.sum_of][self.flow.of_owner]
        layouts = Layouts(layouts.positions_m, layouts.owner, layouts.grants / np.maximum(used * (1 + 1e-9), 1))
        layouts = unhurried(self.scenario, layouts, _SPARE)  # the steps are slow to use up a deadline that is far off
        flow = Flow(self.scenario, layouts)
        late = np.maximum(flow.lateness, 0)
        excess = np.maximum(late.max(axis=1), self.constraints.crowding(layouts.positions_m))
        # A slight excess is mostly a solve cut short, and costs its price to mend. A large one may be past mending.
        mending = np.maximum((price[:, self.late] * late).sum(axis=1), _PENALTY * excess * np.minimum(10 * excess, 1))
        norm = np.logaddexp.reduce(_NORM * np.log(flow.loads_w + _LEAST_LOAD_W), axis=1) / _NORM
        prices_w = price[:, self.sums][:, self.sum_of] * (self.level_w / (price[:, self.loads] + self.care))[..., None]
        merit = np.nan_to_num(norm + mending, nan=np.inf, posinf=np.inf)
        return Optima(layouts, flow.loads_w, excess <= 0, merit, prices_w)

    def _visit(self, layouts: Layouts, headroom: Floats | float) -> None:
        self.layouts, self.flow = layouts, Flow(self.scenario, layouts)
        self.level_w = (1 + headroom) * self.flow.loads_w.max(axis=1, keepdims=True) + _LEAST_LOAD_W  # z

    def _values(self) -> Floats:
        """The constraints from `late` on, each of which holds at 0 or less."""
        return np.hstack(
            [
                self.flow.lateness + self.margin - self.slack[:, self.excess],
                self._collect(self.layouts.grants).sum(axis=1) - 1,
                self.flow.loads_w / self.level_w - 1,
                self.constraints.values(self.layouts.positions_m),
            ]
        )

    def _collect(self, values: Floats) -> Floats:
        """Values [P, K, 2 + C] in the columns of the sums that they count in, as [P, K, 2U + C]."""
        own = self.flow.members.transpose(0, 2, 1)
        return np.concatenate([own * values[..., BAND, None], own * values[..., CPU, None], values[..., CLOUDS]], 2)

    def _newton(self, barrier: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """The change of every slack, and of the hover points."""
        flow, constraints, grants = self.flow, self.constraints, self.layouts.grants
        (count, devices, _), uavs = grants.shape, len(self.scenario.uavs)
        stiffness, push, target = self.price / self.slack, barrier / self.slack, residual + barrier / self.price
        late_price, load_price = self.price[:, self.late], (self.price[:, self.loads] + self.care) / self.level_w
        slopes = derivatives_at(self.scenario, self.layouts, flow, late_price, load_price)
        late, load = slopes.late_by_grant, slopes.load_by_grant / self.level_w[..., None]
        damping = _DAMPING * (2 / devices + late_price.mean(axis=1))[:, None, None] * np.abs(late) / grants
        give = 1 / (slopes.grant_curvature + damping + stiffness[:, self.grants].reshape(grants.shape))
        drift = give * (push[:, self.grants].reshape(grants.shape) - self.care * load)
        give_late, give_load = give * late, give * load

        # The unknowns that remain: the new prices of the sums and loads, then the changes of position, log z and e.
        ends = np.cumsum([0, self.sums.stop - self.sums.start, uavs, uavs * len(constraints.axes), 1, 1]).tolist()
        sums, loads, moves, rise, excess = (slice(*end) for end in pairwise(ends))
        own, jacobian = flow.members.transpose(0, 2, 1), constraints.jacobian(self.layouts.positions_m)
        matrix, (diagonal, right) = np.zeros((count, ends[-1], ends[-1])), np.zeros((2, count, ends[-1]))
        matrix[:, loads, sums] = flow.members @ self._collect(give_load)
        matrix[:, loads, moves] = -constraints.spread(np.eye(uavs), slopes.load_by_position / self.level_w[..., None])
        matrix[:, loads, rise] = 1
        matrix += matrix.transpose(0, 2, 1)
        matrix[:, moves, moves] = -jacobian.transpose(0, 2, 1) @ (stiffness[:, self.place, None] * jacobian)
        diagonal[:, sums] = self._collect(give).sum(axis=1) + 1 / stiffness[:, self.sums]
        diagonal[:, loads] = _weigh(_dot(give_load, load), own) + 1 / stiffness[:, self.loads]
        diagonal[:, moves] = -np.repeat(slopes.position_curvature, len(constraints.axes), axis=1)
        diagonal[:, excess] = -stiffness[:, self.excess]
        right[:, sums] = self._collect(drift).sum(axis=1) + target[:, self.sums]
        right[:, loads] = _weigh(_dot(drift, load), own) + target[:, self.loads]
        right[:, moves] = _weigh(stiffness[:, self.place] * target[:, self.place], jacobian)
        right[:, moves] -= self.care * matrix[:, loads, moves].sum(axis=1)
        right[:, rise], right[:, excess] = 1, _PENALTY - push[:, self.excess]

        # Each deadline's new price is (lone − ties · unknowns) / pivot.
        ties = np.zeros((count, devices, ends[-1]))
        ties[..., sums], ties[..., loads] = self._collect(give_late), own * _dot(give_late, load)[..., None]
        ties[..., moves], ties[..., excess] = -constraints.spread(own, slopes.late_by_position), 1
        lone, pivot = _dot(drift, late) + target[:, self.late], _dot(give_late, late) + 1 / stiffness[:, self.late]
        scaled = (ties / pivot[..., None]).transpose(0, 2, 1)
        matrix -= scaled @ ties
        np.einsum("pii->pi", matrix)[...] += diagonal
        column = np.linalg.solve(matrix, right[..., None] - scaled @ lone[..., None])
        late_price, unknowns = (lone - (ties @ column)[..., 0]) / pivot, column[..., 0]

        change, rows = np.empty_like(self.slack), slice(self.late.start, self.loads.stop)
        charge = unknowns[:, self.sum_of][flow.of_owner] + load * unknowns[:, loads][flow.of_owner][..., None]
        change[:, self.grants] = (drift - give * charge - give_late * late_price[..., None]).reshape(count, -1)
        change[:, self.excess] = unknowns[:, excess]
        change[:, rows] = (push[:, rows] - np.hstack([late_price, unknowns[:, : loads.stop]])) / stiffness[:, rows]
        change[:, self.place] = -residual[:, self.place] - (jacobian @ column[:, moves])[..., 0]
        move_m = np.zeros_like(self.layouts.positions_m)
        move_m[..., constraints.axes] = unknowns[:, moves].reshape(count, uavs, len(constraints.axes))
        return change, move_m


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("pki,pki->pk", first, second))


def _weigh(weights: Floats, rows: Floats) -> Floats:
    """The sum of rows [P, n, m] under weights [P, n]."""
    return np.asarray((weights[:, None] @ rows)[:, 0])
