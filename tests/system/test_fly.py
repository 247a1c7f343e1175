"""Whole missions on real nodes."""

import os
import re
import signal
from pathlib import Path

import pytest
from rosbags.rosbag2 import Reader

from uav_mec_bringup.members import MOST_OWN_PROCESSES, SHARED_WORKERS
from uav_mec_planner import load_scenario
from uav_mec_sim.runner import simulate

MELBOURNE = Path(__file__).parents[3] / "shared" / "scenarios" / "melbourne.yaml"


def assert_same_as_simulated(run):
    assert run.finish() == 0, run.output
    assert run.folder.summary() == simulate(run.folder.scenario())


def test_lock_step_matches_simulate_through_faults_and_every_topic_is_recorded(fly, write_scenario):
    faults = [{"at_s": 2, "uav": "7 up/é", "kind": "link_loss", "duration_s": 6}]
    run = fly(write_scenario(ids=("uav1", "7 up/é", "world"), faults=faults, wind_mps=[3, 1]))
    assert_same_as_simulated(run)
    assert ("link_restored", "7 up/é") in run.events()

    recording, summary = run.recording(), run.folder.summary()
    ticks = [frame["tick"] for frame in run.frames()]
    assert [status.tick for status in recording["/fleet/status"]] == ticks
    assert [telemetry.tick for telemetry in recording["/uav1/telemetry"]][: len(ticks)] == ticks
    assert recording["/uav1/telemetry"][-1].propulsion_j == summary["uavs"][0]["energy_j"]["propulsion"]
    assert recording["/uav_7_up_e/telemetry"][0].uav_id == "7 up/é"
    assert max(odometry.pose.pose.position.z for odometry in recording["/world_2/odom"]) == pytest.approx(20, abs=12)
    assert recording["/fleet/status"][-1].states == ["landed"] * 3
    assert [event.kind for event in recording["/fleet/events"]] == [kind for kind, _ in run.events()]
    with Reader(run.folder.path / "recording") as bag:
        assert {topic: info.msgcount for topic, info in bag.topics.items()} == {t: len(m) for t, m in recording.items()}


def test_the_town_is_flown_and_drawn(fly, tmp_path):
    town = load_scenario("town", overrides={"time.horizon_s": 40, "mission.vertical_speed_mps": 10})
    (tmp_path / "town.json").write_text(town.model_dump_json())
    run = fly(tmp_path / "town.json", speed=40)
    assert run.finish() == 0, run.output
    recording = run.recording()
    assert {marker.ns for marker in recording["/fleet/site"][0].markers} == {"buildings", "zones"}
    assert "links" in {marker.ns for each in recording["/fleet/markers"] for marker in each.markers if marker.points}


def test_a_plan_comes_from_the_service_and_is_flown(fly):
    run = fly("makespan")
    assert_same_as_simulated(run)
    objective = run.folder.summary()["objective"]
    assert objective["flown"] == pytest.approx(objective["planned"], abs=1)


@pytest.mark.skipif(not MELBOURNE.exists(), reason="needs the shared scenarios")
def test_melbourne(fly):
    run = fly(MELBOURNE)
    assert run.finish() == 0, run.output
    summary = run.folder.summary()
    bits = summary["bits"]
    assert bits["completed"] >= 0.95 * bits["arrived"]
    assert bits["completed"] + bits["queued"] + bits["lost"] == pytest.approx(bits["arrived"])
    assert summary["min_separation_m"] >= load_scenario(MELBOURNE).airspace.separation_m
    assert [uav["state"] for uav in summary["uavs"]] == ["landed"] * 6


def test_a_large_fleet_shares_workers(fly, write_scenario):
    run = fly(write_scenario(horizon_s=3, ids=[f"uav{n}" for n in range(MOST_OWN_PROCESSES + 1)]))
    assert_same_as_simulated(run)
    assert len(list(run.folder.path.glob("logs/uav*"))) == SHARED_WORKERS


def test_two_runs_at_once_keep_apart_and_a_domain_in_use_is_refused(fly, write_scenario, tmp_path):
    first = fly(write_scenario(horizon_s=100_000), speed=1)
    first.reach(bool)
    taken = re.search(r"ROS_DOMAIN_ID=(\d+)", first.output)[1]
    assert_same_as_simulated(fly(write_scenario(horizon_s=5), out=tmp_path / "second"))
    third = fly("demo", out=tmp_path / "third", env=os.environ | {"ROS_DOMAIN_ID": taken})
    assert third.finish() == 2
    assert f"using ROS domain {taken}" in third.output

    for _ in range(2):
        first.process.send_signal(signal.SIGINT)
    assert first.finish() == 1
    assert first.folder.summary()["outcome"] == "aborted"
    assert len({status.mission for status in first.recording()["/fleet/status"]}) == 1


def test_the_planners_refusal_is_the_runs_error(fly, write_scenario, tmp_path):
    (tmp_path / "mine.py").write_text("def policy(scenario, situation):\n    return 1 / 0\n")
    run = fly(write_scenario(), "--method", f"{tmp_path}/mine.py:policy")
    assert run.finish() == 2
    assert "mine.py, line 2: ZeroDivisionError" in run.output


@pytest.mark.parametrize(
    ("arguments", "environment", "message"),
    [
        (["--speed", "0"], {}, 'the speed is "0"'),
        (["--planner", "tcp://127.0.0.1:1"], {}, "needs keys"),
        ([], {"ROS_DOMAIN_ID": "x"}, 'ROS_DOMAIN_ID is "x"'),
    ],
)
def test_a_mistake_is_refused_before_anything_starts(fly, arguments, environment, message):
    run = fly("demo", *arguments, env=os.environ | environment)
    assert run.finish() == 2
    assert message in run.output
    assert not run.folder.path.exists()
