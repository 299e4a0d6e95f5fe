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
_MOST_STEPS, _CLOSE_ENOUGH = 200, 1e-6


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
        floor = max(float(np.finfo(float).eps * np.abs(values).max()) ** 2, 1e-100)  # a weight must be finite
        variances = np.maximum(variances, floor)

        # Paule and Mandel's estimate: the variance between runs that leaves a mean square of one. That falls convexly,
        # so Newton's steps from below never overshoot.
        between = max(float(values.var(ddof=1) - variances.max()), 0.0)
        for _ in range(_MOST_STEPS):
            weights = 1 / (variances + between)
            mean_variance = float(1 / weights.sum())
            mean = float(weights @ values) * mean_variance
            squares = weights * (values - mean) ** 2 / (len(values) - 1)
            if (mean_square := float(squares.sum())) < 1 + _CLOSE_ENOUGH:
                break
            between += (mean_square - 1) / float(weights @ squares)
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
    # The added sums give the runs' mean variance, weighed by length, and their fit does not know that the runs differ.
    # That mean lies above the typical run by an amount that goes with the spread, and shares its error.
    relative = scatter.between / scatter.mean**2 if scatter.between else 0.0
    unforeseen = value**2 * relative * (np.sum((samples / samples.sum()) ** 2) + 2 * relative / (len(rows) - 1))
    below, above = (math.sqrt((arm / Z) ** 2 + unforeseen) * scatter.multiplier for arm in (value - low, high - value))
    reach = scatter.next_half_width
    ends = value - below, value + above, scatter.mean - reach, scatter.mean + reach
    low, high, next_low, next_high = (max(end, 0.0) ** (1 / _POWER) for end in ends)
    spread = math.sqrt(scatter.between) * scatter.mean ** (1 / _POWER - 1) / _POWER
    return PooledEstimate(
        joint.value, low, high, joint.resolved and low > 0, min(next_low, low), max(next_high, high), spread
    )


def pooled_bias(runs: Sequence[Estimate]) -> PooledEstimate:
    rows = [(run.value, run.low, run.high) for run in runs if _is_whole(run)]
    if len(rows) < 2:
        return PooledEstimate()
    values, lows, highs = np.array(rows).T
    scatter = _Scatter.of(values, ((highs - lows) / 2 / Z) ** 2)
    mean, half, reach = scatter.mean, scatter.multiplier * math.sqrt(scatter.mean_variance), scatter.next_half_width
    spread = float(values.std(ddof=1))  # whole: a run's interval is mostly wander, which the next turn-on brings too
    return PooledEstimate(mean, mean - half, mean + half, abs(mean) > half, mean - reach, mean + reach, spread)


def _is_whole(estimate: Estimate) -> bool:
    return all(map(known, (estimate.value, estimate.low, estimate.high)))


def _scaled(estimate: Estimate) -> tuple[float, float, float]:
    value, low, high = ((end or 0.0) ** _POWER for end in (estimate.value, estimate.low, estimate.high))
    return value, low, high
