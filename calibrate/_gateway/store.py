"""The state folder's checkpoints: atomic, checksummed and two generations deep."""

import logging
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calibrate._common.errors import UsageError
from calibrate._common.files import replace_file
from calibrate._noise.device import Device
from calibrate._noise.settings import Settings
from edge_ogmm.codec import MAX_BYTES, FormatError, NewerVersionError

_log = logging.getLogger(__name__)
_NEWEST, _PREVIOUS, _PARTIAL = "checkpoint.msgpack", "checkpoint.previous.msgpack", "checkpoint.partial"


class NoCheckpointError(UsageError):
    """A folder in which no checkpoint has been written."""


@dataclass(frozen=True)
class FoundState:
    """The newest intact generation, if there is one, and the newer ones that are damaged."""

    device: Device | None
    extra: dict[str, Any]
    damaged: tuple[Path, ...]


def read(folder: Path, settings: Settings | None = None) -> FoundState:
    """Changes nothing, and is safe while a daemon writes: one of the two names always holds a whole checkpoint."""
    damaged = []
    for path, data in _generations(folder):
        try:
            device, extra = Device.restore(data, settings)
        except NewerVersionError:
            raise
        except FormatError as error:
            _log.warning("%s cannot be used: %s", path, error)
            damaged.append(path)
        else:
            if damaged:
                _log.warning("using the generation before it, %s", path)
            return FoundState(device, extra, tuple(damaged))
    return FoundState(None, {}, tuple(damaged))


def load_device(folder: str | Path) -> tuple[Device, dict[str, Any]]:
    """The engine and the daemon's own fields, from the newest intact generation."""
    stored = read(Path(folder))
    if stored.device is not None:
        return stored.device, stored.extra
    if stored.damaged:
        raise UsageError(f"every checkpoint in {folder} is damaged: restore a copy, or let `run` start again there")
    remedy = inner_folders(Path(folder)) or "a folder that `edge-ogmm run --state DIR` has written to"
    raise NoCheckpointError(f"there is no checkpoint in {folder}: name {remedy}")


def inner_folders(folder: Path, *other_files: str) -> str:
    """For a message: the first few folders just inside this one that hold a checkpoint, or one of the other files."""
    found = {str(path.parent) for name in (_NEWEST, *other_files) for path in folder.glob(f"*/{name}")}
    return " or ".join(sorted(found)[:5])


def set_aside(path: Path) -> Path:
    """Keep a damaged generation, under a name that no later checkpoint replaces or falls back to."""
    return path.rename(path.with_name(f"{path.name}.damaged-{time.time_ns()}"))


def save(folder: Path, data: bytes) -> None:
    """Make `data` the newest generation. A failure, a kill or a power cut at any point leaves the last one intact."""
    replace_file(folder / _NEWEST, data, folder / _PARTIAL, folder / _PREVIOUS)


def _generations(folder: Path) -> Iterator[tuple[Path, bytes]]:
    for path in (folder / _NEWEST, folder / _PREVIOUS):
        try:
            with path.open("rb") as file:
                data = file.read(min(os.fstat(file.fileno()).st_size, MAX_BYTES + 1))
        except (FileNotFoundError, NotADirectoryError):
            continue
        except PermissionError:
            raise
        except OSError:  # a worn card fails to read a file as often as it returns it wrong
            data = b""
        yield path, data
