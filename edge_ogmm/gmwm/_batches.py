"""Each batch's OGMM update, and its T_F and T_U against the batches before.

A real sensor fits no small model, so T_F against one would reject every batch. Here the reference is the past's own
curve, with one free parameter a level. T_U then asks whether new amplitudes for the usual terms explain the batch.
"""

import numpy as np

from edge_ogmm._numerics.linalg import whitener
from edge_ogmm._numerics.step import advance, explicit_step, pool, quadratic
from edge_ogmm.gmwm._covariance import Quadrature, model_covariance, white_shares
from edge_ogmm.gmwm._curve import covered_levels, excess_kurtosis
from edge_ogmm.gmwm._solver import combine, deviance, explicit_amplitudes
from edge_ogmm.gmwm._sums import ENERGY, INSTANTS, SAMPLES
from edge_ogmm.gmwm._terms import FL, QN, RW, WN, term_variances
from edge_ogmm.kernels import Array, Integers, kernel

TRACKED_TERMS = (WN, QN, FL, RW)

_WINDOWS = 6.0  # a level is tested when the batch covers this many of its windows
_STRICT_Z = 4.75  # the tests' level is one in a million
# A batch is excluded only if some level is also off by both of these: four deviations, and 20% in Allan deviation.
_TELLING_Z, _SIZE_THAT_MATTERS = 4.0, 1.2**2
_SLOW_WANDER = (
    0.5  # a real sensor's slow noise comes in bursts: its variance differs by about this share between batches
)
_TRACKING_TOLERANCE = 0.1  # keeps the finest levels, which a filter shapes, from ruling the running model
_SHAPE_TOLERANCE = 0.05  # T_U forgives a change of shape up to about this


@kernel
def track_batch(sums: Array, batch: Array, amplitudes: Array, grid: Quadrature) -> None:
    """One explicit step of each channel's `amplitudes` of TRACKED_TERMS, towards `sums`, which include `batch`."""
    kinds, shapes = np.array(TRACKED_TERMS), np.zeros(len(TRACKED_TERMS))
    for channel in range(len(sums)):
        levels = min(covered_levels(sums[channel], 2.0), covered_levels(batch[channel], _WINDOWS) + 2)
        if levels == 0:
            continue
        observed, variances = _variance(sums[channel], levels), term_variances(kinds, shapes, levels)
        if not combine(variances, amplitudes[channel])[0] > 0.0:
            amplitudes[channel, 0] = 2 * observed[0]
        instants = sums[channel, INSTANTS : INSTANTS + levels]
        covariance = model_covariance(kinds, amplitudes[channel], shapes, instants, grid)
        step = explicit_amplitudes(variances, amplitudes[channel], observed, _root(covariance, _TRACKING_TOLERANCE))
        for k in range(len(kinds)):
            amplitudes[channel, k] = step[k]


@kernel
def compare_batch(
    sums: Array, batch: Array, amplitudes: Array, asked: tuple[int, bool], grid: Quadrature
) -> tuple[int, int, float]:
    """Bits for the channels on which the batch differs, bits for those where T_U rejects too, and the sum of T_F.

    `asked` holds the bits of the channels to ignore, and whether T_F is wanted even where it cannot matter.
    """
    ignored, measured = asked
    kinds, differing, misfitting, total = np.array(TRACKED_TERMS), 0, 0, 0.0
    for channel in range(len(sums)):
        if ignored >> channel & 1 or not (measured or _may_matter(sums[channel], batch[channel])):
            continue
        full, differs, misfits = _test(sums[channel], batch[channel], kinds, amplitudes[channel], grid)
        differing, misfitting, total = differing | differs << channel, misfitting | misfits << channel, total + full
    return differing, misfitting, total


