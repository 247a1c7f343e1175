"""Analytic derivatives of delays and loads, in the grants of band and CPU and in the hover points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.physics.radio import elasticity

from ..layout import BAND, CLOUDS, CPU, Flow, Layouts


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Gradients of each device's lateness and each UAV's load, and a positive diagonal for the Lagrangian's Hessian."""

    late_by_grant: Floats  # [P, K, 2 + C]
    load_by_grant: Floats  # [P, K, 2 + C]
    grant_curvature: Floats  # [P, K, 2 + C]
    late_by_position: Floats  # [P, K, 3]
    load_by_position: Floats  # [P, U, 3]
    position_curvature: Floats  # [P, U]


class _Partials(NamedTuple):
    """The slopes of each task's delay and energy in one kind of variable, and the Lagrangian's curvature."""

    time: Floats
    energy: Floats
    curvature: Floats


def derivatives_at(
    scenario: Scenario, layouts: Layouts, flow: Flow, late_price: Floats, load_price: Floats
) -> Derivatives:
    """The derivatives at some layouts, under the multipliers of lateness [P, K] and of a watt of load [P, U]."""
    tasks = _TaskDerivatives(scenario, layouts, flow, late_price, load_price)
    by_log_grant = tasks.by_log_grant()
    by_position = tasks.by_position()
    deadline_s = scenario.device.deadline_s[:, None]
    weight_hz = flow.weight_hz[..., None]
    return Derivatives(
        late_by_grant=by_log_grant.time / (layouts.grants * deadline_s),
        load_by_grant=by_log_grant.energy * weight_hz / layouts.grants,
        grant_curvature=by_log_grant.curvature / layouts.grants**2,
        late_by_position=by_position.time / deadline_s,
        load_by_position=flow.members @ (weight_hz * by_position.energy),
        position_curvature=np.einsum("puk,pk->pu", flow.members, by_position.curvature),
    )


class _TaskDerivatives:
    """The derivatives of a single task's delay and energy, with the terms that grants and positions share."""

    def __init__(
        self, scenario: Scenario, layouts: Layouts, flow: Flow, late_price: Floats, load_price: Floats
    ) -> None:
        self._scenario = scenario
        self._layouts = layouts
        self._flow = flow
        self._time_price = late_price / scenario.device.deadline_s  # of a second of a task's delay
        self._energy_price = load_price[flow.of_owner] * flow.weight_hz  # of a joule of a task's energy
        self._rx_w = scenario.uav.rx_power_w[layouts.owner]
        self._snr_elasticity = elasticity(flow.upload_bps, flow.granted_hz[..., BAND])
        self._work_by_rate = (-flow.work_s / flow.total_bps)[..., None]
        # The energy that a relay gains when its branch's share of time on the relay rises with the log of a grant.
        tx_w = scenario.uav.tx_power_w[layouts.owner, None]
        self._relay_j = tx_w * flow.work_s[..., None] * flow.relaying * (1 - flow.relaying)

    def by_log_grant(self) -> _Partials:
        """The derivatives [P, K, 2 + C] in the logarithm of each grant."""
        flow = self._flow
        band_elasticity: Values = 1.0
        if self._scenario.radio.noise_dbm_per_hz is not None:
            band_elasticity = 1 - self._snr_elasticity  # a wider band lets in more noise

        time = np.empty(self._layouts.grants.shape)
        time[..., BAND] = -flow.upload_s * band_elasticity
        time[..., CPU:] = self._work_by_rate * flow.branch_bps
        time[..., CLOUDS] *= 1 - flow.relaying

        energy = flow.work_w[..., None] * time
        energy[..., BAND] = self._rx_w * time[..., BAND]
        energy[..., CPU] += 3 * flow.cpu_w * flow.work_s
        energy[..., CLOUDS] += self._relay_j

        # A deadline ties the time for work to the time for upload, so the band carries the curvature of both.
        priced = self._priced(time, energy)
        curvature = np.empty(time.shape)
        curvature[..., BAND] = 2 * (self._time_price * time[..., BAND] ** 2 / flow.work_s - priced[..., BAND])
        curvature[..., CPU] = 6 * self._energy_price * flow.cpu_w * flow.work_s
        curvature[..., CLOUDS] = 2 * flow.relaying * np.abs(priced[..., CLOUDS])
        return _Partials(time=time, energy=energy, curvature=curvature)

    def by_position(self) -> _Partials:
        """The slopes [P, K, 3] and curvature [P, K] in the UAV's position, through the gains of its links."""
        scenario = self._scenario
        flow = self._flow

        # By the logarithm of the gain of the uplink, and of each relay.
        uplink_time = -flow.upload_s * self._snr_elasticity
        uplink_energy = self._rx_w * uplink_time
        relay_elasticity = elasticity(flow.backhaul_bps, scenario.radio.backhaul_bandwidth_hz)[flow.of_owner]
        relay_time = self._work_by_rate * flow.branch_bps[..., 1:] * flow.relaying * relay_elasticity
        relay_energy = flow.work_w[..., None] * relay_time - self._relay_j * relay_elasticity

        uplink_slope, uplink_curvature = _log_gain_slopes(scenario, flow.above_m, scenario.device.xy_m)
        uavs_m = self._layouts.positions_m[:, :, None]
        relay_slope, relay_curvature = _log_gain_slopes(scenario, uavs_m, scenario.cloud.xy_m)
        relay_slope = relay_slope[flow.of_owner]
        relay_curvature = relay_curvature[flow.of_owner]

        time = uplink_time[..., None] * uplink_slope + np.einsum("pkc,pkcd->pkd", relay_time, relay_slope)
        energy = uplink_energy[..., None] * uplink_slope + np.einsum("pkc,pkcd->pkd", relay_energy, relay_slope)
        uplink_pull = (self._time_price + self._energy_price * self._rx_w) * uplink_time * uplink_curvature
        relay_pull = np.einsum("pkc,pkc->pk", self._priced(relay_time, relay_energy), relay_curvature)
        steepness = 1 + max(scenario.radio.path_loss_exponent - 2, 0) * self._snr_elasticity
        return _Partials(time=time, energy=energy, curvature=(uplink_pull + relay_pull) * steepness)

    def _priced(self, time: Floats, energy: Floats) -> Floats:
        """The slopes of the Lagrangian, from slopes [P, K, n] of delay and energy."""
        return self._time_price[..., None] * time + self._energy_price[..., None] * energy


def _log_gain_slopes(scenario: Scenario, uav_m: Floats, ground_m: Floats) -> tuple[Floats, Floats]:
    """The gradient of a link's log gain in the UAV's position, and the curvature of its tangent in d² (Weiszfeld)."""
    offset_m = uav_m - scenario.airspace.above_ground(ground_m)
    range_m2 = np.maximum(np.einsum("...d,...d->...", offset_m, offset_m), 1)
    curvature = -scenario.radio.path_loss_exponent / range_m2
    return curvature[..., None] * offset_m, curvature
