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


@kernel
def lagged(times_s: Array, degrees: Array, lags_s: Array) -> Array:
    """(rows, lags): T with lag·dT/dt = degrees − T, exactly, for degrees that are linear between the rows."""
    felt = np.empty((len(times_s), len(lags_s)))
    for k in range(len(lags_s)):
        behind = 0.0
        felt[0, k] = degrees[0]
        for i in range(1, len(times_s)):
            if lags_s[k] > 0:
                span = (times_s[i] - times_s[i - 1]) / lags_s[k]
                steady = (degrees[i] - degrees[i - 1]) / span
                behind = steady + (behind - steady) * np.exp(-span)
            felt[i, k] = degrees[i] - behind
    return felt
