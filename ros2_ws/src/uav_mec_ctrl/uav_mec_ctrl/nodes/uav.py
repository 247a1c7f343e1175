"""The node of one UAV. Given the ROS names of several as arguments, one process holds the nodes of all."""

import sys

from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.utilities import remove_ros_args

from uav_mec_planner.model.messages import Offloading, Uplink, Waypoints

from ..onboard.vehicles import Vehicle
from ..simulation.uav import SimulatedUav
from . import topics, views
from .names import GROUND, WORLD, find_uav
from .process import run
from .shell import Shell


class UavShell(Shell):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        wanted = self.parameter("uav", node.get_name(), "Its id in the scenario. Default: the node's name.")
        index = find_uav(self.scenario, wanted)
        mission = self.parameter("mission", "", "The only mission to obey. Default: the first that it hears of.")
        self._row, name = self.scenario.uavs[index], self.uav_names[index]
        self._uav, self._notice = SimulatedUav(self.scenario, index, mission, self._autopilot(index)), ""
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
        if tick > self.tick and self.peers_finished(tick - 1, now_s):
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
        if telemetry is not None and self._row.autopilot and telemetry.notice != self._notice:
            self._notice = telemetry.notice
            self.warn(f"{self._row.id}: {self._notice or 'ready'}")
        if telemetry is not None:
            self.publish(self._odom, views.odometry(telemetry, self.slot_s, self._frame))
            self.publish(self._battery, views.battery(telemetry, self.slot_s, self._row))

    def _autopilot(self, index: int) -> Vehicle | None:
        arm = self.parameter("arm", False, "Whether it may arm the UAV's autopilot, if its row has one.")
        if self._row.autopilot is None:
            return None
        from ..onboard.vehicles.mavlink import NOT_ALLOWED, MavlinkVehicle  # pymavlink is slow to import

        if not arm:
            self.warn(f"{self._row.id}: {NOT_ALLOWED}")
        return MavlinkVehicle(self.scenario, index, arm, self.speed)


def _shared_node(name: str) -> Node:
    """Without the services, which would be most of what a large fleet has to discover."""
    quiet = [Parameter("start_type_description_service", value=False)]
    return Node(name, start_parameter_services=False, parameter_overrides=quiet)


def main() -> None:
    names = remove_ros_args(sys.argv)[1:]
    run(lambda: [UavShell(node) for node in (map(_shared_node, names) if names else [Node("uav")])])


if __name__ == "__main__":
    main()
