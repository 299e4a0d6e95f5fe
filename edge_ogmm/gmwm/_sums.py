"""Streamed wavelet variances, in kilobytes.

The moment g = w² − ν(θ) separates data from parameters, so a count and a sum of w² at each level are an exact summary
of the past. This is the pyramid of `HaarMODWT`, except that from the fifth level on each level hands every second
output to the next: the same coefficients, at 32 instants a window.
"""

import math
from typing import Any

import numpy as np

from edge_ogmm.codec import shaped
from edge_ogmm.kernels import Array, Integers, aligned_zeros, inner_loop

LEVELS = 26
CHUNK = 1024  # samples in one pass through the pyramid: they stay in the first-level cache
FINE_LEVELS = 6  # those whose windows are short beside a chunk, so that chunk means can feed a long-run variance
_LAST_DENSE = 4  # index of the last level that has a coefficient at every instant
_LAG = 1 << _LAST_DENSE
_COARSE_INPUTS = CHUNK >> (FINE_LEVELS - _LAST_DENSE)  # what the fine levels hand on from a chunk
_ROW = CHUNK + 256  # two such lie half a page apart, so that a load never seems to wait for a store

# One series' sums are a row, so that stretches pool by addition. A thinned coefficient counts for its whole stride.
INSTANTS = 0  # LEVELS entries: instants covered
ENERGY = LEVELS  # LEVELS entries: Σ w²
FOURTH = 2 * LEVELS  # Σ w⁴ at the first level
SAMPLES = FOURTH + 1
MEAN_COUNT = FOURTH + 2
MEAN_SUM = FOURTH + 3
WIDTH = FOURTH + 4

# Huber's proposal 2, at the customary 1.5 deviations, solves E min(w²/ν, cap) = mean, as holds for Gaussian noise.
_HUBER_CAP = 1.5**2
_HUBER_SLOPE = math.erf(math.sqrt(_HUBER_CAP / 2)) - math.sqrt(2 * _HUBER_CAP / math.pi) * math.exp(-_HUBER_CAP / 2)
_HUBER_MEAN = _HUBER_SLOPE + _HUBER_CAP * math.erfc(math.sqrt(_HUBER_CAP / 2))
_PLAIN_WINDOWS = 32  # before this many windows a level's scale is too uncertain to judge outliers by
_SCALE_WINDOWS = 1024  # the running scale forgets over this many windows, so that it follows a change


Part = tuple[Array, int, int, int]  # samples, start, stop, and the bits of the series that are absent
Queues = tuple[Array, Integers, Array, Array]


class WaveletMoments:
    """The queues of several parallel series. Any split of the samples gives the same sums, up to rounding."""

    def __init__(self, series: int, robust: bool = False) -> None:
        self._queues = np.zeros((series, LEVELS, _LAG))
        self._seen = np.zeros((series, LEVELS), np.int64)
        self._scales = np.zeros((series, LEVELS if robust else 0, 2))  # running variance, and coefficients seen
        self._work = aligned_zeros((3, _ROW))

    @property
    def arrays(self) -> "Queues":
        return self._queues, self._seen, self._scales, self._work

    def restart(self) -> None:
        """Empty the queues, so that no coefficient spans this point."""
        self._seen[:] = 0

    def state(self) -> dict[str, Any]:
        return {"queues": self._queues, "seen": self._seen, "scales": self._scales}

    def load(self, state: dict[str, Any]) -> None:
        self._queues = shaped(state["queues"], *self._queues.shape)
        self._seen = shaped(state["seen"], *self._seen.shape, dtype=np.int64)
        self._scales = shaped(state["scales"], *self._scales.shape)
        if (self._seen < 0).any():
            raise ValueError("a queue has a negative length")


