import errno
import os

import pytest
from mcap.reader import make_reader
from rosbags.rosbag2 import Reader

from uav_mec_ground.runs.recording import Channel, Recording

CHANNELS = [Channel(topic, "std_msgs/msg/UInt8", "uint8 data", "") for topic in ("/a", "/b")]


def record(folder, values):
    recording = Recording(folder, CHANNELS)
    for value in values:
        recording.write("/a", value, bytes([0, 1, 0, 0, value]))
        recording.flush()
    return recording


def read(folder):
    """By two readers, which must agree."""
    with Reader(folder) as bag:
        values = [data[-1] for _, _, data in bag.messages()]
        assert bag.message_count == len(values)
    again = []
    for path in sorted(folder.glob("*.mcap")):
        with path.open("rb") as file:
            again += [message.data[-1] for _, _, message in make_reader(file, validate_crcs=True).iter_messages()]
    assert again == values
    return values


def test_it_is_whole_after_each_flush_and_indexed_after_closing(tmp_path):
    recording = record(tmp_path, [1, 2])
    assert read(tmp_path) == [1, 2]
    recording.close()
    assert read(tmp_path) == [1, 2]
    with next(tmp_path.glob("*.mcap")).open("rb") as file:
        assert make_reader(file).get_summary().statistics.message_count == 2


def test_a_second_recorder_adds_to_the_bag(tmp_path):
    first = record(tmp_path, [1, 2])
    record(tmp_path, [3]).close()
    assert read(tmp_path) == [1, 2, 3]
    first.close()


def test_a_write_that_fills_the_disk_half_way_loses_only_itself(tmp_path, monkeypatch):
    recording = record(tmp_path, [1, 2])
    room, pwrite = next(tmp_path.glob("*.mcap")).stat().st_size + 10, os.pwrite

    def cramped(descriptor, data, offset):
        if offset >= room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return pwrite(descriptor, data[: room - offset], offset)

    monkeypatch.setattr(os, "pwrite", cramped)
    recording.write("/a", 3, bytes(5))
    with pytest.raises(OSError, match="No space"):
        recording.flush()
    assert read(tmp_path) == [1, 2]
