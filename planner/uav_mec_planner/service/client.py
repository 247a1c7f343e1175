"""The `Planner` of a ground station that flies: it never waits, and it outlives the service."""

import time
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

from uav_mec_core import InputError
from uav_mec_core.wire import pack

from ..files.limits import MIB
from ..requests import DecideRequest, Refusal, Reply, Request
from .protocol import MAX_MESSAGE_BYTES, NextSlot, unpack_reply
from .remote import Remote
from .worker import PlannerWorker


class PlannerClient:
    """Puts requests to a planner service.

    A service that dies, is silent for `timeout_s`, or sends a misformed reply costs one `unavailable` refusal, and is
    then replaced.
    """

    def __init__(self, timeout_s: float, address: str = "", keys: Path | None = None) -> None:
        """With no `address`, it starts a private service on this host."""
        self._connect: Callable[[], PlannerWorker | Remote] = PlannerWorker
        if address:
            if keys is None:
                raise InputError(f"the planner at {address} needs keys; name the folder that holds them")
            self._connect = partial(Remote, address, keys, name=uuid.uuid4().bytes)
        self._timeout_s = timeout_s
        self._service = self._connect()
        self._online: DecideRequest | None = None  # the request whose scenario the service has
        self._deadline_s: float | None = None  # while a reply is due
        self._reply: Reply | None = None

    def submit(self, request: Request) -> None:
        if self._deadline_s is not None:  # the service is still at work on a request that is no longer wanted
            self._restart()
        data = pack(self._shortened(request))
        if len(data) > MAX_MESSAGE_BYTES:
            reason = f"the request is over {MAX_MESSAGE_BYTES // MIB} MiB; use fewer devices"
            self._finish(Refusal(kind="input", reason=reason))
            return
        self._reply = None
        self._deadline_s = time.monotonic() + self._timeout_s
        self._service.send(data)

    def poll(self) -> Reply | None:
        self.wait(0)
        reply = self._reply
        self._reply = None
        return reply

    def wait(self, longest_s: float) -> None:
        """Sleep until the reply is in, for callers that have nothing better to do."""
        if self._deadline_s is None:
            return
        try:
            data = self._service.receive(longest_s)
            if data is not None:
                self._finish(unpack_reply(data))
            elif time.monotonic() > self._deadline_s:
                raise TimeoutError(f"the planner service gave no answer in {self._timeout_s:g} s")
        except (ConnectionError, TimeoutError, ValueError) as error:
            self._restart()
            self._finish(Refusal(kind="unavailable", reason=str(error)))

    def close(self) -> None:
        self._service.close()

    def _shortened(self, request: Request) -> Request | NextSlot:
        """The request as it is sent: without its scenario, if the service already has that."""
        if not isinstance(request, DecideRequest):
            return request
        last = self._online
        self._online = request
        if last is not None and last.scenario is request.scenario and last.method == request.method:
            return NextSlot(situation=request.situation)
        return request

    def _finish(self, reply: Reply) -> None:
        self._reply = reply
        self._deadline_s = None
        if isinstance(reply, Refusal):
            self._online = None

    def _restart(self) -> None:
        self._service.close()
        self._service = self._connect()
        self._online = None
