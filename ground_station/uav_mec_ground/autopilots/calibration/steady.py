"""The steady level flight in a log, which is all that the propulsion model describes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uav_mec_core import Floats, InputError

from .series import FlightLog

STEP_S = 0.2

_WINDOW = 15  # steps over which a flight must be steady
_LONGEST_GAP_S = 2.5  # between two readings
_LEVEL_MPS = 0.3
_STEADY_MPS, _STEADY_SHARE = 0.4, 0.04  # the change of velocity in a window: this much, and this share of the speed
_MOVING_MPS = 1.0
_IDLING = 0.4  # of the power on the move: with less, it stands on the ground
_LEAST_S = 3.0


@dataclass(frozen=True, eq=False)
class Samples:
    """One every `STEP_S`."""

    speed_mps: Floats
    power_w: Floats
    on_the_move_w: Floats  # the power of all samples that are surely in the air, steady or not


def steady_samples(log: FlightLog, fixed_wing: bool) -> Samples:
    """Standing on the ground is steady too; `in_flight` takes that out. Raises `InputError`."""
    velocity = _cleaned(log.velocity_mps)
    powers = [table for table in map(_cleaned, log.powers_w) if (table[:, 1] > 0).any()]
    if not powers:
        raise InputError("it has no current reading, so its power is unknown; log a flight with a current sensor")
    time_s = _grid_s(velocity[:, 0])
    if len(time_s) < _WINDOW:
        raise InputError("it has no usable flight; log the velocity for some seconds, once a second or more often")
    velocity_mps, power_w = _resampled(velocity, time_s), sum(_resampled(table, time_s)[:, 0] for table in powers)
    assert isinstance(power_w, np.ndarray)
    speed_mps = np.hypot(velocity_mps[:, 0], velocity_mps[:, 1])
    moving = (np.linalg.norm(velocity_mps, axis=1) > _MOVING_MPS) & (power_w > 0)
    steady = _steady(velocity_mps, speed_mps) & (power_w > 0)
    if fixed_wing:
        if ((airspeed := _cleaned(log.airspeed_mps))[:, 1] > 0).any():
            speed_mps = _resampled(airspeed, time_s)[:, 0]
        steady &= moving & (speed_mps > _MOVING_MPS)
    return Samples(speed_mps[steady], power_w[steady], power_w[moving])


def in_flight(samples: Samples, all_samples: list[Samples]) -> Samples:
    """Without idling, which draws far less than any log shows on the move. Raises `InputError` if little is left."""
    on_the_move_w = np.concatenate([each.on_the_move_w for each in all_samples])
    flying = samples.power_w > (_IDLING * np.median(on_the_move_w) if len(on_the_move_w) else np.inf)
    if flying.sum() * STEP_S < _LEAST_S:
        raise InputError("it has no usable flight; fly straight and level at a steady speed, for 10 s or more")
    return Samples(samples.speed_mps[flying], samples.power_w[flying], samples.on_the_move_w)


def _cleaned(table: Floats) -> Floats:
    """In order of time, without unknown values."""
    table = table[np.isfinite(table).all(axis=1)]
    return table[np.unique(table[:, 0], return_index=True)[1]]


def _grid_s(time_s: Floats) -> Floats:
    """Even steps over each stretch that has no gap, with one NaN after each."""
    stretches = np.split(time_s, np.flatnonzero(np.diff(time_s) > _LONGEST_GAP_S) + 1)
    grids = [np.append(np.arange(each[0], each[-1], STEP_S), np.nan) for each in stretches if len(each) > 1]
    return np.concatenate([[], *grids])


def _resampled(table: Floats, time_s: Floats) -> Floats:
    """NaN where the table has a gap."""
    edges_s = np.concatenate([[-np.inf], table[:, 0], [np.inf]])
    gaps_s = np.diff(edges_s)[np.searchsorted(table[:, 0], time_s, side="right")]
    values = np.column_stack([np.interp(time_s, table[:, 0], column) for column in table[:, 1:].T])
    return np.where((gaps_s <= _LONGEST_GAP_S)[:, None], values, np.nan)


def _steady(velocity_mps: Floats, speed_mps: Floats) -> np.ndarray:
    """By the means of the thirds of the window around each sample, so that noise does not count as a manoeuvre."""
    padded = np.pad(velocity_mps, ((_WINDOW // 2, _WINDOW // 2), (0, 0)), constant_values=np.nan)
    thirds = sliding_window_view(padded, _WINDOW, axis=0).reshape(len(velocity_mps), 3, 3, -1).mean(axis=-1)
    change_mps = np.linalg.norm(np.ptp(thirds[:, :2], axis=-1), axis=-1)
    level = np.abs(thirds[:, 2]).max(axis=-1) < _LEVEL_MPS
    return np.asarray(level & (change_mps < _STEADY_MPS + _STEADY_SHARE * speed_mps))
