"""The one place that calls numba. It compiles the kernels that `uav_mec_core.kernels` marks.

Compiling takes some seconds once. Later processes read the machine code from numba's cache.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from types import CodeType, FunctionType
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from uav_mec_core.kernels import COMPILED, KERNELS, SUBROUTINES

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "boundscheck": True}  # dividing by 0 gives ∞, and a bad index raises
_DIGEST_LENGTH = 12

_lock = threading.Lock()
_registered: set[Callable[..., Any]] = set()
_on_demand: set[Callable[..., Any]] = set()
_background = ThreadPoolExecutor(max_workers=1)  # the process waits for it at exit, which fills the cache
_background_jobs: dict[tuple[Callable[..., Any], ...], Future[None]] = {}


def on_demand(function: F) -> F:
    """Put under `@kernel`, for a kernel that no mission runs. It is compiled only when it is asked for by name."""
    _on_demand.add(function)
    return function


def mission_kernels() -> list[Callable[..., Any]]:
    """Every kernel that has been imported, but for those marked `on_demand`."""
    return [kernel for kernel in KERNELS if inspect.unwrap(kernel) not in _on_demand]


def compile_kernels(*kernels: Callable[..., Any]) -> None:
    """Compile those kernels, so that calls to them run machine code. Call this before the clock runs.

    The default is `mission_kernels`.
    """
    wanted = kernels or mission_kernels()
    if all(is_compiled(kernel) for kernel in wanted):
        return  # without waiting for the lock, which a compilation in the background may hold
    import numba  # slow to import

    if numba.config.DISABLE_JIT:
        return
    with _lock:
        _register_callees()
        for kernel in wanted:
            if not is_compiled(kernel):
                function = inspect.unwrap(kernel)
                COMPILED[function] = _compile(function)


def compile_in_background(*kernels: Callable[..., Any], wait_s: float) -> bool:
    """Compile those kernels in another thread, and wait for at most `wait_s`. Returns whether they are ready."""
    if kernels not in _background_jobs:
        _background_jobs[kernels] = _background.submit(compile_kernels, *kernels)
    job = _background_jobs[kernels]
    wait([job], timeout=None if wait_s > threading.TIMEOUT_MAX else max(wait_s, 0))
    if not job.done():
        return False
    job.result()  # raises whatever the compilation raised
    return True


def is_compiled(kernel: Callable[..., Any]) -> bool:
    return inspect.unwrap(kernel) in COMPILED


def _register_callees() -> None:
    """Let compiled code call every subroutine and every kernel."""
    from numba.extending import overload

    def implemented_by(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *_types, **_named_types: function

    for callee in (*SUBROUTINES, *KERNELS):
        if callee not in _registered:
            overload(callee, jit_options=_OPTIONS, strict=False)(implemented_by(inspect.unwrap(callee)))
            _registered.add(callee)


def _compile(function: Any) -> Any:
    """The function's machine code: from numba's cache where that works, and otherwise compiled anew."""
    import numba

    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hints[name]) for name in inspect.signature(function).parameters)
    function = _named_by_content(function, signature)
    try:
        cached = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba has found no folder to cache in
        return numba.njit(signature, **_OPTIONS)(function)
    try:
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    except numba.NumbaError:
        raise
    except Exception:  # a damaged cache file fails in any of the ways of unpickling
        pass
    try:
        cached.recompile()  # this empties the function's cache
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    except OSError:  # the disk is full
        return numba.njit(signature, **_OPTIONS)(function)


def _numba_type(hint: Any) -> Any:
    """The type of an argument, from its annotation. An array may have any strides."""
    import numba

    if get_origin(hint) is Annotated:
        _, dtype, axes, *marks = get_args(hint)
        element = numba.from_dtype(np.dtype(dtype))
        return numba.types.Array(element, axes, "A", readonly="out" not in marks)
    if issubclass(hint, tuple):  # a named tuple of floats
        zeros = dict.fromkeys(get_type_hints(hint), 0.0)
        return numba.typeof(hint(**zeros))
    return numba.typeof(hint())


def _named_by_content(function: Any, signature: tuple[Any, ...]) -> Any:
    """A copy whose name holds a digest of all that it calls and reads.

    numba caches a function under its name, and would miss a change outside the function's own file.
    """
    content = repr([_OPTIONS, str(signature), *_content(function, function.__code__, set())])
    digest = hashlib.sha256(content.encode()).hexdigest()[:_DIGEST_LENGTH]
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{digest}"
    return copy


def _content(function: Any, code: CodeType, seen: set[Any]) -> Iterator[object]:
    """The code of a function and of all that it calls, and the constants that they read."""
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _content(function, constant, seen)
        else:
            yield constant
    for name in code.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, np.ndarray):
            yield value.tolist()
        elif isinstance(value, int | float | tuple | np.dtype):
            yield value
        elif isinstance(value, type) and issubclass(value, tuple):
            yield list(get_type_hints(value))
        elif inspect.isfunction(value) and value in _registered and value not in seen:
            seen.add(value)
            callee = inspect.unwrap(value)
            yield from _content(callee, callee.__code__, seen)
