"""The MAVLink commands that this program sends, with their parameters in place."""

import math
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

_AIRSPEED = 0  # as DO_CHANGE_SPEED's type of speed
_SAME_THROTTLE = -1


class MavCommand(NamedTuple):
    """The fields of a COMMAND_LONG."""

    number: int
    param1: float = 0
    param2: float = 0
    param3: float = 0
    param4: float = 0
    param5: float = 0
    param6: float = 0
    param7: float = 0


ARM = MavCommand(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, param1=1)
DISARM = MavCommand(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, param1=0)
REWIND_MISSION = MavCommand(mavlink.MAV_CMD_DO_SET_MISSION_CURRENT, param1=0)


def set_mode(mode: int, sub_mode: int = 0) -> MavCommand:
    custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
    return MavCommand(mavlink.MAV_CMD_DO_SET_MODE, param1=custom, param2=mode, param3=sub_mode)


def px4_take_off(altitude_m: float) -> MavCommand:
    """The altitude is above sea level, or PX4 accepts and stays down. NaN keeps its pitch, yaw and place."""
    keep = math.nan
    return MavCommand(
        mavlink.MAV_CMD_NAV_TAKEOFF, param1=keep, param4=keep, param5=keep, param6=keep, param7=altitude_m
    )


def arducopter_take_off(height_m: float) -> MavCommand:
    """The height is above home."""
    return MavCommand(mavlink.MAV_CMD_NAV_TAKEOFF, param7=height_m)


def change_airspeed(speed_mps: float) -> MavCommand:
    return MavCommand(mavlink.MAV_CMD_DO_CHANGE_SPEED, param1=_AIRSPEED, param2=speed_mps, param3=_SAME_THROTTLE)


def request_message(kind: str) -> MavCommand:
    return MavCommand(mavlink.MAV_CMD_REQUEST_MESSAGE, param1=_message_id(kind))


def stream_message(kind: str, interval_s: float) -> MavCommand:
    return MavCommand(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, param1=_message_id(kind), param2=interval_s * 1e6)


def _message_id(kind: str) -> int:
    return int(getattr(mavlink, f"MAVLINK_MSG_ID_{kind}"))
