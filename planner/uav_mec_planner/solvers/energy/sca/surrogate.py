"""The paper's convex problem P3. It is built once, and solved again around each point of the relaxation P2.

Each variable is a multiple of its present value, so that the two factors of every product are of order 1, as the
paper's Lemma 2 needs in order to be tight. There is a link for each device and UAV, in the order [K, U].
"""

from dataclasses import fields
from typing import Any

import cvxpy as cp
import numpy as np

from uav_mec_core import Scenario

from ...convex import group_sums, solve_convex
from ...search import Search, SolverError
from ..layout import BAND, CLOUDS, CPU
from .coefficients import MARGIN, SIGNED, Coefficients, Lineariser
from .relaxed import Held, RelaxedPoint

_PENALTY = 100.0  # on lateness, which lets a start or a rounding that misses deadlines be fixed
_MOST_FACTOR = 20.0  # by which a variable changes in one step
_MOST_BRANCHES = 2000  # over this many, cvxpy's parameter tensor costs more than compiling each solve


class Surrogate:
    """P3, with one kind of variable `held` as a baseline has it."""

    def __init__(self, scenario: Scenario, start: RelaxedPoint, held: Held) -> None:
        self._scenario = scenario
        self._lineariser = Lineariser(scenario, held)
        self._link_uavs = self._lineariser.link_uavs
        self._sum_by_uav = group_sums(self._link_uavs)
        self._sum_by_device = group_sums(self._lineariser.link_devices)
        first_coefficients, _ = self._lineariser.at(start)
        self._given = _as_parameters(first_coefficients)

        links = len(self._link_uavs)
        self._grants = cp.Variable((links, start.grants.shape[2]))
        self._shares = cp.Variable((links, start.shares.shape[2]))
        self._association = cp.Variable(links)
        self._shift = cp.Variable((len(scenario.uavs), 3))

        self._constraints: list[Any] = []
        self._add_association()
        self._add_capacities(held)
        self._add_placement()
        objective = self._add_delays_and_loads()
        self._problem = cp.Problem(cp.Minimize(objective), self._constraints)

    def solve(self, point: RelaxedPoint, search: Search) -> tuple[RelaxedPoint, float]:
        """The solution around a point, and its objective u in watts, raised by the penalty where it is still late."""
        coefficients, unit_w = self._lineariser.at(point)
        for field in fields(Coefficients):
            parameter = getattr(self._given, field.name)
            if parameter is not None:
                parameter.value = getattr(coefficients, field.name)
        try:
            solve_convex(self._problem, search, ignore_dpp=point.shares.size > _MOST_BRANCHES)
        except SolverError as error:
            # A nearly optimal step is still a step, and every plan is checked. After a crash the status is stale.
            crashed = error.__cause__ is not None
            if search.expired or crashed or self._problem.status != cp.OPTIMAL_INACCURATE:
                raise
        shift_m = np.where(self._lineariser.free_axes, np.asarray(self._shift.value) * self._lineariser.unit_m, 0.0)
        solution = RelaxedPoint(
            positions_m=point.positions_m + shift_m,
            grants=point.grants * np.asarray(self._grants.value).reshape(point.grants.shape),
            shares=point.shares * np.asarray(self._shares.value).reshape(point.shares.shape),
        )
        return solution, float(self._problem.value) * unit_w

    def on_time(self, point: RelaxedPoint) -> bool:
        """Whether the point meets the relaxed deadlines (21e)."""
        coefficients, _ = self._lineariser.at(point)
        branch_times = coefficients.compute_time.copy()
        branch_times[:, 1:] += coefficients.relay_time
        delays = self._sum_by_device @ (coefficients.upload_time + branch_times.max(axis=1))
        return bool(np.all(delays <= 1))

    def _add_association(self) -> None:
        """Constrain the association, (21f) to (21h), and how far the grants and shares go in one step."""
        given = self._given
        self._constraints += [
            self._association == cp.sum(cp.multiply(given.split, self._shares), axis=1),
            self._sum_by_device @ cp.multiply(given.association, self._association) == 1,
            cp.hstack([self._grants, self._shares]) <= _MOST_FACTOR,
            cp.hstack([self._grants, self._shares]) >= 1 / _MOST_FACTOR,
        ]

    def _add_capacities(self, held: Held) -> None:
        """Constrain the capacities (6), (13) and (14), and whatever a baseline shares equally."""
        granted = cp.multiply(self._given.grants, self._grants)
        for column in (BAND, CPU):
            if column == held.equal_grant:  # an equal grant is β / Σ β, of which this is the tangent
                crowding = self._sum_by_uav @ cp.multiply(self._given.grants[:, column], self._association - 1)
                self._constraints.append(self._grants[:, column] == self._association - crowding[self._link_uavs])
            else:
                self._constraints.append(self._sum_by_uav @ granted[:, column] <= 1)
        if self._scenario.edge_clouds:
            self._constraints.append(cp.sum(granted[:, CLOUDS], axis=0) <= 1)
            if held is Held.SPLIT:
                self._constraints.append(self._shares[:, 1:] == self._shares[:, :-1])

    def _add_placement(self) -> None:
        """Constrain the shifts by the airspace, and by the tangent (43) of the separation."""
        given = self._given
        self._constraints += [self._shift >= -given.most_fall, self._shift <= given.most_rise]
        first, second = self._lineariser.pairs
        if len(first):
            closing = cp.multiply(given.normals, self._shift[second] - self._shift[first])
            self._constraints.append(cp.sum(closing, axis=1) <= given.most_closing)

    def _add_delays_and_loads(self) -> Any:
        """Constrain the delays (44c) to (44e). Returns the objective: the largest load (44b), and the penalty."""
        given = self._given
        links = len(self._link_uavs)
        upload = cp.Variable(links)  # the upload's time, as a multiple of the present one
        work = cp.Variable(links)  # the slowest branch's time
        late = cp.Variable(len(self._scenario.devices), nonneg=True)
        squared_shift = cp.Variable(len(self._scenario.uavs))

        compute_time = cp.multiply(given.compute_time, _product(self._shares, self._grants[:, CPU:], -1))
        compute_energy = _product(self._shares[:, 0], self._grants[:, CPU], 2)
        loads = cp.multiply(given.upload_load, upload) + cp.multiply(given.compute_load, compute_energy)
        delays = self._sum_by_device @ (cp.multiply(given.upload_time, upload) + work)

        self._constraints.append(cp.sum(cp.square(self._shift), axis=1) <= squared_shift)
        self._add_uplinks(upload, squared_shift)
        self._constraints += [compute_time[:, 0] <= work, delays <= 1 - MARGIN + late]
        if self._scenario.edge_clouds:
            relay = self._add_relays(squared_shift)
            self._constraints.append(cp.multiply(given.relay_time, relay) + compute_time[:, 1:] <= work[:, None])
            loads += cp.sum(cp.multiply(given.relay_load, relay), axis=1)
        return cp.max(self._sum_by_uav @ loads) + _PENALTY * cp.sum(late)

    def _add_uplinks(self, upload: Any, squared_shift: Any) -> None:
        """Keep `upload` above the time β / (B μ), where the spectral efficiency μ is under its tangent (39)."""
        given = self._given
        band = self._grants[:, BAND]
        association = self._association
        efficiency = cp.Variable(len(self._link_uavs))
        root_rate = cp.Variable(len(self._link_uavs))

        loss = cp.multiply(given.bend, squared_shift[self._link_uavs]) + cp.multiply(given.noise, band - 1)
        loss += cp.sum(cp.multiply(given.slope, self._shift[self._link_uavs]), axis=1)
        half_square = cp.square(cp.pos(cp.power(root_rate, -2) + association)) / 2
        self._constraints += [
            efficiency <= 1 - loss,
            cp.SOC(band + efficiency, cp.vstack([2 * root_rate, band - efficiency])),  # root_rate² ≤ B μ
            half_square - association + band + efficiency - 2 <= upload,  # Lemma 2
        ]

    def _add_relays(self, squared_shift: Any) -> Any:
        """Keep each relay's rate γ under its tangent (40). Returns the relays' times (27), as multiples [L, C]."""
        given = self._given
        rate = cp.Variable(given.relay_bend.shape)
        relay = cp.Variable(given.relay_time.shape)
        slopes = (given.relay_slope_x, given.relay_slope_y, given.relay_slope_z)
        loss = cp.multiply(given.relay_bend, squared_shift[:, None])
        loss += sum(cp.multiply(slope, self._shift[:, [axis]]) for axis, slope in enumerate(slopes))
        self._constraints += [
            rate <= 1 - loss,
            _product(self._shares[:, 1:], rate[self._link_uavs], -1) <= relay,
        ]
        return relay


def _as_parameters(coefficients: Coefficients) -> Coefficients:
    """A cvxpy parameter of the shape of each coefficient; None for an empty one, which no constraint uses."""
    parameters = {}
    for field in fields(Coefficients):
        values = getattr(coefficients, field.name)
        parameters[field.name] = cp.Parameter(values.shape, nonneg=field.name not in SIGNED) if values.size else None
    return Coefficients(**parameters)


def _product(first: Any, second: Any, power: int) -> Any:
    """Lemma 2's convex bound on first × second^power, which is exact where both are 1."""
    return cp.square(cp.pos(first + cp.power(second, power))) / 2 - first - power * (second - 1)
