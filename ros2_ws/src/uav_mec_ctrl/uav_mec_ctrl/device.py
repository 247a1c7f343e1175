"""The client by which a program on a device has its tasks run. It needs only pyzmq and msgpack.

    with Device("ipc://tasks", "d1") as device:
        print(device.submit(b"...").result(timeout=30).data)

The names in `__all__` are public, and stay compatible.
"""

import math
import secrets
import socket
import threading
import time
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

import zmq
from zmq.auth import certs

from .tasks import protocol
from .tasks.protocol import HELLO_INTERVAL_S, MAX_BYTES, MAX_OPEN, Message
from .tasks.runner import DROPPED, Application, Runner

__all__ = ["MAX_BYTES", "Device", "Result", "TaskError"]

_WATCH_MS = 20
_LINGER_MS = 200
_HEARTBEAT_MS = 1000


@dataclass(frozen=True)
class Result:
    data: bytes
    """What the function returned."""
    ran_on: str
    """The id of the UAV, edge cloud or device that ran it."""
    latency_s: float
    """On the wall clock, from `submit` until the result was here."""


class TaskError(Exception):
    """A task that failed or was refused. `code` names the error, as docs/tasks.md lists them."""

    def __init__(self, code: str, detail: str = "") -> None:
        super().__init__(code, detail)
        self.code, self.detail = code, detail

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}" if self.detail else self.code


