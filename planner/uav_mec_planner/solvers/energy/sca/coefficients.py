"""The numbers that the convex problem P3 takes from the point around which it is built.

There is a link for each device and UAV, L in all, in the order [K, U]. Times are in deadlines, loads in the largest
load, and shifts of the hover points in `unit_m`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.compute import compute_energy_j, compute_time_s
from uav_mec_core.physics.radio import distance_m, elasticity
from uav_mec_core.physics.separation import pairs

from ....plans.trajectories import TINY_M
from ..layout import BAND, CLOUDS, CPU, LEAST_RATE_BPS, capacities_hz
from .relaxed import Held, RelaxedPoint

MARGIN = 1e-4  # on deadlines and separation, for the solver's own error


@dataclass(frozen=True, eq=False)
class Coefficients:
    """P3's data. Each field is an array, or the cvxpy parameter that stands for it.

    A link loses the share `bend × ‖s‖² + slope · s` of its rate when its UAV shifts by s.
    """

    grants: Any  # [L, 2 + C]
    association: Any  # [L]
    split: Any  # [L, 1 + C]: each branch's share of the link's part of the task
    upload_time: Any  # [L]
    compute_time: Any  # [L, 1 + C]
    relay_time: Any  # [L, C]
    upload_load: Any  # [L]
    compute_load: Any  # [L]
    relay_load: Any  # [L, C]
    noise: Any  # [L]: the share of the rate that is lost to noise, for each share that the band grows
    bend: Any  # [L]
    slope: Any  # [L, 3]
    relay_bend: Any  # [U, C]
    relay_slope_x: Any  # [U, C]; cvxpy's parameters have two axes at most
    relay_slope_y: Any
    relay_slope_z: Any
    most_fall: Any  # [U, 3]: the room to the airspace's lower limits
    most_rise: Any  # [U, 3]: the room to its upper limits
    normals: Any  # [pairs, 3]: the direction from one UAV to the other
    most_closing: Any  # [pairs]: how much nearer they may come along it


SIGNED = ("slope", "relay_slope_x", "relay_slope_y", "relay_slope_z", "normals")  # the others are never negative


class _RateTangent(NamedTuple):
    bend: Floats
    slope: Floats


class Lineariser:
    """Works out the coefficients at any point of one scenario."""

    def __init__(self, scenario: Scenario, held: Held) -> None:
        airspace = scenario.airspace
        uavs = len(scenario.uavs)
        self._scenario = scenario
        self.unit_m = float(np.linalg.norm(airspace.size_m)) / 4 + airspace.floor_m
        self.free_axes = (airspace.size_m > 0) & (held is not Held.POSITIONS)
        self.pairs = pairs(uavs, airspace.separation_m if self.free_axes.any() else 0.0)
        self.link_devices, self.link_uavs = np.divmod(np.arange(len(scenario.devices) * uavs), uavs)

    def at(self, point: RelaxedPoint) -> tuple[Coefficients, float]:
        """The coefficients at a point, and the load in watts that is their unit."""
        scenario = self._scenario
        uav = scenario.uav
        device = scenario.device
        uavs = self.link_uavs
        devices = self.link_devices
        grants = point.grants.reshape(len(uavs), -1)
        shares = point.shares.reshape(len(uavs), -1)
        association = shares.sum(axis=1)
        in_use = association > 0
        split = np.where(in_use[:, None], shares, 1)

        # Rates and times.
        above_m = point.positions_m[uavs]
        ground_m = device.xy_m[devices]
        granted_hz = np.where(grants > 0, grants, 1) * capacities_hz(scenario)[uavs]
        band_hz = granted_hz[:, BAND]
        upload_bps = scenario.channel.rate_bps(above_m, ground_m, device.tx_power_w[devices], band_hz) + LEAST_RATE_BPS
        relay_bps = scenario.backhaul_rate_bps(point.positions_m, uav.tx_power_w) + LEAST_RATE_BPS
        bits = shares * device.task_bits[devices, None]
        cycles_per_bit = device.cycles_per_bit[devices, None]
        upload_s = bits.sum(axis=1) / upload_bps
        compute_s = compute_time_s(bits, cycles_per_bit, granted_hz[:, CPU:])
        relay_s = bits[:, 1:] / relay_bps[uavs]
        deadline_s = device.deadline_s[devices]

        # Loads, in the columns of the grants.
        upload_j = uav.rx_power_w[uavs] * upload_s
        compute_j = compute_energy_j(bits[:, 0] * cycles_per_bit[:, 0], granted_hz[:, CPU], uav.capacitance[uavs])
        relay_j = uav.tx_power_w[uavs, None] * relay_s
        task_j = np.column_stack([upload_j, compute_j, relay_j])
        weight_hz = uav.load_weight[uavs] * device.arrival_rate_hz[devices]
        unit_w = float(np.bincount(uavs, weight_hz * task_j.sum(axis=1)).max()) or 1.0
        loads = weight_hz[:, None] * task_j / unit_w

        # Tangents of the rates.
        snr_elasticity = np.where(in_use, elasticity(upload_bps, band_hz), 0.0)
        noise_grows = scenario.radio.noise_dbm_per_hz is not None
        uplink = self._rate_tangent(above_m, ground_m, snr_elasticity)
        relay_elasticity = elasticity(relay_bps, scenario.radio.backhaul_bandwidth_hz)
        relay = self._rate_tangent(point.positions_m[:, None], scenario.cloud.xy_m, relay_elasticity)

        normals, most_closing = self._separation_tangent(point.positions_m)
        coefficients = Coefficients(
            grants=grants,
            association=association,
            split=split / split.sum(axis=1, keepdims=True),
            upload_time=upload_s / deadline_s,
            compute_time=compute_s / deadline_s[:, None],
            relay_time=relay_s / deadline_s[:, None],
            upload_load=loads[:, BAND],
            compute_load=loads[:, CPU],
            relay_load=loads[:, CLOUDS],
            noise=snr_elasticity if noise_grows else np.zeros(len(uavs)),
            bend=uplink.bend,
            slope=uplink.slope,
            relay_bend=relay.bend,
            relay_slope_x=relay.slope[..., 0],
            relay_slope_y=relay.slope[..., 1],
            relay_slope_z=relay.slope[..., 2],
            most_fall=self._room(point.positions_m - scenario.airspace.low_m),
            most_rise=self._room(scenario.airspace.high_m - point.positions_m),
            normals=normals,
            most_closing=most_closing,
        )
        return coefficients, unit_w

    def _rate_tangent(self, uav_m: Floats, ground_m: Floats, snr_elasticity: Floats) -> _RateTangent:
        """The tangent of each link's rate in its squared range, (39) and (40)."""
        exponent = self._scenario.radio.path_loss_exponent
        bend = snr_elasticity * exponent / 2 * (self.unit_m / distance_m(uav_m, ground_m)) ** 2
        offset = (uav_m - self._scenario.airspace.above_ground(ground_m)) / self.unit_m
        return _RateTangent(bend=bend, slope=np.where(self.free_axes, 2 * bend[..., None] * offset, 0.0))

    def _separation_tangent(self, positions_m: Floats) -> tuple[Floats, Floats]:
        """The tangent (43) of each pair's squared distance: its normal, and how far the pair may close along it."""
        first, second = self.pairs
        between_m = positions_m[first] - positions_m[second]
        apart_m = np.maximum(np.linalg.norm(between_m, axis=1), TINY_M)
        least_m = self._scenario.airspace.separation_m * (1 + MARGIN)
        spare_m = (apart_m**2 - least_m**2) / (2 * apart_m)
        normals = np.where(self.free_axes, between_m / apart_m[:, None], 0.0)
        return normals, np.maximum(spare_m, 0) / self.unit_m

    def _room(self, to_wall_m: Floats) -> Floats:
        """How far each UAV may shift toward a wall. An axis that is held has no slope, so any room keeps it at 0."""
        return np.where(self.free_axes, np.maximum(to_wall_m, 0) / self.unit_m, 1)
