"""Runs a process that holds nodes: it starts ROS on the right network, spins, and always exits."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from uav_mec_planner import InputError
from uav_mec_planner.service.lifeline import when_orphaned

from ..processes.members import BAD_INPUT
from ..processes.privacy import NotPrivateError
from ..processes.supervisor import STOP_TIMEOUT_S, SUPERVISED, report
from .middleware import starting_ros
from .names import GROUND
from .shell import Shell, share_subscriptions

_IDLE_S = 0.01
_LOCK_STEP_IDLE_S = 0.1  # there, only a message makes anything due
_ROUND_S_EACH = 3e-4  # between two rounds of all the nodes in a process, for each of them
_LAST_CALL_S = 0.1  # for the messages that are still on their way, in or out


def run(build: Callable[[], Sequence[Shell]]) -> None:
    """Spin the shells until all have finished, or a signal comes. Bad input is exit status 2."""
    stopping = _stop_on_signals()
    try:
        with ExitStack() as closing:
            with starting_ros(closing) as warnings:
                share_subscriptions(shells := build())
            for warning in warnings:
                shells[0].log.warning(warning)
                if shells[0].node.get_name() == GROUND:  # under `fly`, every process has the same to say
                    report(warning)
            for shell in shells:
                closing.callback(shell.close)
            _spin(shells, stopping)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        if isinstance(error, NotPrivateError):
            os._exit(BAD_INPUT)  # the sockets close at once, and there is nothing else to close
        sys.exit(BAD_INPUT)
    sys.stdout.flush()
    os._exit(0)  # everything is closed but DDS, which can hang while it takes its leave; its lease runs out instead


def _executor() -> Any:
    """The quickest that this release of ROS has."""
    try:
        from rclpy.experimental.events_executor import EventsExecutor as Executor
    except ImportError:
        from rclpy.executors import SingleThreadedExecutor as Executor  # type: ignore[no-redef, unused-ignore]
    return Executor()


def _spin(shells: Sequence[Shell], stopping: threading.Event) -> None:
    executor = _executor()
    for shell in shells:
        executor.add_node(shell.node)
    idle_s = _LOCK_STEP_IDLE_S if shells[0].speed is None else _IDLE_S
    round_s, advanced_s, due = max(idle_s / 2, _ROUND_S_EACH * len(shells)), 0.0, False
    gc.freeze()  # what the imports made lasts, and need not be searched for garbage in mid-tick
    while not stopping.is_set() and not all(shell.finished for shell in shells):
        executor.spin_once(timeout_sec=0 if due else idle_s)
        if all_due := len(shells) == 1 or time.monotonic() > advanced_s + round_s:
            advanced_s = time.monotonic()
        for shell in shells if all_due else [shell for shell in shells if shell.stirred or shell.busy]:
            shell.stirred = False
            shell.advance(time.monotonic())
            shell.keep_alive(time.monotonic())
        if not (due := any(shell.stirred or shell.busy for shell in shells)):
            shells[-1].send_bundle()
    shells[-1].send_bundle()
    last_call_s = time.monotonic() + _LAST_CALL_S
    while time.monotonic() < last_call_s:
        executor.spin_once(timeout_sec=_IDLE_S)


def _stop_on_signals() -> threading.Event:
    stopping = threading.Event()

    def stop_or_die() -> None:
        signal.alarm(STOP_TIMEOUT_S)  # nobody is left to kill a process that hangs
        stopping.set()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopping.set())
    if SUPERVISED in os.environ:
        when_orphaned(stop_or_die)
    return stopping
