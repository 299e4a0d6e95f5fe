"""The work on each sample: cells of a few seconds are summed, then kept or cut, and add up to the rows of a table."""

import numpy as np
from numpy.typing import NDArray

from edge_ogmm.kernels import Array, Records, record_type, strict_loop

CELL_S = 4.0  # a knock costs one or two, and a 1 Hz log still has a spread within each
COLDEST_C, HOTTEST_C = -70.0, 180.0  # beyond any IMU's rating, so a reading outside is an error code

# A row is a vector of sums, so that rows merge by addition. From VALUES on there is one for each channel.
# SQUARES is of all channels' deviations from a line in each cell, and FREEDOM counts them.
SAMPLES, TIMES, READINGS, READING_TIMES, DEGREES, OUTAGES, SQUARES, FREEDOM, VALUES = range(9)

LOUD = 16.0  # times the usual variance: noise gets there in fewer than one cell in 10⁴, even with three samples
_LARGEST = 1e15  # of a sample: beyond any count, and its square still sums
_FORGETTING = 1 / 16  # the usual variance follows about a minute
_GROWING_USED = 1.002  # at each loud cell: five times the noise is usual after 15 minutes, and motion not for hours
# A reading further than this from the one before is a fault of the bus. If it lasts, another recording has begun.
LEAP_C, _FASTEST_C_PER_S = 5.0, 0.5
OFF_THE_EDGE_S = 3.1e-4  # no round rate puts a sample on a cell's edge, where rounding would choose its cell

CURSOR = record_type(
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
AXIS = record_type(
    first=np.float64,  # of the open cell; deviations from it keep their digits beside gravity
    squares=np.float64,
    moment=np.float64,  # the sum of each deviation times its sample's number
    last=np.float64,
    resolution=np.float64,
    usual=np.float64,  # variance within a cell; negative before the first
)


@strict_loop
def gather(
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
        index = int((time_s + OFF_THE_EDGE_S) / CELL_S)
        if index != cursor.cell:
            if cell[SAMPLES] and not _close(cursors, axes, cell, table):
                return i
            cursor.cell = index
        cursor.now_s = time_s
        _read_thermometer(time_s, degrees[i], cursors, cell)
        size = 0.0
        for c in range(len(axes)):
            size += abs(values[i, c])
        if not size < _LARGEST:  # also NaN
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
        not cursor.rows or place > int((last[TIMES] / last[SAMPLES] + OFF_THE_EDGE_S) / CELL_S) // cursor.cells_a_row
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
        limit = LOUD * max(axis.usual, axis.resolution**2 / 12)
        if axis.usual < 0:
            axis.usual = variance
        elif variance > limit:
            axis.usual, quiet = limit / LOUD * _GROWING_USED, False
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
