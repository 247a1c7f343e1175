"""Real processes on this host: a large fleet against the wall clock, and the demo as fast as it goes.

An observer node times the messages by the stamps that DDS gives them as they are published.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil
import rclpy
from rclpy.executors import SingleThreadedExecutor

from benchmarks.common import Cells, large_scenario, print_table
from uav_mec_ctrl.processes.network import dds_settings
from uav_mec_ctrl.ros import topics
from uav_mec_ctrl.ros.names import uav_names
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_planner import load_scenario

_WATCHED_UAVS = 10
_LINK_EVENTS = ("link_lost", "order_refused", "planner_late")


@dataclass
class Flight:
    """Times are keyed by a UAV's name and a tick."""

    telemetry_s: dict[tuple[str, int], float] = field(default_factory=dict)
    orders_s: dict[tuple[str, int], float] = field(default_factory=dict)
    peak_bytes: int = 0
    cpu_s: dict[int, float] = field(default_factory=dict)
    total_s: float = 0.0
    summary: dict[str, Any] = field(default_factory=dict)

    def sample(self, root: psutil.Process) -> None:
        """Memory is the sum of resident sets, which counts shared libraries once for each process."""
        with suppress(psutil.Error):
            family = [root, *root.children(recursive=True)]
            self.peak_bytes = max(self.peak_bytes, sum(process.memory_info().rss for process in family))
            self.cpu_s |= {process.pid: sum(process.cpu_times()[:2]) for process in family}


def fly(source: str, speed: str, out: Path) -> Flight:
    command = [sys.executable, "-c", "from uav_mec_bringup.cli import main; main()", "fly", source]
    flight, started_s = Flight(), time.monotonic()
    with subprocess.Popen([*command, "--speed", speed, "--out", out], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        domain = int(process.stdout.readline().rpartition("=")[2])
        _observe(process, domain, uav_names(load_scenario(source))[:_WATCHED_UAVS], flight)
    flight.total_s = time.monotonic() - started_s
    flight.summary = json.loads((out / "summary.json").read_text())
    return flight


def _observe(process: subprocess.Popen[str], domain: int, names: list[str], flight: Flight) -> None:
    def note(times_s: dict[tuple[str, int], float], name: str, message: Any, info: Any) -> None:
        times_s[name, message.tick] = info["source_timestamp"] * 1e-9

    with patch.dict(os.environ), dds_settings():  # whose profile the next flight must not inherit
        rclpy.init(domain_id=domain)
        node = rclpy.create_node("observer")
    for name in names:
        for topic, times_s in ((topics.TELEMETRY, flight.telemetry_s), (topics.OFFLOADING, flight.orders_s)):
            node.create_subscription(topic.kind, topic.of(name).name, partial(note, times_s, name), topic.reader_qos)
    executor, root, sampled_s = SingleThreadedExecutor(), psutil.Process(process.pid), 0.0
    executor.add_node(node)
    while process.poll() is None:
        executor.spin_once(timeout_sec=0.05)
        if time.monotonic() > sampled_s + 1:
            flight.sample(root)
            sampled_s = time.monotonic()
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()


def row(source: str, speed: str, out: Path) -> Cells:
    scenario, flight = load_scenario(source), fly(source, speed, out)
    both = sorted(flight.telemetry_s.keys() & flight.orders_s.keys(), key=lambda key: key[1])
    delays_ms = [1e3 * (flight.orders_s[key] - flight.telemetry_s[key]) for key in both]
    ticks = both[-1][1] - both[0][1]
    factor = ticks * scenario.time.slot_s / (flight.telemetry_s[both[-1]] - flight.telemetry_s[both[0]])
    bits, lines = flight.summary["bits"], RunFolder(out).history_path.read_text().splitlines()
    frames = list(map(json.loads, lines))
    return (
        scenario.name,
        speed,
        f"{factor:.2f}",
        ticks + 1 - len({tick for _, tick in both}),
        f"{np.mean([age_s > 0 for frame in frames for age_s in frame['uavs']['link_age_s']]):.2%}",
        sum(event["kind"] in _LINK_EVENTS for event in flight.summary["events"]),
        f"{np.median(delays_ms):.1f}",
        f"{np.percentile(delays_ms, 99):.1f}",
        f"{flight.peak_bytes / 2**20:,.0f}",
        f"{sum(flight.cpu_s.values()) / flight.total_s:.2f}",
        f"{flight.total_s:.1f}",
        "no" if "the recording lacks" in (out / "logs" / "recorder.log").read_text() else "yes",
        f"{flight.summary['outcome']}, {bits['completed'] / max(bits['arrived'], 1):.1%} of bits",
    )


def table() -> Iterator[Cells]:
    headings = ("Scenario", "`--speed`", "Times real time", "Ticks missed", "Telemetry late", "Late or lost events")
    yield (
        *headings,
        "Telemetry to order, median ms",
        "99th percentile ms",
        "Peak MiB",
        "Cores",
        "Whole run s",
        "All recorded",
        "Outcome",
    )
    with tempfile.TemporaryDirectory() as scratch:
        yield row("demo", "10", Path(scratch) / "run")
        (large := Path(scratch) / "large.json").write_text(json.dumps(large_scenario(200)))
        yield row(str(large), "1", Path(scratch) / "run")


def unwatched() -> Iterator[Cells]:
    """The observer takes a share of the cores, so the top speed is read from the ground station's own log."""
    yield "Run", "Times real time, from take-off to the end"
    for number in range(1, 6):
        with tempfile.TemporaryDirectory() as out:
            command = [Path(sys.executable).with_name("uav-mec"), "fly", "demo", "--speed", "max", "--out", out]
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            folder = RunFolder(out)
            wall_s = re.findall(r"\[(\d+\.\d+)\].*phase: ", (folder.path / "logs" / "ground.log").read_text())
            mission_s = [event["time_s"] for event in folder.summary()["events"] if event["kind"] == "phase"]
        yield number, f"{(mission_s[-1] - mission_s[0]) / (float(wall_s[-1]) - float(wall_s[0])):.1f}"


if __name__ == "__main__":
    print_table("The demo at `--speed max`", unwatched())
    print_table(f"Fleets of real processes, on {os.cpu_count()} cores", table())
