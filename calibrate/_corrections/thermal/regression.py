"""One axis's series as a batch for OGMM: whitened, with instruments, and without what belongs to this series alone."""

from dataclasses import dataclass

import numpy as np

from calibrate._corrections.correction import MAX_DEGREE
from calibrate._corrections.thermal.lag import LAGS_S, USUAL_LAG_S, best_lag
from calibrate._corrections.thermal.series import RowSeries
from calibrate._corrections.thermal.smoothing import AROUND, smoothed
from calibrate._corrections.thermal.wander import Wander
from edge_ogmm.kernels import Array

UNIT_C = 10.0  # of the polynomial's variable: its powers then have like sizes


def powers(degrees: Array, centre_c: float) -> Array:
    """(..., MAX_DEGREE): the polynomial's regressors, which are zero at `centre_c`."""
    return np.cumprod(np.multiply.outer((degrees - centre_c) / UNIT_C, np.ones(MAX_DEGREE)), axis=-1, dtype=np.float64)


@dataclass(frozen=True)
class AxisRegression:
    """A series fitted alone, with the lag that it and all before it favour."""

    batch: tuple[Array, Array, Array]  # y, X and Z, with errors of variance one
    params: Array  # of `powers`
    deviances: Array  # at each of LAGS_S, with those of the earlier series

    @property
    def lag_s(self) -> float:
        return best_lag(self.deviances)

    def offsets(self, series: RowSeries, centre_c: float) -> Array:
        return powers(series.felt(self.lag_s), centre_c) @ self.params


def regress(series: RowSeries, axis: int, centre_c: float, earlier: Array) -> AxisRegression:
    """Noise, lag and curve, each given the others, in rounds. `earlier` are the lag's deviances so far."""
    fit = _round(series, axis, centre_c, earlier, Wander(series), None)
    wander = Wander(series)  # afresh: the first round took the lag's effect for noise
    for _ in range(3):
        fit = _round(series, axis, centre_c, earlier, wander, fit)
    return fit


def _round(
    series: RowSeries, axis: int, centre_c: float, earlier: Array, wander: Wander, draft: AxisRegression | None
) -> AxisRegression:
    values, rates = series.values[:, axis], series.warming_c_per_s
    own_c = float(series.degrees.mean())  # far from its centre, a narrow range has powers that are all alike
    if draft:
        wander.fit(values - draft.offsets(series, centre_c), powers(smoothed(series.felt(draft.lag_s)), own_c))
    else:
        wander.fit(values - values[0], powers(series.degrees, own_c))
    # A lag also smooths a coarse thermometer's steps, so it would seem to help where there is none.
    shows_lag = USUAL_LAG_S * np.abs(rates).max() > series.resolution_c
    deviances = earlier + _lag_deviances(series, values, wander, own_c) if shows_lag else earlier

    lag_s = best_lag(deviances)
    felt, later = series.felt([lag_s, lag_s + USUAL_LAG_S]).T
    white = wander.whiten(np.column_stack([values, powers(felt, centre_c)]))
    params = _instrumented(white)
    # Two things are known only so well: the lag, and whether the sensor had settled when the series began.
    unsettled = rates[0] * lag_s * np.exp((series.all_times_s[0] - series.times_s) / (lag_s or 1))
    doubts_c = np.column_stack([later - felt, unsettled])
    slopes = (powers(felt + 0.5, centre_c) - powers(felt - 0.5, centre_c)) @ params
    return AxisRegression(_without(white, wander.whiten(slopes[:, None] * doubts_c)), params, deviances)


def _without(white: Array, doubts: Array) -> tuple[Array, Array, Array]:
    """y, X and Z from whitened (y, X), with further regressors taken out whose coefficients are 0 ± 1 beforehand.

    What is known beforehand is one more row for each, so the estimate and its variance are those of the whole system.
    """
    priors, padding = np.eye(doubts.shape[1]), ((0, doubts.shape[1]), (0, 0))
    doubts_x, doubts_z = np.vstack([doubts, priors]), np.vstack([smoothed(doubts), priors])
    x, z = np.pad(white, padding), np.pad(smoothed(white[:, 1:]), padding)
    x -= doubts_x @ np.linalg.solve(doubts_z.T @ doubts_x, doubts_z.T @ x)
    z -= doubts_z @ np.linalg.solve(doubts_x.T @ doubts_z, doubts_x.T @ z)
    return x[:, 0], x[:, 1:], z


def _instrumented(white: Array) -> Array:
    """The estimate from whitened (y, X). It exists even where the temperature took too few values for a cubic."""
    instruments = np.linalg.qr(smoothed(white[:, 1:]))[0]
    return np.linalg.lstsq(instruments.T @ white[:, 1:], instruments.T @ white[:, 0], rcond=None)[0]


def _lag_deviances(series: RowSeries, values: Array, wander: Wander, centre_c: float) -> Array:
    regressors = powers(series.felt(LAGS_S), centre_c)
    white = smoothed(wander.whiten(np.column_stack([values, regressors.reshape(len(series), -1)])))
    y, x = white[:, 0], white[:, 1:].reshape(len(white), len(LAGS_S), MAX_DEGREE).transpose(1, 0, 2)
    params = np.linalg.pinv(x.transpose(0, 2, 1) @ x, hermitian=True) @ (y @ x)[..., None]
    squares = np.square(y - (x @ params)[..., 0]).sum(axis=1)
    return (squares - squares.min()) / max(squares.min() / (len(y) * AROUND @ AROUND), 1.0)
