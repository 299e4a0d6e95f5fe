"""A record as a series of means, with the temperature at each."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from calibrate._corrections.thermal.lag import lagged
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
_NEIGHBOURS = 9  # their median passes over the two edges of a knock, and follows a trend that only rises or falls


@dataclass(frozen=True)
class RowSeries:
    """Some rows of a record. The temperatures of those that were left out still reach the sensor, so they are kept."""

    all_times_s: Array
    all_degrees: Array
    resolution_c: float
    rows: NDArray[np.intp]  # those in use; each array below has an entry for each
    values: Array  # (rows, channels)
    samples: Array
    fresh: Mask  # a new constant begins here

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def times_s(self) -> Array:
        return self.all_times_s[self.rows]

    @property
    def degrees(self) -> Array:
        return self.all_degrees[self.rows]

    @property
    def spacing_s(self) -> float:
        return float(np.median(np.diff(self.times_s)))

    @property
    def stretches(self) -> NDArray[np.intp]:
        """Rows that share a constant share a number, from zero."""
        return np.cumsum(self.fresh) - 1

    def felt(self, lags_s: ArrayLike) -> Array:
        """The temperature of a sensor that lags: (rows,) for one lag, and (rows, lags) for several."""
        felt = lagged(self.all_times_s, self.all_degrees, np.array(lags_s, float, ndmin=1))[self.rows]
        return felt if np.ndim(lags_s) else felt[:, 0]

    def only(self, kept: Mask) -> Self:
        """A step at a row that goes passes to the next that stays."""
        fresh = np.diff(self.stretches[kept], prepend=-1) > 0
        return dataclasses.replace(
            self, rows=self.rows[kept], values=self.values[kept], samples=self.samples[kept], fresh=fresh
        )


def series_of(record: ThermalRecord, thermometer: ThermalRecord) -> RowSeries | None:
    """The rows whose temperature is known, or None if they are too few. The thermometer may be another stream's."""
    read_s, degrees = _temperatures(thermometer)
    rows = record.rows
    if len(rows) < FEWEST_ROWS or not len(read_s):
        return None
    times_s, outages = rows[:, TIMES] / rows[:, SAMPLES], rows[:, OUTAGES] > 0
    after = np.searchsorted(read_s, times_s)
    nearest_s = np.abs(read_s[np.clip([after - 1, after], 0, len(read_s) - 1)] - times_s).min(axis=0)
    series = RowSeries(
        all_times_s=times_s,
        all_degrees=np.interp(times_s, read_s, degrees),
        resolution_c=thermometer.resolution_c,
        rows=np.arange(len(rows)),
        values=rows[:, VALUES:] / rows[:, SAMPLES, None],
        samples=rows[:, SAMPLES],
        fresh=np.r_[True, outages[1:]],
    ).only((nearest_s <= _STALE_S) & ~outages)  # a row with an outage holds some of both sides
    return series if len(series) >= FEWEST_ROWS else None


def running_median(values: Array) -> Array:
    windows = sliding_window_view(np.pad(values, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    return np.sort(windows, axis=1)[:, _NEIGHBOURS // 2]


def _temperatures(record: ThermalRecord) -> tuple[Array, Array]:
    """Times and degrees. A coarse thermometer that stays at one step is right in the middle of its stay."""
    rows = record.rows[record.rows[:, READINGS] > 0]
    times_s, degrees = rows[:, READING_TIMES] / rows[:, READINGS], rows[:, DEGREES] / rows[:, READINGS]
    if len(rows) <= _NEIGHBOURS or not (step := record.resolution_c):
        return times_s, degrees
    movement = running_median(np.abs(np.gradient(degrees))) * _NEIGHBOURS
    sound = np.abs(degrees - running_median(degrees)) <= _STRAY_C + movement
    times_s, degrees = times_s[sound], degrees[sound]
    levels = np.round((degrees - record.latest_c) / step)
    stay = np.cumsum(np.diff(levels, prepend=levels[0]) != 0)
    middles = (np.bincount(stay, column) / np.bincount(stay) for column in (times_s, degrees))
    return times_s, np.clip(np.interp(times_s, *middles), degrees - step / 2, degrees + step / 2)
