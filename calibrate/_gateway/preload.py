"""Have every kernel ready before a port opens, in as little memory as Numba allows."""

import contextlib
import gc
import logging
import subprocess
import sys
from collections.abc import Callable, Iterator

from numba.core import event

from calibrate._noise import device
from firmware_bridge.ports import load_parser

_log = logging.getLogger(__name__)
COMPILING = "compiling the kernels; they are cached, so later starts are quick"
_BLAS = "scipy.linalg.cython_blas"


class _NotCachedError(Exception):
    pass


def load() -> None:
    """Compiling leaves 150 MB behind for good, so a child process fills the cache and this one only loads it."""
    with _without_blas():
        try:
            with on_compile(_refuse):
                _warm_up()
        except _NotCachedError:
            _log.info(COMPILING)
            with contextlib.suppress(OSError):
                subprocess.run([sys.executable, "-P", "-m", __name__], stderr=subprocess.DEVNULL, check=False)
            _warm_up()  # compiles after all if the child could not, or had no room to store its work
    gc.collect()
    gc.freeze()  # or each full collection would walk the compiler's objects, and pause the reader meanwhile


def _warm_up() -> None:
    device.warm_up()
    load_parser()


def _refuse() -> None:
    raise _NotCachedError


@contextlib.contextmanager
def on_compile(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` whenever Numba is about to compile a function that it could not load from its cache."""

    class Listener(event.Listener):
        def on_start(self, _event: object) -> None:
            action()

        def on_end(self, _event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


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
    _warm_up()
