"""One UAV: ros2 launch uav_mec_ctrl uav.launch.py uav:=ID

It needs only the onboard install, and takes the scenario from the ground station.
"""

import sys

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchDescription
from uav_mec_ctrl.ros.launch_arguments import ARGUMENTS, is_true, ros_arguments
from uav_mec_ctrl.ros.names import ros_names


def start(context):
    values = context.launch_configurations
    (name,) = ros_names([values["uav"]])
    parameters = {key: values[key] for key in ("uav", "scenario", "speed")} | {"arm": is_true(values["arm"])}
    node = Node(
        executable=sys.executable,
        arguments=["-m", "uav_mec_ctrl.nodes.uav"],
        exec_name=name,
        namespace=values["namespace"],
        ros_arguments=ros_arguments(name, parameters),
        output="screen",
    )
    return [node]


def generate_launch_description():
    declared = [DeclareLaunchArgument(name, **ARGUMENTS[name]) for name in ("uav", "namespace", "speed", "arm")]
    scenario = DeclareLaunchArgument("scenario", default_value="", description="A file that the station's must equal.")
    return LaunchDescription([*declared, scenario, OpaqueFunction(function=start)])
