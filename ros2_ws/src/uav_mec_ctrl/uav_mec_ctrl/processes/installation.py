"""What this Python has of ROS 2, found without importing it."""

from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec

from uav_mec_core import InputError

_ROS_MODULES = (
    "rclpy",
    "diagnostic_msgs",
    "nav_msgs",
    "sensor_msgs",
    "std_srvs",
    "tf2_msgs",
    "visualization_msgs",
    "uav_mec_interfaces",
)
_KILTED_RCLPY = 9


def fastdds_major() -> int:
    """The major version of Fast DDS: 3 from Kilted on, and 2 in earlier releases."""
    try:
        return 3 if int(version("rclpy").split(".")[0]) >= _KILTED_RCLPY else 2
    except PackageNotFoundError:
        return 2


def require_ros(command: str) -> None:
    if missing := [name for name in _ROS_MODULES if find_spec(name) is None]:
        raise InputError(
            f"{command} needs ROS 2, and this Python lacks {', '.join(missing)}. pip brings them on Linux x86-64 only; "
            "elsewhere install ROS 2, run `colcon build` in ros2_ws/ and source its install/setup.sh. "
            "`uav-mec simulate` runs a mission without ROS"
        )
