"""Compiles the golden model's own functions, and the kernels that call them."""

import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import overload_method, register_jitable

from ...cache import cache_folder
from ...golden_model import (
    bits,
    crossbar,
    generator,
    grant,
    negotiator,
    rotornet,
    sampler,
    scheduler,
    topology,
    window,
)
from ..fingerprint import kernel_fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting (_nrt), and once inlined, a view or a tuple of arrays costs nothing.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def inlined(function: Function) -> Function:
    """Let kernels call `function`, which stays plain Python for everyone else."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the code for later runs.

    Numba's cache does not notice an edit to a callee, so each version of the sources has a folder
    of its own. Call a kernel with one set of types only: then parallel runs write the same files.
    """
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_folder("numba") / kernel_fingerprint())  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]


def interpreted(compiled: Function) -> Function:
    """The same kernel, and all that it calls, run by Python."""
    return cast(Function, getattr(compiled, "py_func", compiled))


@overload_method(numba.types.Integer, "bit_length", strict=False, jit_options={"forceinline": True})
def _bit_length(number: Any) -> Any:
    return lambda number: 64 - leading_zeros(numba.int64(abs(number)))


def _register(*modules: ModuleType) -> None:
    for module in modules:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                inlined(function)


_register(bits, generator, grant, sampler, scheduler, topology, window)
_register(crossbar, negotiator, rotornet)
