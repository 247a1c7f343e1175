"""The paper's convex problem P3, around a point of its relaxation P2.

Each variable is a multiple of its present value, so that the two factors of every product are of order 1, as the
paper's Lemma 2 needs in order to be tight. Rounding removes links, so the problem is built anew for each point.
"""

from dataclasses import dataclass
from typing import Any, Literal

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...model.arrays import Floats, Ints
from ...model.compute import compute_energy_j, compute_time_s
from ...model.radio import distance_m
from ...model.scenario import Scenario
from ..convex import solve_convex
from ..search import Search
from .layout import BAND, CLOUDS, CPU, LEAST_RATE_BPS, capacities_hz
from .slopes import elasticity

Held = Literal["positions", "cpu", "band", "split"] | None

_PENALTY = 100.0  # on lateness, which lets a start or a rounding that misses deadlines be mended
_MARGIN = 1e-5  # on deadlines and separation, for the solver's own error
_MOST_FACTOR = 20.0  # by which a variable changes in one step


@dataclass(frozen=True, eq=False)
class Point:
    """The paper's Ψ. A row is a link between a device and a UAV that rounding has not yet ruled out."""

    positions_m: Floats  # [U, 3] (q)
    devices: Ints  # [L]
    uavs: Ints  # [L]
    grants: Floats  # [L, 2 + C]: shares of the band and the CPUs (B, f)
    shares: Floats  # [L, 1 + C] (α)

    @property
    def association(self) -> Floats:
        """β."""
        return np.asarray(self.shares.sum(axis=1))


