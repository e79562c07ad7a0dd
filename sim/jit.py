"""Compiles the golden model's own functions, and the kernels that call them."""

import inspect
import platform
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import intrinsic, overload, overload_method, register_jitable

from ..cache import cache_folder
from ..golden_model import (
    bits,
    crossbar,
    generator,
    grant,
    negotiator,
    rotornet,
    sampler,
    scheduler,
    window,
)
from .fingerprint import kernel_fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting (_nrt), and once inlined, a view or a tuple of arrays costs nothing.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_PRIMITIVE: dict[str, Any] = {"strict": False, "jit_options": {"forceinline": True, **_OPTIONS}}

# LLVM would turn conditional moves into branches, which random draws make unpredictable.
if platform.machine() == "x86_64":
    binding.set_option("qps-tor", "-x86-cmov-converter=false")


def inlined(function: Function) -> Function:
    """Let kernels call `function`, which stays plain Python for everyone else."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


class _KernelCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own first sets up its whole compiler, SciPy included, which takes half a second.

        Code that allocates nothing needs none of that to be loaded.
        """
        return self._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the code for later runs.

    Numba's cache does not notice an edit to a callee, so each version of the sources has a folder
    of its own. Call a kernel with one set of types only: then parallel runs write the same files.
    """
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_folder("numba") / kernel_fingerprint())  # type: ignore[attr-defined]
    try:
        dispatcher._cache = _KernelCache(function)
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]
    return cast(Function, dispatcher)


def per_epoch(dispatcher: Any, interpreted: bool = False) -> Callable[..., Any]:
    """A kernel for a caller that passes the same types each time; or the same, run by Python.

    Numba takes longer to find the types of the arguments than a quiet epoch takes to run.
    """
    if interpreted or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return getattr(dispatcher, "py_func", dispatcher)
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        entry = entry or dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return call


def prefetch(array: Any, index: int) -> None:
    """Start to load `array[index]` into the cache. Any index is safe."""


@intrinsic
def _prefetch_instruction(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_reading, all_caches, of_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, for_reading, all_caches, of_data])
        return context.get_dummy_value()

    return numba.void(array, index), generate


@overload(prefetch, **_PRIMITIVE)
def _prefetch(array: Any, index: Any) -> Any:
    return lambda array, index: _prefetch_instruction(array, index)  # type: ignore[call-arg]


@overload_method(numba.types.Integer, "bit_length", **_PRIMITIVE)
def _bit_length(number: Any) -> Any:
    return lambda number: 64 - leading_zeros(numba.int64(abs(number)))  # type: ignore[call-arg]


def _register(*modules: ModuleType) -> None:
    for module in modules:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                inlined(function)


_register(bits, generator, grant, sampler, scheduler, window)
_register(crossbar, negotiator, rotornet)
