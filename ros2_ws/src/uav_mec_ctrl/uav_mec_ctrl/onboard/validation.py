"""Validates waypoints on the UAV, against its flight envelope."""

import math

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Matrix, Vector, kernel
from uav_mec_core.messages import Waypoints
from uav_mec_core.physics.airframe import length
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.separation import offset_m

_SAME_PLACE_M = 0.01
_TOO_FAST = 1.01  # times the top airspeed plus the wind


def waypoints_fault(order: Waypoints, envelope: Envelope, expected_m: Floats, wind_mps: Floats) -> str:
    """The reason, or "" if it may fly them. `expected_m` is where its present orders have the UAV now."""
    positions_m = order.positions_m
    if positions_m.ndim != 2 or positions_m.shape[1] != 3 or not len(positions_m):
        return "they are not a list of positions"
    finite, start_m, end_m, longest_m = _measure(positions_m, expected_m, envelope.home_m)
    if not finite:
        return "they hold NaN"
    if not envelope.in_fence(positions_m):  # first, since a site's map is tested metre by metre
        return "they leave the airspace"
    if not envelope.airspace.is_clear(positions_m, envelope.home_m, envelope.airframe.fixed_wing > 0):
        return "they are not clear of the ground, buildings and zones"
    serving_m = positions_m[max(order.serve_tick - order.tick, 1) : max(order.hold_tick - order.tick + 1, 0)]
    if envelope.last_outside(serving_m) >= 0:
        return "they leave the airspace"
    if start_m > _SAME_PLACE_M:
        return "they do not start where the UAV is"
    if end_m > _SAME_PLACE_M:
        return "they do not end at home"
    if longest_m / envelope.slot_s > _TOO_FAST * (envelope.airframe.max_speed_mps + math.hypot(*wind_mps.tolist())):
        return "they are too fast"
    return _autopilot_fault(positions_m, envelope) if envelope.uav.autopilot else ""


@kernel
def _measure(path_m: Matrix, expected_m: Vector, home_m: Vector) -> tuple[bool, float, float, float]:
    """Whether it is finite, by how much its start and its end miss on any axis, and its longest step."""
    start_m = end_m = longest_m = total_m = 0.0
    for axis in range(3):
        start_m, total_m = max(start_m, abs(path_m[0, axis] - expected_m[axis])), total_m + path_m[0, axis]
        end_m = max(end_m, abs(path_m[-1, axis] - home_m[axis]))
    for row in range(1, len(path_m)):
        step_m = length(*offset_m(path_m, row, path_m, row - 1))
        longest_m, total_m = max(longest_m, step_m), total_m + step_m
    return math.isfinite(total_m), start_m, end_m, longest_m


def _autopilot_fault(positions_m: Floats, envelope: Envelope) -> str:
    """Its limits were held against the envelope before arming, so nothing may go beyond that."""
    velocities_mps = np.diff(positions_m, axis=0) / envelope.slot_s
    if np.abs(velocities_mps[:, 2]).max(initial=0) > _TOO_FAST * envelope.vertical_mps:
        return "they climb or sink too fast"
    aloft = envelope.airspace.height_m(positions_m[1:-1]) > 0  # a fixed wing is launched at speed
    changes_mps = np.linalg.norm(np.diff(velocities_mps, axis=0), axis=1)[aloft]
    if changes_mps.max(initial=0) > _TOO_FAST * envelope.acceleration_mps2 * envelope.slot_s:
        return "they accelerate too hard"
    return ""
