"""What every node has in common: its parameters, its topics and its turns."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from uav_mec_interfaces.msg import Turn

from uav_mec_ground.runs.folder import RunFolder
from uav_mec_planner import InputError, Scenario, load_scenario

from ..processes.members import parse_speed
from ..processes.supervisor import report
from . import topics
from .bundles import Bundler
from .convert import from_ros, to_ros
from .names import uav_names
from .timing import Barrier, Inbox, Pace
from .topics import Topic

T = TypeVar("T", str, float, bool)

_GREETING_S, _SIGN_OF_LIFE_S = 0.25, 1.0  # between repeated turns, before the first tick and after it
_CROWD = 50  # UAVs, whose greetings would hold up discovery
_PATIENCE_SLOTS = 0.15  # on the wall clock, for each stage of a tick
_twins: dict[type, Any] = {}  # the last that this process has said of each type


class Shell(ABC):
    """A subclass makes its publishers and subscriptions, and then calls `join`."""

    def __init__(self, node: Node) -> None:
        self.node, self.log = node, node.get_logger()
        source = self.parameter("scenario", "", "A scenario file, or a bundled name. Default: the run folder's.")
        folder = self.parameter("run_folder", "", "The folder of the run.")
        if not source and not folder:
            raise InputError("there is no scenario; add --ros-args -p scenario:=FILE")
        self.folder = RunFolder(folder) if folder else None
        self.scenario = _scenario(source, folder)
        self.speed = parse_speed(self.parameter("speed", "1", "Times real time, or max for lock-step."))
        self.slot_s, self.uav_names = self.scenario.time.slot_s, uav_names(self.scenario)
        self.pace, self.inbox = Pace(self.slot_s, self.speed), Inbox()
        self.tick = -1
        """That of its last turn."""
        self.finished = self.ready = False
        self.busy = False
        """Whether it does its own sleeping for now, in `advance`."""
        self.stirred = True
        """Whether a message has come since it last advanced, or it has more to do."""
        self.shared: list[tuple[Topic, Callable[[Any], None]]] = []
        """What it wants of the topics that all nodes read. `share_subscriptions` makes those."""
        self.bundled = self.parameter("bundled", False, "Whether the recorder gets the busy topics in bundles.")
        self.bundler: Bundler | None = None
        self._publishers: dict[str, Any] = {}
        self.offered: list[Topic] = []
        self._read: list[str] = []
        self._said: list[str] = []
        self._spoke_s, self._due_since_s = -math.inf, math.inf

    @abstractmethod
    def advance(self, now_s: float) -> None:
        """Do whatever has become due. It is called after each of its messages, and often between them."""

    def close(self) -> None:  # noqa: B027
        """The process is ending."""

    def parameter(self, name: str, default: T, meaning: str) -> T:
        descriptor = ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=True)
        value = self.node.declare_parameter(name, default, descriptor).value
        try:
            if isinstance(default, bool) != isinstance(value, bool):
                raise ValueError
            return type(default)(value)
        except (TypeError, ValueError):
            raise InputError(f"the parameter {name} is {value!r}; write a value like {default!r}") from None

    def warn(self, text: str) -> None:
        """Tell the log, and whoever watches `uav-mec fly`."""
        self.log.warning(text)
        report(text)

    def offer(self, *offered: Topic) -> None:
        self.offered += offered
        for topic in offered:
            self._publishers[topic.name] = self.node.create_publisher(topic.kind, topic.name, topic.writer_qos)

    def publish(self, topic: Topic, twin: Any) -> None:
        if self.bundler and topic.bundled:
            twin = self.bundler.add(topic.name, twin)
        self._publishers[topic.name].publish(twin)

    def send_bundle(self) -> None:
        if self.bundler and self.bundler.topics:
            self.publish(topics.BUNDLES, self.bundler.take())

    def say(self, topic: Topic, message: Any, **labels: Any) -> None:
        """Publish a plain message as part of this turn."""
        twin = _twins[topic.kind] = to_ros(message, self.slot_s, _twins.get(topic.kind), **labels)
        self.publish(topic, twin)
        self._said.append(topic.name)

    def subscribe(self, topic: Topic, callback: Callable[[Any], None], raw: bool = False) -> None:
        self.node.create_subscription(topic.kind, topic.name, self._stirring(callback), topic.reader_qos, raw=raw)

    def listen(self, topic: Topic, kind: type) -> None:
        """Put the topic's messages in the inbox, as plain ones of that kind."""
        self._read.append(topic.name)
        self.subscribe(topic, partial(self.on_message, topic.name, kind))

    def follow_clock(self) -> None:
        self.shared.append((topics.CLOCK, self._stirring(self.on_clock)))

    def join(self, name: str, turns: Topic, peers: Mapping[Topic, Sequence[str]], stage: int) -> None:
        """Take turns after `peers`. `stage` counts from 1 through a tick, and a later one waits longer."""
        timeout_s = self.parameter("peer_timeout_s", 10.0, "In lock-step, the silence after which a peer is dropped.")
        patience_s = timeout_s if self.speed is None else stage * _PATIENCE_SLOTS * self.slot_s
        names = [peer for group in peers.values() for peer in group]
        self.barrier = Barrier(names, self._read, patience_s, lock_step=self.speed is None)
        self._name, self._turns = name, turns
        self.offer(turns)
        for topic in peers:
            self.shared.append((topic, self._stirring(partial(self.on_turn, topic))))

    def peers_finished(self, tick: int, now_s: float) -> bool:
        """The wait counts from the first call since this node's last turn, however the clock has moved."""
        self._due_since_s = min(self._due_since_s, now_s)
        return self.barrier.passed(tick, self._due_since_s, now_s)

    def end_turn(self, tick: int) -> None:
        self.tick, self._due_since_s = tick, math.inf
        self._publish_turn()

    def keep_alive(self, now_s: float) -> None:
        became_ready = not self.ready and not self.barrier.unheard()
        self.ready |= became_ready
        crowded = len(self.uav_names) > _CROWD
        if became_ready or now_s > self._spoke_s + (_SIGN_OF_LIFE_S if self.tick >= 0 or crowded else _GREETING_S):
            self.show_life()

    def show_life(self) -> None:
        self._publish_turn()

    def on_clock(self, twin: Any) -> None:
        self.pace.note_clock(twin.clock.sec + twin.clock.nanosec * 1e-9, time.monotonic())

    def on_message(self, topic: str, kind: type, twin: Any) -> None:
        self.barrier.note_message(topic, twin.tick)
        try:
            self.inbox.put(from_ros(kind, twin))
        except ValueError as error:
            self.log.warning(f"refused a message on {topic}: {error}", throttle_duration_sec=5)

    def on_turn(self, topic: Topic, turn: Any) -> None:
        self.barrier.note_turn(turn.node, turn.tick, turn.topics, turn.ready, time.monotonic())

    def _stirring(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        def stir(twin: Any) -> None:
            self.stirred = True
            callback(twin)

        return stir

    def _publish_turn(self) -> None:
        said, self._said = self._said, []
        self.publish(self._turns, Turn(node=self._name, tick=self.tick, ready=self.ready, topics=said))
        self._spoke_s = time.monotonic()


@cache
def _scenario(source: str, folder: str) -> Scenario:
    """Read once for all the nodes of a process."""
    return load_scenario(source) if source else RunFolder(folder).scenario()


def share_subscriptions(shells: Sequence[Shell]) -> None:
    """The nodes of one process, which are of one kind, read the clock and the turns through the last of them.

    That one sends their bundles too. DDS announces endpoints in order, and these come last. So a peer that has been
    heard knows all the others.
    """

    def tell_all(callbacks: list[Callable[[Any], None]], twin: Any) -> None:
        for callback in callbacks:
            callback(twin)

    if shells[-1].bundled and any(topic.bundled for topic in shells[-1].offered):
        shells[-1].offer(topics.BUNDLES)
        bundler = Bundler()
        for shell in shells:
            shell.bundler = bundler
    for index, (topic, _) in enumerate(shells[-1].shared):
        shells[-1].subscribe(topic, partial(tell_all, [shell.shared[index][1] for shell in shells]))
