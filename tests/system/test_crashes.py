"""Each process is killed in flight."""

import subprocess

import pytest
from rosbags.rosbag2 import Reader

ENDLESS_S = 100_000


def recorded_ticks(run):
    with Reader(run.folder.path / "recording") as bag:
        assert sum(1 for _ in bag.messages()) > 0
    return [status.tick for status in run.recording()["/fleet/status"]]


def test_lock_step_outlives_its_station_planner_recorder_and_a_uav(fly, write_scenario):
    run = fly(write_scenario(horizon_s=300))
    run.reach_phase("service")
    for word in ("service.worker", "nodes.ground", "nodes.recorder", "__node:=uav2"):
        run.member(word).kill()
        run.advance(10)
    assert run.finish() == 0, run.output
    summary = run.folder.summary()
    assert summary["outcome"] == "degraded"
    assert [uav["state"] for uav in summary["uavs"]] == ["landed", "failed"]
    assert {("planner_failed", None), ("station_restarted", None), ("uav_failed", "uav2")} <= set(run.events())
    bits = summary["bits"]
    assert bits["completed"] > 0.8 * bits["arrived"]
    assert bits["completed"] + bits["queued"] + bits["lost"] == pytest.approx(bits["arrived"])
    ticks = recorded_ticks(run)
    assert (ticks[0], ticks[-1]) == (0, run.frames()[-1]["tick"])


def test_lock_step_ends_with_its_world(fly, write_scenario):
    run = fly(write_scenario(horizon_s=ENDLESS_S))
    tick = run.reach_phase("service")["tick"]
    run.member("nodes.world").kill()
    assert run.finish() == 1
    assert "world was killed by signal 9" in run.output
    assert run.folder.summary()["outcome"] == "aborted"
    assert tick in recorded_ticks(run)


def test_on_the_wall_clock_the_fleet_lands_without_its_world(fly, write_scenario):
    run = fly(write_scenario(), speed=10)
    run.reach_phase("service")
    run.member("nodes.world").kill()
    assert run.finish() == 1, run.output
    summary = run.folder.summary()
    assert summary["outcome"] == "aborted" and "devices" in summary["reason"]
    assert [uav["state"] for uav in summary["uavs"]] == ["landed", "landed"]


def test_nothing_outlives_the_supervisor(fly, write_scenario):
    run = fly(write_scenario(horizon_s=ENDLESS_S))
    tick = run.reach_phase("service")["tick"]
    run.advance(10)
    run.process.kill()
    run.finish()
    assert run.folder.summary()["outcome"] == "aborted"
    assert tick in recorded_ticks(run)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=400k", "tmpfs", disk]
    if subprocess.run(mount, capture_output=True, check=False).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_stops_the_recording_but_not_the_mission(small_disk, fly, write_scenario):
    run = fly(write_scenario(horizon_s=200), out=small_disk / "run")
    assert run.finish() == 0, run.output
    assert "the recording ends here: No space left on device" in run.output
    assert run.folder.summary()["outcome"] == "completed"
    assert recorded_ticks(run)[:5] == [0, 1, 2, 3, 4]
