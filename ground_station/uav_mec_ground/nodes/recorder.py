"""The node that records every topic of the fleet, stamped with mission time."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.serialization import serialize_message

from uav_mec_ctrl.ros import topics
from uav_mec_ctrl.ros.bundles import unbundled
from uav_mec_ctrl.ros.names import GROUND, RECORDER, WORLD
from uav_mec_ctrl.ros.process import run
from uav_mec_ctrl.ros.timing import Chore
from uav_mec_ctrl.ros.topics import Topic
from uav_mec_planner import InputError

from ..runs.recording import Recording
from . import view_topics
from .definitions import bag_channel
from .run_shell import RunShell

_FLUSH_INTERVAL_S = 0.2
_IN_FLIGHT = 1  # the messages on each topic that may be on their way as the run ends


class RecorderShell(RunShell):
    """Records the topics into the run's folder.

    Its turns echo the ground station's, so that lock-step never runs away from it.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        if self.folder is None:
            raise InputError("the recorder needs a folder; add --ros-args -p run_folder:=DIR")
        recorded = view_topics.recorded_topics(self.uav_names)
        if self.scenario.origin is None:
            recorded = [topic for topic in recorded if topic.kind is not topics.FIX.kind]
        self._full_names = {topic.name: node.resolve_topic_name(topic.name) for topic in recorded}
        channels = [bag_channel(self._full_names[topic.name], topic) for topic in recorded]
        self._recording: Recording | None = Recording(self.folder.path / "recording", channels)
        self._announced: Counter[str] = Counter()  # the messages on each topic, by the turns that it has heard
        self._flushing = Chore(_FLUSH_INTERVAL_S)

        peers = {topics.UAV_TURNS: self.uav_names, topics.WORLD_TURNS: [WORLD], topics.GROUND_TURNS: [GROUND]}
        for topic in recorded:
            read_by_shell = topic is topics.CLOCK or topic in peers
            comes_in_bundles = self.bundled and topic.bundled
            if not read_by_shell and not comes_in_bundles:
                self.subscribe(topic, partial(self._record, topic.name), raw=True)
        if self.bundled:
            self.subscribe(topics.BUNDLES, self._record_bundle)
        self.follow_clock()
        self.join(RECORDER, topics.RECORDER_TURNS, peers, stage=1)

    def advance(self, now_s: float) -> None:
        if now_s > self._flushing.due_s:
            self._save(Recording.flush)
            self._flushing.done(now_s, time.monotonic())

    def on_clock(self, ros_message: Any) -> None:
        super().on_clock(ros_message)
        self._record(topics.CLOCK.name, serialize_message(ros_message))

    def on_turn(self, topic: Topic, turn: Any) -> None:
        super().on_turn(topic, turn)
        self._record(topic.name, serialize_message(turn))
        self._announced.update(turn.topics)
        if topic is topics.GROUND_TURNS and turn.tick > self.tick:
            self.end_turn(turn.tick)

    def close(self) -> None:
        if missed := self._missed_messages():
            self.warn(f"the recording lacks {missed:,} messages or more, for the recorder could not keep up")
        self._save(Recording.close)

    def _missed_messages(self) -> int:
        """How many of the messages that the turns announced are not in the recording."""
        if self._recording is None:
            return 0
        missed = 0
        for name, full_name in self._full_names.items():
            lacking = self._announced[name] - self._recording.counts[full_name]
            if lacking > _IN_FLIGHT:
                missed += lacking
        return missed

    def _record_bundle(self, bundle: Any) -> None:
        for topic, data in unbundled(bundle):
            self._record(topic, data)

    def _record(self, topic: str, data: bytes) -> None:
        if self._recording is not None and topic in self._full_names:
            tick = max(self.pace.tick(time.monotonic()), 0)
            time_ns = round(tick * self.slot_s * 1e9)
            self._recording.write(self._full_names[topic], time_ns, data)

    def _save(self, action: Callable[[Recording], None]) -> None:
        """Flush or close the recording. A disk that fails ends the recording, but not the node."""
        try:
            if self._recording is not None:
                action(self._recording)
        except OSError as error:
            self._recording = None
            self.warn(f"the recording ends here: {error.strerror}")


def main() -> None:
    run(lambda: [RecorderShell(Node(RECORDER))])


if __name__ == "__main__":
    main()
