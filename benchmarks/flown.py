"""Each planner's objective as flown against as planned: in calm air, and in wind and disturbances."""

from collections.abc import Iterator
from typing import Any

from uav_mec_ctrl.simulation.runner import simulate
from uav_mec_planner import load_scenario

from .common import REFERENCE, ROUGH, Cells, has_reference, print_table
from .planners import PLANNERS


def flown_against_planned() -> Iterator[Cells]:
    """`online` has no plan, so its calm flight stands in."""
    yield "Scenario", "Calm", "Rough", "Completed", "Late tasks", "Latency p95 s", "Separation / asked"
    for name in (*(f"{planner}-{number}" for planner in PLANNERS for number in (1, 2, 3)), "melbourne"):
        scenario = load_scenario(REFERENCE / f"{name}.yaml", overrides=ROUGH)
        calm, rough = simulate(load_scenario(REFERENCE / f"{name}.yaml")), simulate(scenario)
        tasks, done = rough["tasks"], rough["bits"]["completed"] / rough["bits"]["arrived"]
        late = f"{tasks['late'] / tasks['arrived']:.0%}" if "late" in tasks else ""
        work = f"{done:.1%}", late, f"{tasks['latency_s']['p95']:.3g}"
        separation = f"{rough['min_separation_m'] / scenario.airspace.separation_m:.2f}"
        yield name, _ratio(calm, calm), _ratio(rough, calm), *work, separation


def _ratio(summary: dict[str, Any], calm: dict[str, Any]) -> str:
    flown, planned = summary["objective"]["flown"], summary["objective"]["planned"] or calm["objective"]["flown"]
    return "none" if flown is None else f"{flown / planned:.3f}"


if __name__ == "__main__" and has_reference():
    print_table("Flown over planned", flown_against_planned())
