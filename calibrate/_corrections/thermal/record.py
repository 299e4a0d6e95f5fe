"""One stream's recent past as a bounded table of means. Cells of a few seconds are kept or cut, and add up to rows."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from edge_ogmm import codec
from edge_ogmm.kernels import Array, Records, record_type, strict_loop

CELL_S = 4.0  # a knock costs one or two, and a 1 Hz log still has a spread within each
_ENOUGH_ROWS = 512  # to draw any sweep; at this many they are merged in pairs, until they are as wide as may be
_MOST_CELLS = 16  # in a row: 64 s still follows the cycle of an air conditioner
_MOST_ROWS = 1536  # 27 hours of the widest: a day and a night
COLDEST_C, HOTTEST_C = -70.0, 180.0  # beyond any IMU's rating, so a reading outside is an error code

# A row is a vector of sums, so that rows merge by addition. From VALUES on there is one for each channel.
# SQUARES is of all channels' deviations from a line in each cell, and FREEDOM counts them.
SAMPLES, TIMES, READINGS, READING_TIMES, DEGREES, OUTAGES, SQUARES, FREEDOM, VALUES = range(9)

_LOUD = 16.0  # times the usual variance: noise gets there in fewer than one cell in 10⁴, even with three samples
_LEAST_FREEDOM = 2  # a variance from less is too often next to nothing
_FORGETTING = 1 / 16  # the usual variance follows about a minute
_GROWING_USED = 1.002  # at each loud cell: five times the noise is usual after 15 minutes, and motion not for hours
# A reading further than this from the one before is a fault of the bus. If it lasts, another recording has begun.
LEAP_C, _FASTEST_C_PER_S = 5.0, 0.5
_OFF_THE_EDGE_S = 3.1e-4  # no round rate puts a sample on a cell's edge, where rounding would choose its cell

_CURSOR = record_type(
    cell=np.int64,  # the open one, counted from time zero
    cells_a_row=np.int64,
    rows=np.int64,
    clipped=np.int64,  # samples, in the open cell
    cut=np.int64,  # samples, ever
    now_s=np.float64,
    degrees=np.float64,  # the thermometer's latest reading; NaN before the first
    read_s=np.float64,
    leapt_s=np.float64,  # since when its readings have been doubted; infinite if they are not
    resolution_c=np.float64,  # its smallest change; infinite before the first
)
_AXIS = record_type(
    first=np.float64,  # of the open cell; deviations from it keep their digits beside gravity
    squares=np.float64,
    moment=np.float64,  # the sum of each deviation times its sample's number
    last=np.float64,
    resolution=np.float64,
    usual=np.float64,  # variance within a cell; negative before the first
)


class ThermalRecord:
    """Any split of the samples gives the same bits."""

    def __init__(self, channels: tuple[str, ...], raw: tuple[str, ...]) -> None:
        self.channels, self.raw = channels, raw
        self._cursor = np.array([(0, 1, 0, 0, 0, 0.0, np.nan, 0.0, np.inf, np.inf)], _CURSOR)
        self._axes = np.array([(0.0, 0.0, 0.0, np.nan, np.inf, -1.0)] * len(channels), _AXIS)
        self._cell = np.zeros(VALUES + len(channels))
        self._table = np.zeros((_MOST_ROWS, len(self._cell)))

    @property
    def rows(self) -> Array:
        """(rows, VALUES + channels), in order of time. Where nothing was kept there is no row."""
        return self._table[: self._cursor["rows"][0]]

    @property
    def row_s(self) -> float:
        return CELL_S * int(self._cursor["cells_a_row"][0])

    @property
    def now_s(self) -> float:
        return float(self._cursor["now_s"][0])

    @property
    def samples_cut(self) -> int:
        return int(self._cursor["cut"][0])

    @property
    def resolution_c(self) -> float:
        """The thermometer's smallest change, or zero if it has never changed."""
        return float(np.nan_to_num(self._cursor["resolution_c"][0], posinf=0.0))

    @property
    def resolutions(self) -> Array:
        """The same for each channel."""
        return np.nan_to_num(self._axes["resolution"], posinf=0.0)

    @property
    def latest_c(self) -> float:
        return float(self._cursor["degrees"][0])

    @property
    def has_thermometer(self) -> bool:
        return not np.isnan(self.latest_c)

    def readings(self) -> tuple[Array, Array]:
        """The thermometer's mean times and degrees, in the rows that have any."""
        rows = self.rows[(self.rows[:, READINGS] > 0) & (self.rows[:, OUTAGES] == 0)]
        return rows[:, READING_TIMES] / rows[:, READINGS], rows[:, DEGREES] / rows[:, READINGS]

    def quiet_rows(self) -> NDArray[np.bool_]:
        """With hindsight. Motion that was there from the start, or lasted for hours, has seemed usual to its cells."""
        variances = self.rows[:, SQUARES] / np.maximum(self.rows[:, FREEDOM], 1)
        if not (measured := self.rows[:, FREEDOM] >= _LEAST_FREEDOM).any():
            return ~measured
        usual = np.maximum(np.quantile(variances[measured], 0.25), self.resolutions @ self.resolutions / 12)
        return ~measured | (variances <= _LOUD * usual)

    def absorb(self, times_s: Array, values: Array, degrees: Array, clipped: NDArray[np.bool_]) -> int:
        """Add samples, and return how many. Fewer than all means that the table is full, and must be cleared."""
        done = 0
        while True:
            widest = self._cursor["cells_a_row"][0] == _MOST_CELLS
            table = self._table if widest else self._table[:_ENOUGH_ROWS]
            done = _gather(times_s, values, degrees, clipped, done, self._cursor, self._axes, self._cell, table)
            if done == len(times_s) or widest:
                return done
            self._coarsen()

    def mark_outage(self) -> None:
        self._cell[OUTAGES] = 1.0

    def clear(self) -> None:
        self._table[:] = 0.0
        self._cursor["rows"] = 0

    def _coarsen(self) -> None:
        self._cursor["cells_a_row"] *= 2
        places = _place(self.rows[:, TIMES] / self.rows[:, SAMPLES], self.row_s)
        merged = np.add.reduceat(self.rows, np.flatnonzero(np.diff(places, prepend=-np.inf)))
        self.clear()
        self._table[: len(merged)] = merged
        self._cursor["rows"] = len(merged)

    def state(self) -> dict[str, Any]:
        parts = {"cursor": codec.by_name(self._cursor), "axes": codec.by_name(self._axes)}
        return {"channels": self.channels, "raw": self.raw, "cell": self._cell, "rows": self.rows, **parts}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        self = cls(tuple(state["channels"]), tuple(state["raw"]))
        codec.fill_records(self._cursor, state["cursor"])
        codec.fill_records(self._axes, state["axes"])
        self._cell[:] = codec.shaped(state["cell"], len(self._cell))
        rows = codec.shaped(state["rows"], int(self._cursor["rows"][0]), len(self._cell))
        self._table[: len(rows)] = rows
        if not (
            self._cursor["cells_a_row"][0] in 2 ** np.arange(_MOST_CELLS.bit_length())
            and (len(rows) <= _ENOUGH_ROWS or self.row_s == _MOST_CELLS * CELL_S)
            and np.isfinite([*rows.ravel(), *self._cell, self.now_s]).all()
            and (rows[:, SAMPLES] > 0).all()
            and (np.diff(rows[:, TIMES] / rows[:, SAMPLES]) > 0).all()
        ):
            raise ValueError("the record of temperatures is impossible")
        return self


