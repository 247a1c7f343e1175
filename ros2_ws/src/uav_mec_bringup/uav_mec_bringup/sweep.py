"""Runs a scenario over seeds, methods and values of its keys, on local cores or a Dask cluster."""

import hashlib
import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from itertools import product
from multiprocessing.connection import wait as wait_for_exit
from pathlib import Path
from typing import Any

from uav_mec_planner import InputError, Scenario, load_scenario, solve
from uav_mec_planner.solvers.methods import find_method, method_source
from uav_mec_sim.runner import simulate

Row = dict[str, Any]
Pool = tuple[Executor, int]  # with the number of cases to keep under way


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
        keys = ["method", *self.values, "seed"]
        return [dict(zip(keys, case, strict=True)) for case in product(self.methods, *self.values.values(), self.seeds)]

    def scenario(self, label: Row) -> Scenario:
        return load_scenario(self.source, seed=label["seed"], overrides={key: label[key] for key in self.values})


def run_sweep(
    sweep: Sweep,
    journal: Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row], object] = lambda row: None,
) -> list[Row]:
    """One row for each case, in order; a failed case has an `error`.

    Finished cases are added to the `journal`, and one that is already there with the same inputs is not run again.
    """
    labels, finished = sweep.labels(), _read_journal(journal)
    rows: dict[int, Row] = {}

    def record(index: int, result: Row) -> None:
        rows[index] = labels[index] | result
        on_row(rows[index])

    def unfinished() -> Iterator[tuple[tuple[int, str], tuple[Any, ...]]]:
        for index, label in enumerate(labels):
            try:
                scenario = sweep.scenario(label)
            except InputError as error:
                record(index, {"error": str(error)})
                continue
            arguments = (scenario, label["method"], sweep.fly, sweep.time_limit_s)
            inputs = (scenario.model_dump_json(), method_source(label["method"]), *arguments[1:])
            if (digest := hashlib.sha256(repr(inputs).encode()).hexdigest()[:24]) in finished:
                record(index, finished[digest])
            else:
                yield (index, digest), arguments

    _refuse_hopeless(sweep, labels)
    for (index, digest), result in _execute(unfinished(), lambda: _cluster(scheduler) if scheduler else _cores(jobs)):
        if journal is not None and not result.get("error"):
            with journal.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps([digest, result]))  # a line that was cut short stays apart
        record(index, result)
    return [rows[index] for index in range(len(labels))]


def run_case(scenario: Scenario, method: str, fly: bool, time_limit_s: float | None) -> Row:
    try:
        if fly or scenario.formulation.flight == "policy":
            return _mission_row(simulate(scenario, method))
        plan = solve(scenario, method, time_limit_s=time_limit_s)
    except Exception as error:  # whatever went wrong, the sweep goes on
        return {"error": f"{type(error).__name__}: {error}"}
    return {name: getattr(plan, name) for name in ("objective", "bound", "gap", "solve_s", "status", "progress")}


def _mission_row(summary: dict[str, Any]) -> Row:
    kept = ("outcome", "availability", "mean_device_power_w", "mean_device_backlog_bits", "min_separation_m")
    tasks = dict(summary["tasks"])
    latency_s = tasks.pop("latency_s")
    used_j = [sum(uav["energy_j"].values()) for uav in summary["uavs"]]
    return (
        {"objective": summary["objective"]["flown"], "planned": summary["objective"]["planned"]}
        | {name: summary["objective"][name] for name in ("bound", "gap") if name in summary["objective"]}
        | {name: summary[name] for name in kept}
        | {f"{kind}_bits": bits for kind, bits in summary["bits"].items()}
        | {f"{kind}_tasks": count for kind, count in tasks.items()}
        | {f"latency_{name}_s": time_s for name, time_s in latency_s.items()}
        | {"max_uav_power_w": max(uav["mean_power_w"] for uav in summary["uavs"])}
        | {"uav_energy_spread_j": max(used_j) - min(used_j)}
        | {"warnings": " ".join(summary["warnings"]), "missed": "; ".join(summary["missed"])}
    )


def _refuse_hopeless(sweep: Sweep, labels: list[Row]) -> None:
    """A mistake that every case shares, such as a misspelt key or method, is the user's and no failed case."""
    errors = []
    for label in (label for label in labels if label["seed"] == sweep.seeds[0]):
        try:
            planner = sweep.scenario(label).planner
        except InputError as error:
            errors.append(error)
            continue
        for method in sweep.methods if "planner" not in sweep.values else ():
            find_method(planner, method)
        return
    raise errors[0]


def _read_journal(journal: Path | None) -> dict[str, Row]:
    finished = {}
    for line in journal.read_text(encoding="utf-8").splitlines() if journal and journal.is_file() else ():
        try:
            digest, result = json.loads(line)
            finished[digest] = result
        except (TypeError, ValueError):
            continue
    return finished


def _execute(
    cases: Iterator[tuple[Any, tuple[Any, ...]]], open_pool: Callable[[], AbstractContextManager[Pool]]
) -> Iterator[tuple[Any, Row]]:
    """Results as they come. When a worker dies, the cases under way are run again one by one to find the culprit."""
    suspects: list[tuple[Any, tuple[Any, ...]]] = []
    while True:
        with open_pool() as (pool, width):
            running: dict[Future[Row], tuple[Any, tuple[Any, ...]]] = {}
            try:
                while suspects:
                    running = {pool.submit(run_case, *suspects[-1][1]): suspects.pop()}
                    yield from _collect(running)
                for case in cases:
                    running[pool.submit(run_case, *case[1])] = case
                    if len(running) >= width:
                        yield from _collect(running)
                while running:
                    yield from _collect(running)
                return
            except BrokenExecutor:
                if len(running) == 1:
                    yield running.popitem()[1][0], {"error": "its worker process died"}
                suspects += running.values()


def _collect(running: dict[Future[Row], tuple[Any, tuple[Any, ...]]]) -> Iterator[tuple[Any, Row]]:
    for future in wait(running, return_when=FIRST_COMPLETED).done:
        error = future.exception()
        if isinstance(error, BrokenExecutor):
            raise error
        yield running.pop(future)[0], {"error": f"{type(error).__name__}: {error}"} if error else future.result()


@contextmanager
def _cores(jobs: int | None) -> Iterator[Pool]:
    jobs = jobs or os.cpu_count() or 1
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the workers are the parallelism
        os.environ.setdefault(variable, "1")
    before = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            yield pool, jobs
        finally:
            for worker in set(multiprocessing.active_children()) - before:  # an interruption waits for no case
                worker.terminate()


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with(parent_sentinel: int) -> None:
        wait_for_exit([parent_sentinel])
        os._exit(1)

    if (parent := multiprocessing.parent_process()) is not None:
        threading.Thread(target=end_with, args=(parent.sentinel,), daemon=True).start()


@contextmanager
def _cluster(scheduler: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install uav-mec with its `cluster` extra") from None
    try:
        client: Any = distributed.Client(scheduler, timeout=10)  # type: ignore[no-untyped-call, unused-ignore]
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        yield client.get_executor(pure=False), 2 * max(sum(client.nthreads().values()), 1)
