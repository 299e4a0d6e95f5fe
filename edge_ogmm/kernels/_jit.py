"""The one way kernels are compiled: cached, without the GIL, and unharmed by a bad cache."""

import contextlib
import functools
import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = NDArray[Any]  # of a `record_type`
_REORDERING = {"reassoc", "contract", "nsz"}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def record_type(**fields: type) -> np.dtype:
    """For state with named fields: `rows[i].name` works in kernels and in Python, and `rows["name"]` in Python."""
    return np.dtype((np.record, list(fields.items())))


def kernel(function: _Function) -> _Function:
    """Compile with strict floating point."""
    return _compile(function, fastmath=False, _nrt=True)


def reduction(function: _Function) -> _Function:
    """Compile with sums free to be reordered, so that they vectorise. NaN checks still work."""
    return _compile(function, fastmath=_REORDERING, _nrt=True)


def inner_loop(function: _Function) -> _Function:
    """As `reduction`, for what runs on every sample: it cannot allocate, and so counts no references to its arrays."""
    return _compile(function, fastmath=_REORDERING, _nrt=False)


def strict_loop(function: _Function) -> _Function:
    """As `inner_loop`, with strict floating point."""
    return _compile(function, fastmath=False, _nrt=False)


def inlined(function: _Function) -> _Function:
    """A part of a `strict_loop` that is too small to be worth a call."""
    return cast(_Function, numba.njit(error_model="numpy", _nrt=False, forceinline=True)(function))


def _compile(function: _Function, **options: Any) -> _Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if dispatcher is not function:  # they are one under NUMBA_DISABLE_JIT
        with contextlib.suppress(RuntimeError):  # no folder is writable: compile at each start
            dispatcher._cache = _ForgivingCache(function)
    return cast(_Function, dispatcher)


class _ForgivingCache(FunctionCache):
    """Numba's cache, except that a torn file is recompiled, a full disk is ignored and callees' edits are seen."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # the same damaged files, or no space; the kernel works regardless
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), *sorted(map(_checksum, _source_files(self._py_func)))


@functools.cache
def _source_files(function: Any) -> frozenset[str]:
    """The files that hold a kernel and every kernel it calls."""
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    callees = (value.py_func for value in used if hasattr(value, "py_func") and value.py_func is not function)
    return frozenset({inspect.getfile(function)}).union(*map(_source_files, callees))


@functools.cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
