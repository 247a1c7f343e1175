"""A mission's progress and its closing table, in the terminal."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import compress
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Table

from uav_mec_core.errors import warn
from uav_mec_core.messages import FleetStatus, Phase, UavState
from uav_mec_core.scenario.planners import OBJECTIVES
from uav_mec_ground.fleet.events import ROTATION_EVENTS
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.runs.summary import Summary
from uav_mec_planner import InputError, Scenario, load_plan
from uav_mec_planner.check.preflight import plan_obstacles

from .notes import said

_LINE_INTERVAL_S = 5.0  # where the output is not a terminal
_ROUTINE_EVENTS = ("phase", "plan", "landed", "degraded", "too_few_uavs", *ROTATION_EVENTS)
_MOST_EVENTS = 12


@cache
def console() -> Console:
    """One for all, so that a line goes above the progress bar. Names from a scenario stay text, so markup is off."""
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def mission_progress(scenario: Scenario, folder: RunFolder) -> Iterator[Callable[[FleetStatus], None]]:
    """Gives a function that shows a status: as a bar in a terminal, and elsewhere as an occasional line.

    As soon as the run's folder has a plan, it warns of what that plan cannot do.
    """
    out = console()
    columns = (BarColumn(bar_width=24), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=out, transient=True, disable=not out.is_terminal) as progress:
        total_s = scenario.time.horizon_s if scenario.formulation.fixed_horizon else None
        task = progress.add_task("starting", total=total_s)
        shown = ("", 0.0)
        limited = any(uav.battery_wh or uav.power_budget_w for uav in scenario.uavs)
        unchecked = limited and scenario.formulation.flight != "policy"

        def show(status: FleetStatus) -> None:
            nonlocal shown, unchecked
            if unchecked and folder.plan_path(0).is_file():
                unchecked = False
                with suppress(InputError):  # one that is too large to read must not end the flight
                    warn(*plan_obstacles(scenario, load_plan(folder.plan_path(0))))
            phase = status.phase.value + " (held)" * status.held
            line = f"{phase:<9} {status.tick * scenario.time.slot_s:6.0f} s"
            if status.phase is Phase.SERVICE:
                heard = status.link_age_s < scenario.link_timeout_ticks * scenario.time.slot_s
                serving = sum(state is UavState.SERVING for state in compress(status.states, heard))
                line += f"   {serving} of {scenario.on_station} UAVs serving"
            if status.arrived_bits:
                line += f"   {_megabits(status.completed_bits)} of {_megabits(status.arrived_bits)} Mbit done"
            progress.update(task, description=line, completed=status.service_s)
            if phase != shown[0] or (not out.is_terminal and time.monotonic() > shown[1] + _LINE_INTERVAL_S):
                out.print(line)
                shown = (phase, time.monotonic())

        yield show


def print_summary(summary: Summary, folder: Path) -> None:
    out = console()
    table = Table(box=None, header_style="bold")
    for heading in ("UAV", "state", "sorties", "mean W", "flight kJ", "compute J", "radio J", "queue J", "battery Wh"):
        table.add_column(heading, justify="left" if heading in ("UAV", "state") else "right")
    for uav in summary["uavs"]:
        energy = uav["energy_j"]
        values = [uav["mean_power_w"], energy["propulsion"] / 1e3, energy["compute"], energy["radio"]]
        values += [uav["energy_queue_j"], uav["battery_left_wh"]]
        table.add_row(uav["id"], uav["state"], str(uav["sorties"]), *(_shown(value, ".1f") for value in values))
    out.print()
    out.print(table, soft_wrap=False)
    out.print()
    notable = [event for event in summary["events"] if event["kind"] not in _ROUTINE_EVENTS]
    for event in notable[:_MOST_EVENTS]:
        out.print(f"{event['time_s']:7.1f} s  {event['uav'] or 'fleet'}  {event['kind']}: {event['detail']}")
    if len(notable) > _MOST_EVENTS:
        out.print(f"           and {len(notable) - _MOST_EVENTS} more events in summary.json")
    _print_results(out, summary)
    out.print(f"run folder  {folder}")
    for warning in (warning for warning in summary["warnings"] if warning not in said):
        out.print(f"warning: {warning}", style="yellow")
    for miss in summary["missed"]:
        out.print(f"missed: {miss}", style="bold red")


def _print_results(out: Console, summary: Summary) -> None:
    bits, tasks, objective = summary["bits"], summary["tasks"], summary["objective"]
    unit = OBJECTIVES[summary["planner"]].unit
    flown = "none, since the work was not done" if objective["flown"] is None else f"{objective['flown']:.5g} {unit}"
    out.print(f"outcome     {summary['outcome']}", style="bold")
    out.print(
        f"objective   {flown}" + ("" if objective["planned"] is None else f" (planned {objective['planned']:.5g})")
    )
    if objective.get("bound") is not None:
        out.print(f"bound       {objective['bound']:.5g} {unit} for the same work at any delay")
        out.print(f"gap         {objective['gap']:.1%}")
    elif objective.get("no_bound"):
        out.print(f"bound       none, since {objective['no_bound']}")
    out.print(f"service     {summary['service_s']:g} s, with {summary['availability']:.1%} availability")
    if bits["arrived"]:
        shares = ", ".join(f"{bits[kind] / bits['arrived']:.1%} {kind}" for kind in ("completed", "queued", "lost"))
        out.print(f"bits        {_megabits(bits['arrived'])} Mbit arrived in that time: {shares}")
    if tasks and tasks["arrived"]:
        out.print(
            "tasks       " + ", ".join(f"{count:,} {kind}" for kind, count in tasks.items() if kind != "latency_s")
        )
    if tasks and tasks["completed"]:
        out.print("latency     " + ", ".join(f"{name} {time_s:.3g} s" for name, time_s in tasks["latency_s"].items()))
    if summary["min_separation_m"] is not None:
        out.print(f"separation  {summary['min_separation_m']:.1f} m at the least")


def _megabits(bits: float) -> str:
    return f"{bits / 1e6:,.0f}" if bits >= 1e7 else f"{bits / 1e6:.2g}"


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
