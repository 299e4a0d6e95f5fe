"""Standard errors, intervals, the confidence region and the Sargan-Hansen test."""

import dataclasses
import sys

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge_ogmm._numerics.checks import floats, probability
from edge_ogmm._numerics.step import advance, quadratic
from edge_ogmm._ogmm.solve import bounded_step
from edge_ogmm._ogmm.update import MomentSummary
from edge_ogmm.distributions import chi2_quantile, chi2_tail
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Bounds

EXACTLY_IDENTIFIED = "the model is exactly identified (as many moments as parameters), so it fits any data"


@dataclasses.dataclass(frozen=True)
class Statistic:
    """A chi-squared test. When it does not exist, `value` and `p_value` are None and `reason` says why."""

    name: str
    value: float | None
    dof: int
    p_value: float | None
    reason: str | None = None

    def __str__(self) -> str:
        if self.value is None:
            return f"{self.name}: not available, because {self.reason}"
        return f"{self.name} = {self.value:.4g} on {self.dof} degrees of freedom, p = {self.p_value:.3g}"


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """The ellipsoid of all θ with (θ − center)' cov⁻¹ (θ − center) ≤ critical_value."""

    center: Array
    cov: Array
    critical_value: float
    _factor: Array = dataclasses.field(repr=False)  # cov = F F'; it keeps digits that cov itself has lost

    def __contains__(self, params: ArrayLike) -> bool:
        point = np.atleast_1d(floats(params, "params"))
        if point.shape != self.center.shape:
            raise ValueError(f"params must have shape {self.center.shape}, not {point.shape}")
        errors = np.sqrt(self.cov.diagonal())
        if (point != self.center)[errors == 0].any():
            return False
        errors = np.where(errors > 0, errors, 1.0)
        white = np.linalg.lstsq(self._factor / errors[:, None], (point - self.center) / errors, rcond=None)[0]
        return bool(white @ white <= self.critical_value)


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """The estimate after `count` observations. Later updates do not change it."""

    params: Array
    cov: Array
    std_errors: Array
    names: tuple[str, ...]
    count: int
    at_bound: NDArray[np.bool_]
    j_test: Statistic
    _title: str = dataclasses.field(repr=False)
    _bounds: Bounds = dataclasses.field(repr=False)
    _factor: Array = dataclasses.field(repr=False)

    def conf_int(self, level: float = 0.95) -> Array:
        """Normal intervals, (p, 2), cut off at the bounds."""
        reach = np.sqrt(_chi_squared_quantile(1, level)) * self.std_errors
        return np.column_stack([np.clip(self.params + sign * reach, *self._bounds) for sign in (-1, 1)])

    def conf_region(self, level: float = 0.95) -> Region:
        """The joint confidence region: test a point with `params in region`."""
        return Region(self.params, self.cov, _chi_squared_quantile(len(self.params), level), self._factor)

    def summary(self, level: float = 0.95) -> str:
        """A table of the estimates, with the Sargan-Hansen test."""
        intervals, width = self.conf_int(level), max(map(len, self.names))
        headings = ("estimate", "std error", f"{100 * level:g}% low", f"{100 * level:g}% high")
        lines = [self._title, " " * width + "".join(f"{heading:>14}" for heading in headings)]
        for k, name in enumerate(self.names):
            figures = "".join(f"{figure:>14.6g}" for figure in (self.params[k], self.std_errors[k], *intervals[k]))
            lines.append(f"{name:<{width}}{figures}{'  at a bound' if self.at_bound[k] else ''}")
        lines.append(str(self.j_test))
        if self.at_bound.any():
            lines.append("Intervals and tests assume that no parameter is at a bound: take them as rough.")
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()


def infer(summary: MomentSummary, bounds: Bounds, names: tuple[str, ...], title: str) -> Result:
    factor = _covariance_factor(summary)
    cov = factor @ factor.T
    moments, parameters = summary.jacobian.shape
    if moments == parameters:
        j_test = unavailable("Sargan-Hansen J", 0, EXACTLY_IDENTIFIED)
    else:
        j_test = chi_squared("Sargan-Hansen J", sargan_hansen(summary, bounds), moments - parameters)
    params = summary.params.copy()
    at_bound = (params <= bounds.lower) | (params >= bounds.upper)
    return Result(params, cov, np.sqrt(cov.diagonal()), names, summary.count, at_bound, j_test, title, bounds, factor)


def sargan_hansen(summary: MomentSummary, bounds: Bounds) -> float:
    """N U'Σ⁻¹U. It is only chi-squared at an efficient estimate, so any other is first taken one step on."""
    moment = summary.moment
    if not summary.efficient:
        params = bounded_step(summary.params, moment, summary.jacobian, summary.root, bounds)
        moment = advance(moment, summary.jacobian, params - summary.params)
    return quadratic(float(summary.count), moment, summary.root)


def chi_squared(name: str, value: float, dof: int) -> Statistic:
    return Statistic(name, value, dof, chi2_tail(dof, value))


def unavailable(name: str, dof: int, reason: str) -> Statistic:
    return Statistic(name, None, dof, None, reason)


def _chi_squared_quantile(dof: int, level: float) -> float:
    return chi2_quantile(dof, 1 - probability(level, "level"))


def _covariance_factor(summary: MomentSummary) -> Array:
    """F, (p, q), with F F' = HΣH'/N and H = (V'WV)⁻¹V'W (Theorem 2). For W = Σ⁻¹ that is (V'Σ⁻¹V)⁻¹/N."""
    white = summary.used_root @ summary.jacobian
    lengths = np.linalg.norm(white, axis=0)
    left, singular, right = np.linalg.svd(white / lengths, full_matrices=False)
    # A separable model may sit at a singular V for a while. Its errors are then huge, not a division by zero.
    singular = np.maximum(singular, sys.float_info.epsilon)
    values, vectors = np.linalg.eigh(summary.used_root @ summary.variance @ summary.used_root.T)
    spread = vectors * np.sqrt(np.maximum(values, 0.0) / summary.count)
    return right.T / singular @ left.T @ spread / lengths[:, None]
