"""What Diao et al. say of their Figures 3 to 8, claim by claim, in the setting of fairness-reproduced.yaml."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import JOURNAL, SCENARIOS, SEEDS, Cells, print_table
from benchmarks.comparisons import REPRODUCED, paired
from uav_mec_bringup.sweep import Row, Sweep, run_sweep
from uav_mec_core import Floats
from uav_mec_planner import check, load_scenario, solve

SOURCE = SCENARIOS / "fairness-reproduced.yaml"
HOMES = [{"x_m": x, "y_m": y} for x, y in ((-50, 0), (50, 100))]  # the paper's
Claim = tuple[int, str, Floats, Floats]  # the figure, what is compared, and the two sides on each scenario


def _column(rows: list[Row], method: str, key: str, *points: object) -> Floats:
    """A method's objective on each scenario at these points. The method `bound` gives the bound."""
    method, name = ("paper", "bound") if method == "bound" else (method, "objective")
    return np.array([row[name] for row in rows if row["method"] == method and row[key] in points])


def by_devices() -> Iterator[Claim]:
    rows, few, many = REPRODUCED.rows(), (8,), (12, 16, 20)  # the fleet has 10 seats
    for subject, method, base, counts in (
        ("JOST against CA", "paper", "round-last", few + many),
        ("JOST against the bound, with seats to spare", "paper", "bound", few),
        ("JOST against the bound, with too few seats", "paper", "bound", many),
        ("JOST against JOSTWUO", "paper", "devices-only", few + many),
        ("JOST against NOWPOS", "paper", "unoptimised", few + many),
        ("TOWPOS against OSO", "trajectory-only", "offloading-only", few + many),
        ("JOST against TOWPOS, with seats to spare", "paper", "trajectory-only", few),
        ("JOST against TOWPOS, with too few seats", "paper", "trajectory-only", many),
        ("TOWPOS against JOSTWUO, with too few seats", "trajectory-only", "devices-only", many),
    ):
        yield 3, subject, _column(rows, method, "devices", *counts), _column(rows, base, "devices", *counts)


def by_uavs() -> Iterator[Claim]:
    rows = run_sweep(Sweep(SOURCE, SEEDS, ["paper"], {"uavs": [HOMES[:1], HOMES]}), JOURNAL)
    for subject, side, base in (
        ("JOST, two UAVs against one", ("paper", 2), ("paper", 1)),
        ("JOST against the bound, with one UAV", ("paper", 1), ("bound", 1)),
        ("JOST against the bound, with two UAVs", ("paper", 2), ("bound", 2)),
    ):
        yield 5, subject, *(_column(rows, method, "uavs", HOMES[:count]) for method, count in (side, base))


def _largest_energies(method: str, devices: int = 20, **weights: float) -> Floats:
    """[2, seeds]: the largest device energy and the largest UAV energy, of plans that are made under these weights."""
    energies = []
    for seed in SEEDS:
        scenario = load_scenario(SOURCE, seed=seed, overrides={"devices.random": devices})
        plan = solve(scenario.replace(weights=scenario.weights.replace(**weights)), method)
        alone = (scenario.replace(weights={"devices": share, "uavs": 1 - share}) for share in (1, 0))
        energies.append(
            [check(part, plan.model_copy(update={"objective": None, "bound": None})).objective for part in alone]
        )
    return np.array(energies).T


def by_energies() -> Iterator[Claim]:
    """JOSTWUO here keeps its best iterate by its own objective; `devices-only` would keep that by the true one."""
    ten, twelve = _largest_energies("paper", 10), _largest_energies("paper", 12)
    yield 4, "JOST's worst device, 12 devices against 10", twelve[0], ten[0]
    yield 4, "JOST's worst UAV, 12 devices against 10", twelve[1], ten[1]
    jost, others = _largest_energies("paper"), {"JOSTWUO": _largest_energies("paper", uavs=0)}
    others |= {"TOWPOS": _largest_energies("trajectory-only"), "OSO": _largest_energies("offloading-only")}
    for part, (figure, whose) in enumerate(((7, "device"), (8, "UAV"))):
        for name, energies in others.items():
            yield figure, f"The worst {whose}, JOST against {name}", jost[part], energies[part]


def claims() -> Iterator[Cells]:
    yield "Figure", "Comparison", "Measured (lower, equal, higher)"
    for figure, subject, side, base in sorted([*by_devices(), *by_uavs(), *by_energies()], key=lambda claim: claim[0]):
        yield figure, subject, paired((100 * (side / base - 1)).tolist())


if __name__ == "__main__":
    JOURNAL.parent.mkdir(parents=True, exist_ok=True)
    print_table("The claims of Diao et al.", claims())
