"""Kernels: compiled once for each kind of arguments, and later loaded without importing Numba."""

import os
import platform
import sys
import threading
from collections.abc import Callable
from functools import cache, partial, update_wrapper
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

from ...cache import cached_build, fingerprint
from ...memory import require_address_space
from ..fingerprint import imports_fingerprint
from .arguments import Bound, Kind, NotCompiled, flatten
from .primitives import Stage

_LOADING = threading.Lock()


class Kernel:
    """A function that is compiled. It returns a number, and allocates nothing.

    It takes numbers, contiguous arrays, stages, None, functions of the golden model, and named
    tuples of those. Given a stage that is a Python function, it runs in Python too.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._loaded: dict[Kind, tuple[int, object]] = {}

    def __call__(self, *arguments: Any) -> Any:
        stage = self.bind(*arguments)
        result = stage()
        if isinstance(stage, Bound) and self._function.__annotations__["return"] is float:
            return float(np.int64(result).view(np.float64))
        return result

    def bind(self, *arguments: Any, interpreted: bool = False) -> Stage:
        """Fix the first arguments. Those that are left must be integers."""
        if interpreted or not is_compiled():
            return partial(self._function, *arguments)
        integers = (0,) * (self._function.__code__.co_argcount - len(arguments))
        words: list[int] = []
        try:
            kind = flatten(arguments + integers, words)
        except NotCompiled:
            return partial(self._function, *arguments)
        if kind not in self._loaded:
            with _LOADING:
                self._loaded.setdefault(kind, _load(self._function, kind))
        return Bound(self._loaded[kind][0], words, arguments)


def is_compiled() -> bool:
    """Numba's own switch makes all kernels run in Python, for debugging."""
    return not _is_switched_on("NUMBA_DISABLE_JIT")


def _is_switched_on(variable: str) -> bool:
    """As Numba reads its switches: by a whole number other than 0, and by nothing else."""
    try:
        return int(os.environ.get(variable, "")) != 0
    except ValueError:
        return False


def kernel(function: Callable[..., Any]) -> Kernel:
    return Kernel(function)


@kernel
def nothing(epoch: int) -> int:
    """Stands in place of a stage that a network does not have."""
    return 0


@cache
def toolchain() -> tuple[str, ...]:
    """All that compiled code depends on besides its source. Unlike nodes may share one cache."""
    if "llvmlite.binding" not in sys.modules:
        require_address_space(180_000_000, "loading compiled code")
    from llvmlite import binding

    numba = Path(find_spec("numba").origin)  # type: ignore[union-attr, arg-type]
    return (
        binding.get_process_triple(),
        binding.get_host_cpu_name(),
        binding.get_host_cpu_features().flatten(),
        platform.python_version(),
        llvmlite.__version__,
        numba.with_name("_version.py").read_text(encoding="utf-8"),
    )


def _machine() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, cpu, features, *_ = toolchain()
    return binding.Target.from_triple(triple).create_target_machine(cpu, features, 3, jit=True)


def _load(function: Callable[..., Any], kind: Kind) -> tuple[int, object]:
    """The code's address, and the engine that owns its memory."""

    def build(folder: Path) -> None:
        require_address_space(100_000_000 if "numba" in sys.modules else 260_000_000, "compiling")
        from .compiler import compile_kernel

        (folder / "kernel.o").write_bytes(compile_kernel(function, kind, _machine()))

    sources = imports_fingerprint(function.__module__)
    checks_bounds = str(_is_switched_on("NUMBA_BOUNDSCHECK"))
    key = fingerprint(function.__module__, repr(kind), sources, checks_bounds, *toolchain())
    folder = cached_build("kernels", f"{function.__name__}-{key}", build)
    from llvmlite import binding

    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data((folder / "kernel.o").read_bytes()))
    engine.finalize_object()
    return engine.get_function_address("kernel"), engine