@kernel
def _may_matter(sums: Array, batch: Array) -> bool:
    """Whether some level is far enough off, even if it is as steady as `_test` ever takes it to be."""
    before = sums[SAMPLES] / batch[SAMPLES]
    for j in range(min(covered_levels(sums, _WINDOWS), covered_levels(batch, _WINDOWS))):
        past, new = sums[ENERGY + j] / sums[INSTANTS + j], batch[ENERGY + j] / batch[INSTANTS + j]
        if _matters(past, new, before, _white_variance(batch, j)):
            return True
    return False


@kernel
def _matters(past: float, new: float, before: float, variance: float) -> bool:
    pooled = (before * past + new) / (before + 1)
    telling = before * deviance(past / pooled) ** 2 + deviance(new / pooled) ** 2 > _TELLING_Z**2 * variance
    return telling and max(new / past, past / new) > _SIZE_THAT_MATTERS


@kernel
def _white_variance(batch: Array, level: int) -> float:
    return 2 / 3 * (2 << level) / batch[INSTANTS + level]


@kernel
def _test(sums: Array, batch: Array, kinds: Integers, amplitudes: Array, grid: Quadrature) -> tuple[float, bool, bool]:
    levels = min(covered_levels(sums, _WINDOWS), covered_levels(batch, _WINDOWS))
    if levels == 0 or not amplitudes.sum() > 0.0:
        return 0.0, False, False
    past, new, shapes = _variance(sums, levels), _variance(batch, levels), np.zeros(len(kinds))
    covariance = model_covariance(kinds, amplitudes, shapes, batch[INSTANTS : INSTANTS + levels], grid)
    shares, tails = white_shares(past), excess_kurtosis(sums) / batch[SAMPLES]
    for j in range(levels):
        for k in range(levels):
            covariance[j, k] += tails * shares[j] * shares[k]
        # A tone can mislead the running model, so no level is taken to be steadier than white noise would make it.
        covariance[j, j] = max(covariance[j, j], _white_variance(batch, j))
        covariance[j, j] += (_SLOW_WANDER * (1 - shares[j])) ** 2

    # Counts are in batches. With a parameter for each level, the OGMM update is the pooled curve.
    before, root = sums[SAMPLES] / batch[SAMPLES], _root(covariance, 0.0)
    pooled, past_moment, new_moment, matters = (
        pool(past, new, 1 / (1 + before)),
        np.empty(levels),
        np.empty(levels),
        False,
    )
    for j in range(levels):
        past_moment[j], new_moment[j] = deviance(past[j] / pooled[j]), deviance(new[j] / pooled[j])
        matters |= _matters(past[j], new[j], before, covariance[j, j])
    full = quadratic(before, past_moment, root) + quadratic(1.0, new_moment, root)
    if not (matters and full > _critical(levels)):
        return full, False, False

    # The past fits its own curve exactly, so T_U is the batch's J alone. The first parameter scales the whole curve.
    variances, jacobian = term_variances(kinds, shapes, levels), np.empty((levels, len(kinds)))
    for j in range(levels):
        new_moment[j] = 1 - past[j] / new[j]
        for k in range(len(kinds)):
            jacobian[j, k] = -(variances[k, j] if k else past[j]) / new[j]
    root = _root(covariance, _SHAPE_TOLERANCE)
    step, rank = explicit_step(new_moment, jacobian, root)
    unrestricted = quadratic(before / (1 + before), advance(new_moment, jacobian, step), root)
    return full, True, levels > rank and unrestricted > _critical(levels - rank)


@kernel
def _variance(sums: Array, levels: int) -> Array:
    variance = np.empty(levels)
    for j in range(levels):
        variance[j] = sums[ENERGY + j] / sums[INSTANTS + j]
    return variance


@kernel
def _root(covariance: Array, tolerance: float) -> Array:
    widened = covariance.copy()
    for j in range(len(widened)):
        widened[j, j] += tolerance**2
    return whitener(widened)


@kernel
def _critical(dof: int) -> float:
    """The χ² quantile at the strict level, by Wilson and Hilferty's cube."""
    return dof * (1 - 2 / (9 * dof) + _STRICT_Z * np.sqrt(2 / (9 * dof))) ** 3
