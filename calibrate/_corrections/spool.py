"""A queue of blocks that moves to disk when it grows, for one sensor that must wait for the other's file."""

import os
import pickle
import tempfile
from pathlib import Path

from firmware_bridge import Block

_IN_MEMORY_BYTES = 8 << 20


class BlockSpool:
    """First in, first out. `first` is None when it is empty. `folder` is where it may write."""

    def __init__(self, folder: Path | None = None) -> None:
        self.first: Block | None = None
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(folder) if folder else None)  # noqa: SIM115
        self._stored = self._next_at = 0

    def push(self, block: Block) -> None:
        if self.first is None:
            self.first = block
            return
        self._file.seek(0, os.SEEK_END)
        pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)  # the file has no name, so only we can write to it
        self._stored += 1

    def pop(self) -> Block:
        block, self.first = self.first, None
        assert block is not None
        if self._stored:
            self._file.seek(self._next_at)
            self.first = pickle.load(self._file)
            self._stored -= 1
            self._next_at = self._file.tell() if self._stored else 0
            if not self._stored:
                self._file.truncate(0)
        return block

    def close(self) -> None:
        self._file.close()
