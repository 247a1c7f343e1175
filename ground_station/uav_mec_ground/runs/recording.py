"""Writes a rosbag2 recording in MCAP that is valid after every flush, so a kill or a full disk loses only the last."""

import json
import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

from mcap.writer import Writer

from uav_mec_core.disk import write_file

_ENDING = struct.pack("<BQI", 0x0F, 4, 0) + struct.pack("<BQQQI", 0x02, 20, 0, 0, 0) + b"\x89MCAP0\r\n"
"""The end of data, a footer that names no index, and the magic."""
_BAG_VERSION = 8
_ROOT_KEY = "rosbag2_bagfile_information"


@dataclass(frozen=True)
class Channel:
    topic: str
    type_name: str  # such as nav_msgs/msg/Path
    definition: str  # its .msg text, then those of the types inside it
    qos: str  # as rosbag2 writes offered profiles


class Recording:
    """Adds one file to the bag in `folder`, which may hold earlier ones."""

    def __init__(self, folder: Path, channels: Sequence[Channel]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._metadata_path, self._channels = folder / "metadata.yaml", channels
        earlier = json.loads(self._metadata_path.read_text())[_ROOT_KEY] if self._metadata_path.exists() else {}
        self._earlier_files: list[dict[str, Any]] = earlier.get("files", [])
        self.counts = {channel.topic: 0 for channel in channels} | {
            row["topic_metadata"]["name"]: row["message_count"] for row in earlier.get("topics_with_message_count", [])
        }
        self._name = f"{folder.name}_{len(list(folder.glob('*.mcap')))}.mcap"
        self._file = _SealedFile(folder / self._name)
        self._writer = Writer(cast(IO[bytes], self._file))
        self._writer.start(profile="ros2")
        definitions = {channel.type_name: channel.definition.encode() for channel in channels}
        schemas = {name: self._writer.register_schema(name, "ros2msg", text) for name, text in definitions.items()}
        self._ids = {
            c.topic: self._writer.register_channel(
                c.topic, "cdr", schemas[c.type_name], {"offered_qos_profiles": c.qos}
            )
            for c in channels
        }
        self._written = self._first_ns = self._last_ns = 0
        self.flush()

    def write(self, topic: str, time_ns: int, data: bytes) -> None:
        """Times must not fall."""
        self._writer.add_message(self._ids[topic], time_ns, data, time_ns)
        self._first_ns = self._first_ns if self._written else time_ns
        self._last_ns = time_ns
        self._written += 1
        self.counts[topic] += 1

    def flush(self) -> None:
        """Put what has been written on the disk. After an `OSError` the bag is readable, and takes no more."""
        self._writer.flush()  # type: ignore[no-untyped-call]
        self._file.commit(_ENDING)
        self._describe()

    def close(self) -> None:
        """Add the index, by which readers seek."""
        self.flush()
        self._writer.finish()  # type: ignore[no-untyped-call]
        self._file.commit(b"")
        self._file.close()

    def _describe(self) -> None:
        files = [*self._earlier_files, {"path": self._name, **_span(self._first_ns, self._last_ns, self._written)}]
        first_ns = files[0]["starting_time"]["nanoseconds_since_epoch"]
        last_ns = max(f["starting_time"]["nanoseconds_since_epoch"] + f["duration"]["nanoseconds"] for f in files)
        bag = {
            "version": _BAG_VERSION,
            "storage_identifier": "mcap",
            **_span(first_ns, last_ns, sum(self.counts.values())),
            "topics_with_message_count": [self._topic_row(channel) for channel in self._channels],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [file["path"] for file in files],
            "files": files,
            "custom_data": None,
            "ros_distro": os.environ.get("ROS_DISTRO", ""),
        }
        write_file(self._metadata_path, json.dumps({_ROOT_KEY: bag}))  # JSON is YAML, and far quicker to write

    def _topic_row(self, channel: Channel) -> dict[str, Any]:
        topic = {"name": channel.topic, "type": channel.type_name, "serialization_format": "cdr"}
        details = {"offered_qos_profiles": channel.qos, "type_description_hash": ""}
        return {"topic_metadata": topic | details, "message_count": self.counts[channel.topic]}


def _span(first_ns: int, last_ns: int, messages: int) -> dict[str, Any]:
    return {
        "starting_time": {"nanoseconds_since_epoch": first_ns},
        "duration": {"nanoseconds": last_ns - first_ns},
        "message_count": messages,
    }


class _SealedFile:
    """Gathers what the MCAP writer emits, and lays it over the file's last ending in one system call."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._committed, self._pending = 0, bytearray()

    def write(self, data: bytes) -> None:
        self._pending += data

    def tell(self) -> int:
        return self._committed + len(self._pending)

    def flush(self) -> None:
        """Only `commit` touches the disk."""

    def commit(self, ending: bytes) -> None:
        data, done, descriptor = bytes(self._pending) + ending, 0, self._file.fileno()
        try:
            while done < len(data):
                done += os.pwrite(descriptor, data[done:], self._committed + done)
        except OSError:
            os.ftruncate(descriptor, self._committed + len(_ENDING))  # the last ending's room is still ours
            os.pwrite(descriptor, _ENDING, self._committed)
            self.close()
            raise
        self._committed, self._pending = self.tell(), bytearray()

    def close(self) -> None:
        self._file.close()
