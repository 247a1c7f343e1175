"""Analytic derivatives of delays and loads, in the grants of band and CPU and in the hover points."""

from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.radio import elasticity

from .layout import BAND, CLOUDS, CPU, Flow, Layouts


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Gradients of each device's lateness and each UAV's load, and a positive diagonal for the Lagrangian's Hessian."""

    late_by_grant: Floats  # [P, K, 2 + C]
    load_by_grant: Floats  # [P, K, 2 + C]
    grant_curvature: Floats  # [P, K, 2 + C]
    late_by_position: Floats  # [P, K, 3]
    load_by_position: Floats  # [P, U, 3]
    position_curvature: Floats  # [P, U]


def derivatives_at(
    scenario: Scenario, layouts: Layouts, flow: Flow, late_price: Floats, load_price: Floats
) -> Derivatives:
    """The prices, [P, K] and [P, U], are the multipliers of lateness and of a watt of load."""
    uav, device, radio, grants = scenario.uav, scenario.device, scenario.radio, layouts.grants
    time_price, energy_price = late_price / device.deadline_s, load_price[flow.of_owner] * flow.weight_hz
    rx_w, tx_w = uav.rx_power_w[layouts.owner], uav.tx_power_w[layouts.owner, None]
    in_snr = elasticity(flow.upload_bps, flow.granted_hz[..., BAND])
    in_band = 1.0 if radio.noise_dbm_per_hz is None else 1 - in_snr
    work_by_rate = (-flow.work_s / flow.total_bps)[..., None]

    # Time and energy of one task, by the logarithm of each grant.
    time, energy, bend = np.empty((3, *grants.shape))
    time[..., BAND] = -flow.upload_s * in_band
    time[..., CPU:] = work_by_rate * flow.branch_bps
    time[..., CLOUDS] *= 1 - flow.relaying
    relay_j = tx_w * flow.work_s[..., None] * flow.relaying * (1 - flow.relaying)
    energy[...] = flow.work_w[..., None] * time
    energy[..., BAND] = rx_w * time[..., BAND]
    energy[..., CPU] += 3 * flow.cpu_w * flow.work_s
    energy[..., CLOUDS] += relay_j
    priced = time_price[..., None] * time + energy_price[..., None] * energy
    # A deadline ties the time for work to the time for upload, so the band carries the curvature of both.
    bend[..., BAND] = 2 * (time_price * time[..., BAND] ** 2 / flow.work_s - priced[..., BAND])
    bend[..., CPU] = 6 * energy_price * flow.cpu_w * flow.work_s
    bend[..., CLOUDS] = 2 * flow.relaying * np.abs(priced[..., CLOUDS])

    # The same, by the logarithm of the gain of the uplink and of each relay.
    relay_in_snr = elasticity(flow.backhaul_bps, radio.backhaul_bandwidth_hz)[flow.of_owner]
    up_time = -flow.upload_s * in_snr
    relay_time = work_by_rate * flow.branch_bps[..., 1:] * flow.relaying * relay_in_snr
    relay_energy = flow.work_w[..., None] * relay_time - relay_j * relay_in_snr
    up_gain, up_bend = _gain_slopes(scenario, flow.above_m, device.xy_m)
    relay_gain, relay_bend = _gain_slopes(scenario, layouts.positions_m[:, :, None], scenario.cloud.xy_m)
    relay_gain, relay_bend = relay_gain[flow.of_owner], relay_bend[flow.of_owner]
    time_by_position = up_time[..., None] * up_gain + np.einsum("pkc,pkcd->pkd", relay_time, relay_gain)
    energy_by_position = (rx_w * up_time)[..., None] * up_gain + np.einsum("pkc,pkcd->pkd", relay_energy, relay_gain)
    relay_priced = time_price[..., None] * relay_time + energy_price[..., None] * relay_energy
    steepness = 1 + max(radio.path_loss_exponent - 2, 0) * in_snr
    pull = (time_price + energy_price * rx_w) * up_time * up_bend + np.einsum("pkc,pkc->pk", relay_priced, relay_bend)

    return Derivatives(
        late_by_grant=time / (grants * device.deadline_s[:, None]),
        load_by_grant=energy * flow.weight_hz[..., None] / grants,
        grant_curvature=bend / grants**2,
        late_by_position=time_by_position / device.deadline_s[:, None],
        load_by_position=flow.members @ (flow.weight_hz[..., None] * energy_by_position),
        position_curvature=np.einsum("puk,pk->pu", flow.members, pull * steepness),
    )


def _gain_slopes(scenario: Scenario, uav_m: Floats, ground_m: Floats) -> tuple[Floats, Floats]:
    """The gradient of a link's log gain in the UAV's position, and the curvature of its tangent in d² (Weiszfeld)."""
    offset_m = uav_m - scenario.airspace.above_ground(ground_m)
    bend = -scenario.radio.path_loss_exponent / np.maximum(np.einsum("...d,...d->...", offset_m, offset_m), 1)
    return bend[..., None] * offset_m, bend
