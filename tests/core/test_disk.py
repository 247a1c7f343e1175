import os
from pathlib import Path

import pytest

from uav_mec_core.disk import write_file


@pytest.fixture
def synced(monkeypatch):
    """What has been synced, in order: each path, and a file's content at that moment."""

    def fsync(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        found.append((path, path.read_bytes() if path.is_file() else None))

    found = []
    monkeypatch.setattr(os, "fsync", fsync)
    return found


def test_a_file_reaches_the_disk_before_it_takes_its_name_and_its_folders_follow(tmp_path, synced):
    path = tmp_path / "new" / "logbook"
    write_file(path, "totals")
    (parent, _), (partial, content), (folder, _) = synced
    assert (parent, folder, content) == (tmp_path, path.parent, b"totals")
    assert partial != path and [each.name for each in path.parent.iterdir()] == ["logbook"]


def test_what_is_rewritten_in_every_tick_need_not_wait_for_the_disk(tmp_path, synced):
    write_file(tmp_path / "checkpoint", b"state", durable=False)
    assert (synced, (tmp_path / "checkpoint").read_bytes()) == ([], b"state")


def test_a_failed_sync_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    write_file(tmp_path / "logbook", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="logbook"):
        write_file(tmp_path / "logbook", "new")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("logbook", "old")]
