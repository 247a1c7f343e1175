"""`uav-mec sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from uav_mec_core.errors import suggest, warn
from uav_mec_ground.views.plots import drawing, save
from uav_mec_ground.views.plots.sweeps import draw_relative, draw_sweep, relative_to
from uav_mec_planner import InputError
from uav_mec_planner.files.documents import parse_yaml
from uav_mec_planner.files.tables.table import write_table

from ...sweep import Row, Sweep, run_sweep
from ..options import ScenarioArgument
from ..terminal import console


def sweep(
    source: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: runs/<scenario>-sweep.")] = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="Run seeds 1 to N.")] = 5,
    method: Annotated[list[str] | None, typer.Option(metavar="M,...", help="Methods to compare.")] = None,
    settings: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=V,...", help="Values of a key.")] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Simulate each plan's mission too.")] = False,
    time_limit: Annotated[float | None, typer.Option(metavar="S", min=1e-3, help="For each plan.")] = None,
    x: Annotated[str | None, typer.Option(metavar="COLUMN", help="Across the plot. Default: the first key.")] = None,
    y: Annotated[str, typer.Option(metavar="COLUMN", help="Up the plot.")] = "objective",
    reference: Annotated[
        str | None, typer.Option("--relative-to", metavar="M", help="Plot the others against this one, seed by seed.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", min=1, help="Local processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
) -> None:
    """Run seeds, methods and values of scenario keys; write results.csv and results.png. Run it again to resume."""
    methods = [name.strip() for names in method or ["default"] for name in names.split(",")]
    if reference and (reference not in methods or set(methods) == {reference}):
        raise InputError(f"--relative-to {reference}: give --method that method and at least one other")
    if reference and x:
        raise InputError("--relative-to plots against the first key of --set; leave --x out")
    if jobs and scheduler:
        warn("--jobs has no effect on a cluster; leave it out")
    study = Sweep(source, range(1, seeds + 1), methods, _values(settings or []), simulate, time_limit)
    folder = out or Path("runs") / f"{Path(source).stem}-sweep"
    folder.mkdir(parents=True, exist_ok=True)
    rows = _run(study, folder, jobs, scheduler)

    columns = [
        name for name in dict.fromkeys(name for row in rows for name in row) if name not in ("progress", "error")
    ]
    write_table(folder / "results.csv", [*columns, "error"], rows)
    failed = sum("error" in row for row in rows)
    print(f"{len(rows)} cases, {failed} failed: {folder / 'results.csv'}")
    if missed := sum(bool(row.get("missed")) for row in rows):
        print(f"{missed} cases missed the scenario's expect; the column `missed` says how")
    if failed == len(rows):
        raise typer.Exit(1)
    for column in filter(None, (x, y)):
        if column not in columns:
            raise InputError(f'the results have no column "{column}" to plot; {suggest(column, columns)}')
    if any(isinstance(row.get(y), str) for row in rows):
        raise InputError(f'the column "{y}" holds text; give --y a column of numbers')
    if blank := sum(row.get(y) is None for row in rows):
        warn(f"{blank} cases have no {y}, so their points are not plotted; see the columns `warnings` and `error`")
    pairs = relative_to(reference, rows, list(study.values), y) if reference else []
    if unpaired := sum(row["percent"] is None for row in pairs):
        warn(f"{unpaired} cases have no ratio to {reference}, so their points are not plotted")
    with drawing(7, 4.5) as figure:
        axes = figure.subplots()
        if reference:
            draw_relative(axes, reference, rows, list(study.values), y)
        else:
            draw_sweep(axes, rows, list(study.values), x, y)
        axes.set_title(f"{Path(source).stem}: mean and 95% confidence interval over {seeds} seeds")
        save(figure, folder / "results.png")
    print(f"plot: {folder / 'results.png'}")
    raise typer.Exit(bool(missed))


def _values(settings: list[str]) -> dict[str, list[Any]]:
    values: dict[str, list[Any]] = {}
    for text in settings:
        key, _, listed = map(str.strip, text.partition("="))
        if not key or not listed or key in ("seed", "method"):
            raise InputError(
                f"--set {text}: write a scenario key other than seed and its values, as in online.tradeoff=1,2"
            )
        if key in values:
            raise InputError(f"--set names {key} more than once; list all its values in one, as in {key}=1,2")
        values[key] = list(parse_yaml(f"[{listed}]", f"--set {text}"))
    return values


def _run(study: Sweep, folder: Path, jobs: int | None, scheduler: str | None) -> list[Row]:
    out, total = console(), len(study.labels())
    columns = (BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=out, transient=True, disable=not out.is_terminal) as progress:
        task = progress.add_task("", total=total)

        def show(row: Row) -> None:
            progress.advance(task)
            if study.time_limit_s and "outcome" in row:
                warn("--time-limit has no effect on a mission that is simulated; leave it out")
            if "error" in row or not out.is_terminal:
                label = " ".join(f"{key}={row[key]}" for key in ("method", *study.values, "seed"))
                out.print(f"{progress.tasks[0].completed:.0f}/{total} {label}: {row.get('error') or row['objective']}")

        try:
            return run_sweep(study, folder / "journal.jsonl", jobs=jobs, scheduler=scheduler, on_row=show)
        except KeyboardInterrupt:
            out.print("interrupted; run the same command again to resume")
            raise typer.Exit(1) from None
