"""The `online` controller in the simulator: speed, memory, the published figure, gaps, deadlines and the budget."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil

from benchmarks.common import SCENARIOS, Cells, print_table
from uav_mec_bringup.sweep import Sweep, run_sweep
from uav_mec_core import Floats
from uav_mec_core.messages.situation import Decision, Situation
from uav_mec_core.wire import pack
from uav_mec_planner import Scenario, load_scenario
from uav_mec_planner.online.allocation.demand import uplink_rate_bps
from uav_mec_planner.online.controller import Controller
from uav_mec_sim.runner import simulate

SEEDS = range(1, 51)
FRESH_SEEDS = range(1001, 1051)  # on which nothing was ever tuned
PUBLISHED = (2.76, 0.0981)  # the paper's one run: backlog in Mbit, and device power in W
LONG_SLOTS = 10_000
OFFLOADING = ("default", "centroid", "centroid-equal")


def published(seed: int = 1) -> Scenario:
    return load_scenario(SCENARIOS / "published.yaml", seed=seed)


def large() -> Scenario:
    """50 UAVs that start 30 m apart, 1,000 unequal devices and four edge clouds."""
    rng = np.random.default_rng(1)
    uav = {"cpu_hz": 4e9, "max_acceleration_mps2": 4, "power_budget_w": 160}
    device = {"task_bits": 1e6, "arrival_rate_hz": 0.5, "cpu_hz": 1e8}
    rows = rng.uniform((-1500, -1500, 300), (1500, 1500, 700), (1000, 3)).tolist()
    corners = [(x, y) for x in (-800, 800) for y in (-800, 800)]
    return _scenario(
        name="50 UAVs, 1,000 devices",
        airspace={"x_m": (-1500, 1500), "y_m": (-1500, 1500)},
        radio={"backhaul_bandwidth_hz": 10e6},
        uavs=[{"id": f"uav{n}", "x_m": n % 10 * 30, "y_m": n // 10 * 30} | uav for n in range(50)],
        devices=[{"id": n, "x_m": x, "y_m": y, "cycles_per_bit": c} | device for n, (x, y, c) in enumerate(rows)],
        edge_clouds=[{"id": n, "x_m": x, "y_m": y, "cpu_hz": 3e10} for n, (x, y) in enumerate(corners)],
    )


def loaded(resource: str, load: float, slots: int) -> Scenario:
    """Two UAVs and two tight groups of five devices, whose arrivals are that share of what any policy could serve."""
    device = {"y_m": 0, "task_bits": 1e6, "cycles_per_bit": 500, "cpu_hz": 1e8}
    uav = {"y_m": 0, "cpu_hz": 1e9 if resource == "CPU" else 4e9, "max_acceleration_mps2": 4, "power_budget_w": 160}
    scenario = _scenario(
        airspace={"x_m": (-500, 500), "y_m": (-500, 500)},
        time={"horizon_s": slots},
        radio=published().radio,
        uavs=[{"id": f"uav{n}", "x_m": 30 * n} | uav for n in range(2)],
        devices=[{"id": n, "x_m": 600 * (n % 2) - 305 + n} | device for n in range(10)],
        edge_clouds=[{"id": "cloud", "x_m": 0, "y_m": 0, "cpu_hz": 1e9}],
    )
    airtime_bps = 2 * uplink_rate_bps(scenario, np.array([0, 0, 100.0]), np.zeros(2))[0]
    cpu_bps = (scenario.uav.cpu_hz.sum() + scenario.cloud.cpu_hz.sum()) / 500
    capacity_bps = min(airtime_bps, cpu_bps) + scenario.device.cpu_hz.sum() / 500
    return scenario.replace(
        devices=[row.replace(arrival_rate_hz=load * capacity_bps / 10 / 1e6) for row in scenario.devices]
    )


def _scenario(**keys: Any) -> Scenario:
    return Scenario(planner="online", **keys)


@dataclass
class Run:
    """One value a slot; memory only in every hundredth."""

    decision_ms: list[float] = field(default_factory=list)
    backlog_bits: list[float] = field(default_factory=list)
    kept_bytes: list[int] = field(default_factory=list)
    resident_bytes: list[int] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)


def run(scenario: Scenario) -> Run:
    result, decide = Run(), Controller.__call__

    def timed(policy: Controller, situation: Situation) -> Decision:
        started_s = time.thread_time()
        decision = decide(policy, situation)
        result.decision_ms.append(1e3 * (time.thread_time() - started_s))
        result.backlog_bits.append(float(situation.backlog_bits.sum() + situation.onboard_bits.sum()))
        if situation.slot % 100 == 99:
            result.kept_bytes.append(len(pack(decision.memory)))
            result.resident_bytes.append(psutil.Process().memory_info().rss)
        return decision

    with patch.object(Controller, "__call__", timed):
        result.summary = simulate(scenario)
    return result


def decision_times() -> Iterator[Cells]:
    yield "Scenario", "Median ms", "99th percentile ms"
    for scenario in (published(), load_scenario("online"), large()):
        yield scenario.name, *(f"{ms:.2f}" for ms in np.percentile(run(scenario).decision_ms, (50, 99)))


def published_figure() -> Iterator[Cells]:
    yield "Method", "Seeds", "Backlog Mbit", "Device power W", "Highest UAV power W", "Runs better on both"
    yield "the paper", "one run", *PUBLISHED, "", ""
    for seeds in (SEEDS, FRESH_SEEDS):
        rows = run_sweep(Sweep(SCENARIOS / "published.yaml", seeds))
        runs = np.array([(row["mean_device_backlog_bits"] / 1e6, row["mean_device_power_w"]) for row in rows])
        yield (
            "`default`",
            f"{seeds[0]} to {seeds[-1]}",
            _mean_and_spread(runs[:, 0], 2),
            _mean_and_spread(runs[:, 1], 4),
            f"{max(row['max_uav_power_w'] for row in rows):.1f}",
            f"{(runs < PUBLISHED).all(axis=1).sum()} of {len(runs)}",
        )


def gaps() -> Iterator[Cells]:
    yield "Scenario", *(f"`{method}`" for method in OFFLOADING), "`default`, `tradeoff` 10"
    for scenario in (published(), load_scenario("online"), load_scenario("demo")):
        patient = scenario.replace(online=scenario.online.replace(tradeoff=10))
        summaries = [*(simulate(scenario, method) for method in OFFLOADING), simulate(patient)]
        shares = (summary["objective"]["gap"] for summary in summaries)
        yield scenario.name, *("none" if gap is None else f"{gap:.0%}" for gap in shares)


def deadlines() -> Iterator[Cells]:
    yield "Scenario", "`deadline_s`", "Late tasks", "Latency: mean, p95, max s", "Device power mW"
    for name in ("demo", "online"):
        for deadline_s in (None, 5, 3):
            summary = simulate(load_scenario(name, overrides={"devices.deadline_s": deadline_s} if deadline_s else {}))
            tasks = summary["tasks"]
            late = f"{tasks['late'] / tasks['arrived']:.1%}" if deadline_s else ""
            latency = ", ".join(f"{tasks['latency_s'][figure]:.2g}" for figure in ("mean", "p95", "max"))
            yield name, deadline_s or "none", late, latency, f"{1e3 * summary['mean_device_power_w']:.3g}"


def stability(runs: dict[tuple[str, float], Run]) -> Iterator[Cells]:
    yield "Binds", "Load", "Slots", "Mean backlog in each quarter, Mbit", "Bits lost", "Overload reported"
    for (resource, load), result in runs.items():
        quarters = ", ".join(f"{part.mean() / 1e6:.0f}" for part in np.array_split(result.backlog_bits, 4))
        alarms = [event for event in result.summary["events"] if event["kind"] == "overloaded"]
        alarm = f"{alarms[0]['detail']}, at {alarms[0]['time_s']:g} s" if alarms else "no"
        slots, lost = f"{result.summary['service_s']:,.0f}", f"{result.summary['bits']['lost']:g}"
        yield resource, f"{load:.0%}", slots, quarters, lost, alarm


def memory(result: Run) -> Iterator[Cells]:
    yield "After slots", "The policy's memory, bytes", "The whole simulation, resident MiB"
    for slots in (100, LONG_SLOTS // 10, LONG_SLOTS):
        index = slots // 100 - 1
        yield f"{slots:,}", result.kept_bytes[index], f"{result.resident_bytes[index] / 2**20:.1f}"


def budgets() -> Iterator[Cells]:
    """The highest mean power of any UAV, as a share of its budget."""
    scenarios = (published(), load_scenario("online"))
    yield "Surprise", *(scenario.name for scenario in scenarios)
    for name, share, wind_mps in (
        ("none", None, 0),
        ("15% more power", 0.0, 0),
        ("15% more power, in the last tenth", 0.9, 0),
        ("a wind of 8 m/s", None, -8),
        ("15% more power and the wind", 0.0, -8),
    ):
        yield name, *(f"{_budget_used(scenario, share, wind_mps):.2%}" for scenario in scenarios)


def _budget_used(scenario: Scenario, from_share: float | None, wind_mps: float) -> float:
    fault = {"kind": "extra_power", "factor": 1.15, "at_s": (from_share or 0) * scenario.time.horizon_s}
    faults = [] if from_share is None else [fault | {"uav": uav} for uav in scenario.uav.ids]
    uavs = simulate(scenario.replace(faults=faults, wind_mps=(wind_mps, 0)))["uavs"]
    return float(max([uav["mean_power_w"] for uav in uavs] / scenario.uav.power_budget_w))


def _mean_and_spread(values: Floats, digits: int) -> str:
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1):.{digits}f}"


def main() -> None:
    print_table("CPU time for one decision", decision_times())
    print_table(
        f"The published scenario: means of {len(SEEDS)} seeds, with the standard deviation of one run",
        published_figure(),
    )
    print_table("The gap to the bound", gaps())
    print_table("Deadlines", deadlines())
    runs = {
        (resource, load): run(loaded(resource, load, slots))
        for load, slots in ((0.9, LONG_SLOTS), (1.1, LONG_SLOTS // 10))
        for resource in ("airtime", "CPU")
    }
    print_table("Stability and overload", stability(runs))
    print_table("Memory against the mission's length", memory(runs["airtime", 0.9]))
    print_table("The highest mean power, as a share of the budget", budgets())


if __name__ == "__main__":
    main()
