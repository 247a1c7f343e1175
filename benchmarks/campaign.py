"""Random fleets under random faults and disturbances, judged by the simulator's truth and not by the station's word.

`python -m benchmarks.campaign FIRST LAST` runs other seeds than the published ones.
"""

import math
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.common import Cells, print_table
from benchmarks.referee import airspace_checks
from benchmarks.towns import with_random_site
from uav_mec_core.messages import UavState
from uav_mec_ground.execution.problems import tracking_margin_m
from uav_mec_planner import Scenario
from uav_mec_sim.runner import Simulation

SEEDS = range(100_000, 102_000)  # none of which was looked at while faults were being fixed
PLANNERS = ("online", "makespan", "energy", "deadlines", "fairness")
_STRAY_MARGINS = 2  # a margin is 3.5 standard deviations on one axis, and this is the largest error in three
_STRETCH, _TURNAROUNDS = 7, (0.1, 0.8, 0.1)  # of a rotation's horizon; the chances of no time, some, and never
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
    took_off: list[bool]
    """For each UAV."""
    checks: dict[str, bool]
    """Each possible problem, and whether it was found."""

    @property
    def problems(self) -> list[str]:
        return [problem for problem, found in self.checks.items() if found]


def random_scenario(seed: int) -> Scenario:
    """Two to five unequal UAVs from close homes, in wind, with one to four faults and perhaps a small battery.

    Half of the `online` and `energy` missions are rotations.
    """
    rng = np.random.default_rng(seed)
    planner, count = PLANNERS[seed % len(PLANNERS)], int(rng.integers(2, 6))
    separation_m, floor_m = rng.uniform(5, 15), rng.uniform(25, 70)
    half_m, horizon_s = 60 if planner == "makespan" else 350, 40
    disturbances = _random_disturbances(np.random.default_rng([seed, 2]))
    spacing_m = 1.5 * separation_m + 10 * (disturbances.get("gust_mps", 0) + disturbances.get("position_noise_m", 0))
    uavs = [_random_uav(rng, planner, index, spacing_m + 6 * bool(disturbances)) for index in range(count)]
    if rng.random() < 0.4:
        uavs[rng.integers(count)]["battery_wh"] = rng.uniform(3, 9)
    devices = []
    for index in range(int(rng.integers(4, 10))):
        x_m, y_m = rng.uniform(-half_m, half_m, 2)
        deadline = {"deadline_s": rng.uniform(12, horizon_s)} if planner == "deadlines" else {}
        devices.append({"id": f"d{index}", "x_m": x_m, "y_m": y_m} | _WORK[planner] | deadline)
    wind_rad, wind_mps = rng.uniform(0, math.tau), rng.uniform(0, 6)
    scenario = Scenario(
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
        disturbances=disturbances,
        faults=[_random_fault(rng, count, horizon_s) for _ in range(rng.integers(1, 5))],
    )
    rng = np.random.default_rng([seed, 3])
    return _with_rotation(scenario, rng) if scenario.formulation.steady and rng.random() < 0.5 else scenario


