"""Warm-up: the mean moves much further early in the recording than it does later."""

import numpy as np

from edge_ogmm.distributions import student_quantile
from edge_ogmm.kernels import Array

_FEWEST_BINS = 10
_LEVEL = 1e-4  # one-sided, for each early span: a random walk passes for warm-up less than once in 1000 channels
_ORDINARY = 2.0  # deviations


def settling_share(movements: Array) -> float:
    """The share of the recording after which the mean has settled, or 0 if it was settled from the start.

    `movements` is how far the mean moved in each of equal spans. The second half gives the scale of a random walk.
    """
    half = len(movements) // 2
    scale = float(np.sqrt(np.mean(np.square(movements[half:])))) if len(movements) >= _FEWEST_BINS else 0.0
    if not scale > 0:
        return 0.0

    def excess(first: int) -> float:
        early = movements[first:half]
        return float((np.abs(np.cumsum(early)) / np.sqrt(np.arange(1, len(early) + 1))).max()) / scale

    if excess(0) < student_quantile(len(movements) - half, 1 - _LEVEL):
        return 0.0
    return next((first for first in range(1, half) if excess(first) < _ORDINARY), half) / len(movements)
