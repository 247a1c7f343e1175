"""Validates what reaches a UAV: waypoints against its flight envelope, and uplinks against the scenario."""

import math

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.arrays import are_amounts, are_indices
from uav_mec_core.kernels import Matrix, kernel
from uav_mec_core.messages import Uplink, Waypoints
from uav_mec_core.messages.rejections import Rejection
from uav_mec_core.physics.airframe import length
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.separation import offset_m

_SAME_PLACE_M = 0.01
_TOLERANCE = 1.01  # times each limit of speed and acceleration
_MOST_BITS = 1e18  # more than any link carries, and far from a sum that overflows


def waypoints_rejection(order: Waypoints, envelope: Envelope, expected_m: Floats, wind_mps: Floats) -> Rejection | None:
    """Why the UAV may not fly these waypoints, if so. `expected_m` is where its present orders have it now."""
    positions_m = order.positions_m
    if positions_m.ndim != 2 or positions_m.shape[1] != 3 or not len(positions_m):
        return Rejection.NOT_POSITIONS
    if not envelope.in_fence(positions_m):  # first, since a site's map is tested metre by metre
        return Rejection.OUTSIDE_AIRSPACE if np.isfinite(positions_m).all() else Rejection.NOT_FINITE
    if not envelope.airspace.is_clear(positions_m, envelope.home_m, envelope.uav.fixed_wing):
        return Rejection.NOT_CLEAR if envelope.airspace.under_ceiling(positions_m) else Rejection.ABOVE_CEILING
    first_serving = max(order.serve_tick - order.tick, 1)
    after_serving = max(order.hold_tick - order.tick + 1, 0)
    if envelope.last_outside(positions_m[first_serving:after_serving]) >= 0:
        return Rejection.OUTSIDE_AIRSPACE
    if not _same_place(positions_m[0], expected_m):
        return Rejection.WRONG_START
    if not _same_place(positions_m[-1], envelope.home_m):
        return Rejection.WRONG_END
    top_mps = envelope.uav.max_speed_mps + math.hypot(*wind_mps.tolist())
    if _longest_step_m(positions_m) / envelope.slot_s > _TOLERANCE * top_mps:
        return Rejection.TOO_FAST
    return _autopilot_rejection(positions_m, envelope) if envelope.uav.autopilot else None


def uplink_rejection(uplink: Uplink, scenario: Scenario, tick: int) -> Rejection | None:
    """Why an uplink's totals cannot be true at that tick, if so."""
    if len(uplink.devices) != len(uplink.sent_bits):
        return Rejection.RAGGED
    if not are_amounts(uplink.sent_bits) or not 0 <= uplink.airtime_s < math.inf:
        return Rejection.BAD_AMOUNT
    if not are_indices(uplink.devices, len(scenario.devices)):
        return Rejection.UNKNOWN_DEVICE
    if len(set(uplink.devices.tolist())) < len(uplink.devices):
        return Rejection.REPEATED_DEVICE
    elapsed_s = (tick + scenario.link_timeout_ticks) * scenario.time.slot_s
    if uplink.airtime_s > len(scenario.devices) * elapsed_s or sum(uplink.sent_bits.tolist()) > _MOST_BITS:
        return Rejection.IMPOSSIBLE_AMOUNT
    return None


def _same_place(one_m: Floats, other_m: Floats) -> bool:
    return math.dist(one_m.tolist(), other_m.tolist()) <= _SAME_PLACE_M


@kernel
def _longest_step_m(path_m: Matrix) -> float:
    longest_m = 0.0
    for row in range(1, len(path_m)):
        east_m, north_m, up_m = offset_m(path_m, row, path_m, row - 1)
        longest_m = max(longest_m, length(east_m, north_m, up_m))
    return longest_m


def _autopilot_rejection(positions_m: Floats, envelope: Envelope) -> Rejection | None:
    """An autopilot's limits were held against the envelope before arming, so nothing may go beyond that."""
    velocities_mps = np.diff(positions_m, axis=0) / envelope.slot_s
    if np.abs(velocities_mps[:, 2]).max(initial=0) > _TOLERANCE * envelope.vertical_mps:
        return Rejection.TOO_STEEP
    aloft = envelope.height_m(positions_m[1:-1]) > 0  # a fixed wing is launched at speed
    changes_mps = np.linalg.norm(np.diff(velocities_mps, axis=0), axis=1)[aloft]
    if changes_mps.max(initial=0) > _TOLERANCE * envelope.acceleration_mps2 * envelope.slot_s:
        return Rejection.TOO_SHARP
    return None
