"""What a sweep tries, and the loop that runs or resumes it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from uav_mec_core.errors import warn
from uav_mec_planner import InputError, Scenario, load_scenario
from uav_mec_planner.solvers.methods import find_method

from .cases import Row, SweepCase
from .journal import SweepJournal
from .workers import run_cases


@dataclass(frozen=True)
class Sweep:
    source: str | Path
    seeds: Sequence[int]
    methods: Sequence[str] = ("default",)
    values: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """For each dotted scenario key, the values to try. Every combination is run."""
    fly: bool = False
    """Simulate each plan's mission. An online scenario is always simulated."""
    time_limit_s: float | None = None

    def labels(self) -> list[Row]:
        """For each case, the columns that tell it from the others."""
        axes: dict[str, Sequence[Any]] = {"method": self.methods, **self.values, "seed": self.seeds}
        return [dict(zip(axes, combination, strict=True)) for combination in product(*axes.values())]

    def scenario(self, label: Row) -> Scenario:
        overrides = {key: label[key] for key in self.values}
        return load_scenario(self.source, seed=label["seed"], overrides=overrides)


def run_sweep(
    sweep: Sweep,
    journal: Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row], object] = lambda row: None,
    on_set_aside: Callable[[], object] = lambda: None,
) -> list[Row]:
    """One row for each case, in order; a failed case has an `error`.

    Finished cases are added to the `journal`. A case is not run again if it is there with the same inputs, from the
    same source code. If another version's results are passed over, this warns and calls `on_set_aside`, once.
    """
    labels = sweep.labels()
    _refuse_hopeless(sweep, labels)
    finished = SweepJournal(journal)
    rows: dict[int, Row] = {}
    digests: dict[int, str] = {}

    def record(index: int, result: Row) -> None:
        rows[index] = labels[index] | result
        on_row(rows[index])

    def unfinished_cases() -> Iterator[SweepCase]:
        """Each scenario is loaded only when a worker is free for it."""
        warned = False
        for index, label in enumerate(labels):
            try:
                scenario = sweep.scenario(label)
            except InputError as error:
                record(index, {"error": str(error)})
                continue
            case = SweepCase(
                index=index, scenario=scenario, method=label["method"], fly=sweep.fly, time_limit_s=sweep.time_limit_s
            )
            digests[index] = case.inputs_digest()
            if row := finished.row(digests[index]):
                record(index, row)
                continue
            if not warned and finished.sets_aside(digests[index]):
                warned = True
                warn(f"{journal} has results of another version of uav-mec; they stay there, and the cases run again")
                on_set_aside()
            yield case

    for case, result in run_cases(unfinished_cases(), jobs, scheduler):
        if "error" not in result.row:
            finished.add(digests[case.index], result)
        record(case.index, result.row)
    return [rows[index] for index in range(len(labels))]


def _refuse_hopeless(sweep: Sweep, labels: list[Row]) -> None:
    """A mistake that every case shares, such as a misspelt key or method, is the user's and no failed case."""
    scenario = _first_valid_scenario(sweep, labels)
    if "planner" not in sweep.values:
        for method in sweep.methods:
            find_method(scenario.planner, method)


def _first_valid_scenario(sweep: Sweep, labels: list[Row]) -> Scenario:
    """The first scenario of the first seed that loads. If none does, this raises the first one's error."""
    errors = []
    for label in labels:
        if label["seed"] == sweep.seeds[0]:
            try:
                return sweep.scenario(label)
            except InputError as error:
                errors.append(error)
    raise errors[0]
