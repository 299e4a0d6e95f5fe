"""One daemon to a state folder.

The lock is on the folder itself: it needs no free space, cannot be deleted by mistake, and ends with its process.
"""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

from calibrate._common.errors import UsageError

# `status` holds the lock for microseconds to test it, and a killed daemon takes a moment to let go.
_PATIENCE_S = 1.0
_RETRY_S = 0.05


@contextlib.contextmanager
def hold(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and keep other daemons out of it."""
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file: --state needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK | os.X_OK):
        raise UsageError(f"cannot write to {folder}: change its permissions, or name another folder with --state")
    with _opened(folder) as descriptor:
        deadline = time.monotonic() + _PATIENCE_S
        while not _try_lock(descriptor, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise UsageError(f"another daemon is using {folder}: stop it, or name another folder with --state")
            time.sleep(_RETRY_S)
        yield


def is_held(folder: Path) -> bool:
    with _opened(folder) as descriptor:
        return not _try_lock(descriptor, fcntl.LOCK_SH)


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
