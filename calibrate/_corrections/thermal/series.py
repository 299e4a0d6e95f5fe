"""A record as one axis's series: temperatures at the rows' times, without knocks, and parted at steps."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from calibrate._corrections.thermal.record import (
    DEGREES,
    OUTAGES,
    READING_TIMES,
    READINGS,
    SAMPLES,
    TIMES,
    VALUES,
    ThermalRecord,
)
from edge_ogmm.kernels import Array

Mask = NDArray[np.bool_]

FEWEST_ROWS = 24  # for a cubic, a lag and the size of the noise
_STALE_S = 300.0  # a temperature further than this from any reading is a guess
_STRAY_C = 5.0  # from its neighbours' median, beyond their own movement
_NEIGHBOURS = 9  # their median change is the trend: it passes over a knock's two edges
_JUMP, _JUMP_AFTER_CUT = 5.0, 3.0  # deviations; where something is known to have happened, less proof is needed
_HOLE, _LONG_HOLE = 1.75, 16.0  # usual spacings: a row is missing; so many are that anything may have happened
_SHORTEST_STRETCH = 4  # rows; fewer between two steps are motion
_MAD_TO_DEVIATION = 1.4826
_ROUNDING = 1e-12  # relative: what summing leaves of a constant


@dataclass(frozen=True)
class RowSeries:
    """Each array has an entry for each row."""

    times_s: Array
    degrees: Array
    values: Array  # (rows, channels)
    samples: Array
    fresh: Mask  # a new constant begins here

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def spacing_s(self) -> float:
        return float(np.median(np.diff(self.times_s)))

    @property
    def stretches(self) -> NDArray[np.intp]:
        """Rows that share a constant share a number, from zero."""
        return np.cumsum(self.fresh) - 1

    def only(self, kept: Mask) -> Self:
        """A step at a row that goes passes to the next that stays."""
        fresh = np.diff(self.stretches[kept], prepend=-1) > 0
        return type(self)(self.times_s[kept], self.degrees[kept], self.values[kept], self.samples[kept], fresh)


def series_of(record: ThermalRecord, thermometer: ThermalRecord) -> RowSeries | None:
    """The rows whose temperature is known, or None if they are too few. The thermometer may be another stream's."""
    read_s, degrees = _temperatures(thermometer)
    rows = record.rows
    if min(len(rows), FEWEST_ROWS * len(read_s)) < FEWEST_ROWS:
        return None
    times_s, fresh = rows[:, TIMES] / rows[:, SAMPLES], rows[:, OUTAGES] > 0
    after = np.searchsorted(read_s, times_s)
    nearest_s = np.abs(read_s[np.clip([after - 1, after], 0, len(read_s) - 1)] - times_s).min(axis=0)
    kept = (nearest_s <= _STALE_S) & ~fresh  # a row with an outage holds some of both sides
    fresh[0] = True
    values = rows[:, VALUES:] / rows[:, SAMPLES, None]
    series = RowSeries(times_s, np.interp(times_s, read_s, degrees), values, rows[:, SAMPLES], fresh).only(kept)
    return series if len(series) >= FEWEST_ROWS else None


def _temperatures(record: ThermalRecord) -> tuple[Array, Array]:
    """Times and degrees. A coarse thermometer that stays at one step is right in the middle of its stay."""
    rows = record.rows[record.rows[:, READINGS] > 0]
    times_s, degrees = rows[:, READING_TIMES] / rows[:, READINGS], rows[:, DEGREES] / rows[:, READINGS]
    if len(rows) <= _NEIGHBOURS or not (step := record.resolution_c):
        return times_s, degrees
    movement = _running_median(np.abs(np.gradient(degrees))) * _NEIGHBOURS
    sound = np.abs(degrees - _running_median(degrees)) <= _STRAY_C + movement
    times_s, degrees = times_s[sound], degrees[sound]
    stay = (
        np.cumsum(np.diff(np.round((degrees - rows[0, DEGREES] / rows[0, READINGS]) / step), prepend=np.inf) != 0) - 1
    )
    middles = (np.bincount(stay, column) / np.bincount(stay) for column in (times_s, degrees))
    return times_s, np.clip(np.interp(times_s, *middles), degrees - step / 2, degrees + step / 2)


def at_rest(series: RowSeries, unexplained: Array) -> RowSeries | None:
    """Without the rows around a jump, and with a new constant wherever the level did not come back.

    `unexplained`, (rows, k), is searched for jumps; one in any column counts, as a tilt moves several axes.
    """
    jumps = _jumps(series, unexplained) > _JUMP
    kept = ~(np.r_[jumps, False] | np.r_[False, jumps])
    if kept.sum() < FEWEST_ROWS:
        return None
    calm = series.only(kept)
    holes = np.diff(calm.times_s) / series.spacing_s
    steps = (holes > _LONG_HOLE) | ((holes > _HOLE) & (_jumps(calm, unexplained[kept]) > _JUMP_AFTER_CUT))
    calm = dataclasses.replace(calm, fresh=calm.fresh | np.r_[True, steps])
    calm = calm.only(np.bincount(calm.stretches)[calm.stretches] >= _SHORTEST_STRETCH)
    return calm if np.count_nonzero(~calm.fresh) >= FEWEST_ROWS else None


def _jumps(series: RowSeries, columns: Array) -> Array:
    """(rows − 1,): how far each change is from its neighbours' trend, in robust deviations, in the worst column."""
    gaps_s = np.diff(series.times_s)
    # A row with few samples is noisier, and over a hole the bias wanders further.
    scarcity = np.median(series.samples) * (1 / series.samples[1:] + 1 / series.samples[:-1]) / 2
    allowance = np.sqrt(np.maximum(scarcity, 1) * np.maximum(gaps_s / series.spacing_s / _SHORTEST_STRETCH, 1))
    worst = np.zeros(len(gaps_s))
    for column in columns.T:
        slopes = np.diff(column) / gaps_s
        sizes = np.abs(slopes - _running_median(slopes)) * gaps_s / allowance
        # The zeros are rows that are their own median, or a quiet channel between two of its counts.
        moved = sizes[sizes > _ROUNDING * np.abs(column).max()]
        if len(moved):
            worst = np.maximum(worst, sizes / (_MAD_TO_DEVIATION * np.median(moved)))
    return np.where(series.fresh[1:], 0.0, worst)


def _running_median(values: Array) -> Array:
    windows = sliding_window_view(np.pad(values, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    return np.sort(windows, axis=1)[:, _NEIGHBOURS // 2]
