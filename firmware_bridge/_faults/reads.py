"""Mark each row of a stream as a good, a failed or a torn read."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from edge_ogmm.kernels import Array, Records, inlined, strict_loop
from firmware_bridge._faults.failed import PATTERNS, is_alike, judge_alike, repeats
from firmware_bridge._faults.state import AXIS, FAILED, FAILED_OR_ZEROED, GOOD, PATTERN, REACH, SENSOR, TORN
from firmware_bridge._faults.torn import deviation, follow_axis, is_noise
from firmware_bridge._faults.triads import SensorAxes
from firmware_bridge._samples import GYRO_CHANNELS, InputFinding

Marks = NDArray[np.uint8]

_ROWS_AT_ONCE = 4096  # their copy stays in the processor's cache
_LEARN_EVERY = 7  # of the quiet rows, which is enough and cheap. A prime, since samples may come twice or four times
_LASTING = 1000  # rows that fail one after another, for it to be no hiccup
_ABOUT_256 = (230, 282)  # the smallest step is a count only to within the rounding of the numbers


@inlined
def _is_suspect(values: Array, row: int, sensors: Records, axes: Records) -> bool:
    """Whether the row cannot be marked without those that follow."""
    for sensor in sensors:
        if sensor.width == 3 and is_alike(values, row, sensor.first) and not repeats(values, row, sensor.first):
            return True
        for column in range(sensor.first, sensor.first + sensor.width):
            sigma = deviation(axes[column].scatter, sensor.count_size)
            if math.isfinite(values[row, column]) and not is_noise(values[row, column] - axes[column].level, sigma):
                return True
    return False


@inlined
def _is_quiet(values: Array, row: int, axes: Records) -> bool:
    column = 0  # a loop that can stop early is not vectorised, which for six values is slower
    while column < len(axes) and abs(values[row, column] - axes[column].level) <= axes[column].limit:
        column += 1
    return column == len(axes)


@strict_loop
def _follow(values: Array, row: int, sensors: Records, axes: Records) -> int:
    """Learn from a row that did not fail, and return its mark."""
    mark = GOOD
    for index in range(len(sensors)):
        sensor = sensors[index]
        count_size = sensor.count_size
        for column in range(sensor.first, sensor.first + sensor.width):
            if math.isfinite(values[row, column]) and follow_axis(values, row, column, sensors, index, axes):
                mark = TORN
            step = abs(values[row, column] - values[max(0, row - 1), column])
            count_size = min(count_size, step if step > 0 else math.inf)
        sensor.count_size = count_size
    return mark


@strict_loop
def _mark_rows(
    values: Array, marks: Marks, offset: int, final: bool, sensors: Records, axes: Records, patterns: Records
) -> int:
    """Mark the last `len(marks)` rows of `values`, whose first has the number `offset`. Returns how many it could."""
    start = len(values) - len(marks)
    for row in range(start, len(values)):
        if not final and row + REACH >= len(values) and _is_suspect(values, row, sensors, axes):
            return row - start
        mark = GOOD
        for index in range(len(sensors) - 1, -1, -1):  # the accelerometer first: gravity makes it the surer witness
            sensor = sensors[index]
            if mark != GOOD or sensor.width < 3 or not is_alike(values, row, sensor.first):
                sensor.run_mark = GOOD
            elif not repeats(values, row, sensor.first):
                sensor.run_mark = judge_alike(values, row, offset, sensors, index, patterns[index])
            if sensor.run_mark != GOOD:
                mark, sensor.failed_value = sensor.run_mark, values[row, sensor.first]
        if mark == GOOD and ((offset + row) % _LEARN_EVERY == 0 or not _is_quiet(values, row, axes)):
            mark = _follow(values, row, sensors, axes)
        marks[row - start] = mark
    return len(marks)


class ReadMarker:
    """The marks depend on the rows alone, and not on how they are split, except that `final` cuts the view ahead."""

    def __init__(self, triads: list[SensorAxes], first_rows: Array) -> None:
        """`first_rows` (n, channels) are a rehearsal, so that a fault is known from the first row on."""
        self._triads = triads
        self._sensors = np.zeros(len(triads), SENSOR)
        for sensor, triad in zip(self._sensors, triads, strict=True):
            sensor["first"], sensor["width"] = triad.first, len(triad.channels)
            sensor["is_gyro"], sensor["span"] = triad.is_gyro, triad.span
            sensor["count_size"], sensor["failed_value"] = math.inf, math.nan
        self._axes = np.zeros(first_rows.shape[1], AXIS)
        self._patterns = np.zeros((len(triads), PATTERNS), PATTERN)
        self._axes["level"] = self._patterns["x"] = math.nan
        self._rewind()
        self.mark(first_rows[::-1], final=True)  # backwards, which leaves the levels where the stream begins
        self._rewind()

    def _rewind(self) -> None:
        self._sensors["run_mark"], self._patterns["last_row"] = GOOD, 0
        self._rows = np.empty((0, len(self._axes)))  # the last that were marked, then those that wait
        self._waiting = self._marked = self._failing = 0
        self._totals = np.zeros(TORN + 1, np.int64)

    def mark(self, values: Array, final: bool) -> Marks:
        """Take more rows, and return the marks of the next ones in line. With `final`, none is left waiting."""
        starts = range(0, max(1, len(values)), _ROWS_AT_ONCE)
        marks = [self._mark(values[at : at + _ROWS_AT_ONCE], final and at == starts[-1]) for at in starts]
        return marks[0] if len(marks) == 1 else np.concatenate(marks)

    def _mark(self, values: Array, final: bool) -> Marks:
        rows = np.concatenate([self._rows, values], out=np.empty((len(self._rows) + len(values), len(self._axes))))
        marks = np.empty(self._waiting + len(values), np.uint8)
        past = len(rows) - len(marks)
        done = _mark_rows(rows, marks, self._marked - past, final, self._sensors, self._axes, self._patterns)
        self._rows = rows[max(0, past + done - REACH) :].copy()
        self._waiting, self._marked, marks = len(marks) - done, self._marked + done, marks[:done]
        if marks.any():
            self._totals += np.bincount(marks, minlength=len(self._totals))
            good = np.flatnonzero(marks == GOOD)
            self._failing = done - 1 - int(good[-1]) if len(good) else self._failing + done
        elif done:
            self._failing = 0
        return marks

    def findings(self) -> Iterator[InputFinding]:
        if failed := int(self._totals[FAILED] + self._totals[FAILED_OR_ZEROED]):
            yield self._failed_finding(failed)
        if torn := int(self._totals[TORN]):
            index = int(np.argmax(self._sensors["torn_dropped"] > 0))
            sensor, name = self._sensors[index], self._triads[index].name
            size = sensor["torn_dropped"]
            counted = _ABOUT_256[0] < size / sensor["count_size"] < _ABOUT_256[1]
            yield InputFinding(
                "torn_reads",
                "note",
                f"Torn reads were dropped: {self._tally(torn)}. The {name} has lone spikes that all measure "
                f"{size:.3g}, which is 256 counts{'' if counted else f' if a count is {size / 256:.3g}'}: the high "
                "byte of one sample with the low byte of the next.",
                "Read all bytes of a sample in one burst, or switch on block data update (BDU).",
            )

    def _failed_finding(self, failed: int) -> InputFinding:
        index = np.flatnonzero(~np.isnan(self._sensors["failed_value"]))[-1]
        value, name = self._sensors["failed_value"][index], self._triads[index].name
        reason = (
            f"Failed reads were dropped: {self._tally(failed)}. In them the {name} gave {value + 0.0:.4g} on all three "
            "axes, as a bus does that answers with -1, 0 or full scale."
        )
        remedy = "Check the wiring, the pull-ups and the bus speed, and have the firmware test each read's status."
        if self._failing >= _LASTING:
            return InputFinding("failed_reads", "caution", f"{reason} The last {self._failing:,} all failed.", remedy)
        if self._totals[FAILED_OR_ZEROED] > self._totals[FAILED]:
            doubt = "If instead the firmware sets small rates to zero, the gyro's noise comes out too high."
            return InputFinding("failed_reads", "caution", f"{reason} {doubt}", remedy, GYRO_CHANNELS)
        return InputFinding("failed_reads", "note", reason, remedy)

    def _tally(self, rows: int) -> str:
        return f"{rows:,} of {self._marked:,}"
