"""Steers a copter along a track: by position, with velocity, acceleration and drag fed forward."""

import math

import numpy as np

from uav_mec_core import Floats

from ..autopilot.link import AutopilotLink, GlobalPosition, Message
from ..autopilot.status import Status
from .track import Setpoint

_ARDUPILOT_M_PER_E7 = 6378100 * math.pi / 180e7  # its local frame lies on a sphere
_FULL_TURN_E7 = 360e7


def steer_copter(link: AutopilotLink, status: Status, setpoint: Setpoint, floor_m: float, drag_hz: float = 0.0) -> None:
    """Send one setpoint, which is kept from going below `floor_m`."""
    position_m = setpoint.position_m.copy()
    velocity_mps = setpoint.velocity_mps.copy()
    acceleration_mps2 = setpoint.acceleration_mps2.copy()
    acceleration_mps2[:2] += drag_hz * velocity_mps[:2]
    if position_m[2] < floor_m:
        position_m[2] = floor_m
        velocity_mps[2] = 0
        acceleration_mps2[2] = 0

    position = status.global_position(position_m)
    estimator_origin = status.last("GPS_GLOBAL_ORIGIN")
    if status.stack and status.stack.local_setpoints and estimator_origin:
        local_m = _ardupilot_local_m(position, estimator_origin)
        link.send_local_setpoint(status.now_s, local_m, velocity_mps, acceleration_mps2)
    else:
        link.send_global_setpoint(status.now_s, position, velocity_mps, acceleration_mps2)


def _ardupilot_local_m(position: GlobalPosition, origin: Message) -> Floats:
    """East, north and up from the estimator's origin, as ArduPilot itself works them out."""
    middle_lat_deg = (position.lat_e7 + origin.latitude) / 2e7
    east_e7 = math.remainder(position.lon_e7 - origin.longitude, _FULL_TURN_E7)
    east_m = east_e7 * math.cos(math.radians(middle_lat_deg)) * _ARDUPILOT_M_PER_E7
    north_m = (position.lat_e7 - origin.latitude) * _ARDUPILOT_M_PER_E7
    up_m = position.alt_m - origin.altitude / 1000
    return np.array([east_m, north_m, up_m])