def _with_rotation(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """A service that outlasts the batteries, with as many spares as it needs or with too few."""
    uavs = [
        uav.replace(
            battery_wh=rng.uniform(9, 14), turnaround_s=rng.choice([0, rng.uniform(0, 40), None], p=_TURNAROUNDS)
        )
        for uav in scenario.uavs
    ]
    return scenario.replace(
        uavs=uavs,
        time=scenario.time.replace(horizon_s=_STRETCH * scenario.time.horizon_s),
        mission={"on_station": int(rng.integers(1, len(uavs) + 1))},
        faults=[fault.replace(at_s=_STRETCH * fault.at_s) for fault in scenario.faults],
    )


def _random_disturbances(rng: np.random.Generator) -> dict[str, float]:
    """Two missions in three have them."""
    most = {"gust_mps": 2, "position_noise_m": 1.5, "shadowing_db": 8}
    return {key: rng.uniform(0, value) for key, value in most.items()} if rng.random() < 2 / 3 else {}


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


def run_case(seed: int, sited: bool = False) -> Case:
    """One mission. In some, the station also falls silent for a while, or the operator holds the fleet."""
    scenario, rng = random_scenario(seed), np.random.default_rng([seed, 1])
    scenario = with_random_site(scenario) if sited else scenario
    return judge(scenario, _random_ticks(rng, scenario, 0.25), _random_ticks(rng, scenario, 0.25))


def judge(scenario: Scenario, silent: range = range(0), held: range = range(0), most_ticks: int = 5000) -> Case:
    simulation, stray_m, flown_m = Simulation(scenario), 0.0, []
    while not simulation.station.done and simulation.tick < most_ticks:
        if held and simulation.tick in (held.start, held.stop):
            operator = simulation.station.operator
            (operator.hold if simulation.tick == held.start else operator.resume)()
        simulation.step(station_up=simulation.tick not in silent)
        stray_m = max(stray_m, _stray_m(simulation))
        flown_m.append([uav.true_m for uav in simulation.uavs])
    summary = simulation.close()
    ratio = simulation.world.min_separation_m / scenario.airspace.separation_m
    checks = {
        "the mission never ended": not simulation.station.done,
        "the planner refused the mission": simulation.station.refusal is not None,
        "separation was lost": ratio < 1 - 1e-5,
        "a UAV left its waypoints": stray_m > _STRAY_MARGINS * tracking_margin_m(scenario) + 1e-3,
        "a UAV was logged off course": any(event["kind"] == "off_course" for event in summary["events"]),
        "the outcome has no reason": summary["outcome"] != "completed" and not summary["reason"],
    }
    checks |= airspace_checks(scenario, np.swapaxes(flown_m, 0, 1))
    checks |= _work_checks(scenario, simulation, summary) | _uav_checks(scenario, simulation, summary)
    return Case(
        seed=scenario.seed,
        planner=scenario.planner,
        outcome=summary["outcome"],
        separation_ratio=ratio,
        took_off=(np.ptp(flown_m, axis=0)[:, 2] > 1).tolist(),
        checks=checks,
    )


def _stray_m(simulation: Simulation) -> float:
    """The farthest that a UAV truly is from its waypoints."""
    tick, flying = simulation.tick - 1, [uav for uav in simulation.uavs if uav.state is not UavState.FAILED]
    return max((math.dist(uav.true_m, uav.agent.waypoints.between(tick, tick)[0]) for uav in flying), default=0)


def _random_ticks(rng: np.random.Generator, scenario: Scenario, chance: float) -> range:
    first = scenario.time.ticks(rng.uniform(0, 70 + scenario.time.horizon_s))
    return range(first, first + scenario.time.ticks(rng.uniform(1, 40)) * (rng.random() < chance))


def _work_checks(scenario: Scenario, simulation: Simulation, summary: dict[str, Any]) -> dict[str, bool]:
    """Against the queues themselves."""
    world, bits, tasks = simulation.world, summary["bits"], summary["tasks"]
    servers = [uav.agent.server for uav in simulation.uavs]
    failed = [uav.state is UavState.FAILED for uav in simulation.uavs]
    at_clouds = world.ledger.cloud_backlog_bits
    done = (
        world.computed_bits
        + sum(server.totals.computed_bits + server.totals.relayed_bits.sum(axis=1) for server in servers)
        - at_clouds
    )
    on_board = sum(server.totals.queued_bits.sum() for server, gone in zip(servers, failed, strict=True) if not gone)
    queued, slack = world.backlog_bits.sum() + on_board + at_clouds.sum(), 1 + 1e-6 * bits["arrived"]
    undone_tasks = (world.arrived_bits - done) / scenario.device.task_bits
    whole = scenario.formulation.flight != "policy" and not scenario.formulation.maximises
    return {
        "the queued bits are wrong": abs(bits["queued"] - queued) > slack,
        "the lost bits are wrong": abs(bits["lost"] - (world.arrived_bits.sum() - done.sum() - queued)) > slack,
        "the completed bits are wrong": abs(bits["completed"] - done.sum()) > slack,
        "more tasks are complete than bits": tasks["completed"]
        > np.floor(done / scenario.device.task_bits + 1e-5).sum(),
        "tasks are open with every bit done": undone_tasks.max() < 1e-7 and tasks["completed"] != tasks["arrived"],
        "undone work has an objective": whole
        and undone_tasks.max() > 1e-3
        and summary["objective"]["flown"] is not None,
    }


def _uav_checks(scenario: Scenario, simulation: Simulation, summary: dict[str, Any]) -> dict[str, bool]:
    doomed = {fault.uav for fault in scenario.faults if fault.kind == "failure"}
    uavs = [(uav.state is UavState.FAILED, row) for uav, row in zip(simulation.uavs, summary["uavs"], strict=True)]
    sound = [row for _, row in uavs if scenario.rotates and row["id"] not in {fault.uav for fault in scenario.faults}]
    reserves_wh = {uav.id: scenario.mission.battery_reserve * (uav.battery_wh or 0) for uav in scenario.uavs}
    alarmed = {event["uav"] for event in summary["events"] if event["kind"] == "low_battery"}
    # One that dies in its turnaround, having said that it has landed, looks like a battery change until it is overdue.
    unplugged = {
        row.id
        for row, uav in zip(scenario.uavs, simulation.uavs, strict=True)
        if row.turnaround_s is not None and scenario.airspace.height_m(uav.true_m) <= 0
    }
    return {
        "a rotation left a sound UAV to its low-battery rule": any(row["id"] in alarmed for row in sound),
        "a sound UAV of a rotation landed below its reserve": any(
            (row["least_battery_wh"] or math.inf) < reserves_wh[row["id"]] for row in sound
        ),
        "a UAV ran out of charge": any(failed and row["id"] not in doomed for failed, row in uavs),
        "a UAV is misreported": any(
            failed != (row["state"] == "failed") and not (row["state"] == "landed" and row["id"] in unplugged)
            for failed, row in uavs
        ),
        "a UAV reported an empty battery": any(row["battery_left_wh"] <= 0 for _, row in uavs),
    }


def outcomes(cases: list[Case]) -> Iterator[Cells]:
    head = ("Planner", "Missions", "Completed", "Degraded", "Aborted", "UAVs that took off")
    yield *head, "Least distance / separation", "With a problem"
    for planner in PLANNERS:
        own = [case for case in cases if case.planner == planner]
        counts = (sum(case.outcome == outcome for case in own) for outcome in ("completed", "degraded", "aborted"))
        least, troubled = min(case.separation_ratio for case in own), sum(bool(case.problems) for case in own)
        took_off = np.concatenate([case.took_off for case in own])
        yield planner, len(own), *counts, f"{took_off.mean():.0%}", f"{least:.6f}", troubled


def report(cases: list[Case]) -> None:
    print_table(f"{len(cases):,} random missions under random faults and disturbances", outcomes(cases))
    for case in cases:
        if case.problems:
            print(f"seed {case.seed}: {'; '.join(case.problems)}")


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]), int(sys.argv[2]) + 1) if sys.argv[2:] else SEEDS
    with ProcessPoolExecutor() as pool:
        report(list(pool.map(run_case, seeds, chunksize=5)))
