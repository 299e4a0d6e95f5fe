"""What temperature explains and what it leaves, as sums that grow by a series at a time and never in size."""

from typing import Any

import numpy as np

from calibrate._corrections.thermal.cells import CELL_S, COLDEST_C, HOTTEST_C
from calibrate._corrections.thermal.series import RowSeries
from edge_ogmm import HaarMODWT, codec
from edge_ogmm.kernels import Array

_BIN_C = 0.5
_BINS = round((HOTTEST_C - COLDEST_C) / _BIN_C)
_OCTAVES = 16  # of the Allan curve, from one cell to beyond a whole record
_FEWEST_WINDOWS = 2  # of its longest scale, in a stretch
_FEWEST_SHARED_BINS = 4  # that were passed both ways
_ROWS, _DEGREES, _OFFSETS = range(3)


def _passes(series: RowSeries) -> Array:
    """How many stretches pass each bin. What lies between stretches says nothing: each has its own constant."""
    middles_c = COLDEST_C + _BIN_C * (np.arange(_BINS) + 0.5)
    lows, highs = (end.reduceat(series.degrees, np.flatnonzero(series.fresh)) for end in (np.minimum, np.maximum))
    return ((lows[:, None] < middles_c) & (middles_c < highs[:, None])).sum(axis=0)


class DriftTally:
    def __init__(self) -> None:
        self._bins = np.zeros((2, _BINS, 3))  # warming, cooling
        self._swept = np.zeros(_BINS)  # stretches that passed each bin's middle
        self._drift = np.zeros(3)  # weight, and the weighted squares before and after
        self._allan = np.zeros((_OCTAVES, 3))  # seconds covered, and those times the variance before and after

    def add(self, series: RowSeries, values: Array, felt: Array, offsets: Array) -> None:
        """`offsets` is the curve at `felt`, the sensor's own temperature."""
        bins = np.clip((felt - COLDEST_C) / _BIN_C, 0, _BINS - 1).astype(int)
        weights = 1 / np.bincount(bins)[bins]  # each degree counts once, however long it lasted
        both = np.column_stack([values, values - offsets])
        for column in both.T:
            column -= (np.bincount(series.stretches, weights * column) / np.bincount(series.stretches, weights))[
                series.stretches
            ]
        cooling = (series.warming_c_per_s < 0).astype(int)
        np.add.at(self._bins, (cooling, bins), np.column_stack([np.ones(len(felt)), felt, offsets + both[:, 1]]))
        # Products of neighbours hold the drift's variance without that of the white noise.
        pairs = (weights[1:] + weights[:-1]) / 2 * ~series.fresh[1:]
        self._drift += [pairs.sum(), *pairs @ (both[1:] * both[:-1])]
        self._swept += _passes(series)
        first = max(round(np.log2(series.spacing_s / CELL_S)), 0)
        for stretch in np.split(both, np.flatnonzero(series.fresh)[1:]):
            if (levels := min(int(np.log2(len(stretch) / _FEWEST_WINDOWS)), _OCTAVES - first)) > 0:
                allan = [2 * np.nanmean(HaarMODWT(levels).update(column) ** 2, axis=0) for column in stretch.T]
                seconds = len(stretch) * series.spacing_s
                self._allan[first : first + levels] += seconds * np.column_stack([np.ones(levels), *allan])

    @property
    def swept_c(self) -> float:
        """The degrees that were passed at rest."""
        return _BIN_C * np.count_nonzero(self._swept)

    def drift(self) -> tuple[float, float]:
        """The rms of the slow changes about each stretch's constant: before correction, and after."""
        before, after = np.sqrt(np.maximum(self._drift[1:], 0) / self._drift[0])
        return float(before), float(after)

    def branch(self, cooling: bool) -> tuple[Array, Array]:
        """Mean temperatures, and the mean offsets measured there."""
        sums = self._bins[int(cooling)]
        sums = sums[sums[:, _ROWS] > 0]
        return sums[:, _DEGREES] / sums[:, _ROWS], sums[:, _OFFSETS] / sums[:, _ROWS]

    def hysteresis(self, curve: Any) -> float | None:
        """The rms gap between warming and cooling about `curve(degrees)`; None if too little was passed both ways."""
        shared = self._bins[:, (self._bins[..., _ROWS] > 0).all(axis=0)]
        if shared.shape[1] < _FEWEST_SHARED_BINS:
            return None
        means = shared / shared[..., _ROWS, None]
        warming, cooling = means[..., _OFFSETS] - curve(means[..., _DEGREES])
        return float(np.sqrt(np.mean((warming - cooling) ** 2)))

    def allan(self) -> tuple[Array, Array, Array]:
        """τ in seconds, and the Allan deviation before correction and after."""
        seen = np.flatnonzero(self._allan[:, 0])
        before, after = np.sqrt(self._allan[seen, 1:] / self._allan[seen, :1]).T
        return CELL_S * 2.0**seen, before, after

    def state(self) -> dict[str, Any]:
        return {"bins": self._bins, "swept": self._swept, "drift": self._drift, "allan": self._allan}

    def load(self, state: dict[str, Any]) -> None:
        for name, array in self.state().items():
            array[...] = codec.shaped(state[name], *array.shape)
            if not np.isfinite(array).all():
                raise ValueError("a tally of drift holds values that are not finite")
        if not self._drift[0] > 0:
            raise ValueError("a tally of drift is empty")
