"""What the first values of a counter say about it."""

import numpy as np

from firmware_bridge._samples import RawBlock

_FEWEST_SKIPS = 8  # fewer show no rhythm
_MOST_OTHERS = 4  # packets of other kinds between two samples; a longer skip is a loss, or a dump of settings
# Random losses take a counter off a straight line by about 1.25 deviations of its step, times the root of the number of
# steps, and by under this in one run of ten thousand. Packets that are sent at fixed rates keep it on the line.
_EVENER_THAN_CHANCE = 0.6


def stride_of(raw: RawBlock) -> float | None:
    """The counter's usual step, if it has one."""
    if raw.counter is None or len(raw.counter) < 2:
        return None
    steps = np.diff(raw.counter)
    stride = np.sort(steps)[(len(steps) - 1) // 2]
    return float(stride) if stride > 0 and np.mean(steps == stride) >= 0.5 else None


def is_shared(raw: RawBlock) -> bool:
    """Whether the counter also counts packets of other kinds, so that its skips are no losses.

    Losses skip whole strides, at random. A protocol that says where its counter wraps also says what it counts.
    """
    if raw.counter is None or raw.layout.counter_modulus or not (stride := stride_of(raw)):
        return False
    steps = np.diff(raw.counter)
    steps = steps[(steps > 0) & (steps <= stride + _MOST_OTHERS)]
    if np.count_nonzero(steps != stride) < _FEWEST_SKIPS:
        return False
    wander = np.ptp(np.cumsum(steps - steps.mean()))
    uneven = stride <= _MOST_OTHERS and np.count_nonzero(steps % stride) >= _FEWEST_SKIPS
    return bool(uneven or (stride == 1 and wander < _EVENER_THAN_CHANCE * steps.std() * len(steps) ** 0.5))
