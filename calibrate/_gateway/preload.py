"""Have every kernel ready before a port opens: built ahead, or else in as little memory as Numba allows."""

import contextlib
import gc
import logging
import subprocess
import sys
from collections.abc import Callable, Iterator
from importlib import import_module

from calibrate._noise import device
from edge_ogmm.kernels import installed, require_compiler
from edge_ogmm.kernels import on_compile as on_compile
from firmware_bridge.ports import load_parser

_log = logging.getLogger(__name__)
COMPILING = "compiling the kernels; they are cached, so later starts are quick"
_ADVICE = "`edge-ogmm compile` would let the daemon start at once, in a third of the memory"
_BLAS = "scipy.linalg.cython_blas"


class _NotCachedError(Exception):
    pass


def load(*warm_ups: Callable[[], None]) -> None:
    """The engine's kernels and the parser's, and those of these other modules' `warm_up` functions."""
    module, refusal = installed()
    if module is None:
        require_compiler()
        _log.info("%s", f"{refusal}; {_ADVICE}" if refusal else _ADVICE)
        _load_from_numba([warm_up.__module__ for warm_up in warm_ups])
        gc.collect()
    gc.freeze()  # or each full collection would walk all that was imported, and pause the reader meanwhile


def _load_from_numba(modules: list[str]) -> None:
    """Compiling leaves 150 MB behind for good, so a child process fills the cache and this one only loads it."""
    with _without_blas():
        try:
            with on_compile(_refuse):
                _warm_up(*modules)
        except _NotCachedError:
            _log.info(COMPILING)
            with contextlib.suppress(OSError):
                subprocess.run([sys.executable, "-P", "-m", __name__, *modules], stderr=subprocess.DEVNULL, check=False)
            _warm_up(*modules)  # compiles after all if the child could not, or had no room to store its work


def _warm_up(*modules: str) -> None:
    device.warm_up()
    load_parser()
    for module in modules:
        import_module(module).warm_up()


def _refuse() -> None:
    raise _NotCachedError


@contextlib.contextmanager
def _without_blas() -> Iterator[None]:
    """Numba imports all of scipy.linalg only to learn whether it could call BLAS, which no kernel does."""
    hidden = sys.modules.setdefault(_BLAS, None) is None  # type: ignore[arg-type]
    try:
        yield
    finally:
        if hidden:
            del sys.modules[_BLAS]


if __name__ == "__main__":
    _warm_up(*sys.argv[1:])
