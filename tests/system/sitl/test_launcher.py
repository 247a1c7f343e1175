"""`uav-mec fly --sitl` on a stand-in for ArduCopter, and on what is no simulator at all."""

import json
import socket
import sys
from pathlib import Path

import pytest

from uav_mec_bringup.cli import main
from uav_mec_sim.sitl.keeper import Pacer

COPTER = {"x_m": 0, "y_m": 0}


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def stand_in(tmp_path):
    (tmp_path / "copter.parm").write_text("WPNAV_SPEED 500\n")
    root = Path(__file__).parents[3]
    python = f'PYTHONPATH="{root}${{PYTHONPATH:+:$PYTHONPATH}}" exec "{sys.executable}"'
    return script(tmp_path / "arducopter", f'{python} -m tests.system.sitl.stand_in "$@"')


def test_it_flies_within_the_simulators_limits_and_reaches_no_other_autopilot(fly_sitl, stand_in):
    with socket.socket(type=socket.SOCK_DGRAM) as real:
        real.bind(("127.0.0.1", 0))
        real.setblocking(False)
        row = {"autopilot": {"url": f"udpout:127.0.0.1:{real.getsockname()[1]}"}}
        rows = [COPTER | row, {"x_m": 30, "y_m": 0} | row]
        run = fly_sitl(rows, "--sitl", f"uav1={stand_in}", horizon_s=3, altitude_m=6, speed="4")
        run.reach(lambda frame: frame["uavs"]["state"][0] != "preparing", "readiness")
        (simulator,) = run.member(".keeper").children()
        isolated = Path(f"/proc/{simulator.pid}/ns/net").readlink() != Path("/proc/self/ns/net").readlink()
        assert isolated != ("allows no network namespace" in run.output)
        assert run.finish() == 0
        with pytest.raises(BlockingIOError):
            real.recv(1)
    flown, simulated = run.folder.scenario().uavs
    assert (flown.max_speed_mps, simulated.max_speed_mps, simulated.autopilot) == (4, 20, None)
    assert "max_speed_mps is 4, not 20" in run.output and ("landed", "uav1") in run.events()


def test_the_simulators_end_with_a_killed_run(fly_sitl, stand_in):
    run = fly_sitl([COPTER], "--sitl", stand_in)
    simulator = run.member("stand_in")
    run.process.kill()
    run.finish()
    assert not simulator.is_running()


@pytest.mark.parametrize(
    "options, status, words",
    [
        (["nowhere"], 2, "there is no such file"),
        (["copter.parm"], 2, "chmod"),
        (["./other"], 2, "no SITL binary of PX4, ArduCopter or ArduPlane"),
        (["./px4"], 2, "its start-up scripts are not in"),
        (["./arduplane"], 2, "copy plane.parm from"),
        (["uav3=./arducopter"], 2, 'names the UAV "uav3"; the scenario has uav1, uav2'),
        (["uav1=./arducopter", "--sitl", "uav1=./arducopter"], 2, "names uav1 twice"),
        (["./arducopter", "--sitl", "./arducopter"], 2, "two binaries for every UAV"),
        (["./arducopter"], 2, "uav2's airframe is fixed_wing, which ArduCopter does not fly"),
        (["uav1=./arducopter", "--speed", "max"], 2, "cannot be max"),
        (["uav1=./renamed"], 1, "uav1's ArduCopter ended as it started: no ArduCopter V4 today"),
    ],
)
def test_what_cannot_be_flown_is_named_with_its_mend(tmp_path, monkeypatch, capsys, stand_in, options, status, words):
    monkeypatch.chdir(tmp_path)
    for name in ("other", "px4", "arduplane"):
        script(tmp_path / name, "true")
    script(tmp_path / "renamed", "echo no ArduCopter V4 today")
    rows = [{"id": "uav1"} | COPTER, {"id": "uav2", "x_m": 90, "y_m": 0, "airframe": "fixed_wing"}]
    document = {
        "planner": "online",
        "airspace": {"x_m": [-500, 500], "y_m": [-500, 500]},
        "defaults": {"uav": {"cpu_hz": 3e9}, "device": {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 1}},
        "uavs": rows,
        "devices": {"random": 3},
    }
    Path("s.json").write_text(json.dumps(document))
    with pytest.raises(SystemExit, match=str(status)):
        main(["fly", "s.json", "--out", "run", "--sitl", *options])
    assert words in " ".join(capsys.readouterr().err.split()) and Path("run").exists() == (status == 1)


def test_a_simulator_that_runs_ahead_is_stopped_until_the_wall_clock_has_caught_up():
    class Simulator(list):
        send_signal = list.append

    def position(boot_ms):
        return bytes([0xFD, 28, 0, 0, 0, 1, 1, 33, 0, 0]) + boot_ms.to_bytes(4, "little") + bytes(26)

    pacer = Pacer(signals := Simulator(), speed=2)
    pacer.hear(position(5000), now_s=100.0)
    pacer.hear(position(5100), now_s=100.2)  # behind
    assert not signals
    pacer.hear(position(6000), now_s=100.3)
    pacer.release(100.49)
    assert [signal.name for signal in signals] == ["SIGSTOP"]
    pacer.release(100.51)
    assert [signal.name for signal in signals] == ["SIGSTOP", "SIGCONT"]
