import errno
import os
import shutil

import pytest
from mcap.reader import make_reader
from rosbags.rosbag2 import Reader

from uav_mec_ground.runs.recording import BagChannel, Recording

CHANNELS = [BagChannel(topic, "std_msgs/msg/UInt8", "uint8 data", "") for topic in ("/a", "/b")]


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
    assert read_files(folder) == values
    return values


def read_files(folder):
    values = []
    for path in sorted(folder.glob("*.mcap")):
        with path.open("rb") as file:
            values += [message.data[-1] for _, _, message in make_reader(file, validate_crcs=True).iter_messages()]
    return values


def test_it_is_whole_after_each_flush_and_indexed_after_closing(tmp_path):
    recording = record(tmp_path, [1, 2])
    assert read(tmp_path) == [1, 2]
    recording.close()
    assert read(tmp_path) == [1, 2]
    with next(tmp_path.glob("*.mcap")).open("rb") as file:
        assert make_reader(file).get_summary().statistics.message_count == 2


def test_a_second_recorder_adds_to_the_bag(tmp_path):
    record(tmp_path, [1, 2])
    record(tmp_path, [3]).close()
    assert read(tmp_path) == [1, 2, 3]
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".mcap", ".mcap", ".yaml"]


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


def test_a_kill_at_any_moment_leaves_a_bag_that_opens(tmp_path, monkeypatch):
    """A kill leaves the folder as it was after some system call, and may cut a write short."""
    folder = tmp_path / "bag"
    record(folder, [1])
    moments = []

    def then_copy(call):
        def copying(*arguments):
            result = call(*arguments)
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
            return result

        return copying

    pwrite = os.pwrite
    monkeypatch.setattr(os, "pwrite", then_copy(lambda descriptor, data, offset: pwrite(descriptor, data[:40], offset)))
    monkeypatch.setattr(os, "link", then_copy(os.link))
    monkeypatch.setattr(os, "replace", then_copy(os.replace))
    record(folder, [2, 3]).close()
    monkeypatch.undo()

    found = []
    for moment in moments:
        with Reader(moment) as bag:
            found.append([data[-1] for _, _, data in bag.messages()])
        assert read_files(moment) == found[-1]
    assert found == sorted(found)
    assert set(map(tuple, found)) == {(1,), (1, 2), (1, 2, 3)}


def test_it_records_on_a_file_system_without_hard_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    record(tmp_path, [1, 2, 3]).close()
    assert read(tmp_path) == [1, 2, 3]
