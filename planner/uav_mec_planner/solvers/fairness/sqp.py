"""Improves the trajectories for fixed offloading, by sequential quadratic programming on the true energies."""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.physics.radio import distance_m

from ...plans.trajectories import BACK_OFF, excess
from .cones import FIXED, ConeProgramme, Entries
from .constraints import DIFFERENCE, StepLimits, aim
from .costs import LOCAL, Costs
from .softmax import TIE_BREAK, SoftMax, Totals

ROUGHNESS = 1e-5  # the price of turning by a whole step in every slot, in objectives: enough to settle ties
_BREACH = 100.0  # the price of breaking a limit by its own size, in objectives
_MAGNIFIED = 1e2  # the size at which Clarabel sees the objective, of which a step gains a small share
_TRUST_SLOTS = 16  # a position moves by one longest step, at most, for each so many slots
_HALVINGS = 6  # in the line search
_DAMPING_FALL = 1 / 3  # the factor after a whole step
_DAMPING_RISE = 30  # the factor after a step that fails
_MOST_DAMPING = 1.0
_LEAST_SPEED_MPS = 1e-9  # under which a UAV has no heading

# Finite differences.
_RANGE_NUDGE = 1e-6  # as a share of a link's range
_CURVATURE_NUDGE = 1e-4  # in longest steps
_SLOPE_FINENESS = 100  # how many times smaller the nudge for a slope is


class SqpStep(NamedTuple):
    """The outcome of one step."""

    positions_m: Floats
    damping: float  # for the next step
    gain: float  # in merit


class _FlightModel(NamedTuple):
    """The cost of each slot's flight to second order, in changes of its step by `unit_m`."""

    slopes: Floats  # [U, N, D]
    headings: Floats  # [U, N, D]
    curvatures: Floats  # [U, N]: along the heading


