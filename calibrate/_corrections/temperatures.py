"""The temperature of a stream that has no thermometer, or none yet, from the stream that has."""

import math

import numpy as np

from calibrate._corrections.correction import COLDEST_C, HOTTEST_C
from calibrate._corrections.kernels import STALE_S
from edge_ogmm.kernels import Array
from firmware_bridge import Block

_MOST_POINTS = 8192  # one in 10 to 20 s of a day, which is far quicker than a board warms
_FIRST_SPACING_S = 0.25


def readings_of(block: Block) -> Array:
    """(n,), with NaN for what is missing or no temperature."""
    if block.temperature_c is None:
        return np.full(len(block.values), np.nan)
    readings = np.asarray(block.temperature_c, float)
    return np.where((readings >= COLDEST_C) & (readings <= HOTTEST_C), readings, np.nan)


class TemperatureHistory:
    """The readings of the first stream that has any, thinned as they grow.

    All of it is kept because a sensor in a file of its own may be read only after the other has ended.
    """

    def __init__(self) -> None:
        self._lender: tuple[str, ...] | None = None
        self._points = np.empty((0, 2))  # time and reading; the last is the latest
        self._spacing_s = _FIRST_SPACING_S

    @property
    def latest_s(self) -> float:
        return float(self._points[-1, 0]) if self._lender else -math.inf

    def note(self, block: Block) -> None:
        if block.temperature_c is None or self._lender not in (None, block.channels):
            return
        readings = readings_of(block)
        points = np.column_stack([block.times_s, readings])[~np.isnan(readings)]
        if not len(points):
            return
        if points[0, 0] >= self.latest_s:  # else the port has been opened again, and time counts afresh
            points = np.concatenate([self._points, points])
        self._lender, self._points = block.channels, self._thinned(points)
        while len(self._points) > _MOST_POINTS:
            self._spacing_s *= 2
            self._points = self._thinned(self._points)

    def at(self, times_s: Array) -> Array:
        """NaN long before the first reading, and long after the last."""
        if not self._lender:
            return np.full(len(times_s), np.nan)
        known_s, readings = self._points.T
        near = (times_s >= known_s[0] - STALE_S) & (times_s <= known_s[-1] + STALE_S)
        return np.where(near, np.interp(times_s, known_s, readings), np.nan)

    def _thinned(self, points: Array) -> Array:
        keep = np.diff(np.floor(points[:, 0] / self._spacing_s), prepend=-np.inf) > 0
        keep[-1] = True
        return points[keep]
