"""How arrays pass between Python and a compiled kernel: in a few instructions each way.

numba's dispatcher works out the type of every argument in every call, which takes up to eight times as long as a small
kernel runs. Kernels are called past it, so arguments are checked here, on the structs of NumPy's C API.
"""

import sys
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, box, lower_cast, models, register_model, unbox
from numba.np.numpy_support import as_dtype

_HEAD = ir.ArrayType(ir.IntType(8), object.__basicsize__)
_INT, _CHAR, _POINTER = cgutils.int32_t, cgutils.int8_t, cgutils.voidptr_t
_DESCR = ir.LiteralStructType([_HEAD, _POINTER, _CHAR, _CHAR, _CHAR])  # typeobj, kind, type, byteorder
_KIND, _BYTEORDER = 2, 4
_ARRAY = ir.LiteralStructType([_HEAD, _POINTER, _INT, _POINTER, _POINTER, _POINTER, _DESCR.as_pointer(), _INT])
_ND, _DTYPE, _FLAGS = 2, 6, 7  # among data, nd, dimensions, strides, base, descr and flags
_ALIGNED, _WRITEABLE = 0x100, 0x400
_MOST_AXES = 64
_TAKES = {"b": "b", "i": "iu", "f": "biuf", "c": "biufc"}  # by the kind of a dtype
_SWAPPED = ">" if sys.byteorder == "little" else "<"


class Borrowed(types.Array):  # type: ignore[misc]
    """An array that is an argument. It has no reference count, so no view of it may outlive the call."""


class Made(types.Array):  # type: ignore[misc]
    """An array that is returned. It is contiguous, which no view of a `Borrowed` one is known to be."""


register_model(Borrowed)(models.ArrayModel)
register_model(Made)(models.ArrayModel)
lower_cast(types.Array, Made)(lambda context, builder, _, kind, array: array)


def converted(dtype: np.dtype[Any], dimensions: int, written: bool, value: Any) -> Any:
    """For what does not fit as it is, such as whole numbers from a user's policy where the signature has floats."""
    given = np.asarray(value)
    if written or given.ndim != dimensions or (given.size and given.dtype.kind not in _TAKES.get(dtype.kind, "")):
        raise TypeError(f"a kernel needs {'a writable' if written else 'an'} array of {dtype} with {dimensions} axes")
    return given.astype(dtype)


@unbox(Borrowed)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, given: Any, c: Any) -> Any:
    builder, dtype, flags = c.builder, as_dtype(kind.dtype), _ALIGNED | _WRITEABLE * kind.mutable
    room = cgutils.alloca_once(builder, c.context.get_value_type(kind.copy(ndim=_MOST_AXES)))
    native = builder.bitcast(room, c.context.get_value_type(kind).as_pointer())
    unfit, copy = (cgutils.alloca_once_value(builder, value) for value in (cgutils.true_bit, given.type(None)))

    def field(struct: Any, index: int) -> Any:
        return builder.load(cgutils.gep_inbounds(builder, struct, 0, index))

    def differs(value: Any, number: int) -> Any:
        return builder.icmp_unsigned("!=", value, value.type(number))

    def adapted(array: Any) -> Any:
        """Whether it is an array, in which case `native` now describes it."""
        return cgutils.is_null(
            builder, _call(builder, _INT, "numba_adapt_ndarray", array, builder.bitcast(room, _POINTER))
        )

    with builder.if_then(adapted(given), likely=True):
        array = builder.bitcast(given, _ARRAY.as_pointer())
        faults = (
            differs(field(array, _ND), kind.ndim),
            differs(builder.and_(field(array, _FLAGS), _INT(flags)), flags),
            differs(field(field(array, _DTYPE), _KIND), ord(dtype.kind)),
            builder.not_(differs(field(field(array, _DTYPE), _BYTEORDER), ord(_SWAPPED))),
            differs(c.context.make_array(kind)(c.context, builder, ref=native).itemsize, dtype.itemsize),
        )
        builder.store(reduce(builder.or_, faults), unfit)
    with builder.if_then(builder.load(unfit), likely=False):
        convert = c.pyapi.unserialize(c.pyapi.serialize_object(partial(converted, dtype, kind.ndim, kind.mutable)))
        builder.store(c.pyapi.call_function_objargs(convert, [given]), copy)
        c.pyapi.decref(convert)
        with builder.if_then(cgutils.is_not_null(builder, builder.load(copy))):
            builder.store(builder.not_(adapted(builder.load(copy))), unfit)
    return NativeValue(builder.load(native), builder.load(unfit), lambda: c.pyapi.decref(builder.load(copy)))


@box(Made)  # type: ignore[untyped-decorator]
def _box(kind: Any, array: Any, c: Any) -> Any:
    """As numba does it, but for unpickling the class `ndarray` each time."""
    builder, constants = c.builder, c.env_manager
    ndarray, dtype = (constants.read_const(constants.add_const(each)) for each in (np.ndarray, as_dtype(kind.dtype)))
    address = builder.bitcast(cgutils.alloca_once_value(builder, array), _POINTER)
    boxed = _call(
        builder, ndarray.type, "NRT_adapt_ndarray_to_python_acqref", address, ndarray, _INT(kind.ndim), _INT(1), dtype
    )
    c.context.nrt.decref(builder, kind, array)
    return boxed


def _call(builder: Any, returns: Any, name: str, *arguments: Any) -> Any:
    """A C function of numba's runtime."""
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)
