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

import msgpack

from .protocol import MAX_FRAME_BYTES

TIMEOUT_S, MEMORY_MB = 10.0, 1024
DROPPED = "dropped"
"""The error of a run that was stopped because nobody wants it any more."""
_LOAD_TIMEOUT_S = 120.0
_GRACE_S = 1.0  # for which an unwanted run may go on, since a new worker costs about as much
_WATCH_S = 0.05


@dataclass(frozen=True)
class Application:
    """The user's function, and the limits on one run of it."""

    path: Path
    function: str
    timeout_s: float = TIMEOUT_S
    memory_mb: int = MEMORY_MB

    @classmethod
    def parse(cls, text: str, timeout_s: float = TIMEOUT_S, memory_mb: float = MEMORY_MB) -> "Application":
        """From FILE.py:FUNCTION. Raises `ValueError`."""
        file, _, function = text.rpartition(":")
        if not file or not function.isidentifier():
            raise ValueError(f'the application is "{text}"; write FILE.py:FUNCTION')
        if not Path(file).is_file():
            raise ValueError(f"{file}: there is no such file; check the path")
        if not (0 < timeout_s < math.inf and 1 <= memory_mb < 2**40):
            raise ValueError("a task's timeout and memory must be finite, and above 0")
        return cls(Path(file).resolve(), function, timeout_s, int(memory_mb))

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


class _Worker:
    """One process. After any error but the function's own it has ended, and `alive` is false."""

    def __init__(self, application: Application) -> None:
        self._channel, theirs = socket.socketpair()
        arguments = (theirs.fileno(), application.path, application.function, application.memory_mb)
        command = [sys.executable, "-m", f"{__package__}.worker", *map(str, arguments)]
        with theirs:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
        self._answers = msgpack.Unpacker(max_buffer_size=2 * MAX_FRAME_BYTES)
        self._cpu_s, self.alive = 0.0, True

    def run(self, ticket: int, payload: bytes | None, timeout_s: float, stop: Callable[[float], bool]) -> TaskResult:
        """With no payload, it waits for the function to load. `stop` is asked with the time so far."""
        started_s, before_s = time.monotonic(), self._cpu_s
        try:
            if payload is not None:
                self._channel.settimeout(timeout_s)
                self._channel.sendall(msgpack.packb(payload))
            error, detail, data, self._cpu_s = self._answer(started_s, timeout_s, stop)
        except InterruptedError:
            error, detail, data = DROPPED, "", b""
        except TimeoutError:
            error, detail, data = "timeout", f"it ran for more than {timeout_s:g} s", b""
        except (OSError, TypeError, ValueError, msgpack.UnpackException):
            error, detail, data = "crashed", self.close(patience_s=_GRACE_S), b""
        if error not in ("", "raised", "too_large"):
            self.close()
        return TaskResult(ticket, error, detail, data, time.monotonic() - started_s, max(self._cpu_s - before_s, 0))

    def has_ended(self) -> bool:
        """An idle worker says nothing, so anything to read is its end."""
        return not self.alive or self._readable(0)

    def close(self, patience_s: float = 0) -> str:
        """End it, and all that it has started. Returns how it ended, which `patience_s` lets it do by itself."""
        if not self.alive:
            return ""
        self.alive, pid, until_s = False, self._process.pid, time.monotonic() + patience_s
        self._channel.close()
        while not (ending := os.wait4(pid, os.WNOHANG))[0]:
            if time.monotonic() >= until_s:
                os.kill(pid, signal.SIGKILL)
            time.sleep(_WATCH_S / 10)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
        status = self._process.returncode = os.waitstatus_to_exitcode(ending[1])
        self._cpu_s = ending[2].ru_utime + ending[2].ru_stime
        return f"its process was killed by signal {-status}" if status < 0 else f"its process exited with {status}"

    def _answer(
        self, started_s: float, timeout_s: float, stop: Callable[[float], bool]
    ) -> tuple[str, str, bytes, float]:
        while (answer := next(self._answers, None)) is None:
            if stop(elapsed_s := time.monotonic() - started_s):
                raise InterruptedError
            if self._readable(_WATCH_S):
                if not (data := self._channel.recv(2**18)):
                    raise ConnectionError
                self._answers.feed(data)
            elif elapsed_s > timeout_s:
                raise TimeoutError
        error, detail, data, cpu_s = answer
        return str(error), str(detail), bytes(data), float(cpu_s)

    def _readable(self, wait_s: float) -> bool:
        poll = select.poll()
        poll.register(self._channel, select.POLLIN)
        return bool(poll.poll(wait_s * 1000))


class Runner:
    """A first-in, first-out queue in front of some workers. Every ticket that is not dropped gets one result."""

    def __init__(self, application: Application, workers: int = 1, notify: Callable[[], object] = lambda: None) -> None:
        """`notify` is called on another thread whenever there is a new result."""
        self._application, self._notify = application, notify
        self._changed = threading.Condition()
        self._waiting: dict[int, bytes] = {}
        self._running: dict[int, bool] = {}  # whether it is still wanted
        self._results: list[TaskResult] = []
        self._closing, self._load_fault = False, ""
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
            running = (ticket for ticket, wanted in self._running.items() if wanted)
            return [*(result.ticket for result in self._results), *running, *self._waiting]

    def take_results(self) -> list[TaskResult]:
        with self._changed:
            results, self._results = self._results, []
        return results

    def close(self, wait: bool = True) -> None:
        """End the workers, and what they are running."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        for thread in self._threads if wait else ():
            thread.join()

    def _serve(self) -> None:
        worker = self._start()
        while task := self._next():
            if worker is None or worker.has_ended():
                worker = self._start(worker)
            result = self._run(worker, *task)
            with self._changed:
                del self._running[result.ticket]
                self._results.append(result)
            self._notify()
            if worker is not None and not worker.alive and not self._closing:
                worker = self._start()
        if worker is not None:
            worker.close()

    def _next(self) -> tuple[int, bytes] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closing)
            if self._closing:
                return None
            self._running[ticket := next(iter(self._waiting))] = True
            return ticket, self._waiting.pop(ticket)

    def _run(self, worker: _Worker | None, ticket: int, payload: bytes) -> TaskResult:
        def stop(elapsed_s: float) -> bool:
            return self._closing or (elapsed_s > _GRACE_S and not self._running[ticket])

        if worker is None:
            return TaskResult(ticket, "crashed", self._load_fault, b"", 0.0, 0.0)
        return worker.run(ticket, payload, self._application.timeout_s, stop)

    def _start(self, old: _Worker | None = None) -> _Worker | None:
        """A worker that has loaded the function, if it can."""
        if old is not None:
            old.close()
        try:
            worker = _Worker(self._application)
            if (loading := worker.run(0, None, _LOAD_TIMEOUT_S, lambda _: self._closing)).error:
                worker.close()
                raise OSError(loading.detail)
        except OSError as error:
            self._load_fault = f"cannot load {self._application}: {error}"
            return None
        finally:
            self._loaded.set()
        return worker
