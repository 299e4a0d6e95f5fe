"""One stream's recent past as a bounded table of sums, whose rows widen as it fills."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from calibrate._corrections.thermal.cells import (
    AXIS,
    CELL_S,
    CURSOR,
    DEGREES,
    FREEDOM,
    LOUD,
    OFF_THE_EDGE_S,
    OUTAGES,
    READING_TIMES,
    READINGS,
    SAMPLES,
    SQUARES,
    TIMES,
    VALUES,
    gather,
)
from edge_ogmm import codec
from edge_ogmm.kernels import Array

_ENOUGH_ROWS = 512  # to draw any sweep; at this many they are merged in pairs, until they are as wide as may be
_MOST_CELLS = 16  # in a row: 64 s still follows the cycle of an air conditioner
_MOST_ROWS = 1536  # 27 hours of the widest: a day and a night
_LEAST_FREEDOM = 2  # a variance from less is too often next to nothing


class ThermalRecord:
    """Any split of the samples gives the same bits."""

    def __init__(self, channels: tuple[str, ...], raw: tuple[str, ...]) -> None:
        self.channels, self.raw = channels, raw
        self._cursor = np.array([(0, 1, 0, 0, 0, 0.0, np.nan, 0.0, np.inf, np.inf)], CURSOR)
        self._axes = np.array([(0.0, 0.0, 0.0, np.nan, np.inf, -1.0)] * len(channels), AXIS)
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
        return int(self._cursor["cut"][0] + self.rows[~self.quiet_rows(), SAMPLES].sum())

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
        return ~measured | (variances <= LOUD * usual)

    def absorb(self, times_s: Array, values: Array, degrees: Array, clipped: NDArray[np.bool_]) -> int:
        """Add samples, and return how many. Fewer than all means that the table is full, and must be cleared."""
        done = 0
        while True:
            widest = self._cursor["cells_a_row"][0] == _MOST_CELLS
            table = self._table if widest else self._table[:_ENOUGH_ROWS]
            done = gather(times_s, values, degrees, clipped, done, self._cursor, self._axes, self._cell, table)
            if done == len(times_s) or widest:
                return done
            self._coarsen()

    def mark_outage(self) -> None:
        self._cell[OUTAGES] = 1.0

    def clear(self) -> None:
        self._cursor["cut"] = self.samples_cut
        self._hold(self.rows[:0])

    def _hold(self, rows: Array) -> None:
        self._table[: len(rows)], self._table[len(rows) :] = rows, 0.0
        self._cursor["rows"] = len(rows)

    def _coarsen(self) -> None:
        self._cursor["cells_a_row"] *= 2
        places = (self.rows[:, TIMES] / self.rows[:, SAMPLES] + OFF_THE_EDGE_S) // self.row_s
        self._hold(np.add.reduceat(self.rows, np.flatnonzero(np.diff(places, prepend=-np.inf))))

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
        self._hold(rows)
        if not (
            self._cursor["cells_a_row"][0] in 2 ** np.arange(_MOST_CELLS.bit_length())
            and (len(rows) <= _ENOUGH_ROWS or self.row_s == _MOST_CELLS * CELL_S)
            and np.isfinite([*rows.ravel(), *self._cell, self.now_s]).all()
            and (rows[:, SAMPLES] > 0).all()
            and (np.diff(rows[:, TIMES] / rows[:, SAMPLES]) > 0).all()
        ):
            raise ValueError("the record of temperatures is impossible")
        return self
