"""The process that solves, and the handle by which its parent asks and ends it."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import zmq

from uav_mec_core.lifeline import when_orphaned
from uav_mec_core.wire import pack, unpack

from ..requests import DecideRequest, LocalPlanner, Refusal, Reply, SolveRequest
from .protocol import REQUEST_TYPES, NextSlot

_ONLY_FILES = "--only-files"
_LONGEST_TEMP_PATH = 70  # a socket's whole path must fit in about 100 bytes


class PlannerWorker:
    """A child process behind a socket that only this user can reach."""

    def __init__(self, method_files: Sequence[Path] | None = None) -> None:
        """With `method_files`, the child runs a method from no other file."""
        parent = None if len(tempfile.gettempdir()) < _LONGEST_TEMP_PATH else "/tmp"
        self._folder = tempfile.mkdtemp(prefix="uav-mec-", dir=parent)
        command = [sys.executable, "-m", __name__, self._folder]
        if method_files is not None:
            command.append(_ONLY_FILES)
            command.extend(str(path) for path in method_files)
        self.socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.bind(_address(self._folder))
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE)
        self._unsent: bytes | None = None

    def send(self, request: bytes) -> None:
        self._unsent = request
        self._flush()

    def receive(self, wait_s: float = 0) -> bytes | None:
        """The packed reply, once there is one. Raises `ConnectionError` if there never will be."""
        self._flush()
        if self.socket.poll(int(wait_s * 1000)):
            return self.socket.recv()
        status = self._process.poll()
        if status is not None:
            raise ConnectionError(f"the planner service died (exit status {status})")
        return None

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
        self.socket.close(linger=0)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _flush(self) -> None:
        """Send the request that is waiting, once the child has connected."""
        if self._unsent is not None and self.socket.poll(0, zmq.POLLOUT):
            self.socket.send(self._unsent)
            self._unsent = None


class RequestHandler:
    """Answers packed requests. It keeps the last online scenario, so that its policy is built only once."""

    def __init__(self, method_files: Sequence[Path] | None = None) -> None:
        self._method_files = None if method_files is None else {path.resolve() for path in method_files}
        self._planner = LocalPlanner()
        self._online: DecideRequest | None = None

    def answer(self, data: bytes) -> Reply:
        try:
            request = unpack(data, REQUEST_TYPES)
        except ValueError as error:
            return Refusal(kind="input", reason=f"{error}; run the same release on both hosts")
        if isinstance(request, NextSlot):
            if self._online is None:
                return Refusal(kind="unavailable", reason="the planner service has restarted")
            request = replace(self._online, situation=request.situation)
        if not isinstance(request, SolveRequest | DecideRequest) or not isinstance(request.method, str):
            return Refusal(kind="input", reason="not a request; run the same release on both hosts")
        if not self._may_run(request.method):
            fix = "its operator can allow the file with `uav-mec serve --allow FILE`"
            reason = f'the planner service does not run the method "{request.method}"; {fix}'
            return Refusal(kind="input", reason=reason)
        if isinstance(request, DecideRequest):
            self._online = request
        return self._planner.answer(request)

    def _may_run(self, method: str) -> bool:
        """Whether a method is a plain name, or `FILE:FUNCTION` with a file that is allowed."""
        is_plain_name = method.replace("-", "_").isidentifier()
        if is_plain_name or self._method_files is None:
            return True
        file, _, _ = method.rpartition(":")
        return Path(file).resolve() in self._method_files


def _address(folder: str) -> str:
    return f"ipc://{folder}/planner"


def main(arguments: list[str]) -> None:
    """Answer requests until the parent ends this process. The arguments are `FOLDER [--only-files FILE...]`."""
    folder, *options = arguments
    method_files = [Path(name) for name in options[1:]] if _ONLY_FILES in options else None

    def forget_socket() -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def leave() -> None:
        forget_socket()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    when_orphaned(leave)
    handler = RequestHandler(method_files)
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    socket.connect(_address(folder))
    socket.poll()
    forget_socket()  # nobody else need ever connect
    while True:
        reply = handler.answer(socket.recv())
        socket.send(pack(reply))


if __name__ == "__main__":
    main(sys.argv[1:])
