"""The node that records every topic of the fleet, stamped with mission time."""

import json
import re
import time
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from pathlib import Path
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

from ..runs.recording import BagChannel, Recording
from . import view_topics
from .run_shell import RunShell

_FLUSH_INTERVAL_S = 0.2
_IN_FLIGHT = 1  # on each topic, as the run ends
_FOREVER = {"sec": 9223372036, "nsec": 854775807}


class RecorderShell(RunShell):
    """Its turns echo the ground station's, so that lock-step never runs away from it."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        if self.folder is None:
            raise InputError("the recorder needs a folder; add --ros-args -p run_folder:=DIR")
        every = view_topics.recorded_topics(self.uav_names)
        every = [topic for topic in every if self.scenario.origin or topic.kind is not topics.FIX.kind]
        self._names = {topic.name: node.resolve_topic_name(topic.name) for topic in every}
        channels = [_channel(self._names[topic.name], topic) for topic in every]
        self._recording: Recording | None = Recording(self.folder.path / "recording", channels)
        self._announced = Counter[str]()  # in the turns that it has heard
        self._flushing = Chore(_FLUSH_INTERVAL_S)
        peers = {topics.UAV_TURNS: self.uav_names, topics.WORLD_TURNS: [WORLD], topics.GROUND_TURNS: [GROUND]}
        for topic in every:
            if topic is not topics.CLOCK and topic not in peers and not (self.bundled and topic.bundled):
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
        if self._recording is not None:
            counts = self._recording.counts
            lacking = [
                count - counts[self._names[name]] for name, count in self._announced.items() if name in self._names
            ]
            if missed := sum(count for count in lacking if count > _IN_FLIGHT):
                self.warn(f"the recording lacks {missed:,} messages or more, for the recorder could not keep up")
        self._save(Recording.close)

    def _record_bundle(self, bundle: Any) -> None:
        for topic, data in unbundled(bundle):
            self._record(topic, data)

    def _record(self, topic: str, data: bytes) -> None:
        if self._recording is not None and topic in self._names:
            time_ns = round(max(self.pace.tick(time.monotonic()), 0) * self.slot_s * 1e9)
            self._recording.write(self._names[topic], time_ns, data)

    def _save(self, action: Callable[[Recording], None]) -> None:
        try:
            if self._recording is not None:
                action(self._recording)
        except OSError as error:
            self._recording = None
            self.warn(f"the recording ends here: {error.strerror}")


def _channel(name: str, topic: Topic) -> BagChannel:
    package, kind = topic.kind.__module__.split(".")[0], topic.kind.__name__
    qos = topic.writer_qos
    profile = {name: int(getattr(qos, name)) for name in ("history", "depth", "reliability", "durability")}
    rest = dict.fromkeys(("deadline", "lifespan", "liveliness_lease_duration"), _FOREVER)
    offered = json.dumps([profile | rest | {"liveliness": 1, "avoid_ros_namespace_conventions": False}])
    return BagChannel(name, f"{package}/msg/{kind}", _definition(f"{package}/{kind}"), offered)


@cache
def _definition(root: str) -> str:
    """The type's .msg text and those of all types inside it, as the `ros2msg` encoding joins them."""
    names, texts = [root], []
    for name in names:
        package, kind = name.split("/")
        text = _source(package, kind).read_text(encoding="utf-8")
        texts.append(text if name == root else f"{'=' * 80}\nMSG: {name}\n{text}")
        for owner, inner in re.findall(r"^\s*(?:(\w+)/)?([A-Z]\w*)", text, re.MULTILINE):
            if (found := f"{owner or package}/{inner}") not in names:
                names.append(found)
    return "\n".join(texts)


def _source(package: str, kind: str) -> Path:
    """Found from the package's Python module, because the ROS wheels set no AMENT_PREFIX_PATH."""
    prefixes = Path(str(import_module(package).__file__)).parents
    return next(path for prefix in prefixes if (path := prefix / "share" / package / "msg" / f"{kind}.msg").exists())


def main() -> None:
    run(lambda: [RecorderShell(Node(RECORDER))])


if __name__ == "__main__":
    main()
