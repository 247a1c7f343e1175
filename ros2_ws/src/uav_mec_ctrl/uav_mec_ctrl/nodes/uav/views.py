"""One UAV in standard ROS messages: its odometry, battery, transform and GNSS fix."""

import math
from collections.abc import Iterator
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus
from tf2_msgs.msg import TFMessage

from uav_mec_core import Scenario
from uav_mec_core.messages import Telemetry, UavState
from uav_mec_core.site.geodesy import to_geodetic_deg

from ...ros import topics
from ...ros.convert import restamp
from ...ros.topics import Topic

_UNKNOWN = dict.fromkeys(("voltage", "temperature", "current", "charge", "capacity", "design_capacity"), math.nan)


class UavViews:
    """Its messages are made once, and filled again in each tick. `frames` sets out the tree of transforms."""

    def __init__(self, scenario: Scenario, index: int, name: str) -> None:
        self._origin, self._slot_s, self._uav = scenario.origin, scenario.time.slot_s, scenario.uavs[index]
        self._odom_frame, self._body_frame = f"{name}/odom", f"{name}/base_link"
        discharging = BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
        self._odometry = Odometry(child_frame_id=name)
        self._battery = BatteryState(present=True, power_supply_status=discharging, **_UNKNOWN)
        self._tf = TFMessage(transforms=[TransformStamped(child_frame_id=self._body_frame)])
        self._fix = NavSatFix(status=NavSatStatus(service=NavSatStatus.SERVICE_GPS))
        self.topics = [topics.ODOM.of(name), topics.BATTERY.of(name), topics.TF]
        self.topics += [topics.FIX.of(name)] if self._origin else []

    def show(self, telemetry: Telemetry, charge: float | None) -> Iterator[tuple[Topic, Any]]:
        """Of a battery only the share that is left is known: an autopilot's `charge`, or that of `battery_wh`."""
        odometry, battery, (transform,), fix = self._odometry, self._battery, self._tf.transforms, self._fix
        time_s, position_m = telemetry.tick * self._slot_s, telemetry.position_m.tolist()
        restamp(odometry.header, time_s)
        _fill(odometry.pose.pose.position, position_m)
        _fill(odometry.twist.twist.linear, telemetry.velocity_mps.tolist())
        restamp(transform.header, time_s, self._odom_frame)
        _fill(transform.transform.translation, position_m)
        if self._uav.autopilot is None and self._uav.battery_wh:
            charge = min(max(telemetry.battery_left_j / (self._uav.battery_wh * 3600), 0), 1)
        restamp(battery.header, time_s)
        battery.percentage = math.nan if charge is None else float(charge)
        if self._origin:
            restamp(fix.header, time_s, self._body_frame)
            preparing = telemetry.state is UavState.PREPARING
            fix.status.status = NavSatStatus.STATUS_NO_FIX if preparing else NavSatStatus.STATUS_FIX
            fix.latitude, fix.longitude = to_geodetic_deg(self._origin, telemetry.position_m).tolist()
            fix.altitude = float(self._origin.alt_m + position_m[2])  # above mean sea level, not the ellipsoid
        return zip(self.topics, (odometry, battery, self._tf, fix), strict=False)


def _fill(vector: Any, values: list[float]) -> None:
    vector.x, vector.y, vector.z = map(float, values)
