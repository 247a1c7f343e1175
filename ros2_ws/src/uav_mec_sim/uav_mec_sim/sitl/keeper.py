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
"""The line that the keeper then writes to the log."""

# Linux's constants
_CLONE_NEWUSER = 0x10000000
_CLONE_NEWNET = 0x40000000
_PR_SET_PDEATHSIG = 1
_SIOCSIFFLAGS = 0x8914
_IFF_UP = 1

# A MAVLink 2 packet of GLOBAL_POSITION_INT
_MAVLINK_2_MARKER = 0xFD
_GLOBAL_POSITION_INT = 33
_MESSAGE_ID = slice(7, 10)
_TIME_BOOT_MS = slice(10, 14)
_SHORTEST_PACKET_BYTES = 16

_SPARE_PORTS = 2
_LARGEST_DATAGRAM_BYTES = 2**16
_WATCH_S = 0.2
_LEAST_PAUSE_S = 0.002
_MOST_DEBT_S = 2.0  # a simulator that is further behind gives up the rest, as the world does


class KeeperOrders(NamedTuple):
    """The keeper's one argument, as JSON.

    The command and its environment get `LINK_0`, `LINK_1`…, the ports to send MAVLink to, and `SPARE_0` and `SPARE_1`,
    which are free.
    """

    command: list[str]  # in which `$NAME` stands for one of those
    sockets: list[int]  # the descriptor of each link's outer end
    pace: float  # the speed to which a faster simulator is held; 0 for one that keeps its own
    litter: list[str]  # files that it leaves outside its folder


class MavlinkRelay:
    """One MAVLink link. Each side's datagrams go to whoever last spoke on the other."""

    def __init__(self, outer: socket.socket) -> None:
        self.outer = outer
        self.inner = bound_socket()
        self._peers: dict[socket.socket, tuple[str, int]] = {}

    def forward(self, source: socket.socket) -> bytes:
        """Pass one datagram from that end to the other, and return it."""
        sink = self.inner if source is self.outer else self.outer
        data, sender = source.recvfrom(_LARGEST_DATAGRAM_BYTES)
        self._peers[source] = sender
        if sink in self._peers:
            with suppress(OSError):
                sink.sendto(data, socket.MSG_DONTWAIT, self._peers[sink])
        return data


class Pacer:
    """Holds a simulator to the wall clock, by stopping it whenever the time in its position reports is ahead."""

    def __init__(self, simulator: "subprocess.Popen[bytes]", speed: float) -> None:
        self._simulator = simulator
        self._speed = speed
        self._booted_s: float | None = None  # on the wall clock, had it always run at this speed
        self.resume_s = math.inf

    def hear(self, packet: bytes, now_s: float) -> None:
        """Take in a packet from the simulator, and stop the simulator if it is ahead."""
        boot_ms = _position_time_ms(packet)
        if boot_ms is None:
            return
        run_s = boot_ms / 1000 / self._speed
        if self._booted_s is None or abs(self._booted_s + run_s - now_s) > _MOST_DEBT_S:
            self._booted_s = now_s - run_s
        if self._booted_s + run_s > now_s + _LEAST_PAUSE_S:
            self._simulator.send_signal(signal.SIGSTOP)
            self.resume_s = self._booted_s + run_s

    def release(self, now_s: float) -> None:
        """Let a stopped simulator go on, once the wall clock has caught up."""
        if now_s >= self.resume_s:
            self._simulator.send_signal(signal.SIGCONT)
            self.resume_s = math.inf


def _position_time_ms(packet: bytes) -> int | None:
    """The time since boot in a position report; None for any other packet."""
    if len(packet) < _SHORTEST_PACKET_BYTES or packet[0] != _MAVLINK_2_MARKER:
        return None
    if int.from_bytes(packet[_MESSAGE_ID], "little") != _GLOBAL_POSITION_INT:
        return None
    return int.from_bytes(packet[_TIME_BOOT_MS], "little")


def bound_socket() -> socket.socket:
    """A UDP socket on a free port of the loopback."""
    made = socket.socket(type=socket.SOCK_DGRAM)
    made.bind((LOOPBACK, 0))
    return made


def isolate() -> bool:
    """Move into a network with nothing but a loopback. A child tries first, for there is no way back."""
    for flags in (_CLONE_NEWUSER | _CLONE_NEWNET, _CLONE_NEWNET):
        child = os.fork()
        if child == 0:
            os._exit(0 if _unshare(flags) else 1)
        _, status = os.waitpid(child, 0)
        if status == 0:
            return _unshare(flags)
    return False


def _unshare(flags: int) -> bool:
    """Enter those new namespaces as the same user, and bring the loopback up. Returns whether that worked."""
    user = os.getuid()
    group = os.getgid()
    try:
        if ctypes.CDLL(None).unshare(flags) != 0:
            return False
        if flags & _CLONE_NEWUSER:
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
            Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
        with socket.socket() as any_socket:
            fcntl.ioctl(any_socket, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    except (OSError, AttributeError):
        return False
    return True


def _die_with_parent() -> None:
    with suppress(AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def port_of(bound: socket.socket) -> int:
    _, port = bound.getsockname()
    return int(port)


def _start(command: list[str], relays: list[MavlinkRelay]) -> "subprocess.Popen[bytes]":
    ports = {f"LINK_{number}": str(port_of(relay.inner)) for number, relay in enumerate(relays)}
    with ExitStack() as spares:  # all are held at once, so that they differ
        for number in range(_SPARE_PORTS):
            spare = spares.enter_context(bound_socket())
            ports[f"SPARE_{number}"] = str(port_of(spare))
    program, *templates = command
    arguments = [Template(word).safe_substitute(ports) for word in templates]
    return subprocess.Popen(
        [program, *arguments],
        stdin=subprocess.DEVNULL,
        env=os.environ | ports,
        start_new_session=True,
        preexec_fn=_die_with_parent,
    )


def _serve(simulator: "subprocess.Popen[bytes]", relays: list[MavlinkRelay], pace: float) -> None:
    """Relay and pace until the simulator ends, or whoever started this closes its standard input, as by dying."""
    pacer = Pacer(simulator, pace)
    relay_of = {end: relay for relay in relays for end in (relay.outer, relay.inner)}
    while simulator.poll() is None:
        wait_s = min(max(pacer.resume_s - time.monotonic(), 0), _WATCH_S)
        readable, _, _ = select.select([sys.stdin, *relay_of], [], [], wait_s)
        for source in readable:
            if not isinstance(source, socket.socket):  # the standard input has closed
                return
            packet = relay_of[source].forward(source)
            if pace and source is relays[0].inner:
                pacer.hear(packet, time.monotonic())
        pacer.release(time.monotonic())


def main() -> None:
    orders = KeeperOrders(**json.loads(sys.argv[1]))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    if not isolate():
        print(NOT_ISOLATED, flush=True)
    relays = [MavlinkRelay(socket.socket(fileno=descriptor)) for descriptor in orders.sockets]
    try:
        simulator = _start(orders.command, relays)
    except OSError as error:
        sys.exit(f"it cannot be run: {error.strerror}")
    try:
        _serve(simulator, relays, orders.pace)
        ended_by_itself = simulator.poll() is not None
    finally:
        with suppress(ProcessLookupError):
            os.killpg(simulator.pid, signal.SIGKILL)
        simulator.wait()
        for path in orders.litter:
            Path(path).unlink(missing_ok=True)
    sys.exit(1 if ended_by_itself else 0)


if __name__ == "__main__":
    main()
