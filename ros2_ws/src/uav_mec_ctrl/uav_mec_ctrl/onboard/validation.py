"""Validates waypoints on the UAV, against its flight envelope."""

import numpy as np

from uav_mec_planner.model import Floats
from uav_mec_planner.model.envelope import Envelope
from uav_mec_planner.model.messages import Waypoints

_SAME_PLACE_M = 0.01
_TOO_FAST = 1.01  # times the top airspeed plus the wind


def waypoints_fault(order: Waypoints, envelope: Envelope, expected_m: Floats, wind_mps: Floats) -> str:
    """The reason, or "" if it may fly them. `expected_m` is where its present orders have the UAV now."""
    positions_m = order.positions_m
    if positions_m.ndim != 2 or positions_m.shape[1] != 3 or not len(positions_m):
        return "they are not a list of positions"
    if not np.isfinite(positions_m).all():
        return "they hold NaN"
    if not envelope.airspace.is_clear(positions_m, envelope.home_m, envelope.uav.fixed_wing):
        return "they are not clear of the ground, buildings and zones"
    serving_m = order.between(max(order.serve_tick, order.tick + 1), min(order.hold_tick, order.end_tick))
    if not envelope.in_fence(positions_m) or not envelope.in_airspace(serving_m).all():
        return "they leave the airspace"
    if np.abs(positions_m[0] - expected_m).max() > _SAME_PLACE_M:
        return "they do not start where the UAV is"
    if np.abs(positions_m[-1] - envelope.home_m).max() > _SAME_PLACE_M:
        return "they do not end at home"
    longest_m = np.linalg.norm(positions_m[1:] - positions_m[:-1], axis=1).max(initial=0)
    if longest_m / envelope.slot_s > _TOO_FAST * (envelope.uav.max_speed_mps + np.linalg.norm(wind_mps)):
        return "they are too fast"
    return _autopilot_fault(positions_m, envelope) if envelope.uav.autopilot else ""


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
