"""How compiled code gets its arguments: as one table of 64-bit words.

The table holds the code's address, room for the result, and then the arguments, depth first.
A number takes one word, and an array its address and then its shape. None and a function of the
golden model take no word: they are compiled in.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np

from ... import golden_model
from ..fingerprint import imports_fingerprint

ADDRESS, RESULT, FIRST_ARGUMENT = range(3)

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
"""Numba's convention: where the result goes, where an exception goes, the argument; a status."""


class ArrayKind(NamedTuple):
    dtype: np.dtype[Any]
    ndim: int


class TupleKind(NamedTuple):
    type: type
    members: tuple["Kind", ...]


class FunctionKind(NamedTuple):
    module: str
    name: str
    sources: str
    """The fingerprint of its code."""


Kind = type | ArrayKind | TupleKind | FunctionKind | None


class NotCompiled(Exception):
    """An argument is a Python function from outside the golden model."""


class Bound:
    """Compiled code and its table. A call fills in the last words, and releases the GIL."""

    def __init__(self, address: int, words: list[int], arguments: tuple[Any, ...]) -> None:
        self.table = np.array([address, 0, *words], np.int64)
        self._kept_alive = arguments
        self._entry = _ENTRY(address)
        self._start = self.table.ctypes.data

    def __call__(self, *integers: int) -> int:
        self.table[len(self.table) - len(integers) :] = integers
        exception = ctypes.byref(ctypes.c_void_p())
        if self._entry(self._start + 8 * RESULT, exception, self._start):
            raise RuntimeError("a kernel failed; NUMBA_DISABLE_JIT=1 shows where")
        return int(self.table[RESULT])


def flatten(value: Any, words: list[int]) -> Kind:
    """Append the words of `value`, and return what the compiler must know to read them."""
    if isinstance(value, Bound):
        value = value.table
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("kernels take only contiguous arrays")
        words += (value.ctypes.data, *value.shape)
        return ArrayKind(value.dtype, value.ndim)
    if isinstance(value, tuple):
        return TupleKind(type(value), tuple(flatten(member, words) for member in value))
    if isinstance(value, float):
        words.append(int(np.float64(value).view(np.int64)))
        return float
    if value is None:
        return None
    if callable(value):
        if getattr(value, "__module__", "").startswith(golden_model.__name__):
            module = value.__module__
            return FunctionKind(module, value.__name__, imports_fingerprint(module))
        raise NotCompiled
    words.append(int(value))
    return bool if isinstance(value, bool | np.bool_) else int