class TrajectoryProblem:
    """The trajectory problem under one `owner`. `scale` and `stretch_price` are as in `OffloadingProblem`."""

    def __init__(
        self,
        costs: Costs,
        limits: StepLimits,
        owner: Ints,
        softness: float,
        scale: float,
        stretch_price: float | None = None,
    ) -> None:
        uav_count = len(costs.seats)
        self._costs = costs
        self._limits = limits
        self._softness = softness
        self._scale = scale
        self._stretch_price = scale if stretch_price is None else stretch_price
        self._magnification = _MAGNIFIED / scale
        self._roughness_price = ROUGHNESS * scale / (uav_count * owner.shape[1])

        # The links: one for each piece that is sent.
        self._devices, self._slots = np.nonzero(owner != LOCAL)
        self._uavs = owner[self._devices, self._slots]
        self._ground_m = costs.scenario.device.xy_m[self._devices]
        self._range_m = np.maximum(costs.range_m[self._devices, self._uavs], 1)

        # The costs that no trajectory changes.
        self._local = costs.spent + costs.local * (owner == LOCAL).sum(axis=1)
        self._computing = np.bincount(self._uavs, costs.computing[self._devices, self._uavs], uav_count)
        self._stranded = bool((owner[costs.must_send] == LOCAL).any())  # a device that must send has no seat

    def objective(self, positions_m: Floats) -> float:
        """The true objective, or ∞ where a piece is not done in time."""
        if self._stranded or self.stretch(positions_m):
            return math.inf
        totals = self._totals(positions_m)
        return float(totals.devices.max() + totals.uavs.max())

    def stretch(self, positions_m: Floats) -> float:
        """The sum of the shares by which the links are longer than their ranges."""
        return float(excess(self._distances_m(positions_m) / self._range_m).sum())

    def merit(self, positions_m: Floats) -> float:
        """The function that a step lowers: the soft objective, with the prices of roughness and of stretched links."""
        soft_objective = self._totals(positions_m).soft_objective(self._softness)
        roughness = float(((self._limits.turns_m(positions_m) / self._limits.unit_m) ** 2).sum())
        stretch = self.stretch(positions_m)
        return float(soft_objective + self._roughness_price * roughness + self._stretch_price * stretch)

    def repair(self, positions_m: Floats, left_s: float) -> Floats | None:
        """The positions after a whole step toward trajectories that can be flown. None if no step is found."""
        programme = self._programme(positions_m, _MOST_DAMPING, radius_m=math.inf, breach_price=_BREACH * _MAGNIFIED)
        x = programme.solve(left_s)
        return None if x is None else self._limits.moved(positions_m, x)

    def step(self, positions_m: Floats, damping: float, left_s: float) -> SqpStep:
        """One damped step with a backtracking line search, from flyable trajectories to ones that are no worse."""
        limits = self._limits
        failure = SqpStep(positions_m=positions_m, damping=min(damping * _DAMPING_RISE, _MOST_DAMPING), gain=0.0)
        radius_m = limits.unit_m * max(positions_m.shape[1] / _TRUST_SLOTS, 1)
        x = self._programme(positions_m, damping, radius_m, breach_price=None).solve(left_s)
        if x is None:
            return failure

        longest_m = limits.unit_m * np.abs(x[limits.columns]).max()
        trusted_x = x * radius_m / max(longest_m, radius_m)
        merit = self.merit(positions_m)
        for halvings in range(_HALVINGS):
            moved_m = limits.moved(positions_m, trusted_x / 2**halvings)
            gain = merit - self.merit(moved_m)
            if gain > 0 and not limits.breach(moved_m):
                factor = 2.0**halvings if halvings else _DAMPING_FALL
                return SqpStep(positions_m=moved_m, damping=damping * factor, gain=gain)
        return failure

    def _distances_m(self, positions_m: Floats) -> Floats:
        return distance_m(positions_m[self._uavs, self._slots], self._ground_m)

    def _totals(self, positions_m: Floats) -> Totals:
        sending = self._costs.sending(self._distances_m(positions_m), self._devices)
        return Totals(
            devices=self._local + np.bincount(self._devices, sending, len(self._local)),
            uavs=self._computing + self._costs.flights(positions_m),
        )

    def _programme(
        self, positions_m: Floats, damping: float, radius_m: float, breach_price: float | None
    ) -> ConeProgramme:
        """The convex model of the merit and the limits around these positions."""
        totals = self._totals(positions_m)
        distances_m = self._distances_m(positions_m)
        offsets_m = positions_m[self._uavs, self._slots] - self._costs.scenario.airspace.above_ground(self._ground_m)
        reach_m = min(radius_m, self._limits.unit_m * positions_m.shape[1])

        programme = ConeProgramme(self._limits.size)
        self._limits.impose(programme, positions_m, radius_m, breach_price)
        self._add_uploads(programme, offsets_m, distances_m, totals.devices)
        self._keep_in_range(programme, offsets_m, distances_m, reach_m)
        self._add_flights(programme, positions_m, totals.uavs, damping)
        self._add_roughness(programme, positions_m)
        if breach_price is None and self._limits.axes == 3:
            self._forbid_climbs(programme, positions_m)
        return programme

    def _add_uploads(self, programme: ConeProgramme, offsets_m: Floats, distances_m: Floats, totals: Floats) -> None:
        """Add the worst device's cost, with each upload's cost taken as linear in its squared distance."""
        unit_m = self._limits.unit_m
        columns = self._limits.columns[self._uavs, self._slots]
        here = self._costs.sending(distances_m, self._devices)
        further = self._costs.sending(distances_m * (1 + _RANGE_NUDGE), self._devices)
        stiffness = ((further - here) / (_RANGE_NUDGE * distances_m**2))[:, None]  # the cost's curvature in metres

        slopes = stiffness * offsets_m[:, : self._limits.axes] * unit_m
        prices = self._add_soft_max(programme, totals, self._devices[:, None], columns, slopes)
        curvatures = self._magnification * prices[self._devices, None] * stiffness * unit_m**2
        programme.quadratic(columns.reshape(-1, 1), np.broadcast_to(curvatures, columns.shape).reshape(-1, 1, 1))

    def _keep_in_range(self, programme: ConeProgramme, offsets_m: Floats, distances_m: Floats, reach_m: float) -> None:
        """Keep each link that a move of `reach_m` could stretch within its range, or else pay the stretch price."""
        limits = self._limits
        near = distances_m + reach_m > self._range_m
        range_m = self._range_m[near, None]
        columns = np.full((len(range_m), 3, 1), FIXED)  # a fixed altitude still counts in the distance
        columns[:, : limits.axes, 0] = limits.columns[self._uavs[near], self._slots[near]]
        programme.within(
            radii=aim((distances_m / self._range_m)[near], 1 - BACK_OFF),
            slacks=programme.slacks(len(range_m), self._magnification * self._stretch_price),
            vectors=offsets_m[near] / range_m,
            columns=columns,
            slopes=limits.unit_m / range_m[..., None],
        )

    def _add_flights(self, programme: ConeProgramme, positions_m: Floats, totals: Floats, damping: float) -> None:
        """Add the worst UAV's cost. Power curves only along the track, so turning is free but for the damping."""
        limits = self._limits
        model = self._flight_model(positions_m)
        uavs = np.arange(len(totals))[:, None, None, None]
        prices = self._add_soft_max(programme, totals, uavs, limits.step_columns, model.slopes[..., None] * DIFFERENCE)

        curvatures = model.curvatures * prices[:, None]
        hessians = curvatures[..., None, None] * model.headings[..., None] * model.headings[..., None, :]
        hessians += damping * self._scale / curvatures.size * np.eye(limits.axes)
        # From each step's Hessian to that in the step's two ends.
        blocks = np.einsum("unij,a,b->uniajb", self._magnification * hessians, DIFFERENCE, DIFFERENCE)
        width = 2 * limits.axes
        programme.quadratic(limits.step_columns.reshape(-1, width), blocks.reshape(-1, width, width))

    def _flight_model(self, positions_m: Floats) -> _FlightModel:
        """Differentiate each slot's cost of flight by finite differences, which suit any model of propulsion."""
        axes = self._limits.axes
        slot_s = self._costs.scenario.time.slot_s
        velocities_mps = np.diff(positions_m, axis=1) / slot_s
        speeds_mps = np.linalg.norm(velocities_mps, axis=-1, keepdims=True)
        headings = velocities_mps / np.maximum(speeds_mps, _LEAST_SPEED_MPS)

        # Probe: no change, faster, slower, and then back along each axis, since climbing has a kink at 0.
        level_headings = headings * (1, 1, 0)
        directions = np.zeros((3 + axes, *headings.shape))
        directions[1] = level_headings
        directions[2] = -level_headings
        directions[3:] = -np.eye(3)[:axes, None, None] / _SLOPE_FINENESS
        probes_mps = velocities_mps + directions * _CURVATURE_NUDGE * self._limits.unit_m / slot_s
        probed = np.stack([self._costs.flying(uav, probes_mps[:, uav]) for uav in range(len(headings))], axis=1)
        here, faster, slower = probed[:3]
        behind = probed[3:]

        return _FlightModel(
            slopes=np.moveaxis(here - behind, 0, -1) * _SLOPE_FINENESS / _CURVATURE_NUDGE,
            headings=headings[..., :axes],
            curvatures=np.maximum(faster + slower - 2 * here, 0) / _CURVATURE_NUDGE**2,
        )

    def _add_roughness(self, programme: ConeProgramme, positions_m: Floats) -> None:
        """Add the price of the squared turns."""
        limits = self._limits
        weight = 2 * self._magnification * self._roughness_price
        slopes = np.broadcast_to(limits.turn_slopes, limits.turn_columns.shape)
        turns = limits.turns_m(positions_m)[..., : limits.axes, None] / limits.unit_m
        programme.linear(limits.turn_columns, weight * turns * slopes)
        slopes = slopes.reshape(-1, 3)
        programme.quadratic(limits.turn_columns.reshape(-1, 3), weight * slopes[:, :, None] * slopes[:, None])

    def _forbid_climbs(self, programme: ConeProgramme, positions_m: Floats) -> None:
        """Let a rotary wing climb no more than it does now, since the slopes leave out what that would cost."""
        rotary = np.array([not uav.fixed_wing for uav in self._costs.scenario.uavs])
        descent = np.maximum(-np.diff(positions_m[rotary, :, 2]), 0).ravel() / self._limits.unit_m
        columns = self._limits.step_columns[rotary, :, 2].reshape(-1, 2)
        rows = np.arange(len(descent))[:, None]
        programme.at_least_zero(descent, Entries(rows=rows, columns=columns, values=-DIFFERENCE))

    def _add_soft_max(
        self, programme: ConeProgramme, totals: Floats, rows: Ints, columns: Ints, slopes: Floats
    ) -> Floats:
        """Add the soft maximum of totals, whose `rows` change by `slopes` on `columns`. Returns each total's price."""
        soft = SoftMax.of(totals, self._softness)
        count = len(totals)
        rows, columns, slopes = np.broadcast_arrays(rows, columns, self._magnification * slopes)
        programme.linear(columns, TIE_BREAK / count * slopes)

        level_change = programme.variables(1, price=1.0)
        above_level = programme.variables(count)
        curvature = 1 / (self._magnification * self._softness * count)
        programme.quadratic(above_level[:, None], np.full((1, 1, 1), curvature))
        each = np.arange(count)
        programme.at_least_zero(
            self._magnification * (soft.level - totals),
            Entries(rows=each, columns=level_change, values=1.0),
            Entries(rows=each, columns=above_level, values=1.0),
            Entries(rows=rows, columns=columns, values=-slopes),
        )
        return soft.prices(totals)
