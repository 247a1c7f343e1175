"""Each paper's main comparison, and the online controller's trade of power against backlog. All are sweeps."""

from collections.abc import Iterator
from statistics import mean

from uav_mec_ctrl.simulation.sweep import Row, Sweep, run_sweep
from uav_mec_ground.views.plots import drawing, save
from uav_mec_ground.views.plots.sweeps import draw_sweep

from .common import FIGURES, JOURNAL, REFERENCE, SCENARIOS, Cells, has_reference, print_table

PAPERS = {  # the objective, the baselines, the seeds, and what the paper varies
    "makespan": (
        "makespan (s)",
        ("horizontal-only", "vertical-only", "line-of-sight"),
        3,
        {"devices.random": (20, 40, 60, 80)},
    ),
    "energy": (
        "largest UAV load (W)",
        ("random-positions", "equal-cpu", "equal-bandwidth", "equal-split"),
        1,
        {"devices.deadline_s": (2.0, 2.5, 3.0)},
    ),
    "deadlines": (
        "devices served of 20",
        ("local-only", "offload-only", "static", "earliest-deadline"),
        3,
        {"devices.task_bits": (60e6, 100e6, 140e6)},
    ),
    "fairness": (
        "weighted energy",
        ("round-last", "devices-only", "trajectory-only", "offloading-only", "unoptimised"),
        3,
        {"devices.random": (8, 12, 16, 20)},
    ),
}
TRADEOFFS = {"online.tradeoff": (0.1, 0.3, 1, 3, 10)}
_BACKLOG, _POWER = "mean_device_backlog_bits", "mean_device_power_w"


def means(sweep: Sweep, rows: list[Row], columns: tuple[str, ...] = ("objective",)) -> Iterator[Cells]:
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
    with drawing(12, 7) as figure:
        for axes, (planner, (objective, baselines, seeds, values)) in zip(
            figure.subplots(2, 2).flat, PAPERS.items(), strict=True
        ):
            sweep = Sweep(SCENARIOS / f"{planner}.yaml", range(1, seeds + 1), ("default", "paper", *baselines), values)
            rows = run_sweep(sweep, JOURNAL)
            print_table(f"{planner}: {objective}, seeds 1 to {seeds}", means(sweep, rows))
            draw_sweep(axes, rows, list(values))
            axes.set(title=f"{planner}; seeds: {seeds}", ylabel=objective)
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
