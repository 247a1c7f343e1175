"""What the files in launch/ share: a list of members, as actions of ROS 2's launch system."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription
from uav_mec_ctrl.ros.launch_arguments import ARGUMENTS

from .members import Member

GROUND_ARGUMENTS = ("method", "planner", "planner_keys")


def describe(arguments: Sequence[str], members: Callable[[Mapping[str, str]], Sequence[Member]]) -> Any:
    """The launch description of those members. It takes `scenario`, `namespace`, `speed`, and `arguments`."""

    def start(context: Any) -> list[Any]:
        values = context.launch_configurations
        return [_action(member, values["namespace"], member.restarts) for member in members(values)]

    names = ["scenario", "namespace", "speed", *arguments]
    declared = [DeclareLaunchArgument(name, **ARGUMENTS[name]) for name in names]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _action(member: Member, namespace: str, restarts_left: int) -> Any:
    """The action that runs a member. Launch's own `respawn` would also restart a ground station that has finished."""

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        if restarts_left and member.may_restart(event.returncode):
            return _action(member, namespace, restarts_left - 1)
        return Shutdown(reason=f"{member.name} has ended") if member.vital else None

    python, *arguments = member.command
    return Node(
        executable=python,
        arguments=arguments,
        exec_name=member.name,
        namespace=namespace,
        ros_arguments=member.ros_arguments,
        output="screen",
        on_exit=on_exit,
    )
