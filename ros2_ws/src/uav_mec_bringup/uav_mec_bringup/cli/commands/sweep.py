"""`uav-mec sweep`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from uav_mec_core.errors import suggest, warn
from uav_mec_ground.views.plots import drawing, save
from uav_mec_ground.views.plots.sweeps import draw_relative, draw_sweep, relative_to
from uav_mec_planner import InputError
from uav_mec_planner.files.documents import parse_yaml
from uav_mec_planner.files.tables.table import write_table

from ...sweep import Row, Sweep, run_sweep
from ..terminal import console

_TABLE = "results.csv"
_PLOT = "results.png"
_PLOT_WIDTH_IN = 7
_PLOT_HEIGHT_IN = 4.5


@dataclass(frozen=True)
class PlotFlags:
    x: str | None
    y: str
    reference: str | None  # the method against which the others are plotted


def sweep(
    source: str,
    *,
    out: Path | None,
    seeds: int,
    method_lists: list[str],
    settings: list[str],
    simulate: bool,
    time_limit_s: float | None,
    plot: PlotFlags,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    methods = [name.strip() for names in method_lists for name in names.split(",")]
    _check_reference(plot, methods)
    if jobs and scheduler:
        warn("--jobs has no effect on a cluster; leave it out")
    study = Sweep(
        source=source,
        seeds=range(1, seeds + 1),
        methods=methods,
        values=_parse_settings(settings),
        fly=simulate,
        time_limit_s=time_limit_s,
    )
    folder = out or Path("runs") / f"{Path(source).stem}-sweep"
    folder.mkdir(parents=True, exist_ok=True)
    rows = _run(study, folder, jobs, scheduler)

    columns = _result_columns(rows)
    write_table(folder / _TABLE, [*columns, "error"], rows)
    failed = sum("error" in row for row in rows)
    missed = sum(bool(row.get("missed")) for row in rows)
    print(f"{len(rows)} cases, {failed} failed: {folder / _TABLE}")
    if missed:
        print(f"{missed} cases missed the scenario's expect; the column `missed` says how")
    if failed == len(rows):
        raise typer.Exit(1)

    _check_plot_columns(plot, columns, rows)
    _warn_of_missing_points(plot, study, rows)
    _draw(plot, study, rows, folder / _PLOT)
    print(f"plot: {folder / _PLOT}")
    if missed:
        raise typer.Exit(1)


def _check_reference(plot: PlotFlags, methods: list[str]) -> None:
    if not plot.reference:
        return
    if plot.reference not in methods or set(methods) == {plot.reference}:
        raise InputError(f"--relative-to {plot.reference}: give --method that method and at least one other")
    if plot.x:
        raise InputError("--relative-to plots against the first key of --set; leave --x out")


def _parse_settings(settings: list[str]) -> dict[str, list[Any]]:
    """The values of each key, from texts like `KEY=V,V`."""
    values: dict[str, list[Any]] = {}
    for text in settings:
        key, _, listed = text.partition("=")
        key = key.strip()
        listed = listed.strip()
        if not key or not listed or key in ("seed", "method"):
            raise InputError(
                f"--set {text}: write a scenario key other than seed and its values, as in online.tradeoff=1,2"
            )
        if key in values:
            raise InputError(f"--set names {key} more than once; list all its values in one, as in {key}=1,2")
        values[key] = list(parse_yaml(f"[{listed}]", f"--set {text}"))
    return values


def _run(study: Sweep, folder: Path, jobs: int | None, scheduler: str | None) -> list[Row]:
    """Run or resume the sweep, with a bar in a terminal, and elsewhere a line for each case."""
    out = console()
    total = len(study.labels())
    bar = Progress(
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=out,
        transient=True,
        disable=not out.is_terminal,
    )
    task = bar.add_task("", total=total)

    def show(row: Row) -> None:
        bar.advance(task)
        if study.time_limit_s and "outcome" in row:
            warn("--time-limit has no effect on a mission that is simulated; leave it out")
        if "error" in row or not out.is_terminal:
            label = " ".join(f"{key}={row[key]}" for key in ("method", *study.values, "seed"))
            out.print(f"{bar.tasks[0].completed:.0f}/{total} {label}: {row.get('error') or row['objective']}")

    with bar:
        try:
            return run_sweep(
                study,
                folder / "journal.jsonl",
                jobs=jobs,
                scheduler=scheduler,
                on_row=show,
                on_set_aside=partial(_keep_earlier_results, folder),
            )
        except KeyboardInterrupt:
            out.print("interrupted; run the same command again to resume")
            raise typer.Exit(1) from None


def _keep_earlier_results(folder: Path) -> None:
    """Move the table and the plot of another version into a new folder, so that they are not overwritten."""
    files = [folder / name for name in (_TABLE, _PLOT) if (folder / name).exists()]
    if not files:
        return
    number = 1
    while (folder / f"earlier-{number}").exists():
        number += 1
    earlier = folder / f"earlier-{number}"
    earlier.mkdir()
    for file in files:
        file.rename(earlier / file.name)
    console().print(f"the earlier results are now in {earlier}")


def _result_columns(rows: list[Row]) -> list[str]:
    """The columns that hold one value for a case, in the order in which they first appear."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if name not in ("progress", "error")]


def _check_plot_columns(plot: PlotFlags, columns: list[str], rows: list[Row]) -> None:
    for column in (plot.x, plot.y):
        if column and column not in columns:
            raise InputError(f'the results have no column "{column}" to plot; {suggest(column, columns)}')
    if any(isinstance(row.get(plot.y), str) for row in rows):
        raise InputError(f'the column "{plot.y}" holds text; give --y a column of numbers')


def _warn_of_missing_points(plot: PlotFlags, study: Sweep, rows: list[Row]) -> None:
    blank = sum(row.get(plot.y) is None for row in rows)
    if blank:
        warn(f"{blank} cases have no {plot.y}, so their points are not plotted; see the columns `warnings` and `error`")
    if plot.reference:
        pairs = relative_to(plot.reference, rows, list(study.values), plot.y)
        unpaired = sum(pair["percent"] is None for pair in pairs)
        if unpaired:
            warn(f"{unpaired} cases have no ratio to {plot.reference}, so their points are not plotted")


def _draw(plot: PlotFlags, study: Sweep, rows: list[Row], path: Path) -> None:
    keys = list(study.values)
    with drawing(_PLOT_WIDTH_IN, _PLOT_HEIGHT_IN) as figure:
        axes = figure.subplots()
        if plot.reference:
            draw_relative(axes, plot.reference, rows, keys, plot.y)
        else:
            draw_sweep(axes, rows, keys, plot.x, plot.y)
        axes.set_title(f"{Path(study.source).stem}: mean and 95% confidence interval over {len(study.seeds)} seeds")
        save(figure, path)
