"""Lines and narrow resonances in a running spectrum, and the spectrum without them. Frequencies are cycles a sample."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_ogmm.gmwm._welch import BINS, DECIMATION, SEGMENT, SQUARED_WEIGHT, STAGES, TAPS, WEIGHT
from edge_ogmm.kernels import Array

# A stage has the bins from FIRST_OWN up to where the faster stage's begin. The slowest also has those from FIRST_BIN.
FIRST_BIN, FIRST_OWN, LAST_OWN = 2, 8, 8 * DECIMATION - 1
MOST_LINES = 6

_FEWEST_PAIRS = 2
_SEGMENTS_A_PAIR = 1.9  # as good as so many independent ones, since they overlap
_BINS_A_LOBE = 1.94  # the window makes so many neighbouring bins count as one
_REACH = 12  # the floor at a bin is the median of so many on each side, which follows any slope but no narrow peak
_NULL_REACH = 24  # a side lobe whose nulls are further off is too broad to pass for a line
_LOWEST_PEAK = 5  # below it, a peak fills half of the bins that its floor is taken from
# A peak is a line if it is this many deviations high, which allows for the floor's own noise, and this many times the
# floor, which the ripple of a real filter is not.
_LINE_Z, _PROMINENCE = 6.5, 1.3
_SKIRT_Z, _SKIRT = 1.0, 1.05  # the same for the bins beside it
_LOBE = 2  # bins on each side that the window spreads a line over
_LOBE_VARIANCE = 1 / 3  # in squared bins
_TOLERABLE_LEAK = 0.01  # of the floor, from a line's side lobes

_INDEX = np.arange(BINS)
BIN_WIDTHS = 1 / (SEGMENT * DECIMATION ** np.arange(STAGES, dtype=float))


def _droops() -> Array:
    """(STAGES, BINS): the power gain of the filters that lie before each stage."""
    gains = np.ones((STAGES, BINS))
    for stage in range(1, STAGES):
        angles = 2 * np.pi * BIN_WIDTHS[stage] * np.outer(_INDEX, np.arange(len(TAPS)) - (len(TAPS) - 1) / 2)
        gains[stage] = gains[stage - 1] * (np.cos(angles) @ TAPS) ** 2 / DECIMATION
    return gains


def _neighbours(reach: int) -> NDArray[np.intp]:
    """(BINS, 2·reach + 1) indices. Near zero the window shrinks, by padding with −∞ and +∞; at the top it reflects."""
    offsets = np.arange(-reach, reach + 1)
    indices = BINS - 1 - np.abs(BINS - 1 - (_INDEX[:, None] + offsets))
    beyond = np.abs(offsets) > np.maximum(_INDEX - FIRST_BIN, 0)[:, None]
    return np.where(beyond, BINS + (offsets > 0), indices)


_DROOPS, _NEIGHBOURS, _FAR_NEIGHBOURS = _droops(), _neighbours(_REACH), _neighbours(_NULL_REACH)


class SpectralLine(NamedTuple):
    frequency: float
    variance: float  # half the square of a sine's amplitude
    spread: float  # how far the frequency may be off: the line's own deviation, or a part of a bin


class JoinedSpectrum(NamedTuple):
    """The stages side by side, by rising frequency."""

    stages: int
    frequencies: Array
    power: Array  # two-sided, so that white noise lies at its variance
    counts: Array  # of independent values behind each bin; 0 where a line or its skirt lies
    lines: tuple[SpectralLine, ...]  # the most prominent first


def own_bins(stage: int, stages: int) -> slice:
    return slice(FIRST_BIN if stage == stages - 1 else FIRST_OWN, (LAST_OWN if stage else BINS - 1) + 1)


def join_stages(sums: Array) -> JoinedSpectrum | None:
    """From one series' (STAGES, POWER_WIDTH) sums; None until the first stage has a spectrum."""
    pairs = sums[:, WEIGHT] ** 2 / np.maximum(sums[:, SQUARED_WEIGHT], 1.0)
    usable = (pairs >= _FEWEST_PAIRS) & (sums[:, FIRST_BIN:BINS].min(axis=1) > 0) & np.isfinite(sums).all(axis=1)
    if not (stages := int(np.cumprod(usable).sum())):
        return None
    power = sums[:stages, :BINS] / sums[:stages, WEIGHT, None] / _DROOPS[:stages]
    segments = np.outer(_SEGMENTS_A_PAIR * pairs[:stages], np.where(_INDEX < BINS - 1, 1.0, 0.5))
    padded = np.column_stack([power, np.tile([-np.inf, np.inf], (stages, 1))])
    floor = np.sort(padded[:, _NEIGHBOURS])[:, :, _REACH] / _quantile(segments, 0.0)
    counts = segments / _BINS_A_LOBE
    lines = _find_lines(power, floor, segments, counts)
    parts = [(stage, own_bins(stage, stages)) for stage in reversed(range(stages))]
    frequencies = BIN_WIDTHS[:stages, None] * _INDEX
    joined = (np.concatenate([array[part] for part in parts]) for array in (frequencies, power, counts))
    return JoinedSpectrum(stages, next(joined), next(joined), next(joined), lines)


