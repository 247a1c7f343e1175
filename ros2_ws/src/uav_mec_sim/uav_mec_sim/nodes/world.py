"""The node that keeps the clock and simulates the devices."""

from rclpy.node import Node

from uav_mec_core.messages import Processed
from uav_mec_ctrl.ros import topics
from uav_mec_ctrl.ros.names import WORLD
from uav_mec_ctrl.ros.process import run

from ..world.world import World
from .clock import ClockShell


class WorldShell(ClockShell):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._world = World(self.scenario, self.warn)
        for name in self.uav_names:
            self.listen(topics.PROCESSED.of(name), Processed)
        self.join_as_world()

    def close(self) -> None:
        if self.folder is not None:
            self.folder.note_separation(self.scenario, self._world.min_separation_m)

    def _step(self, tick: int) -> None:
        for message in self.inbox.take(tick):
            self._world.receive(message)
        reports = self._world.step(tick)
        self._report(reports.devices, reports.tasks, reports.uplinks)


def main() -> None:
    run(lambda: [WorldShell(Node(WORLD))])


if __name__ == "__main__":
    main()
