"""A node's end of the line to its supervisor, which it has when `uav-mec fly` started it."""

import os
import select
import socket
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from uav_mec_core.wire import pack

SUPERVISED = "UAV_MEC_SUPERVISOR"
"""The environment variable that holds the descriptor on which a supervised process reports."""
STOP_TIMEOUT_S = 10
"""How long a process may take to end before it is killed."""
BAD_INPUT = 2
"""The exit status of a process that refuses its input. Such a process is never restarted."""


@dataclass(frozen=True)
class Notice:
    """A line for the operator that is no warning."""

    text: str


def report(news: object) -> None:
    """Tell the supervisor, if there is one, without waiting. A plain string is a warning."""
    if SUPERVISED in os.environ:
        with suppress(OSError):
            _report_socket().send(pack(news), socket.MSG_DONTWAIT)


def recalled() -> bool:
    """Whether the operator has called the fleet home. The call stays unread, so a restarted process hears it too."""
    if SUPERVISED not in os.environ:
        return False
    readable, _, _ = select.select([_report_socket()], [], [], 0)
    return bool(readable)


@cache
def _report_socket() -> socket.socket:
    return socket.socket(fileno=int(os.environ[SUPERVISED]))
