"""Runs a sweep's cases in worker processes, on local cores or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from multiprocessing.connection import wait as wait_for_exit
from typing import Any

from uav_mec_core import InputError

from .cases import CaseResult, SweepCase, failure, run_case

_CONNECT_TIMEOUT_S = 10
_CASES_PER_CLUSTER_THREAD = 2  # so that none is idle while a result travels

Finished = tuple[SweepCase, CaseResult]


class _WorkerPool:
    """An executor, and the cases that are under way in it."""

    def __init__(self, executor: Executor, width: int) -> None:
        """`width` is the number of cases to keep under way."""
        self._executor = executor
        self._width = width
        self._running: dict[Future[CaseResult], SweepCase] = {}

    @property
    def under_way(self) -> list[SweepCase]:
        return list(self._running.values())

    def run(self, cases: Iterator[SweepCase]) -> Iterator[Finished]:
        """Yield the results as they come. Raises `BrokenExecutor` when a worker dies."""
        for case in cases:
            self._running[self._executor.submit(run_case, case)] = case
            if len(self._running) >= self._width:
                yield from self._await_some()
        while self._running:
            yield from self._await_some()

    def _await_some(self) -> Iterator[Finished]:
        for future in wait(self._running, return_when=FIRST_COMPLETED).done:
            error = future.exception()
            if isinstance(error, BrokenExecutor):
                raise error
            case = self._running.pop(future)
            yield case, failure(error) if error else future.result()


def run_cases(cases: Iterator[SweepCase], jobs: int | None, scheduler: str | None) -> Iterator[Finished]:
    """Yield the results as they come. When a worker dies, the cases under way run again alone, to find the culprit."""
    suspects: list[SweepCase] = []
    while True:
        workers = _cluster(scheduler) if scheduler else _local_cores(jobs)
        with workers as pool:
            try:
                while suspects:
                    yield from pool.run(iter([suspects.pop()]))
                yield from pool.run(cases)
                return
            except BrokenExecutor:
                if len(pool.under_way) == 1:
                    yield pool.under_way[0], CaseResult(row={"error": "its worker process died"})
                else:
                    suspects += pool.under_way


@contextmanager
def _local_cores(jobs: int | None) -> Iterator[_WorkerPool]:
    jobs = jobs or os.cpu_count() or 1
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the workers are the parallelism
        os.environ.setdefault(variable, "1")
    other_children = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(max_workers=jobs, mp_context=context, initializer=_start_worker) as executor:
        try:
            yield _WorkerPool(executor, width=jobs)
        finally:
            for worker in set(multiprocessing.active_children()) - other_children:  # an interruption waits for no case
                worker.terminate()


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    if parent is not None:
        threading.Thread(target=_end_with, args=(parent.sentinel,), daemon=True).start()


def _end_with(parent_sentinel: int) -> None:
    wait_for_exit([parent_sentinel])
    os._exit(1)


@contextmanager
def _cluster(scheduler: str) -> Iterator[_WorkerPool]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install uav-mec with its `cluster` extra") from None
    try:
        client: Any = distributed.Client(  # type: ignore[no-untyped-call, unused-ignore]
            scheduler, timeout=_CONNECT_TIMEOUT_S
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        threads = max(sum(client.nthreads().values()), 1)
        yield _WorkerPool(client.get_executor(pure=False), width=_CASES_PER_CLUSTER_THREAD * threads)
