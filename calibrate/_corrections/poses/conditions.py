"""Moment conditions with errors of a known size, fitted by the library's OGMM.

Each batch (a pose, or a turn) brings its own conditions, with the variance noise + share · sway + excess² · exposure.
Noise and sway are measured in the batch. The share of a hand's sway that does not average out, and the excess for what
the model leaves out, show only in the residuals. Those are few, so every figure is averaged over the posterior of the
two, which is what Student's t does for plain least squares and still works with no condition to spare.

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

_EXCESSES = np.geomspace(1e-3, 30, 52)  # in units of `usual_excess`
_EXCESS_PRIOR = 1 / (1 + _EXCESSES**3)  # any order of magnitude up to the usual, and seldom more
_SHARES = np.array([1, 1 / 4, 1 / 16, 1 / 64])  # equally likely
_COARSE = 4  # screening tries only every fourth excess
_FALSE_ALARMS = 0.01  # the chance that any sound batch of a recording is set aside
_MOST_SET_ASIDE = 0.35  # of the batches; when more disagree, it is the model that is wrong
_MOST_ROUNDS = 4
_SETTLED = 0.2  # the relative change in the variances below which another round would move nothing
_FULL_LEVERAGE = 1 - 1e-12


@dataclass(frozen=True)
class Conditions:
    evaluate: Callable[[Array], Evaluation]
    batch: Integers  # (n,), numbered from 0
    noise: Array  # (n,), variances
    sway: Array  # (n,)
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
    variance: Array  # (n,), all three parts
    j: float  # against noise and sway alone
    dof: float  # the conditions kept, less the parameters that they determine
    residual: Array  # (n,)
    jacobian: Array  # (n, p)


def fit_conditions(conditions: Conditions) -> ConditionsFit:
    """Screen and weigh the batches at the last estimate, solve, and repeat until neither changes."""
    params = conditions.prior_mean
    fit = _Linearised(conditions, params).fit(_Linearised(conditions, params, _COARSE).screen())
    for _ in range(_MOST_ROUNDS):
        params = _solve(conditions, params, fit.kept[conditions.batch], fit.variance)
        linear, before = _Linearised(conditions, params), fit
        fit = linear.fit(_Linearised(conditions, params, _COARSE).screen())
        if (fit.kept == before.kept).all() and np.allclose(fit.variance, before.variance, rtol=_SETTLED, atol=0):
            return fit
    return linear.fit(before.kept)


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
    """The conditions near `params`, solved for many variances at once. Parameters are measured in prior deviations."""

    def __init__(self, conditions: Conditions, params: Array, stride: int = 1) -> None:
        self._conditions, self._params, self._factor = conditions, params, np.linalg.cholesky(conditions.prior_cov)
        self._evaluation = values, jacobian = conditions.evaluate(params)
        self._design, self._target = jacobian @ self._factor, jacobian @ (params - conditions.prior_mean) - values
        excesses, shares = (grid.ravel() for grid in np.meshgrid(_EXCESSES[::stride], _SHARES))
        self._excesses, self._prior = excesses * conditions.usual_excess, np.tile(_EXCESS_PRIOR[::stride], len(_SHARES))
        added = np.outer(shares, conditions.sway) + np.outer(self._excesses**2, conditions.exposure)
        self._weights = 1 / (conditions.noise + added)  # (cases, n); the first has all the sway and no excess
        self._batches = int(conditions.batch.max(initial=-1)) + 1

    def fit(self, kept: Mask) -> ConditionsFit:
        chances, _, covs, solutions = self._posterior(kept)
        apart, rows = solutions - chances @ solutions, kept[self._conditions.batch]
        cov = np.tensordot(chances, covs, 1) + apart.T * chances @ apart
        return ConditionsFit(
            self._params,
            self._factor @ cov @ self._factor.T,
            kept,
            float(np.sqrt(chances @ self._excesses**2)),
            chances @ (1 / self._weights),
            float(self._weights[0, rows] @ (self._design[rows] @ solutions[0] - self._target[rows]) ** 2),
            float(rows.sum() - len(cov) + np.trace(covs[0])),
            *self._evaluation,
        )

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
        squares = weights * (self._design @ solution - self._target) ** 2 / (1 - np.minimum(leverage, _FULL_LEVERAGE))
        return int(np.where(kept, np.bincount(self._conditions.batch, squares), -1.0).argmax())

    def _posterior(self, kept: Mask) -> tuple[Array, Array, Array, Array]:
        """For each case: its chance, J with the prior's share, and the covariance and value of the parameters."""
        rows = kept[self._conditions.batch]
        design, target, weights = self._design[rows], self._target[rows], self._weights[:, rows]
        weighted = design.T * weights[:, None, :]
        information = weighted @ design + np.eye(design.shape[1])
        covs = np.linalg.inv(information)
        solutions = np.linalg.solve(information, weighted @ target[:, None])[..., 0]
        j = (weights * (solutions @ design.T - target) ** 2).sum(1) + (solutions**2).sum(1)
        deviance = j + np.linalg.slogdet(information)[1] - np.log(weights).sum(1)
        chances = self._prior * np.exp((deviance.min() - deviance) / 2)
        return chances / chances.sum(), j, covs, solutions
