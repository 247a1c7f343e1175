"""The part of a UAV's node that runs real tasks."""

from typing import Any

from uav_mec_core import Scenario
from uav_mec_core.messages import UavState
from uav_mec_core.messages.rejections import Rejection

from ...onboard.aircraft import Aircraft
from ...onboard.server import Backhaul
from ...ros import task_topics
from ...ros.convert import from_ros, to_ros
from ...ros.names import cloud_names
from ...ros.shell import Shell
from ...ros.task_workers import start_runner, wall_clock_speed
from ...tasks.messages import TaskBatch
from ...tasks.server import TaskServer


class OnboardTasks:
    """Build the UAV's agent with `server`, and call `advance` whenever the node advances."""

    def __init__(self, shell: Shell, index: int, application: str) -> None:
        self._shell = shell
        self._uav_id = shell.scenario.uavs[index].id
        self._warned_of: set[Rejection] = set()
        self._speed = wall_clock_speed(shell)
        self._runner = start_runner(shell, application)
        self._cloud_topics = [task_topics.BATCHES.of(name) for name in cloud_names(shell.scenario)]
        shell.advertise(task_topics.REPORTS, *self._cloud_topics)
        shell.subscribe(task_topics.BATCHES.of(shell.uav_names[index]), self._on_batch)

    def server(self, scenario: Scenario, index: int, backhaul: Backhaul | None) -> TaskServer:
        self._server = TaskServer(scenario, index, backhaul, self._runner, self._speed)
        return self._server

    def advance(self, aircraft: Aircraft) -> None:
        """Start the tasks that have become due, and send what has ended or is to be relayed."""
        shell = self._shell
        if aircraft.state is UavState.FAILED:
            self.close()
            return
        report, relays = self._server.attend(shell.tick, aircraft.agent)
        for cloud, batch in relays.items():
            shell.publish(self._cloud_topics[cloud], to_ros(batch, shell.slot_s))
        if report is not None:
            shell.publish(task_topics.REPORTS, to_ros(report, shell.slot_s))

    def close(self) -> None:
        self._runner.close(wait=False)

    def _on_batch(self, ros_message: Any) -> None:
        rejection = self._server.accept(from_ros(TaskBatch, ros_message))
        if rejection and rejection not in self._warned_of:
            self._warned_of.add(rejection)
            self._shell.warn(f"{self._uav_id}: {rejection.notice('task batch')}")
