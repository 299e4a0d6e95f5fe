"""One stream's blocks, with their bad reads set to NaN so that their time still passes."""

from collections import deque
from dataclasses import replace

import numpy as np

from firmware_bridge._faults.reads import Marks, ReadMarker
from firmware_bridge._faults.scale import STRETCH, ScaleWatch
from firmware_bridge._faults.state import GOOD
from firmware_bridge._faults.triads import triads_of
from firmware_bridge._samples import CHANNELS, Block, InputFinding


class FaultWatch:
    """Holds the first `look` rows, and later a block only until the neighbours of a suspect row in it have come."""

    def __init__(self, look: int, live: bool) -> None:
        self._look, self._live = look, live
        self._held: deque[Block] = deque()
        self._marks: Marks = np.empty(0, np.uint8)  # of the first rows that are held
        self._judges: tuple[ReadMarker, ScaleWatch] | None = None
        self._rate_hz = 1.0

    def clean(self, blocks: list[Block], final: bool = False) -> list[Block]:
        """The blocks that are ready, in order. With `final` that is all of them; more may follow."""
        self._held += blocks
        if not self._held or not (blocks or final):
            return []
        first = self._held[0]
        if self._judges is None:
            if not final and sum(len(block.values) for block in self._held) < self._look:
                return []
            blocks = list(self._held)
            first_rows = np.concatenate([block.values[: self._look] for block in blocks])[: self._look]
            triads = triads_of(first.channels, first.raw_channels)
            self._judges = ReadMarker(triads, first_rows), ScaleWatch(triads)
        marker, scale = self._judges
        marks = [marker.mark(block.values, final=False) for block in blocks]
        last = [marker.mark(first.values[:0], final=True)] if final else []
        self._marks = np.concatenate([self._marks, *marks, *last])
        ready = []
        while self._held and (rows := len(self._held[0].values)) <= len(self._marks):
            ready.append(_without(self._held.popleft(), self._marks[:rows]))
            self._marks, self._rate_hz = self._marks[rows:], ready[-1].rate_hz
            scale.add(ready[-1].values)
        return ready

    def findings(self) -> list[InputFinding]:
        if self._judges is None:
            return []
        marker, scale = self._judges
        return [*marker.findings(), *scale.findings(self._live, self._rate_hz)]


def _without(block: Block, marks: Marks) -> Block:
    """The thermometer is read over the same bus, so its value goes too."""
    if not marks.any():
        return block
    bad = marks != GOOD
    return replace(
        block,
        values=np.where(bad[:, None], np.nan, block.values),
        temperature_c=None if block.temperature_c is None else np.where(bad, np.nan, block.temperature_c),
        clipped=None if block.clipped is None else block.clipped & ~bad,
    )


def warm_up() -> None:
    """Call each kernel of this room once."""
    FaultWatch(1, live=False).clean([Block(CHANNELS, np.zeros((STRETCH, len(CHANNELS))), 1.0)], final=True)
