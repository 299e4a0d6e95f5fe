"""Messages as files, one folder to a device: the layout of both the outbox and `--upstream DIR`.

The files are `snapshot.msgpack`, `thermal.msgpack`, `regime-RUN-NUMBER.msgpack` and `event-RUN-NUMBER.msgpack`. Each
holds what would be published, and a later account of the same thing replaces the earlier one.
"""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from calibrate._common.files import replace_file
from calibrate._noise.snapshot import MAX_BYTES
from calibrate._upstream.messages import EVENT, REGIME, SNAPSHOT, THERMAL

# In the order of their worth. With 4 KiB blocks they take 4.5 MiB of disk at most.
MOST_FILES = {SNAPSHOT: 1, THERMAL: 1, REGIME: 64, EVENT: 1000}
LATEST_ONLY = (SNAPSHOT, THERMAL)  # each is cumulative, and replaces the one before
_SUFFIX = ".msgpack"


def file_name(kind: str, run: str = "", number: int = 0) -> str:
    return (kind if kind in LATEST_ONLY else f"{kind}-{run}-{number:06}") + _SUFFIX


def kind_of(name: str) -> str:
    return name.removesuffix(_SUFFIX).partition("-")[0]


def listing(folder: Path) -> dict[str, os.stat_result]:
    """The messages in a device's folder by name, oldest first."""
    found = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(_SUFFIX) and kind_of(entry.name) in MOST_FILES and entry.is_file():
                with contextlib.suppress(FileNotFoundError):  # its device has just made room
                    found[entry.name] = entry.stat()
    return dict(sorted(found.items(), key=lambda item: (item[1].st_mtime_ns, item[0])))


def surplus(names: Iterable[str], kind: str) -> list[str]:
    """Of names that come oldest first, those for which there is no room."""
    return [name for name in names if kind_of(name) == kind][: -MOST_FILES[kind]]


def read(path: Path) -> bytes:
    """One byte more than a message may have is enough to refuse it."""
    with path.open("rb") as file:
        return file.read(MAX_BYTES + 1)


def write(path: Path, payload: bytes) -> None:
    """A reader, or a start after a power cut, finds the earlier file or this one, whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, payload, path.with_name(".partial"))
