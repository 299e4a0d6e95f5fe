"""What the line readers share: a line, and the rows gathered from lines."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_bridge import _blocks
from firmware_bridge._columns.assign import Columns
from firmware_bridge._samples import SECONDS_IN_A_DAY, RawBlock
from firmware_bridge._text import cells
from firmware_bridge._text.dates import Day

HOST_TIME = "host time"  # the name of the stamp that a terminal program puts before a line
LINES_ALIKE = 8  # more than a banner or a block of settings has, and enough to see rows of two kinds take turns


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
        self._temperature_slot = list(columns.index).index("temp") if "temp" in columns.index else None
        self._has_temperature = False  # from lines of its own
        self._temperatures: dict[int, float] = {}  # by the row that follows
        self.count = 0
        self.day = Day()  # of the rows to come
        self._days: dict[int, Day] = {}  # by their first row
        self._start_afresh(0)

    def reserve(self, more: int) -> None:
        if self.count + more > len(self.table):
            table, ticks, count, days = self.table, self.ticks, self.count, self._days
            self._start_afresh(max(2 * count, count + more))
            self.table[:count], self.ticks[:count], self.count, self._days = table[:count], ticks[:count], count, days

    def append(self, row: list[float], tick: int) -> None:
        self.reserve(1)
        self.table[self.count], self.ticks[self.count] = row, tick
        self.count += 1

    def begin_day(self, day: Day) -> None:
        if day.date and day != self.day:
            self.day = self._days[self.count] = day

    def add_temperature(self, celsius: float) -> None:
        """For the next row."""
        self._temperatures[self.count], self._has_temperature = celsius, True

    def take(self) -> list[RawBlock]:
        if not self.count:
            return []
        block = self._columns.block(self.table[: self.count], self.ticks[: self.count])
        block = self._with_temperatures(self._with_dates(block))
        self._start_afresh(0)
        return [block] if len(block.values) else []

    def _with_dates(self, block: RawBlock) -> RawBlock:
        if not self.day.date or block.ticks is None:
            return block
        dates = np.zeros(self.count, np.int64)
        for (start, day), end in zip(self._days.items(), [*list(self._days)[1:], self.count], strict=True):
            dates[start:end], block.ticks[start:end] = day.date, day.seconds(block.ticks[start:end])
        return replace(block, dates=dates)

    def _with_temperatures(self, block: RawBlock) -> RawBlock:
        """With the temperatures that came on lines or rows of their own, each moved to the next sample."""
        if block.temperature_c is None and not self._has_temperature:
            return block
        celsius = np.append(np.full(self.count, np.nan) if block.temperature_c is None else block.temperature_c, np.nan)
        celsius[list(self._temperatures)] = list(self._temperatures.values())
        alone = np.isnan(block.values[:, 0])
        alone[alone] = np.isnan(block.values[alone]).all(axis=1) & ~np.isnan(celsius[:-1][alone])
        for at in np.flatnonzero(alone):
            celsius[at + 1] = celsius[at] if np.isnan(celsius[at + 1]) else celsius[at + 1]
        self._temperatures = {} if np.isnan(celsius[-1]) else {0: celsius[-1]}
        block = replace(block, temperature_c=celsius[:-1])
        return _blocks.rows(block, ~alone) if alone.any() else block

    def _start_afresh(self, capacity: int) -> None:
        self.table = np.empty((capacity, len(self._columns.index)))
        self.ticks = np.zeros(capacity, np.int64)
        self.count, self._days = 0, {0: self.day}
        if self._temperature_slot is not None:  # a row may end before its temperature
            self.table[:, self._temperature_slot] = np.nan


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
    """Cells as a table (rows, width), with a time of day in seconds NaN for an empty cell and infinity for text."""
    table = np.full((len(rows), width), np.nan)
    for at, row in enumerate(rows):
        for column, cell in enumerate(row[:width]):
            stamp = cells.stamp(cell, cells.is_time_of_day(cell))
            table[at, column] = sum(stamp) if stamp else np.inf
    return table


def with_time_of_day(columns: Columns, from_host: bool) -> Columns:
    return columns.changed(tick_s=1.0, tick_modulus=SECONDS_IN_A_DAY, clock="host" if from_host else "unknown")