class Surrogate:
    """P3, with one kind of variable `held` as a baseline has it."""

    def __init__(self, scenario: Scenario, point: Point, held: Held) -> None:
        self._scenario, self._point, airspace = scenario, point, scenario.airspace
        self._unit_m = float(np.linalg.norm(airspace.high_m - airspace.low_m)) / 4 + airspace.altitude_m[0]
        self._by_uav, self._by_device = (
            _adder(point.uavs, len(scenario.uavs)),
            _adder(point.devices, len(scenario.devices)),
        )
        self._grants, self._shares = cp.Variable(point.grants.shape), cp.Variable(point.shares.shape)
        self._association = cp.sum(cp.multiply(point.shares / point.association[:, None], self._shares), axis=1)
        self._axes = np.flatnonzero((airspace.high_m > airspace.low_m) & (held != "positions"))
        self._shift: Any = np.zeros_like(point.positions_m)
        self._constraints: list[Any] = [
            self._by_device @ cp.multiply(point.association, self._association) == 1,  # (21f), (21h)
            *(variable <= _MOST_FACTOR for variable in (self._grants, self._shares)),
            *(variable >= 1 / _MOST_FACTOR for variable in (self._grants, self._shares)),
        ]
        if len(self._axes):
            self._place()
        self._share_out(held)

    def solve(self, search: Search) -> tuple[Point, float]:
        """The solution, and its objective u in watts, raised by the penalty where it is still late."""
        scenario, point = self._scenario, self._point
        uav, device = scenario.uav, scenario.device
        granted_hz, bits = (
            point.grants * capacities_hz(scenario)[point.uavs],
            point.shares * device.task_bits[point.devices, None],
        )
        cycles_per_bit = device.cycles_per_bit[point.devices, None]
        compute_s = compute_time_s(bits, cycles_per_bit, granted_hz[:, CPU:])
        compute_j = compute_energy_j(bits[:, 0] * cycles_per_bit[:, 0], granted_hz[:, CPU], uav.capacitance[point.uavs])

        cpu, onboard = self._grants[:, CPU], self._shares[:, 0]
        upload_s, work_s = self._upload_s(granted_hz[:, BAND]), cp.Variable(len(bits))
        deadline_s = device.deadline_s[point.devices]
        task_j = cp.multiply(uav.rx_power_w[point.uavs], upload_s) + cp.multiply(compute_j, _product(onboard, cpu, 2))
        self._constraints += [cp.multiply(compute_s[:, 0] / deadline_s, _product(onboard, cpu, -1)) <= work_s]  # (44c)
        for cloud in range(len(scenario.edge_clouds)):
            share, relay_s = self._shares[:, 1 + cloud], self._relay_s(cloud, bits[:, 1 + cloud])
            cloud_s = cp.multiply(compute_s[:, 1 + cloud], _product(share, self._grants[:, CLOUDS.start + cloud], -1))
            self._constraints += [(relay_s + cloud_s) / deadline_s <= work_s]  # (44d)
            task_j += cp.multiply(uav.tx_power_w[point.uavs], relay_s)
        loads_w = self._by_uav @ cp.multiply(
            uav.load_weight[point.uavs] * device.arrival_rate_hz[point.devices], task_j
        )

        late = cp.Variable(len(device.ids), nonneg=True)
        self._constraints += [self._by_device @ (upload_s / deadline_s + work_s) <= 1 - _MARGIN + late]  # (44e)
        for variable in loads_w.variables():
            variable.value = np.ones(variable.shape)
        unit_w = float(np.max(loads_w.value)) or 1.0
        objective = cp.max(loads_w / unit_w) + _PENALTY * cp.sum(late)
        value = solve_convex(cp.Problem(cp.Minimize(objective), self._constraints), search)
        positions_m = point.positions_m + (self._shift.value * self._unit_m if len(self._axes) else 0)
        grants, shares = point.grants * self._grants.value, point.shares * self._shares.value
        return Point(positions_m, point.devices, point.uavs, grants, shares), value * unit_w

    def _place(self) -> None:
        """The airspace, and the tangent (43) of the separation."""
        airspace, positions_m, axes = self._scenario.airspace, self._point.positions_m, self._axes
        shift = cp.Variable((len(positions_m), len(axes)))
        self._shift = shift @ np.eye(3)[axes]
        self._constraints += [
            shift >= (airspace.low_m - positions_m)[:, axes] / self._unit_m,
            shift <= (airspace.high_m - positions_m)[:, axes] / self._unit_m,
        ]
        first, second = np.triu_indices(len(positions_m) if airspace.separation_m else 0, 1)
        if len(first):
            between_m = positions_m[first] - positions_m[second]
            length_m = np.maximum(np.linalg.norm(between_m, axis=1), 1e-9)
            spare_m = np.maximum(length_m**2 - (airspace.separation_m * (1 + _MARGIN)) ** 2, 0) / (2 * length_m)
            closing = cp.multiply(between_m / length_m[:, None], self._shift[second] - self._shift[first])
            self._constraints += [cp.sum(closing, axis=1) <= spare_m / self._unit_m]

    def _share_out(self, held: Held) -> None:
        """The capacities (6), (13) and (14). An equal grant is β / Σ β, of which this is the tangent."""
        point, association = self._point, self._association
        granted = cp.multiply(point.grants, self._grants)
        for column, name in ((BAND, "band"), (CPU, "cpu")):
            if name == held:
                crowd = self._by_uav @ cp.multiply(point.grants[:, column], association - 1)
                self._constraints += [self._grants[:, column] == association - crowd[point.uavs]]
            else:
                self._constraints += [self._by_uav @ granted[:, column] <= 1]
        if self._scenario.edge_clouds:
            self._constraints += [cp.sum(granted[:, CLOUDS], axis=0) <= 1]
            if held == "split":
                self._constraints += [self._shares[:, 1:] == self._shares[:, :-1]]

    def _upload_s(self, band_hz: Floats) -> Any:
        """(31), under the tangent (39) of the spectral efficiency μ."""
        scenario, point, band = self._scenario, self._point, self._grants[:, BAND]
        device, radio, ground_m = scenario.device, scenario.radio, scenario.device.xy_m[point.devices]
        signal_w = device.tx_power_w[point.devices] * scenario.link_gain(point.positions_m[point.uavs], ground_m)
        rate_bps = radio.rate_bps(signal_w, band_hz) + LEAST_RATE_BPS
        loss = self._path_loss(point.uavs, ground_m) + (0 if radio.noise_dbm_per_hz is None else band - 1)
        efficiency, root = cp.Variable(len(band_hz)), cp.Variable(len(band_hz))
        self._constraints += [
            efficiency <= 1 - cp.multiply(elasticity(rate_bps, band_hz), loss),
            cp.SOC(band + efficiency, cp.vstack([2 * root, band - efficiency])),  # root² ≤ B μ
        ]
        factor = (
            cp.square(cp.power(root, -2) + cp.pos(self._association)) / 2 - self._association + band + efficiency - 2
        )
        return cp.multiply(point.association * device.task_bits[point.devices] / rate_bps, factor)

    def _relay_s(self, cloud: int, bits: Floats) -> Any:
        """(27), under the tangent (40) of the rate γ."""
        scenario, point, uavs = self._scenario, self._point, np.arange(len(self._scenario.uavs))
        rate_bps = scenario.backhaul_rate_bps(point.positions_m, scenario.uav.tx_power_w)[:, cloud] + LEAST_RATE_BPS
        rate, loss = cp.Variable(len(uavs)), self._path_loss(uavs, scenario.cloud.xy_m[[cloud]])
        self._constraints += [rate <= 1 - cp.multiply(elasticity(rate_bps, scenario.radio.backhaul_bandwidth_hz), loss)]
        return cp.multiply(bits / rate_bps[point.uavs], _product(self._shares[:, 1 + cloud], rate[point.uavs], -1))

    def _path_loss(self, uavs: Ints, ground_m: Floats) -> Any:
        """The relative growth of each link's d², times α / 2."""
        if not len(self._axes):
            return np.zeros(len(uavs))
        above_m = self._point.positions_m[uavs]
        offset, range_m = (above_m - np.insert(ground_m, 2, 0, axis=1)) / self._unit_m, distance_m(above_m, ground_m)
        moved = cp.sum(cp.square(self._shift), axis=1)[uavs] + 2 * cp.sum(
            cp.multiply(offset, self._shift[uavs]), axis=1
        )
        return cp.multiply(self._scenario.radio.path_loss_exponent / 2 * (self._unit_m / range_m) ** 2, moved)


def _product(first: Any, second: Any, power: int) -> Any:
    """Lemma 2's convex bound on first × second^power, which is exact where both are 1."""
    return cp.square(cp.pos(first) + cp.power(second, power)) / 2 - first - power * (second - 1)


def _adder(groups: Ints, count: int) -> Any:
    """The matrix that sums links by group."""
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups)))
