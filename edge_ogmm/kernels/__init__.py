"""Internal face: how the kernels of all three packages are declared and compiled."""

from edge_ogmm.kernels._jit import (
    Array,
    Integers,
    Records,
    inlined,
    inner_loop,
    kernel,
    record_type,
    reduction,
    strict_loop,
)

__all__ = ["Array", "Integers", "Records", "inlined", "inner_loop", "kernel", "record_type", "reduction", "strict_loop"]
