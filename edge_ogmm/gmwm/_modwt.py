"""The online Haar MODWT: the pyramid algorithm with one queue for each level."""

import numpy as np
from numpy.typing import ArrayLike

from edge_ogmm._numerics.checks import floats, whole_number
from edge_ogmm.kernels import Array, kernel

MAX_LEVELS = 28  # the queues hold 2^levels values: 2 GiB


class HaarMODWT:
    """Maximal-overlap Haar wavelet coefficients of a stream, identical to the offline transform's.

    The coefficient at level j is half the mean of the latest 2^(j-1) values less half the mean of the 2^(j-1) before.
    """

    def __init__(self, levels: int) -> None:
        self._levels = whole_number(levels, "levels", 1, MAX_LEVELS)
        self._queues = np.zeros(2**self._levels)
        self._seen = 0

    def update(self, y: ArrayLike) -> Array:
        """Take one value or (n,) values; return (n, levels) coefficients, NaN until a level's window is full."""
        values = np.atleast_1d(floats(y, "y"))
        if values.ndim != 1:
            raise ValueError(f"y must be one value or a one-dimensional array, not of shape {values.shape}")
        coefficients = np.empty((len(values), self._levels))
        _transform(values, self._seen, self._queues, coefficients)
        self._seen += len(values)
        return coefficients


@kernel
def _transform(values: Array, seen: int, queues: Array, coefficients: Array) -> None:
    """The level whose lag is m keeps its last m inputs in the ring queues[m:2m]."""
    for i in range(len(values)):
        smooth, time = values[i], seen + i
        for level in range(coefficients.shape[1]):
            lag = 1 << level
            slot = lag + (time & (lag - 1))
            old, queues[slot] = queues[slot], smooth
            coefficients[i, level] = 0.5 * (smooth - old) if time + 1 >= 2 * lag else np.nan
            smooth = 0.5 * (smooth + old)
