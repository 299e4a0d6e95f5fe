"""A record as a series of means, with the temperature at each."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibrate._corrections.thermal.cells import LEAP_C, OUTAGES, SAMPLES, TIMES, VALUES
from calibrate._corrections.thermal.lag import lagged
from calibrate._corrections.thermal.record import ThermalRecord
from calibrate._corrections.thermal.smoothing import smoothed
from calibrate._corrections.thermal.thermometer import Mask, temperatures_at
from edge_ogmm.kernels import Array

FEWEST_ROWS = 24  # for a cubic, a lag and the size of the noise
_SETTLED_S = 1e6  # taken to have passed between two recordings


@dataclass(frozen=True)
class RowSeries:
    """Some rows of a record. The temperatures of those that were left out still reach the sensor, so they are kept."""

    all_times_s: Array
    all_degrees: Array
    all_gaps_s: Array  # between those, as the sensor felt them
    resolution_c: float
    resolutions: Array  # (channels,): the smallest change of each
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

    @property
    def warming_c_per_s(self) -> Array:
        """Smoothed, and measured within stretches alone."""
        within = ~self.fresh[1:]
        rates = (np.diff(self.degrees) / np.diff(self.times_s))[within]
        return np.interp(self.times_s, self.times_s[1:][within], smoothed(rates))

    def felt(self, lags_s: ArrayLike) -> Array:
        """The temperature of a sensor that lags: (rows,) for one lag, and (rows, lags) for several."""
        felt = lagged(self.all_gaps_s, self.all_degrees, np.array(lags_s, float, ndmin=1))[self.rows]
        return felt if np.ndim(lags_s) else felt[:, 0]

    def of(self, channels: list[int]) -> Self:
        return dataclasses.replace(self, resolutions=self.resolutions[channels], values=self.values[:, channels])

    def only(self, kept: Mask) -> Self:
        """A step at a row that goes passes to the next that stays."""
        fresh = np.diff(self.stretches[kept], prepend=-1) > 0
        return dataclasses.replace(
            self, rows=self.rows[kept], values=self.values[kept], samples=self.samples[kept], fresh=fresh
        )


def series_of(record: ThermalRecord, thermometer: ThermalRecord) -> RowSeries | None:
    """The quiet rows of known temperature, or None if they are too few. The thermometer may be another stream's."""
    whole = record.rows[:, OUTAGES] == 0  # a row with an outage holds some of both sides
    if whole.sum() < FEWEST_ROWS:
        return None
    rows, fresh = record.rows[whole], np.diff(np.cumsum(~whole)[whole], prepend=-1) > 0
    times_s = rows[:, TIMES] / rows[:, SAMPLES]
    degrees, known = temperatures_at(times_s, thermometer)
    series = RowSeries(
        all_times_s=times_s,
        all_degrees=degrees,
        all_gaps_s=np.where(fresh[1:] & (np.abs(np.diff(degrees)) > LEAP_C), _SETTLED_S, np.diff(times_s)),
        resolution_c=thermometer.resolution_c,
        resolutions=record.resolutions,
        rows=np.arange(len(rows)),
        values=rows[:, VALUES:] / rows[:, SAMPLES, None],
        samples=rows[:, SAMPLES],
        fresh=fresh,
    ).only(known & record.quiet_rows()[whole])
    return series if len(series) >= FEWEST_ROWS else None
