"""Knocks, tilts and steps among a series' means. All are jumps: a knock comes back, and the others do not."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from calibrate._corrections.thermal.series import FEWEST_ROWS, RowSeries
from calibrate._corrections.thermal.smoothing import running_median
from edge_ogmm.kernels import Array

_JUMP, _JUMP_AFTER_CUT = 5.0, 3.0  # deviations; where something is known to have happened, less proof is needed
_HOLE, _LONG_HOLE = 1.75, 16.0  # usual spacings: a row is missing; so many are that anything may have happened
_FEW_ROWS = 4  # fewer between two steps are motion, and so short a hole hides no wander
_RESTING_SHARE = 0.25  # of rows that equal the one before
_MAD_TO_DEVIATION = 1.4826
_ROUNDING = 1e-12  # relative: what summing leaves of a constant


def at_rest(series: RowSeries, offsets: Array, width: int = 1) -> RowSeries | None:
    """Without the rows around a jump, and with a new constant where the level did not come back. None if few are left.

    `offsets`, (rows, channels), is what temperature explains. Jumps are sought between means of `width` rows, and one
    in any channel counts for all.
    """
    # A channel too quiet to flicker between two counts rests on one, and its move to the next is no jump.
    equal = np.abs(np.diff(series.values, axis=0)) < _ROUNDING * np.abs(series.values).max(axis=0)
    least = np.where(equal.mean(axis=0) > _RESTING_SHARE, series.resolutions / 2, 0.0)
    starts = np.flatnonzero((np.arange(len(series)) % width == 0) | series.fresh)
    if len(starts) < FEWEST_ROWS:
        return series
    jumps = (_jumps(series, offsets, starts, least) > _JUMP) & ~series.fresh[starts[1:]]
    kept = np.repeat(~(np.r_[jumps, False] | np.r_[False, jumps]), np.diff(starts, append=len(series)))
    if kept.sum() < FEWEST_ROWS:
        return None
    # What shows only between long means is no knock.
    calm = dataclasses.replace(series, fresh=series.fresh | ~kept & (width > 1)).only(kept)
    holes = np.diff(calm.times_s) / series.spacing_s
    moved = _jumps(calm, offsets[kept], np.arange(len(calm)), least) > _JUMP_AFTER_CUT
    calm = dataclasses.replace(calm, fresh=calm.fresh | np.r_[True, (holes > _LONG_HOLE) | (holes > _HOLE) & moved])
    calm = calm.only(np.bincount(calm.stretches)[calm.stretches] >= _FEW_ROWS)
    return calm if np.count_nonzero(~calm.fresh) >= FEWEST_ROWS else None


def varies(values: Array) -> bool:
    return bool(np.ptp(values) > _ROUNDING * np.abs(values).max())


def _jumps(series: RowSeries, offsets: Array, starts: NDArray[np.intp], least: Array) -> Array:
    """How far each change is from its neighbours' trend, in robust deviations, in the worst channel.

    The changes are between the means of the rows from each of `starts` to the next. `least` holds each channel's
    smallest deviation.
    """

    def changes(column: Array) -> Array:
        return np.diff(np.add.reduceat(column, starts) / np.diff(starts, append=len(series)))

    gaps_s, samples = changes(series.times_s), np.add.reduceat(series.samples, starts)
    share_of_range = changes(series.degrees) / (np.ptp(series.degrees) or 1.0)
    # A row with few samples is noisier, and over a hole the bias wanders further.
    scarcity = np.median(samples) * (1 / samples[1:] + 1 / samples[:-1]) / 2
    allowance = np.sqrt(np.maximum(scarcity, 1) * np.maximum(gaps_s / np.median(gaps_s) / _FEW_ROWS, 1))
    worst = np.zeros(len(gaps_s))
    for values, curve, floor in zip(series.values.T, offsets.T, least, strict=True):
        left = changes(values - curve)
        trends = running_median(left / gaps_s) * gaps_s
        sizes = np.abs(left - trends)
        if (moved := sizes > _ROUNDING * np.abs(values).max()).any():  # many a change is its own median
            noise = max(_MAD_TO_DEVIATION * np.median((sizes / allowance)[moved]), floor) * allowance
            # On a steep ramp a quiet sensor leaves its curve by many deviations, yet by less than the ramp's own step.
            ramp = np.abs([trends, changes(curve), np.ptp(curve) * share_of_range]).max(axis=0)
            worst = np.maximum(worst, sizes / np.hypot(noise, ramp / _JUMP))
    return worst
