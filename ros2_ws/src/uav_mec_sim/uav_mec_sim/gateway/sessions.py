"""The gateway's end of the wire format: it checks what clients send, and answers each on its own session."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from uav_mec_core import Scenario
from uav_mec_core.errors import suggest
from uav_mec_ctrl.tasks.endpoint import Endpoint
from uav_mec_ctrl.tasks.protocol import MAX_BYTES, SESSION_BYTES, SESSION_TIMEOUT_S, VERSION, Message, decode, encode
from uav_mec_ctrl.tasks.runner import TaskResult

from .gateway import SERVICE_OVER, Gateway, RefusedError
from .journal import CANCELLED, ENDED
from .ledger import LOCAL
from .uplinks import Job

_READING_S = 0.003  # at a time, so that a flood never holds the clock up
_MOST_SESSIONS = 32  # of one device
_MOST_UNSENT_BYTES = 2**28  # for a client that does not read
_FRAME_BYTES = 256  # what a waiting frame costs beyond its length
_LOCAL_ERRORS = ("", "raised", "timeout", "crashed", "out_of_memory", "too_large")
_LONGEST_S = 1e9


@dataclass
class _Session:
    route: bytes
    device: int
    heard_s: float
    jobs: dict[int, Job] = field(default_factory=dict)  # by the client's id
    unsent: deque[bytes] = field(default_factory=deque)
    unsent_bytes: int = 0


class Sessions:
    """Call `serve` often."""

    def __init__(self, scenario: Scenario, gateway: Gateway, endpoint: Endpoint, warn: Callable[[str], None]) -> None:
        self._scenario, self._gateway, self._endpoint, self._warn = scenario, gateway, endpoint, warn
        self._rows = {device_id: row for row, device_id in enumerate(scenario.device.ids)}
        self._sessions: dict[bytes, _Session] = {}
        self._blocked: dict[bytes, _Session] = {}  # those with frames to send
        self._warned: set[int] = set()
        self._swept_s = 0.0

    def serve(self, now_s: float) -> bool:
        """Read for a moment, and send all that there is to say. Returns whether more may be waiting."""
        until_s, more = time.monotonic() + _READING_S, False
        while not more and (received := self._endpoint.receive()):
            route, frame, owner = received
            try:
                self._take(route, decode(frame), owner, now_s)
            except (RefusedError, ValueError) as error:
                code, detail = error.args if isinstance(error, RefusedError) else ("bad_message", str(error))
                self._endpoint.send(route, encode("error", id=None, code=code, detail=detail))
            more = time.monotonic() > until_s
        if not more and now_s > self._swept_s + 1:
            self._swept_s = now_s
            for session in [each for each in self._sessions.values() if now_s > each.heard_s + SESSION_TIMEOUT_S]:
                self._close(session, now_s)
        self._tell(now_s)
        return more

    def end(self, now_s: float) -> None:
        """The mission is over: end every open task, and tell the clients not to wait for another gateway."""
        self._gateway.close(now_s)
        self._tell(now_s)
        for route in self._sessions:
            self._endpoint.send(route, encode("error", id=None, code=ENDED, detail=SERVICE_OVER))

    def _take(self, route: bytes, message: Message, owner: str | None, now_s: float) -> None:
        kind, session = message["type"], self._sessions.get(route)
        if session is None and kind == "hello":
            session = self._open(route, message, owner, now_s)
        if session is None:
            return  # of an earlier gateway: its next hello puts all right
        if owner not in (None, self._scenario.device.ids[session.device]):
            raise RefusedError("unauthorized", "this session is another device's")
        session.heard_s = now_s
        if kind == "hello":
            self._greet(session, message, now_s)
        elif kind == "task":
            self._submit(session, message, now_s)
        elif kind == "bye":
            self._close(session, now_s)
        elif kind not in ("cancel", "ran"):
            raise ValueError(f'there is no message of type "{kind[:40]}"')
        elif (job := session.jobs.get(_field(message, "id", int))) is None:
            return
        elif kind == "cancel":
            self._gateway.cancel(job, now_s)
        else:
            self._gateway.ran_locally(job, _local_result(job, message), now_s)

    def _open(self, route: bytes, hello: Message, owner: str | None, now_s: float) -> _Session:
        if hello.get("version") != VERSION:
            raise ValueError(f"this gateway speaks version {VERSION}")
        if len(route) < SESSION_BYTES:
            raise ValueError(f"set the socket's routing id to {SESSION_BYTES} or more random bytes")
        device_id = _field(hello, "device", str)[:200]
        if owner not in (None, device_id):
            raise RefusedError("unauthorized", f'this is not the key of "{device_id}"')
        if (device := self._rows.get(device_id)) is None:
            mend = suggest(device_id, self._rows)
            raise RefusedError("unknown_device", f'the scenario has no device "{device_id}"; {mend}')
        if sum(session.device == device for session in self._sessions.values()) >= _MOST_SESSIONS:
            raise RefusedError("overloaded", f"{device_id} has {_MOST_SESSIONS} clients already")
        self._sessions[route] = session = _Session(route, device, now_s)
        return session

    def _greet(self, session: _Session, hello: Message, now_s: float) -> None:
        """Bring both ends to the same list of tasks, whatever has been lost between them."""
        waiting, row = _ids(hello, "waiting"), self._scenario.devices[session.device]
        for task_id in session.jobs.keys() - waiting:
            self._gateway.cancel(session.jobs[task_id], now_s)
        for job in filter(None, map(session.jobs.get, _ids(hello, "running"))):
            if job.holder == LOCAL:
                job.confirmed_s = now_s
        local = _field(hello, "local", bool, False)
        self._gateway.offer_local(session.route, session.device if local else None)
        if local and not row.cpu_hz and session.device not in self._warned:
            self._warned.add(session.device)
            self._warn(f"{row.id} offers a local function, which will not be used; give the device a cpu_hz")
        unknown = sorted(set(waiting) - session.jobs.keys())
        self._queue(session, encode("welcome", n=_field(hello, "n", int, 0), unknown=unknown))

    def _submit(self, session: _Session, task: Message, now_s: float) -> None:
        if (task_id := _field(task, "id", int)) in session.jobs:
            return
        try:
            data, arrived_s = _field(task, "data", bytes), now_s - _seconds(task, "age_s", 0.0)
            if len(data) > MAX_BYTES:
                raise RefusedError("too_large", f"the limit is {MAX_BYTES:,} bytes")
            times_s = arrived_s, arrived_s + _seconds(task, "deadline_s", math.inf)
            again = _field(task, "again", bool, False)
            session.jobs[task_id] = self._gateway.submit(session.device, session.route, task_id, data, times_s, again)
        except (RefusedError, ValueError) as error:
            code, detail = error.args if isinstance(error, RefusedError) else ("bad_message", str(error))
            self._queue(session, encode("error", id=task_id, code=code, detail=detail))

    def _close(self, session: _Session, now_s: float) -> None:
        """A client that was only away sends its tasks again."""
        for job in session.jobs.values():
            self._gateway.cancel(job, now_s)
        self._gateway.offer_local(session.route, None)
        self._blocked.pop(session.route, None)
        del self._sessions[session.route]

    def _tell(self, now_s: float) -> None:
        endings, local_runs = self._gateway.take_news()
        for job in local_runs:
            if session := self._sessions.get(job.session):
                self._queue(session, encode("run", id=job.id))
        for ending in endings:
            job, result, session = ending.job, ending.result, self._sessions.get(ending.job.session)
            if session is None or session.jobs.get(job.id) is not job:
                continue
            del session.jobs[job.id]
            if ending.ran_locally or result.error == CANCELLED:
                continue  # the client knows
            if result.error:
                self._queue(session, encode("error", id=job.id, code=result.error, detail=result.detail))
            else:
                self._queue(session, encode("result", id=job.id, data=result.data, ran_on=ending.ran_on))
        for session in list(self._blocked.values()):
            while session.unsent and self._endpoint.send(session.route, session.unsent[0]):
                session.unsent_bytes -= len(session.unsent.popleft()) + _FRAME_BYTES
            if not session.unsent:
                del self._blocked[session.route]
            elif session.unsent_bytes > _MOST_UNSENT_BYTES:
                self._close(session, now_s)

    def _queue(self, session: _Session, frame: bytes) -> None:
        session.unsent.append(frame)
        session.unsent_bytes += len(frame) + _FRAME_BYTES
        self._blocked[session.route] = session


def _field(message: Message, name: str, kind: type, default: object = None) -> Any:
    """One that is nil counts as left out."""
    value = default if message.get(name) is None else message[name]
    if type(value) is not kind:
        raise ValueError(f"{name} must be of type {kind.__name__}")
    return value


def _seconds(message: Message, name: str, default: float) -> float:
    if (value := message.get(name)) is None:
        return default
    if type(value) not in (int, float) or not 0 <= value <= _LONGEST_S:
        raise ValueError(f"{name} must be a number of seconds")
    return float(value)


def _ids(message: Message, name: str) -> list[int]:
    ids: list[int] = _field(message, name, list, [])
    if any(type(task_id) is not int for task_id in ids):
        raise ValueError(f"{name} must be a list of task ids")
    return ids


def _local_result(job: Job, ran: Message) -> TaskResult:
    if (code := _field(ran, "code", str, "")) not in _LOCAL_ERRORS:
        raise ValueError(f"code must be empty, or one of {', '.join(_LOCAL_ERRORS[1:])}")
    detail = " ".join(_field(ran, "detail", str, "")[:500].split())
    return TaskResult(job.ticket, code, detail, b"", _seconds(ran, "busy_s", 0.0), _seconds(ran, "cpu_s", 0.0))
