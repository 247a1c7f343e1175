"""The three convex subproblems of Sun et al. Each is built once, and solved again with new parameters.

Lengths are in a unit near the links' own, times in the current makespan, and each rate in its current value.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.radio import distance_m, elasticity
from uav_mec_core.physics.separation import pairs

from ..convex import solve_convex
from ..search import Search
from .layout import Layout, cpu_times_s, upload_times_s

_TIE_BREAK = 0.1  # weight of the mean load, without which every UAV but the busiest would drift
_MARGIN = 1e-5  # on the separation, for the solver's own error
_DEAD_TIME = 1e3  # in multiples of a makespan that is surely enough
_MOST_PARAMETERS = 4000  # over this many links, cvxpy's parameter tensor costs more than compiling each solve


class AssociationStep:
    """The linear programme (16), rounded to each device's largest share."""

    def __init__(self, scenario: Scenario) -> None:
        shape = len(scenario.uavs), len(scenario.devices)
        self.times = cp.Parameter(shape)
        self.shares = cp.Variable(shape, nonneg=True)
        loads = cp.sum(cp.multiply(self.times, self.shares), axis=1)
        self.problem = cp.Problem(cp.Minimize(cp.max(loads)), [cp.sum(self.shares, axis=0) == 1])

    def __call__(self, times_s: Floats, search: Search) -> Ints:
        """Each device's UAV."""
        enough_s = times_s.min(axis=0).sum()  # no optimum takes longer, so a link far over it is as good as dead
        self.times.value = np.minimum(times_s / enough_s, _DEAD_TIME) * len(times_s)
        solve_convex(self.problem, search, ignore_dpp=times_s.size > _MOST_PARAMETERS)
        return np.asarray(np.argmax(np.asarray(self.shares.value), axis=0))


class _FadingCurve(NamedTuple):
    """The paper's K1 to K4: the share of the gain that holds is floor + span / (1 + e^−(shift + slope × sine))."""

    floor: float = 1.0
    span: float = 0.0
    shift: float = 0.0
    slope: float = 0.0

    @property
    def varies(self) -> bool:
        return self.span * self.slope > 0


