"""The guard's kernels: a verdict on each cell, with the next three in view.

A cell is loud when its variance is far above the usual, and shifted when its mean, or the window's, is far from the
running level. "The usual" is a running 90th percentile, so it fits itself to heavy tails, tones and wander.
"""

from typing import Any

import numpy as np

from calibrate._noise.screening.priming import (
    LOUDNESS,
    PRIMING_CELLS,
)
from calibrate._noise.screening.staging import ABSENT, CLIPPED, OUTAGE
from edge_ogmm.kernels import Array, Integers, Records, inlined, inner_loop, record_type, reduction

# What becomes of a cell. All but KEEP are cut; from MOTION on, no coefficient may span the cut.
KEEP, SPIKE, KNOCK, CLIP, MOTION, STEP, BREAK, FROZEN = range(8)

WINDOW = 4  # cells in view
# Multiples of a 90th percentile of squares, which for Gaussian noise is 2.7 variances.
_SHIFTED = 18.0  # 7 deviations start a cut
_STEADY = 6.0  # within 4, the cells of a window agree
_SAME_LEVEL = 7.0  # within 4.4, the level after a cut is the level before
RINGING = 2  # quiet cells still cut after a loud one
_SETTLING = 6  # cells that a new level must hold to be a step, and not the top of a slow bump
_LEVEL_GAIN = 1 / 8
_SLOWEST_GAIN, _FIRST_GAIN = 0.02, 0.2  # of the percentiles: quick at first, then with a noise of about 7%
_FAR_TOO_HIGH = 30.0  # a usual variance this far above a cell's was learnt during a disturbance

PROGRESS = record_type(
    seen=int,  # cells kept since priming; -1 before it
    cut=int,  # cells in the present cut
    quiet=int,  # quiet cells in a row
    settled=int,  # cells at a new level
)
RUN = record_type(first=int, stop=int, verdict=int, bits=int)  # cells with one verdict
# Of the window in view: for each cell, the bits of its channels that are loud, and of those with only one loud sample.
LOUD = record_type(noisy=int, spiked=int)
# For each channel: the first cell's mean, the window's, and the largest square by which a cell differs from that.
SHIFT = record_type(near=float, far=float, widest=float)

# The staged values; each cell's mean and variance, (cells, channels, 2); its flags; the cell's and the buffer's size.
_View = tuple[Array, Array, Integers, int, int]
# USUAL for each channel; one PROGRESS; and room for a WINDOW of LOUD and for each channel's SHIFT.
_State = tuple[Records, Records, Records, Records]


@reduction
def cell_moments(values: Array, size: int, cell: int, first: int, cells: int) -> Array:
    """A last cell that is not full borrows samples from the one before."""
    moments = np.empty((cells, len(values), 2))
    for channel in range(len(values)):
        for index in range(first, cells):
            samples = values[channel, min(index * cell, size - cell) :]
            offset, total, squares = samples[0], 0.0, 0.0
            for i in range(cell):
                shifted = samples[i] - offset
                total, squares = total + shifted, squares + shifted * shifted
            moments[index, channel, 0] = offset + total / cell
            moments[index, channel, 1] = max(squares - total * total / cell, 0.0) / (cell - 1)
    return moments


