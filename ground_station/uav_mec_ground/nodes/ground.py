"""The ground station's node."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.node import Node
from std_srvs.srv import Trigger

from uav_mec_core.messages import Devices, FleetStatus, TaskLoad, Tasks, Telemetry, Waypoints
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_ctrl.processes.supervision import Notice, recalled, report
from uav_mec_ctrl.ros import briefing, topics
from uav_mec_ctrl.ros.names import GROUND, WORLD
from uav_mec_ctrl.ros.process import run
from uav_mec_ctrl.ros.timing import Chore
from uav_mec_planner import InputError
from uav_mec_planner.service.client import PlannerClient

from ..mission.operator import COMMANDS, Answer
from ..runs.folder import RunFolder, open_run
from ..station import Orders, Station
from . import frames, view_messages, view_topics
from .commands import release_command
from .run_shell import RunShell

_PLANNER_SLOTS = 0.35  # on the wall clock, the longest wait for the planner in one tick
_PLANNER_NAP_S = 0.005
_JOIN_S = 2.0  # the longest wait for every peer, when the clock is already running
_VIEW_INTERVAL_S = 0.25  # on the wall clock: views are for eyes


class _Observed(NamedTuple):
    """A tick whose reports the station has read, and whose orders are due."""

    tick: int
    since_s: float


class GroundShell(RunShell):
    """Feeds the station with the reports of each tick, and publishes its orders and the views."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._publish_scenario()
        method = self.parameter("method", "default", "The planner's method.")
        mission = self.parameter("mission", "", "Names this flight. Default: the checkpoint's, or a new one.")
        self._planner = self._connect_planner()
        auto_release = self.parameter(
            "auto_release", False, "Whether autopilots fly again without the operator's word."
        )
        self._station = Station(
            self.scenario,
            self._planner,
            folder=self._run_folder(),
            method=method,
            mission=mission,
            speed=self.speed,
            auto_release=auto_release,
        )
        self._joined = False  # whether it has taken part in a tick
        self._join_by_s = math.inf
        self._recalled = False
        self._observed: _Observed | None = None
        self._viewing = Chore(_VIEW_INTERVAL_S)
        self._unviewed: dict[int, Waypoints] = {}
        self._telemetry_senders = {topics.TELEMETRY.of(name).name: uav for uav, name in enumerate(self.uav_names)}
        self._misnumbered: set[int] = set()  # the UAVs whose telemetry has claimed to be another's

        self._waypoints_topics = [topics.WAYPOINTS.of(name) for name in self.uav_names]
        self._offloading_topics = [topics.OFFLOADING.of(name) for name in self.uav_names]
        self._path_topics = [topics.PATH.of(name) for name in self.uav_names]
        self._advertise_all()
        self._listen_to_reports()
        self.follow_clock()
        self._serve_commands()
        peers = {topics.UAV_TURNS: self.uav_names, topics.WORLD_TURNS: [WORLD]}
        self.join(GROUND, topics.GROUND_TURNS, peers, stage=3)

    def advance(self, now_s: float) -> None:
        if self._station.done:
            self.finished = True
            return
        if self._observed is not None:
            self._planner.wait(_PLANNER_NAP_S)
            self._command(self._observed)
            return
        tick = self.pace.tick(now_s)
        if tick <= self.tick:
            return
        if not self._joined and tick > 0:
            self._join_late(tick, now_s)
        elif self.speed is None and tick > self.tick + 1:
            self.end_turn(tick - 1)  # the clock has passed that tick, but the UAVs would wait for it for ever
        elif self.peers_finished(tick, now_s):
            self._observe(tick)

    def on_message(self, topic: str, kind: type, ros_message: Any) -> None:
        if kind is Telemetry and ros_message.uav != self._telemetry_senders[topic]:
            self._refuse_misnumbered(topic, ros_message)
            return
        super().on_message(topic, kind, ros_message)
        if kind is Devices:  # a gateway takes no turns, so its report stands for one
            now_s = time.monotonic()
            if ros_message.tick <= self.pace.tick(now_s) + 1:
                self.barrier.note_turn(WORLD, ros_message.tick, topics=(), ready=True, now_s=now_s)

    def close(self) -> None:
        self._planner.close()
        if (refusal := self._station.refusal) is not None:
            self.log.error(refusal.reason)
            report(refusal)
        self._station.close("interrupted")

    def _refuse_misnumbered(self, topic: str, ros_message: Any) -> None:
        """Drop telemetry that names another row than that of its topic's UAV, and warn once for each such UAV."""
        self.barrier.note_message(topic, ros_message.tick)  # so that the tick does not wait for it
        sender = self._telemetry_senders[topic]
        if sender not in self._misnumbered:
            self._misnumbered.add(sender)
            self.warn(
                f"{self.scenario.uav.ids[sender]}: telemetry on {topic} is refused, for it has uav={ros_message.uav}, "
                f"and this UAV is row {sender}; give every node the same scenario"
            )

    def _connect_planner(self) -> PlannerClient:
        address = self.parameter("planner", "", "tcp://HOST:PORT of `uav-mec serve`. Default: a private service.")
        keys = self.parameter("planner_keys", "", "The folder with the keys for that address.")
        return PlannerClient(self.scenario.mission.planner_timeout_s, address, Path(keys) if keys else None)

    def _run_folder(self) -> RunFolder:
        """The folder to write to. A node that is given a scenario starts or resumes a run there by itself."""
        if self.folder is None:
            raise InputError("the ground station needs a folder; add --ros-args -p run_folder:=DIR")
        if self.node.get_parameter("scenario").value:
            return open_run(self.folder.path, self.scenario)
        return self.folder

    def _publish_scenario(self) -> None:
        """Publish the scenario before any other topic exists, so that a UAV that hears an order waits for it."""
        self.advertise(topics.SCENARIO)
        self.publish(topics.SCENARIO, briefing.scenario_message(self.scenario))
        if isinstance(self.scenario.airspace, SiteAirspace):
            self.advertise(topics.SITE_MAP)
            self.publish(topics.SITE_MAP, briefing.site_map_message(self.scenario.airspace))

    def _advertise_all(self) -> None:
        """Advertise the orders, the status and the views, and publish the views that never change."""
        for topic in self._waypoints_topics + self._offloading_topics + self._path_topics:
            self.advertise(topic)
        self.advertise(topics.DEVICE_ORDERS, topics.STATUS, topics.EVENTS)
        self.advertise(view_topics.MARKERS, view_topics.SITE, view_topics.DIAGNOSTICS, topics.TF_STATIC)
        self.publish(topics.TF_STATIC, frames.static_transforms(self.scenario.origin, self.uav_names))
        self.publish(view_topics.SITE, view_messages.site_markers(self.scenario.airspace))

    def _listen_to_reports(self) -> None:
        for name in self.uav_names:
            self.listen(topics.TELEMETRY.of(name), Telemetry)
        self.listen(topics.DEVICES, Devices)
        self.listen(topics.TASKS, Tasks)
        if self.parameter("real_tasks", False, "Whether the gateway node runs real tasks in the world's place."):
            from uav_mec_ctrl.ros.task_topics import LOAD

            self.listen(LOAD, TaskLoad)

    def _serve_commands(self) -> None:
        operator = self._station.operator
        commands = {name: getattr(operator, name) for name in COMMANDS}
        for uav, name in enumerate(self.uav_names):
            if self.scenario.rotates and self.scenario.uavs[uav].autopilot:
                commands[release_command(name)] = partial(operator.release, uav)
        for name, command in commands.items():
            self.node.create_service(Trigger, f"fleet/{name}", partial(_answer, command))

    def _join_late(self, tick: int, now_s: float) -> None:
        """Sit out the tick whose telemetry was sent before this node could hear it."""
        self._join_by_s = min(self._join_by_s, now_s + _JOIN_S)
        if self.ready or now_s > self._join_by_s:
            self._joined = True
            self.end_turn(tick)

    def _observe(self, tick: int) -> None:
        for message in self.inbox.take(tick):
            self._station.receive(message)
        self._station.observe(tick)
        if not self._recalled and recalled():
            self._recalled = True
            self._station.operator.return_home()
        self._joined = True
        self._command(_Observed(tick=tick, since_s=time.monotonic()))

    def _command(self, observed: _Observed) -> None:
        """End the tick with its orders, unless the planner's answer is still worth waiting for."""
        patient = self.speed is None or time.monotonic() < observed.since_s + _PLANNER_SLOTS * self.slot_s
        self.busy = self._station.waiting() and patient
        if self.busy:
            self._observed = observed
            return
        self._observed = None
        orders = self._station.command(observed.tick)
        self._publish_orders(orders)
        self.end_turn(observed.tick)
        self._tell_operator(orders)
        self._unviewed |= orders.waypoints
        if time.monotonic() >= self._viewing.due_s or self._station.done:
            self._publish_views(orders.status)

    def _publish_orders(self, orders: Orders) -> None:
        for uav, waypoints in orders.waypoints.items():
            self.publish_in_turn(self._waypoints_topics[uav], waypoints)
        for uav, offloading in orders.offloading.items():
            self.publish_in_turn(self._offloading_topics[uav], offloading)
        self.publish_in_turn(topics.DEVICE_ORDERS, orders.devices)
        self.publish_in_turn(topics.STATUS, orders.status, uav_ids=[uav.id for uav in self.scenario.uavs])
        for event in orders.events:
            self.publish_in_turn(topics.EVENTS, event)

    def _tell_operator(self, orders: Orders) -> None:
        report(orders.status)
        for event in orders.events:
            self.log.info(f"{event.uav or 'fleet'}: {event.kind}: {event.detail}")
            if event.announcement:
                report(Notice(event.announcement))

    def _publish_views(self, status: FleetStatus) -> None:
        started_s = time.monotonic()
        for uav, waypoints in self._unviewed.items():
            self.publish(self._path_topics[uav], view_messages.path(waypoints, self.slot_s))
        self._unviewed.clear()
        telemetry = self._station.telemetry
        markers = view_messages.markers(self.scenario, status, telemetry, self._station.devices)
        self.publish(view_topics.MARKERS, markers)
        self.publish(view_topics.DIAGNOSTICS, view_messages.diagnostics(self.scenario, status, telemetry))
        self._viewing.done(started_s, time.monotonic())


def _answer(command: Callable[[], Answer], _request: Any, response: Any) -> Any:
    response.success, response.message = command()
    return response


def main() -> None:
    run(lambda: [GroundShell(Node(GROUND))])


if __name__ == "__main__":
    main()
