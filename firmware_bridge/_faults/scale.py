"""Faults of scale, which no dropping mends: signed counts read as unsigned, and a range that changes in mid-run."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge_ogmm.kernels import Array, Records, inlined, record_type, strict_loop
from firmware_bridge._columns.units import GRAVITY
from firmware_bridge._faults.triads import SensorAxes
from firmware_bridge._samples import InputFinding

# Of each stretch of rows only the first are summed up: these faults last, and so may be looked for cheaply.
STRETCH, _SUMMED = 512, 128
_NEAR_ZERO = 0.02  # of a jump from end to end: where its lower end lies
_FEWEST_WRAPS = 4
_TOP_OF_16_BITS = (0.9 * 2**16, 1.02 * 2**16)  # where a small negative count lands, allowing for rounded numbers
_FEWEST_STEPS = 8  # of one count, and of two, for the smallest step to be a count
_SAME_STEP = 0.1
_STEADY = 0.25  # the most spread, for the length of the mean, in a stretch that has a level
_HOLDS = 3  # stretches for which a new size must hold
# How near a ratio must be to a power of two. An uncalibrated sensor's gravity differs by some 5% between poses, and
# a spread is estimated from few rows.
_SAME_SIZE, _SAME_SPREAD = 0.1, 0.25
_MOST_OCTAVES = 4  # from ±125 to ±2000 °/s

SUMMARY = record_type(
    length=np.float64,  # of the mean
    spread=np.float64,  # about the mean, over all axes
    count_size=np.float64,  # 0 unless the steps are whole counts
    lowest=np.float64,
    highest_mean=np.float64,
    wraps=np.int64,  # jumps from one end of a range to the other
)


@inlined
def _count_size(rows: Array, first: int, last: int, smallest: float) -> float:
    ones = twos = 0
    for row in range(1, len(rows)):
        for column in range(first, last):
            step = abs(rows[row, column] - rows[row - 1, column])
            ones += abs(step - smallest) <= _SAME_STEP * smallest
            twos += abs(step - 2 * smallest) <= 2 * _SAME_STEP * smallest
        if min(ones, twos) >= _FEWEST_STEPS:
            return smallest
    return 0.0


@strict_loop
def _summarise(values: Array, first: int, last: int, span: float, summaries: Records) -> None:
    """One summary for each stretch of `values`, over its finite values in the columns from `first` to before `last`."""
    for index in range(len(summaries)):
        rows = values[index * STRETCH : index * STRETCH + _SUMMED]
        square, variance, smallest, lowest, highest_mean, wraps = 0.0, 0.0, math.inf, math.inf, -math.inf, 0
        for column in range(first, last):
            seen, origin, total, squares, before = 0, 0.0, 0.0, 0.0, math.nan
            for row in range(_SUMMED):
                value = rows[row, column]
                if math.isfinite(value):
                    origin = origin if seen else value
                    seen, total, squares = seen + 1, total + (value - origin), squares + (value - origin) ** 2
                    step = abs(value - before)
                    smallest, lowest = min(smallest, step if step > 0 else math.inf), min(lowest, value)
                    wraps += step >= span and min(value, before) <= _NEAR_ZERO * step
                    before = value
            shift = total / seen if seen else math.nan
            square, highest_mean = square + (origin + shift) ** 2, max(highest_mean, origin + shift)
            variance += squares / max(seen, 1) - shift**2
        summary = summaries[index]
        summary.length, summary.spread = math.sqrt(square), math.sqrt(abs(variance))
        summary.count_size = _count_size(rows, first, last, smallest) if smallest < math.inf else 0.0
        summary.lowest, summary.highest_mean, summary.wraps = lowest, highest_mean, wraps


class _Size(NamedTuple):
    """Something that a change of range multiplies by a power of two. So it does the `spread`, if that is given."""

    size: float
    spread: float
    stretch: int


class _Octaves:
    """Follows a size, and notes when it moves to a power of two times itself and stays there."""

    def __init__(self) -> None:
        self.now = 0  # octaves above the first size
        self.change: tuple[_Size, _Size] | None = None  # the last that led away from there
        self._settled: _Size | None = None
        self._new: _Size | None = None
        self._held = 0

    def follow(self, seen: _Size) -> None:
        if self._new and abs(seen.size / self._new.size - 1) <= _SAME_SIZE:
            self._held += 1
        else:
            self._new, self._held = seen, 1
        if self._held < _HOLDS:
            return
        if self._held == _HOLDS and self._settled and (octaves := _octaves_between(self._settled, seen)):
            self.now += octaves
            self.change = (self._settled, seen._replace(stretch=self._new.stretch)) if self.now else self.change
        self._settled = seen


def _octaves_between(old: _Size, new: _Size) -> int:
    octaves = round(math.log2(new.size) - math.log2(old.size))
    if abs(octaves) > _MOST_OCTAVES or abs(new.size / old.size / 2**octaves - 1) > _SAME_SIZE:
        return 0
    return octaves if abs(new.spread / 2**octaves - old.spread) <= _SAME_SPREAD * old.spread else 0


class _SensorScale:
    def __init__(self, triad: SensorAxes) -> None:
        self._triad, self._span = triad, triad.span
        self._stretches = self._wraps = self._at_the_top = 0
        self._is_signed = False
        self._level, self._count = _Octaves(), _Octaves()

    def add(self, values: Array) -> None:
        """Whole stretches."""
        summaries = np.empty(len(values) // STRETCH, SUMMARY)
        _summarise(values, self._triad.first, self._triad.first + len(self._triad.channels), self._span, summaries)
        for summary in summaries.tolist():
            self._judge(*summary)
            self._stretches += 1

    def _judge(self, length: float, spread: float, count: float, lowest: float, highest: float, wraps: int) -> None:
        self._is_signed |= lowest < 0
        self._wraps += wraps
        if count:
            self._count.follow(_Size(count, 0.0, self._stretches))
            self._at_the_top += highest >= self._span and _TOP_OF_16_BITS[0] < highest / count < _TOP_OF_16_BITS[1]
        if len(self._triad.channels) == 3 and 0 < spread < _STEADY * length < math.inf:
            # A gyro's mean also doubles when it turns twice as fast, but its noise does not.
            self._level.follow(_Size(length, spread if self._triad.is_gyro else 0.0, self._stretches))

    def findings(self, live: bool, rate_hz: float) -> Iterator[InputFinding]:
        name = self._triad.name
        if not self._is_signed and (self._wraps >= _FEWEST_WRAPS or self._at_the_top > self._stretches / 2):
            yield InputFinding(
                "unsigned",
                "caution",
                f"The {name} is never negative, and reads the top of its range where it should read just below "
                "zero: signed counts were probably read as unsigned.",
                "Have the firmware cast the two bytes to int16_t before it scales or prints them.",
                self._triad.channels,
            )
        elif change := self._range_change(name):
            what, followed = change
            assert followed.change
            old, new = followed.change
            yield InputFinding(
                "range_changed",
                "note" if live and not followed.now else "caution",
                f"{what} went from {old.size:.4g} to {new.size:.4g} after about {new.stretch * STRETCH / rate_hz:,.0f} "
                f"s of samples{'' if followed.now else ', and later back'}: its range probably changed, as it does "
                "when a dip in power resets the chip.",
                "Check the supply, have the firmware read the range register back, and fit each part on its own.",
                self._triad.channels,
            )

    def _range_change(self, name: str) -> tuple[str, _Octaves] | None:
        if change := self._level.change:
            # Without gravity in it, an accelerometer's mean is a bias, which may double for other reasons.
            if self._triad.is_gyro:
                return "The gyro's noise changed with its bias, which", self._level
            if self._triad.in_counts or any(abs(math.log2(side.size / GRAVITY)) < 0.5 for side in change):
                return "The gravity that the accelerometer reads", self._level
        return (f"The size of the {name}'s counts", self._count) if self._count.change else None


class ScaleWatch:
    """Looks at a stream in whole stretches, counted from its first row."""

    def __init__(self, triads: list[SensorAxes]) -> None:
        self._sensors = [_SensorScale(triad) for triad in triads]
        self._stretch, self._filled = np.empty((STRETCH, sum(len(triad.channels) for triad in triads))), 0

    def add(self, values: Array) -> None:
        """(n, channels)."""
        taken = min(len(values), STRETCH - self._filled)
        self._stretch[self._filled : self._filled + taken] = values[:taken]
        self._filled += taken
        if self._filled < STRETCH:
            return
        self._filled = (len(values) - taken) % STRETCH
        whole = np.require(values[taken : len(values) - self._filled], np.float64, ["C", "W"])
        for sensor in self._sensors:
            sensor.add(self._stretch)
            sensor.add(whole)
        self._stretch[: self._filled] = values[len(values) - self._filled :]

    def findings(self, live: bool, rate_hz: float) -> list[InputFinding]:
        return [finding for sensor in self._sensors for finding in sensor.findings(live, rate_hz)]
