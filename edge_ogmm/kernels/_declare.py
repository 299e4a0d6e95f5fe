"""The one way kernels are declared. Each finds its machine code at its first call: built ahead, or else by Numba."""

import contextlib
import functools
import logging
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from edge_ogmm.kernels import _native

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = NDArray[Any]  # of a `record_type`
_REORDERING = {"reassoc", "contract", "nsz"}
_CACHE_LINE = 64
_Function = TypeVar("_Function", bound=Callable[..., Any])

_declared: list["Kernel"] = []
_diversions: list[Callable[..., Any]] = []
compile_listeners: list[Callable[[], None]] = []
_binding = threading.RLock()


def record_type(**fields: type) -> np.dtype:
    """For state with named fields: `rows[i].name` works in kernels and in Python, and `rows["name"]` in Python."""
    return np.dtype((np.record, list(fields.items())))


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> NDArray[Any]:
    """It starts on a cache line, so that no vector load or store has to span two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.zeros(size + _CACHE_LINE, np.uint8)
    return spare[-spare.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


def kernel(function: _Function) -> _Function:
    """Compile with strict floating point."""
    return cast(_Function, Kernel(function, fastmath=False, _nrt=True))


def reduction(function: _Function) -> _Function:
    """Compile with sums free to be reordered, so that they vectorise. NaN checks still work."""
    return cast(_Function, Kernel(function, fastmath=_REORDERING, _nrt=True))


def inner_loop(function: _Function) -> _Function:
    """As `reduction`, for what runs on every sample: it cannot allocate, and so counts no references to its arrays."""
    return cast(_Function, Kernel(function, fastmath=_REORDERING, _nrt=False))


def strict_loop(function: _Function) -> _Function:
    """As `inner_loop`, with strict floating point."""
    return cast(_Function, Kernel(function, fastmath=False, _nrt=False))


def inlined(function: _Function) -> _Function:
    """A part of a loop that is too small to be worth a call. It has its caller's kind of floating point."""
    return cast(_Function, Kernel(function, _nrt=False, forceinline=True))


@contextlib.contextmanager
def on_compile(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` whenever Numba is about to compile a function that it could not load from its cache."""
    compile_listeners.append(action)
    try:
        yield
    finally:
        compile_listeners.remove(action)


@contextlib.contextmanager
def diverted(handler: Callable[..., Any]) -> Iterator[None]:
    """Meanwhile Python's calls of any kernel become `handler(kernel, *args)`."""
    for one in _declared:
        one.__call__ = one._first_call
    _diversions.append(handler)
    try:
        yield
    finally:
        _diversions.pop()


class Kernel:
    # Calling an instance calls what this slot holds, with no Python frame between the caller and the machine code.
    __slots__ = ("__call__", "__dict__")
    __call__: Callable[..., Any]

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._options = function, options
        self.name = f"{function.__module__}.{function.__qualname__}"
        self._dispatcher: Any = None
        self.__call__ = self._first_call
        _declared.append(self)

    @property
    def dispatcher(self) -> Any:
        """Numba's form of the kernel."""
        if self._dispatcher is None:
            _native.require_compiler()
            from edge_ogmm.kernels._jit import dispatcher

            with _binding:
                self._dispatcher = self._dispatcher or dispatcher(self.py_func, self._options)
        return self._dispatcher

    def _first_call(self, *args: Any, **keywords: Any) -> Any:
        if _diversions:
            return _diversions[-1](self, *args, **keywords)
        with _binding:
            module = _native.installed().module
        self.__call__ = module.bind(self.name, self._unforeseen) if module else self.dispatcher
        return self.__call__(*args, **keywords)

    def _unforeseen(self, *args: Any, **keywords: Any) -> Any:
        """For types that no warm-up showed to the build. A gateway without Numba goes on, slowly, in Python."""
        if self.name not in _native.unforeseen and not _native.has_compiler():
            logging.getLogger(__name__).warning("%s was not built for this call, and runs slowly", self.name)
        _native.unforeseen.add(self.name)
        return (self.dispatcher if _native.has_compiler() else self.py_func)(*args, **keywords)
