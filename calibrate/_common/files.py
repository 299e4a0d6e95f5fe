"""Writing a file so that a failure, a kill or a power cut leaves the earlier content or the new, whole."""

import contextlib
import os
import tempfile
from pathlib import Path

from calibrate._common.errors import UsageError


def require_writable(folder: Path) -> None:
    """Makes the folder that --out names, and tries it, so that hours of recording do not end at a bad path."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise UsageError(f"cannot write to {folder} ({cause}): give --out a folder that you can write to") from error


def write_file(folder: Path, name: str, content: bytes) -> Path:
    """Replaces the file whole, so that a full disk leaves the earlier one as it was."""
    folder.mkdir(parents=True, exist_ok=True)
    replace_file(folder / name, content, folder / f".{name}.{os.getpid()}.partial")
    return folder / name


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
