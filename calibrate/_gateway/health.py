"""How the daemon is doing, and the file through which `status` learns it."""

import contextlib
import dataclasses
import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from edge_ogmm import codec

PortState = Literal["waiting", "disconnected", "silent", "undecodable", "refused", "sampling", "stopped"]

_FILE, _KIND, _VERSION = "health.msgpack", "health record", 1
_MAX_BYTES = 2**16
# The file is rewritten in place, so a reader can catch it half written; a moment later it is whole.
_READ_ATTEMPTS = 3
_RETRY_S = 0.01


@dataclass(frozen=True)
class Health:
    """Field names are JSON keys. Counts are since the daemon last started."""

    state: PortState = "stopped"
    problem: str | None = None  # what is wrong now, with its likely cause
    samples: int = 0  # across restarts, like the sequence number
    sequence: int = 0
    started_unix_s: float | None = None
    updated_unix_s: float | None = None
    last_sample_unix_s: float | None = None
    checkpoint_unix_s: float | None = None
    received_bytes: int = 0
    frames: int = 0
    bad_frames: int = 0
    skipped_bytes: int = 0
    overflow_bytes: int = 0
    reconnects: int = 0
    checkpoint_failures: int = 0
    longest_pause_s: float = 0.0  # the longest that received bytes waited to be decoded
    upstream: dict[str, Any] | None = None  # the sender's own account
    faults: list[str] = field(default_factory=list)  # the codes of what the last minutes show; `problem` has the words
    recorded_s: float = 0.0  # across restarts, and without outages
    daemon: str | None = None  # random, and new at each start: a copied state folder has its original's run

    def scalars(self) -> dict[str, object]:
        """The flat form that a snapshot carries."""
        own = {name: value for name, value in vars(self).items() if name not in ("upstream", "sequence")}
        return own | {"problem": self.problem and self.problem[:200]}  # a snapshot has 8 KiB in all


def write(folder: Path, health: Health) -> None:
    """In place and unsynced: that still works on a full disk, and a record lost to a power cut does no harm."""
    data = codec.pack(_KIND, _VERSION, dataclasses.asdict(health))
    with contextlib.suppress(OSError), open(os.open(folder / _FILE, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
        file.write(data)
        file.truncate()


def read(folder: Path) -> Health | None:
    """None when the record is missing or damaged."""
    for _ in range(_READ_ATTEMPTS):
        try:
            with (folder / _FILE).open("rb") as file:
                _, fields = codec.unpack(file.read(_MAX_BYTES + 1), _KIND, _VERSION, _MAX_BYTES)
        except OSError:
            return None
        except codec.FormatError:
            time.sleep(_RETRY_S)
        else:
            return Health(**{name: fields.get(name, default) for name, default in vars(Health()).items()})
    return None
