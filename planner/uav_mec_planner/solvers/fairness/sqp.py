"""Improves the trajectories for fixed offloading, by sequential quadratic programming on the true energies."""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.physics.radio import distance_m

from ...plans.trajectories import BACK_OFF, excess
from .cones import FIXED, ConeProgramme
from .constraints import Limits, aim, slacks
from .costs import LOCAL, Costs
from .softmax import TIE_BREAK, SoftMax, soft_max

ROUGHNESS = 1e-5  # the price of turning by a whole step in every slot, in objectives: enough to settle ties
_BREACH = 100.0  # the price of breaking a limit by its own size, in objectives
_MAGNIFIED = 1e2  # the size at which Clarabel sees the objective, of which a step gains a small share
_DIFFERENCE = np.array([-1.0, 1.0])


class Step(NamedTuple):
    positions_m: Floats
    damping: float  # for the next step
    gain: float  # in merit


class TrajectoryProblem:
    """The trajectory problem under one `owner`. `scale` and `stretch_price` are as in `Offloading`."""

    def __init__(
        self, costs: Costs, limits: Limits, owner: Ints, softness: float, scale: float, stretch_price: float | None
    ) -> None:
        self._costs, self._limits, self._softness, self._scale = costs, limits, softness, scale
        self._stretch_price = scale if stretch_price is None else stretch_price
        self._gain = _MAGNIFIED / scale
        self._devices, self._slots = np.nonzero(owner != LOCAL)
        self._uavs = owner[self._devices, self._slots]
        self._ground_m = costs.scenario.device.xy_m[self._devices]
        self._range_m = np.maximum(costs.range_m[self._devices, self._uavs], 1)
        self._local = costs.spent + costs.local * (owner == LOCAL).sum(axis=1)
        self._stranded = bool((owner[costs.must_send] == LOCAL).any())
        self._computing = np.bincount(self._uavs, costs.computing[self._devices, self._uavs], len(costs.seats))
        self._roughness = ROUGHNESS * scale / (len(costs.seats) * owner.shape[1])

    def objective(self, positions_m: Floats) -> float:
        """The true objective, or ∞ where a piece is not done in time."""
        devices, uavs = self._totals(positions_m)
        return math.inf if self._stranded or self.stretch(positions_m) else float(devices.max() + uavs.max())

    def stretch(self, positions_m: Floats) -> float:
        """The shares of their ranges that the links lack, summed."""
        return float(excess(self._distances_m(positions_m) / self._range_m).sum())

    def merit(self, positions_m: Floats) -> float:
        """What a step lowers."""
        devices, uavs = self._totals(positions_m)
        rough = float(((self._limits.turns_m(positions_m) / self._limits.unit_m) ** 2).sum())
        smooth = soft_max(devices, self._softness) + soft_max(uavs, self._softness) + self._roughness * rough
        return float(smooth + self._stretch_price * self.stretch(positions_m))

    def repair(self, positions_m: Floats, left_s: float) -> Floats | None:
        """A whole step towards trajectories that can be flown."""
        x = self._direction(positions_m, 1.0, math.inf, _BREACH * _MAGNIFIED, left_s)
        return None if x is None else self._limits.moved(positions_m, x)

    def step(self, positions_m: Floats, damping: float, left_s: float) -> Step:
        """One damped step with a backtracking line search, from flyable trajectories to ones that are no worse."""
        radius_m = self._limits.unit_m * max(positions_m.shape[1] / 16, 1)
        x = self._direction(positions_m, damping, radius_m, None, left_s)
        if x is not None:
            merit, longest_m = self.merit(positions_m), self._limits.unit_m * np.abs(x[self._limits.columns]).max()
            for halvings in range(6):
                moved_m = self._limits.moved(positions_m, x * radius_m / max(longest_m, radius_m) / 2**halvings)
                if (gain := merit - self.merit(moved_m)) > 0 and not self._limits.breach(moved_m):
                    return Step(moved_m, damping * (2.0**halvings if halvings else 1 / 3), gain)
        return Step(positions_m, min(damping * 30, 1.0), 0.0)

    def _distances_m(self, positions_m: Floats) -> Floats:
        return distance_m(positions_m[self._uavs, self._slots], self._ground_m)

    def _totals(self, positions_m: Floats) -> tuple[Floats, Floats]:
        sending = self._costs.sending(self._distances_m(positions_m), self._devices)
        devices = self._local + np.bincount(self._devices, sending, len(self._local))
        return devices, self._computing + self._costs.flights(positions_m)

    def _direction(
        self, positions_m: Floats, damping: float, radius_m: float, breach_price: float | None, left_s: float
    ) -> Floats | None:
        programme, (devices, uavs) = ConeProgramme(self._limits.size), self._totals(positions_m)
        self._limits.impose(programme, positions_m, radius_m, breach_price)
        self._add_links(programme, positions_m, devices, radius_m)
        self._add_flights(programme, positions_m, uavs, damping)
        self._add_roughness(programme, positions_m)
        if breach_price is None and self._limits.axes == 3:
            self._forbid_climbs(programme, positions_m)
        return programme.solve(left_s)

    def _add_links(self, programme: ConeProgramme, positions_m: Floats, totals: Floats, radius_m: float) -> None:
        """An upload's cost is taken as linear in the squared distance, and its UAV stays within range."""
        costs, unit_m, axes = self._costs, self._limits.unit_m, self._limits.axes
        columns, distances_m = self._limits.columns[self._uavs, self._slots], self._distances_m(positions_m)
        offsets_m = positions_m[self._uavs, self._slots] - costs.scenario.airspace.above_ground(self._ground_m)
        rise = costs.sending(distances_m * (1 + 1e-6), self._devices) - costs.sending(distances_m, self._devices)
        stiffness = (rise / (1e-6 * distances_m**2))[:, None]
        prices = self._add_soft_max(
            programme, totals, self._devices[:, None], columns, stiffness * offsets_m[:, :axes] * unit_m
        )
        curvatures = np.broadcast_to(self._gain * prices[self._devices, None] * stiffness * unit_m**2, columns.shape)
        programme.quadratic(columns.reshape(-1, 1), curvatures.reshape(-1, 1, 1))

        near = distances_m + min(radius_m, unit_m * positions_m.shape[1]) > self._range_m
        range_m = self._range_m[near, None]
        slack = slacks(programme, len(range_m), self._gain * self._stretch_price)
        radii = aim((distances_m / self._range_m)[near], 1 - BACK_OFF)
        level = np.where(np.arange(3)[:, None] < axes, columns[near][:, [0, 1, -1], None], FIXED)
        programme.within(radii, slack, offsets_m[near] / range_m, level, unit_m / range_m[..., None])

    def _add_flights(self, programme: ConeProgramme, positions_m: Floats, totals: Floats, damping: float) -> None:
        """Power curves only along the track, so turning is free but for the damping."""
        limits, slot_s = self._limits, self._costs.scenario.time.slot_s
        velocities_mps, axes, nudge = np.diff(positions_m, axis=1) / slot_s, limits.axes, 1e-4
        along = velocities_mps / np.maximum(np.linalg.norm(velocities_mps, axis=-1, keepdims=True), 1e-9)
        level = along * (1, 1, 0)
        nudges = (
            np.stack(np.broadcast_arrays(0.0, level, -level, *-np.eye(3)[:axes] / 100)) * nudge * limits.unit_m / slot_s
        )
        probes = np.stack([self._costs.flying(u, path + nudges[:, u]) for u, path in enumerate(velocities_mps)], axis=1)
        slopes = np.moveaxis(probes[0] - probes[3:], 0, -1) * 100 / nudge  # backwards: climbing has a kink at 0
        uavs = np.arange(len(totals))[:, None, None, None]
        prices = self._add_soft_max(programme, totals, uavs, limits.step_columns, slopes[..., None] * _DIFFERENCE)

        bend = np.maximum(probes[1] + probes[2] - 2 * probes[0], 0) / nudge**2 * prices[:, None]
        along = along[..., :axes]
        hessians = bend[..., None, None] * along[..., None] * along[..., None, :]
        hessians += damping * self._scale / bend.size * np.eye(axes)
        blocks = np.einsum("unij,a,b->uniajb", self._gain * hessians, _DIFFERENCE, _DIFFERENCE)
        programme.quadratic(limits.step_columns.reshape(-1, 2 * axes), blocks.reshape(-1, 2 * axes, 2 * axes))

    def _add_roughness(self, programme: ConeProgramme, positions_m: Floats) -> None:
        limits, weight = self._limits, 2 * self._gain * self._roughness
        slopes = np.broadcast_to(limits.turn_slopes, limits.turn_columns.shape)
        turns = limits.turns_m(positions_m)[..., : limits.axes, None] / limits.unit_m
        programme.linear(limits.turn_columns, weight * turns * slopes)
        slopes = slopes.reshape(-1, 3)
        programme.quadratic(limits.turn_columns.reshape(-1, 3), weight * slopes[:, :, None] * slopes[:, None])

    def _forbid_climbs(self, programme: ConeProgramme, positions_m: Floats) -> None:
        """A rotary wing climbs no more than it does now, since the slopes leave out what that would cost."""
        rotary = np.array([not uav.fixed_wing for uav in self._costs.scenario.uavs])
        descent = np.maximum(-np.diff(positions_m[rotary, :, 2]), 0).ravel() / self._limits.unit_m
        columns = self._limits.step_columns[rotary, :, 2].reshape(-1, 2)
        programme.at_least_zero(descent, (np.arange(len(descent))[:, None], columns, -_DIFFERENCE))

    def _add_soft_max(
        self, programme: ConeProgramme, totals: Floats, rows: Ints, columns: Ints, slopes: Floats
    ) -> Floats:
        """Add the soft maximum of totals that change by these slopes, and return each one's price."""
        soft, count, gain = SoftMax.of(totals, self._softness), len(totals), self._gain
        rows, columns, slopes = np.broadcast_arrays(rows, columns, gain * slopes)
        programme.linear(columns, TIE_BREAK / count * slopes)
        level, above, each = programme.variables(1, 1.0), programme.variables(count), np.arange(count)
        programme.quadratic(above[:, None], np.full((1, 1, 1), 1 / (gain * self._softness * count)))
        parts = (each, level, 1.0), (each, above, 1.0), (rows, columns, -slopes)
        programme.at_least_zero(gain * (soft.level - totals), *parts)
        return soft.prices(totals)
