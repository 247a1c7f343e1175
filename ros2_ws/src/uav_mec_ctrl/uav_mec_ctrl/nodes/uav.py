"""The node of one UAV. Given the ROS names of several as arguments, one process holds the nodes of all."""

import sys
from typing import TYPE_CHECKING, Any

from rclpy.node import Node
from rclpy.utilities import remove_ros_args

from uav_mec_planner.model.messages import Offloading, Telemetry, UavState, Uplink, Waypoints

from ..onboard.server import EdgeServer
from ..simulation.uav import SimulatedUav
from . import topics
from .logbook import LogbookFile
from .middleware import quiet_node
from .names import GROUND, WORLD, find_uav
from .process import run
from .shell import Shell
from .uav_views import UavViews

if TYPE_CHECKING:
    from ..onboard.vehicles.mavlink import MavlinkVehicle
    from .servers import OnboardTasks


class UavShell(Shell):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        wanted = self.parameter("uav", node.get_name(), "Its id in the scenario. Default: the node's name.")
        index = find_uav(self.scenario, wanted)
        mission = self.parameter("mission", "", "The only mission to obey. Default: the first that it hears of.")
        self._row, name = self.scenario.uavs[index], self.uav_names[index]
        self._vehicle, self._tasks = self._autopilot(index), self._real_tasks(index)
        server = self._tasks.server if self._tasks else EdgeServer
        self._uav, self._notice = SimulatedUav(self.scenario, index, mission, self._vehicle, server), ""
        self._unshown: Telemetry | None = None
        self._logbook: LogbookFile | None = None
        if self.scenario.rotates and self._row.turnaround_s is not None:
            self._logbook = LogbookFile(
                self._uav.agent, self.folder.path if self.folder else None, f"{node.get_namespace()}/{name}"
            )
        own = (topics.TELEMETRY, topics.BEACON, topics.PROCESSED)
        self._telemetry, self._beacon, self._processed = (topic.of(name) for topic in own)
        self._views = UavViews(self.scenario, index, name)
        self.offer(self._telemetry, self._beacon, self._processed, *self._views.topics)
        self.listen(topics.WAYPOINTS.of(name), Waypoints)
        self.listen(topics.OFFLOADING.of(name), Offloading)
        self.listen(topics.UPLINK.of(name), Uplink)
        self.follow_clock()
        self.join(name, topics.UAV_TURNS, {topics.WORLD_TURNS: [WORLD], topics.GROUND_TURNS: [GROUND]}, stage=1)

    def advance(self, now_s: float) -> None:
        if self._unshown is not None:  # only now that the other UAVs of this process have reported too
            for view in self._views.show(self._unshown, self._vehicle.charge if self._vehicle else None):
                self.publish(*view)
        tick, self._unshown = self.pace.tick(now_s), None
        if self.tick < 0 and self._logbook and not self._logbook.settled(tick):
            return
        for message in self.inbox.take(self.tick):
            if not (self._logbook and self._logbook.predates(message)):
                self._uav.receive(message)
        if tick > self.tick and self.peers_finished(tick - 1, now_s):
            self._step(tick)
        if self._tasks:
            self._tasks.advance(self._uav)

    def on_message(self, topic: str, kind: type, twin: Any) -> None:
        super().on_message(topic, kind, twin)
        if self._logbook and kind is Offloading:
            self._logbook.heard_mission = twin.mission

    def close(self) -> None:
        self._uav.close()
        if self._tasks:
            self._tasks.close()

    def _step(self, tick: int) -> None:
        telemetry, beacon, processed = self._uav.step(tick)
        if processed is not None:
            self.say(self._processed, processed)
        if beacon is not None:
            self.say(self._beacon, beacon)
        if telemetry is not None:
            self.say(self._telemetry, telemetry, uav_id=self._row.id)
        self.end_turn(tick)
        if self._logbook and (fault := self._logbook.update()):
            self.warn(
                f"{self._row.id}: it cannot rejoin if its computer restarts, for its logbook was not saved: {fault}"
            )
        if telemetry is not None and self._row.autopilot and telemetry.notice != self._notice:
            self._notice = telemetry.notice
            if self._notice or telemetry.state is UavState.READY:
                self.warn(f"{self._row.id}: {self._notice or 'ready'}")
        self._unshown, self.stirred = telemetry, True

    def _real_tasks(self, index: int) -> "OnboardTasks | None":
        if not (application := self.parameter("application", "", "FILE.py:FUNCTION, which runs real tasks.")):
            return None
        from .servers import OnboardTasks

        return OnboardTasks(self, index, application)

    def _autopilot(self, index: int) -> "MavlinkVehicle | None":
        arm = self.parameter("arm", False, "Whether it may arm the UAV's autopilot, if its row has one.")
        if self._row.autopilot is None:
            return None
        from ..onboard.vehicles.mavlink import NOT_ALLOWED, MavlinkVehicle  # pymavlink is slow to import

        if not arm:
            self.warn(f"{self._row.id}: {NOT_ALLOWED}")
        return MavlinkVehicle(self.scenario, index, arm, self.speed)


def main() -> None:
    names = remove_ros_args(sys.argv)[1:]
    run(lambda: [UavShell(node) for node in (map(quiet_node, names) if names else [Node("uav")])])


if __name__ == "__main__":
    main()
