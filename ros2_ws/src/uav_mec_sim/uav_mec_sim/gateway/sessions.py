"""The gateway's end of the wire format: it checks what clients send, and answers each on its own session."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from uav_mec_core import Scenario
from uav_mec_core.errors import suggest
from uav_mec_ctrl.tasks.endpoint import Endpoint
from uav_mec_ctrl.tasks.protocol import MAX_BYTES, SESSION_BYTES, SESSION_TIMEOUT_S, VERSION, Message, decode, encode

from .fields import read_field, read_local_result, read_seconds, read_task_ids
from .gateway import SERVICE_OVER, Gateway
from .job import LOCAL, Job, RefusedError
from .journal import CANCELLED, ENDED
from .open_tasks import TaskEnding

_READING_S = 0.003  # at a time, so that a flood never holds the clock up
_SWEEP_INTERVAL_S = 1.0  # between searches for silent sessions
_MOST_SESSIONS = 32  # of one device
_MOST_UNSENT_BYTES = 2**28  # for a client that does not read
_FRAME_BYTES = 256  # what a waiting frame costs beyond its length
_MOST_TYPE_CHARACTERS = 40  # of an unknown type, in an error
_MOST_ID_CHARACTERS = 200


@dataclass
class _Session:
    route: bytes
    device: int
    heard_s: float
    jobs: dict[int, Job] = field(default_factory=dict)  # by the client's id
    unsent: deque[bytes] = field(default_factory=deque)
    unsent_bytes: int = 0


class Sessions:
    """The connections of all clients. Call `serve` often."""

    def __init__(self, scenario: Scenario, gateway: Gateway, endpoint: Endpoint, warn: Callable[[str], None]) -> None:
        self._scenario = scenario
        self._gateway = gateway
        self._endpoint = endpoint
        self._warn = warn
        self._device_rows = {device_id: row for row, device_id in enumerate(scenario.device.ids)}
        self._sessions: dict[bytes, _Session] = {}  # by route
        self._sending: dict[bytes, _Session] = {}  # those with frames to send
        self._warned_devices: set[int] = set()
        self._swept_s = 0.0

    def serve(self, now_s: float) -> bool:
        """Read for a moment, and send all that is due. Returns whether more may be waiting to be read."""
        more = self._read(now_s)
        if not more and now_s > self._swept_s + _SWEEP_INTERVAL_S:
            self._close_silent(now_s)
        self._send_news(now_s)
        return more

    def end(self, now_s: float) -> None:
        """End every open task, and tell the clients not to wait for another gateway, since the mission is over."""
        self._gateway.close(now_s)
        self._send_news(now_s)
        for route in self._sessions:
            self._endpoint.send(route, encode("error", id=None, code=ENDED, detail=SERVICE_OVER))

    def _read(self, now_s: float) -> bool:
        """Handle the messages that have come. Returns whether the time ran out first."""
        until_s = time.monotonic() + _READING_S
        while received := self._endpoint.receive():
            route, frame, owner = received
            try:
                self._handle(route, decode(frame), owner, now_s)
            except (RefusedError, ValueError) as error:
                self._endpoint.send(route, _error_frame(error, task_id=None))
            if time.monotonic() > until_s:
                return True
        return False

    def _handle(self, route: bytes, message: Message, owner: str | None, now_s: float) -> None:
        """`owner` is the id of the device whose key the client has, where there are keys."""
        kind = message["type"]
        session = self._sessions.get(route)
        if session is None:
            if kind != "hello":
                return  # it is meant for an earlier gateway, and the client's next hello puts all right
            session = self._open(route, message, owner, now_s)
        if owner not in (None, self._scenario.device.ids[session.device]):
            raise RefusedError("unauthorized", "this session is another device's")
        session.heard_s = now_s
        match kind:
            case "hello":
                self._greet(session, message, now_s)
            case "task":
                self._submit(session, message, now_s)
            case "cancel":
                if job := _named_job(session, message):
                    self._gateway.cancel(job, now_s)
            case "ran":
                if job := _named_job(session, message):
                    self._gateway.ran_locally(job, read_local_result(message, job.ticket), now_s)
            case "bye":
                self._close(session, now_s)
            case _:
                raise ValueError(f'there is no message of type "{kind[:_MOST_TYPE_CHARACTERS]}"')

    def _open(self, route: bytes, hello: Message, owner: str | None, now_s: float) -> _Session:
        if hello.get("version") != VERSION:
            raise ValueError(f"this gateway speaks version {VERSION}")
        if len(route) < SESSION_BYTES:
            raise ValueError(f"set the socket's routing id to {SESSION_BYTES} or more random bytes")
        device_id = read_field(hello, "device", str)[:_MOST_ID_CHARACTERS]
        if owner not in (None, device_id):
            raise RefusedError("unauthorized", f'this is not the key of "{device_id}"')
        device = self._device_rows.get(device_id)
        if device is None:
            fix = suggest(device_id, self._device_rows)
            raise RefusedError("unknown_device", f'the scenario has no device "{device_id}"; {fix}')
        if sum(session.device == device for session in self._sessions.values()) >= _MOST_SESSIONS:
            raise RefusedError("overloaded", f"{device_id} has {_MOST_SESSIONS} clients already")
        self._sessions[route] = _Session(route=route, device=device, heard_s=now_s)
        return self._sessions[route]

    def _greet(self, session: _Session, hello: Message, now_s: float) -> None:
        """Bring both ends to the same list of tasks, whatever has been lost between them."""
        waiting = read_task_ids(hello, "waiting")
        for task_id in session.jobs.keys() - waiting:
            self._gateway.cancel(session.jobs[task_id], now_s)
        for task_id in read_task_ids(hello, "running"):
            job = session.jobs.get(task_id)
            if job and job.holder == LOCAL:
                job.confirm(LOCAL, now_s)
        if read_field(hello, "local", bool, False):
            self._offer_local(session)
        else:
            self._gateway.withdraw_local(session.route)
        unknown = sorted(set(waiting) - session.jobs.keys())
        self._queue(session, encode("welcome", n=read_field(hello, "n", int, 0), unknown=unknown))

    def _offer_local(self, session: _Session) -> None:
        self._gateway.offer_local(session.route, session.device)
        row = self._scenario.devices[session.device]
        if not row.cpu_hz and session.device not in self._warned_devices:
            self._warned_devices.add(session.device)
            self._warn(f"{row.id} offers a local function, which will not be used; give the device a cpu_hz")

    def _submit(self, session: _Session, task: Message, now_s: float) -> None:
        task_id = read_field(task, "id", int)
        if task_id in session.jobs:
            return
        try:
            data = read_field(task, "data", bytes)
            arrived_s = now_s - read_seconds(task, "age_s", 0.0)
            if len(data) > MAX_BYTES:
                raise RefusedError("too_large", f"the limit is {MAX_BYTES:,} bytes")
            session.jobs[task_id] = self._gateway.submit(
                session.device,
                session.route,
                task_id,
                data,
                arrived_s=arrived_s,
                deadline_s=arrived_s + read_seconds(task, "deadline_s", math.inf),
                again=read_field(task, "again", bool, False),
            )
        except (RefusedError, ValueError) as error:
            self._queue(session, _error_frame(error, task_id))

    def _close_silent(self, now_s: float) -> None:
        self._swept_s = now_s
        for session in list(self._sessions.values()):
            if now_s > session.heard_s + SESSION_TIMEOUT_S:
                self._close(session, now_s)

    def _close(self, session: _Session, now_s: float) -> None:
        """End a session, and cancel its tasks. A client that was only away sends them again."""
        for job in session.jobs.values():
            self._gateway.cancel(job, now_s)
        self._gateway.withdraw_local(session.route)
        self._sending.pop(session.route, None)
        del self._sessions[session.route]

    def _send_news(self, now_s: float) -> None:
        """Tell the clients which tasks to run themselves, and which have ended."""
        endings, local_runs = self._gateway.take_news()
        for job in local_runs:
            if session := self._sessions.get(job.session):
                self._queue(session, encode("run", id=job.id))
        for ending in endings:
            self._queue_ending(ending)
        for session in list(self._sending.values()):
            self._flush(session, now_s)

    def _queue_ending(self, ending: TaskEnding) -> None:
        job = ending.job
        result = ending.result
        session = self._sessions.get(job.session)
        if session is None or session.jobs.get(job.id) is not job:
            return
        del session.jobs[job.id]
        if ending.ran_locally or result.error == CANCELLED:
            return  # the client knows
        if result.error:
            self._queue(session, encode("error", id=job.id, code=result.error, detail=result.detail))
        else:
            self._queue(session, encode("result", id=job.id, data=result.data, ran_on=ending.ran_on))

    def _queue(self, session: _Session, frame: bytes) -> None:
        session.unsent.append(frame)
        session.unsent_bytes += len(frame) + _FRAME_BYTES
        self._sending[session.route] = session

    def _flush(self, session: _Session, now_s: float) -> None:
        """Send as many frames as the socket takes, and close the session if its client has stopped reading."""
        while session.unsent and self._endpoint.send(session.route, session.unsent[0]):
            frame = session.unsent.popleft()
            session.unsent_bytes -= len(frame) + _FRAME_BYTES
        if not session.unsent:
            del self._sending[session.route]
        elif session.unsent_bytes > _MOST_UNSENT_BYTES:
            self._close(session, now_s)


def _named_job(session: _Session, message: Message) -> Job | None:
    """The open task that a message names, if the session still has it."""
    return session.jobs.get(read_field(message, "id", int))


def _error_frame(error: RefusedError | ValueError, task_id: int | None) -> bytes:
    if isinstance(error, RefusedError):
        return encode("error", id=task_id, code=error.code, detail=error.detail)
    return encode("error", id=task_id, code="bad_message", detail=str(error))
