"""`--record`: the port's bytes as they came, for `fit` and `inspect` to read again."""

import shutil
from pathlib import Path

from calibrate._common.errors import UsageError

# A capture grows without end. It must not take the last of the disk from the checkpoints, which matter more.
_RESERVE_BYTES = 16 * 2**20


class Recorder:
    """Appends, so that a restart loses nothing."""

    def __init__(self, path: Path) -> None:
        self.problem: str | None = None
        self._path, self._unrecorded_bytes = path, 0
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise UsageError(f"cannot write to {path} ({error.strerror}): give --record another file") from error

    def write(self, data: bytes) -> None:
        """Never raises: `problem` says when bytes are being left out."""
        written, cause = 0, "its disk is nearly full"
        try:
            if not self._path.is_file() or shutil.disk_usage(self._path).free > _RESERVE_BYTES:
                written = self._file.write(data) or 0
        except OSError as error:
            cause = error.strerror or cause
        self._unrecorded_bytes += len(data) - written
        self.problem = None
        if written < len(data):
            self.problem = f"{self._unrecorded_bytes:,} bytes are missing from {self._path} ({cause}): free some space"

    def close(self) -> None:
        self._file.close()