@inner_loop
def judge_cells(view: _View, first: int, watching: bool, state: _State, patience: int, runs: Records) -> int:
    """Judge up to len(runs) cells, stopping early if the guard must be primed again. Returns the number of runs."""
    usual, progresses, loud, shifts = state
    moments, flags, progress, count = view[1], view[2], progresses[0], 0
    for index in range(first, first + len(runs)):
        verdict, bits = KEEP, flags[index] & ABSENT
        if flags[index] & OUTAGE:
            verdict, bits = BREAK, ABSENT
            _forget_level(usual, progress)
        elif watching:
            width = 0
            while width < WINDOW and index + width < len(flags) and not flags[index + width] & OUTAGE:
                loud[width].noisy = loud[width].spiked = 0
                for channel in range(len(usual)):
                    if moments[index + width, channel, 1] > LOUDNESS * usual[channel].spread:
                        _weigh_loudness(view, index + width, channel, usual, loud[width])
                width += 1
            _measure_shifts(moments, flags, index, width, loud, usual, shifts)
            verdict, bits = _decide(flags[index], width, loud, shifts, usual, progress)
            if verdict in (KEEP, SPIKE):
                absent = _learn(moments, flags, index, width, shifts, usual, progress)
                bits = absent if verdict == KEEP else bits
            elif progress.cut > patience:
                verdict, progress.seen = MOTION, -1
        if count and runs[count - 1].verdict == verdict and (verdict != KEEP or runs[count - 1].bits == bits):
            runs[count - 1].stop += 1
            runs[count - 1].bits |= bits
        else:
            run = runs[count]
            run.first, run.stop, run.verdict, run.bits = index, index + 1, verdict, bits
            count += 1
        if verdict == MOTION:
            break
    return count


@inner_loop
def _forget_level(usual: Records, progress: Any) -> None:
    for channel in range(len(usual)):
        usual[channel].level = np.nan
    progress.cut, progress.quiet, progress.settled = 1, RINGING, 0


@inner_loop
def _weigh_loudness(view: _View, index: int, channel: int, usual: Records, loud: Any) -> None:
    """Set the channel's bit in the cell's `loud` record, if it is loud."""
    values, moments, flags, cell, size = view
    mean, variance = moments[index, channel, 0], moments[index, channel, 1]
    start, largest, quantum = min(index * cell, size - cell), 0.0, np.inf
    for i in range(start, start + cell):
        largest = max(largest, (values[channel, i] - mean) ** 2)
        if i > start and values[channel, i] != values[channel, i - 1]:
            quantum = min(quantum, abs(values[channel, i] - values[channel, i - 1]))
    if flags[index] >> channel & 1:
        return
    # A channel that rounds coarsely is constant for long stretches; a step of one count is not a knock.
    if not usual[channel].quantum <= quantum:
        usual[channel].quantum = quantum
    limit = LOUDNESS * max(usual[channel].spread, usual[channel].quantum ** 2)
    if variance > limit:
        rest = (variance * (cell - 1) - largest * cell / (cell - 1)) / (cell - 2)
        loud.noisy |= (rest > limit) << channel
        loud.spiked |= (not rest > limit) << channel


@inlined
def _measure_shifts(
    moments: Array, flags: Integers, index: int, width: int, loud: Records, usual: Records, shifts: Records
) -> None:
    """Fill `shifts`. Spikes and absent cells are passed over, and NaN stands where nothing is left."""
    for channel in range(len(usual)):
        total, count, lowest, highest = 0.0, 0, np.inf, -np.inf
        shifts[channel].near = np.nan
        for ahead in range(width):
            if not (flags[index + ahead] | loud[ahead].spiked) >> channel & 1:
                mean = moments[index + ahead, channel, 0]
                total, count, lowest, highest = total + mean, count + 1, min(lowest, mean), max(highest, mean)
                if ahead == 0:
                    shifts[channel].near = mean
        # Few cells make a noisier mean than the thresholds allow for, so the level stands in for the missing ones.
        centre, level = total / count if count else np.nan, usual[channel].level
        shifts[channel].far = (
            centre if count == WINDOW or np.isnan(level) else level + (centre - level) * np.sqrt(count / WINDOW)
        )
        shifts[channel].widest = max(highest - centre, centre - lowest) ** 2 if count else np.nan


