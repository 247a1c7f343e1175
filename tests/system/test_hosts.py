"""The ground station and the UAVs on two hosts: network namespaces that share one cable and have no other."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

GROUND, AIR = "10.77.0.1", "10.77.0.2"


class Host:
    def __init__(self, name):
        self.name, self.prefix = name, ("ip", "netns", "exec", name)

    def run(self, command, script=None):
        done = subprocess.run(
            [*self.prefix, *command.split()], input=script, text=True, capture_output=True, check=True
        )
        return done.stdout

    def filter(self, rule):
        """Apply the rule to whatever comes in over the cable."""
        chain = f"chain input {{ type filter hook input priority 0; iifname cable {rule}; }}"
        self.run("nft -f -", f"flush ruleset\ntable ip faults {{ {chain}; }}\n")

    def counted(self):
        return int(self.run("nft list ruleset").split("counter packets")[1].split()[0])


@pytest.fixture
def hosts():
    if not shutil.which("ip") or not shutil.which("nft"):
        pytest.skip("needs iproute2 and nftables")
    ground, air = pair = [Host(f"uav-mec-{os.getpid()}-{role}") for role in ("ground", "air")]
    try:
        for host in pair:
            if subprocess.run(["ip", "netns", "add", host.name], capture_output=True, check=False).returncode:
                pytest.skip("making network namespaces needs root")
        ground.run(f"ip link add cable type veth peer name cable netns {air.name}")
        for host, address in zip(pair, (GROUND, AIR), strict=True):
            host.run("ip -batch -", f"address add {address}/24 dev cable\nlink set cable up\nlink set lo up\n")
        yield pair
    finally:
        for host in pair:
            subprocess.run(["ip", "netns", "delete", host.name], capture_output=True, check=False)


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
    other_host.run(
        "nft -f -",
        "table ip watch { chain seen { type filter hook prerouting priority 0; ip protocol != tcp counter; }; }\n",
    )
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
