"""The one place that calls numba. It compiles the kernels that `uav_mec_core.kernels` marks.

Compiling takes some seconds once. Later processes read the machine code from numba's cache.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np

from uav_mec_core.kernels import COMPILED, KERNELS, SUBROUTINES

_OPTIONS = {"error_model": "numpy", "boundscheck": True}  # dividing by 0 gives ∞, and a bad index raises
_lock = threading.Lock()
_registered: set[Callable[..., Any]] = set()


def compile_kernels(*kernels: Callable[..., Any]) -> None:
    """Compile those kernels, or by default all that have been imported. Calls to them run machine code from then on.

    Nothing is compiled on demand, so call this before the clock runs.
    """
    with _lock:
        missing = [kernel for kernel in kernels or list(KERNELS) if not is_compiled(kernel)]
        if not missing:
            return
        import numba  # slow to import

        if numba.config.DISABLE_JIT:
            return
        _register_callees()
        for kernel in missing:
            function = inspect.unwrap(kernel)
            COMPILED[function] = _compile(function)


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
        return numba.types.Array(numba.from_dtype(np.dtype(dtype)), axes, "A", readonly="out" not in marks)
    if issubclass(hint, tuple):  # a named tuple of floats
        return numba.typeof(hint(*(0.0 for _ in get_type_hints(hint))))
    return numba.typeof(hint())


def _named_by_content(function: Any, signature: tuple[Any, ...]) -> Any:
    """A copy whose name holds a digest of all that it calls and reads.

    numba caches a function under its name, and would miss a change outside the function's own file.
    """
    content = repr([_OPTIONS, str(signature), *_content(function, function.__code__, set())])
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{hashlib.sha256(content.encode()).hexdigest()[:12]}"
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