def _place(times_s: Array, width_s: float) -> Array:
    return np.floor((times_s + _OFF_THE_EDGE_S) / width_s)


@strict_loop
def _gather(
    times_s: Array,
    values: Array,
    degrees: Array,
    clipped: NDArray[np.bool_],
    start: int,
    cursors: Records,
    axes: Records,
    cell: Array,
    table: Array,
) -> int:
    """Take the samples from `start` on, until the table is full. Returns the first that was not taken."""
    cursor = cursors[0]
    for i in range(start, len(times_s)):
        time_s = max(times_s[i], cursor.now_s)
        index = int((time_s + _OFF_THE_EDGE_S) / CELL_S)
        if index != cursor.cell:
            if cell[SAMPLES] and not _close(cursors, axes, cell, table):
                return i
            cursor.cell = index
        cursor.now_s = time_s
        _read_thermometer(time_s, degrees[i], cursors, cell)
        size = 0.0
        for c in range(len(axes)):
            size += abs(values[i, c])
        if not size < 1e15:  # also NaN
            cursor.cut += 1
            continue
        for c in range(len(axes)):
            axis, value = axes[c], values[i, c]
            if not cell[SAMPLES]:
                axis.first, axis.squares, axis.moment = value, 0.0, 0.0
            axis.squares += (value - axis.first) ** 2
            axis.moment += (value - axis.first) * cell[SAMPLES]
            if 0.0 < abs(value - axis.last) < axis.resolution:
                axis.resolution = abs(value - axis.last)
            axis.last = value
            cell[VALUES + c] += value
        cell[SAMPLES] += 1.0
        cell[TIMES] += time_s
        cursor.clipped += clipped[i]
    return len(times_s)


