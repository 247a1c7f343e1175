"""Starts a fleet's processes, restarts those that may be, and leaves none behind."""

import os
import select
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from uav_mec_core.messages import FleetStatus, Phase, UavState
from uav_mec_core.wire import unpack
from uav_mec_ctrl.processes.supervision import BAD_INPUT, STOP_TIMEOUT_S, SUPERVISED, Notice
from uav_mec_planner.requests import Refusal

from .members import Member

_WATCH_INTERVAL_S = 0.05


Report: TypeAlias = FleetStatus | Refusal | Notice | str


class MemberError(RuntimeError):
    """A member has ended, and the run cannot go on."""

    def __init__(self, text: str, bad_input: bool) -> None:
        super().__init__(text)
        self.bad_input = bad_input


class Supervisor:
    """Each member has a session of its own, so that Ctrl-C reaches only this process, which stops them in order."""

    def __init__(
        self,
        members: Sequence[Member],
        logs: Path,
        environment: Mapping[str, str],
        show: Callable[[Report], None],
        should_recall: Callable[[], bool] = lambda: False,
    ) -> None:
        """`should_recall` says whether the first Ctrl-C calls the fleet home, in place of stopping it."""
        self._members, self._logs, self._show, self._should_recall = members, logs, show, should_recall
        self._reports, self._reporter = socket.socketpair(type=socket.SOCK_DGRAM)
        self._environment = {**environment, SUPERVISED: str(self._reporter.fileno())}
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._restarts = {member.name: member.restarts for member in members}
        self._under_way = self._interrupted = self._recalling = self._recall_told = False

    def run(self) -> None:
        """Until the leading member ends or a signal comes. Raises `MemberError`."""
        numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        handlers = {n: signal.signal(n, self._interrupt) for n in numbers if signal.getsignal(n) != signal.SIG_IGN}
        handlers.setdefault(signal.SIGINT, signal.signal(signal.SIGINT, self._interrupt))
        try:
            self._logs.mkdir(exist_ok=True)
            for member in self._members:
                self._start(member)
            while not self._interrupted and all(self._attend(member) for member in self._members):
                self._hear(_WATCH_INTERVAL_S)
                self._tell_recall()
        finally:
            for stage in sorted({member.stage for member in self._members}):
                self._stop([member.name for member in self._members if member.stage == stage])
            for number, handler in handlers.items():
                signal.signal(number, handler)
            self._hear(0)
            self._reports.close()
            self._reporter.close()

    def _interrupt(self, number: int, _frame: object) -> None:
        if number == signal.SIGINT and not self._recalling and self._should_recall():
            self._recalling = True
        else:
            self._interrupted = True

    def _tell_recall(self) -> None:
        if self._recalling and not self._recall_told and not self._interrupted:
            self._recall_told = True
            self._reports.send(b"return home")
            self._show(Notice("bringing the fleet home; press Ctrl-C again to leave it in the air"))

    def _start(self, member: Member) -> None:
        with self._log_path(member).open("ab") as log:
            self._running[member.name] = subprocess.Popen(
                [*member.command, "--ros-args", *member.ros_arguments, "--disable-external-lib-logs"],
                stdin=subprocess.PIPE,  # the lifeline
                stdout=log,
                stderr=log,
                env=self._environment,
                pass_fds=[self._reporter.fileno()],
                start_new_session=True,
            )

    def _attend(self, member: Member) -> bool:
        """Whether the run goes on."""
        process = self._running.get(member.name)
        if process is None or (status := process.poll()) is None:
            return True
        self._reap(member.name)
        if member.leads and status == 0:
            return False
        ending = f"{member.name} " + (
            f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        )
        never_worked = status > 0 and not self._under_way
        if self._restarts[member.name] and member.may_restart(status) and not never_worked:
            self._restarts[member.name] -= 1
            self._show(f"{ending}; starting it again")
            self._start(member)
        elif member.vital or not (self._under_way or member.optional):
            raise MemberError(self._last_words(member, ending, status), bad_input=status == BAD_INPUT)
        else:
            self._show(f"{ending}; going on without it")
        return True

    def _last_words(self, member: Member, ending: str, status: int) -> str:
        path = self._log_path(member)
        lines = path.read_text(errors="replace").splitlines() if status > 0 else []
        return f"{ending}: {lines[-1].removeprefix('error: ')} (see {path})" if lines else ending

    def _hear(self, wait_s: float) -> None:
        deadline_s = time.monotonic() + _WATCH_INTERVAL_S
        while time.monotonic() < deadline_s and select.select([self._reports], [], [], wait_s)[0]:
            news = unpack(self._reports.recv(1 << 20), (FleetStatus, Phase, UavState, Refusal, Notice))
            self._under_way |= isinstance(news, FleetStatus)
            self._show(news)

    def _stop(self, names: list[str]) -> None:
        processes = {name: self._running[name] for name in names if name in self._running}
        for process in processes.values():
            process.terminate()
        deadline_s = time.monotonic() + STOP_TIMEOUT_S
        for name, process in processes.items():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline_s - time.monotonic(), 0))
            self._reap(name)

    def _reap(self, name: str) -> None:
        """End the member, and whatever it has started."""
        process = self._running.pop(name)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()

    def _log_path(self, member: Member) -> Path:
        return self._logs / f"{member.name}.log"
