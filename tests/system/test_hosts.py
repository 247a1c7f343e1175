"""The ground station and the UAVs on two hosts: network namespaces that share one cable and have no other."""

import sys
from pathlib import Path

import pytest

from tests.system.hosts import AIR, GROUND, namespaces


@pytest.fixture
def hosts():
    with namespaces("ground", "air") as (ground, air):
        ground.link(air, "cable", (GROUND, AIR))
        yield ground, air


def test_a_fleet_serves_through_loss_and_flies_home_through_a_partition(hosts, start_node, write_scenario, tmp_path):
    ground_host, air_host = hosts
    for host in hosts:
        host.filter("numgen random mod 100 lt 20 counter drop")
    common = {"env": {"UAV_MEC_PEERS": f"{GROUND},{AIR}"}, "scenario": write_scenario(horizon_s=100_000), "speed": 5}
    for name in ("uav1", "uav2"):
        start_node("uav", prefix=air_host.prefix, uav=name, **common)
    start_node("world", prefix=ground_host.prefix, **common)
    ground = start_node("ground", prefix=ground_host.prefix, run_folder=tmp_path / "run", **common)

    def all_are(state):
        return lambda frame: set(frame["uavs"]["state"]) == {state} and max(frame["uavs"]["link_age_s"]) < 3

    ground.reach(all_are("serving"))
    ground.reach(lambda frame: frame["completed_bits"] > max(6e7, 0.7 * frame["arrived_bits"]))
    assert all(host.counted() for host in hosts)

    ground.reach(all_are("serving"))
    for host in hosts:
        host.filter("drop")
    ground.reach(lambda frame: min(frame["uavs"]["link_age_s"]) > 60)
    for host in hosts:
        host.filter("accept")
    landed = ground.reach(all_are("landed"))
    assert landed["uavs"]["position_m"] == [[-90, 0, 0], [-76, 0, 0]]
    assert ground.finish() == 0
    assert {("link_lost", "uav1"), ("link_lost", "uav2")} <= set(ground.events())


def test_by_default_nothing_leaves_the_host_but_the_call_to_a_remote_planner(
    hosts, fly, start, write_scenario, tmp_path
):
    ground_host, other_host = hosts
    ground_host.run(f"ip route add default via {AIR}")  # so that multicast would have a way out
    other_host.filter("ip protocol != tcp counter")
    address, keys = f"tcp://{AIR}:5555", tmp_path / "keys"
    server = start(*other_host.prefix, Path(sys.executable).with_name("uav-mec"), "serve", address, "--keys", keys)
    server.until(lambda: "listening" in server.output)
    run = fly(write_scenario(horizon_s=5), "--planner", address, "--planner-keys", keys, prefix=ground_host.prefix)
    assert run.finish() == 0, run.output
    assert run.folder.summary()["outcome"] == "completed"
    assert server.member("service.worker")
    assert other_host.counted() == 0
    server.process.terminate()
    assert server.finish() == 0
