"""The operator at a terminal: `uav-mec fleet`, and Ctrl-C."""

import os
import pty
import re
import signal
import subprocess
import sys

import pytest

from tests.ctrl.mavlink.flavours import OFFBOARD, Px4Copter
from tests.ctrl.mavlink.rig import COPTER, place, row_for, running, scenario_for
from tests.system.conftest import PATIENCE_S, UAV_MEC


def fleet(*arguments, timeout_s=PATIENCE_S, **environment):
    command = [UAV_MEC, "fleet", *arguments, "--timeout", str(timeout_s)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)


@pytest.fixture
def terminal():
    ours, theirs = pty.openpty()
    yield theirs
    os.close(ours)
    os.close(theirs)


@pytest.fixture
def climbing(fly, tmp_path, terminal):
    """A run at a terminal, and the autopilot that it has just taken up beside a simulated UAV."""
    with running(Px4Copter(place(0), COM_OF_LOSS_T=3.0), speed=1) as autopilot:
        autopilot.charge = 83
        scenario = scenario_for([row_for(autopilot), COPTER], mission={"ready_timeout_s": 120})
        (tmp_path / "s.json").write_text(scenario.model_dump_json())
        run = fly(tmp_path / "s.json", "--arm", speed="1", stdin=terminal)
        run.until(lambda: autopilot.mode == OFFBOARD and autopilot.body.position[2] > 3, "the climb")
        yield run, autopilot


def test_the_fleet_command_shows_holds_resumes_replans_and_calls_home(fly, write_scenario):
    run = fly(write_scenario(horizon_s=100_000, ids=("uav1", "[red]7 up")), speed=10)
    run.reach_phase("service")
    domain = {"ROS_DOMAIN_ID": re.search(r"ROS_DOMAIN_ID=(\d+)", run.output)[1]}
    assert fleet("hold", **domain).stdout == "holding\n"
    run.reach(lambda frame: set(frame["uavs"]["state"]) == {"holding"})
    status = fleet("status", **domain).stdout
    assert "service (held)" in status and re.search(r"^\[red\]7 up +holding", status, re.MULTILINE)
    assert [fleet(action, **domain).returncode for action in ("resume", "replan", "return-home")] == [0] * 3
    assert run.finish() == 1
    summary = run.folder.summary()
    commands = [event["detail"] for event in summary["events"] if event["kind"] == "operator"]
    assert commands == ["hold", "resume", "replan", "return_home"]
    assert [uav["state"] for uav in summary["uavs"]] == ["landed", "landed"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [(["hold"], 1, "no fleet answered within 0.1 s"), (["status", "--namespace", "7 up"], 2, "no ROS namespace")],
)
def test_the_fleet_command_says_what_is_wrong(domain, arguments, status, message):
    done = fleet(*arguments, timeout_s=0.1)
    assert done.returncode == status and message in done.stderr


def test_the_first_ctrl_c_brings_a_real_vehicle_home(climbing):
    run, autopilot = climbing
    run.process.send_signal(signal.SIGINT)
    assert run.finish() == 1
    assert "bringing the fleet home" in run.output and "still in the air" not in run.output
    assert [uav["state"] for uav in run.folder.summary()["uavs"]] == ["landed", "landed"]
    assert not autopilot.aloft and not autopilot.failsafe
    assert run.recording()["/uav1/battery"][-1].percentage == pytest.approx(0.83)  # its row has no battery_wh


def test_the_second_ctrl_c_leaves_and_names_what_is_in_the_air(climbing):
    run, autopilot = climbing
    run.process.send_signal(signal.SIGINT)
    run.until(lambda: "bringing the fleet home" in run.output)
    run.process.send_signal(signal.SIGINT)
    assert run.finish() == 1
    assert re.search(r"still in the air.*: uav1 \(\w+\)$", run.output, re.MULTILINE)
    assert autopilot.aloft


def test_the_operator_is_still_told_when_the_output_is_closed():
    script = "import sys; from uav_mec_bringup.cli.interrupt import tell; sys.stdin.read(); tell('one'); tell('two')"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as process:
        process.stdout.close()
        process.stdin.close()
        assert process.stderr.read() == "one\ntwo\n"
    assert process.returncode == 0


def test_ctrl_c_stops_a_simulated_run_at_once(fly, write_scenario, terminal):
    run = fly(write_scenario(horizon_s=100_000, ids=["uav1"]), stdin=terminal)
    run.reach_phase("service")
    run.process.send_signal(signal.SIGINT)
    assert run.finish() == 1
    assert run.frames()[-1]["phase"] == "service" and "in the air" not in run.output
