"""Every topic, with its type and its quality of service at both ends. Names are relative to the fleet's namespace."""

from dataclasses import dataclass, replace
from typing import Any

from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, NavSatFix
from tf2_msgs.msg import TFMessage
from uav_mec_interfaces import msg


@dataclass(frozen=True)
class Topic:
    """A topic's name, its ROS type, and how its messages are delivered."""

    name: str
    kind: Any
    latched: bool = False  # a late reader gets the last message, and only the last is ever sent again
    any_writer: bool = False  # read as best effort, which matches every writer
    backlog: int = 64  # the messages that a busy reader keeps
    bundled: bool = False  # its copies may reach the recorder in `BUNDLES`

    def of(self, uav_name: str) -> "Topic":
        """The same topic in a UAV's or an edge cloud's namespace."""
        return replace(self, name=f"{uav_name}/{self.name}")

    @property
    def writer_qos(self) -> QoSProfile:
        return QoSProfile(depth=1 if self.latched else self.backlog // 4, durability=self._durability)

    @property
    def reader_qos(self) -> QoSProfile:
        reliability = ReliabilityPolicy.BEST_EFFORT if self.any_writer else ReliabilityPolicy.RELIABLE
        return QoSProfile(depth=self.backlog, durability=self._durability, reliability=reliability)

    @property
    def _durability(self) -> DurabilityPolicy:
        return DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE


WAYPOINTS = Topic("waypoints", msg.Waypoints, latched=True, bundled=True)
OFFLOADING = Topic("offloading", msg.Offloading, latched=True, bundled=True)
TELEMETRY = Topic("telemetry", msg.Telemetry, bundled=True)
BEACON = Topic("beacon", msg.Beacon, bundled=True)
PROCESSED = Topic("processed", msg.Processed, bundled=True)
UPLINK = Topic("uplink", msg.Uplink, bundled=True)
ODOM = Topic("odom", Odometry, bundled=True)
BATTERY = Topic("battery", BatteryState, bundled=True)
FIX = Topic("fix", NavSatFix, bundled=True)
PATH = Topic("path", Path, latched=True, bundled=True)

CLOCK = Topic("clock", Clock, any_writer=True)
DEVICES = Topic("devices", msg.Devices, bundled=True)
TASKS = Topic("fleet/tasks", msg.Tasks, bundled=True)
DEVICE_ORDERS = Topic("fleet/device_orders", msg.DeviceOrders, bundled=True)
STATUS = Topic("fleet/status", msg.FleetStatus, latched=True, bundled=True)
EVENTS = Topic("fleet/events", msg.Event, backlog=1024)
SCENARIO = Topic("fleet/scenario", msg.MissionScenario, latched=True)
SITE_MAP = Topic("fleet/site_map", msg.SiteMap, latched=True)
TF = Topic("tf", TFMessage, backlog=1024, bundled=True)
TF_STATIC = Topic("tf_static", TFMessage, latched=True)

UAV_TURNS = Topic("turns/uavs", msg.Turn, backlog=2048)
WORLD_TURNS = Topic("turns/world", msg.Turn)
GROUND_TURNS = Topic("turns/ground", msg.Turn)
RECORDER_TURNS = Topic("turns/recorder", msg.Turn)
BUNDLES = Topic("recorder/bundles", msg.Bundle, backlog=256)

PER_UAV = (WAYPOINTS, OFFLOADING, TELEMETRY, BEACON, PROCESSED, UPLINK, ODOM, BATTERY, FIX, PATH)
FLEET_WIDE = (CLOCK, DEVICES, TASKS, DEVICE_ORDERS, STATUS, EVENTS, TF, TF_STATIC)
TURNS = (UAV_TURNS, WORLD_TURNS, GROUND_TURNS, RECORDER_TURNS)
