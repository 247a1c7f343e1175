"""Runs a process that holds nodes: it starts ROS on the right network, spins, and always exits."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, NoReturn

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from uav_mec_core import InputError
from uav_mec_core.lifeline import when_orphaned

from ..processes.privacy import NotPrivateError
from ..processes.supervision import BAD_INPUT, STOP_TIMEOUT_S, SUPERVISED, report
from .middleware import starting_ros
from .names import GROUND
from .shell import Shell

_IDLE_S = 0.01
_LOCK_STEP_IDLE_S = 0.1  # there, only a message makes anything due
_ROUND_S_EACH = 3e-4  # between two rounds of all the nodes in a process, for each of them
_LAST_CALL_S = 0.1  # for the messages that are still on their way, in or out
_stopping = threading.Event()


def run(build: Callable[[], Sequence[Shell]]) -> None:
    """Build the shells, and spin them until all have finished or a signal comes. Bad input is exit status 2."""
    _stop_on_signals()
    try:
        with ExitStack() as closing:
            with starting_ros(closing) as warnings:
                shells = build()
                shells[-1].host(shells)
            for warning in warnings:
                shells[0].log.warning(warning)
                if shells[0].node.get_name() == GROUND:  # under `fly`, every process has the same warnings
                    report(warning)
            for shell in shells:
                closing.callback(shell.close)
            _spin(shells)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        if isinstance(error, NotPrivateError):
            os._exit(BAD_INPUT)  # the sockets close at once, and there is nothing else to close
        sys.exit(BAD_INPUT)
    _exit()


def spin_until(node: Node, condition: Callable[[], bool]) -> None:
    """While the shells are being built, take a node's messages until the condition holds. A signal ends the process."""
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not condition():
        if _stopping.is_set():
            _exit()
        executor.spin_once(timeout_sec=_LOCK_STEP_IDLE_S)
    executor.remove_node(node)
    executor.shutdown()


def _exit() -> NoReturn:
    """Everything is closed but DDS, which can hang while it takes its leave. Its lease runs out instead."""
    sys.stdout.flush()
    os._exit(0)


def _executor() -> Any:
    """The quickest executor that this release of ROS has."""
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def _spin(shells: Sequence[Shell]) -> None:
    """Advance each shell that has news after every message, and all of them now and then."""
    executor = _executor()
    for shell in shells:
        executor.add_node(shell.node)
    idle_s = _LOCK_STEP_IDLE_S if shells[0].speed is None else _IDLE_S
    round_s = 0.0 if len(shells) == 1 else max(idle_s / 2, _ROUND_S_EACH * len(shells))
    next_round_s = 0.0
    more_to_do = False
    while not _stopping.is_set() and not all(shell.finished for shell in shells):
        executor.spin_once(timeout_sec=0 if more_to_do else idle_s)
        due = shells
        if time.monotonic() >= next_round_s:
            next_round_s = time.monotonic() + round_s
        else:
            due = [shell for shell in shells if shell.pending or shell.busy]
        for shell in due:
            shell.pending = False
            shell.advance(time.monotonic())
            shell.keep_alive(time.monotonic())
        more_to_do = any(shell.pending or shell.busy for shell in shells)
        if not more_to_do:
            shells[-1].send_bundle()
    shells[-1].send_bundle()
    last_call_s = time.monotonic() + _LAST_CALL_S
    while time.monotonic() < last_call_s:
        executor.spin_once(timeout_sec=_IDLE_S)


def _stop_on_signals() -> None:
    def stop_or_die() -> None:
        signal.alarm(STOP_TIMEOUT_S)  # nobody is left to kill a process that hangs
        _stopping.set()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: _stopping.set())
    if SUPERVISED in os.environ:
        when_orphaned(stop_or_die)
