"""Starts a fleet's processes, restarts those that may be, and leaves none behind."""

import os
import select
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from uav_mec_core.messages import FleetStatus, Phase, UavState
from uav_mec_core.wire import unpack
from uav_mec_ctrl.processes.supervision import BAD_INPUT, STOP_TIMEOUT_S, SUPERVISED, Notice
from uav_mec_planner.requests import Refusal

from .members import Member

_WATCH_INTERVAL_S = 0.05
_LARGEST_REPORT_BYTES = 2**20
_REPORT_TYPES = (FleetStatus, Phase, UavState, Refusal, Notice)

Report: TypeAlias = FleetStatus | Refusal | Notice | str
"""What a member or the supervisor has to tell the user. A plain string is a warning."""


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
        self._members = members
        self._logs = logs
        self._show = show
        self._should_recall = should_recall
        self._own_socket, self._members_socket = socket.socketpair(type=socket.SOCK_DGRAM)
        self._environment = {**environment, SUPERVISED: str(self._members_socket.fileno())}
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._restarts_left = {member.name: member.restarts for member in members}
        self._under_way = False  # whether the station has sent a status
        self._interrupted = False
        self._recall_wanted = False
        self._recall_sent = False

    def run(self) -> None:
        """Run the members until the leading one ends or a signal comes. Raises `MemberError`."""
        try:
            with self._handling_signals():
                self._run_members()
        finally:
            self._receive_reports(wait_s=0)
            self._own_socket.close()
            self._members_socket.close()

    def _run_members(self) -> None:
        try:
            self._logs.mkdir(exist_ok=True)
            for member in self._members:
                self._start(member)
            while not self._interrupted and all(self._attend(member) for member in self._members):
                self._receive_reports(_WATCH_INTERVAL_S)
                self._send_recall_if_wanted()
        finally:
            for stage in sorted({member.stage for member in self._members}):
                self._stop([member.name for member in self._members if member.stage == stage])

    @contextmanager
    def _handling_signals(self) -> Iterator[None]:
        """A signal that is ignored, as under nohup, stays so. SIGINT does not: a shell ignores it for any `&` job."""
        old_handlers = {}
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:
                old_handlers[number] = signal.signal(number, self._interrupt)
        try:
            yield
        finally:
            for number, handler in old_handlers.items():
                signal.signal(number, handler)

    def _interrupt(self, number: int, _frame: object) -> None:
        if number == signal.SIGINT and not self._recall_wanted and self._should_recall():
            self._recall_wanted = True
        else:
            self._interrupted = True

    def _send_recall_if_wanted(self) -> None:
        if self._recall_wanted and not self._recall_sent and not self._interrupted:
            self._recall_sent = True
            self._own_socket.send(b"return home")
            self._show(Notice("bringing the fleet home; press Ctrl-C again to leave it in the air"))

    def _start(self, member: Member) -> None:
        with self._log_path(member).open("ab") as log:
            self._running[member.name] = subprocess.Popen(
                [*member.command, "--ros-args", *member.ros_arguments, "--disable-external-lib-logs"],
                stdin=subprocess.PIPE,  # the lifeline
                stdout=log,
                stderr=log,
                env=self._environment,
                pass_fds=[self._members_socket.fileno()],
                start_new_session=True,
            )

    def _attend(self, member: Member) -> bool:
        """Restart a member that has ended, or do without it. Returns whether the run goes on."""
        process = self._running.get(member.name)
        status = process.poll() if process else None
        if status is None:
            return True
        self._reap(member.name)
        if member.leads and status == 0:
            return False
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        ending = f"{member.name} {how}"
        never_worked = status > 0 and not self._under_way
        needed_to_start = not self._under_way and not member.optional
        if self._restarts_left[member.name] and member.may_restart(status) and not never_worked:
            self._restarts_left[member.name] -= 1
            self._show(f"{ending}; starting it again")
            self._start(member)
        elif member.vital or needed_to_start:
            cause = self._logged_cause(member) if status > 0 else ""
            raise MemberError(ending + cause, bad_input=status == BAD_INPUT)
        else:
            self._show(f"{ending}; going on without it")
        return True

    def _logged_cause(self, member: Member) -> str:
        """The last line of a member's log, ready to be appended to a sentence."""
        path = self._log_path(member)
        lines = path.read_text(errors="replace").splitlines()
        return f": {lines[-1].removeprefix('error: ')} (see {path})" if lines else ""

    def _receive_reports(self, wait_s: float) -> None:
        """Show reports until none comes for `wait_s`, or it is time to look at the members again."""
        deadline_s = time.monotonic() + _WATCH_INTERVAL_S
        while time.monotonic() < deadline_s:
            readable, _, _ = select.select([self._own_socket], [], [], wait_s)
            if not readable:
                return
            report = unpack(self._own_socket.recv(_LARGEST_REPORT_BYTES), _REPORT_TYPES)
            if isinstance(report, FleetStatus):
                self._under_way = True
            self._show(report)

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
