"""Hosts as network namespaces, which have no link but those made here."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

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

    def link(self, other, interface, addresses):
        self.run(f"ip link add {interface} type veth peer name {interface} netns {other.name}")
        for host, address in zip((self, other), addresses, strict=True):
            host.run("ip -batch -", f"address add {address}/24 dev {interface}\nlink set {interface} up\n")

    def filter(self, rule, interface="cable"):
        """Apply the rule to whatever comes in by that interface."""
        chain = f"chain input {{ type filter hook prerouting priority 0; iifname {interface} {rule}; }}"
        self.run("nft -f -", f"flush ruleset\ntable ip faults {{ {chain}; }}\n")

    def counted(self):
        return int(self.run("nft list ruleset").split("counter packets")[1].split()[0])

    def udp_addresses(self):
        """Where any of its processes has bound a UDP socket."""
        return {line.split()[3].rpartition(":")[0] for line in self.run("ss -Huan").splitlines()}


@contextmanager
def namespaces(*roles):
    if not shutil.which("ip") or not shutil.which("nft"):
        pytest.skip("needs iproute2 and nftables")
    hosts = [Host(f"uav-mec-{os.getpid()}-{role}") for role in roles]
    with ExitStack() as closing:
        for host in hosts:
            if subprocess.run(["ip", "netns", "add", host.name], capture_output=True, check=False).returncode:
                pytest.skip("making network namespaces needs root")
            closing.callback(subprocess.run, ["ip", "netns", "delete", host.name], check=False)
            host.run("ip link set lo up")
        yield hosts
