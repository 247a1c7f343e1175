"""The compiled twin of the channels in which links do not interfere: one link's gain and rate, from plain numbers."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import Indices, Matrix, Vector, kernel, subroutine

_LOG2_E = math.log2(math.e)


class LinkModel(NamedTuple):
    """The defaults leave out the outage fit and the chance of a line of sight."""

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
def link_gain(model: LinkModel, x_m: float, y_m: float, z_m: float, antennas_m: Matrix, point: int) -> float:
    """From a UAV to one of the antennas [n, 2 or 4], with nothing of a site in between."""
    placed = antennas_m.shape[1] > 2
    east_m, north_m = x_m - antennas_m[point, 0], y_m - antennas_m[point, 1]
    rise_m = z_m - antennas_m[point, 2] if placed else z_m
    range_m2 = max(east_m * east_m + north_m * north_m + rise_m * rise_m, 1.0)
    loss = range_m2 if model.path_loss_exponent == 2 else math.pow(range_m2, model.path_loss_exponent / 2)
    gain = model.reference_gain / loss * (model.indoor_gain if placed and antennas_m[point, 3] > 0 else 1.0)
    if model.unsighted_gain == 1 and model.outage_span == 0:
        return gain * model.outage_floor
    sine = min(max(rise_m / math.sqrt(range_m2), -1.0), 1.0)
    if model.outage_span:
        return gain * (
            model.outage_floor + model.outage_span * _logistic(model.outage_offset + model.outage_slope * sine)
        )
    odds = math.exp(min(-model.sight_b * (math.asin(sine) * (180 / math.pi) - model.sight_a), 700.0))
    clear = 1 / (1 + model.sight_a * odds)
    return gain * (clear + (1 - clear) * model.unsighted_gain)


@subroutine
def link_noise_w(model: LinkModel, bandwidth_hz: float) -> float:
    return model.noise_w + model.noise_w_per_hz * bandwidth_hz


@subroutine
def link_rate_bps(model: LinkModel, signal_w: float, bandwidth_hz: float) -> float:
    return bandwidth_hz * math.log(1 + signal_w / link_noise_w(model, bandwidth_hz)) * _LOG2_E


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
    """For a table of links, each from a row of `uavs_m` to one of `antennas_m`."""
    rates_bps = np.empty(len(uavs))
    for link in range(len(uavs)):
        uav = uavs[link]
        gain = link_gain(model, uavs_m[uav, 0], uavs_m[uav, 1], uavs_m[uav, 2], antennas_m, points[link])
        rates_bps[link] = link_rate_bps(model, power_w[link] * gain, max(band_hz[link], 1e-9))
    return rates_bps


@subroutine
def _logistic(value: float) -> float:
    return 1 / (1 + math.exp(min(-value, 700.0)))