@inlined
def _decide(flags: int, width: int, loud: Records, shifts: Records, usual: Records, progress: Any) -> tuple[int, int]:
    """The verdict on the window's first cell, and the channels to blame. Comparisons with NaN find nothing."""
    shifted = unsteady = moved = wandered = 0
    for channel in range(len(usual)):
        # Coarse rounding can hold one count for minutes and then the next; the floor lets that pass.
        floor = usual[channel].quantum ** 2 / 4 if usual[channel].spread < usual[channel].quantum ** 2 / 2 else 0.0
        floor += (1e-12 * shifts[channel].far) ** 2
        jitter, drift = usual[channel].jitter + floor, usual[channel].drift + floor
        near, far = (
            (shifts[channel].near - usual[channel].level) ** 2,
            (shifts[channel].far - usual[channel].level) ** 2,
        )
        shifted |= (near > _SHIFTED * jitter or far > _SHIFTED * drift) << channel
        unsteady |= (shifts[channel].widest > _STEADY * jitter) << channel
        moved |= (far > _SAME_LEVEL * drift) << channel
        wandered |= ((shifts[channel].far - usual[channel].anchor) ** 2 > _SAME_LEVEL * drift) << channel
    noisy = 0
    for ahead in range(width if progress.cut else min(width, 2)):
        noisy |= loud[ahead].noisy
    clipped = (flags & CLIPPED) != 0
    if progress.cut:
        calm = not (clipped or noisy or unsteady) and progress.quiet >= RINGING
    else:
        calm = not (clipped or noisy or shifted)
        moved = moved if not calm else 0
    if calm and not moved:
        progress.cut = progress.settled = 0
        return (SPIKE, loud[0].spiked) if loud[0].spiked else (KEEP, 0)
    progress.quiet = 0 if clipped or loud[0].noisy or not progress.cut else progress.quiet + 1
    progress.cut += 1
    progress.settled = progress.settled + 1 if calm and not wandered else 0
    if progress.settled == 0:
        for channel in range(len(usual)):
            usual[channel].anchor = shifts[channel].far
    if progress.settled >= _SETTLING:
        _forget_level(usual, progress)
        return STEP, moved
    return CLIP if clipped else KNOCK, noisy | shifted


@inlined
def _learn(
    moments: Array, flags: Integers, index: int, width: int, shifts: Records, usual: Records, progress: Any
) -> int:
    """Move what is usual towards a cell that passed. Returns the channels that are absent from it or stuck."""
    gain, absent = max(_SLOWEST_GAIN, _FIRST_GAIN / (1 + progress.seen / PRIMING_CELLS)), flags[index] & ABSENT
    up, down = 1 + 0.9 * gain, 1 - 0.1 * gain
    progress.seen += 1
    for channel in range(len(usual)):
        if absent >> channel & 1:
            usual[channel].level = np.nan
            continue
        variance = moments[index, channel, 1]
        stuck = variance == 0.0 and usual[channel].spread > 9 * usual[channel].quantum ** 2
        if stuck and not usual[channel].stuck:  # for a whole window, or it may be a slow sensor's held value
            for ahead in range(width):
                stuck &= (
                    moments[index + ahead, channel, 1] == 0.0 and shifts[channel].widest < usual[channel].quantum ** 2
                )
        usual[channel].stuck = stuck
        absent |= stuck << channel
        if np.isnan(usual[channel].spread):  # it was absent while the guard was primed
            usual[channel].spread = usual[channel].jitter = usual[channel].drift = LOUDNESS * variance
        if np.isnan(usual[channel].level):
            usual[channel].level = shifts[channel].far
        if stuck:
            continue
        if 0.0 < variance * _FAR_TOO_HIGH < usual[channel].spread:
            usual[channel].spread *= 1 - gain
            usual[channel].jitter *= 1 - gain
            usual[channel].drift *= 1 - gain
        usual[channel].spread *= up if variance > usual[channel].spread else down
        near, far = shifts[channel].near - usual[channel].level, shifts[channel].far - usual[channel].level
        if not np.isnan(near):
            usual[channel].jitter *= up if near * near > usual[channel].jitter else down
            usual[channel].drift *= up if far * far > usual[channel].drift else down
            usual[channel].level += _LEVEL_GAIN * near
    return absent
