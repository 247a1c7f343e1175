"""The formulas of one radio link: its gain, its noise and its rate. Channels and kernels both call these."""

from typing import Any, NamedTuple

import numpy as np

from ..kernels import Indices, Matrix, Vector, kernel, subroutine

_LARGEST_EXPONENT = 700.0  # beyond which exp overflows


class LinkModel(NamedTuple):
    """A channel as plain numbers. The defaults leave out the outage fit and the chance of a line of sight."""

    reference_gain: float
    path_loss_exponent: float
    noise_w: float
    noise_w_per_hz: float
    indoor_gain: float
    sight_a: float = 1.0
    sight_b: float = 1.0
    unsighted_gain: float = 1.0
    outage_floor: float = 1.0
    outage_span: float = 0.0
    outage_offset: float = 0.0
    outage_slope: float = 0.0


@subroutine
def path_gain(reference_gain: float, exponent: float, range_m2: Any) -> Any:
    """Power gain from path loss alone, at a squared range, for numbers or arrays."""
    if exponent == 2:
        return reference_gain / range_m2
    return reference_gain / range_m2 ** (exponent / 2)


@subroutine
def squared_range_m2(east_m: Any, north_m: Any, rise_m: Any) -> Any:
    """For numbers or arrays. It is never under the 1 m of the reference gain."""
    return np.maximum(east_m * east_m + north_m * north_m + rise_m * rise_m, 1.0)


@subroutine
def clear_gain(model: LinkModel, east_m: Any, north_m: Any, rise_m: Any) -> Any:
    """The power gain over an offset from antenna to UAV, with nothing of a site between. For numbers or arrays."""
    range_m2 = squared_range_m2(east_m, north_m, rise_m)
    gain = path_gain(model.reference_gain, model.path_loss_exponent, range_m2)
    if model.unsighted_gain == 1 and model.outage_span == 0:
        return gain * model.outage_floor
    sine = np.minimum(np.maximum(rise_m / np.sqrt(range_m2), -1.0), 1.0)  # of the elevation
    if model.outage_span:
        odds = np.exp(np.minimum(-model.outage_offset - model.outage_slope * sine, _LARGEST_EXPONENT))
        return gain * (model.outage_floor + model.outage_span / (1 + odds))
    elevation_deg = np.degrees(np.arcsin(sine))
    odds = np.exp(np.minimum(-model.sight_b * (elevation_deg - model.sight_a), _LARGEST_EXPONENT))
    sighted = 1 / (1 + model.sight_a * odds)
    return gain * (sighted + (1 - sighted) * model.unsighted_gain)


@subroutine
def shannon_bps(bandwidth_hz: Any, signal_w: Any, noise_w: Any) -> Any:
    """B log2(1 + S / N), for numbers or arrays."""
    return bandwidth_hz * np.log2(1 + signal_w / noise_w)


@subroutine
def link_gain(model: LinkModel, x_m: float, y_m: float, z_m: float, antennas_m: Matrix, point: int) -> Any:
    """The gain from a UAV to one of the antennas [n, 2 or 4]. Of a site, it knows only whether that one is indoors."""
    east_m = x_m - antennas_m[point, 0]
    north_m = y_m - antennas_m[point, 1]
    if antennas_m.shape[1] == 2:
        return clear_gain(model, east_m, north_m, z_m)
    gain = clear_gain(model, east_m, north_m, z_m - antennas_m[point, 2])
    return gain * model.indoor_gain if antennas_m[point, 3] > 0 else gain


@subroutine
def link_noise_w(model: LinkModel, bandwidth_hz: Any) -> Any:
    """The noise power on a link of that width, for numbers or arrays."""
    return model.noise_w + model.noise_w_per_hz * bandwidth_hz


@subroutine
def link_rate_bps(model: LinkModel, signal_w: Any, bandwidth_hz: Any) -> Any:
    """The rate of a link on which no other is heard, for numbers or arrays."""
    return shannon_bps(bandwidth_hz, signal_w, link_noise_w(model, bandwidth_hz))


@kernel
def link_rates_bps(
    model: LinkModel,
    uavs_m: Matrix,
    antennas_m: Matrix,
    uavs: Indices,
    points: Indices,
    power_w: Vector,
    band_hz: Vector,
) -> Vector:
    """The rates of a table of links, each from a row of `uavs_m` to a row of `antennas_m`."""
    rates_bps = np.empty(len(uavs))
    for link, uav in enumerate(uavs):
        gain = link_gain(model, uavs_m[uav, 0], uavs_m[uav, 1], uavs_m[uav, 2], antennas_m, points[link])
        rates_bps[link] = link_rate_bps(model, power_w[link] * gain, max(band_hz[link], 1e-9))
    return rates_bps
