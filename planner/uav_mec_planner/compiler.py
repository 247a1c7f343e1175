"""Compiles the kernels with numba. That takes about a minute once; later processes read them from numba's cache."""

import gc
import hashlib
import importlib
import inspect
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np

from .model.kernels import KERNELS, SUBROUTINES

_OPTIONS = {"error_model": "numpy", "boundscheck": True, "no_cfunc_wrapper": True}
_registered: set[Any] = set()


def compile_kernels() -> None:
    """Those of every module that has been imported so far. Call it before the clock runs: none is compiled later."""
    if not (new := [function for function in (*SUBROUTINES, *KERNELS) if function not in _registered]):
        return
    numba: Any = importlib.import_module("numba")  # which is slow to load
    if numba.config.DISABLE_JIT:
        return
    for function in new:
        body = getattr(function, "__wrapped__", function)
        options = _OPTIONS | {"no_cpython_wrapper": True}
        numba.extending.overload(function, jit_options=options, strict=False)(_constant(body))
        _registered.add(function)
    for entry in (function for function in new if function in KERNELS):
        _compile(numba, entry)
    gc.freeze()  # numba's objects last, and searching them for garbage would stall a tick for 0.1 s


def _constant(body: Any) -> Any:
    return lambda *_: body


def _compile(numba: Any, entry: Any) -> None:
    from . import boxing

    body, hints = entry.__wrapped__, get_type_hints(entry.__wrapped__, include_extras=True)
    returned = _numba_type(numba, hints.pop("return"), lambda dtype, axes, _: boxing.Made(dtype, axes, "C"))
    arguments = tuple(
        _numba_type(numba, hint, lambda dtype, axes, out: boxing.Borrowed(dtype, axes, "A", readonly=not out))
        for hint in hints.values()
    )
    # numba would miss a change outside the kernel's own file, so the name under which it caches covers all it uses.
    ingredients = [returned, arguments, inspect.getsource(boxing), *_ingredients(body, body.__code__, set())]
    body.__qualname__ = f"{body.__name__}_{hashlib.sha256(repr(ingredients).encode()).hexdigest()[:12]}"
    try:
        compiled = numba.njit(returned(*arguments), cache=True, **_OPTIONS)(body)
    except (RuntimeError, OSError):  # no folder to cache in
        compiled = numba.njit(returned(*arguments), **_OPTIONS)(body)
    entry.__setstate__((compiled.get_overload(arguments), (), {}, vars(entry) | {"compiled": compiled}))


def _numba_type(numba: Any, hint: Any, array: Callable[[Any, int, bool], Any]) -> Any:
    if get_origin(hint) is Annotated:
        _, dtype, axes, *out = get_args(hint)
        return array(numba.from_dtype(np.dtype(dtype)), axes, bool(out))
    if get_origin(hint) is tuple:
        return numba.types.Tuple([_numba_type(numba, each, array) for each in get_args(hint)])
    if issubclass(hint, tuple):
        return numba.types.NamedUniTuple(numba.float64, len(hint._fields), hint)
    return numba.typeof(hint())


def _ingredients(function: Any, code: CodeType, seen: set[Any]) -> Iterator[object]:
    """The code of a function and of all that it calls, and the constants that they read."""
    yield code.co_code, code.co_names, [value for value in code.co_consts if not isinstance(value, CodeType)]
    for inner in (value for value in code.co_consts if isinstance(value, CodeType)):
        yield from _ingredients(function, inner, seen)
    for value in (function.__globals__.get(name) for name in code.co_names):
        if isinstance(value, int | float | tuple | np.ndarray | np.dtype):
            yield value.tolist() if isinstance(value, np.ndarray) else value
        elif callable(value) and value in _registered and value not in seen:
            seen.add(value)
            called = getattr(value, "__wrapped__", value)
            yield from _ingredients(called, called.__code__, seen)
