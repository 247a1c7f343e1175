"""The steady level flight in a log, which is all that the propulsion model describes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uav_mec_core import Bools, Floats, InputError

from .series import FlightLog

STEP_S = 0.2

_WINDOW = 15  # steps over which a flight must be steady
_WINDOW_PARTS = 3  # whose mean velocities are compared
_LONGEST_GAP_S = 2.5  # between two readings
_LEVEL_MPS = 0.3
_STEADY_MPS = 0.4  # the velocity may change by this much in a window,
_STEADY_SHARE = 0.04  # plus this share of the speed
_MOVING_MPS = 1.0
_IDLING = 0.4  # of the power on the move: with less, the UAV stands on the ground
_LEAST_S = 3.0


@dataclass(frozen=True, eq=False)
class Samples:
    """The speed and the power of steady flight, sampled every `STEP_S`."""

    speed_mps: Floats
    power_w: Floats
    on_the_move_w: Floats  # the power of all samples that are surely in the air, steady or not


def steady_samples(log: FlightLog, fixed_wing: bool) -> Samples:
    """The steady parts of a log. Standing on the ground is one; `in_flight` takes that out. Raises `InputError`."""
    velocity = _cleaned(log.velocity_mps)
    powers = [table for table in map(_cleaned, log.powers_w) if _has_readings(table)]
    if not powers:
        raise InputError("it has no current reading, so its power is unknown; log a flight with a current sensor")
    time_s = _grid_s(velocity[:, 0])
    if len(time_s) < _WINDOW:
        raise InputError("it has no usable flight; log the velocity for some seconds, once a second or more often")

    velocity_mps = _resampled(velocity, time_s)
    power_w = np.zeros(len(time_s))
    for table in powers:
        power_w += _resampled(table, time_s)[:, 0]
    speed_mps = np.hypot(velocity_mps[:, 0], velocity_mps[:, 1])
    powered = power_w > 0
    moving = powered & (np.linalg.norm(velocity_mps, axis=1) > _MOVING_MPS)
    steady = powered & _steady(velocity_mps, speed_mps)
    if fixed_wing:
        airspeed = _cleaned(log.airspeed_mps)
        if _has_readings(airspeed):
            speed_mps = _resampled(airspeed, time_s)[:, 0]
        steady &= moving & (speed_mps > _MOVING_MPS)
    return Samples(speed_mps=speed_mps[steady], power_w=power_w[steady], on_the_move_w=power_w[moving])


def in_flight(samples: Samples, all_samples: list[Samples]) -> Samples:
    """The samples less idling, which draws far less than any log shows on the move.

    Raises `InputError` if little is left.
    """
    on_the_move_w = np.concatenate([each.on_the_move_w for each in all_samples])
    idling_w = _IDLING * np.median(on_the_move_w) if len(on_the_move_w) else np.inf
    flying = samples.power_w > idling_w
    if flying.sum() * STEP_S < _LEAST_S:
        raise InputError("it has no usable flight; fly straight and level at a steady speed, for 10 s or more")
    return Samples(
        speed_mps=samples.speed_mps[flying], power_w=samples.power_w[flying], on_the_move_w=samples.on_the_move_w
    )


def _cleaned(table: Floats) -> Floats:
    """A series in order of time, without unknown values or repeated times."""
    known = table[np.isfinite(table).all(axis=1)]
    _, rows = np.unique(known[:, 0], return_index=True)
    return known[rows]


def _has_readings(table: Floats) -> bool:
    """Whether a series has a positive value. A sensor that is not fitted logs none."""
    return bool((table[:, 1] > 0).any())


def _grid_s(time_s: Floats) -> Floats:
    """Even steps over each stretch that has no gap, with one NaN after each stretch."""
    after_gaps = np.flatnonzero(np.diff(time_s) > _LONGEST_GAP_S) + 1
    grid_s: list[float] = []
    for stretch_s in np.split(time_s, after_gaps):
        if len(stretch_s) > 1:
            grid_s.extend(np.arange(stretch_s[0], stretch_s[-1], STEP_S))
            grid_s.append(np.nan)
    return np.array(grid_s)


def _resampled(table: Floats, time_s: Floats) -> Floats:
    """The values of a series at these times, with NaN where the series has a gap."""
    logged_s = table[:, 0]
    intervals_s = np.diff(logged_s, prepend=-np.inf, append=np.inf)
    gaps_s = intervals_s[np.searchsorted(logged_s, time_s, side="right")]
    values = np.column_stack([np.interp(time_s, logged_s, column) for column in table[:, 1:].T])
    return np.where((gaps_s <= _LONGEST_GAP_S)[:, None], values, np.nan)


def _steady(velocity_mps: Floats, speed_mps: Floats) -> Bools:
    """Whether the flight is level and steady around each sample.

    It compares the means of parts of a window, so that noise does not count as a manoeuvre.
    """
    half = _WINDOW // 2
    padded_mps = np.pad(velocity_mps, ((half, half), (0, 0)), constant_values=np.nan)
    windows_mps = sliding_window_view(padded_mps, _WINDOW, axis=0)  # [sample, axis, step]
    means_mps = windows_mps.reshape(len(velocity_mps), 3, _WINDOW_PARTS, -1).mean(axis=-1)  # [sample, axis, part]
    change_mps = np.linalg.norm(np.ptp(means_mps[:, :2], axis=-1), axis=-1)
    level = np.abs(means_mps[:, 2]).max(axis=-1) < _LEVEL_MPS
    return np.asarray(level & (change_mps < _STEADY_MPS + _STEADY_SHARE * speed_mps))
