"""When a node takes its turn. Nothing here touches ROS, and the time is always passed in.

In each tick the UAVs publish, then the world, then the ground station. Each ends with a turn that names its messages,
and the next waits for those. In lock-step it waits as long as its peers show signs of life; on the wall clock, for a
share of the slot.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from uav_mec_core import InputError

_REMEMBERED_TICKS = 8  # of each topic
_EARLY_TICKS = 2  # a peer may be this far ahead in good faith
_CLOCK_JITTER_SLOTS = 0.1
_CHORE_SHARE = 0.05  # of a node's time
_LONGEST_PUT_OFF_S = 5.0


@dataclass
class _Peer:
    tick: int = -1  # of its last turn
    topics: list[str] = field(default_factory=list)  # named in that turn, and not yet in
    ready: bool = False
    turn_s: float = -math.inf  # when that turn was first heard
    heard_s: float = -math.inf  # its last sign of life
    dropped: bool = True  # not waited for, until it is heard


class Barrier:
    """Tells whether a node's peers have finished a tick, and all that they published in it has arrived."""

    def __init__(
        self,
        peers: Iterable[str],
        topics: Iterable[str],
        patience_s: float,
        lock_step: bool,
        on_overdue: Callable[[str], None] = lambda _: None,
    ) -> None:
        """
        Args:
            topics: Those that this node reads.
            patience_s: How long to wait. In lock-step, each sign of life from a peer renews it.
            on_overdue: Told of a topic on which, in lock-step, a message was announced and did not come.
        """
        self._peers = {name: _Peer() for name in peers}
        self._arrived = {topic: deque[int](maxlen=_REMEMBERED_TICKS) for topic in topics}
        self._patience_s = patience_s
        self._lock_step = lock_step
        self._on_overdue = on_overdue
        self._overdue: dict[str, int] = {}  # the topics that are not waited for, with the last tick announced on each
        self._awaited = ""  # asked first, so that a large fleet is not gone through for each of its messages

    def unheard(self) -> list[str]:
        return [name for name, peer in self._peers.items() if peer.heard_s == -math.inf]

    def unready(self) -> list[str]:
        return [name for name, peer in self._peers.items() if not peer.ready]

    def dropped(self, name: str) -> bool:
        return self._peers[name].dropped

    def finished(self, name: str, tick: int) -> bool:
        return self._peers[name].tick >= tick

    def note_message(self, topic: str, tick: int) -> None:
        self._arrived[topic].append(tick)
        if topic in self._overdue and tick >= self._overdue[topic]:  # it has caught up
            del self._overdue[topic]

    def note_turn(self, name: str, tick: int, topics: Iterable[str], ready: bool, now_s: float) -> None:
        peer = self._peers.get(name)
        if peer is None:
            return
        peer.heard_s = now_s
        peer.ready = ready
        peer.dropped = False
        if tick > peer.tick:
            peer.tick = tick
            peer.turn_s = now_s
            peer.topics = list(self._arrived.keys() & topics)
            for topic in self._overdue.keys() & peer.topics:
                self._overdue[topic] = tick
                peer.topics.remove(topic)

    def passed(self, tick: int, since_s: float, now_s: float, names: Collection[str] | None = None) -> bool:
        """Whether to go on, after a wait that began at `since_s`. A peer that takes too long is dropped."""
        names = self._peers if names is None else names
        for name in chain([self._awaited] if self._awaited in names else [], names):
            if not self._passed(self._peers[name], tick, since_s, now_s):
                self._awaited = name
                return False
        return True

    def _passed(self, peer: _Peer, tick: int, since_s: float, now_s: float) -> bool:
        if peer.dropped or peer.tick > tick:
            return True
        finished = peer.tick == tick
        if finished:
            peer.topics = [topic for topic in peer.topics if tick not in self._arrived[topic]]
            if not peer.topics:
                return True
        if self._lock_step:
            since_s = max(since_s, peer.turn_s if finished else peer.heard_s)
        peer.dropped = now_s > since_s + self._patience_s
        if peer.dropped and finished and self._lock_step:  # or else every later tick could wait as long
            for topic in peer.topics:
                self._overdue[topic] = tick
                self._on_overdue(topic)
            peer.topics = []
        return peer.dropped


class Pace:
    """The present tick: that of `/clock`, and on the wall clock a node's own count while `/clock` is silent."""

    def __init__(self, slot_s: float, speed: float | None) -> None:
        """`speed` is None in lock-step."""
        self._slot_s = slot_s
        self._period_s = slot_s / speed if speed else math.inf
        # Faster than real time, the world may still spend a whole slot on one tick.
        self._grace_s = max(slot_s - self._period_s, 0) + _CLOCK_JITTER_SLOTS * slot_s
        self._clock_tick = -1
        self._clock_s = math.inf  # when that tick was heard
        self._tick = -1

    def note_clock(self, time_s: float, now_s: float) -> None:
        tick = math.floor(time_s / self._slot_s + 1e-6)
        if tick > self._clock_tick:
            self._clock_tick = tick
            self._clock_s = now_s

    def tick(self, now_s: float) -> int:
        """The present tick, which is −1 until the clock starts, and never falls."""
        silent_s = max(now_s - self._clock_s - self._grace_s, 0)
        self._tick = max(self._tick, self._clock_tick + int(silent_s / self._period_s))
        return self._tick


class Chore:
    """Work that need not be done in every tick: at most so often, and in a small share of the node's time."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self.due_s = -math.inf

    def done(self, started_s: float, now_s: float) -> None:
        """Put the chore off for longer, the longer it took."""
        put_off_s = min((now_s - started_s) / _CHORE_SHARE, _LONGEST_PUT_OFF_S)
        self.due_s = started_s + max(self._interval_s, put_off_s)


class Inbox:
    """Hands messages over in one fixed order, whatever order they came in, and none a little before its time."""

    def __init__(self) -> None:
        self._messages: list[Any] = []

    def put(self, message: Any) -> None:
        self._messages.append(message)

    def take(self, tick: int) -> list[Any]:
        """The messages that are due at that tick. One from far ahead is passed on at once, to be refused."""
        due: list[Any] = []
        early: list[Any] = []
        for message in self._messages:
            if tick < message.tick <= tick + _EARLY_TICKS:
                early.append(message)
            else:
                due.append(message)
        self._messages = early
        return sorted(due, key=lambda message: (message.tick, getattr(message, "uav", math.inf)))


def parse_speed(text: str) -> float | None:
    """How many times real time the clock runs, or None for lock-step."""
    if text == "max":
        return None
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise InputError(f'the speed is "{text}"; write a number above 0, such as 1 for real time, or max')
