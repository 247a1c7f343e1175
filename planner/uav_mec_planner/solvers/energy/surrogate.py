"""The paper's convex problem P3. It is built once, and solved again around each point of the relaxation P2.

Each variable is a multiple of its present value, so that the two factors of every product are of order 1, as the
paper's Lemma 2 needs in order to be tight. There is a link for each device and UAV, in the order [K, U].
"""

from dataclasses import dataclass
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.compute import compute_energy_j, compute_time_s
from uav_mec_core.physics.radio import distance_m, elasticity
from uav_mec_core.physics.separation import pairs

from ..convex import group_sums, solve_convex
from ..search import Search, SolverError
from .layout import BAND, CLOUDS, CPU, LEAST_RATE_BPS, capacities_hz

Held = Literal["positions", "cpu", "band", "split"] | None

_PENALTY = 100.0  # on lateness, which lets a start or a rounding that misses deadlines be mended
_MARGIN = 1e-4  # on deadlines and separation, for the solver's own error
_MOST_FACTOR = 20.0  # by which a variable changes in one step
_MOST_BRANCHES = 2000  # over this many, cvxpy's parameter tensor costs more than compiling each solve


@dataclass(frozen=True, eq=False)
class Point:
    """The paper's Ψ. A link that rounding has ruled out has no grants and no shares."""

    positions_m: Floats  # [U, 3] (q)
    grants: Floats  # [K, U, 2 + C]: shares of the band and the CPUs (B, f)
    shares: Floats  # [K, U, 1 + C] (α)

    @property
    def association(self) -> Floats:
        """[K, U] (β)."""
        return np.asarray(self.shares.sum(axis=2))


