"""Random fleets under random faults, judged by the simulator's truth rather than by the station's reports."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from uav_mec_ctrl.simulation.runner import Simulation
from uav_mec_planner import Scenario
from uav_mec_planner.model.messages import UavState

from .common import Cells, print_table

RUNS = 1000
PLANNERS = ("online", "makespan", "energy", "deadlines", "fairness")
_MOST_TICKS = 5000
_WORK: dict[str, dict[str, Any]] = {
    "online": {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 0.5, "cpu_hz": 1e8},
    "makespan": {"task_bits": 4e7, "cycles_per_bit": 600},
    "energy": {"task_bits": 2e6, "cycles_per_bit": 150, "arrival_rate_hz": 0.3, "deadline_s": 2.5},
    "deadlines": {"task_bits": 2e7, "cycles_per_bit": 1000, "cpu_hz": 2e8, "energy_budget_j": 2},
    "fairness": {"task_bits": 8e6, "cycles_per_bit": 1000, "cpu_hz": 1e9, "tx_power_w": 0.01},
}


@dataclass(frozen=True)
class Case:
    seed: int
    planner: str
    outcome: str
    separation_ratio: float
    """The least distance between two UAVs, over the separation asked for."""
    problems: list[str]


def random_scenario(seed: int) -> Scenario:
    """Two to five unequal UAVs from close homes, in wind, with one to four faults and perhaps a small battery."""
    rng = np.random.default_rng(seed)
    planner, count = PLANNERS[seed % len(PLANNERS)], int(rng.integers(2, 6))
    separation_m, floor_m = rng.uniform(5, 15), rng.uniform(25, 70)
    half_m, horizon_s = 60 if planner == "makespan" else 350, 40
    uavs = [_random_uav(rng, planner, index, separation_m * 1.5) for index in range(count)]
    if rng.random() < 0.4:
        uavs[rng.integers(count)]["battery_wh"] = rng.uniform(3, 9)
    devices = []
    for index in range(int(rng.integers(4, 10))):
        x_m, y_m = rng.uniform(-half_m, half_m, 2)
        deadline = {"deadline_s": rng.uniform(12, horizon_s)} if planner == "deadlines" else {}
        devices.append({"id": f"d{index}", "x_m": x_m, "y_m": y_m} | _WORK[planner] | deadline)
    wind_rad, wind_mps = rng.uniform(0, math.tau), rng.uniform(0, 6)
    return Scenario(
        name=f"campaign-{seed}",
        planner=planner,
        seed=seed,
        airspace={
            "x_m": (-half_m, half_m),
            "y_m": (-half_m, half_m),
            "altitude_m": (floor_m, floor_m + rng.choice([0, 30])),
            "separation_m": separation_m,
        },
        time={"slot_s": rng.choice([0.5, 1, 1]), "horizon_s": horizon_s},
        radio={"bandwidth_hz": 5e6, "backhaul_bandwidth_hz": 2e6},
        weights={"devices": 1000, "uavs": 0.001},
        uavs=uavs,
        devices=devices,
        edge_clouds=[{"id": "cloud", "x_m": half_m, "y_m": 0, "cpu_hz": 2e10}],
        wind_mps=(wind_mps * math.cos(wind_rad), wind_mps * math.sin(wind_rad)),
        faults=[_random_fault(rng, count, horizon_s) for _ in range(rng.integers(1, 5))],
    )


def _random_uav(rng: np.random.Generator, planner: str, index: int, spacing_m: float) -> dict[str, Any]:
    uav = {"id": f"uav{index}", "x_m": index % 3 * spacing_m, "y_m": index // 3 * spacing_m, "max_devices": 3}
    uav |= {"cpu_hz": rng.uniform(3e9, 5e9), "battery_wh": 40}
    if planner == "fairness" or (planner == "online" and rng.random() < 0.3):
        limits = {"min_speed_mps": 8, "max_speed_mps": rng.uniform(35, 45), "max_acceleration_mps2": rng.uniform(8, 15)}
        return uav | {"airframe": "fixed_wing"} | limits
    return uav | {"max_speed_mps": rng.uniform(12, 25), "max_acceleration_mps2": rng.choice([2, 5, None])}


def _random_fault(rng: np.random.Generator, uavs: int, horizon_s: float) -> dict[str, Any]:
    kind = rng.choice(["link_loss", "link_loss", "failure", "extra_power"])
    fault = {"at_s": rng.uniform(0, 1.2 * horizon_s), "uav": f"uav{rng.integers(uavs)}", "kind": str(kind)}
    if kind == "link_loss":
        return fault | {"duration_s": rng.choice([rng.uniform(1, 10), rng.uniform(10, 60), None])}
    return fault | ({"factor": rng.uniform(1.05, 1.3)} if kind == "extra_power" else {})


def run_case(seed: int) -> Case:
    """One mission. In some, the station also falls silent for a while, or the operator holds the fleet."""
    scenario, rng = random_scenario(seed), np.random.default_rng([seed, 1])
    silent = _random_ticks(rng, scenario, 0.25)
    held = _random_ticks(rng, scenario, 0.25)
    simulation = Simulation(scenario)
    while not simulation.station.done and simulation.tick < _MOST_TICKS:
        if held and simulation.tick in (held.start, held.stop):
            (
                simulation.station.operator.hold
                if simulation.tick == held.start
                else simulation.station.operator.resume
            )()
        simulation.step(station_up=simulation.tick not in silent)
    summary = simulation.close()
    ratio = simulation.world.min_separation_m / scenario.airspace.separation_m
    return Case(seed, scenario.planner, summary["outcome"], ratio, _problems(scenario, simulation, summary, ratio))


def _random_ticks(rng: np.random.Generator, scenario: Scenario, chance: float) -> range:
    first = scenario.time.ticks(rng.uniform(0, 110))
    return range(first, first + scenario.time.ticks(rng.uniform(1, 40)) * (rng.random() < chance))


def _problems(scenario: Scenario, simulation: Simulation, summary: dict[str, Any], ratio: float) -> list[str]:
    bits, doomed = summary["bits"], {fault.uav for fault in scenario.faults if fault.kind == "failure"}
    kinds = {event["kind"] for event in summary["events"]}
    checks = {
        "the mission never ended": not simulation.station.done,
        "the planner refused the mission": simulation.station.refusal is not None,
        "separation was lost": ratio < 1 - 1e-5,
        "a UAV left its waypoints": "off_course" in kinds,
        "bits are unaccounted for": abs(bits["completed"] + bits["queued"] + bits["lost"] - bits["arrived"]) > 1,
    }
    for uav, row in zip(simulation.uavs, summary["uavs"], strict=True):
        checks[f"{row['id']} ran out of charge"] = uav.state is UavState.FAILED and row["id"] not in doomed
        checks[f"{row['id']} is misreported"] = (uav.state is UavState.FAILED) != (row["state"] == "failed")
        checks[f"{row['id']} reported an empty battery"] = row["battery_left_wh"] <= 0
    return [problem for problem, found in checks.items() if found]


def outcomes(cases: list[Case]) -> Iterator[Cells]:
    yield "Planner", "Missions", "Completed", "Degraded", "Aborted", "Least distance / separation", "With a problem"
    for planner in PLANNERS:
        own = [case for case in cases if case.planner == planner]
        counts = (sum(case.outcome == outcome for case in own) for outcome in ("completed", "degraded", "aborted"))
        least, troubled = min(case.separation_ratio for case in own), sum(bool(case.problems) for case in own)
        yield planner, len(own), *counts, f"{least:.6f}", troubled


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(run_case, range(RUNS), chunksize=5))
    print_table(f"{RUNS:,} random missions under random faults", outcomes(results))
    for result in results:
        if result.problems:
            print(f"seed {result.seed}: {'; '.join(result.problems)}")
