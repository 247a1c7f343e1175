"""Writes a rosbag2 recording in MCAP that is valid at every moment, so a kill or a full disk loses only one flush."""

import errno
import json
import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

from mcap.writer import Writer

from uav_mec_core.disk import write_file

_DATA_END = struct.pack("<BQI", 0x0F, 4, 0)
_FOOTER_WITHOUT_INDEX = struct.pack("<BQQQI", 0x02, 20, 0, 0, 0)
_MAGIC = b"\x89MCAP0\r\n"
_ENDING = _DATA_END + _FOOTER_WITHOUT_INDEX + _MAGIC
_BAG_VERSION = 8
_ROOT_KEY = "rosbag2_bagfile_information"
_NO_HARD_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS)  # as FAT and some network file systems answer


@dataclass(frozen=True)
class BagChannel:
    topic: str
    type_name: str  # such as nav_msgs/msg/Path
    definition: str  # its .msg text, then those of the types inside it
    qos: str  # as rosbag2 writes offered profiles


class Recording:
    """Adds one file to the bag in `folder`, which may hold earlier ones."""

    def __init__(self, folder: Path, channels: Sequence[BagChannel]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(".*.mcap.*"):  # the spare of a recorder that was killed
            leftover.unlink()
        self._channels = channels
        self._metadata_path = folder / "metadata.yaml"
        earlier = self._read_metadata()
        self._earlier_files: list[dict[str, Any]] = earlier.get("files", [])
        self.counts = {channel.topic: 0 for channel in channels}
        """The number of messages on each topic, in all files of the bag."""
        for row in earlier.get("topics_with_message_count", []):
            self.counts[row["topic_metadata"]["name"]] = row["message_count"]

        number = len(list(folder.glob("*.mcap")))
        self._name = f"{folder.name}_{number}.mcap"
        self._file = _DoubleBufferedFile(folder / self._name)
        self._writer = Writer(cast(IO[bytes], self._file))
        self._writer.start(profile="ros2")
        self._channel_ids = self._register_channels()
        self._messages = 0
        self._first_ns = 0
        self._last_ns = 0
        self.flush()

    def write(self, topic: str, time_ns: int, data: bytes) -> None:
        """Add a serialised message, which must be no older than the last."""
        self._writer.add_message(self._channel_ids[topic], log_time=time_ns, data=data, publish_time=time_ns)
        if self._messages == 0:
            self._first_ns = time_ns
        self._last_ns = time_ns
        self._messages += 1
        self.counts[topic] += 1

    def flush(self) -> None:
        """Put what has been written on the disk. After an `OSError` the bag is readable, and takes no more."""
        self._writer.flush()  # type: ignore[no-untyped-call]
        try:
            self._file.commit(_ENDING)
            self._write_metadata()
        except OSError:
            self._file.close()
            raise

    def close(self) -> None:
        """Add the index, by which readers seek."""
        self.flush()
        self._writer.finish()  # type: ignore[no-untyped-call]
        try:
            self._file.commit(b"")
        finally:
            self._file.close()

    def _register_channels(self) -> dict[str, int]:
        """Declare every type and topic in the file, and return the id of each topic."""
        definitions = {channel.type_name: channel.definition for channel in self._channels}
        schema_ids = {}
        for type_name, definition in definitions.items():
            schema_ids[type_name] = self._writer.register_schema(type_name, "ros2msg", definition.encode())
        channel_ids = {}
        for channel in self._channels:
            channel_ids[channel.topic] = self._writer.register_channel(
                topic=channel.topic,
                message_encoding="cdr",
                schema_id=schema_ids[channel.type_name],
                metadata={"offered_qos_profiles": channel.qos},
            )
        return channel_ids

    def _read_metadata(self) -> dict[str, Any]:
        if not self._metadata_path.exists():
            return {}
        bag: dict[str, Any] = json.loads(self._metadata_path.read_text())[_ROOT_KEY]
        return bag

    def _write_metadata(self) -> None:
        own_file = {"path": self._name, **_span(self._first_ns, self._last_ns, self._messages)}
        files = [*self._earlier_files, own_file]
        first_ns = _start_ns(files[0])
        last_ns = max(_start_ns(file) + file["duration"]["nanoseconds"] for file in files)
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
        text = json.dumps({_ROOT_KEY: bag})  # JSON is YAML, and far quicker to write
        write_file(self._metadata_path, text, durable=False)

    def _topic_row(self, channel: BagChannel) -> dict[str, Any]:
        metadata = {
            "name": channel.topic,
            "type": channel.type_name,
            "serialization_format": "cdr",
            "offered_qos_profiles": channel.qos,
            "type_description_hash": "",
        }
        return {"topic_metadata": metadata, "message_count": self.counts[channel.topic]}


def _span(first_ns: int, last_ns: int, messages: int) -> dict[str, Any]:
    return {
        "starting_time": {"nanoseconds_since_epoch": first_ns},
        "duration": {"nanoseconds": last_ns - first_ns},
        "message_count": messages,
    }


def _start_ns(file: dict[str, Any]) -> int:
    return int(file["starting_time"]["nanoseconds_since_epoch"])


class _DoubleBufferedFile:
    """A stream for the MCAP writer, whose file goes from one complete state to the next in a single step.

    A kill can stop a write after any page, and MCAP readers need a file's ending. So the visible file is never written
    to. A commit extends a hidden spare, and renames it over the visible file, which becomes the next spare.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._spare_path = path.with_name(f".{path.name}.spare")
        self._parked_path = path.with_name(f".{path.name}.parked")
        self._spare_path.write_bytes(b"")
        self._committed_bytes = 0
        self._last_commit = b""  # which the spare lacks
        self._pending = bytearray()

    def write(self, data: bytes) -> None:
        self._pending += data

    def tell(self) -> int:
        return self._committed_bytes + len(self._pending)

    def flush(self) -> None:
        """Only `commit` touches the disk."""

    def commit(self, ending: bytes) -> None:
        """Add what is pending to the visible file, followed by an ending that the next commit replaces."""
        offset = self._committed_bytes - len(self._last_commit)
        self._write_spare(self._last_commit + self._pending + ending, offset)
        self._swap()
        self._committed_bytes += len(self._pending)
        self._last_commit = bytes(self._pending)
        self._pending.clear()

    def close(self) -> None:
        """Remove the spare."""
        self._spare_path.unlink(missing_ok=True)
        self._parked_path.unlink(missing_ok=True)

    def _write_spare(self, data: bytes, offset: int) -> None:
        with self._spare_path.open("r+b", buffering=0) as spare:
            written = 0
            while written < len(data):
                written += os.pwrite(spare.fileno(), data[written:], offset + written)

    def _swap(self) -> None:
        self._park_visible_file()
        self._spare_path.replace(self._path)
        self._parked_path.replace(self._spare_path)

    def _park_visible_file(self) -> None:
        """Give the visible file a second name, so that it outlives being replaced."""
        if self._committed_bytes == 0:  # there is none yet
            self._parked_path.write_bytes(b"")
            return
        try:
            os.link(self._path, self._parked_path)
        except OSError as error:
            if error.errno not in _NO_HARD_LINKS:
                raise
            self._path.replace(self._parked_path)
