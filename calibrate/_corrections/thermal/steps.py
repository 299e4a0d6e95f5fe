"""Knocks, tilts and steps among a series' means. All are jumps: a knock comes back, and the others do not."""

import dataclasses

import numpy as np

from calibrate._corrections.thermal.series import FEWEST_ROWS, RowSeries
from calibrate._corrections.thermal.smoothing import running_median
from calibrate._corrections.thermal.thermometer import Mask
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
    resting = (
        np.mean(np.abs(np.diff(series.values, axis=0)) < _ROUNDING * np.abs(series.values).max(axis=0), axis=0)
        > _RESTING_SHARE
    )
    least = np.where(resting, series.resolutions / (_JUMP_AFTER_CUT - 1), 0.0)
    kept = _away_from_jumps(series, offsets, least, width)
    if kept.sum() < FEWEST_ROWS:
        return None
    # What shows only between long means is no knock.
    calm = dataclasses.replace(series, fresh=series.fresh | ~kept & (width > 1)).only(kept)
    holes = np.diff(calm.times_s) / series.spacing_s
    moved = _jumps(calm.times_s, calm.values, offsets[kept], calm.samples, least) > _JUMP_AFTER_CUT
    calm = dataclasses.replace(calm, fresh=calm.fresh | np.r_[True, (holes > _LONG_HOLE) | (holes > _HOLE) & moved])
    calm = calm.only(np.bincount(calm.stretches)[calm.stretches] >= _FEW_ROWS)
    return calm if np.count_nonzero(~calm.fresh) >= FEWEST_ROWS else None


def varies(values: Array) -> bool:
    return bool(np.ptp(values) > _ROUNDING * np.abs(values).max())


def _away_from_jumps(series: RowSeries, offsets: Array, least: Array, width: int) -> Mask:
    starts = np.flatnonzero((np.arange(len(series)) % width == 0) | series.fresh)
    counts = np.diff(starts, append=len(series))
    if len(starts) < FEWEST_ROWS:
        return np.ones(len(series), bool)
    times_s, values, offsets = (
        (np.add.reduceat(one, starts).T / counts).T for one in (series.times_s, series.values, offsets)
    )
    jumps = _jumps(times_s, values, offsets, np.add.reduceat(series.samples, starts), least) > _JUMP
    jumps &= ~series.fresh[starts[1:]]
    return np.repeat(~(np.r_[jumps, False] | np.r_[False, jumps]), counts)


def _jumps(times_s: Array, values: Array, offsets: Array, samples: Array, least: Array) -> Array:
    """(rows − 1,): how far each change is from its neighbours' trend, in robust deviations, in the worst channel.

    `least` holds each channel's smallest deviation.
    """
    gaps_s = np.diff(times_s)
    # A row with few samples is noisier, and over a hole the bias wanders further.
    scarcity = np.median(samples) * (1 / samples[1:] + 1 / samples[:-1]) / 2
    allowance = np.sqrt(np.maximum(scarcity, 1) * np.maximum(gaps_s / np.median(gaps_s) / _FEW_ROWS, 1))
    worst = np.zeros(len(gaps_s))
    for column, explained, floor in zip(values.T, np.diff(offsets, axis=0).T, least, strict=True):
        changes = np.diff(column) - explained
        trends = running_median(changes / gaps_s) * gaps_s
        sizes = np.abs(changes - trends)
        # The zeros are rows that are their own median.
        if (moved := sizes > _ROUNDING * np.abs(column).max()).any():
            noise = max(_MAD_TO_DEVIATION * np.median((sizes / allowance)[moved]), floor) * allowance
            # On a steep ramp a quiet sensor leaves its curve by many deviations, yet by less than the ramp's own step.
            worst = np.maximum(worst, sizes / np.hypot(noise, np.hypot(trends, explained) / _JUMP))
    return worst
