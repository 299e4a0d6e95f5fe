"""Corrected blocks as one CSV table in the order of time, in memory that does not grow with their length."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from calibrate._common.errors import UsageError
from calibrate._corrections.correction import COMPENSATED_MARK, TRIADS
from calibrate._corrections.corrector import PATIENCE_S, CorrectedReader
from calibrate._corrections.csv_kernel import csv_rows
from calibrate._corrections.spool import BlockSpool
from edge_ogmm.kernels import Array
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS

_log = logging.getLogger(__name__)
_UNITS = dict.fromkeys(TRIADS["gyroscope"], "rad/s") | dict.fromkeys(TRIADS["accelerometer"], "m/s^2")


@dataclass
class _Lane:
    """A stream's samples that are not written yet: a part of one block as rows of the table, and the blocks after."""

    spool: BlockSpool
    rows: Array


class CsvTable:
    """Sensors on separate clocks get rows of their own, and share one where their times are equal."""

    def __init__(self, blocks: CorrectedReader, file: IO[bytes], scratch: Path | None) -> None:
        self._blocks, self._file, self._scratch = blocks, file, scratch
        self._lanes: dict[tuple[str, ...], _Lane] = {}
        self._units: dict[str, str] = {}
        self._has_temperature = self._has_warned = False
        self._columns: list[str] = []  # empty until the header is written
        self.rows = 0

    def write(self) -> None:
        with contextlib.ExitStack() as stack:
            for block in filter(lambda block: len(block.values), self._blocks):
                if block.channels not in self._lanes:
                    spool = stack.enter_context(contextlib.closing(BlockSpool(self._scratch)))
                    self._lanes[block.channels] = _Lane(spool, np.empty((0, 0)))
                self._admit(block)
                if self._columns or self._knows_columns(block):
                    self._write_rows(ended=False)
            self._write_rows(ended=True)

    def _admit(self, block: Block) -> None:
        units = {name: "raw" if name in block.raw_channels else _UNITS[name] for name in block.channels}
        has_temperature = block.temperature_c is not None
        if any(self._units.get(name, None if self._columns else unit) != unit for name, unit in units.items()):
            raise UsageError(
                f"{' '.join(units)} began, or changed their unit, after {block.times_s[0]:.0f} s, which one table "
                "cannot hold: correct each part of the recording on its own"
            )
        if self._columns and has_temperature and not self._has_temperature and not self._has_warned:
            self._has_warned = True
            _log.warning("the temperature began only after %.0f s, so it has no column", block.times_s[0])
        self._has_temperature |= has_temperature and not self._columns
        self._units |= units
        self._lanes[block.channels].spool.push(block)

    def _knows_columns(self, newest: Block) -> bool:
        both_sensors = all(self._units.keys() & set(axes) for axes in TRIADS.values())
        if both_sensors and self._has_temperature:
            return True
        # The other sensor may be in a later file, or later in this one. A pipe or a port cannot be waited out.
        return (both_sensors or self._blocks.progress()[1] is None) and newest.times_s[-1] > PATIENCE_S

    def _write_rows(self, ended: bool) -> None:
        if not self._columns:
            self._columns = [name for name in CHANNELS if name in self._units]
            names = ["t [s]", *(f"{name} [{self._units[name]}]" for name in self._columns)]
            if self._has_temperature:
                names.append(
                    "temperature [degC]" + (f" {COMPENSATED_MARK}" if self._blocks.corrector.compensates else "")
                )
            self._file.write(f"{','.join(names)}\n".encode())
        for table in self._tables(ended):
            self._file.write(csv_rows(table))
            self.rows += len(table)

    def _tables(self, ended: bool) -> Iterator[Array]:
        """The rows that no sample still to come can precede."""
        while True:
            for lane in self._lanes.values():
                if not len(lane.rows) and lane.spool.first:
                    lane.rows = self._as_rows(lane.spool.pop())
            lanes = [lane for lane in self._lanes.values() if len(lane.rows)]
            if not lanes or (len(lanes) < len(self._lanes) and not ended):
                return
            until_s, parts = min(lane.rows[-1, 0] for lane in lanes), []
            for lane in lanes:
                count = np.count_nonzero(~(lane.rows[:, 0] > until_s))
                parts.append(lane.rows[:count])
                lane.rows = lane.rows[count:]
            yield _merged(parts)

    def _as_rows(self, block: Block) -> Array:
        rows = np.full((len(block.values), 1 + len(self._columns) + self._has_temperature), np.nan)
        rows[:, 0] = np.round(block.times_s, 9)  # as they are written, so that times which look equal are
        rows[:, [1 + self._columns.index(name) for name in block.channels]] = block.values
        if self._has_temperature and block.temperature_c is not None:
            rows[:, -1] = block.temperature_c
        return rows


def _merged(parts: list[Array]) -> Array:
    if len(parts) == 1:
        return parts[0]
    rows, lanes = np.concatenate(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    order = np.argsort(rows[:, 0], kind="stable")
    rows, lanes = rows[order], lanes[order]
    shares = (np.diff(rows[:, 0]) == 0) & (np.diff(lanes) != 0)
    return np.fmax.reduceat(rows, np.flatnonzero(np.r_[True, ~shares]))  # fmax prefers a number to NaN
