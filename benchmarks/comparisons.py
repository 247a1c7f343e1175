"""Each paper's main comparison, and the online controller's trade of power against backlog. All are sweeps.

No run has a time limit, so no result depends on how busy the machine is.
"""

from collections.abc import Iterator, Sequence
from statistics import mean
from typing import NamedTuple

from benchmarks.common import FIGURES, JOURNAL, REFERENCE, SCENARIOS, SEEDS, Cells, has_reference, print_table
from uav_mec_bringup.sweep import Row, Sweep, run_sweep
from uav_mec_ground.views.plots import drawing, save
from uav_mec_ground.views.plots.sweeps import draw_relative, draw_sweep, interval, relative_to


class Comparison(NamedTuple):
    scenario: str
    objective: str
    baselines: tuple[str, ...]
    points: tuple[float, ...]  # of what the paper varies
    axis: str = "devices"
    key: str = "devices.random"
    unit: float = 1

    def sweep(self) -> Sweep:
        values = {self.key: [point * self.unit for point in self.points]}
        return Sweep(SCENARIOS / f"{self.scenario}.yaml", SEEDS, ("default", "paper", *self.baselines), values)

    def rows(self) -> list[Row]:
        """Every method on every scenario, with its point under the name of the axis."""
        return [row | {self.axis: row[self.key] / self.unit} for row in run_sweep(self.sweep(), JOURNAL)]


_DEADLINES = ("local-only", "offload-only", "static", "earliest-deadline")
_ENERGY = ("random-positions", "equal-cpu", "equal-bandwidth", "equal-split")
_FAIRNESS = ("round-last", "devices-only", "trajectory-only", "offloading-only", "unoptimised")
REPRODUCED = Comparison("fairness-reproduced", "weighted energy", _FAIRNESS, (8, 12, 16, 20))
PAPERS = (
    Comparison("makespan", "makespan", ("horizontal-only", "vertical-only", "line-of-sight"), (20, 40, 60, 80)),
    Comparison(
        "deadlines", "devices served (more is better)", _DEADLINES, (100,), "task (Mbit)", "devices.task_bits", 1e6
    ),
    Comparison("energy", "largest UAV load", _ENERGY, (12,)),
    Comparison("energy", "largest UAV load", _ENERGY[:1], (30,)),  # here each baseline costs five minutes of CPU
    Comparison("fairness", "weighted energy", _FAIRNESS, (8, 20)),
    REPRODUCED,
)
TRADEOFFS = {"online.tradeoff": (0.1, 0.3, 1, 3, 10)}
_BACKLOG, _POWER = "mean_device_backlog_bits", "mean_device_power_w"


def paired(percents: Sequence[float | None]) -> str:
    """The mean with its 95% confidence interval, and on how many scenarios the value is lower, equal and higher."""
    known = [percent for percent in percents if percent is not None]
    lower, higher = sum(percent < -1e-4 for percent in known), sum(percent > 1e-4 for percent in known)
    figure = "{:+.1f} ± {:.1f}%".format(*interval(known)) if known else "none"
    missing = f"; {len(percents) - len(known)} with no plan" * (len(known) < len(percents))
    return f"{figure} ({lower}, {len(known) - lower - higher}, {higher}{missing})"


def against_paper(comparison: Comparison, rows: list[Row]) -> Iterator[Cells]:
    def by_point(rows: list[Row], method: str) -> Iterator[list[Row]]:
        for point in comparison.points:
            yield [row for row in rows if (row["method"], row[comparison.axis]) == (method, point)]

    yield comparison.axis, *comparison.points
    yield "`paper`, mean", *(_cell(group, ("objective",)) for group in by_point(rows, "paper"))
    others = relative_to("paper", rows, [comparison.axis])
    for method in ("default", *comparison.baselines):
        yield f"`{method}`", *(paired([row["percent"] for row in group]) for group in by_point(others, method))


def means(sweep: Sweep, rows: list[Row], columns: tuple[str, ...]) -> Iterator[Cells]:
    ((key, values),) = sweep.values.items()
    yield f"`{key}`", *(f"{value:g}" for value in values)
    for method in sweep.methods:
        groups = ([row for row in rows if (row["method"], row[key]) == (method, value)] for value in values)
        yield f"`{method}`", *(_cell(group, columns) for group in groups)


def _cell(rows: list[Row], columns: tuple[str, ...]) -> str:
    solved = [row for row in rows if "error" not in row]
    figures = [f"{mean(row[column] for row in solved):.4g}" for column in columns if solved]
    return ", ".join(figures + [f"{len(rows) - len(solved)} with no plan"] * (len(solved) < len(rows)))


def papers() -> None:
    with drawing(12, 10.5) as figure:
        for axes, comparison in zip(figure.subplots(3, 2).flat, PAPERS, strict=True):
            rows = comparison.rows()
            title = f"{comparison.scenario}: {comparison.objective} against `paper` (lower, equal, higher)"
            print_table(title, against_paper(comparison, rows))
            draw_relative(axes, "paper", rows, [comparison.axis])
            axes.set(title=f"{comparison.scenario}: {comparison.objective}", ylabel="% above paper")
        figure.suptitle(f"Mean and 95% confidence interval over {len(SEEDS)} scenarios, each paired with paper's run")
        save(figure, FIGURES / "papers.png")


def frontier() -> None:
    sources = {"the published scenario": (SCENARIOS / "published.yaml", 8)}
    sources |= {"Melbourne": (REFERENCE / "melbourne.yaml", 2)} if has_reference() else {}
    with drawing(6 * len(sources), 4.2) as figure:
        for axes, (name, (source, seeds)) in zip(
            figure.subplots(1, len(sources), squeeze=False).flat, sources.items(), strict=True
        ):
            sweep = Sweep(
                source, range(1, seeds + 1), ("default", "centroid", "centroid-equal", "local-only"), TRADEOFFS
            )
            rows = run_sweep(sweep, JOURNAL)
            print_table(
                f"online, {name}: backlog in bits, and device power in W", means(sweep, rows, (_BACKLOG, _POWER))
            )
            draw_sweep(axes, rows, list(TRADEOFFS), _BACKLOG, _POWER)
            axes.set(
                title=f"{name}, {seeds} seeds", xlabel="mean device backlog (bits)", ylabel="mean device power (W)"
            )
        save(figure, FIGURES / "frontier.png")


if __name__ == "__main__":
    FIGURES.mkdir(parents=True, exist_ok=True)
    papers()
    frontier()