@inner_loop
def accumulate(part: Part, state: Queues, sums: Array, chunks: Array, done: int) -> None:
    samples, start, stop, absent = part
    queues, seen, scales, work = state
    for series in range(len(samples)):
        if absent >> series & 1:
            for level in range(LEVELS):
                seen[series, level] = 0
            continue
        own, at = (queues[series], seen[series], scales[series], work), start
        waiting = at - start  # not a literal 0, for which `_pyramid` would be compiled a second time
        while at < stop:
            chunk, used = divmod(done + at - start, CHUNK)
            piece = samples[series, at : min(at + CHUNK - used, stop)]
            inputs, total = work[0, _LAG:], 0.0
            for i in range(len(piece)):
                inputs[i] = piece[i]
                total += piece[i]
            sums[series, MEAN_SUM] += total
            size = _pyramid(len(piece), False, own, sums[series], chunks[series, chunk])
            # A level has a fixed cost, so the coarse ones wait until there is a chunk's worth for them too.
            gathered = work[2, waiting:]
            for i in range(size):
                gathered[i] = inputs[i]
            at, waiting = at + len(piece), waiting + size
            if waiting + _COARSE_INPUTS > CHUNK or at == stop:
                for i in range(waiting):
                    inputs[i] = work[2, i]
                _pyramid(waiting, True, own, sums[series], chunks[series, chunk])
                waiting = 0
        sums[series, SAMPLES] += stop - start
        sums[series, MEAN_COUNT] += stop - start


@inner_loop
def _pyramid(size: int, coarse: bool, state: Queues, sums: Array, chunk: Array) -> int:
    """Take `size` values from work[0, _LAG:] through the fine or the coarse levels; returns how many come out.

    Each level writes to the other of the first two rows, so the even number of fine ones ends where it began.
    """
    queues, seen, scales, work = state
    for level in range(FINE_LEVELS if coarse else 0, LEVELS if coarse else FINE_LEVELS):
        lag, stride = 1 << min(level, _LAST_DENSE), 1 << max(level - _LAST_DENSE, 0)
        row = level & 1
        queue, head, tail = queues[level], work[row, _LAG - lag :], work[row, _LAG - lag + size :]
        for i in range(lag):
            head[i] = queue[i]
        for i in range(lag):
            queue[i] = tail[i]
        unpaired, produced = max(lag - seen[level], 0), max(seen[level] - lag, 0)
        seen[level] += size
        size -= unpaired
        if size <= 0:
            return 0
        new, old = work[row, _LAG + unpaired :], work[row, _LAG + unpaired - lag :]
        smooth = work[1 - row, _LAG:]
        energy = fourth = 0.0
        if level == 0:
            for i in range(size):
                square = _square(new[i] - old[i])
                energy += square
                fourth += square * square
                smooth[i] = 0.5 * (new[i] + old[i])
        elif level < _LAST_DENSE:
            for i in range(size):
                energy += _square(new[i] - old[i])
                smooth[i] = 0.5 * (new[i] + old[i])
        else:
            for i in range(size):
                energy += _square(new[i] - old[i])
        energy, fourth = energy / 4, fourth / 16
        if len(scales):
            energy, fourth = _robust_sums(new, old, size, 2 * lag, scales[level])
        sums[INSTANTS + level] += size * stride
        sums[ENERGY + level] += energy * stride
        if level == 0:
            sums[FOURTH] += fourth
        if level < FINE_LEVELS:
            chunk[level] += energy * stride / CHUNK
        if level >= _LAST_DENSE:
            odd = produced & 1
            size = (size + 1 - odd) // 2
            new, old = new[odd:], old[odd:]
            for i in range(np.uint32(size)):  # so 2i cannot overflow, and the loads become shuffles, not slow gathers
                smooth[i] = 0.5 * (new[2 * i] + old[2 * i])
    return size


@inner_loop
def _square(value: float) -> float:
    """Unlike `** 2`, this fuses with the addition that follows."""
    return value * value


@inner_loop
def _robust_sums(new: Array, old: Array, size: int, window: int, scale: Array) -> tuple[float, float]:
    """Σp and Σp², where p = ν(1 + (min(w²/ν, cap) − mean)/slope) stands in for w².

    p linearises the M-estimating equation at the running estimate ν, as OGMM linearises any moment. The mean of p is
    therefore the M-estimate, and sums of p pool just as sums of w² do.
    """
    variance, count = scale[0], scale[1]
    total = squares = 0.0
    for i in range(size):
        value = 0.25 * (new[i] - old[i]) ** 2
        if count >= _PLAIN_WINDOWS * window and variance > 0.0:
            value = variance + (min(value, _HUBER_CAP * variance) - _HUBER_MEAN * variance) / _HUBER_SLOPE
        count = min(count + 1, _SCALE_WINDOWS * window)
        variance += (value - variance) / count
        total += value
        squares += value * value
    scale[0], scale[1] = variance, count
    return total, squares
