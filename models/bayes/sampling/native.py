"""A compiled log density as a C function, which chains can call side by side without Python's lock.

Such a function takes its data by one pointer. That leads to a table of words, which `packed` writes and
`unpacked` reads: the numbers themselves, and of each array its address, shape and strides.
"""

import ctypes
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.compiling import cached_callback

OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
DOUBLES = types.CPointer(types.float64)
TUPLES = (types.Tuple, types.UniTuple, types.NamedTuple, types.NamedUniTuple)
# The arguments are the size, the position, the gradient, the log density and the data, as nutpie passes them.
_FROM_PYTHON = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class NativeDensity:
    """A function of `kernels.py` with its data. It is a `Density`, and `callback` is the same in C."""

    def __init__(self, function: Callable[..., int], data: tuple, centre: Floats, root: Floats) -> None:
        # The words only point to the arrays, which must outlive them.
        self.data = data, np.array(centre, np.float64), np.array(root, np.float64, order="C")
        self.size, self.words = len(centre), packed(self.data)
        self.callback = _compiled(function, numba.typeof(self.data))
        self._call = _FROM_PYTHON(self.callback.address)

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        if np.shape(position) != (self.size,):
            raise ValueError(f"A position has {self.size} coordinates.")
        position, gradient, height = np.array(position, np.float64), np.empty(self.size), np.empty(1)
        self._call(self.size, *(array.ctypes.data for array in (position, gradient, height, self.words)))
        return float(height[0]), gradient


@cache
def _compiled(function: Callable[..., int], data: types.Type) -> Any:
    signature = types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, types.CPointer(data))
    return cached_callback(function, signature, **OPTIONS)


def packed(data: tuple) -> Ints:
    """The words of nested tuples of arrays, numbers and None. The first word is left free for a counter."""
    return np.array([0, *_words(data)], np.int64)


def _words(value: Any) -> Iterator[int]:
    if isinstance(value, tuple):
        for part in value:
            yield from _words(part)
    elif isinstance(value, np.ndarray):
        yield from (value.ctypes.data, *value.shape, *value.strides)
    elif isinstance(value, float):
        yield int(np.float64(value).view(np.int64))
    elif isinstance(value, int | np.integer | np.bool_):
        yield int(value)
    elif value is not None:
        raise TypeError(f"A {type(value).__name__} cannot be packed.")


def _unpacked(typing_context: Any, pointer: Any) -> tuple[Any, Callable[..., Any]]:
    """In compiled code, the data that were `packed`. Their type is the one that the pointer declares."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = builder.bitcast(arguments[0], context.get_value_type(types.CPointer(types.int64)))
        places = count(1)

        def word() -> Any:
            return builder.load(builder.gep(words, [context.get_constant(types.int64, next(places))]))

        def read(kind: Any) -> Any:
            if isinstance(kind, TUPLES):
                return context.make_tuple(builder, kind, [read(part) for part in kind])
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder)
                address = builder.inttoptr(word(), array.data.type)
                shape, strides = ([word() for _ in range(kind.ndim)] for _ in range(2))
                size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
                # Without an owner the array has no count of references, for which the chains would compete.
                context.populate_array(
                    array, data=address, shape=shape, strides=strides, itemsize=size, meminfo=None
                )
                return array._getvalue()
            if kind == types.float64:
                return builder.bitcast(word(), context.get_value_type(kind))
            if kind == types.none:
                return context.get_dummy_value()
            return context.cast(builder, word(), types.int64, kind)

        return read(pointer.dtype)

    return pointer.dtype(pointer), generate


unpacked: Any = intrinsic(_unpacked)
