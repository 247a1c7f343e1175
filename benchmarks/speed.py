"""The CPU time of a tick of service under `simulate`, beside that of the last release, and as the fleet grows.

The processes that are compared take turns in short stretches, so that the machine's drift reaches them alike.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.common import REFERENCE, Cells, has_reference, large_scenario, print_table

RELEASE = "7430fb4"
_ROOTS = ("planner", "ground_station", "ros2_ws/src")
_HERE = Path(__file__).resolve().parent
_STRETCHES = 10


def package_roots(tree: Path) -> list[Path]:
    return [tree / "planner", tree / "ground_station", *(tree / "ros2_ws" / "src").glob("uav_mec_*")]


def side_by_side(runs: list[tuple[str, Path]], ticks: int) -> list[tuple[float, float]]:
    """For each scenario and tree of sources, the milliseconds of a tick and the peak MiB."""
    with ExitStack() as stack:
        processes, spent_s, peaks_mib = [], np.zeros(len(runs)), [0.0] * len(runs)
        for source, tree in runs:
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, package_roots(tree)))}
            command, pipes = [sys.executable, _HERE / "ticks.py", source], subprocess.PIPE
            process = subprocess.Popen(command, stdin=pipes, stdout=pipes, env=environment, text=True)
            processes.append(stack.enter_context(process))
        for stretch in (0, *[ticks // _STRETCHES] * _STRETCHES):
            for index, process in enumerate(processes):
                assert process.stdin and process.stdout
                print(stretch, file=process.stdin, flush=True)
                time_s, peaks_mib[index] = map(float, process.stdout.readline().split())
                spent_s[index] += time_s
    return list(zip(1e3 * spent_s / ticks, peaks_mib, strict=True))


def large(uavs: int, scratch: Path) -> str:
    (path := scratch / f"{uavs}.json").write_text(json.dumps(large_scenario(uavs)))
    return str(path)


def against_release(scratch: Path) -> Iterator[Cells]:
    archive = subprocess.run(["git", "archive", RELEASE, *_ROOTS], cwd=_HERE.parent, check=True, capture_output=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=scratch, check=True)
    yield "Scenario", f"{RELEASE} ms", "Now ms", "Times as long"
    melbourne = [("Melbourne", str(REFERENCE / "melbourne.yaml"), 290)] if has_reference() else []
    fleets = [(large_scenario(uavs)["name"], large(uavs, scratch), 50) for uavs in (50, 200)]
    for name, source, ticks in (("demo", "demo", 110), *melbourne, *fleets):
        (old_ms, _), (new_ms, _) = side_by_side([(source, scratch), (source, _HERE.parent)], ticks)
        yield name, f"{old_ms:.3g}", f"{new_ms:.3g}", f"{new_ms / old_ms:.2f}"


def growth(scratch: Path) -> Iterator[Cells]:
    yield "", "50 UAVs", "500 UAVs", "Times"
    small, big = side_by_side([(large(uavs, scratch), _HERE.parent) for uavs in (50, 500)], 50)
    for name, low, high in zip(("A tick, ms", "Peak MiB"), small, big, strict=True):
        yield name, f"{low:.3g}", f"{high:,.0f}", f"{high / low:.1f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_table("A tick of service", against_release(Path(folder)))
        print_table("Ten times the fleet, at the same density", growth(Path(folder)))
