"""The node of one UAV. Given the ROS names of several as arguments, one process holds the nodes of all."""

import sys

from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.utilities import remove_ros_args
from uav_mec_planner import InputError
from uav_mec_planner.model.errors import suggest
from uav_mec_planner.model.messages import Offloading, Uplink, Waypoints

from ..simulation.uav import SimulatedUav
from . import topics, views
from .names import GROUND, WORLD
from .process import run
from .shell import Shell


class UavShell(Shell):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        index = self._find(self.parameter("uav", node.get_name(), "Its id in the scenario. Default: the node's name."))
        mission = self.parameter("mission", "", "The only mission to obey. Default: the first that it hears of.")
        self._row, name = self.scenario.uavs[index], self.uav_names[index]
        self._uav = SimulatedUav(self.scenario, index, mission)
        own = (topics.TELEMETRY, topics.BEACON, topics.ODOM, topics.BATTERY)
        self._telemetry, self._beacon, self._odom, self._battery = (topic.of(name) for topic in own)
        self._frame = name
        self.offer(self._telemetry, self._beacon, self._odom, self._battery)
        self.listen(topics.WAYPOINTS.of(name), Waypoints)
        self.listen(topics.OFFLOADING.of(name), Offloading)
        self.listen(topics.UPLINK.of(name), Uplink)
        self.follow_clock()
        self.join(name, topics.UAV_TURNS, {topics.WORLD_TURNS: [WORLD], topics.GROUND_TURNS: [GROUND]}, stage=1)

    def advance(self, now_s: float) -> None:
        for message in self.inbox.take(self.tick):
            self._uav.receive(message)
        tick = self.pace.tick(now_s)
        if tick > self.tick and self.barrier.passed(tick - 1, self.pace.since_s, now_s):
            self._step(tick)

    def close(self) -> None:
        self._uav.close()

    def _step(self, tick: int) -> None:
        telemetry, beacon = self._uav.step(tick)
        if beacon is not None:
            self.say(self._beacon, beacon)
        if telemetry is not None:
            self.say(self._telemetry, telemetry, uav_id=self._row.id)
        self.end_turn(tick)
        if telemetry is not None:
            self.publish(self._odom, views.odometry(telemetry, self.slot_s, self._frame))
            self.publish(self._battery, views.battery(telemetry, self.slot_s, self._row))

    def _find(self, wanted: str) -> int:
        ids = [uav.id for uav in self.scenario.uavs]
        for known in (ids, self.uav_names):
            if wanted in known:
                return known.index(wanted)
        raise InputError(f'the parameter uav is "{wanted}", and the scenario has no such UAV; {suggest(wanted, ids)}')


def _shared_node(name: str) -> Node:
    """Without the services, which would be most of what a large fleet has to discover."""
    quiet = [Parameter("start_type_description_service", value=False)]
    return Node(name, start_parameter_services=False, parameter_overrides=quiet)


def main() -> None:
    names = remove_ros_args(sys.argv)[1:]
    run(lambda: [UavShell(node) for node in (map(_shared_node, names) if names else [Node("uav")])])


if __name__ == "__main__":
    main()
