"""Learning what is usual for each channel from a first window, which may itself hold a knock."""

import numpy as np

from edge_ogmm.kernels import Array, Integers, Records, record_type

# What is usual for a channel. The first three are 90th percentiles.
USUAL = record_type(
    spread=float,  # of a cell's variance
    jitter=float,  # of the square by which a cell's mean differs from the level
    drift=float,  # the same for a window's mean
    level=float,
    quantum=float,  # the smallest step seen
    anchor=float,  # the level that a disturbance may be settling at
    stuck=float,  # 1 or 0
)

PRIMING_CELLS = 48
LOUDNESS = (
    4.0  # times the spread: Gaussian noise passes it less than once in ten million cells, even cells of 8 samples
)

_SMOOTH = 0.5  # the mean square step is twice the variance for white noise, and far below this for a movement
_SOME_MOTION, _ENOUGH_REST = 0.1, 0.25  # shares of the window
_TAIL_OVER_QUARTILE = 4.0  # the 90th percentile is believed up to this many lower quartiles; more is a disturbance
_TAIL_OVER_MEDIAN = 6.0  # of a squared Gaussian
_LAG = 6  # cells this far apart differ by at least as much as a cell differs from the running level


def prime(window: Array, flags: Integers, ceilings: Array, usual: Records) -> int:
    """Fill `usual` from a (channels, cells, samples) window. If it is all motion, return the moving channels' bits."""
    present = ~(flags >> np.arange(len(window))[:, None] & 1).astype(bool)
    window = np.where(present[:, :, None], window, 0.0)
    steps = np.abs(np.diff(window))
    means, variances = window.mean(axis=2), (window - window[:, :, :1]).var(axis=2, ddof=1)
    large = variances > ceilings[:, None]
    moving = large & (np.square(steps).mean(axis=2) < _SMOOTH * variances)
    if moving.any(axis=0).mean() > _SOME_MOTION:
        present &= ~large.any(axis=0)
        if present.any(axis=0).mean() < _ENOUGH_REST:
            return sum(1 << int(channel) for channel in np.flatnonzero(moving.any(axis=1)))
    usual[["spread", "jitter", "drift", "level", "anchor"]], usual["stuck"] = np.nan, 0.0
    for channel, kept in enumerate(present):
        if (moves := steps[channel][steps[channel] > 0]).size:
            usual["quantum"][channel] = np.fmin(usual["quantum"][channel], moves.min())
        if not kept.any():
            continue
        ordered, rounding = np.sort(variances[channel, kept]), np.nan_to_num(usual["quantum"][channel]) ** 2
        spread = min(ordered[len(ordered) * 9 // 10], _TAIL_OVER_QUARTILE * ordered[len(ordered) // 4])
        usual["spread"][channel] = max(spread, rounding / window.shape[2])
        calm = means[channel, kept & (variances[channel] <= LOUDNESS * max(spread, rounding))]
        lag = max(min(_LAG, len(calm) // 4), 1)
        squares = np.sort(np.square(calm[lag:] - calm[:-lag]))
        typical = squares[len(squares) // 2] if len(squares) else 0.0
        usual["jitter"][channel] = usual["drift"][channel] = _TAIL_OVER_MEDIAN * max(
            typical, usual["spread"][channel] / window.shape[2]
        )
    return 0


def frozen_cells(window: Array) -> int:
    """How many cells at the start of a (channels, cells, samples) window change in no channel."""
    first = window[:, :, :1]
    changing = ((window > first) | (window < first)).any(axis=(0, 2))
    return int(changing.argmax()) if changing.any() else window.shape[1]
