"""A short-lived node that reads a fleet's status and commands it, for `uav-mec fleet`."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import rclpy
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from uav_mec_core.errors import suggest
from uav_mec_core.messages import FleetStatus
from uav_mec_ctrl.ros import topics
from uav_mec_ctrl.ros.convert import from_ros
from uav_mec_ctrl.ros.middleware import quiet_node, starting_ros
from uav_mec_ctrl.ros.names import ros_names
from uav_mec_ground.mission.operator import Answer
from uav_mec_ground.nodes.commands import Call, Commands, release_command
from uav_mec_planner import InputError

_SPIN_S = 0.02
_FIRST_STATUS_S = 1.0  # a station whose clock has not started has no status, but takes commands


class NamedStatus(NamedTuple):
    status: FleetStatus
    uav_ids: list[str]


class RemoteControl:
    """Each method gives None if no ground station is found within `timeout_s`."""

    def __init__(self, node: Node, executor: Any, timeout_s: float) -> None:
        self._executor = executor
        self._timeout_s = timeout_s
        self._commands = Commands(node)
        self._latest: NamedStatus | None = None
        node.create_subscription(topics.STATUS.kind, topics.STATUS.name, self._on_status, topics.STATUS.reader_qos)

    def status(self) -> NamedStatus | None:
        self._spin_until(lambda: self._latest is not None, self._timeout_s)
        return self._latest

    def command(self, command: str) -> Answer | None:
        if not self._spin_until(lambda: self._commands.reachable(command), self._timeout_s):
            return None
        # DDS announces endpoints in order, so a station that sends the status knows where to send the answer.
        self._spin_until(lambda: self._latest is not None, _FIRST_STATUS_S)
        call = Call(command)
        while (answer := self._commands.attend(call, time.monotonic())) is None:
            self._executor.spin_once(timeout_sec=_SPIN_S)
        return answer

    def release(self, uav: str) -> Answer | None:
        found = self.status()
        if found is None:
            return None
        if uav not in found.uav_ids:
            raise InputError(f'the fleet has no UAV "{uav}"; {suggest(uav, found.uav_ids)}')
        node_name = ros_names(found.uav_ids)[found.uav_ids.index(uav)]
        answer = self.command(release_command(node_name))
        if answer is None:  # the station has no such service
            text = f"{uav} needs no release: only a UAV with an autopilot and a turnaround_s does"
            return Answer(accepted=False, text=text)
        return answer

    def _on_status(self, ros_message: Any) -> None:
        self._latest = NamedStatus(status=from_ros(FleetStatus, ros_message), uav_ids=list(ros_message.uav_ids))

    def _spin_until(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not condition() and time.monotonic() < deadline_s:
            self._executor.spin_once(timeout_sec=_SPIN_S)
        return condition()


@contextmanager
def remote_control(namespace: str, timeout_s: float) -> Iterator[RemoteControl]:
    with ExitStack() as closing:
        closing.callback(rclpy.try_shutdown)
        with starting_ros(closing, ["--ros-args", "--disable-external-lib-logs"]):
            try:
                node = quiet_node(f"operator_{os.getpid()}", namespace=namespace)
            except InvalidNamespaceException:
                raise InputError(f'"{namespace}" is no ROS namespace; write one like /north') from None
        closing.callback(node.destroy_node)
        executor = SingleThreadedExecutor()
        closing.callback(executor.shutdown)
        executor.add_node(node)
        yield RemoteControl(node, executor, timeout_s)
