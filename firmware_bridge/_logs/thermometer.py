"""A temperature that is logged apart from the samples."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


class HeldTemperature:
    """Each sample gets the last reading at or before its time, and NaN before the first."""

    def __init__(self) -> None:
        self._times, self._values = np.array([-np.inf]), np.array([np.nan])

    def add(self, times: ArrayLike, values_c: ArrayLike) -> None:
        """The next readings, on the samples' clock. Of the earlier ones, only the last is kept."""
        times, values_c = np.asarray(times, float), np.asarray(values_c, float)
        known = np.isfinite(times) & np.isfinite(values_c)
        self._times = np.r_[-np.inf, times[known]]
        self._values = np.r_[self._values[-1], values_c[known]]

    def at(self, times: ArrayLike) -> NDArray[np.float64] | None:
        """(n,), or None while there has been no reading."""
        if np.isnan(self._values[-1]):
            return None
        return self._values[np.searchsorted(self._times, np.asarray(times, float), "right") - 1]
