"""The ROS shell around one UAV's aircraft."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rclpy.node import Node
from rclpy.utilities import remove_ros_args

from uav_mec_core import InputError
from uav_mec_core.messages import Offloading, Telemetry, UavState, Uplink, Waypoints
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.sections import Disturbances

from ... import full_install
from ...onboard.aircraft import Aircraft, KinematicAircraft
from ...onboard.server import EdgeServer
from ...ros import topics
from ...ros.middleware import quiet_node
from ...ros.names import GROUND, WORLD, find_uav
from ...ros.parameters import folder_parameter
from ...ros.process import run
from ...ros.scenario_source import ScenarioSource
from ...ros.shell import Shell
from ...vehicles.kinematic import KinematicVehicle
from .logbook import LogbookFile
from .views import UavViews

if TYPE_CHECKING:
    from ...vehicles.mavlink import MavlinkVehicle
    from .tasks import OnboardTasks

_ON_THE_GROUND = (UavState.PREPARING, UavState.READY, UavState.LANDED, UavState.FAILED)


class UavShell(Shell):
    def __init__(self, node: Node, source: ScenarioSource) -> None:
        super().__init__(node, source.scenario)
        self._source = source
        wanted = self.parameter("uav", node.get_name(), "Its id in the scenario. Default: the node's name.")
        index = find_uav(self.scenario, wanted)
        name = self.uav_names[index]
        self._row = self.scenario.uavs[index]
        self._autopilot = self._connect_autopilot(index)
        self._tasks = self._start_real_tasks(index)
        self._aircraft = self._build_aircraft(index)
        self._logbook = self._open_logbook(name)
        self._views = UavViews(self.scenario, index, name)
        self._unshown: Telemetry | None = None
        self._last_notice = ""
        self._last_conflict = ""

        self._telemetry_topic = topics.TELEMETRY.of(name)
        self._beacon_topic = topics.BEACON.of(name)
        self._processed_topic = topics.PROCESSED.of(name)
        self.advertise(self._telemetry_topic, self._beacon_topic, self._processed_topic, *self._views.topics)
        self.listen(topics.WAYPOINTS.of(name), Waypoints)
        self.listen(topics.OFFLOADING.of(name), Offloading)
        self.listen(topics.UPLINK.of(name), Uplink)
        self.follow_clock()
        self.join(name, topics.UAV_TURNS, {topics.WORLD_TURNS: [WORLD], topics.GROUND_TURNS: [GROUND]}, stage=1)

    def advance(self, now_s: float) -> None:
        self._publish_views()
        tick = self.pace.tick(now_s)
        agreed = self._source.agreed
        if not agreed:
            if self._aircraft.state in _ON_THE_GROUND:
                self._stay_out()
                return
            self._warn_of_conflict()
        if self.tick < 0 and self._logbook and not self._logbook.settled(tick):
            return
        for message in self.inbox.take(self.tick):
            if agreed and not (self._logbook and self._logbook.predates(message)):
                self._aircraft.receive(message)
        if tick > self.tick and self.peers_finished(tick - 1, now_s):
            self._step(tick)
        if self._tasks:
            self._tasks.advance(self._aircraft)

    def keep_alive(self, now_s: float) -> None:
        """The clock waits for a UAV's first turn, so that comes only once the scenarios have been compared."""
        if self.tick >= 0 or self._source.agreed:
            super().keep_alive(now_s)

    def on_message(self, topic: str, kind: type, ros_message: Any) -> None:
        super().on_message(topic, kind, ros_message)
        if self._logbook and kind is Offloading:
            self._logbook.note_mission(ros_message.mission)

    def close(self) -> None:
        self._aircraft.close()
        if self._tasks:
            self._tasks.close()

    def _stay_out(self) -> None:
        """On the ground, it waits for the station's scenario, and ends if that differs from its own."""
        if self._source.conflict:
            raise InputError(self._source.conflict)

    def _warn_of_conflict(self) -> None:
        """In the air, it flies home on the waypoints that it has."""
        if self._source.conflict != self._last_conflict:
            self._last_conflict = self._source.conflict
            self.warn(f"{self._row.id} takes no more orders, and will land: {self._source.conflict}")

    def _step(self, tick: int) -> None:
        telemetry, beacon, processed = self._aircraft.step(tick)
        if processed is not None:
            self.publish_in_turn(self._processed_topic, processed)
        if beacon is not None:
            self.publish_in_turn(self._beacon_topic, beacon)
        if telemetry is not None:
            self.publish_in_turn(self._telemetry_topic, telemetry, uav_id=self._row.id)
        self.end_turn(tick)
        self._save_logbook()
        if telemetry is not None and self._autopilot:
            self._pass_on_notice(telemetry)
        self._unshown = telemetry
        self.pending = True

    def _publish_views(self) -> None:
        """One round after its telemetry, when the other UAVs of this process have sent theirs too."""
        if self._unshown is not None:
            charge = self._autopilot.charge if self._autopilot else None
            for topic, ros_message in self._views.show(self._unshown, charge):
                self.publish(topic, ros_message)
            self._unshown = None

    def _save_logbook(self) -> None:
        if self._logbook is None:
            return
        try:
            self._logbook.update()
        except OSError as error:
            self.warn(
                f"{self._row.id}: it cannot rejoin if its computer restarts, for its logbook was not saved: {error}"
            )

    def _pass_on_notice(self, telemetry: Telemetry) -> None:
        if telemetry.notice != self._last_notice:
            self._last_notice = telemetry.notice
            if telemetry.notice or telemetry.state is UavState.READY:
                self.warn(f"{self._row.id}: {telemetry.notice or 'ready'}")

    def _build_aircraft(self, index: int) -> Aircraft:
        """The simulator takes part only where it has something to do, and never between the node and a real vehicle."""
        scenario = self.scenario
        mission = self.parameter("mission", "", "The only mission to obey. Default: the first that it hears of.")
        sitl = self.parameter("sitl", False, "Whether its autopilot is simulated, so that `faults` may act on it.")
        server = self._tasks.server if self._tasks else EdgeServer
        has_faults = any(fault.uav == self._row.id for fault in scenario.faults)
        if self._autopilot and not sitl:
            if has_faults:
                self.warn(
                    f"{self._row.id}: the scenario's faults are passed over, for they never act on a real aircraft"
                )
        elif has_faults or scenario.disturbances != Disturbances():
            simulator = full_install.load("uav_mec_sim.uav", "simulating the scenario's faults and disturbances")
            simulated: Aircraft = simulator.SimulatedUav(scenario, index, mission, self._autopilot, server)
            return simulated
        if self._autopilot:
            return Aircraft(scenario, index, self._autopilot, mission, server)
        vehicle = KinematicVehicle(Envelope(scenario, index), scenario.wind_mps)
        return KinematicAircraft(scenario, index, vehicle, mission, server)

    def _open_logbook(self, name: str) -> LogbookFile | None:
        if not self.scenario.rotates or self._row.turnaround_s is None:
            return None
        folder = folder_parameter(self.node)
        return LogbookFile(
            self._aircraft.agent, Path(folder) if folder else None, f"{self.node.get_namespace()}/{name}"
        )

    def _start_real_tasks(self, index: int) -> "OnboardTasks | None":
        application = self.parameter("application", "", "FILE.py:FUNCTION, which runs real tasks.")
        if not application:
            return None
        from .tasks import OnboardTasks

        return OnboardTasks(self, index, application)

    def _connect_autopilot(self, index: int) -> "MavlinkVehicle | None":
        arm = self.parameter("arm", False, "Whether it may arm the UAV's autopilot, if its row has one.")
        if self._row.autopilot is None:
            return None
        from ...vehicles.mavlink import NOT_ALLOWED, MavlinkVehicle  # pymavlink is slow to import

        if not arm:
            self.warn(f"{self._row.id}: {NOT_ALLOWED}")
        return MavlinkVehicle(self.scenario, index, arm, self.speed, log_error=self.log.error)


def main() -> None:
    run(_build_shells)


def _build_shells() -> list[UavShell]:
    names = remove_ros_args(sys.argv)[1:]
    first = quiet_node(names[0]) if names else Node("uav")
    source = ScenarioSource(first)
    source.prepare_site()
    return [UavShell(first, source), *(UavShell(quiet_node(name), source) for name in names[1:])]
