"""The Newton direction of the interior-point method in `path`.

A device's variables meet those of other devices only in a few sums. So its grants, and then the price of its deadline,
are eliminated in closed form, and what is left to solve has about 6U + C unknowns.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario

from ..layout import BAND, CLOUDS, CPU, Flow, Layouts
from .constraints import PlacementConstraints
from .derivatives import derivatives_at

PENALTY = 300.0  # on the excess e
_DAMPING = 0.8  # stands in for the curvature that the diagonal Hessian leaves out


@dataclass(frozen=True)
class InequalityColumns:
    """Where each kind of inequality lies among the columns of slacks and prices."""

    grants: slice  # each grant ≥ 0, so that its slack is the grant itself
    excess: slice  # e ≥ 0, so that its slack is e
    deadlines: slice
    capacities: slice  # each UAV's band, each UAV's CPU, and each edge cloud's CPU
    loads: slice
    placement: slice

    @property
    def general(self) -> slice:
        """The inequalities that are more than a variable's sign."""
        return slice(self.deadlines.start, None)

    @property
    def count(self) -> int:
        return int(self.placement.stop)


class _Unknowns(NamedTuple):
    """Where each kind of unknown lies in the reduced Newton system."""

    capacities: slice  # the new prices of the capacities
    loads: slice  # the new prices of the loads
    moves: slice  # the changes of the hover points
    level: slice  # the change of log z
    excess: slice  # the change of e


class BarrierProblem:
    """What stays the same from step to step: the constraints, and the order of the rows and unknowns."""

    def __init__(self, scenario: Scenario, mean_weight: float, move: bool) -> None:
        uavs = len(scenario.uavs)
        devices = len(scenario.devices)
        clouds = len(scenario.edge_clouds)
        capacities = 2 * uavs + clouds
        self.scenario = scenario
        self.weight_per_uav = mean_weight / uavs  # of each load, in the objective's mean
        self.placement = PlacementConstraints(scenario, move)

        column_blocks = _consecutive(
            grants=devices * (2 + clouds),
            excess=1,
            deadlines=devices,
            capacities=capacities,
            loads=uavs,
            placement=self.placement.rows,
        )
        self.columns = InequalityColumns(**column_blocks)
        coordinates = uavs * len(self.placement.axes)
        unknown_blocks = _consecutive(capacities=capacities, loads=uavs, moves=coordinates, level=1, excess=1)
        self.unknowns = _Unknowns(**unknown_blocks)

        # [U, 2 + C]: the capacity that each grant of a UAV's devices counts in.
        cloud_capacities = range(2 * uavs, capacities)
        self.capacities_of = np.array([[uav, uavs + uav, *cloud_capacities] for uav in range(uavs)])


@dataclass(frozen=True, eq=False)
class Iterate:
    """A primal-dual point for each of P layouts."""

    layouts: Layouts
    flow: Flow
    level_w: Floats  # [P, 1]: z
    slack: Floats  # [P, inequalities]
    price: Floats  # [P, inequalities]: the multipliers

    def by_capacity(self, values: Floats) -> Floats:
        """Put values [P, K, 2 + C] in the columns of the capacities that they count in, as [P, K, 2U + C]."""
        served_by = self.flow.members.transpose(0, 2, 1)
        band = served_by * values[..., BAND, None]
        cpu = served_by * values[..., CPU, None]
        return np.concatenate([band, cpu, values[..., CLOUDS]], axis=2)


def newton_direction(
    problem: BarrierProblem, iterate: Iterate, barrier: Floats, residual: Floats
) -> tuple[Floats, Floats]:
    """The change of every slack, and of the hover points, toward the central path at `barrier` [P, 1]."""
    system = _NewtonSystem(problem, iterate, barrier, residual)
    unknowns, deadline_prices = system.solve()
    return system.slack_change(unknowns, deadline_prices), system.move_m(unknowns)


