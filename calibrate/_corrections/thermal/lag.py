"""A sensor that follows its thermometer late."""

import numpy as np

from edge_ogmm.kernels import Array, kernel

LAGS_S = np.r_[0.0, 600 * 1.3 ** np.arange(-21.0, 1)]  # from 2 s; after ten minutes it is not this sensor's thermometer
USUAL_LAG_S = 60.0  # the deviation of a lag that the data cannot show, as in a single warm-up
_EVIDENCE = 6.0  # the fall in deviance that a lag must earn: chance gives it less than once in a hundred times


def best_lag(deviances: Array) -> float:
    """From the deviance at each of LAGS_S, between which it is taken to be a parabola."""
    scores = deviances + 2 * LAGS_S / USUAL_LAG_S
    best = int(scores.argmin())
    if scores[0] - scores[best] < _EVIDENCE:
        return 0.0
    if best == len(LAGS_S) - 1:
        return float(LAGS_S[best])
    around = slice(best - 1, best + 2)
    bend, slope, _ = np.polyfit(LAGS_S[around], scores[around] - scores[best], 2)
    return float(-slope / (2 * bend))


def lagged(gaps_s: Array, degrees: Array, lags_s: Array) -> Array:
    """(rows, lags): T with lag·dT/dt = degrees − T, from a sensor that had settled when the first row began.

    Over each of the (rows − 1,) gaps the degrees follow a parabola: a line misjudges a cycle of a few rows by a tenth.
    """
    slopes = np.diff(degrees) / gaps_s
    bends = np.pad(np.diff(slopes) / np.maximum(gaps_s[1:], gaps_s[:-1]), 1, "edge")
    # Across a hole, the bends of the rows at its edges say nothing.
    bends = (bends[1:] + bends[:-1]) / 2 * (gaps_s < 2 * np.median(gaps_s))
    return degrees[:, None] - _shortfalls(gaps_s, slopes, bends, lags_s)


@kernel
def _shortfalls(gaps_s: Array, slopes: Array, bends: Array, lags_s: Array) -> Array:
    """How far T is behind, exactly, given the first and second derivative in the middle of each gap."""
    behind = np.zeros((len(gaps_s) + 1, len(lags_s)))
    for k in range(len(lags_s)):
        lag = lags_s[k]
        if lag > 0:
            behind[0, k] = lag * slopes[0] * (1 - np.exp(-gaps_s[0] / 2 / lag))
            for i in range(len(gaps_s)):
                steady, swing = lag * (slopes[i] - lag * bends[i]), lag * bends[i] * gaps_s[i] / 2
                behind[i + 1, k] = steady + swing + (behind[i, k] - steady + swing) * np.exp(-gaps_s[i] / lag)
    return behind
