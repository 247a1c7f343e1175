"""The process in which the user's function runs: `python -m uav_mec_ctrl.tasks.worker FD FILE FUNCTION MEMORY_MB`.

It answers on that socket with [error, detail, data, CPU seconds]: once when it has loaded the function, and then once
for each payload.
"""

import ctypes
import os
import resource
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import msgpack

from .protocol import MAX_BYTES, OUT_OF_MEMORY, RAISED, TOO_LARGE

_NICENESS = 10  # below flight control, which then gets nine tenths of a contested core
_PR_SET_PDEATHSIG = 1
_LONGEST_DETAIL = 500
_READ_BYTES = 2**18
_STATM_DATA_FIELD = 5  # in /proc/self/statm: the pages of data and stack

Function = Callable[[bytes], object]


class _RunOutcome(NamedTuple):
    error: str = ""
    detail: str = ""
    data: bytes = b""


def main(descriptor: int, file: str, name: str, memory_mb: int) -> None:
    channel = socket.socket(fileno=descriptor)
    channel.set_inheritable(False)
    _yield_to_flight_control()
    try:
        function = _load(Path(file), name)
    except Exception as error:
        _answer(channel, _RunOutcome(error=RAISED, detail=_described(error, file)))
        return
    _limit_memory(memory_mb * 2**20)
    _answer(channel, _RunOutcome())
    for payload in msgpack.Unpacker(channel.makefile("rb", buffering=0), read_size=_READ_BYTES):
        try:
            returned = function(payload)
        except MemoryError:
            _answer(channel, _RunOutcome(error=OUT_OF_MEMORY, detail=f"it needed more than {memory_mb} MB"))
            return
        except Exception as error:
            _answer(channel, _RunOutcome(error=RAISED, detail=_described(error, file)))
        else:
            _answer(channel, _checked(returned, name))


def _checked(returned: object, name: str) -> _RunOutcome:
    """The outcome of a run in which the function returned this."""
    if not isinstance(returned, bytes | bytearray | memoryview):
        return _RunOutcome(error=RAISED, detail=f"{name} returned a {type(returned).__name__}; return bytes")
    data = bytes(returned)
    if len(data) > MAX_BYTES:
        detail = f"its result has {len(data):,} bytes, and the limit is {MAX_BYTES:,}"
        return _RunOutcome(error=TOO_LARGE, detail=detail)
    return _RunOutcome(data=data)


def _answer(channel: socket.socket, outcome: _RunOutcome) -> None:
    sys.stdout.flush()  # what the function printed would be lost when the worker is killed
    one_line = " ".join(outcome.detail.split())
    fields = [outcome.error, one_line[:_LONGEST_DETAIL], outcome.data, _cpu_s()]
    channel.sendall(msgpack.packb(fields, unicode_errors="replace"))


def _yield_to_flight_control() -> None:
    """Come last for the CPU and the memory, and end with the parent even if the function hangs."""
    os.setpgid(0, 0)  # so that whatever the function starts is ended with it
    os.nice(_NICENESS)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")


def _load(path: Path, name: str) -> Function:
    module = ModuleType(f"uav_mec_application_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    sys.path.insert(0, str(path.parent))  # for the modules beside it, as for a script
    sys.argv = [str(path)]
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    function: Function | None = getattr(module, name, None)
    if not callable(function):
        raise LookupError(f'there is no function "{name}"')
    return function


def _limit_memory(extra_bytes: int) -> None:
    """Allow so much beyond what loading took. Linux counts every private writable mapping against this limit."""
    if sys.platform != "linux":
        return
    used_pages = int(Path("/proc/self/statm").read_text().split()[_STATM_DATA_FIELD])
    limit_bytes = used_pages * resource.getpagesize() + extra_bytes
    _, hard_limit_bytes = resource.getrlimit(resource.RLIMIT_DATA)
    if hard_limit_bytes != resource.RLIM_INFINITY:
        limit_bytes = min(limit_bytes, hard_limit_bytes)
    resource.setrlimit(resource.RLIMIT_DATA, (limit_bytes, limit_bytes))


def _cpu_s() -> float:
    """The CPU time of this process, and of its children that have ended."""
    usages = (resource.getrusage(resource.RUSAGE_SELF), resource.getrusage(resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def _described(error: Exception, file: str) -> str:
    """An exception, with the last line of the user's file that it passed through."""
    where = Path(file).name
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    if lines:
        where += f", line {lines[-1]}"
    return f"{where}: {type(error).__name__}: {error}"


if __name__ == "__main__":
    main(descriptor=int(sys.argv[1]), file=sys.argv[2], name=sys.argv[3], memory_mb=int(sys.argv[4]))
