"""Runs tasks in worker processes, and replaces a worker that hangs, exits or runs out of memory.

Each worker has a thread that waits on it, so no call here ever waits for the user's function.
"""

import math
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import msgpack

from .defaults import MEMORY_MB, TIMEOUT_S
from .protocol import CRASHED, MAX_FRAME_BYTES, RAISED, TIMEOUT, TOO_LARGE

DROPPED = "dropped"
"""The error of a run that was stopped because nobody wants it any more."""
_LOAD_TIMEOUT_S = 120.0
_GRACE_S = 1.0  # for which an unwanted run may go on, since a new worker costs about as much
_WATCH_S = 0.05
_REAP_S = 0.005
_READ_BYTES = 2**18
_MOST_MEMORY_MB = 2**40


@dataclass(frozen=True)
class Application:
    """The user's function, and the limits on one run of it."""

    path: Path
    function: str
    timeout_s: float = TIMEOUT_S
    memory_mb: int = MEMORY_MB

    @classmethod
    def parse(cls, text: str, timeout_s: float = TIMEOUT_S, memory_mb: float = MEMORY_MB) -> "Application":
        """The application that is written as FILE.py:FUNCTION. Raises `ValueError`."""
        file, _, function = text.rpartition(":")
        if not file or not function.isidentifier():
            raise ValueError(f'the application is "{text}"; write FILE.py:FUNCTION')
        if not Path(file).is_file():
            raise ValueError(f"{file}: there is no such file; check the path")
        if not (0 < timeout_s < math.inf and 1 <= memory_mb < _MOST_MEMORY_MB):
            raise ValueError("a task's timeout and memory must be finite, and above 0")
        return cls(path=Path(file).resolve(), function=function, timeout_s=timeout_s, memory_mb=int(memory_mb))

    def __str__(self) -> str:
        return f"{self.path}:{self.function}"


@dataclass(frozen=True)
class TaskResult:
    """How one run ended."""

    ticket: int
    error: str  # empty if it has a result
    detail: str
    data: bytes
    busy_s: float  # on the wall clock
    cpu_s: float


class _WorkerAnswer(NamedTuple):
    error: str
    detail: str = ""
    data: bytes = b""


class _WorkerProcess:
    """One process. After any error but the function's own it has ended, and `alive` is false."""

    def __init__(self, application: Application) -> None:
        self._channel, worker_end = socket.socketpair()
        command = [
            sys.executable,
            "-m",
            f"{__package__}.worker",
            str(worker_end.fileno()),
            str(application.path),
            application.function,
            str(application.memory_mb),
        ]
        with worker_end:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[worker_end.fileno()])
        self._answers = msgpack.Unpacker(max_buffer_size=2 * MAX_FRAME_BYTES)
        self._cpu_s = 0.0  # that the process has used so far
        self.alive = True

    def run(self, ticket: int, payload: bytes | None, timeout_s: float, stop: Callable[[float], bool]) -> TaskResult:
        """Run a task; or with no payload, wait for the function to load. `stop` is asked with the time so far."""
        started_s = time.monotonic()
        cpu_before_s = self._cpu_s
        try:
            if payload is not None:
                self._channel.settimeout(timeout_s)
                self._channel.sendall(msgpack.packb(payload))
            answer = self._await_answer(started_s, timeout_s, stop)
        except InterruptedError:
            answer = _WorkerAnswer(error=DROPPED)
        except TimeoutError:
            answer = _WorkerAnswer(error=TIMEOUT, detail=f"it ran for more than {timeout_s:g} s")
        except (OSError, TypeError, ValueError, msgpack.UnpackException):
            answer = _WorkerAnswer(error=CRASHED, detail=self.close(patience_s=_GRACE_S))
        if answer.error not in ("", RAISED, TOO_LARGE):
            self.close()
        return TaskResult(
            ticket=ticket,
            error=answer.error,
            detail=answer.detail,
            data=answer.data,
            busy_s=time.monotonic() - started_s,
            cpu_s=max(self._cpu_s - cpu_before_s, 0),
        )

    def has_ended(self) -> bool:
        """For an idle worker. It sends nothing, so anything to read is its end."""
        return not self.alive or self._is_readable(wait_s=0)

    def close(self, patience_s: float = 0) -> str:
        """End it, and all that it has started. Returns how it ended, which `patience_s` lets it do by itself."""
        if not self.alive:
            return ""
        self.alive = False
        self._channel.close()
        status = self._reap(kill_at_s=time.monotonic() + patience_s)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        return f"its process was killed by signal {-status}" if status < 0 else f"its process exited with {status}"

    def _reap(self, kill_at_s: float) -> int:
        """Wait for the process, and return its exit status. `Popen.wait` would not tell its CPU time."""
        while True:
            ended_pid, wait_status, usage = os.wait4(self._process.pid, os.WNOHANG)
            if ended_pid:
                break
            if time.monotonic() >= kill_at_s:
                os.kill(self._process.pid, signal.SIGKILL)
            time.sleep(_REAP_S)
        self._cpu_s = usage.ru_utime + usage.ru_stime
        self._process.returncode = os.waitstatus_to_exitcode(wait_status)
        return self._process.returncode

    def _await_answer(self, started_s: float, timeout_s: float, stop: Callable[[float], bool]) -> _WorkerAnswer:
        while (fields := next(self._answers, None)) is None:
            elapsed_s = time.monotonic() - started_s
            if stop(elapsed_s):
                raise InterruptedError
            if self._is_readable(_WATCH_S):
                received = self._channel.recv(_READ_BYTES)
                if not received:
                    raise ConnectionError
                self._answers.feed(received)
            elif elapsed_s > timeout_s:
                raise TimeoutError
        error, detail, data, cpu_s = fields
        answer = _WorkerAnswer(error=str(error), detail=str(detail), data=bytes(data))
        self._cpu_s = float(cpu_s)
        return answer

    def _is_readable(self, wait_s: float) -> bool:
        poll = select.poll()
        poll.register(self._channel, select.POLLIN)
        return bool(poll.poll(wait_s * 1000))


