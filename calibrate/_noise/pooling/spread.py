"""Estimates from several runs as a random-effects model: each is a common value, plus the run's own, plus error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibrate._common.numerals import known
from calibrate._noise.pooling.pooled import PooledEstimate
from calibrate._noise.result import Estimate
from edge_ogmm.distributions import student_quantile
from edge_ogmm.gmwm import Z
from edge_ogmm.kernels import Array

# A noise term is the root of a variance. A variance's cube root is close to normal (Wilson and Hilferty), and unlike
# its logarithm it has room for a run that finds none.
_POWER = 2 / 3
_BISECTIONS = 40


@dataclass(frozen=True)
class _Scatter:
    """On the scale of the values given."""

    mean: float
    between: float  # the variance between runs
    mean_variance: float
    multiplier: float  # of a standard deviation, for 95%
    next_half_width: float

    @classmethod
    def of(cls, values: Array, variances: Array) -> "_Scatter":
        """With equal runs this is Student's prediction interval, but never narrower than their own errors allow."""
        floor = max(float(np.finfo(float).eps * np.abs(values).max()) ** 2, 1e-200)  # a weight must be finite
        variances = np.maximum(variances, floor)

        def fit(between: float) -> tuple[float, float, float]:
            weights = 1 / (variances + between)
            mean = float(np.average(values, weights=weights))
            return mean, float(1 / weights.sum()), float(weights @ (values - mean) ** 2) / (len(values) - 1)

        # Paule and Mandel's estimate: the variance between runs that leaves a mean square of one.
        between, step = 0.0, float(values.var(ddof=1))
        for _ in range(_BISECTIONS):
            step /= 2
            between += step if fit(between + step)[2] > 1 else 0.0
        mean, mean_variance, mean_square = fit(between)
        multiplier = max(student_quantile(len(values) - 1, 0.975) * math.sqrt(mean_square), Z)
        half_width = multiplier * math.sqrt(between + float(np.median(variances)) + mean_variance)
        return cls(mean, between, mean_variance, multiplier, half_width)


def pooled_noise(joint: Estimate, runs: Sequence[Estimate], lengths: Sequence[float]) -> PooledEstimate:
    """A term that cannot be negative, from its fit to the added sums, and its fit to each run of so many samples."""
    rows = [(*_scaled(run), length) for run, length in zip(runs, lengths, strict=True) if _is_whole(run)]
    if len(rows) < 2 or not _is_whole(joint):
        return PooledEstimate()
    values, lows, highs, samples = np.array(rows).T
    errors = np.where(lows > 0, (highs - lows) / 2, highs - values) / Z
    # A run that came out low also claims a small error, so each is weighed by its length, not by its own claim.
    scatter = _Scatter.of(values, np.mean(errors**2 * samples) / samples)
    value, low, high = _scaled(joint)
    # The added sums weigh the runs by length too, and their fit does not know that the runs differ.
    unknown_to_fit = scatter.between * float(np.sum((samples / samples.sum()) ** 2))
    below, above = (
        scatter.multiplier * math.sqrt((arm / Z) ** 2 + unknown_to_fit) for arm in (value - low, high - value)
    )
    low, high = value - below, value + above
    ends = (
        low,
        high,
        min(scatter.mean - scatter.next_half_width, value),
        max(scatter.mean + scatter.next_half_width, value),
    )
    low, high, next_low, next_high = (max(end, 0.0) ** (1 / _POWER) for end in ends)
    spread = math.sqrt(scatter.between) * scatter.mean ** (1 / _POWER - 1) / _POWER
    return PooledEstimate(joint.value, low, high, joint.resolved, min(next_low, low), max(next_high, high), spread)


def pooled_bias(runs: Sequence[Estimate]) -> PooledEstimate:
    rows = [(run.value, run.low, run.high) for run in runs if _is_whole(run)]
    if len(rows) < 2:
        return PooledEstimate()
    values, lows, highs = np.array(rows).T
    scatter = _Scatter.of(values, ((highs - lows) / 2 / Z) ** 2)
    mean, half, reach = scatter.mean, scatter.multiplier * math.sqrt(scatter.mean_variance), scatter.next_half_width
    spread = math.sqrt(scatter.between)
    return PooledEstimate(mean, mean - half, mean + half, abs(mean) > half, mean - reach, mean + reach, spread)


def _is_whole(estimate: Estimate) -> bool:
    return all(map(known, (estimate.value, estimate.low, estimate.high)))


def _scaled(estimate: Estimate) -> tuple[float, float, float]:
    value, low, high = ((end or 0.0) ** _POWER for end in (estimate.value, estimate.low, estimate.high))
    return value, low, high
