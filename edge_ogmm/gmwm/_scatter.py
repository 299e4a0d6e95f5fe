"""How much the finest levels' wavelet variances really vary, by the recursive long-run variance."""

from typing import Any

import numpy as np

from edge_ogmm._lrv.recursion import LongRunVariance
from edge_ogmm.gmwm._sums import CHUNK, ENERGY, FINE_LEVELS, INSTANTS, SAMPLES
from edge_ogmm.kernels import Array

_MOST_WAITING = 512  # chunks: a call costs as much as a hundred of them
_LEAST_ENERGY = 1e-100  # far below any sensor, and safe to square


class LevelScatter:
    """For one series."""

    def __init__(self) -> None:
        self._long_run = LongRunVariance(FINE_LEVELS, order=1, memory=2)
        self._waiting: list[Array] = []

    def add_chunks(self, chunks: Array) -> None:
        """Add (k, FINE_LEVELS) means of w², each over a whole CHUNK."""
        self._waiting.append(chunks.copy())
        if len(self._waiting) * len(chunks) >= _MOST_WAITING:
            self._settled()

    def _settled(self) -> LongRunVariance:
        if self._waiting:
            self._long_run.update(np.concatenate(self._waiting))
            self._waiting = []
        return self._long_run

    def measure(self, sums: Array) -> tuple[Array, float]:
        """The covariance of ν̂_j/ν_j in a row of `sums`, and the independent stretches behind it."""
        energy, long_run = sums[ENERGY : ENERGY + FINE_LEVELS], self._settled()
        if not (long_run.count > 1 and (energy > _LEAST_ENERGY).all()):
            return np.zeros((FINE_LEVELS, FINE_LEVELS)), 0.0
        variance = energy / sums[INSTANTS : INSTANTS + FINE_LEVELS]
        covariance = long_run.value / np.outer(variance, variance) * CHUNK / sums[SAMPLES]
        return covariance, long_run.count / long_run.bandwidth

    def state(self) -> dict[str, Any]:
        return self._settled()._state()

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "LevelScatter":
        self = cls()
        self._long_run = LongRunVariance._from_state(state)
        return self
