"""A UAV's node on its own: with the onboard install, the station's scenario, and nothing of the simulator."""

import json
import os
import signal
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest

from uav_mec_ground.runs.folder import RunFolder
from uav_mec_planner import load_scenario
from uav_mec_sim.runner import simulate

ONBOARD = Path(__file__).parents[2] / ".venv-onboard" / "bin" / "python"
ORIGIN = {"lat_deg": 47.0, "lon_deg": 8.0}
TOWER = {"outline_m": [[[-20, -20], [20, -20], [20, 20], [-20, 20]]], "height_m": 50}
FAILURE = {"at_s": 0, "uav": "uav1", "kind": "failure"}


@pytest.fixture
def onboard_environment():
    if not ONBOARD.exists():
        pytest.skip("run `make install-onboard`")
    return {key: value for key, value in os.environ.items() if not key.startswith(("_ROS_WHEELS", "PYTHONPATH"))}


@pytest.fixture
def start_onboard(domain, start, onboard_environment):
    def start_onboard(**parameters):
        arguments = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
        command = (ONBOARD, "-m", "uav_mec_ctrl.nodes.uav", "--ros-args", *arguments, "--disable-external-lib-logs")
        return start(*command, env=onboard_environment | {"ROS_DOMAIN_ID": str(domain)})

    return start_onboard


@pytest.fixture
def silent_port():
    """Where an autopilot that never answers listens."""
    with socket.socket(type=socket.SOCK_DGRAM) as autopilot:
        autopilot.bind(("127.0.0.1", 0))
        yield autopilot.getsockname()[1]


def test_the_onboard_install_has_nothing_of_the_ground(onboard_environment):
    absent = "uav_mec_planner uav_mec_ground uav_mec_sim cvxpy numba scipy matplotlib rasterio ruamel openpyxl"
    code = f"from importlib.util import find_spec; print(*filter(find_spec, 'uav_mec_ctrl {absent}'.split()))"
    assert subprocess.check_output([ONBOARD, "-c", code], env=onboard_environment, text=True) == "uav_mec_ctrl\n"


def test_onboard_nodes_with_no_file_fly_a_site_as_simulate_does(start_onboard, start_node, write_scenario, tmp_path):
    path = write_scenario(horizon_s=10, origin=ORIGIN, wind_mps=[2, 1], site={"buildings": [TOWER]})
    uavs = [start_onboard(uav=name, speed="max") for name in ("uav1", "uav2")]
    uavs[0].until(lambda: "waiting for the mission's scenario" in uavs[0].output)
    start_node("world", scenario=path, speed="max", start_timeout_s=600)
    ground = start_node("ground", scenario=path, run_folder=tmp_path / "run", speed="max")
    assert ground.finish() == 0, ground.output
    flown, simulated = ground.folder.summary(), simulate(load_scenario(path))
    assert flown["outcome"] == "completed"
    assert (flown["uavs"], flown["bits"]) == (simulated["uavs"], simulated["bits"])
    for uav in uavs:
        uav.process.send_signal(signal.SIGINT)
        assert uav.finish() == 0


def test_an_onboard_node_explains_what_needs_the_full_install(start_onboard, write_scenario, tmp_path):
    unreadable = start_onboard(uav="uav1", scenario=write_scenario())
    assert unreadable.finish() == 2 and "leave out the parameter scenario" in unreadable.output
    folder = RunFolder.create(tmp_path / "faulty", load_scenario(write_scenario(faults=[FAILURE])))
    faulty = start_onboard(uav="uav1", scenario=folder.scenario_path)
    assert faulty.finish() == 2 and "faults and disturbances needs the full install" in faulty.output


def test_a_node_that_waits_for_a_station_ends_on_a_signal(domain, start_node):
    uav = start_node("uav", uav="uav1")
    uav.until(lambda: "waiting for the mission's scenario" in uav.output)
    uav.process.terminate()
    assert uav.finish() == 0


def test_a_uav_whose_file_differs_from_the_stations_refuses_by_key(domain, start_node, write_scenario, tmp_path):
    path = write_scenario(origin=ORIGIN)
    document = json.loads(path.read_text())
    changes = {
        "origin.lat_deg": {"origin": ORIGIN | {"lat_deg": 47.001}},
        "uavs[0].id": {"uavs": document["uavs"][::-1]},
    }
    start_node("world", scenario=path, speed="max")
    ground = start_node("ground", scenario=path, run_folder=tmp_path / "run", speed="max")
    for key, change in changes.items():
        (tmp_path / "own.json").write_text(json.dumps(document | change))
        uav = start_node("uav", scenario=tmp_path / "own.json", uav="uav1", speed="max")
        assert uav.finish() == 2
        assert f"own.json: {key} is" in uav.output
    assert not any("transit" in frame["uavs"]["state"] for frame in ground.frames())


@pytest.mark.parametrize(("sitl", "reports"), [("false", True), ("true", False)])
def test_faults_act_on_an_autopilot_only_in_sitl(
    domain, start_node, write_scenario, outsider, silent_port, sitl, reports
):
    from rosgraph_msgs.msg import Clock
    from uav_mec_interfaces.msg import Offloading, Telemetry, Turn, Uplink

    from uav_mec_ctrl.ros.convert import stamp
    from uav_mec_ctrl.ros.topics import OFFLOADING

    row = {"id": "uav1", "x_m": 0, "y_m": 0, "cpu_hz": 3e9, "autopilot": {"url": f"udpout:127.0.0.1:{silent_port}"}}
    path = write_scenario(origin=ORIGIN, uavs=[row], faults=[FAILURE])
    uav = start_node("uav", scenario=path, uav="uav1", sitl=sitl)
    node, spin = outsider(domain)
    clock = node.create_publisher(Clock, "/clock", 1)
    orders = node.create_publisher(Offloading, "/uav1/offloading", OFFLOADING.writer_qos)
    uplinks = node.create_publisher(Uplink, "/uav1/uplink", 10)
    turns, telemetry = [], []
    node.create_subscription(Turn, "/turns/uavs", turns.append, 99)
    node.create_subscription(Telemetry, "/uav1/telemetry", telemetry.append, 99)
    uav.until(
        lambda: clock.publish(Clock(clock=stamp(0))) or spin() or (telemetry and uplinks.get_subscription_count())
    )

    uplinks.publish(Uplink(tick=0, devices=[99], sent_bits=[1.0]))
    uplinks.publish(Uplink(tick=0, devices=[0], sent_bits=[np.inf]))
    uav.until(lambda: spin() or telemetry[-1].refused_orders == 2)
    assert telemetry[-1].received_bits == 0

    served_tick = telemetry[-1].tick + 1
    orders.publish(Offloading(tick=served_tick, mission="m", service_tick=0))
    uav.until(lambda: spin() or turns[-1].tick >= served_tick + 4)
    assert (telemetry[-1].tick >= served_tick + 3) == reports
    assert ("never act on a real aircraft" in uav.output) == reports
