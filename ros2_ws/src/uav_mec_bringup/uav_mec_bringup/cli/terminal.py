"""The terminal's console, and a mission's closing table in it."""

from functools import cache
from pathlib import Path

from rich.console import Console
from rich.table import Table

from uav_mec_core.scenario.planners import OBJECTIVES
from uav_mec_ground.fleet.events import ROTATION_EVENTS
from uav_mec_ground.runs.summary import Summary

from .notes import was_printed

_ROUTINE_EVENTS = ("phase", "plan", "landed", "degraded", "too_few_uavs", *ROTATION_EVENTS)
_MOST_EVENTS = 12


@cache
def console() -> Console:
    """The one console, so that a line goes above the progress bar. Markup is off, so names in a scenario stay text."""
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def megabits(bits: float) -> str:
    """So many bits in Mbit: whole ones from 10 on, and two digits below that."""
    return f"{bits / 1e6:,.0f}" if bits >= 1e7 else f"{bits / 1e6:.2g}"


def print_summary(summary: Summary, folder: Path) -> None:
    out = console()
    out.print()
    out.print(_uav_table(summary), soft_wrap=False)
    out.print()
    _print_events(out, summary)
    out.print(f"outcome     {summary['outcome']}", style="bold")
    _print_objective(out, summary)
    _print_service(out, summary)
    out.print(f"run folder  {folder}")
    for warning in summary["warnings"]:
        if not was_printed(warning):
            out.print(f"warning: {warning}", style="yellow")
    for miss in summary["missed"]:
        out.print(f"missed: {miss}", style="bold red")


def _uav_table(summary: Summary) -> Table:
    table = Table("UAV", "state", box=None, header_style="bold")
    for heading in ("sorties", "mean W", "flight kJ", "compute J", "radio J", "queue J", "battery Wh"):
        table.add_column(heading, justify="right")
    for uav in summary["uavs"]:
        energy_j = uav["energy_j"]
        table.add_row(
            uav["id"],
            uav["state"],
            str(uav["sorties"]),
            _cell(uav["mean_power_w"]),
            _cell(energy_j["propulsion"] / 1e3),
            _cell(energy_j["compute"]),
            _cell(energy_j["radio"]),
            _cell(uav["energy_queue_j"]),
            _cell(uav["battery_left_wh"]),
        )
    return table


def _cell(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"


def _print_events(out: Console, summary: Summary) -> None:
    notable = [event for event in summary["events"] if event["kind"] not in _ROUTINE_EVENTS]
    for event in notable[:_MOST_EVENTS]:
        out.print(f"{event['time_s']:7.1f} s  {event['uav'] or 'fleet'}  {event['kind']}: {event['detail']}")
    if len(notable) > _MOST_EVENTS:
        out.print(f"           and {len(notable) - _MOST_EVENTS} more events in summary.json")


def _print_objective(out: Console, summary: Summary) -> None:
    objective = summary["objective"]
    unit = OBJECTIVES[summary["planner"]].unit
    text = "none, since the work was not done" if objective["flown"] is None else f"{objective['flown']:.5g} {unit}"
    if objective["planned"] is not None:
        text += f" (planned {objective['planned']:.5g})"
    out.print(f"objective   {text}")
    if objective.get("bound") is not None:
        out.print(f"bound       {objective['bound']:.5g} {unit} for the same work at any delay")
        out.print(f"gap         {objective['gap']:.1%}")
    elif objective.get("no_bound"):
        out.print(f"bound       none, since {objective['no_bound']}")


def _print_service(out: Console, summary: Summary) -> None:
    out.print(f"service     {summary['service_s']:g} s, with {summary['availability']:.1%} availability")
    bits = summary["bits"]
    if bits["arrived"]:
        shares = ", ".join(f"{bits[kind] / bits['arrived']:.1%} {kind}" for kind in ("completed", "queued", "lost"))
        out.print(f"bits        {megabits(bits['arrived'])} Mbit arrived in that time: {shares}")
    tasks = summary["tasks"]
    if tasks and tasks["arrived"]:
        counts = ", ".join(f"{count:,} {kind}" for kind, count in tasks.items() if kind != "latency_s")
        out.print(f"tasks       {counts}")
    if tasks and tasks["completed"]:
        latencies = ", ".join(f"{name} {time_s:.3g} s" for name, time_s in tasks["latency_s"].items())
        out.print(f"latency     {latencies}")
    if summary["min_separation_m"] is not None:
        out.print(f"separation  {summary['min_separation_m']:.1f} m at the least")
