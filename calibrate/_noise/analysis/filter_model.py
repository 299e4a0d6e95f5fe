"""A model for a Kalman filter, the drift that it predicts, and how well that is known."""

import math

import numpy as np

from calibrate._noise.analysis.coasting import coasting_deviation
from calibrate._noise.analysis.elapsed import fitted_variances, slow_gauss_markov
from calibrate._noise.result import READY_PRECISION, Drift, FilterModel, GaussMarkov
from edge_ogmm.distributions import chi2_quantile
from edge_ogmm.gmwm import DR, FL, GM, RW, WN, Curve, Solution, fit_states
from edge_ogmm.kernels import Array

_FIRST_S, _LAST_S = 0.5, 1000.0  # the Allan times that are followed: from above a chip's filter, and at least this far
_SHOWN_SHARE = 1 / 12  # of the recording: a longer Allan time is known to no better than about ±40%
_STATE_TIMES_S = np.array([1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0])
_SLOWEST_STATE = 1.5  # times the last Allan time shown: a slower state is only a less cautious walk
_MOST_STATES = 3
_READY_DOF = 35.3  # with so many degrees of freedom, the 95% interval of a deviation is ±25%


def filter_model(solution: Solution, curve: Curve, rate_hz: float, horizon_s: float) -> tuple[FilterModel, Drift]:
    """Beyond what the recording shows, the curve is taken never to fall, and to rise with any walk that is certain."""
    scale, white = float(curve.variance[0]), float(solution.headline[0, 0])
    levels = max(math.ceil(math.log2(max(_LAST_S * rate_hz, curve.samples))), solution.last) + 1
    first = min(max(math.ceil(math.log2(_FIRST_S * rate_hz)), 0), levels - 2)
    shown = min(max(round(math.log2(_SHOWN_SHARE * curve.samples)) + 1, 1), solution.last)
    likeliest = _without_tones(solution, curve, rate_hz, levels)
    certain = (
        white / np.exp2(np.arange(1.0, levels + 1)) + solution.headline[2, 1] * np.exp2(np.arange(1.0, levels + 1)) / 12
    )
    cautious = likeliest.copy()
    cautious[shown:] = np.maximum(likeliest[shown - 1], (certain if solution.tolerance else likeliest)[shown:])
    own = np.exp(-solution.shapes[slow_gauss_markov(solution, rate_hz), 0])
    times = np.append(own, _STATE_TIMES_S * rate_hz)
    times = times[times <= _SLOWEST_STATE * 2 ** (shown - 1)]

    def following(target: Array) -> FilterModel:
        walk, states = fit_states(target, white, first, times, _MOST_STATES)
        markov = (
            GaussMarkov(math.sqrt(scale * variance), time / rate_hz)
            for variance, time in sorted(states, key=lambda s: s[1])
        )
        return FilterModel(math.sqrt(scale * white / rate_hz), math.sqrt(scale * walk * rate_hz), tuple(markov))

    model = following(cautious)
    value = coasting_deviation(model, horizon_s)
    unhedged = value if (cautious <= likeliest).all() else coasting_deviation(following(likeliest), horizon_s)
    return model, _drift(value, unhedged, solution, curve.samples / rate_hz, horizon_s * rate_hz, horizon_s)


def _without_tones(solution: Solution, curve: Curve, rate_hz: float, levels: int) -> Array:
    """White noise and the slow terms. A miss of the observed curve counts as far as that curve is known."""
    variances, last = fitted_variances(solution, levels), solution.last
    slow = np.isin(solution.kinds, (FL, RW, DR)) | slow_gauss_markov(solution, rate_hz)
    target = solution.headline[0, 0] / np.exp2(np.arange(1.0, levels + 1)) + variances[slow].sum(axis=0)
    if solution.tolerance:
        # N may come from the spectrum, so the misfit is that of the model with its flat level moved there.
        flat = (solution.kinds == WN) | ((solution.kinds == GM) & ~slow)
        if (modelled := variances[flat, -1].sum() * 2.0**levels) > 0:
            variances[flat] *= solution.headline[0, 0] / modelled
        trust = solution.tolerance**2 / (solution.tolerance**2 + solution.deviations[:last] ** 2)
        misfit = curve.variance[:last] / curve.variance[0] / np.maximum(variances[:, :last].sum(axis=0), 1e-100)
        target[:last] *= misfit**trust
    return np.maximum(target, 1e-100)


def _drift(value: float, unhedged: float, solution: Solution, used_s: float, horizon: float, horizon_s: float) -> Drift:
    """It is known as well as the Allan deviation at the horizon is. The low end does without the caution."""
    level, last = math.log2(horizon), solution.last - 1
    error = math.exp(np.interp(level, np.arange(last + 1), np.log(solution.deviations[: last + 1])))
    dof = 2 / error**2 / 2 ** max(level - last, 0.0)
    white, white_low, white_high = solution.headline[0].tolist()
    # Nor is it known better than the noise density.
    below, above = (math.sqrt(limit / white) if white else 1.0 for limit in (white_low, white_high))
    fewest = max(dof, 1.0)
    low = min(value, unhedged) * min(math.sqrt(fewest / chi2_quantile(fewest, 0.025)), below if white_low else 1.0)
    high = max(value, unhedged) * max(math.sqrt(fewest / chi2_quantile(fewest, 0.975)), above if white_low else 1.0)
    precision = (high - low) / 2 / value
    growth = max(_READY_DOF / dof, (precision / READY_PRECISION) ** 2 if dof > _READY_DOF / 2 else 0.0)
    return Drift(horizon_s, value, low, high, precision, used_s * (growth - 1) if precision > READY_PRECISION else 0.0)
