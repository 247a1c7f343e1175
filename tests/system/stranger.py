"""A plain ROS 2 program with default settings. For so many seconds it listens for a fleet, and tries to hold it."""

import sys
import time

import rclpy
from std_srvs.srv import Trigger
from uav_mec_interfaces.msg import FleetStatus

rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
node = rclpy.create_node("stranger")
heard, call = [], None
node.create_subscription(FleetStatus, "/fleet/status", heard.append, 1)
hold = node.create_client(Trigger, "/fleet/hold")
deadline_s = time.monotonic() + float(sys.argv[1])
while time.monotonic() < deadline_s and not (heard and heard[-1].held):
    rclpy.spin_once(node, timeout_sec=0.1)
    if call is None and hold.service_is_ready():
        call = hold.call_async(Trigger.Request())
print("heard" if heard else "deaf", "commanded" if call else "powerless")
rclpy.shutdown()