class _NewtonSystem:
    """The linearised optimality conditions at one iterate.

    A grant changes by `drift − compliance × the new prices that it pays`. `compliance` is the inverse of its
    curvature, and `drift` is its change if all the new prices were 0.
    """

    def __init__(self, problem: BarrierProblem, iterate: Iterate, barrier: Floats, residual: Floats) -> None:
        columns = problem.columns
        grants = iterate.layouts.grants
        self._problem = problem
        self._iterate = iterate
        self._residual = residual
        self._served_by = iterate.flow.members.transpose(0, 2, 1)  # [P, K, U]
        self._jacobian = problem.placement.jacobian(iterate.layouts.positions_m)

        # For each inequality: the barrier's curvature and force, and the right side of its linearised equation.
        self._stiffness = iterate.price / iterate.slack
        self._force = barrier / iterate.slack
        self._target = residual + barrier / iterate.price

        late_price = iterate.price[:, columns.deadlines]
        load_price = (iterate.price[:, columns.loads] + problem.weight_per_uav) / iterate.level_w
        self._slopes = derivatives_at(problem.scenario, iterate.layouts, iterate.flow, late_price, load_price)
        self._late_slope = self._slopes.late_by_grant
        self._load_slope = self._slopes.load_by_grant / iterate.level_w[..., None]

        typical_price = 2 / grants.shape[1] + late_price.mean(axis=1)
        damping = _DAMPING * typical_price[:, None, None] * np.abs(self._late_slope) / grants
        grant_stiffness = self._stiffness[:, columns.grants].reshape(grants.shape)
        grant_force = self._force[:, columns.grants].reshape(grants.shape)
        self._compliance = 1 / (self._slopes.grant_curvature + damping + grant_stiffness)
        self._drift = self._compliance * (grant_force - problem.weight_per_uav * self._load_slope)
        # How far each grant falls for a unit of the price of its deadline, and of its UAV's load.
        self._late_response = self._compliance * self._late_slope
        self._load_response = self._compliance * self._load_slope

    def solve(self) -> tuple[Floats, Floats]:
        """The unknowns of the reduced system, and the new prices [P, K] of the deadlines."""
        deadlines = self._problem.columns.deadlines
        matrix = self._coupling()
        right = self._right_side(matrix)

        # Each deadline's new price is (constant − ties · unknowns) / pivot. Eliminate it by a Schur complement.
        ties = self._deadline_ties()
        constant = _dot(self._drift, self._late_slope) + self._target[:, deadlines]
        pivot = _dot(self._late_response, self._late_slope) + 1 / self._stiffness[:, deadlines]
        scaled_ties = (ties / pivot[..., None]).transpose(0, 2, 1)
        matrix -= scaled_ties @ ties
        each = np.arange(matrix.shape[1])
        matrix[:, each, each] += self._diagonal()

        solution = np.linalg.solve(matrix, right[..., None] - scaled_ties @ constant[..., None])
        deadline_prices = (constant - (ties @ solution)[..., 0]) / pivot
        return np.asarray(solution[..., 0]), deadline_prices

    def slack_change(self, unknowns: Floats, deadline_prices: Floats) -> Floats:
        """The change of every slack, by substituting the solution back."""
        columns = self._problem.columns
        at = self._problem.unknowns
        of_owner = self._iterate.flow.of_owner
        change = np.empty_like(self._iterate.slack)

        capacity_prices = unknowns[:, self._problem.capacities_of][of_owner]
        load_prices = unknowns[:, at.loads][of_owner][..., None]
        charge = capacity_prices + self._load_slope * load_prices
        grant_change = self._drift - self._compliance * charge - self._late_response * deadline_prices[..., None]
        change[:, columns.grants] = grant_change.reshape(len(change), -1)
        change[:, columns.excess] = unknowns[:, at.excess]

        priced = slice(columns.deadlines.start, columns.loads.stop)
        new_prices = np.hstack([deadline_prices, unknowns[:, at.capacities], unknowns[:, at.loads]])
        change[:, priced] = (self._force[:, priced] - new_prices) / self._stiffness[:, priced]

        placement_change = (self._jacobian @ unknowns[:, at.moves, None])[..., 0]
        change[:, columns.placement] = -self._residual[:, columns.placement] - placement_change
        return change

    def move_m(self, unknowns: Floats) -> Floats:
        """The change of the hover points, as [P, U, 3]."""
        axes = self._problem.placement.axes
        move_m = np.zeros_like(self._iterate.layouts.positions_m)
        count, uavs, _ = move_m.shape
        move_m[..., axes] = unknowns[:, self._problem.unknowns.moves].reshape(count, uavs, len(axes))
        return move_m

    def _zeros(self, *rows: int) -> Floats:
        """An array [P, *rows, unknowns]."""
        return np.zeros((len(self._residual), *rows, self._problem.unknowns.excess.stop))

    def _coupling(self) -> Floats:
        """The reduced system's matrix, without `_diagonal` and before the deadlines are eliminated."""
        problem = self._problem
        iterate = self._iterate
        at = problem.unknowns
        load_by_position = self._slopes.load_by_position / iterate.level_w[..., None]
        each_uav = np.eye(len(problem.scenario.uavs))

        matrix = self._zeros(at.excess.stop)
        matrix[:, at.loads, at.capacities] = iterate.flow.members @ iterate.by_capacity(self._load_response)
        matrix[:, at.loads, at.moves] = -problem.placement.spread(each_uav, load_by_position)
        matrix[:, at.loads, at.level] = 1
        matrix += matrix.transpose(0, 2, 1)
        stiff_jacobian = self._stiffness[:, problem.columns.placement, None] * self._jacobian
        matrix[:, at.moves, at.moves] = -self._jacobian.transpose(0, 2, 1) @ stiff_jacobian
        return matrix

    def _diagonal(self) -> Floats:
        """The terms that the reduced system has on its diagonal alone."""
        columns = self._problem.columns
        at = self._problem.unknowns
        capacity_compliance = self._iterate.by_capacity(self._compliance).sum(axis=1)
        load_compliance = _weighted_sum(_dot(self._load_response, self._load_slope), self._served_by)

        diagonal = self._zeros()
        diagonal[:, at.capacities] = capacity_compliance + 1 / self._stiffness[:, columns.capacities]
        diagonal[:, at.loads] = load_compliance + 1 / self._stiffness[:, columns.loads]
        diagonal[:, at.moves] = -np.repeat(self._slopes.position_curvature, len(self._problem.placement.axes), axis=1)
        diagonal[:, at.excess] = -self._stiffness[:, columns.excess]
        return diagonal

    def _right_side(self, coupling: Floats) -> Floats:
        """The reduced system's right side, before the deadlines are eliminated."""
        columns = self._problem.columns
        at = self._problem.unknowns
        capacity_drift = self._iterate.by_capacity(self._drift).sum(axis=1)
        load_drift = _weighted_sum(_dot(self._drift, self._load_slope), self._served_by)
        placement_force = self._stiffness[:, columns.placement] * self._target[:, columns.placement]
        mean_load_force = self._problem.weight_per_uav * coupling[:, at.loads, at.moves].sum(axis=1)

        right = self._zeros()
        right[:, at.capacities] = capacity_drift + self._target[:, columns.capacities]
        right[:, at.loads] = load_drift + self._target[:, columns.loads]
        right[:, at.moves] = _weighted_sum(placement_force, self._jacobian) - mean_load_force
        right[:, at.level] = 1
        right[:, at.excess] = PENALTY - self._force[:, columns.excess]
        return right

    def _deadline_ties(self) -> Floats:
        """The coefficients [P, K, unknowns] of the unknowns in each deadline's equation."""
        at = self._problem.unknowns
        ties = self._zeros(len(self._problem.scenario.devices))
        ties[..., at.capacities] = self._iterate.by_capacity(self._late_response)
        ties[..., at.loads] = self._served_by * _dot(self._late_response, self._load_slope)[..., None]
        ties[..., at.moves] = -self._problem.placement.spread(self._served_by, self._slopes.late_by_position)
        ties[..., at.excess] = 1
        return ties


def _consecutive(**sizes: int) -> dict[str, slice]:
    """Slices of those sizes that follow one another from 0, by name."""
    ends = pairwise(accumulate(sizes.values(), initial=0))
    return {name: slice(start, stop) for name, (start, stop) in zip(sizes, ends, strict=True)}


def _dot(first: Floats, second: Floats) -> Floats:
    """The dot products [P, K] over each device's grants."""
    return np.asarray(np.einsum("pki,pki->pk", first, second))


def _weighted_sum(weights: Floats, rows: Floats) -> Floats:
    """The sum of rows [P, n, m] under weights [P, n]."""
    return np.asarray((weights[:, None] @ rows)[:, 0])
