"""Real tasks on real processes: throughput, the latency that the fleet adds, and how well `simulate` predicts it.

The clients replay the arrivals that `simulate` draws, each at a random moment of the slot before. The function spins
for the time that the scenario states, by the wall clock, as it would on a UAV's own computer.

Give the names of some tables as arguments, to run only those.
"""

import csv
import json
import os
import re
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from benchmarks.common import Cells, print_table
from uav_mec_ctrl.device import Device, Result
from uav_mec_planner import Scenario
from uav_mec_sim.runner import simulate

_APPLICATION = """
import hashlib, struct, time

def work(data):
    until_s = time.monotonic() + struct.unpack_from("<d", data)[0]
    digest = hashlib.sha256(data).digest()
    while time.monotonic() < until_s:
        pass
    return digest
"""
_CPU_HZ, _SLOT_S = 3e9, 0.1
_SPARE_S = 30.0  # of service after the last arrival, so that every task can end
_TROUBLE = ("link_lost", "order_refused", "planner_failed", "devices_silent")


def load(task_bytes: int, run_s: float, rate_hz: float, bandwidth_hz: float = 2e7, horizon_s: float = 20) -> Scenario:
    """Two UAVs and four devices, which together send at that rate."""
    work = {"task_bits": 8 * task_bytes, "cycles_per_bit": run_s * _CPU_HZ / (8 * task_bytes)}
    return Scenario(
        planner="online",
        airspace={"x_m": (-100, 100), "y_m": (-100, 100), "altitude_m": (15, 15)},
        time={"slot_s": _SLOT_S, "horizon_s": horizon_s},
        radio={"bandwidth_hz": bandwidth_hz},
        uavs=[{"id": f"uav{n}", "x_m": 40 * n - 20, "y_m": 0, "cpu_hz": _CPU_HZ} for n in range(2)],
        devices=[
            {"id": f"d{n}", "x_m": 30 * n - 45, "y_m": 10, "arrival_rate_hz": rate_hz / 4} | work for n in range(4)
        ],
    )


class Flight(NamedTuple):
    sent: int
    results: list[Result]
    journal: list[dict[str, str]]  # of the completed tasks
    frames: list[dict[str, Any]]  # of the service
    summary: dict[str, Any]
    cores: float  # that the fleet and the clients used in the service


def arrivals(scenario: Scenario) -> list[tuple[float, int]]:
    """Each task's time and device."""
    workload = scenario.formulation.workload(scenario, np.random.default_rng([scenario.seed, 1]))
    rng, tasks = np.random.default_rng(0), []
    for slot in range(scenario.time.slots):
        counts = np.rint(workload.bits(slot) / scenario.device.task_bits).astype(int)
        tasks += [((slot + rng.random()) * _SLOT_S, k) for k in np.repeat(np.arange(len(counts)), counts).tolist()]
    return sorted(tasks)


def fly(scenario: Scenario, hang_every: int = 0) -> Flight:
    row, futures = scenario.devices[0], []
    filler, run_s = os.urandom(int(row.task_bits / 8) - 8), row.task_bits * row.cycles_per_bit / _CPU_HZ
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        folder, address = Path(scratch), f"ipc://{scratch}/tasks"
        longer = scenario.replace(time=scenario.time.replace(horizon_s=scenario.time.horizon_s + _SPARE_S))
        (folder / "fleet.json").write_text(longer.model_dump_json(exclude_none=True))
        (folder / "app.py").write_text(_APPLICATION)
        command = [Path(sys.executable).with_name("uav-mec"), "fly", "fleet.json", "--out", "run", "--tasks", address]
        command += ["--application", "app.py:work", "--task-timeout", "1"]
        fleet = stack.enter_context(subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True))
        stack.callback(fleet.terminate)  # its way home is of no interest
        devices = [stack.enter_context(Device(address, device.id)) for device in scenario.devices]
        assert fleet.stdout is not None
        next(line for line in fleet.stdout if line.startswith("service"))
        started_s, before_s = time.monotonic(), _cpu_s()
        for number, (time_s, k) in enumerate(arrivals(scenario), 1):
            time.sleep(max(started_s + time_s - time.monotonic(), 0))
            hangs = hang_every and not number % hang_every
            futures.append(devices[k].submit(struct.pack("<d", 1e9 if hangs else run_s) + filler))
        cores = (_cpu_s() - before_s) / (time.monotonic() - started_s)
        wait(futures)
        time.sleep(2 * _SLOT_S)
        fleet.terminate()
        fleet.communicate()
        journal = _completed(folder / "run")
        frames = [json.loads(line) for line in (folder / "run/history.jsonl").read_text().splitlines()]
        summary = json.loads((folder / "run/summary.json").read_text())
    results = [future.result() for future in futures if not future.exception()]
    return Flight(len(futures), results, journal, [f for f in frames if f["phase"] == "service"], summary, cores)