class Runner:
    """A first-in, first-out queue in front of some workers. Every ticket that is not dropped gets one result."""

    def __init__(self, application: Application, workers: int = 1, notify: Callable[[], object] = lambda: None) -> None:
        """`notify` is called on another thread whenever there is a new result."""
        self._application = application
        self._notify = notify
        self._changed = threading.Condition()
        self._waiting: dict[int, bytes] = {}  # each ticket's payload
        self._running: dict[int, bool] = {}  # whether each ticket is still wanted
        self._results: list[TaskResult] = []
        self._closing = False
        self._load_fault = ""
        self._loaded = threading.Event()
        self._threads = [threading.Thread(target=self._serve, name="worker", daemon=True) for _ in range(workers)]
        for thread in self._threads:
            thread.start()

    def wait_until_loaded(self) -> None:
        """Raises `ValueError`, and closes, if the function cannot be loaded."""
        self._loaded.wait()
        if self._load_fault:
            self.close()
            raise ValueError(self._load_fault)

    def submit(self, ticket: int, payload: bytes) -> None:
        with self._changed:
            if ticket in self._running:
                self._running[ticket] = True
            else:
                self._waiting[ticket] = payload
                self._changed.notify()

    def drop(self, ticket: int) -> None:
        with self._changed:
            self._waiting.pop(ticket, None)
            if ticket in self._running:
                self._running[ticket] = False

    def unstarted(self) -> list[int]:
        with self._changed:
            return list(self._waiting)

    def held(self) -> list[int]:
        """The tickets that wait, run, or have a result to be taken."""
        with self._changed:
            finished = [result.ticket for result in self._results]
            running = [ticket for ticket, wanted in self._running.items() if wanted]
            return finished + running + list(self._waiting)

    def take_results(self) -> list[TaskResult]:
        with self._changed:
            results = self._results
            self._results = []
        return results

    def close(self, wait: bool = True) -> None:
        """End the workers, and what they are running."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        if wait:
            for thread in self._threads:
                thread.join()

    def _serve(self) -> None:
        """One thread's loop: it keeps a worker, and gives it one task after another."""
        worker = self._start_worker()
        while task := self._await_task():
            ticket, payload = task
            if worker is not None and worker.has_ended():
                worker.close()
                worker = None
            if worker is None:
                worker = self._start_worker()
            result = self._run(worker, ticket, payload)
            with self._changed:
                del self._running[ticket]
                self._results.append(result)
            self._notify()
            if worker is not None and not worker.alive and not self._closing:
                worker = self._start_worker()  # now, so that the next task need not wait for it
        if worker is not None:
            worker.close()

    def _await_task(self) -> tuple[int, bytes] | None:
        """The oldest waiting ticket and its payload, now marked as running; None once the runner closes."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closing)
            if self._closing:
                return None
            ticket = next(iter(self._waiting))
            self._running[ticket] = True
            return ticket, self._waiting.pop(ticket)

    def _run(self, worker: _WorkerProcess | None, ticket: int, payload: bytes) -> TaskResult:
        def stop(elapsed_s: float) -> bool:
            return self._closing or (elapsed_s > _GRACE_S and not self._running[ticket])

        if worker is None:
            return TaskResult(ticket=ticket, error=CRASHED, detail=self._load_fault, data=b"", busy_s=0.0, cpu_s=0.0)
        return worker.run(ticket, payload, self._application.timeout_s, stop)

    def _start_worker(self) -> _WorkerProcess | None:
        """A worker that has loaded the function; None if it cannot."""
        try:
            worker = _WorkerProcess(self._application)
            loading = worker.run(ticket=0, payload=None, timeout_s=_LOAD_TIMEOUT_S, stop=lambda _: self._closing)
            if loading.error:
                worker.close()
                raise OSError(loading.detail)
        except OSError as error:
            self._load_fault = f"cannot load {self._application}: {error}"
            return None
        finally:
            self._loaded.set()
        return worker
