"""Finding frames in a stream of bytes, and finding them again after damage."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from firmware_bridge._samples import Losses

INCOMPLETE = 0
INVALID = -1


@dataclass(frozen=True)
class Framing:
    """How one protocol delimits and checks its frames."""

    sync: bytes  # a frame starts with one of these
    # measure(data, start): the length of the valid frame at `start`, INCOMPLETE or INVALID. More data may change only
    # an answer of INCOMPLETE, and a few KiB must settle it: that caps the buffer, and makes splits irrelevant.
    measure: Callable[[bytes, int], int]
    convincing_run: int  # frames in a row that other data would practically never imitate
    padding: int = 0  # up to this many bytes between frames are no loss


class FrameRun(NamedTuple):
    """Frames that touch."""

    frames: list[bytes]
    offset: int  # of the first, in the stream
    after_loss: bool


class Framer:
    """Splits bytes into checked frames, and accounts for every other byte."""

    def __init__(self, framing: Framing) -> None:
        self.losses = Losses()
        self.longest_run = 0
        self._framing = framing
        self._next_sync = re.compile(b"[%s]" % re.escape(framing.sync)).search
        self._held = b""
        self._offset = 0  # of the held bytes in the stream
        self._run = 0
        self._stray = 0  # bytes since the last frame

    def split(self, data: bytes, final: bool = False) -> list[FrameRun]:
        """The frames that `data` completes.

        With `final`, no more is coming: a frame that is cut short is skipped, and hides nothing behind it.
        """
        data = self._held + data
        sync, measure = self._framing.sync, self._framing.measure
        runs, at, end = [], 0, len(data)
        while at < end:
            start, frames = at, []
            while at < end and data[at] in sync and (length := measure(data, at)) > 0:
                frames.append(data[at : (at := at + length)])
            if frames:
                runs.append(FrameRun(frames, self._offset + start, self._stray > self._framing.padding))
                self._count(len(frames))
            if at == end or (data[at] in sync and length == INCOMPLETE and not final):
                break
            # From the very next byte: a damaged length must not swallow the good frames after it.
            found = self._next_sync(data, at + 1)
            start = found.start() if found else end
            self._skip(start - at, final)
            at = start
        self._held = data[at:]
        self._offset += at
        return runs

    def _count(self, frames: int) -> None:
        self.losses.frames += frames
        self._stray = 0
        self._run += frames
        self.longest_run = max(self.longest_run, self._run)

    def _skip(self, count: int, final: bool) -> None:
        already_lost = self._stray > self._framing.padding
        self._stray += count
        if already_lost:
            self.losses.skipped_bytes += count
        elif self._stray > self._framing.padding:
            self.losses.skipped_bytes += self._stray
            # Joining or leaving a stream in mid-frame is not damage.
            self.losses.bad_frames += self._run > 0 and not final
            self._run = 0
