"""The way in: samples are timed, cleared of non-finite rows, and laid out in cells for the guard."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_ogmm.codec import by_name, fill_records, shaped
from edge_ogmm.kernels import Array, Integers, Records, aligned_zeros, inner_loop, record_type

# A cell's flags: one bit for each channel that is absent from it, and these.
ABSENT, CLIPPED, OUTAGE = 0b111111, 1 << 6, 1 << 7

# Why rows are missing. All but LOST and RESET were received.
LOST, RESET, NOT_FINITE, BAD_STAMP, SKIPPED = range(5)

# A gap up to this long is closed, which moves K by less than the gap's share of the recording. No coefficient spans a
# longer one, as the sensor may have been switched off.
_LONGEST_CLOSED_S = 10.0
_FEW_PERIODS = 8  # at very low rates this many periods take its place
_LONGEST_BURST_S = 1.0  # stamps may run this far behind the samples, and catch up, without that being a gap
_BURST_DECAY = (
    0.002  # periods a sample: that allowance fades, or a slightly fast clock would build it up and hide losses
)
_LARGEST = 1e30  # beyond this a value is corruption, and its fourth power could overflow
_BUFFER_VALUES = 2**17  # about what fits the second-level cache
_MOST_GAPS = 4096  # in one call. A row makes at most two, and a cell has at most 256 rows

_CLOCK = record_type(
    origin=float,  # the stamp at time zero
    since_s=float,  # the next sample is due `ticks` periods after this
    ticks=float,
    latest_s=float,  # the latest stamp
    jump_s=float,  # a jump that is not yet confirmed
    kept_s=float,  # the end of the last row kept
    period_s=float,
    skip_s=float,
)
_CLOCK_1 = ("origin", "since_s", "ticks", "latest_s", "jump_s", "kept_s", "period_s", "skip_s")  # checkpoint version 1
_GAP = record_type(cause=int, start_s=float, end_s=float, rows=float)


class Staging:
    """`values[:, :size]` wait to be judged. Cell i began at spans[i, 0] and ended at spans[i, 1], in seconds."""

    def __init__(self, channels: int, rate_hz: float, cell: int, fewest_cells: int, skip_s: float) -> None:
        cells = max(_BUFFER_VALUES // channels // cell, 2 * fewest_cells)
        self.cell, self.size = cell, 0
        self.values = aligned_zeros((channels, cells * cell))
        self.spans, self.flags = np.zeros((cells + 1, 2)), np.zeros(cells + 1, np.int64)
        self._clock = np.array([(math.nan, 0.0, 0.0, math.nan, math.nan, math.nan, 1 / rate_hz, skip_s)], _CLOCK)
        self._missing = np.full(channels, cell)  # rows since each channel was last finite
        self._gaps = np.empty(_MOST_GAPS, _GAP)

    @property
    def now_s(self) -> float:
        """When the next sample is due."""
        clock = self._clock
        return float(clock["since_s"][0] + clock["ticks"][0] * clock["period_s"][0])

    @property
    def skip_s(self) -> float:
        return float(self._clock["skip_s"][0])

    def set_rate(self, rate_hz: float) -> None:
        clock = self._clock[0]
        clock["since_s"], clock["ticks"], clock["period_s"] = self.now_s, 0.0, 1 / rate_hz

    def interrupt(self, seconds: float) -> None:
        """Let time pass with no samples. Later stamps may count from anywhere."""
        clock = self._clock[0]
        clock.since_s, clock.ticks = self.now_s + seconds, 0.0
        clock.origin = clock.latest_s = clock.jump_s = math.nan
        self.flags[self.size // self.cell] |= OUTAGE

    def admit(
        self, rows: Array, stamps: Array, clipped: NDArray[np.bool_]
    ) -> tuple[int, list[tuple[int, float, float, float]]]:
        """Take the first of the (n, channels) rows, as many as fit; `stamps` and `clipped` are (n,) or empty.

        Returns how many were taken, and the gaps among them as (cause, start_s, end_s, rows).
        """
        rows = rows[: self.values.shape[1] - self.size]
        cells = self.values, self.spans, self.flags, self.cell
        self.size, taken, count = _admit(
            (rows, stamps, clipped), cells, self.size, self._clock, self._missing, self._gaps
        )
        return taken, self._gaps[:count].tolist()

    def release(self, cells: int) -> None:
        """Forget the first cells."""
        start = min(cells * self.cell, self.size)
        self.size -= start
        kept = self.size // self.cell + 1
        self.values[:, : self.size] = self.values[:, start : start + self.size]
        self.spans[:kept], self.flags[:kept] = self.spans[cells : cells + kept], self.flags[cells : cells + kept]
        self.flags[kept:] = 0

    def __deepcopy__(self, memo: dict[int, Any]) -> "Staging":
        """As the default, without copying the part of the buffer that is not in use."""
        twin = copy.copy(self)
        twin.values, twin._clock = np.empty_like(self.values), self._clock.copy()
        twin.values[:, : self.size] = self.values[:, : self.size]
        twin.spans, twin.flags, twin._missing = self.spans.copy(), self.flags.copy(), self._missing.copy()
        twin._gaps = np.empty_like(self._gaps)
        return twin

    def state(self) -> dict[str, Any]:
        cells = self.size // self.cell + 1
        return {
            "values": self.values[:, : self.size],
            "spans": self.spans[:cells],
            "flags": self.flags[:cells],
            "clock": by_name(self._clock),
            "missing": self._missing,
        }

    def load(self, state: dict[str, Any]) -> None:
        values = shaped(state["values"], len(self.values), None)
        self.size = values.shape[1]
        if self.size >= self.values.shape[1]:
            raise ValueError("more samples wait than the buffer holds")
        cells = self.size // self.cell + 1
        self.values[:, : self.size] = values
        self.spans[:cells] = shaped(state["spans"], cells, 2)
        self.flags[:cells] = shaped(state["flags"], cells, dtype=np.int64)
        fill_records(self._clock, state["clock"], _CLOCK_1)
        self._missing = shaped(state["missing"], len(self._missing), dtype=np.int64)


@inner_loop
def longest_closed_s(period_s: float) -> float:
    return max(_LONGEST_CLOSED_S, _FEW_PERIODS * period_s)


@inner_loop
def _admit(
    block: tuple[Array, Array, NDArray[np.bool_]],
    cells: tuple[Array, Array, Integers, int],
    size: int,
    clocks: Records,
    missing: Integers,
    gaps: Records,
) -> tuple[int, int, int]:
    """Returns the new size, the rows taken and the number of gaps. It stops before `gaps` could overflow."""
    rows, stamps, clipped = block
    values, spans, flags, cell = cells
    clock = clocks[0]
    period = clock.period_s
    count = row = size - size  # not a literal 0, for which the callees would be compiled a second time
    longest = longest_closed_s(period)
    while row < len(rows) and count + 2 * cell <= len(gaps):
        index, used = divmod(size, cell)
        take, due = min(cell - used, len(rows) - row), clock.since_s + clock.ticks * period
        if len(stamps) + len(clipped) == 0 and due >= clock.skip_s and _copy(rows, row, take, values, size):
            if used == 0:
                spans[index, 0] = due
            flags[index] |= OUTAGE * (due - clock.kept_s > longest)
            clock.ticks += take
            spans[index, 1] = clock.kept_s = clock.since_s + clock.ticks * period
            for channel in range(len(missing)):
                missing[channel] = 0
            row, size = row + take, size + take
            continue
        for at in range(row, row + take):
            due = clock.since_s + clock.ticks * period
            time, cause = _tell_time(stamps[at] if len(stamps) else np.nan, due, clock)
            flags[index] |= OUTAGE * (cause == RESET)
            if cause in (LOST, RESET):
                count = _note(gaps, count, cause, due, time, np.rint((time - due) / period))
            absent = fresh = 0
            for channel in range(len(missing)):
                values[channel, size] = rows[at, channel]
                missing[channel] = 0 if abs(rows[at, channel]) < _LARGEST else missing[channel] + 1
                absent |= (missing[channel] > 0) << channel
                fresh += 0 < missing[channel] <= cell
            # A row with a hole is dropped, unless the hole has lasted: then the other channels go on without that one.
            if time < clock.skip_s:
                count = _note(gaps, count, SKIPPED, time, time + period, 1.0)
            elif cause == BAD_STAMP or fresh or absent == (1 << len(missing)) - 1:
                count = _note(gaps, count, BAD_STAMP if cause == BAD_STAMP else NOT_FINITE, time, time + period, 1.0)
            else:
                if size == index * cell:
                    spans[index, 0] = time
                flags[index] |= absent | CLIPPED * (len(clipped) > 0 and clipped[at])
                flags[index] |= OUTAGE * (time - clock.kept_s > longest)
                spans[index, 1] = clock.kept_s = time + period
                size += 1
        row += take
    return size, row, count


@inner_loop
def _copy(rows: Array, row: int, take: int, values: Array, size: int) -> bool:
    """Copy rows into the buffer, transposed; say whether all were finite."""
    source, bad = rows[row : row + take], 0
    for channel in range(len(values)):
        target = values[channel, size : size + take]  # indices that start from zero need no check, so they vectorise
        for i in range(take):
            target[i] = source[i, channel]
            bad += not abs(source[i, channel]) < _LARGEST
    return bad == 0


@inner_loop
def _tell_time(stamp: float, due: float, clock: Any) -> tuple[float, int]:
    """Advance the clock by one row. Returns its time, and LOST, RESET or BAD_STAMP if that applies, else -1.

    A stamp that jumps is believed only once the next one agrees with it.
    """
    period = clock.period_s
    if not np.isfinite(stamp):
        clock.ticks += 1
        clock.latest_s += period
        return due, -1
    if np.isnan(clock.origin):
        clock.origin = stamp - due
    time, cause = stamp - clock.origin, -1
    longest = longest_closed_s(period)
    if time - clock.latest_s > longest or time - clock.latest_s < -_LONGEST_BURST_S:
        if not 0.0 <= time - clock.jump_s <= longest:
            clock.jump_s = time
            clock.ticks += 1
            return due, BAD_STAMP
        if time < clock.latest_s:
            clock.origin, time, cause = stamp - due, due, RESET
    if time - due > period / 2:
        cause = LOST
    allowance = min(max(due - time - _BURST_DECAY * period, 0.0), _LONGEST_BURST_S)
    clock.since_s, clock.ticks, clock.latest_s, clock.jump_s = time + allowance, 1.0, time, np.nan
    return time, cause


@inner_loop
def _note(gaps: Records, count: int, cause: int, start: float, end: float, rows: float) -> int:
    """Add a gap, or lengthen the last one if it has the same cause and ends here. Scattered holes make one, too."""
    reach = _LONGEST_CLOSED_S if cause == NOT_FINITE else (end - start) / max(rows, 1.0) / 2
    if count > 0 and gaps[count - 1].cause == cause and start - gaps[count - 1].end_s < reach:
        gaps[count - 1].end_s = end
        gaps[count - 1].rows += rows
        return count
    gap = gaps[count]
    gap.cause, gap.start_s, gap.end_s, gap.rows = cause, start, end, rows
    return count + 1
