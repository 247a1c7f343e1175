"""Compiles the rollout with numba. That takes a few seconds once; later processes read it from numba's cache."""

import hashlib
import importlib
import inspect
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import TIMEOUT_MAX
from typing import Any

from . import avoidance, rollout

Kernel = Callable[..., rollout.Outcome]
_jobs: dict[str, Future[Kernel]] = {}


def compiled_play(arguments: tuple[Any, ...], patience_s: float) -> Kernel | None:
    """`rollout.play` for such arguments, or None if it is not ready in time."""
    if not _jobs:  # in a thread, so that a time limit holds; the process waits for it at exit, which fills the cache
        _jobs["play"] = ThreadPoolExecutor(1).submit(_compile, arguments)
    done, _ = wait(_jobs.values(), None if patience_s > TIMEOUT_MAX else max(patience_s, 0))
    return _jobs["play"].result() if done else None


def _compile(arguments: tuple[Any, ...]) -> Kernel:
    numba: Any = importlib.import_module("numba")
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}  # `_nrt`: nothing is allocated
    functions = [
        value for module in (rollout, avoidance) for value in vars(module).values() if inspect.isfunction(value)
    ]
    for function in functions:
        numba.extending.register_jitable(no_cpython_wrapper=True, **options)(function)
    # numba would miss a change outside the function's own file, so the name under which it caches covers them all.
    source = "".join(map(inspect.getsource, list[Any]([rollout, avoidance, *functions])))
    rollout.play.__qualname__ = "play_" + hashlib.sha256(source.encode()).hexdigest()[:12]
    signature = tuple(map(numba.typeof, arguments))
    try:
        kernel: Kernel = numba.njit(signature, cache=True, **options)(rollout.play)
    except (RuntimeError, OSError):  # no folder to cache in
        kernel = numba.njit(signature, **options)(rollout.play)
    return kernel
