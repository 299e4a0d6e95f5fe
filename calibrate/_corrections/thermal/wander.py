"""What a bias does apart from temperature, and the filter that turns it into independent errors of variance one."""

import numpy as np

from calibrate._corrections.thermal.series import RowSeries
from calibrate._corrections.thermal.thermometer import Mask
from edge_ogmm.kernels import Array, kernel

_FLICKER_ROWS = np.array([2.0, 16.0, 128.0])  # correlation times of three Gauss-Markov terms that sum to flicker
_TERMS = len(_FLICKER_ROWS)  # a constant, so that the kernel's loops unroll
_WIDE = 6.0 ** np.arange(-9, 5)  # from unseen over a whole record, to hiding the white noise
_NEAR = 2.0 ** np.arange(-3, 4)
_TINY = 1e-80  # in place of a zero that would be divided by
_RIDGE = 1e-12  # relative: keeps a regression solvable when the temperature takes only a few values


class Wander:
    """White noise and four slow terms: flicker, and walks in time, in degrees travelled, and in their square.

    The last two follow temperature without fitting the curve. Where the first of them rules, each degree has the same
    weight, however slowly it was passed. The other stands for gradients, and takes weight from the quickest changes.
    `ratios` holds the four variances for a usual row, over that of the white noise.
    """

    def __init__(self, series: RowSeries, ratios: Array | None = None) -> None:
        gaps = np.diff(series.times_s, prepend=series.times_s[0]) / series.spacing_s
        speeds = np.abs(series.warming_c_per_s)[:, None] ** np.arange(3)
        self._walks = gaps[:, None] * speeds / np.maximum(speeds.mean(axis=0), _TINY)
        self._decays = np.exp(-gaps[:, None] / _FLICKER_ROWS)
        self._white = np.median(series.samples) / series.samples
        self._fresh = series.fresh
        self._searched = ratios is not None
        self.ratios = np.full(4, _WIDE[0]) if ratios is None else ratios.copy()
        self.variance = 1.0

    def whiten(self, columns: Array) -> Array:
        """The innovations of (rows, k) columns. The first row of each stretch goes, and with it the constant."""
        return self._filtered(columns, self.ratios)[0] / np.sqrt(self.variance)

    def fit(self, values: Array, regressors: Array) -> None:
        """Move each ratio to its mean under the restricted likelihood, with a flat prior on its deviation.

        Unlike the maximum, that mean leaves a term which the data cannot see as large as they allow, as a band must.
        """
        columns = np.column_stack([regressors, values])
        for grid in (_NEAR,) if self._searched else (_WIDE, _NEAR):
            for term in (1, 2, 3, 0):
                trials = np.tile(self.ratios, (len(grid), 1))
                trials[:, term] = grid if grid is _WIDE else np.minimum(grid * self.ratios[term], _WIDE[-1])
                deviances, variances = self._deviances(columns, trials)
                weights = np.exp((deviances.min() - deviances) / 2) * np.sqrt(trials[:, term] * variances)
                self.ratios[term] = weights @ (trials[:, term] * variances) / (weights @ variances)
        self.variance, self._searched = float(self._deviances(columns, self.ratios[None])[1][0]), True

    def _deviances(self, columns: Array, trials: Array) -> tuple[Array, Array]:
        """For each row of ratios: −2 log restricted likelihood of the last column, and its best white variance."""
        filtered = [self._filtered(columns, ratios) for ratios in trials]
        products = np.array([white.T @ white for white, _ in filtered])
        products += np.eye(columns.shape[1]) * (_RIDGE * products + _TINY)
        pivots = np.linalg.cholesky(products).diagonal(axis1=1, axis2=2) ** 2
        freedom = len(filtered[0][0]) - columns.shape[1] + 1
        volumes = np.array([volume for _, volume in filtered]) + np.log(pivots[:, :-1]).sum(axis=1)
        return volumes + freedom * np.log(pivots[:, -1]), pivots[:, -1] / freedom

    def _filtered(self, columns: Array, ratios: Array) -> tuple[Array, float]:
        walk = self._walks @ ratios[1:]
        return _innovations(np.ascontiguousarray(columns), self._white, walk, self._decays, ratios[0], self._fresh)


@kernel
def _innovations(
    columns: Array, white: Array, walk: Array, decays: Array, flicker: float, fresh: Mask
) -> tuple[Array, float]:
    """The Kalman filter's standardised innovations of each column, and the sum of the logarithms of their variances.

    The states are the Gauss-Markov terms, each of variance `flicker`, and last the walk, unknown where `fresh`.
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
                cov[a, a], cov[a, terms], cov[terms, a] = flicker, -flicker, -flicker
            cov[terms, terms] = white[i] + terms * flicker
            continue
        for a in range(terms):
            decay[a] = decays[i, a]
        variance = white[i]
        for a in range(terms + 1):
            gain[a] = flicker * (1 - decay[a] ** 2) if a < terms else walk[i]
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
