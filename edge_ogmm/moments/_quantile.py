"""Smoothed quantile regression."""

import dataclasses
import functools
from numbers import Real
from typing import Any

import numpy as np

from edge_ogmm._numerics.checks import probability
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Context, Moment, Sample
from edge_ogmm.moments._linear import column_names, design_root, read_regression

_MAD_TO_DEVIATION = 1.4826  # for normal errors
_LEAST_SCALE = 0.5  # of the residuals' deviation: ties at the quantile would otherwise leave no window
_NORMAL_PEAK = 0.4  # the density at the median of the paper's errors, for which its h is meant
_MAX_PROGRAM_ROWS = 20_000  # the linear program only supplies a start, and its time grows faster than its rows


@dataclasses.dataclass(frozen=True)
class Quantile(Moment):
    """g = x [H((y − x'θ)/h) + τ − 1], where H is a smooth step on (−1, 1). A batch is (y, X): (n,) and (n, p).

    The bandwidth is h = scale·√(p/N), with N the observations before the batch. `scale` is in the units of y. By
    default it follows the spread of the first batch's residuals around the quantile; the paper takes 1.
    """

    tau: float = 0.5
    scale: float | None = None

    def __post_init__(self) -> None:
        probability(self.tau, "tau")
        if self.scale is not None and not (isinstance(self.scale, Real) and 0 < float(self.scale) < np.inf):
            raise ValueError(f"scale must be a positive number or None, not {self.scale!r}")

    def _read(self, batch: Any, context: Context) -> Sample:
        y, x = read_regression(batch, "X")
        return _QuantileSample(self, y, x, column_names(batch[1]), context)


class _QuantileSample(Sample):
    def __init__(self, moment: Quantile, y: Array, x: Array, names: tuple[str, ...] | None, context: Context) -> None:
        self._tau, self._y, self._x = float(moment.tau), y, x
        self.count, self.parameters = x.shape
        self.names = names
        if context.seen:
            self.carry = context.carry
        elif self.count > self.parameters:
            self.carry = np.array([moment.scale or self._local_scale()], np.float64)
        else:
            self.carry = np.ones(1)  # the estimator refuses so small a first batch
        self._bandwidth = self.carry[0] * np.sqrt(self.parameters / (context.seen or max(self.count, 1)))

    def values(self, params: Array) -> Array:
        return self._x * self._signs(params)[:, None]

    def mean(self, params: Array) -> Array:
        return self._signs(params) @ self._x / self.count

    def jacobian(self, params: Array) -> Array:
        u = self._standardised(params)
        near = abs(u) < 1
        x, slope = self._x[near], 15 / 16 * (1 - u[near] ** 2) ** 2
        return (x.T * slope) @ x / (-self._bandwidth * self.count)

    def start(self) -> Array:
        return self._unsmoothed

    def first_root(self, params: Array) -> Array:
        return design_root(self._x, "X")

    def _local_scale(self) -> float:
        """The scale at which the first window holds as many residuals as the paper's does at a normal median.

        A window sized by the centre of the residuals is nearly empty in their tails, where the Jacobian is then noise.
        """
        residuals, rate = self._y - self._x @ self._unsmoothed, np.sqrt(self.parameters / self.count)
        share = min(_NORMAL_PEAK * rate, self._tau / 2, (1 - self._tau) / 2)
        low, high = np.quantile(residuals, [self._tau - share, self._tau + share])
        return max(float((high - low) / (2 * rate)), _deviation(residuals) * _LEAST_SCALE)

    def _standardised(self, params: Array) -> Array:
        return np.clip((self._y - self._x @ params) / self._bandwidth, -1.0, 1.0)

    def _signs(self, params: Array) -> Array:
        """H(u) + τ − 1, with H(u) = 1/2 + (15/16)(u − 2u³/3 + u⁵/5)."""
        u = self._standardised(params)
        square = u * u
        return self._tau - 0.5 + 15 / 16 * u * (1 - square * (2 / 3 - square / 5))

    @functools.cached_property
    def _unsmoothed(self) -> Array:
        """Plain quantile regression, as the multipliers of the dual program: max y'a with X'a = 0 and τ−1 ≤ a ≤ τ."""
        from scipy.optimize import linprog

        # The solver's tolerances are absolute, so it gets orthonormal columns and residuals of unit size.
        root = design_root(self._x, "X")
        x = self._x @ root.T
        least_squares = self._y @ x / self.count
        residuals = self._y - x @ least_squares
        unit = _deviation(residuals)
        rows = np.linspace(0, self.count - 1, min(self.count, _MAX_PROGRAM_ROWS)).astype(int)
        box = (self._tau - 1, self._tau)
        program = linprog(residuals[rows] / -unit, A_eq=x[rows].T, b_eq=np.zeros(self.parameters), bounds=box)
        if not program.success:
            raise ValueError(f"quantile regression of the first batch failed ({program.message}); check y for outliers")
        return root.T @ (least_squares - unit * program.eqlin.marginals)


def _deviation(residuals: Array) -> float:
    """A robust standard deviation; the fallbacks are for residuals that are mostly, or all, equal."""
    return float(_MAD_TO_DEVIATION * np.median(abs(residuals - np.median(residuals))) or residuals.std() or 1.0)
