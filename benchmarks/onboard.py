"""What a UAV's own computer pays: the size of the onboard install, and its node's memory and start-up time.

A station and a world from the full install fly a mission with nodes from the onboard one, which are given no scenario.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.common import REFERENCE, Cells, has_reference, print_table
from uav_mec_ctrl.processes.network import claim_domain
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_planner import load_scenario
from uav_mec_sim.runner import simulate

ONBOARD = Path(__file__).resolve().parents[1] / ".venv-onboard"


def size_mb(folder: Path) -> int:
    return int(subprocess.check_output(["du", "-s", "--block-size=1MB", folder], text=True).split()[0])


def start(stack: ExitStack, python: Path, node: str, domain: int, **parameters: object) -> subprocess.Popen[str]:
    """A node in lock-step, which is ended with the stack."""
    arguments = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    command = [str(python), "-m", f"uav_mec_ctrl.nodes.{node}", "--ros-args", "-p", "speed:=max", *arguments]
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("_ROS_WHEELS", "PYTHONPATH"))}
    if not python.is_relative_to(ONBOARD):
        environment = dict(os.environ)
    environment["ROS_DOMAIN_ID"] = str(domain)
    log = subprocess.PIPE if node == "uav" else subprocess.DEVNULL
    process = stack.enter_context(subprocess.Popen(command, env=environment, stderr=log, text=True))
    stack.callback(process.terminate)
    return process


def peak_mib(process: subprocess.Popen[str]) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return float(status.partition("VmHWM:")[2].split()[0]) / 1024


def row(source: str, scratch: Path) -> Cells:
    scenario = load_scenario(source)
    folder = RunFolder.create(scratch, scenario)
    with ExitStack() as stack:
        domain = stack.enter_context(claim_domain(os.environ))
        uavs, start_up_s = [], []
        for uav in scenario.uavs:
            started_s = time.monotonic()
            uavs.append(node := start(stack, ONBOARD / "bin" / "python", "uav", domain, uav=uav.id))
            assert node.stderr is not None
            next(line for line in node.stderr if "waiting for the mission's scenario" in line)
            start_up_s.append(time.monotonic() - started_s)
        start(stack, Path(sys.executable), "world", domain, run_folder=scratch)
        start(stack, Path(sys.executable), "ground", domain, run_folder=scratch).wait()
        memory_mib = max(map(peak_mib, uavs))
        cpu_s = max(sum(psutil.Process(uav.pid).cpu_times()[:2]) for uav in uavs)
    flown, simulated = folder.summary(), simulate(scenario)
    same = "yes" if flown["uavs"] == simulated["uavs"] and flown["bits"] == simulated["bits"] else "no"
    return scenario.name, f"{max(start_up_s):.2f}", f"{memory_mib:.0f}", f"{cpu_s:.1f}", flown["outcome"], same


def table() -> Iterator[Cells]:
    yield "Scenario", "Start-up s", "Peak MiB", "CPU s", "Outcome", "As `simulate`"
    city = [str(REFERENCE / "melbourne-city.yaml")] if has_reference() else []
    for source in ("demo", *city):
        with tempfile.TemporaryDirectory() as scratch:
            yield row(source, Path(scratch) / "run")


if __name__ == "__main__":
    if not ONBOARD.is_dir():
        sys.exit("run `make install-onboard` first")
    print(f"The onboard install takes {size_mb(ONBOARD)} MB, and the full one {size_mb(Path(sys.prefix))} MB.\n")
    print_table("The slowest and largest of a fleet's onboard nodes", table())
