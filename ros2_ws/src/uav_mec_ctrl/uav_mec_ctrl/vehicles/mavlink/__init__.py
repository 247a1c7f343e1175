"""A UAV that PX4, ArduCopter or ArduPlane flies, over MAVLink."""

from .preflight.procedure import NOT_ALLOWED
from .preflight.scenario import check_scenario
from .vehicle import MavlinkVehicle

__all__ = ["NOT_ALLOWED", "MavlinkVehicle", "check_scenario"]