@dataclass
class _Task:
    future: "Future[Result]"
    data: bytes
    submitted_s: float
    deadline_s: float | None
    sent_after: int = -1  # the number of the last hello before it was sent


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
        self._address, self._id, self._patience_s = address, device_id, patience_s
        self._lock = threading.Lock()
        self._tasks: dict[int, _Task] = {}
        self._new: list[int] = []
        self._cancelled: list[int] = []
        self._ids, self._hellos, self._closed = count(1), 0, False
        self._hello_due_s, self._heard_s = 0.0, -math.inf
        self._refusal: tuple[str, str] | None = None  # of every task, until a gateway welcomes this device
        application = Application.parse(local) if local else None
        self._socket, self._monitor = _connect(address, device_id, None if keys is None else Path(keys))
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._runner = Runner(application, notify=self._wake) if application else None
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
        if deadline_s is not None and not 0 < deadline_s < 1e9:
            raise ValueError(f"deadline_s is {deadline_s}; give a time above 0, or None")
        task = _Task(Future(), bytes(memoryview(data)), time.monotonic(), deadline_s and float(deadline_s))
        with self._lock:
            if self._closed:
                task.future.set_exception(TaskError("closed", "the device has been closed"))
            elif len(task.data) > MAX_BYTES:
                task.future.set_exception(TaskError("too_large", f"the limit is {MAX_BYTES:,} bytes"))
            elif len(self._tasks) >= MAX_OPEN:
                task.future.set_exception(TaskError("overloaded", f"the device has {MAX_OPEN} unfinished tasks"))
            else:
                self._tasks[task_id := next(self._ids)] = task
                self._new.append(task_id)
                task.future.add_done_callback(partial(self._on_done, task_id))
        self._wake()
        return task.future

    def close(self) -> None:
        """Tasks that have not ended fail as `closed`."""
        with self._lock:
            self._closed = True
        self._wake()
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
                self._cancelled.append(task_id)
            self._wake()

    def _wake(self) -> None:
        with suppress(OSError):
            self._ringer.send(b"!")

    # All that follows runs on the connection's thread.

    def _serve(self) -> None:
        poller, bell = zmq.Poller(), self._bell.fileno()
        for source in (self._socket, self._monitor, bell):
            poller.register(source, zmq.POLLIN)
        watched_s = 0.0
        try:
            while not self._closed:
                ready = dict(poller.poll(_WATCH_MS))
                if bell in ready:
                    self._bell.recv(2**16)
                if self._monitor in ready:
                    self._monitor.recv_multipart()
                    self._refusal = "unauthorized", "the gateway does not know this key; copy it again"
                while self._socket.poll(0):
                    with suppress(KeyError, TypeError, ValueError):  # a later gateway may have more to say
                        self._take(protocol.decode(self._socket.recv()))
                if self._refusal:
                    self._fail_all(*self._refusal)
                self._send_news()
                if (now_s := time.monotonic()) > watched_s + _WATCH_MS / 1000:
                    watched_s = now_s
                    self._watch(now_s)
        finally:
            self._closed = True
            self._send("bye")
            self._disconnect()
            self._fail_all("closed", "the device was closed first")

    def _take(self, message: Message) -> None:
        kind, task = message["type"], self._tasks.get(message.get("id") or 0)
        self._heard_s = time.monotonic()
        if kind == "welcome":
            self._refusal = None
            for task_id in message["unknown"]:  # but for those that were sent after that hello
                if (task := self._tasks.get(task_id)) and task.sent_after < message["n"]:
                    self._send_task(task_id, task)
        elif kind == "error" and message["id"] is None:
            self._refusal = message["code"], message["detail"]
        elif kind == "error":
            self._end(message["id"], TaskError(message["code"], message["detail"]))
        elif kind == "result" and task:
            self._end(message["id"], Result(message["data"], message["ran_on"], self._heard_s - task.submitted_s))
        elif kind == "run" and task and self._runner:
            self._runner.submit(message["id"], task.data)

    def _send_news(self) -> None:
        if time.monotonic() >= self._hello_due_s:
            self._say_hello()
        with self._lock:
            new, cancelled, self._new, self._cancelled = self._new, self._cancelled, [], []
        for task_id in new:
            if (task := self._tasks.get(task_id)) and task.sent_after < 0:
                self._send_task(task_id, task)
        for task_id in cancelled:
            self._send("cancel", id=task_id)
            self._end(task_id, TaskError("cancelled"))
        for run in self._runner.take_results() if self._runner else ():
            if run.error != DROPPED and (task := self._tasks.get(run.ticket)):
                self._send("ran", id=run.ticket, code=run.error, detail=run.detail, busy_s=run.busy_s, cpu_s=run.cpu_s)
                result = Result(run.data, self._id, time.monotonic() - task.submitted_s)
                self._end(run.ticket, TaskError(run.error, run.detail) if run.error else result)

    def _say_hello(self) -> None:
        """It names every open task, and the answer those that the gateway lacks. That mends any loss."""
        with self._lock:
            waiting = list(self._tasks)
        running = [task_id for task_id in self._runner.held() if task_id in waiting] if self._runner else []
        who = {"version": protocol.VERSION, "device": self._id, "local": self._runner is not None}
        if self._send("hello", n=self._hellos + 1, waiting=waiting, running=running, **who):
            self._hellos, self._hello_due_s = self._hellos + 1, time.monotonic() + HELLO_INTERVAL_S

    def _send_task(self, task_id: int, task: _Task) -> None:
        times = {"age_s": time.monotonic() - task.submitted_s, "deadline_s": task.deadline_s}
        if self._hellos and self._send("task", id=task_id, data=task.data, again=task.sent_after >= 0, **times):
            task.sent_after = self._hellos

    def _send(self, kind: str, **fields: object) -> bool:
        """False while there is no connection."""
        if not self._socket.poll(0, zmq.POLLOUT):
            return False
        try:
            self._socket.send(protocol.encode(kind, **fields), zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def _watch(self, now_s: float) -> None:
        with self._lock:
            tasks = list(self._tasks.items())
        for task_id, task in tasks:
            if task.deadline_s and now_s >= task.submitted_s + task.deadline_s:
                self._end(task_id, TaskError("deadline", f"there was no result within {task.deadline_s:g} s"))
            elif now_s > max(task.submitted_s, self._heard_s) + self._patience_s:
                detail = (
                    f"no gateway has answered at {self._address} for {self._patience_s:g} s; check that, and any keys"
                )
                self._end(task_id, TaskError("unreachable", detail))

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
        if task is not None:
            with suppress(InvalidStateError):  # it has just been cancelled
                task.future.set_result(outcome) if isinstance(outcome, Result) else task.future.set_exception(outcome)

    def _disconnect(self) -> None:
        if self._runner is not None:
            self._runner.close()
        self._socket.context.destroy(linger=_LINGER_MS)
        self._bell.close()
        self._ringer.close()


def _connect(address: str, device_id: str, keys: Path | None) -> tuple["zmq.Socket[bytes]", "zmq.Socket[bytes]"]:
    """A socket that connects again by itself, and one that tells when the gateway has turned its key down."""
    if address.startswith("tcp://") and keys is None:
        raise ValueError("over TCP a device needs keys; pass keys=, a folder with its files from `fly --task-keys`")
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    dealer = context.socket(zmq.DEALER)
    dealer.routing_id = secrets.token_hex(protocol.SESSION_BYTES).encode()
    dealer.immediate, dealer.maxmsgsize = True, protocol.MAX_FRAME_BYTES
    dealer.heartbeat_ivl, dealer.heartbeat_timeout = _HEARTBEAT_MS, int(protocol.SESSION_TIMEOUT_S * 1000)
    monitor = dealer.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH)
    try:
        if keys is not None:
            dealer.curve_serverkey = certs.load_certificate(keys / protocol.GATEWAY_KEY)[0]
            public, secret = certs.load_certificate(f"{protocol.device_key(keys, device_id)}_secret")
            dealer.curve_publickey, dealer.curve_secretkey = public, secret or b""
        dealer.connect(address)
    except (OSError, ValueError, zmq.ZMQError) as error:
        context.destroy(linger=0)
        raise ValueError(f'cannot connect to "{address}": {error}; check the address, and any keys') from None
    return dealer, monitor