def _completed(run: Path) -> list[dict[str, str]]:
    with (run / "logs" / "tasks.csv").open() as file:
        return [entry for entry in csv.DictReader(file) if entry["outcome"] == "completed"]


def _cpu_s() -> float:
    return sum(sum(each.cpu_times()[:4]) for each in psutil.Process().children(recursive=True)) + time.process_time()


def throughput() -> Iterator[Cells]:
    """A tick is missed if the station gave no orders in it, or gave them without some UAV's telemetry."""
    headings = "Load", "Sent a second", "Completed", "Ticks missed", "Late or lost events", "Cores"
    yield *headings, "Latency: median, p99 ms", "Beyond radio and computing: median, p99 ms"
    for name, scenario, hang_every in (
        ("1 kB, 0.1 ms", load(1000, 1e-4, 210), 0),
        ("1 kB, 0.1 ms", load(1000, 1e-4, 1000), 0),
        ("1 kB, 0.1 ms; one in 500 spins until it is killed", load(1000, 1e-4, 210), 500),
    ):
        flight = fly(scenario, hang_every)
        ticks = flight.frames[-1]["tick"] - flight.frames[0]["tick"] + 1
        whole = sum(not any(frame["uavs"]["link_age_s"]) for frame in flight.frames)
        latencies_s = np.array([result.latency_s for result in flight.results])
        needed_s = np.mean([float(entry["airtime_s"]) + float(entry["busy_s"]) for entry in flight.journal])
        yield (
            name,
            f"{flight.sent / scenario.time.horizon_s:.0f}",
            f"{len(flight.results):,} of {flight.sent:,}",
            f"{ticks - whole} of {ticks}",
            sum(event["kind"] in _TROUBLE for event in flight.summary["events"]),
            f"{flight.cores:.2f}",
            *(
                ", ".join(f"{1e3 * x:.0f}" for x in np.percentile(latencies_s - less, [50, 99]))
                for less in (0, needed_s)
            ),
        )


def prediction() -> Iterator[Cells]:
    yield "Load", "Tasks", "Mean s: `simulate`, measured", "Ratio", "Median s", "Ratio", "p95 s", "Ratio"
    for name, scenario in (
        ("100 kB, 20 ms, 12 a second", load(100_000, 0.02, 12)),
        ("100 kB, 120 ms, 5 a second", load(100_000, 0.12, 5, horizon_s=30)),
        ("100 kB, 20 ms, 8 a second, on a band of 1 MHz", load(100_000, 0.02, 8, 1e6)),
    ):
        predicted, flight = simulate(scenario)["tasks"]["latency_s"], fly(scenario)
        latencies_s = [result.latency_s for result in flight.results]
        measured = {"mean": np.mean(latencies_s), "p50": np.median(latencies_s), "p95": np.percentile(latencies_s, 95)}
        pairs = [
            (f"{predicted[key]:.3f}, {value:.3f}", f"{value / predicted[key]:.2f}") for key, value in measured.items()
        ]
        yield name, len(latencies_s), *(cell for pair in pairs for cell in pair)


def example() -> Iterator[Cells]:
    yield "Photographs", "Median latency s", "Median s in a worker", "Of that on the CPU"
    if not (find_spec("cv2") and find_spec("skimage")):
        yield "none: the extra `cameras` is not installed", "", "", ""
        return
    with tempfile.TemporaryDirectory() as out:
        script = Path(__file__).parents[1] / "examples/cameras/run.py"
        printed = subprocess.run([sys.executable, script, out], capture_output=True, text=True, check=True).stdout
        journal = _completed(Path(out))
    times_s = (f"{np.median([float(entry[key]) for entry in journal]):.3f}" for key in ("busy_s", "cpu_s"))
    yield *re.findall(r"(\d+) photographs, with a median latency of (\S+) s", printed)[0], *times_s


if __name__ == "__main__":
    for table in (throughput, prediction, example):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            print_table(f"Real tasks: {table.__name__}, with slots of {_SLOT_S} s on {os.cpu_count()} cores", table())