@strict_loop
def _read_thermometer(time_s: float, degrees: float, cursors: Records, cell: Array) -> None:
    cursor = cursors[0]
    change = abs(degrees - cursor.degrees)
    if not COLDEST_C < degrees < HOTTEST_C:
        return
    if change > LEAP_C + _FASTEST_C_PER_S * (min(time_s, cursor.leapt_s) - cursor.read_s):
        cursor.leapt_s = min(time_s, cursor.leapt_s)
        if time_s - cursor.leapt_s < CELL_S:
            return
        cell[OUTAGES] = 1.0
    elif 0.0 < change < cursor.resolution_c:
        cursor.resolution_c = change
    cursor.degrees, cursor.read_s, cursor.leapt_s = degrees, time_s, np.inf
    cell[READINGS] += 1.0
    cell[READING_TIMES] += time_s
    cell[DEGREES] += degrees


@strict_loop
def _close(cursors: Records, axes: Records, cell: Array, table: Array) -> bool:
    """Add the open cell to its row, or cut it if it shook. False, with nothing changed, if there is no room."""
    cursor, count = cursors[0], cell[SAMPLES]
    last = table[max(cursor.rows - 1, 0)]
    place = cursor.cell // cursor.cells_a_row
    opens = (
        not cursor.rows or place > int((last[TIMES] / last[SAMPLES] + _OFF_THE_EDGE_S) / CELL_S) // cursor.cells_a_row
    )
    if opens and cursor.rows == len(table):
        return False
    quiet = not cursor.clipped
    for c in range(len(axes) if count > 2 else 0):
        axis = axes[c]
        total = cell[VALUES + c] - count * axis.first
        ramp = 12 * (axis.moment - total * (count - 1) / 2) ** 2 / (count**3 - count)  # which a quick sweep gives too
        variance = max(axis.squares - total**2 / count - ramp, 0.0) / (count - 2)
        cell[SQUARES] += variance * (count - 2)
        limit = _LOUD * max(axis.usual, axis.resolution**2 / 12)
        if axis.usual < 0:
            axis.usual = variance
        elif variance > limit:
            axis.usual, quiet = limit / _LOUD * _GROWING_USED, False
        else:
            axis.usual += _FORGETTING * (variance - axis.usual)
    cell[FREEDOM] = max(count - 2, 0.0)
    if quiet:
        cursor.rows += opens
        for k in range(len(cell)):
            table[cursor.rows - 1, k] += cell[k]
    else:
        cursor.cut += int(count)
    for k in range(len(cell)):
        if quiet or k != OUTAGES:  # an outage waits for the next cell that is kept
            cell[k] = 0.0
    cursor.clipped = 0
    return True
