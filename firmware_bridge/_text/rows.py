"""What the two kinds of line reader share: a line, and the rows gathered from lines."""

from typing import NamedTuple

import numpy as np

from firmware_bridge._columns.assign import Columns
from firmware_bridge._samples import RawBlock
from firmware_bridge._text import cells

HOST_TIME = "host time"  # the name of the stamp that a terminal program puts before a line
_SECONDS_IN_A_DAY = 86400


class TextLine(NamedTuple):
    text: str  # without the host's stamp
    host_stamp: str | None
    size: int  # in bytes, as received

    @classmethod
    def of(cls, data: bytes) -> "TextLine":
        text = cells.decode(data) if len(data) <= cells.LONGEST_LINE else None
        stamp, text = (None, "(binary data)") if text is None else cells.split_host_stamp(text)
        return cls(cells.unwrap(text), stamp, len(data))


class Above(NamedTuple):
    """The text that came before the lines to be read."""

    earlier: list[str]  # before an earlier run of lines: a header holds until there is another
    new: list[str]  # one entry for each line that is held, empty for those to be read

    @property
    def all(self) -> list[str]:
        return self.earlier + self.new


class Rows:
    """A table that grows, filled by the kernel and by the general path in turn."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.count = 0
        self._start_afresh(0)

    def reserve(self, more: int) -> None:
        if self.count + more > len(self.table):
            table, ticks, count = self.table, self.ticks, self.count
            self._start_afresh(max(2 * count, count + more))
            self.table[:count], self.ticks[:count], self.count = table[:count], ticks[:count], count

    def append(self, row: list[float], tick: int) -> None:
        self.reserve(1)
        self.table[self.count], self.ticks[self.count] = row, tick
        self.count += 1

    def take(self) -> list[RawBlock]:
        if not self.count:
            return []
        block = self._columns.block(self.table[: self.count], self.ticks[: self.count])
        self._start_afresh(0)
        return [block]

    def _start_afresh(self, capacity: int) -> None:
        self.table = np.empty((capacity, len(self._columns.index)))
        self.ticks = np.zeros(capacity, np.int64)
        self.count = 0


def read_cells(texts: dict[str, str], time_of_day: bool) -> tuple[dict[str, float], int] | str:
    """Each role's value and the whole part of the time, or else the first cell that cannot be read."""
    values, tick = {}, 0
    for role, cell in texts.items():
        value = None
        if role != "t":
            value = cells.number(cell)
        elif stamp := cells.stamp(cell, time_of_day):
            tick, value = stamp
        if value is None:
            return cell
        values[role] = value
    return values, tick


def as_numbers(rows: list[list[str]], width: int) -> np.ndarray:
    """Cells as a table (rows, width), with a time of day in seconds and NaN for any other text."""
    table = np.full((len(rows), width), np.nan)
    for at, row in enumerate(rows):
        for column, cell in enumerate(row[:width]):
            if stamp := cells.stamp(cell, cells.is_time_of_day(cell)):
                table[at, column] = sum(stamp)
    return table


def with_time_of_day(columns: Columns, from_host: bool) -> Columns:
    return columns.changed(tick_s=1.0, tick_modulus=_SECONDS_IN_A_DAY, clock="host" if from_host else "unknown")
