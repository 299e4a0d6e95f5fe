"""Whether the channels' means follow the temperature."""

from typing import Any

import numpy as np

from edge_ogmm.codec import shaped
from edge_ogmm.kernels import Array

UNKNOWN_SHARE = -1.0

_SPANS = 64  # of equal length; when they are full, neighbours merge
_FIRST_SPAN_S = 30.0  # over less, white noise hides what a thermometer does
_FEWEST_MOVES = 12  # with so many, a random walk has 60% explained by chance once in a hundred
_LEAST_RANGE_C = 1.0
_TILT = 4.0  # times the 90th percentile of the moves


class WarmthTrace:
    """The means of each channel, and of the temperature, in up to 64 spans that make up the recording."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._span, self._rows = max(round(_FIRST_SPAN_S * rate_hz), 1), 0
        self._totals, self._counts = np.zeros((2, _SPANS, channels + 1))

    def add_rows(self, values: Array, temperature_c: Array) -> None:
        """Take (n, channels) samples and their (n,) temperatures. What is not finite is passed over."""
        table = np.column_stack([values, temperature_c])
        known = np.abs(table) < 1e30
        table[~known] = 0.0
        while len(table):
            if self._rows == _SPANS * self._span:
                self._span *= 2
                for sums in (self._totals, self._counts):
                    sums[: _SPANS // 2], sums[_SPANS // 2 :] = sums[::2] + sums[1::2], 0.0
            index, used = divmod(self._rows, self._span)
            take = min(self._span - used, len(table))
            self._totals[index] += table[:take].sum(axis=0)
            self._counts[index] += known[:take].sum(axis=0)
            table, known, self._rows = table[take:], known[take:], self._rows + take

    def explained(self) -> Array:
        """For each channel, the share of its mean's movement that a parabola in temperature explains, if known."""
        whole, shares = self._rows // self._span, np.full(self._totals.shape[1] - 1, UNKNOWN_SHARE)
        if whole <= _FEWEST_MOVES:
            return shares
        with np.errstate(invalid="ignore"):
            *channels, degrees = (self._totals[:whole] / self._counts[:whole]).T
        for channel, means in enumerate(channels):
            kept = np.isfinite(means + degrees)
            if kept.sum() > _FEWEST_MOVES and np.ptp(degrees[kept]) >= _LEAST_RANGE_C:
                centred, moves = degrees[kept] - degrees[kept].mean(), np.diff(means[kept])
                causes = np.diff([centred, centred**2]).T
                # The rows are not screened, so a tilt is a move far beyond the others.
                smooth = np.abs(moves) <= _TILT * np.quantile(np.abs(moves), 0.9)
                causes, moves = causes[smooth], moves[smooth]
                fitted = causes @ np.linalg.lstsq(causes, moves, rcond=None)[0]
                shares[channel] = fitted @ fitted / (moves @ moves) if moves.any() else UNKNOWN_SHARE
        return shares

    def state(self) -> dict[str, Any]:
        return {"span": self._span, "rows": self._rows, "totals": self._totals, "counts": self._counts}

    def load(self, state: dict[str, Any]) -> None:
        self._span, self._rows = int(state["span"]), int(state["rows"])
        if not (self._span > 0 and 0 <= self._rows <= _SPANS * self._span):
            raise ValueError("the trace of temperature has an impossible length")
        self._totals, self._counts = (shaped(state[name], *self._totals.shape) for name in ("totals", "counts"))
