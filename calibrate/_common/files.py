"""Writing a file so that a failure, a kill or a power cut leaves the earlier content or the new, whole."""

import contextlib
import os
from pathlib import Path


def replace_file(path: Path, content: bytes, partial: Path, previous: Path | None = None) -> None:
    """Write to `partial`, in the same folder, then sync and rename it. The earlier content moves to `previous`."""
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if previous:
            with contextlib.suppress(FileNotFoundError):
                path.replace(previous)
        partial.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise
    with contextlib.suppress(OSError):  # some network file systems cannot sync a folder
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
