"""What kernels may call besides the golden model. compiler.py has their compiled forms."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

Stage = Callable[..., int]
"""A function of a few integers: a kernel that is bound to its state, or any Python function."""

INLINED: list[Callable[..., Any]] = []


def inlined(function: Function) -> Function:
    """Let kernels call `function`, which stays plain Python for everyone else."""
    INLINED.append(function)
    return function


def call(stage: Stage, *integers: int) -> int:
    """Compiled code calls a stage through a pointer, so each is compiled once, on its own."""
    return stage(*integers)


def prefetch(array: Any, index: int) -> None:
    """Start to load `array[index]` into the cache. Any index is safe."""


def swap(array: Any, index: int, value: int) -> int:
    """Store `value`, and return what was there: atomically, and after all earlier writes."""
    raise NotImplementedError("only compiled code shares memory between threads")


def pause(microseconds: int) -> None:
    """Sleep; for 0, only let any other thread run that is waiting for this core."""
    raise NotImplementedError("only compiled code waits for another thread")


def positive_bits(array: Any, first: int) -> int:
    """Bit i is set if `array[first + i]` is above zero, for 64 entries, which must all exist."""
    return sum(1 << bit for bit in range(64) if array[first + bit] > 0)
