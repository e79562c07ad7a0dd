"""Compiles the golden model's own functions, and the kernels that call them."""

from .kernels import is_compiled, kernel, nothing, scalar_kernel
from .primitives import Stage, call, inlined, nonzero_bits, pause, prefetch, swap

__all__ = [
    "Stage",
    "call",
    "inlined",
    "is_compiled",
    "kernel",
    "nonzero_bits",
    "nothing",
    "pause",
    "prefetch",
    "scalar_kernel",
    "swap",
]
