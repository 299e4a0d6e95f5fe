"""One axis's series as a batch for OGMM: whitened, with instruments, and without what belongs to this series alone."""

from dataclasses import dataclass

import numpy as np

from calibrate._corrections.correction import MAX_DEGREE
from calibrate._corrections.thermal.lag import LAGS_S, USUAL_LAG_S, best_lag, lagged
from calibrate._corrections.thermal.series import RowSeries
from calibrate._corrections.thermal.wander import Wander
from edge_ogmm.kernels import Array

UNIT_C = 10.0  # of the polynomial's variable: its powers then have like sizes
# Weights of earlier and later rows in an instrument. Under a walk the regression is on differences, in which a
# thermometer's noise meets only the curvature of these weights at their middle; so the middle is flat.
_AROUND = np.array([1.0, 2, 3, 3, 3, 2, 1]) / 15


def powers(degrees: Array, centre_c: float) -> Array:
    """(..., MAX_DEGREE): the polynomial's regressors, which are zero at `centre_c`."""
    return np.cumprod(np.repeat(((degrees - centre_c) / UNIT_C)[..., None], MAX_DEGREE, axis=-1), axis=-1)


def smoothed(columns: Array) -> Array:
    """Each row from those around it. A straight line stays as it is, up to its ends."""
    reach = len(_AROUND) // 2
    head, tail = 2 * columns[0] - columns[reach:0:-1], 2 * columns[-1] - columns[-2 : -reach - 2 : -1]
    padded = np.concatenate([head, columns, tail])
    return sum((weight * padded[k : k + len(columns)] for k, weight in enumerate(_AROUND)), np.zeros(columns.shape))


@dataclass(frozen=True)
class AxisRegression:
    """A series fitted alone, with the lag that it and all before it favour."""

    batch: tuple[Array, Array, Array]  # y, X and Z, with errors of variance one
    params: Array  # of `powers`
    deviances: Array  # at each of LAGS_S, with those of the earlier series
    ratios: Array  # of its `Wander`

    def felt(self, series: RowSeries) -> Array:
        """The sensor's own temperature."""
        return lagged(series.times_s, series.degrees, np.array([best_lag(self.deviances)]))[:, 0]


def regress(
    series: RowSeries, axis: int, centre_c: float, earlier: Array, draft: AxisRegression | None = None
) -> AxisRegression:
    """One round of noise, lag and curve, each given the others. `earlier` are the lag's deviances so far."""
    values, smooth = series.values[:, axis], smoothed(series.degrees)
    own_c = float(smooth.mean())  # far from its centre, a narrow range has powers that are all alike
    wander = Wander(series, smooth, draft and draft.ratios)
    if draft:
        felt = draft.felt(series)
        wander.fit(values - powers(felt, centre_c) @ draft.params, powers(smoothed(felt), own_c))
    else:
        wander.fit(values - values[0], powers(series.degrees, own_c))
    deviances = earlier + _lag_deviances(series, values, wander, own_c)

    lag_s = best_lag(deviances)
    felt, later = lagged(series.times_s, series.degrees, np.array([lag_s, lag_s + 1])).T
    white = wander.whiten(np.column_stack([values, powers(felt, centre_c)]))
    params = _instrumented(white)
    if draft:
        # The lag is known only so well. Its effect is taken out of every column, as far as USUAL_LAG_S allows.
        effect = smoothed((powers(later, centre_c) - powers(felt, centre_c)) @ params)
        nuisance = np.r_[wander.whiten(effect[:, None])[:, 0], 1 / USUAL_LAG_S]
        both = np.pad(np.column_stack([white, smoothed(white[:, 1:])]), ((0, 1), (0, 0)))
        both -= np.outer(nuisance, nuisance @ both / (nuisance @ nuisance))
    else:
        both = np.column_stack([white, smoothed(white[:, 1:])])
    batch = both[:, 0], both[:, 1 : 1 + MAX_DEGREE], both[:, 1 + MAX_DEGREE :]
    return AxisRegression(batch, params, deviances, wander.ratios)


def _instrumented(white: Array) -> Array:
    """The estimate from whitened (y, X). It exists even where the temperature took too few values for a cubic."""
    instruments = np.linalg.qr(smoothed(white[:, 1:]))[0]
    return np.linalg.lstsq(instruments.T @ white[:, 1:], instruments.T @ white[:, 0], rcond=None)[0]


def _lag_deviances(series: RowSeries, values: Array, wander: Wander, centre_c: float) -> Array:
    regressors = powers(lagged(series.times_s, series.degrees, LAGS_S), centre_c)
    white = wander.whiten(np.column_stack([values, regressors.reshape(len(series), -1)]))
    y, x = white[:, 0], white[:, 1:].reshape(len(white), len(LAGS_S), MAX_DEGREE).transpose(1, 0, 2)
    params = np.linalg.pinv(x.transpose(0, 2, 1) @ x, hermitian=True) @ (y @ x)[..., None]
    squares = np.square(y - (x @ params)[..., 0]).sum(axis=1) + np.finfo(float).tiny
    return len(y) * np.log(squares / squares.min())
