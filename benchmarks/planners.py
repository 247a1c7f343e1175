"""`default` against our best plans, against `paper`, and at ten times the size."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean, median

from benchmarks.common import FIXED, FIXED_NAMES, JOURNAL, PLANNERS, SCENARIOS, SEEDS, Cells, print_table
from benchmarks.records import best_value
from uav_mec_bringup.sweep import Row, Sweep, run_sweep
from uav_mec_planner import Plan, load_plan, load_scenario

LIMIT_S = 30


def plan_afresh(source: Path, *flags: str) -> tuple[Plan, float]:
    """`uav-mec plan` in a new process: its plan, and its peak memory in MiB."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "plan.json"
        command = [Path(sys.executable).with_name("uav-mec"), "plan", source, "--out", out, *flags]
        _, _, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        return load_plan(out), usage.ru_maxrss / 1024


def against_our_best() -> Iterator[Cells]:
    yield "Scenario", "Our best", "`default`", "Ratio", "Bound", "Gap", "Solve s"
    for name in FIXED_NAMES:
        best, (plan, _) = best_value(name), plan_afresh(FIXED / f"{name}.yaml")
        values = (f"{plan.objective:.5g}", f"{plan.objective / best:.4f}", f"{plan.bound:.5g}", f"{plan.gap:.2%}")
        yield name, f"{best:.5g}", *values, f"{plan.solve_s:.2f}"


def against_paper() -> Iterator[Cells]:
    """Sooner is `paper`'s time, to its end or to its best plan, over the time in which `default` is as good."""
    head = ("Planner", "`default`", "`paper`", "Better, equal, worse", "`default` s", "`paper` s")
    yield *head, "Sooner than `paper` ends", "Sooner than its best plan"
    for planner in PLANNERS:
        rows = run_sweep(Sweep(SCENARIOS / f"{planner}.yaml", SEEDS, ("default", "paper")), JOURNAL)
        ours, theirs = rows[: len(SEEDS)], rows[len(SEEDS) :]
        pairs, sense = list(zip(ours, theirs, strict=True)), -1 if planner == "deadlines" else 1
        leads = [sense * (paper["objective"] - own["objective"]) for own, paper in pairs]
        reached_s = [_time_to_reach_s(own, paper["objective"], sense) for own, paper in pairs]
        yield (
            planner,
            *(f"{mean(row['objective'] for row in side):.4g}" for side in (ours, theirs)),
            f"{sum(lead > 0 for lead in leads)}, {leads.count(0)}, {sum(lead < 0 for lead in leads)}",
            *(_spread([row["solve_s"] for row in side], max) for side in (ours, theirs)),
            _spread([paper["solve_s"] / own_s for paper, own_s in zip(theirs, reached_s, strict=True)], min),
            _spread([paper["progress"][-1][0] / own_s for paper, own_s in zip(theirs, reached_s, strict=True)], min),
        )


def _time_to_reach_s(row: Row, value: float, sense: int) -> float:
    return next((time_s for time_s, objective in row["progress"] if sense * objective <= sense * value), float("inf"))


def _spread(values: list[float], worst: Callable[[list[float]], float]) -> str:
    return f"{median(values):.3g} ({worst(values):.3g})"


def tenfold() -> Iterator[Cells]:
    yield "Planner", "UAVs", "Devices", "First plan s", "Solve s", "Status", "Objective", "Gap", "Peak MiB"
    for planner in PLANNERS:
        base = load_scenario(SCENARIOS / f"{planner}.yaml")
        sizes = {"uavs.random": 10 * len(base.uavs), "devices.random": 10 * len(base.devices)}
        clouds = {"defaults.edge_cloud.cpu_hz": [200e9, 300e9]} if base.edge_clouds else {}
        with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
            file.write(load_scenario(SCENARIOS / f"{planner}.yaml", overrides=sizes | clouds).model_dump_json())
            file.flush()
            plan, peak_mib = plan_afresh(Path(file.name), "--time-limit", str(LIMIT_S))
        times = (f"{plan.progress[0][0]:.2f}", f"{plan.solve_s:.1f}", plan.status)
        yield planner, *sizes.values(), *times, f"{plan.objective:.4g}", f"{plan.gap:.1%}", f"{peak_mib:.0f}"


if __name__ == "__main__":
    JOURNAL.parent.mkdir(parents=True, exist_ok=True)
    print_table("Against our best plans", against_our_best())
    print_table(f"Against the papers over {len(SEEDS)} seeds: median (worst)", against_paper())
    print_table(f"Ten times the UAVs and devices, with a limit of {LIMIT_S} s", tenfold())
