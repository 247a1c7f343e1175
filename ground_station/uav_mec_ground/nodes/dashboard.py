"""The node that serves the dashboard. It reads the run's history, and calls the ground station's services."""

import os
import queue
from concurrent.futures import Future
from dataclasses import dataclass, field

from rclpy.node import Node

from uav_mec_ctrl.processes.supervision import SUPERVISED, Notice, report
from uav_mec_ctrl.ros.names import DASHBOARD
from uav_mec_ctrl.ros.process import run
from uav_mec_planner import InputError

from ..mission.operator import Answer
from ..views.dashboard import Dashboard
from .commands import Call, Commands, release_command
from .run_shell import RunShell


@dataclass
class _Press(Call):
    """The press of a button, for whose answer a thread of the web server waits."""

    answer: "Future[Answer]" = field(default_factory=Future)


class DashboardShell(RunShell):
    """Serves the page. It takes no turns and subscribes to nothing, so no other node ever waits for it."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        if self.folder is None:
            raise InputError("the dashboard needs a folder; add --ros-args -p run_folder:=DIR")
        port = int(self.parameter("port", 0.0, "On 127.0.0.1. Default: a free one."))
        self._commands = Commands(node)
        self._pressed: queue.SimpleQueue[_Press] = queue.SimpleQueue()
        self._press: _Press | None = None
        tick_s = self.slot_s / self.speed if self.speed else 0
        try:
            self._dashboard = Dashboard(self.folder, port, self._command, tick_s)
        except (OSError, OverflowError) as error:
            self.warn(f"the dashboard cannot have port {port} ({error}), and takes a free one")
            self._dashboard = Dashboard(self.folder, 0, self._command, tick_s)
        self._dashboard.start()
        address = f"dashboard at {self._dashboard.url}"  # with the token, so it goes to no log
        if SUPERVISED in os.environ:
            report(Notice(address))
        else:
            print(address, flush=True)

    def advance(self, now_s: float) -> None:
        """Send one command at a time, so that they arrive in the order in which they were pressed."""
        if self._press is None:
            if self._pressed.empty():
                return
            self._press = self._pressed.get()
        answer = self._commands.attend(self._press, now_s)
        if answer is not None:
            self._press.answer.set_result(answer)
            self._press = None

    def keep_alive(self, now_s: float) -> None:
        """Publish nothing, since no node listens for the dashboard's signs of life."""

    def close(self) -> None:
        self._dashboard.close()

    def _command(self, command: str, uav: int | None = None) -> Answer:
        """Hand a command to the node's thread, which alone uses ROS, and wait for the answer."""
        service = command if uav is None else release_command(self.uav_names[uav])
        press = _Press(command=service)
        self._pressed.put(press)
        return press.answer.result()


def main() -> None:
    run(lambda: [DashboardShell(Node(DASHBOARD))])


if __name__ == "__main__":
    main()
