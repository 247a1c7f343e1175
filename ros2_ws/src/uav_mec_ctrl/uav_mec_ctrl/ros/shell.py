"""What every node has in common: its topics, the clock, and its turn in each tick."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from uav_mec_interfaces.msg import Turn

from uav_mec_core import Scenario

from ..processes.supervision import report
from . import topics
from .bundles import Bundler
from .convert import from_ros, to_ros
from .names import uav_names
from .parameters import T, parameter
from .timing import Barrier, Inbox, Pace, parse_speed
from .topics import Topic

Callback = Callable[[Any], None]

_GREETING_S = 0.25  # between repeated turns, before the first tick
_SIGN_OF_LIFE_S = 1.0  # and after it
_CROWD = 50  # UAVs, whose greetings would hold up discovery
_PATIENCE_SLOTS = 0.15  # on the wall clock, for each stage of a tick
_reusable: dict[type, Any] = {}  # the last ROS message of each type that this process has built


class _SharedSubscription(NamedTuple):
    topic: Topic
    callback: Callback


class Shell(ABC):
    """A ROS node around a plain class. A subclass makes its publishers and subscriptions, and then calls `join`."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self.node = node
        self.log = node.get_logger()
        self.scenario = scenario
        self.slot_s = scenario.time.slot_s
        self.uav_names = uav_names(scenario)
        self.speed = parse_speed(self.parameter("speed", "1", "Times real time, or max for lock-step."))
        self.bundled = self.parameter("bundled", False, "Whether the recorder gets the busy topics in bundles.")
        self.pace = Pace(self.slot_s, self.speed)
        self.inbox = Inbox()
        self.tick = -1
        """The last tick that this node completed."""
        self.ready = False
        """Whether it has heard from every peer."""
        self.finished = False
        """Whether its work is over, so that its process may end."""
        self.busy = False
        """Whether it does its own sleeping for now, in `advance`."""
        self.pending = True
        """Whether a message has come since it last advanced, or it has more to do."""
        self._shared: list[_SharedSubscription] = []
        self._bundler: Bundler | None = None
        self._publishers: dict[str, Any] = {}
        self._has_bundled_topics = False
        self._inbox_topics: list[str] = []
        self._turn_topics: list[str] = []  # those on which it has published in this turn
        self._last_turn_s = -math.inf
        self._waiting_since_s = math.inf

    @abstractmethod
    def advance(self, now_s: float) -> None:
        """Do whatever has become due. It is called after each of the node's messages, and often between them."""

    def close(self) -> None:  # noqa: B027
        """Release what the node holds, as its process ends."""

    def parameter(self, name: str, default: T, meaning: str) -> T:
        return parameter(self.node, name, default, meaning)

    def warn(self, text: str) -> None:
        """Tell the log, and whoever watches `uav-mec fly`."""
        self.log.warning(text)
        report(text)

    def advertise(self, *advertised: Topic) -> None:
        for topic in advertised:
            self._publishers[topic.name] = self.node.create_publisher(topic.kind, topic.name, topic.writer_qos)
            self._has_bundled_topics |= topic.bundled

    def publish(self, topic: Topic, ros_message: Any) -> None:
        if self._bundler and topic.bundled:
            ros_message = self._bundler.add(topic.name, ros_message)
        self._publishers[topic.name].publish(ros_message)

    def publish_in_turn(self, topic: Topic, message: Any, **labels: Any) -> None:
        """Publish a plain message as part of this turn, so that the next node waits for it."""
        ros_message = to_ros(message, self.slot_s, _reusable.get(topic.kind), **labels)
        _reusable[topic.kind] = ros_message
        self.publish(topic, ros_message)
        self._turn_topics.append(topic.name)

    def send_bundle(self) -> None:
        if self._bundler and self._bundler.topics:
            self.publish(topics.BUNDLES, self._bundler.take())

    def subscribe(self, topic: Topic, callback: Callback, raw: bool = False) -> None:
        self.node.create_subscription(topic.kind, topic.name, self._waking(callback), topic.reader_qos, raw=raw)

    def listen(self, topic: Topic, kind: type) -> None:
        """Put the topic's messages in the inbox, as plain messages of that kind."""
        self._inbox_topics.append(topic.name)
        self.subscribe(topic, partial(self.on_message, topic.name, kind))

    def follow_clock(self) -> None:
        self._shared.append(_SharedSubscription(topics.CLOCK, self._waking(self.on_clock)))

    def join(self, name: str, turns: Topic, peers: Mapping[Topic, Sequence[str]], stage: int) -> None:
        """Take part in the ticks.

        Args:
            name: The node's name in its turns.
            turns: The topic on which it ends them.
            peers: The names of the nodes that it waits for, by the topic of their turns.
            stage: Its place in a tick, from 1. A later stage waits longer.
        """
        timeout_s = self.parameter("peer_timeout_s", 10.0, "In lock-step, the silence after which a peer is dropped.")
        patience_s = timeout_s if self.speed is None else stage * _PATIENCE_SLOTS * self.slot_s
        names = [peer for group in peers.values() for peer in group]
        self.barrier = Barrier(
            names, self._inbox_topics, patience_s, lock_step=self.speed is None, on_overdue=self._warn_overdue
        )
        self._name = name
        self._turns = turns
        self.advertise(turns)
        for topic in peers:
            self._shared.append(_SharedSubscription(topic, self._waking(partial(self.on_turn, topic))))

    def peers_finished(self, tick: int, now_s: float) -> bool:
        """Whether to go on. The wait counts from the first call since the last turn, however the clock has moved."""
        self._waiting_since_s = min(self._waiting_since_s, now_s)
        return self.barrier.passed(tick, self._waiting_since_s, now_s)

    def end_turn(self, tick: int) -> None:
        self.tick = tick
        self._waiting_since_s = math.inf
        self._publish_turn()

    def keep_alive(self, now_s: float) -> None:
        """Repeat the last turn now and then, and at once when every peer has been heard."""
        became_ready = not self.ready and not self.barrier.unheard()
        self.ready |= became_ready
        greeting = self.tick < 0 and len(self.uav_names) <= _CROWD
        if became_ready or now_s > self._last_turn_s + (_GREETING_S if greeting else _SIGN_OF_LIFE_S):
            self.show_life()

    def show_life(self) -> None:
        self._publish_turn()

    def on_clock(self, ros_message: Any) -> None:
        self.pace.note_clock(ros_message.clock.sec + ros_message.clock.nanosec * 1e-9, time.monotonic())

    def on_message(self, topic: str, kind: type, ros_message: Any) -> None:
        self.barrier.note_message(topic, ros_message.tick)
        try:
            self.inbox.put(from_ros(kind, ros_message))
        except ValueError as error:
            self.log.warning(f"refused a message on {topic}: {error}", throttle_duration_sec=5)

    def on_turn(self, topic: Topic, turn: Any) -> None:
        self.barrier.note_turn(turn.node, turn.tick, turn.topics, turn.ready, time.monotonic())

    def host(self, shells: Sequence["Shell"]) -> None:
        """Read the clock and the turns for all the nodes of this process, and send their bundles.

        Those nodes are of one kind, and this is the last of them. DDS announces endpoints in order, and these come
        last. So a peer that has been heard knows all the others.
        """
        if self.bundled and self._has_bundled_topics:
            self.advertise(topics.BUNDLES)
            bundler = Bundler()
            for shell in shells:
                shell._bundler = bundler
        for index, shared in enumerate(self._shared):
            self.subscribe(shared.topic, partial(_call_all, [shell._shared[index].callback for shell in shells]))

    def _warn_overdue(self, topic: str) -> None:
        self.warn(
            f"{self._name}: a message on {topic} has not come, so the ticks go on without that topic until it catches "
            "up; this run may differ from `simulate`"
        )

    def _waking(self, callback: Callback) -> Callback:
        def wake(ros_message: Any) -> None:
            self.pending = True
            callback(ros_message)

        return wake

    def _publish_turn(self) -> None:
        self.publish(self._turns, Turn(node=self._name, tick=self.tick, ready=self.ready, topics=self._turn_topics))
        self._turn_topics = []
        self._last_turn_s = time.monotonic()


def _call_all(callbacks: list[Callback], ros_message: Any) -> None:
    for callback in callbacks:
        callback(ros_message)
