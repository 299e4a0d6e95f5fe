"""What a bias does apart from temperature, and the filter that turns it into independent errors of variance one."""

import numpy as np

from calibrate._corrections.thermal.series import RowSeries
from calibrate._corrections.thermal.thermometer import Mask
from edge_ogmm.kernels import Array, kernel

_FLICKER_ROWS = np.array([2.0, 16.0, 128.0])  # correlation times of three Gauss-Markov terms that sum to flicker
_TERMS = len(_FLICKER_ROWS)  # a constant, so that the kernel's loops unroll
_WIDE = 6.0 ** np.arange(-9, 5)  # from unseen over a whole record, to hiding the white noise
_NEAR = 2.0 ** np.arange(-3, 4)
_HOPELESS = 20.0  # a deviance this far above the best: larger ratios would have no weight
_TINY = 1e-80  # in place of a zero that would be divided by
_RIDGE = 1e-12  # relative: keeps a regression solvable when the temperature takes only a few values


class Wander:
    """White noise and six other terms, whose variances for a usual row are held as ratios to the white noise's.

    In order: noise that lasts a row or two, as a filtered thermometer's does; white noise that grows with the speed of
    warming, from errors of timing; a walk in time; one in degrees travelled, under which each degree has the same
    weight, however slowly it was passed; one in the square of the speed, which stands for gradients; and flicker.
    """

    def __init__(self, series: RowSeries) -> None:
        gaps = np.diff(series.times_s, prepend=series.times_s[0]) / series.spacing_s
        speeds = np.abs(series.warming_c_per_s) ** np.arange(3.0)[:, None]
        speeds = speeds / np.maximum(speeds.mean(axis=1, keepdims=True), _TINY)
        self._walks, self._hurry = gaps * speeds, speeds[2]
        self._decays = np.exp(-gaps[:, None] / _FLICKER_ROWS)
        self._white = np.median(series.samples) / series.samples
        self._fresh = series.fresh
        self._ratios, self._variance, self._searched = np.full(6, _WIDE[0]), 1.0, False

    def whiten(self, columns: Array) -> Array:
        """The innovations of (rows, k) columns. The first row of each stretch goes, and with it the constant."""
        return self._filtered(columns)[0] / np.sqrt(self._variance)

    def fit(self, values: Array, regressors: Array) -> None:
        """Move each ratio to its mean under the restricted likelihood, with a flat prior on its deviation.

        Unlike the maximum, that mean leaves a term which the data cannot see as large as they allow, as a band must.
        The first call searches widely and roughly, and later ones refine.
        """
        columns = np.column_stack([regressors, values])
        for term, ratio in enumerate(self._ratios.copy()):
            tried, best = [], np.inf
            for trial in np.minimum(_NEAR * ratio, _WIDE[-1]) if self._searched else _WIDE:
                self._ratios[term] = trial
                deviance, variance = self._deviance(columns)
                tried.append((deviance, variance, trial * variance))
                if deviance > (best := min(best, deviance)) + _HOPELESS:
                    break
            deviances, whites, sizes = np.transpose(tried)
            weights = np.exp((best - deviances) / 2) * np.sqrt(sizes)
            self._ratios[term] = weights @ sizes / (weights @ whites)
        self._variance, self._searched = self._deviance(columns)[1], True

    def _deviance(self, columns: Array) -> tuple[float, float]:
        """−2 log restricted likelihood of the last column given the others, and its best white variance."""
        white, volume = self._filtered(columns)
        products = white.T @ white
        pivots = np.linalg.cholesky(products + np.diag(_RIDGE * products.diagonal() + _TINY)).diagonal() ** 2
        logs, freedom = np.log(pivots), len(white) - len(pivots) + 1
        return volume + logs[:-1].sum() + freedom * logs[-1], pivots[-1] / freedom

    def _filtered(self, columns: Array) -> tuple[Array, float]:
        brief, hurried, *walks, flicker = self._ratios
        settling = np.full(_TERMS, flicker)
        settling[0] += brief
        white, walk = self._white + hurried * self._hurry, walks @ self._walks
        return _innovations(np.ascontiguousarray(columns), white, walk, self._decays, settling, self._fresh)


@kernel
def _innovations(
    columns: Array, white: Array, walk: Array, decays: Array, settling: Array, fresh: Mask
) -> tuple[Array, float]:
    """The Kalman filter's standardised innovations of each column, and the sum of the logarithms of their variances.

    The states are the Gauss-Markov terms, with the variances `settling`, and last the walk, unknown where `fresh`.
    """
    terms, width = _TERMS, columns.shape[1]
    states, cov = np.zeros((terms + 1, width)), np.zeros((terms + 1, terms + 1))
    decay, gain = np.ones(terms + 1), np.zeros(terms + 1)
    out, done, volume = np.empty(columns.shape), 0, 0.0
    for i in range(len(columns)):
        if fresh[i]:
            states[:], cov[:] = 0.0, 0.0
            for k in range(width):
                states[terms, k] = columns[i, k]
            for a in range(terms):
                cov[a, a], cov[a, terms], cov[terms, a] = settling[a], -settling[a], -settling[a]
            cov[terms, terms] = white[i] + settling.sum()
            continue
        for a in range(terms):
            decay[a] = decays[i, a]
        variance = white[i]
        for a in range(terms + 1):
            gain[a] = settling[a] * (1 - decay[a] ** 2) if a < terms else walk[i]
            added = gain[a]
            for b in range(terms + 1):
                cov[a, b] *= decay[a] * decay[b]
                gain[a] += cov[a, b]
            cov[a, a] += added
            variance += gain[a]
        scale = 1 / np.sqrt(variance)
        for a in range(terms + 1):
            gain[a] *= scale
        for a in range(terms + 1):
            for b in range(terms + 1):
                cov[a, b] -= gain[a] * gain[b]
        for k in range(width):
            error = columns[i, k]
            for a in range(terms + 1):
                states[a, k] *= decay[a]
                error -= states[a, k]
            out[done, k] = error * scale
            for a in range(terms + 1):
                states[a, k] += gain[a] * error * scale
        done, volume = done + 1, volume + np.log(variance)
    return out[:done], volume
