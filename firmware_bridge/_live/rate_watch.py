"""Notice at once that a device has been set to another rate while its port stayed open."""

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._samples import RawBlock

_STEPS = 16  # between stamps: enough that a few lost samples or a wrap leave the quartiles alone
_EVEN = 0.1  # the widest interquartile range, over the median, of steps that say anything about the rate
_CHANGE = 0.2  # more than a sketch's loop wanders, and less than between the settings of a chip


class RateWatch:
    """One stream's usual step between time stamps, in its own ticks."""

    def __init__(self) -> None:
        self._usual: float | None = None
        self._recent: NDArray[np.floating] = np.empty(0)

    def change_in(self, raw: RawBlock) -> int | None:
        """The first row at a new rate, if there is one."""
        if raw.ticks is None or raw.layout.clock == "host":
            return None
        stamps = raw.ticks + (0.0 if raw.tick_fractions is None else raw.tick_fractions)
        self._recent = np.concatenate([self._recent, stamps[-_STEPS - 1 :]])[-_STEPS - 1 :]
        if len(self._recent) <= _STEPS:
            return None
        low, middle, high = np.sort(np.diff(self._recent))[_STEPS // 4 :: _STEPS // 4].tolist()
        if not high - low < _EVEN * middle:  # also when stamps repeat or are missing
            return None
        usual = self._usual = self._usual or middle
        if abs(middle - usual) <= _CHANGE * usual:
            return None
        as_before = np.flatnonzero(np.abs(np.diff(stamps) - usual) <= _CHANGE * usual)
        return int(as_before[-1]) + 2 if len(as_before) else 0
