"""The node that takes the world's place where real tasks run: it keeps the clock, and devices connect to it."""

import time
from pathlib import Path
from typing import Any

from rclpy.node import Node

from uav_mec_core.messages import DeviceOrders
from uav_mec_ctrl.processes.supervision import Notice, report
from uav_mec_ctrl.ros import task_topics
from uav_mec_ctrl.ros.convert import from_ros, to_ros
from uav_mec_ctrl.ros.names import WORLD, cloud_names
from uav_mec_ctrl.ros.process import run
from uav_mec_ctrl.ros.task_workers import wall_clock_speed
from uav_mec_ctrl.ros.topics import Topic
from uav_mec_ctrl.tasks.endpoint import Endpoint
from uav_mec_ctrl.tasks.messages import TaskReport
from uav_mec_planner import InputError

from ..gateway.gateway import Gateway
from ..gateway.sessions import Sessions
from .clock import ClockShell


class GatewayShell(ClockShell):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        address = self.parameter("tasks", "", "ipc://PATH or tcp://HOST:PORT, where devices connect.")
        keys = self.parameter("task_keys", "", "The folder with the keys of the gateway and the devices.")
        if self.folder is None:
            raise InputError("the gateway needs a folder; add --ros-args -p run_folder:=DIR")
        self._run = self.folder
        self._gateway = Gateway(self.scenario, self.folder.path / "logs", wall_clock_speed(self), self.warn)
        keys_folder = Path(keys) if keys else None
        self._endpoint = Endpoint(address, keys_folder, self.scenario.device.ids)
        self._sessions = Sessions(self.scenario, self._gateway, self._endpoint, self.warn)
        server_names = [*self.uav_names, *cloud_names(self.scenario)]
        self._batch_topics = [task_topics.BATCHES.of(name) for name in server_names]
        self.advertise(task_topics.LOAD, *self._batch_topics)
        self.subscribe(task_topics.REPORTS, self._on_report)
        self.join_as_world()
        report(Notice(f"taking tasks at {address}"))

    def advance(self, now_s: float) -> None:
        self.busy = self._sessions.serve(now_s)
        super().advance(time.monotonic())

    def on_message(self, topic: str, kind: type, ros_message: Any) -> None:
        super().on_message(topic, kind, ros_message)
        if kind is DeviceOrders and ros_message.tick == self.tick:  # a device starts on its orders at once
            self._take_messages(self.tick)

    def on_turn(self, topic: Topic, turn: Any) -> None:
        super().on_turn(topic, turn)
        if not self.clock_started and turn.tick >= 0:  # this node has been restarted, and the others have counted on
            self.resume_clock(turn.tick)

    def close(self) -> None:
        """End the tasks if the mission is over. If it goes on, the clients keep them for the next gateway."""
        if self._run.summary_path.exists():
            self._sessions.end(time.monotonic())
            self._run.note_separation(self.scenario, self._gateway.min_separation_m)
        self._endpoint.close()

    def _on_report(self, ros_message: Any) -> None:
        self._gateway.receive(from_ros(TaskReport, ros_message), time.monotonic())

    def _take_messages(self, tick: int) -> None:
        for message in self.inbox.take(tick):
            self._gateway.receive(message, time.monotonic())

    def _step(self, tick: int) -> None:
        self._take_messages(tick)
        reports = self._gateway.step(tick, time.monotonic())
        self.publish_in_turn(task_topics.LOAD, reports.load)
        self._report(reports.devices, reports.tasks, reports.uplinks)
        for server, batch in reports.batches.items():  # after the turn, so that the station does not wait for them
            self.publish(self._batch_topics[server], to_ros(batch, self.slot_s))


def main() -> None:
    run(lambda: [GatewayShell(Node(WORLD))])


if __name__ == "__main__":
    main()
