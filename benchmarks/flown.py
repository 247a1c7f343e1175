"""Each planner's objective as flown against as planned: in calm air, and in wind and disturbances."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.common import FIXED, FIXED_NAMES, REFERENCE, ROUGH, Cells, has_reference, print_table
from uav_mec_planner import load_scenario
from uav_mec_sim.runner import simulate


def flown_against_planned(sources: list[Path]) -> Iterator[Cells]:
    """`online` has no plan, so its calm flight stands in."""
    yield "Scenario", "Calm", "Rough", "Completed", "Late tasks", "Latency p95 s", "Separation / asked"
    for source in sources:
        scenario = load_scenario(source, overrides=ROUGH)
        calm, rough = simulate(load_scenario(source)), simulate(scenario)
        tasks, done = rough["tasks"], rough["bits"]["completed"] / rough["bits"]["arrived"]
        late = f"{tasks['late'] / tasks['arrived']:.0%}" if "late" in tasks else ""
        work = f"{done:.1%}", late, f"{tasks['latency_s']['p95']:.3g}"
        separation = f"{rough['min_separation_m'] / scenario.airspace.separation_m:.2f}"
        yield source.stem, _ratio(calm, calm), _ratio(rough, calm), *work, separation


def _ratio(summary: dict[str, Any], calm: dict[str, Any]) -> str:
    flown, planned = summary["objective"]["flown"], summary["objective"]["planned"] or calm["objective"]["flown"]
    return "none" if flown is None else f"{flown / planned:.3f}"


if __name__ == "__main__":
    online = [REFERENCE / "melbourne.yaml"] if has_reference() else []
    print_table("Flown over planned", flown_against_planned([FIXED / f"{name}.yaml" for name in FIXED_NAMES] + online))