def _quantile(segments: Array, z: float) -> Array:
    """Of the mean of so many exponentials, by Wilson and Hilferty's cube."""
    return (1 - 1 / (9 * segments) + z / np.sqrt(9 * segments)) ** 3


def _find_lines(power: Array, floor: Array, segments: Array, counts: Array) -> tuple[SpectralLine, ...]:
    """Also clears the `counts` of the bins that they touch."""
    stages, ratios = len(power), power / np.maximum(floor, 1e-300)
    peaks = ratios > np.maximum(_quantile(segments, _LINE_Z), _PROMINENCE)
    # Stages overlap a little, so that a line between two is seen whole.
    peaks[:-1, : FIRST_OWN - 1] = peaks[-1, :_LOWEST_PEAK] = peaks[1:, LAST_OWN + 4 :] = False
    if not peaks.any():
        return ()
    # A side lobe of a filter lies between two nulls, and is as far above its floor as they are below it.
    near = np.column_stack([power, np.full((stages, 2), np.inf)])[:, _FAR_NEIGHBOURS]
    peaks &= ratios * np.maximum(near[..., :_NULL_REACH].min(axis=2), near[..., _NULL_REACH + 1 :].min(axis=2)) > floor
    raised = ratios > np.maximum(_quantile(segments, _SKIRT_Z), _SKIRT)
    found: list[tuple[float, SpectralLine]] = []  # each with its prominence
    for stage in reversed(range(stages)):  # so that where two see a line, the finer bins describe it
        width, excess = BIN_WIDTHS[stage], np.maximum(power[stage] - floor[stage], 0.0)
        while peaks[stage].any():
            peak = int(np.where(peaks[stage], excess, -1.0).argmax())
            low, high = _extent(raised[stage], ratios[stage], peak)
            peaks[stage, low:high] = raised[stage, low:high] = False
            shares = excess[low:high] / excess[low:high].sum()
            centre = float(shares @ _INDEX[low:high])
            spread = math.sqrt(max(float(shares @ (_INDEX[low:high] - centre) ** 2) - _LOBE_VARIANCE, 0.25**2))
            line = SpectralLine(centre * width, 2 * float(excess[low:high].sum()) * width, spread * width)
            excess[low:high] = 0.0
            counts[stage, low:high] = 0.0
            if not any(abs(line.frequency - other.frequency) < _LOBE * width for _, other in found):
                found.append((float(ratios[stage, peak] - 1) * spread, line))
    for _, line in found:
        distance = np.maximum(np.abs(_INDEX - line.frequency / BIN_WIDTHS[:stages, None]), _LOBE)
        leak = line.variance / (3 * BIN_WIDTHS[:stages, None]) / (np.pi * distance * (distance**2 - 1)) ** 2
        counts[(leak > _TOLERABLE_LEAK * floor) | (distance == _LOBE)] = 0.0
    return tuple(line for _, line in sorted(found, reverse=True)[:MOST_LINES])


def _extent(raised: NDArray[np.bool_], ratios: Array, peak: int) -> tuple[int, int]:
    """The peak's lobe and skirts, as far as they fall or stay level: a rise is the next line."""
    ends = []
    for step in (-1, 1):
        end = min(max(peak + step * _LOBE, FIRST_BIN), BINS - 1)
        while FIRST_BIN <= end + step < BINS and raised[end + step] and ratios[end + step] < _PROMINENCE * ratios[end]:
            end += step
        ends.append(end)
    return ends[0], ends[1] + 1