class Surrogate:
    """P3, with one kind of variable `held` as a baseline has it."""

    def __init__(self, scenario: Scenario, start: Point, held: Held) -> None:
        airspace, uavs, devices = scenario.airspace, len(scenario.uavs), len(scenario.devices)
        self._scenario, self._unit_w = scenario, 1.0
        self._unit_m = float(np.linalg.norm(airspace.size_m)) / 4 + airspace.floor_m
        self._free = (airspace.size_m > 0) & (held != "positions")
        self._pairs = pairs(uavs, airspace.separation_m * self._free.any())
        self._devices, self._uavs = np.divmod(np.arange(devices * uavs), uavs)
        self._by_uav, self._by_device = group_sums(self._uavs), group_sums(self._devices)
        self._given = {
            name: cp.Parameter(values.shape, nonneg=not name.startswith("signed"))
            for name, values in self._coefficients(start).items()
            if values.size
        }
        self._grants, self._shares = (cp.Variable((devices * uavs, v.shape[2])) for v in (start.grants, start.shares))
        self._association, self._shift = cp.Variable(devices * uavs), cp.Variable((uavs, 3))
        self._constraints: list[Any] = []
        self._share_out(held)
        self._place()
        self._problem = cp.Problem(cp.Minimize(self._objective()), self._constraints)

    def solve(self, point: Point, search: Search) -> tuple[Point, float]:
        """The solution, and its objective u in watts, raised by the penalty where it is still late."""
        values = self._coefficients(point)
        for name, parameter in self._given.items():
            parameter.value = values[name]
        try:
            solve_convex(self._problem, search, ignore_dpp=point.shares.size > _MOST_BRANCHES)
        except SolverError as error:  # a nearly optimal step is still a step, and every plan is checked
            if search.expired or self._problem.status != cp.OPTIMAL_INACCURATE or error.__cause__:
                raise
        positions_m = point.positions_m + self._free * np.asarray(self._shift.value) * self._unit_m
        grants = point.grants * np.asarray(self._grants.value).reshape(point.grants.shape)
        shares = point.shares * np.asarray(self._shares.value).reshape(point.shares.shape)
        return Point(positions_m, grants, shares), float(self._problem.value) * self._unit_w

    def on_time(self, point: Point) -> bool:
        """Whether the point meets the relaxed deadlines (21e)."""
        values = self._coefficients(point)
        branches = values["compute_time"] + np.insert(values["relay_time"], 0, 0, axis=1)
        return bool(np.all(self._by_device @ (values["upload_time"] + branches.max(axis=1)) <= 1))

    def _share_out(self, held: Held) -> None:
        """The association (21f) to (21h), and the capacities (6), (13) and (14)."""
        given, grants, shares, association = self._given, self._grants, self._shares, self._association
        granted = cp.multiply(given["grants"], grants)
        self._constraints += [
            association == cp.sum(cp.multiply(given["split"], shares), axis=1),
            self._by_device @ cp.multiply(given["association"], association) == 1,
            cp.hstack([grants, shares]) <= _MOST_FACTOR,
            cp.hstack([grants, shares]) >= 1 / _MOST_FACTOR,
        ]
        for column, name in ((BAND, "band"), (CPU, "cpu")):
            if name == held:  # an equal grant is β / Σ β, of which this is the tangent
                crowd = self._by_uav @ cp.multiply(given["grants"][:, column], association - 1)
                self._constraints += [grants[:, column] == association - crowd[self._uavs]]
            else:
                self._constraints += [self._by_uav @ granted[:, column] <= 1]
        if self._scenario.edge_clouds:
            self._constraints += [cp.sum(granted[:, CLOUDS], axis=0) <= 1]
            self._constraints += [shares[:, 1:] == shares[:, :-1]] if held == "split" else []

    def _place(self) -> None:
        """The airspace, and the tangent (43) of the separation. An axis that is held has no slope, and stays at 0."""
        given, shift, (first, second) = self._given, self._shift, self._pairs
        self._constraints += [shift >= -given["most_fall"], shift <= given["most_rise"]]
        if len(first):
            closing = cp.multiply(given["signed_normals"], shift[second] - shift[first])
            self._constraints += [cp.sum(closing, axis=1) <= given["spare"]]

    def _objective(self) -> Any:
        """The loads (44b), under the delays (44c) to (44e) and the tangents (39) and (40) of the rates."""
        scenario, given, grants, shares = self._scenario, self._given, self._grants, self._shares
        upload, work, efficiency, root = (cp.Variable(len(self._uavs)) for _ in range(4))
        late, moved = cp.Variable(len(scenario.devices), nonneg=True), cp.Variable(len(scenario.uavs))
        band, association = grants[:, BAND], self._association
        loss = cp.multiply(given["bend"], moved[self._uavs]) + cp.multiply(given["noise"], band - 1)
        loss += cp.sum(cp.multiply(given["signed_slope"], self._shift[self._uavs]), axis=1)
        compute = cp.multiply(given["compute_time"], _product(shares, grants[:, CPU:], -1))
        loads = cp.multiply(given["upload_load"], upload)
        loads += cp.multiply(given["compute_load"], _product(shares[:, 0], grants[:, CPU], 2))
        self._constraints += [
            cp.sum(cp.square(self._shift), axis=1) <= moved,
            efficiency <= 1 - loss,  # μ
            cp.SOC(band + efficiency, cp.vstack([2 * root, band - efficiency])),  # root² ≤ B μ
            cp.square(cp.pos(cp.power(root, -2) + association)) / 2 - association + band + efficiency - 2 <= upload,
            compute[:, 0] <= work,
            self._by_device @ (cp.multiply(given["upload_time"], upload) + work) <= 1 - _MARGIN + late,
        ]
        if scenario.edge_clouds:
            rate, relay = cp.Variable(given["relay_bend"].shape), cp.Variable(given["relay_time"].shape)  # γ, (27)
            loss = cp.multiply(given["relay_bend"], moved[:, None])
            loss += sum(cp.multiply(given[f"signed_slope_{axis}"], self._shift[:, [axis]]) for axis in range(3))
            self._constraints += [
                rate <= 1 - loss,
                _product(shares[:, 1:], rate[self._uavs], -1) <= relay,
                cp.multiply(given["relay_time"], relay) + compute[:, 1:] <= work[:, None],
            ]
            loads += cp.sum(cp.multiply(given["relay_load"], relay), axis=1)
        return cp.max(self._by_uav @ loads) + _PENALTY * cp.sum(late)

    def _coefficients(self, point: Point) -> dict[str, Floats]:
        """Times are in deadlines, and loads in the largest one."""
        scenario, uavs, devices = self._scenario, self._uavs, self._devices
        uav, device, radio = scenario.uav, scenario.device, scenario.radio
        grants, shares = (values.reshape(len(uavs), -1) for values in (point.grants, point.shares))
        association, above_m = shares.sum(axis=1), point.positions_m[uavs]
        granted_hz = np.where(grants > 0, grants, 1) * capacities_hz(scenario)[uavs]
        bits, cycles_per_bit = shares * device.task_bits[devices, None], device.cycles_per_bit[devices, None]
        link = above_m, device.xy_m[devices], device.tx_power_w[devices], granted_hz[:, BAND]
        upload_bps = scenario.channel.rate_bps(*link) + LEAST_RATE_BPS
        relay_bps = scenario.backhaul_rate_bps(point.positions_m, uav.tx_power_w) + LEAST_RATE_BPS
        upload_s, relay_s = bits.sum(axis=1) / upload_bps, bits[:, 1:] / relay_bps[uavs]

        weight_hz, deadline_s = uav.load_weight[uavs] * device.arrival_rate_hz[devices], device.deadline_s[devices]
        compute_j = compute_energy_j(bits[:, 0] * cycles_per_bit[:, 0], granted_hz[:, CPU], uav.capacitance[uavs])
        task_j = np.column_stack([uav.rx_power_w[uavs] * upload_s, compute_j, uav.tx_power_w[uavs, None] * relay_s])
        self._unit_w = float(np.bincount(uavs, weight_hz * task_j.sum(axis=1)).max()) or 1.0
        loads = weight_hz[:, None] * task_j / self._unit_w

        in_snr = elasticity(upload_bps, granted_hz[:, BAND]) * (association > 0)
        bend, slope = self._tangent(above_m, device.xy_m[devices], in_snr)
        relay_in_snr = elasticity(relay_bps, radio.backhaul_bandwidth_hz)
        relay_bend, relay_slope = self._tangent(point.positions_m[:, None], scenario.cloud.xy_m, relay_in_snr)
        split = np.where(association[:, None] > 0, shares, 1)
        return self._placement(point.positions_m) | {
            "grants": grants,
            "association": association,
            "split": split / split.sum(axis=1, keepdims=True),
            "upload_time": upload_s / deadline_s,
            "compute_time": compute_time_s(bits, cycles_per_bit, granted_hz[:, CPU:]) / deadline_s[:, None],
            "relay_time": relay_s / deadline_s[:, None],
            "upload_load": loads[:, BAND],
            "compute_load": loads[:, CPU],
            "relay_load": loads[:, CLOUDS],
            "noise": in_snr * (radio.noise_dbm_per_hz is not None),
            "bend": bend,
            "signed_slope": slope,
            "relay_bend": relay_bend,
            **{f"signed_slope_{axis}": relay_slope[..., axis] for axis in range(3)},
        }

    def _tangent(self, uav_m: Floats, ground_m: Floats, in_snr: Floats) -> tuple[Floats, Floats]:
        """The share of a rate that a shift s loses, by the tangent in d², is bend × ‖s‖² + slope · s."""
        bend = in_snr * self._scenario.radio.path_loss_exponent / 2 * (self._unit_m / distance_m(uav_m, ground_m)) ** 2
        offset = (uav_m - self._scenario.airspace.above_ground(ground_m)) / self._unit_m
        return bend, 2 * bend[..., None] * offset * self._free

    def _placement(self, positions_m: Floats) -> dict[str, Floats]:
        airspace, (first, second) = self._scenario.airspace, self._pairs
        between_m = positions_m[first] - positions_m[second]
        length_m = np.maximum(np.linalg.norm(between_m, axis=1), 1e-9)
        spare_m = (length_m**2 - (airspace.separation_m * (1 + _MARGIN)) ** 2) / (2 * length_m)
        return {
            "most_fall": np.where(self._free, np.maximum(positions_m - airspace.low_m, 0) / self._unit_m, 1),
            "most_rise": np.where(self._free, np.maximum(airspace.high_m - positions_m, 0) / self._unit_m, 1),
            "signed_normals": self._free * between_m / length_m[:, None],
            "spare": np.maximum(spare_m, 0) / self._unit_m,
        }


def _product(first: Any, second: Any, power: int) -> Any:
    """Lemma 2's convex bound on first × second^power, which is exact where both are 1."""
    return cp.square(cp.pos(first + cp.power(second, power))) / 2 - first - power * (second - 1)
