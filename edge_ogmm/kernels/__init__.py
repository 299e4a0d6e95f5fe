"""Internal face: how the kernels of all three packages are declared, and compiled at or ahead of their first use."""

from edge_ogmm.kernels._declare import (
    Array,
    Integers,
    Records,
    aligned_zeros,
    inlined,
    inner_loop,
    kernel,
    on_compile,
    record_type,
    reduction,
    strict_loop,
)
from edge_ogmm.kernels._native import KernelError, installed, require_compiler

__all__ = [
    "Array",
    "Integers",
    "KernelError",
    "Records",
    "aligned_zeros",
    "inlined",
    "inner_loop",
    "installed",
    "kernel",
    "on_compile",
    "record_type",
    "reduction",
    "require_compiler",
    "strict_loop",
]
