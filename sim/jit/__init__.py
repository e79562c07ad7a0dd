"""Compiles the golden model's own functions, and the kernels that call them."""

from .kernels import kernel, nothing, scalar_kernel
from .primitives import Stage, call, inlined, prefetch

__all__ = ["Stage", "call", "inlined", "kernel", "nothing", "prefetch", "scalar_kernel"]
