"""Who can reach a fleet. The ground host has a cable to the air host, and a LAN to a stranger."""

import os
import signal
import sys
from pathlib import Path

import pytest

from tests.system.conftest import PATIENCE_S, UAV_MEC
from tests.system.hosts import AIR, GROUND, namespaces
from uav_mec_ctrl.processes.profiles import LOOPBACK_PROFILE

GROUND_LAN, STRANGER = "10.78.0.1", "10.78.0.2"
PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE"
LOOK_S = 4  # for a fleet that must not be found; one that can be is found within a second or two


@pytest.fixture
def hosts():
    with namespaces("ground", "air", "stranger") as (ground, air, stranger):
        ground.link(air, "cable", (GROUND, AIR))
        ground.link(stranger, "lan", (GROUND_LAN, STRANGER))
        ground.run(f"ip route add default via {STRANGER}")  # so that multicast would have a way out
        stranger.run(f"ip route add default via {GROUND_LAN}")  # which also leads to the cable's address
        ground.filter("meta l4proto udp counter", "lan")
        stranger.filter(f"ip saddr != {STRANGER} meta l4proto udp counter", "lan")  # not its own multicast
        yield ground, air, stranger


@pytest.fixture
def visit(start):
    """What a host achieves with ROS's default settings, and the ground host's addresses."""

    def visit(host, look_s):
        script, peers = Path(__file__).with_name("stranger.py"), {"ROS_STATIC_PEERS": f"{GROUND_LAN};{GROUND}"}
        run = start(*host.prefix, sys.executable, script, look_s, env=os.environ | peers)
        assert run.finish() == 0, run.output
        return run.output.splitlines()[-1]

    return visit


@pytest.fixture
def assert_shut_out(hosts, visit, start):
    def check(run):
        ground, _, stranger = hosts
        command = (*stranger.prefix, UAV_MEC, "fleet", "hold", "--timeout", LOOK_S)
        operator = start(*command, env=os.environ | {"UAV_MEC_PEERS": f"{GROUND_LAN},{GROUND}"})
        assert visit(stranger, LOOK_S) == "deaf powerless"
        assert operator.finish() == 1 and "no fleet answered" in operator.output
        assert ground.counted() > 0 and stranger.counted() == 0
        assert not run.advance(1)["held"]

    return check


@pytest.fixture
def endless(write_scenario):
    return write_scenario(horizon_s=100_000, ids=["uav1"])


def test_a_default_fleet_is_for_its_own_host_alone(hosts, fly, endless, visit, assert_shut_out):
    ground, _, _ = hosts
    run = fly(endless, speed=5, prefix=ground.prefix)
    run.reach(bool)
    assert ground.udp_addresses() == {"127.0.0.1"}
    assert_shut_out(run)
    assert visit(ground, PATIENCE_S) == "heard commanded"
    assert "warning" not in run.output


def test_a_fleet_with_peers_is_reached_only_by_their_interface(hosts, start_node, start, endless, assert_shut_out):
    ground, air, _ = hosts
    peers = {"UAV_MEC_PEERS": f"{GROUND},{AIR}"}
    common = {"env": peers, "scenario": endless, "speed": 5}
    start_node("uav", prefix=air.prefix, uav="uav1", **common)
    start_node("world", prefix=ground.prefix, **common)
    run = start_node("ground", prefix=ground.prefix, run_folder=endless.with_name("run"), **common)
    run.reach_phase("takeoff")
    assert ground.udp_addresses() == {"127.0.0.1", GROUND} and air.udp_addresses() == {"127.0.0.1", AIR}
    assert_shut_out(run)

    ground.run("ip link delete cable")  # as when a VPN is restarted
    ground.link(air, "cable", (GROUND, AIR))
    operator = start(*air.prefix, UAV_MEC, "fleet", "hold", "--timeout", PATIENCE_S, env=os.environ | peers)
    assert operator.finish() == 0, operator.output
    run.reach(lambda frame: frame["held"] and frame["uavs"]["link_age_s"] == [0])


def test_a_profile_that_opens_the_fleet_is_obeyed_with_a_warning(hosts, fly, endless, visit, tmp_path):
    """This also shows that the stranger finds whatever can be found."""
    ground, _, stranger = hosts
    (tmp_path / "open.xml").write_text(
        '<profiles><participant profile_name="p" is_default_profile="true"><rtps/></participant></profiles>'
    )
    run = fly(endless, speed=5, prefix=ground.prefix, env=os.environ | {PROFILE: str(tmp_path / "open.xml")})
    run.reach(bool)
    assert visit(stranger, PATIENCE_S) == "heard commanded"
    assert run.output.count("the fleet is not private") == 1


def test_a_sound_profile_of_ones_own_runs_without_a_warning(hosts, start_node, endless):
    ground, _, _ = hosts
    environment = {PROFILE: str(LOOPBACK_PROFILE)}
    run = start_node("world", prefix=ground.prefix, env=environment, scenario=endless, start_timeout_s=0.1)
    run.until(lambda: "starting the clock" in run.output)
    assert ground.udp_addresses() == {"127.0.0.1"} and "private" not in run.output
    run.process.send_signal(signal.SIGINT)
    assert run.finish() == 0


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("interfaceWhiteList", "interfaceWhitelist", "has rejected this profile"),
        ('is_default_profile="true"', "", "lists interfaces, yet DDS listens on every one"),
    ],
)
def test_a_faulty_profile_of_ones_own_is_refused(hosts, fly, endless, tmp_path, right, wrong, message):
    (tmp_path / "mine.xml").write_text(LOOPBACK_PROFILE.read_text().replace(right, wrong))
    run = fly(endless, prefix=hosts[0].prefix, env=os.environ | {PROFILE: str(tmp_path / "mine.xml")})
    assert run.finish() == 2
    assert message in run.output and not run.frames()


def test_a_node_refuses_to_run_if_fast_dds_drops_our_profile(hosts, start, endless):
    """The fault is planted: the profile is spelt for the other major version."""
    script = (
        "from uav_mec_ctrl.processes import network; from uav_mec_ctrl.nodes.world import main;"
        "right = network.loopback_profile; network.loopback_profile = lambda major: right(5 - major); main()"
    )
    arguments = ("--ros-args", "-p", f"scenario:={endless}", "--disable-external-lib-logs")
    run = start(*hosts[0].prefix, sys.executable, "-c", script, *arguments)
    assert run.finish() == 2
    assert "DDS listens on every interface, and not only on 127.0.0.1" in run.output
