"""Interrupts code that has run past its time, as Ctrl-C would. It backs up a method's own looks at the clock."""

import inspect
import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn, TypeVar

from .search import SolverError

T = TypeVar("T")

_POLL_S = 0.05
_LONGEST_S = 1e8  # the timer takes no more
_SHORTEST_S = 1e-6  # a timer of 0 would be switched off
_READ_BYTES = 1 << 16


class Interrupted(BaseException):
    """Raised by `alarm`. It is not an `Exception`, so that no library takes it for a failure of its own."""


@contextmanager
def alarm(after_s: float, due: Callable[[], bool]) -> Iterator[None]:
    """From `after_s` on, raise `Interrupted` in the body whenever `due` says so.

    It uses SIGALRM, so it works in the main thread only, and waits for a call into compiled code to return. An earlier
    timer is put back afterwards.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    foreign_handler = signal.getsignal(signal.SIGALRM) is None  # set outside Python, so it could not be put back
    if after_s > _LONGEST_S or not in_main_thread or foreign_handler:
        yield
        return
    armed = True
    outer_import_depth = _import_depth(inspect.currentframe())

    def on_signal(_: int, frame: FrameType | None) -> None:
        if not armed or not due():
            return
        importing = _import_depth(frame) > outer_import_depth
        if not importing and not _is_forking_or_reaping(frame):
            raise Interrupted

    began_s = time.monotonic()
    earlier_handler = signal.signal(signal.SIGALRM, on_signal)
    earlier_delay_s, earlier_period_s = signal.setitimer(signal.ITIMER_REAL, max(after_s, _POLL_S), _POLL_S)
    try:
        yield
    finally:
        armed = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier_handler)
        if earlier_delay_s:
            left_s = earlier_delay_s - (time.monotonic() - began_s)
            signal.setitimer(signal.ITIMER_REAL, max(left_s, _SHORTEST_S), earlier_period_s)


def interruptible(call: Callable[[], T]) -> T:
    """Make a long call into compiled code in a forked process, which an interrupt kills.

    It returns or raises whatever the call does.
    """
    reading, writing = os.pipe()
    child = os.fork()
    if child == 0:
        _run_child(call, reading, writing)
    try:
        os.close(writing)
        answer = _read_answer(reading)
    finally:
        os.close(reading)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if not answer:
        raise SolverError("a solver's process died, perhaps for want of memory")
    outcome: T | Exception = pickle.loads(answer)  # from our own child
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _run_child(call: Callable[[], object], reading: int, writing: int) -> NoReturn:
    """Write the call's result or exception to the pipe, and exit without running the parent's clean-up."""
    try:
        os.close(reading)
        try:
            outcome = call()
        except Exception as error:
            outcome = error
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump(outcome, pipe)
    finally:
        os._exit(0)


def _read_answer(reading: int) -> bytes:
    chunks = []
    while chunk := os.read(reading, _READ_BYTES):
        chunks.append(chunk)
    return b"".join(chunks)


def _is_forking_or_reaping(frame: FrameType | None) -> bool:
    """Whether `interruptible` is starting or ending its child, which an interrupt would leave behind."""
    running = [caller.f_code for caller, _ in traceback.walk_stack(frame)]
    return interruptible.__code__ in running and _read_answer.__code__ not in running


def _import_depth(frame: FrameType | None) -> int:
    """Count the import system's frames on the stack. An import that is cut short may leave its library broken."""
    return sum("importlib._bootstrap" in caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
