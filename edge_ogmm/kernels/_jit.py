"""Kernels compiled at their first use: cached, without the GIL, and unharmed by a bad cache.

Numba's private names are used only to go faster, and each is done without if it is gone.
"""

import contextlib
import functools
import inspect
import zlib
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import typeof_impl

from edge_ogmm.kernels._declare import Kernel, compile_listeners

_PUBLIC_OPTIONS = ("nogil", "error_model", "fastmath")


def _private(module: str, name: str) -> Any:
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError):
        return object


_KnownOptions = _private("numba.core.cpu", "CPUTargetOptions")
_NumbaCache = _private("numba.core.caching", "FunctionCache")


def dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    wanted = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    known = {name: value for name, value in wanted.items() if name in _PUBLIC_OPTIONS or hasattr(_KnownOptions, name)}
    compiled = numba.njit(**known)(function)
    # Under NUMBA_DISABLE_JIT it is the function itself. Without `_index_key` the cache would miss edits to callees.
    if hasattr(compiled, "_cache") and hasattr(_NumbaCache, "_index_key"):
        with contextlib.suppress(Exception):  # no folder is writable, or the class has changed: compile at each start
            compiled._cache = _ForgivingCache(function)
    return compiled


@typeof_impl.register(Kernel)
def _type_of_callee(callee: Kernel, context: Any) -> Any:
    return typeof_impl(callee.dispatcher, context)


class _CompileListener(event.Listener):
    def on_start(self, _event: object) -> None:
        for action in compile_listeners:
            action()

    def on_end(self, _event: object) -> None:
        pass


event.register("numba:compile", _CompileListener())


class _ForgivingCache(_NumbaCache):  # type: ignore[valid-type, misc]
    """Numba's cache, except that a torn file is recompiled, a full disk is ignored and edits elsewhere are seen."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function

    def load_overload(self, *args: Any, **keywords: Any) -> Any:
        try:
            return super().load_overload(*args, **keywords)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError, AttributeError):
                self.flush()
            return None

    def save_overload(self, *args: Any, **keywords: Any) -> None:
        with contextlib.suppress(Exception):  # the same damaged files, or no space; the kernel works regardless
            super().save_overload(*args, **keywords)

    def _index_key(self, *args: Any) -> Any:
        return super()._index_key(*args), *sorted(_ingredients(self._function))


@functools.cache
def _ingredients(function: Callable[..., Any]) -> frozenset[int]:
    """Checksums of all that goes into a kernel: its file, the constants that it names, and the same of its callees."""
    checksums = {_file_checksum(inspect.getfile(function))}
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, Kernel) and value.py_func is not function:
            checksums |= _ingredients(value.py_func)
        elif isinstance(value, int | float | bytes | tuple | np.generic | np.dtype | np.ndarray):
            checksums.add(zlib.crc32(repr((name, value.tolist() if isinstance(value, np.ndarray) else value)).encode()))
    return frozenset(checksums)


@functools.cache
def _file_checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