class PositionStep(ABC):
    """What (23) and (26) share: the least makespan under the rate's lower bound, moving along `axes` only."""

    axes: slice

    def __init__(self, scenario: Scenario) -> None:
        airspace = scenario.airspace
        uavs = len(scenario.uavs)
        devices = len(scenario.devices)
        self.scenario = scenario
        self.curve = _FadingCurve._make(scenario.radio.outage_fit) if scenario.radio.outage_fit else _FadingCurve()
        self.unit_m = max(airspace.floor_m, math.hypot(*airspace.size_m) / (4 * math.sqrt(uavs)))
        self.origin_m = airspace.above_ground(airspace.low_m)
        self.ground = self._scaled(airspace.above_ground(scenario.device.xy_m))
        low = self._scaled(airspace.low_m)[self.axes]
        high = self._scaled(airspace.high_m)[self.axes]

        self.members = cp.Parameter((devices, uavs))  # 1 for each device's UAV
        self.uploads = cp.Parameter((uavs, devices), nonneg=True)  # the weighted upload times as they are now
        self.cpu = cp.Parameter(uavs)  # each UAV's weighted time of computing
        self.sine_now = cp.Parameter(devices)
        self.ceiling = cp.Parameter(devices)  # this and the two slopes make the rate's tangent
        self.by_fading = cp.Parameter(devices, nonneg=True)
        self.by_range = cp.Parameter(devices, nonneg=True)

        self.position = cp.Variable((uavs, len(low)))
        square = cp.Variable(devices)  # the part of the squared distance d² that lies along `axes`
        sine = cp.Variable(devices)  # of the elevation: the paper's v
        fading = cp.Variable(devices)  # e^−(K3 + K4 v), over its value now
        rate = cp.Variable(devices)  # the paper's z

        offset = self.members @ self.position - self.ground[:, self.axes]
        loads = self.uploads @ cp.inv_pos(rate) + self.cpu
        constraints = [
            self.position >= low[None],
            self.position <= high[None],
            cp.sum(cp.square(offset), axis=1) <= square,
            rate <= self.ceiling - cp.multiply(self.by_fading, fading) - cp.multiply(self.by_range, square),
            *self._separation(uavs, len(low)),
        ]
        if self.curve.varies:
            constraints.append(cp.exp(self.curve.slope * (self.sine_now - sine)) <= fading)
            constraints += self._elevation(sine, offset, square)
        else:
            constraints.append(fading == 1)
        self.problem = cp.Problem(cp.Minimize(cp.max(loads) + _TIE_BREAK * cp.sum(loads) / uavs), constraints)

    def __call__(self, layout: Layout, search: Search) -> Floats:
        """The next hover points."""
        scenario = self.scenario
        members = layout.owner == np.arange(len(scenario.uavs))[:, None]
        weights = np.where(members, scenario.uav.load_weight[:, None] / layout.makespan_s, 0)
        above_m = layout.positions_m[layout.owner]
        gain = scenario.link_gain(above_m, scenario.device.xy_m)
        self.members.value = members.T.astype(float)
        self.uploads.value = weights * upload_times_s(scenario, gain)
        self.cpu.value = (weights * cpu_times_s(scenario)).sum(axis=1)
        self._linearise_rate(above_m, gain)
        self._linearise_separation(self._scaled(layout.positions_m))
        solve_convex(self.problem, search, ignore_dpp=members.size > _MOST_PARAMETERS)

        positions_m = layout.positions_m.copy()
        positions_m[:, self.axes] = np.asarray(self.position.value) * self.unit_m + self.origin_m[self.axes]
        return scenario.airspace.clip(positions_m)

    @abstractmethod
    def _elevation(self, sine: cp.Variable, offset: cp.Expression, square: cp.Variable) -> list[cp.Constraint]:
        """Constraints that keep `sine` under the sine of each link's elevation (15.2)."""

    @abstractmethod
    def _linearise_elevation(self, offset: Floats) -> None:
        """Set the parameters of `_elevation`, for links [K, 3]."""

    def _scaled(self, points_m: Floats) -> Floats:
        return np.asarray((points_m - self.origin_m) / self.unit_m)

    def _linearise_rate(self, above_m: Floats, gain: Floats) -> None:
        """The tangent (20) in e^−(K3 + K4 v) and d², whose slopes are the paper's ψ^X and ψ^Y over the rate."""
        radio = self.scenario.radio
        device = self.scenario.device
        curve = self.curve
        offset = self._scaled(above_m) - self.ground
        range_m = distance_m(above_m, device.xy_m)
        sine = above_m[:, 2] / range_m
        logistic = 1 / (1 + np.exp(-curve.shift - curve.slope * sine))
        by_gain = elasticity(radio.rate_bps(device.tx_power_w * gain, radio.bandwidth_hz), radio.bandwidth_hz)
        by_fading = by_gain * curve.span * logistic * (1 - logistic) / (curve.floor + curve.span * logistic)
        by_range = by_gain * radio.path_loss_exponent / (2 * (range_m / self.unit_m) ** 2)

        self.sine_now.value = sine
        self.by_fading.value = by_fading
        self.by_range.value = by_range
        self.ceiling.value = 1 + by_fading + by_range * (offset[:, self.axes] ** 2).sum(axis=1)
        if curve.varies:
            self._linearise_elevation(offset)

    def _separation(self, uavs: int, axes: int) -> list[cp.Constraint]:
        """Constraints that keep each pair apart along the line that joins it now. The paper has none."""
        self.first, self.second = pairs(uavs, self.scenario.airspace.separation_m)
        if not len(self.first):
            return []
        self.normals = cp.Parameter((len(self.first), axes))
        self.apart = cp.Parameter(len(self.first))
        between = self.position[self.first] - self.position[self.second]
        return [cp.sum(cp.multiply(self.normals, between), axis=1) >= self.apart]

    def _linearise_separation(self, positions: Floats) -> None:
        if not len(self.first):
            return
        between = positions[self.first] - positions[self.second]
        length = np.maximum(np.linalg.norm(between, axis=1), 1e-12)
        spare = length - self.scenario.airspace.separation_m * (1 + _MARGIN) / self.unit_m
        self.normals.value = between[:, self.axes] / length[:, None]
        self.apart.value = (between[:, self.axes] ** 2).sum(axis=1) / length - np.maximum(spare, 1e-8)


class HorizontalStep(PositionStep):
    """Problem (23), which moves the UAVs at their heights."""

    axes = slice(0, 2)

    def _elevation(self, sine: cp.Variable, offset: cp.Expression, square: cp.Variable) -> list[cp.Constraint]:
        self.sine_top = cp.Parameter(sine.shape)
        self.sine_slope = cp.Parameter(sine.shape, nonneg=True)
        return [sine <= self.sine_top - cp.multiply(self.sine_slope, square)]  # (22)

    def _linearise_elevation(self, offset: Floats) -> None:
        length = np.linalg.norm(offset, axis=1)
        slope = offset[:, 2] / (2 * length**3)
        self.sine_slope.value = slope
        self.sine_top.value = offset[:, 2] / length + slope * (offset[:, :2] ** 2).sum(axis=1)


class VerticalStep(PositionStep):
    """Problem (26), which moves the UAVs up and down."""

    axes = slice(2, 3)

    def _elevation(self, sine: cp.Variable, offset: cp.Expression, square: cp.Variable) -> list[cp.Constraint]:
        """v ≤ H / √(r² + H²) is ‖(v², r v² / H)‖ ≤ v, which three cones state exactly."""
        self.reach = cp.Parameter(sine.shape, nonneg=True)  # the horizontal distance r
        height = offset[:, 0]
        squared = cp.Variable(sine.shape)  # v²
        over_height = cp.Variable(sine.shape)  # v² / H
        return [
            cp.square(sine) <= squared,
            cp.SOC(over_height + height, cp.vstack([2 * sine, over_height - height])),
            cp.SOC(sine, cp.vstack([squared, cp.multiply(self.reach, over_height)])),
        ]

    def _linearise_elevation(self, offset: Floats) -> None:
        self.reach.value = np.linalg.norm(offset[:, :2], axis=1)
