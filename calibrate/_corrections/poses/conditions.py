"""Moment conditions with errors of a known size, fitted by the library's OGMM.

Each batch (a pose, or a turn) brings conditions of its own. Their variance is the noise measured in that batch, plus
an excess for what the model leaves out: variance = noise + excess² · exposure. Batches are few, so the excess is
uncertain. Every figure is averaged over its posterior, which is what Student's t does for plain least squares and
still works with no condition to spare.

A loose prior on each parameter enters as one more condition. It makes every design solvable, and shows what the data
determine: a parameter whose error is still of the prior's size is not determined.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_ogmm import OGMM
from edge_ogmm.distributions import chi2_tail
from edge_ogmm.kernels import Array, Integers
from edge_ogmm.moments import Custom

Mask = NDArray[np.bool_]
Evaluation = tuple[Array, Array]  # the conditions, (n,), which are zero at the truth; their Jacobian, (n, p)

_EXCESSES = np.geomspace(1e-3, 50, 32)  # in units of `usual_excess`
_EXCESS_PRIOR = 1 / (1 + _EXCESSES**3)  # any order of magnitude up to the usual, and seldom more
_FALSE_ALARMS = 0.01  # the chance that any sound batch of a recording is set aside
_MOST_SET_ASIDE = 0.35  # of the batches; when more disagree, it is the model that is wrong
_MOST_ROUNDS = 4
_SETTLED = 0.2  # the change in the excess below which another round would move nothing
_LEAST_NOISE = 1e-14  # a variance: noiseless input must not divide by zero


@dataclass(frozen=True)
class Conditions:
    evaluate: Callable[[Array], Evaluation]
    batch: Integers  # (n,), numbered from 0
    noise: Array  # (n,), variances
    exposure: Array  # (n,)
    usual_excess: float  # about the most that a sound MEMS sensor shows
    prior_mean: Array  # (p,)
    prior_cov: Array  # (p, p)


@dataclass(frozen=True)
class ConditionsFit:
    params: Array
    cov: Array
    kept: Mask  # by batch
    excess: float
    variance: Array  # (n,), noise and excess together
    j: float  # against the measured noise alone
    dof: float  # the conditions kept, less the parameters that they determine
    residual: Array  # (n,)
    jacobian: Array  # (n, p)


def fit_conditions(conditions: Conditions) -> ConditionsFit:
    """Screen and weigh the batches at the last estimate, solve, and repeat until neither changes."""
    params = conditions.prior_mean
    linear = _Linearised(conditions, params)
    kept = linear.screen()
    excess = linear.excess(kept)
    for _ in range(_MOST_ROUNDS):
        params = _solve(conditions, params, kept[conditions.batch], _variance(conditions, excess))
        linear, kept_before, excess_before = _Linearised(conditions, params), kept, excess
        kept = linear.screen()
        excess = linear.excess(kept)
        if (kept == kept_before).all() and abs(excess / excess_before - 1) < _SETTLED:
            break
    else:
        kept = kept_before
    cov, j, dof = linear.inference(kept)
    return ConditionsFit(params, cov, kept, excess, _variance(conditions, excess), j, dof, *linear.evaluation)


def held_out_shifts(fit: ConditionsFit, conditions: Conditions, limit: float) -> dict[int, Array]:
    """How the estimate moves without each batch, for those that the others predict to within `limit`."""
    rows = fit.kept[conditions.batch]
    white, residual = fit.jacobian / np.sqrt(fit.variance)[:, None], fit.residual / np.sqrt(fit.variance)
    information = white[rows].T @ white[rows] + np.linalg.inv(conditions.prior_cov)
    shifts = {}
    for batch in np.flatnonzero(fit.kept):
        own = conditions.batch == batch
        cov = np.linalg.inv(information - white[own].T @ white[own])
        if np.trace(fit.jacobian[own] @ cov @ fit.jacobian[own].T) < limit**2:
            shifts[int(batch)] = cov @ white[own].T @ residual[own]
    return shifts


def _variance(conditions: Conditions, excess: float | Array) -> Array:
    return np.maximum(conditions.noise, _LEAST_NOISE) + np.multiply.outer(np.square(excess), conditions.exposure)


def _solve(conditions: Conditions, start: Array, rows: Mask, variance: Array) -> Array:
    root, scale = np.linalg.inv(np.linalg.cholesky(conditions.prior_cov)), variance[rows] ** -0.5
    latest: dict[bytes, Evaluation] = {}

    def whitened(params: Array) -> Evaluation:
        if (key := params.tobytes()) not in latest:  # the solver asks for the values and the Jacobian in turn
            values, jacobian = conditions.evaluate(params)
            latest.clear()
            latest[key] = (
                np.concatenate([values[rows] * scale, root @ (params - conditions.prior_mean)]),
                np.vstack([jacobian[rows] * scale[:, None], root]),
            )
        return latest[key]

    # OGMM takes the variance of the moments from a batch's rows. Ours is known, so the rows are points that have it.
    size = len(scale) + len(start)
    points = np.vstack([np.eye(size), -np.eye(size)]) * size * np.sqrt(2)
    moment = Custom(lambda params, batch: whitened(params)[0] + batch, start, lambda params, _: whitened(params)[1])
    estimator = OGMM(moment, "welford")
    estimator.update(points)
    return estimator.params


class _Linearised:
    """The conditions near `params`, solved for every excess at once. Parameters are measured in prior deviations."""

    def __init__(self, conditions: Conditions, params: Array) -> None:
        self._conditions, self._factor = conditions, np.linalg.cholesky(conditions.prior_cov)
        self.evaluation = values, jacobian = conditions.evaluate(params)
        self._design, self._target = jacobian @ self._factor, jacobian @ (params - conditions.prior_mean) - values
        self._excesses = _EXCESSES * conditions.usual_excess
        self._weights = 1 / _variance(conditions, self._excesses)  # (excesses, n)
        self._batches = int(conditions.batch.max(initial=-1)) + 1

    def excess(self, kept: Mask) -> float:
        return float(np.sqrt(self._posterior(kept)[0] @ self._excesses**2))

    def inference(self, kept: Mask) -> tuple[Array, float, float]:
        """The covariance of the parameters, J, and its degrees of freedom."""
        chances, _, covs, solutions = self._posterior(kept)
        apart = solutions - chances @ solutions
        cov = np.tensordot(chances, covs, 1) + apart.T * chances @ apart
        rows = kept[self._conditions.batch]
        j = self._weights[0, rows] @ (self._design[rows] @ solutions[0] - self._target[rows]) ** 2
        return self._factor @ cov @ self._factor.T, float(j), float(rows.sum() - len(cov) + np.trace(covs[0]))

    def screen(self) -> Mask:
        """Which batches belong, by T_F: the J of all, less that of the others.

        Bad batches hide one another by inflating the excess. So the worst are taken out one by one, and all up to
        the last that fails are set aside, as in Rosner's test.
        """
        kept = verdict = np.ones(self._batches, bool)
        chances, j, covs, solutions = self._posterior(kept)
        for _ in range(int(_MOST_SET_ASIDE * self._batches)):
            likeliest = chances.argmax()
            worst = self._worst(kept, self._weights[likeliest], covs[likeliest], solutions[likeliest])
            kept, j_with = kept & (np.arange(self._batches) != worst), j
            chances, j, covs, solutions = self._posterior(kept)
            size = int((self._conditions.batch == worst).sum())
            tails = [chi2_tail(size, max(float(t_f), 0.0)) for t_f in j_with - j]
            if chances @ tails < _FALSE_ALARMS / self._batches:
                verdict = kept
        return verdict

    def _worst(self, kept: Mask, weights: Array, cov: Array, solution: Array) -> int:
        leverage = weights * ((self._design @ cov) * self._design).sum(1)
        squares = weights * (self._design @ solution - self._target) ** 2 / np.maximum(1 - leverage, _LEAST_NOISE)
        return int(np.where(kept, np.bincount(self._conditions.batch, squares), -1.0).argmax())

    def _posterior(self, kept: Mask) -> tuple[Array, Array, Array, Array]:
        """For each excess: its chance, J with the prior's share, and the covariance and value of the parameters."""
        rows = kept[self._conditions.batch]
        design, target, weights = self._design[rows], self._target[rows], self._weights[:, rows]
        weighted = design.T * weights[:, None, :]
        information = weighted @ design + np.eye(design.shape[1])
        covs = np.linalg.inv(information)
        solutions = np.linalg.solve(information, weighted @ target[:, None])[..., 0]
        j = (weights * (solutions @ design.T - target) ** 2).sum(1) + (solutions**2).sum(1)
        deviance = j + np.linalg.slogdet(information)[1] - np.log(weights).sum(1)
        chances = _EXCESS_PRIOR * np.exp((deviance.min() - deviance) / 2)
        return chances / chances.sum(), j, covs, solutions
