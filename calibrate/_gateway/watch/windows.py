"""A stream cut into windows of a few seconds, each reduced to a few numbers for each channel."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

WINDOW_S = 5.0
_FEWEST_ROWS = 16  # a slow sensor's window is longer, so that its deviation is known to a fifth
_HIGHEST_RATE_HZ = 200.0  # a faster stream is thinned: a thousand rows say enough, and the cost stays fixed


class ChannelWindow(NamedTuple):
    missing: float  # the share of values that are not finite; the other fields leave those out
    mean: float
    deviation: float
    smallest_step: float  # between two different values; infinite if they are all the same

    @property
    def is_constant(self) -> bool:
        return self.smallest_step == math.inf


class Windows:
    """Any split of the rows gives the same windows."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._stride = max(round(rate_hz / _HIGHEST_RATE_HZ), 1)
        self._rows = np.empty((max(round(WINDOW_S * rate_hz / self._stride), _FEWEST_ROWS), channels))
        self._filled = self._to_skip = 0

    def completed_by(self, values: NDArray[np.float64]) -> Iterator[list[ChannelWindow]]:
        """Take (n, channels) rows."""
        rows = values[self._to_skip :: self._stride]
        self._to_skip = (self._to_skip - len(values)) % self._stride
        while len(rows):
            count = min(len(rows), len(self._rows) - self._filled)
            self._rows[self._filled : self._filled + count] = rows[:count]
            self._filled, rows = (self._filled + count) % len(self._rows), rows[count:]
            if not self._filled:
                yield _reduced(self._rows)


def _reduced(rows: NDArray[np.float64]) -> list[ChannelWindow]:
    values = np.ascontiguousarray(rows.T)
    finite = np.isfinite(values)
    counts = finite.sum(axis=1)
    with np.errstate(all="ignore"):
        means = values.sum(axis=1, where=finite) / counts
        deviations = np.sqrt(np.square(values - means[:, None]).sum(axis=1, where=finite) / counts)
        steps = np.diff(np.sort(values))
        smallest = steps.min(axis=1, where=steps > 0, initial=math.inf)
    table = np.array([1 - counts / len(rows), means, deviations, smallest])
    return [ChannelWindow(*column) for column in table.T.tolist()]
