"""The process that holds one simulator: it isolates it, relays its MAVLink to loopback, paces it, and ends it.

PX4 and ArduPilot both listen on every interface, and no option stops that. So the simulator runs in a network
namespace of its own, and this process holds a socket on each side. Only a process with one thread may make a
namespace, so this module imports nothing but the standard library.
"""

import ctypes
import fcntl
import json
import math
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from string import Template
from typing import NamedTuple

LOOPBACK = "127.0.0.1"
NOT_ISOLATED = "This system allows no network namespace."
"""In the log, if so."""

_CLONE_NEWUSER, _CLONE_NEWNET, _PR_SET_PDEATHSIG = 0x10000000, 0x40000000, 1
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1
_SPARE_PORTS = 2
_WATCH_S = 0.2
_LEAST_PAUSE_S, _MOST_DEBT_S = 0.002, 2.0  # a simulator that is further behind gives up the rest, as the world does
_MAVLINK_2, _GLOBAL_POSITION_INT = 0xFD, 33


class Orders(NamedTuple):
    """The keeper's one argument, as JSON.

    The command and its environment get `LINK_0`, `LINK_1`…, the ports to send MAVLink to, and `SPARE_0` and `SPARE_1`,
    which are free.
    """

    command: list[str]  # in which `$NAME` stands for one of those
    sockets: list[int]  # the descriptor of each link's outer end
    pace: float  # the speed to which a faster simulator is held; 0 for one that keeps its own
    litter: list[str]  # files that it leaves outside its folder


class Relay:
    """One MAVLink link. Each side's datagrams go to whoever last spoke on the other."""

    def __init__(self, outer: socket.socket) -> None:
        self.outer, self.inner = outer, bound_socket()
        self._peers: dict[socket.socket, tuple[str, int]] = {}

    def forward(self, source: socket.socket) -> bytes:
        sink = self.inner if source is self.outer else self.outer
        data, self._peers[source] = source.recvfrom(1 << 16)
        if sink in self._peers:
            with suppress(OSError):
                sink.sendto(data, socket.MSG_DONTWAIT, self._peers[sink])
        return data


class Pacer:
    """Holds a simulator to the wall clock, by stopping it whenever the time in its position reports is ahead."""

    def __init__(self, simulator: "subprocess.Popen[bytes]", speed: float) -> None:
        self._simulator, self._speed = simulator, speed
        self._booted_s: float | None = None  # on the wall clock, had it always run at this speed
        self.resume_s = math.inf

    def hear(self, packet: bytes, now_s: float) -> None:
        if len(packet) < 16 or packet[0] != _MAVLINK_2 or packet[7:10] != _GLOBAL_POSITION_INT.to_bytes(3, "little"):
            return
        run_s = int.from_bytes(packet[10:14], "little") / 1000 / self._speed
        if self._booted_s is None or abs(self._booted_s + run_s - now_s) > _MOST_DEBT_S:
            self._booted_s = now_s - run_s
        if self._booted_s + run_s > now_s + _LEAST_PAUSE_S:
            self._simulator.send_signal(signal.SIGSTOP)
            self.resume_s = self._booted_s + run_s

    def release(self, now_s: float) -> None:
        if now_s >= self.resume_s:
            self._simulator.send_signal(signal.SIGCONT)
            self.resume_s = math.inf


def bound_socket() -> socket.socket:
    made = socket.socket(type=socket.SOCK_DGRAM)
    made.bind((LOOPBACK, 0))
    return made


def isolate() -> bool:
    """Move into a network with nothing but a loopback. A child tries first, for there is no way back."""
    for flags in (_CLONE_NEWUSER | _CLONE_NEWNET, _CLONE_NEWNET):
        if (child := os.fork()) == 0:
            os._exit(not _unshare(flags))
        if os.waitpid(child, 0)[1] == 0:
            return _unshare(flags)
    return False


def _unshare(flags: int) -> bool:
    user, group = os.getuid(), os.getgid()
    try:
        if ctypes.CDLL(None).unshare(flags):
            return False
        if flags & _CLONE_NEWUSER:
            for name, text in (
                ("setgroups", "deny"),
                ("uid_map", f"{user} {user} 1"),
                ("gid_map", f"{group} {group} 1"),
            ):
                Path("/proc/self", name).write_text(text)
        with socket.socket() as any_socket:
            fcntl.ioctl(any_socket, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    except (OSError, AttributeError):
        return False
    return True


def _die_with_parent() -> None:
    with suppress(AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _start(command: list[str], relays: list[Relay]) -> "subprocess.Popen[bytes]":
    ports = {f"LINK_{number}": str(relay.inner.getsockname()[1]) for number, relay in enumerate(relays)}
    with ExitStack() as spares:
        for number in range(_SPARE_PORTS):
            ports[f"SPARE_{number}"] = str(spares.enter_context(bound_socket()).getsockname()[1])
    return subprocess.Popen(
        [command[0], *(Template(word).safe_substitute(ports) for word in command[1:])],
        stdin=subprocess.DEVNULL,
        env=os.environ | ports,
        start_new_session=True,
        preexec_fn=_die_with_parent,
    )


def _serve(simulator: "subprocess.Popen[bytes]", relays: list[Relay], pace: float) -> None:
    """Until the simulator ends, or whoever started this closes its standard input, as by dying."""
    pacer, owners = Pacer(simulator, pace), {end: relay for relay in relays for end in (relay.outer, relay.inner)}
    while simulator.poll() is None:
        wait_s = min(max(pacer.resume_s - time.monotonic(), 0), _WATCH_S)
        for source in select.select([sys.stdin, *owners], [], [], wait_s)[0]:
            if not isinstance(source, socket.socket):
                return
            packet = owners[source].forward(source)
            if pace and source is relays[0].inner:
                pacer.hear(packet, time.monotonic())
        pacer.release(time.monotonic())


def main() -> None:
    orders = Orders(*json.loads(sys.argv[1]))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    if not isolate():
        print(NOT_ISOLATED, flush=True)
    relays = [Relay(socket.socket(fileno=descriptor)) for descriptor in orders.sockets]
    try:
        simulator = _start(orders.command, relays)
    except OSError as error:
        sys.exit(f"it cannot be run: {error.strerror}")
    try:
        _serve(simulator, relays, orders.pace)
        ended = simulator.poll() is not None
    finally:
        with suppress(ProcessLookupError):
            os.killpg(simulator.pid, signal.SIGKILL)
        simulator.wait()
        for path in orders.litter:
            Path(path).unlink(missing_ok=True)
    sys.exit(ended)


if __name__ == "__main__":
    main()
