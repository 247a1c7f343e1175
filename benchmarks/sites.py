"""`online` in a real city and real hills, and the fault campaign at random sites."""

import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from benchmarks import campaign
from benchmarks.common import REFERENCE, Cells, has_reference, print_table
from benchmarks.referee import highest_m, least_clearance_m
from uav_mec_core.messages import Phase
from uav_mec_planner import Scenario, load_scenario
from uav_mec_sim.runner import Simulation

SEEDS = range(700_000, 701_000)  # none of which was looked at while faults were being fixed


def flight(scenario: Scenario, method: str = "default") -> tuple[dict[str, Any], np.ndarray, float]:
    """The summary, the true paths [U, n, 3], and the mean CPU time of a tick of service."""
    simulation, paths_m, ticks_s = Simulation(scenario, method), [], []
    while not simulation.station.done:
        started_s = time.process_time()
        if simulation.step().status.phase is Phase.SERVICE:
            ticks_s.append(time.process_time() - started_s)
        paths_m.append([uav.true_m for uav in simulation.uavs])
    return simulation.close(), np.swapaxes(paths_m, 0, 1), float(np.mean(ticks_s))


def real_places() -> Iterator[Cells]:
    head = ("Scenario", "Load s", "Device power mW", "Latency: mean, p95 s", "Completed", "Least clearance m")
    yield *head, "Highest m", "Tick / open ground"
    for name in ("melbourne-city", "white-mountains"):
        started_s = time.process_time()
        scenario = load_scenario(REFERENCE / f"{name}.yaml")
        load_s, (summary, paths_m, tick_s) = time.process_time() - started_s, flight(scenario)
        latency_s, bits = summary["tasks"]["latency_s"], summary["bits"]
        work = f"{latency_s['mean']:.1f}, {latency_s['p95']:g}", f"{bits['completed'] / bits['arrived']:.1%}"
        _, _, open_tick_s = flight(scenario.on_open_ground())
        limits = f"{least_clearance_m(scenario, paths_m):.1f}", f"{highest_m(scenario, paths_m):.1f}"
        power = f"{1e3 * summary['mean_device_power_w']:.3f}"
        yield name, f"{load_s:.2f}", power, *work, *limits, f"{tick_s / open_tick_s:.1f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of the repairs to the city's polygons
    if has_reference():
        print_table("Real places", real_places())
    with ProcessPoolExecutor() as pool:
        campaign.report(list(pool.map(partial(campaign.run_case, sited=True), SEEDS)))
