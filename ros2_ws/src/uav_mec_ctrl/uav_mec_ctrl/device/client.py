"""`Device`, which keeps a program's open tasks and speaks the gateway's protocol for them."""

import math
import threading
import time
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

from ..tasks import protocol
from ..tasks.protocol import HELLO_INTERVAL_S, MAX_BYTES, MAX_OPEN, TOO_LARGE, Message
from ..tasks.runner import DROPPED, Application, Runner, TaskResult
from .connection import GatewayConnection
from .outcomes import Result, TaskError

_WATCH_S = 0.02
_LONGEST_DEADLINE_S = 1e9
_NEVER_SENT = -1


@dataclass
class _OpenTask:
    future: "Future[Result]"
    data: bytes
    submitted_s: float
    deadline_s: float | None
    sent_after_hello: int = _NEVER_SENT  # the number of the last hello before it was sent


class Device:
    """One device's connection to the gateway. Any thread may use it.

    It keeps each task until that has ended, so it may be made before the fleet starts, and outlives a lost connection
    or a restarted gateway. A future's callbacks run on the connection's thread, and should be quick.
    """

    def __init__(
        self,
        address: str,
        device_id: str,
        *,
        keys: str | Path | None = None,
        local: str | None = None,
        patience_s: float = 60.0,
    ) -> None:
        """Raises `ValueError` for an address, keys or a local function that cannot be used.

        Args:
            address: That of `fly --tasks`.
            device_id: A device's id in the scenario.
            keys: For `tcp://`, a folder with `gateway.key` and this device's `device-<id>.key_secret`.
            local: FILE.py:FUNCTION, which the controller may have this device run in a worker process of its own.
            patience_s: How long a task waits for a silent gateway, before it fails as `unreachable`.
        """
        self._address = address
        self._id = device_id
        self._patience_s = patience_s

        self._lock = threading.Lock()  # for the five that follow
        self._tasks: dict[int, _OpenTask] = {}
        self._new_ids: list[int] = []
        self._cancelled_ids: list[int] = []
        self._next_ids = count(1)
        self._closed = False

        self._hellos_sent = 0
        self._hello_due_s = 0.0
        self._heard_s = -math.inf
        self._refusal: TaskError | None = None  # of every task, until a gateway welcomes this device

        application = Application.parse(local) if local else None
        self._connection = GatewayConnection(address, device_id, None if keys is None else Path(keys))
        self._runner = Runner(application, notify=self._connection.wake) if application else None
        self._thread = threading.Thread(target=self._serve, name=f"device {device_id}", daemon=True)
        try:
            if self._runner is not None:
                self._runner.wait_until_loaded()
        except ValueError:
            self._disconnect()
            raise
        self._thread.start()

    def submit(self, data: bytes, *, deadline_s: float | None = None) -> "Future[Result]":
        """Hand over a task of at most `MAX_BYTES`, without waiting.

        The future ends once: with a `Result`, with a `TaskError`, or by its own `cancel`, which works until then.

        Args:
            deadline_s: From now. A task that has no result by then fails as `deadline`.
        """
        if deadline_s is not None and not 0 < deadline_s < _LONGEST_DEADLINE_S:
            raise ValueError(f"deadline_s is {deadline_s}; give a time above 0, or None")
        task = _OpenTask(
            future=Future(),
            data=bytes(memoryview(data)),  # a copy, and a TypeError for a number
            submitted_s=time.monotonic(),
            deadline_s=None if deadline_s is None else float(deadline_s),
        )
        with self._lock:
            if self._closed:
                task.future.set_exception(TaskError("closed", "the device has been closed"))
            elif len(task.data) > MAX_BYTES:
                task.future.set_exception(TaskError(TOO_LARGE, f"the limit is {MAX_BYTES:,} bytes"))
            elif len(self._tasks) >= MAX_OPEN:
                task.future.set_exception(TaskError("overloaded", f"the device has {MAX_OPEN} unfinished tasks"))
            else:
                task_id = next(self._next_ids)
                self._tasks[task_id] = task
                self._new_ids.append(task_id)
                task.future.add_done_callback(partial(self._on_done, task_id))
        self._connection.wake()
        return task.future

    def close(self) -> None:
        """Disconnect. Tasks that have not ended fail as `closed`."""
        with self._lock:
            self._closed = True
        self._connection.wake()
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def __enter__(self) -> "Device":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _on_done(self, task_id: int, future: "Future[Result]") -> None:
        if future.cancelled():
            future.set_running_or_notify_cancel()  # without which `wait` and `as_completed` would wait on
            with self._lock:
                self._tasks.pop(task_id, None)
                self._cancelled_ids.append(task_id)
            self._connection.wake()

    # All that follows runs on the connection's thread.

    def _serve(self) -> None:
        last_watch_s = 0.0
        try:
            while not self._closed:
                self._connection.wait(_WATCH_S)
                self._receive_all()
                if self._refusal:
                    self._fail_all(self._refusal.code, self._refusal.detail)
                self._send_pending()
                now_s = time.monotonic()
                if now_s > last_watch_s + _WATCH_S:
                    last_watch_s = now_s
                    self._fail_overdue(now_s)
        finally:
            self._closed = True
            self._connection.send("bye")
            self._disconnect()
            self._fail_all("closed", "the device was closed first")

    def _receive_all(self) -> None:
        if self._connection.take_auth_failure():
            self._refusal = TaskError("unauthorized", "the gateway does not know this key; copy it again")
        while (frame := self._connection.receive()) is not None:
            with suppress(KeyError, TypeError, ValueError):  # a later gateway may send other messages
                self._take(protocol.decode(frame))

    def _take(self, message: Message) -> None:
        self._heard_s = time.monotonic()
        kind = message["type"]
        task = self._tasks.get(message.get("id") or 0)
        if kind == "welcome":
            self._refusal = None
            self._resend(message["unknown"], hello=message["n"])
        elif kind == "error":
            error = TaskError(message["code"], message["detail"])
            if message["id"] is None:
                self._refusal = error
            else:
                self._end(message["id"], error)
        elif kind == "result" and task:
            latency_s = self._heard_s - task.submitted_s
            self._end(message["id"], Result(data=message["data"], ran_on=message["ran_on"], latency_s=latency_s))
        elif kind == "run" and task and self._runner:
            self._runner.submit(message["id"], task.data)

    def _resend(self, task_ids: list[int], hello: int) -> None:
        """Send the tasks that the gateway lacked at that hello, unless they have been sent since."""
        for task_id in task_ids:
            task = self._tasks.get(task_id)
            if task and task.sent_after_hello < hello:
                self._send_task(task_id, task)

    def _send_pending(self) -> None:
        if time.monotonic() >= self._hello_due_s:
            self._send_hello()
        with self._lock:
            new_ids = self._new_ids
            cancelled_ids = self._cancelled_ids
            self._new_ids = []
            self._cancelled_ids = []
        for task_id in new_ids:
            task = self._tasks.get(task_id)
            if task and task.sent_after_hello == _NEVER_SENT:
                self._send_task(task_id, task)
        for task_id in cancelled_ids:
            self._connection.send("cancel", id=task_id)
            self._end(task_id, TaskError("cancelled"))
        if self._runner:
            for run in self._runner.take_results():
                self._finish_local_run(run)

    def _finish_local_run(self, run: TaskResult) -> None:
        task = self._tasks.get(run.ticket)
        if task is None or run.error == DROPPED:
            return
        self._connection.send(
            "ran", id=run.ticket, code=run.error, detail=run.detail, busy_s=run.busy_s, cpu_s=run.cpu_s
        )
        if run.error:
            self._end(run.ticket, TaskError(run.error, run.detail))
        else:
            latency_s = time.monotonic() - task.submitted_s
            self._end(run.ticket, Result(data=run.data, ran_on=self._id, latency_s=latency_s))

    def _send_hello(self) -> None:
        """A hello names every open task, and its answer those that the gateway lacks. That repairs any loss."""
        with self._lock:
            waiting = list(self._tasks)
        held_locally = self._runner.held() if self._runner else []
        sent = self._connection.send(
            "hello",
            n=self._hellos_sent + 1,
            waiting=waiting,
            running=[task_id for task_id in held_locally if task_id in waiting],
            version=protocol.VERSION,
            device=self._id,
            local=self._runner is not None,
        )
        if sent:
            self._hellos_sent += 1
            self._hello_due_s = time.monotonic() + HELLO_INTERVAL_S

    def _send_task(self, task_id: int, task: _OpenTask) -> None:
        if not self._hellos_sent:
            return
        sent = self._connection.send(
            "task",
            id=task_id,
            data=task.data,
            again=task.sent_after_hello != _NEVER_SENT,
            age_s=time.monotonic() - task.submitted_s,
            deadline_s=task.deadline_s,
        )
        if sent:
            task.sent_after_hello = self._hellos_sent

    def _fail_overdue(self, now_s: float) -> None:
        with self._lock:
            tasks = list(self._tasks.items())
        for task_id, task in tasks:
            if task.deadline_s and now_s >= task.submitted_s + task.deadline_s:
                self._end(task_id, TaskError("deadline", f"there was no result within {task.deadline_s:g} s"))
            elif now_s > max(task.submitted_s, self._heard_s) + self._patience_s:
                silence = f"no gateway has answered at {self._address} for {self._patience_s:g} s"
                self._end(task_id, TaskError("unreachable", f"{silence}; check that, and any keys"))

    def _fail_all(self, code: str, detail: str) -> None:
        with self._lock:
            task_ids = list(self._tasks)
        for task_id in task_ids:
            self._end(task_id, TaskError(code, detail))

    def _end(self, task_id: int, outcome: Result | TaskError) -> None:
        with self._lock:
            task = self._tasks.pop(task_id, None)
        if self._runner is not None:
            self._runner.drop(task_id)
        if task is None:
            return
        with suppress(InvalidStateError):  # it has just been cancelled
            if isinstance(outcome, Result):
                task.future.set_result(outcome)
            else:
                task.future.set_exception(outcome)

    def _disconnect(self) -> None:
        if self._runner is not None:
            self._runner.close()
        self._connection.close()
