"""The node of one edge cloud, where real tasks run. It runs what UAVs relay to it, first come first served."""

import math
from typing import Any

from rclpy.node import Node

from uav_mec_core import InputError

from ..ros import task_topics
from ..ros.convert import from_ros, to_ros
from ..ros.names import cloud_names
from ..ros.process import run
from ..ros.scenario_source import ScenarioSource
from ..ros.shell import Shell
from ..ros.task_workers import start_runner
from ..tasks.cloud import cloud_workers
from ..tasks.messages import TaskBatch, TaskReport
from ..tasks.runner import DROPPED

_REPORT_INTERVAL_S = 0.2  # on the wall clock


class CloudShell(Shell):
    """An edge cloud takes no turns, so no other node ever waits for it."""

    def __init__(self, node: Node) -> None:
        self._source = ScenarioSource(node)
        super().__init__(node, self._source.scenario)
        names = cloud_names(self.scenario)
        name = node.get_name()
        if name not in names:
            raise InputError(f'the scenario has no edge cloud for the node "{name}"; name it one of {names}')
        application = self.parameter("application", "", "FILE.py:FUNCTION, which runs real tasks.")
        self._runner = start_runner(self, application, cloud_workers(self.scenario, names.index(name)))
        self._server = len(self.uav_names) + names.index(name)
        self._reported_s = -math.inf
        self.advertise(task_topics.REPORTS)
        self.subscribe(task_topics.BATCHES.of(name), self._on_batch)
        self.follow_clock()

    def advance(self, now_s: float) -> None:
        if self._source.conflict:
            raise InputError(self._source.conflict)
        results = tuple(result for result in self._runner.take_results() if result.error != DROPPED)
        if results or now_s > self._reported_s + _REPORT_INTERVAL_S:
            report = TaskReport(
                tick=max(self.pace.tick(now_s), 0),
                server=self._server,
                leaving=False,
                held=tuple(self._runner.held()),
                results=results,
            )
            self.publish(task_topics.REPORTS, to_ros(report, self.slot_s))
            self._reported_s = now_s

    def keep_alive(self, now_s: float) -> None:
        """Its reports are its signs of life."""

    def close(self) -> None:
        self._runner.close()

    def _on_batch(self, ros_message: Any) -> None:
        batch = from_ros(TaskBatch, ros_message)
        for ticket in batch.dropped:
            self._runner.drop(ticket)
        for task in batch.tasks:
            self._runner.submit(task.ticket, task.payload)


def main() -> None:
    run(lambda: [CloudShell(Node("cloud"))])


if __name__ == "__main__":
    main()
