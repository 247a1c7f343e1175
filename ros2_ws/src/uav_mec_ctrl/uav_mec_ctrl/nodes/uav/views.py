"""One UAV in standard ROS messages: its odometry, battery, transform and GNSS fix."""

import math
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus
from tf2_msgs.msg import TFMessage

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Telemetry, UavState
from uav_mec_core.scenario.rows import J_PER_WH
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg

from ...ros import topics
from ...ros.convert import restamp
from ...ros.topics import Topic

_UNKNOWN = dict.fromkeys(("voltage", "temperature", "current", "charge", "capacity", "design_capacity"), math.nan)


class UavViews:
    """Its messages are made once, and filled again in each tick. docs/ros.md sets out the tree of transforms."""

    def __init__(self, scenario: Scenario, index: int, name: str) -> None:
        self._origin = scenario.origin
        self._slot_s = scenario.time.slot_s
        self._uav = scenario.uavs[index]
        self._odom_frame = f"{name}/odom"
        self._body_frame = f"{name}/base_link"
        self._odometry = Odometry(child_frame_id=name)
        discharging = BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
        self._battery = BatteryState(present=True, power_supply_status=discharging, **_UNKNOWN)
        self._transform = TransformStamped(child_frame_id=self._body_frame)
        self._fix = NavSatFix(status=NavSatStatus(service=NavSatStatus.SERVICE_GPS))
        self._messages: list[tuple[Topic, Any]] = [
            (topics.ODOM.of(name), self._odometry),
            (topics.BATTERY.of(name), self._battery),
            (topics.TF, TFMessage(transforms=[self._transform])),
        ]
        if self._origin:
            self._messages.append((topics.FIX.of(name), self._fix))

    @property
    def topics(self) -> list[Topic]:
        return [topic for topic, _ in self._messages]

    def show(self, telemetry: Telemetry, charge: float | None) -> list[tuple[Topic, Any]]:
        """Each topic with its message for this telemetry. `charge` is an autopilot's, as a share of a full battery."""
        time_s = telemetry.tick * self._slot_s
        self._fill_motion(telemetry, time_s)
        self._fill_battery(telemetry, time_s, charge)
        if self._origin:
            self._fill_fix(telemetry, time_s, self._origin)
        return self._messages

    def _fill_motion(self, telemetry: Telemetry, time_s: float) -> None:
        restamp(self._odometry.header, time_s)
        _fill(self._odometry.pose.pose.position, telemetry.position_m)
        _fill(self._odometry.twist.twist.linear, telemetry.velocity_mps)
        restamp(self._transform.header, time_s, self._odom_frame)
        _fill(self._transform.transform.translation, telemetry.position_m)

    def _fill_battery(self, telemetry: Telemetry, time_s: float, charge: float | None) -> None:
        """Only the share that is left is known: the autopilot's, or for a kinematic UAV that of `battery_wh`."""
        if self._uav.autopilot is None and self._uav.battery_wh:
            charge = min(max(telemetry.battery_left_j / (self._uav.battery_wh * J_PER_WH), 0), 1)
        restamp(self._battery.header, time_s)
        self._battery.percentage = math.nan if charge is None else float(charge)

    def _fill_fix(self, telemetry: Telemetry, time_s: float, origin: Origin) -> None:
        fix = self._fix
        restamp(fix.header, time_s, self._body_frame)
        preparing = telemetry.state is UavState.PREPARING
        fix.status.status = NavSatStatus.STATUS_NO_FIX if preparing else NavSatStatus.STATUS_FIX
        fix.latitude, fix.longitude = to_geodetic_deg(origin, telemetry.position_m).tolist()
        fix.altitude = float(origin.alt_m + telemetry.position_m[2])  # above mean sea level, not the ellipsoid


def _fill(vector: Any, values: Floats) -> None:
    vector.x, vector.y, vector.z = map(float, values.tolist())
