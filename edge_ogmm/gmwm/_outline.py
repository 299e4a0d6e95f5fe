"""What is kept of a running spectrum: some 150 bins for the plot, its lines, its flat level and its corner."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_ogmm.codec import shaped
from edge_ogmm.gmwm._lines import BIN_WIDTHS, MOST_LINES, JoinedSpectrum, SpectralLine, join_stages, own_bins
from edge_ogmm.gmwm._welch import BINS, STAGES, TAKEN
from edge_ogmm.kernels import Array

_BINS_AN_OCTAVE = 12
_STEPS = 255  # a bin is stored as one byte, between the logarithms of the lowest and the highest
_HIGHEST_BAND = 0.36  # cycles a sample: above it a filter or its aliases shape any spectrum
_BAND_EDGES = 2.0 ** (1 - np.arange(18) / 2)  # a band is four of these half octaves
_NEXT_OCTAVE = 4.0  # a filter of the first order takes this many times as much from the octave above a band as from it
_SLOPE_Z = 2.5  # a slope is believed beyond this many deviations
_STEEPEST, _VAGUEST = 0.3, 0.2  # in power: a band that falls or rises by more, or is known less well, is no flat level


class FlatLevel(NamedTuple):
    power: float
    error: float  # relative: the deviation of its noise together with that of its slope
    frequency: float  # the middle of its band


@dataclass(frozen=True, eq=False)
class SpectrumOutline:
    """Frequencies are cycles a sample. Everything is rounded as it is stored."""

    samples: float  # that the spectrum has seen
    stages: int
    codes: NDArray[np.uint8]  # empty where a snapshot had no room for them
    span: tuple[float, float]  # the logarithms of the powers that the lowest and the highest code stand for
    lines: tuple[SpectralLine, ...]
    flat: FlatLevel | None
    corner: float | None  # where the power has fallen to half of the flat level for good

    @classmethod
    def from_sums(cls, sums: Array, flat_below: float) -> "SpectrumOutline":
        """From one series' (STAGES, POWER_WIDTH) sums. The flat level is sought from `flat_below` down."""
        if (joined := join_stages(sums)) is None:
            return cls(float(sums[0, TAKEN]), 0, np.zeros(0, np.uint8), (0.0, 0.0), (), None, None)
        starts, sizes, frequencies = _groups(joined.stages)
        logs = np.log(np.add.reduceat(joined.power, starts) / sizes)
        low, high = float(logs.min()), float(logs.max())
        codes = np.rint((logs - low) / max(high - low, 1e-9) * _STEPS).astype(np.uint8)
        flat = _flat_level(joined, min(flat_below, _HIGHEST_BAND))
        corner = flat and _corner(frequencies, logs, np.minimum.reduceat(joined.counts, starts) > 0, flat)
        exact = cls(float(sums[0, TAKEN]), joined.stages, codes, (low, high), joined.lines, flat, corner)
        return cls.from_state(exact.state())

    def bins(self) -> tuple[Array, Array]:
        """Their frequencies and their two-sided power."""
        if not len(self.codes):
            return np.zeros(0), np.zeros(0)
        low, high = self.span
        return _groups(self.stages)[2], np.exp(low + (high - low) / _STEPS * self.codes)

    def state(self, with_bins: bool = True) -> list[Any]:
        """Positive numbers are stored as logarithms, so that any unit fits single precision."""
        positive = [*(self.flat or (1.0,) * 3), self.corner or 1.0, *(number for line in self.lines for number in line)]
        numbers = np.array([*self.span, *np.log(positive)], np.float32)
        return [int(self.samples), self.stages, self.codes[: None if with_bins else 0], numbers]

    @classmethod
    def from_state(cls, state: list[Any]) -> "SpectrumOutline":
        samples, stages, codes, numbers = state
        logs = shaped(numbers, None, dtype=np.float32).astype(np.float64)
        if len(logs) not in range(6, 7 + 3 * MOST_LINES, 3) or not np.abs(logs).max() < 700:
            raise ValueError("a spectrum's numbers are out of range")
        stages = range(STAGES + 1).index(stages)
        if len(shaped(codes, None, dtype=np.uint8)) not in (0, stages and len(_groups(stages)[0])) or not samples >= 0:
            raise ValueError("a spectrum has the wrong number of bins")
        power, error, frequency, corner, *rest = np.exp(logs[2:]).tolist()
        lines = tuple(SpectralLine(*rest[start : start + 3]) for start in range(0, len(rest), 3))
        if any(line.frequency > 0.501 for line in lines):
            raise ValueError("a line lies beyond half the rate")
        flat = FlatLevel(power, error, frequency) if frequency < 1 else None
        return cls(float(samples), stages, codes, (logs[0], logs[1]), lines, flat, corner if corner < 1 else None)


@functools.cache
def _groups(stages: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    """Where each plotted bin starts in a JoinedSpectrum, how many bins it holds, and its frequency."""
    indices = np.arange(BINS)
    frequencies = np.concatenate([indices[own_bins(s, stages)] * BIN_WIDTHS[s] for s in reversed(range(stages))])
    octaves = np.floor(_BINS_AN_OCTAVE * np.log2(np.minimum(frequencies, 0.499)) + 1e-6)
    _, starts, sizes = np.unique(octaves, return_index=True, return_counts=True)
    return starts, sizes, np.add.reduceat(frequencies, starts) / sizes


def _flat_level(joined: JoinedSpectrum, top: float) -> FlatLevel | None:
    """The mean power between the lines, in the band of two octaves where its noise and its slope together are least."""
    edges = top * _BAND_EDGES
    places = np.searchsorted(joined.frequencies, edges)
    counted, summed = (np.append(0.0, np.cumsum(one))[places] for one in (joined.counts, joined.counts * joined.power))
    counts, totals = (counted[:-2] - counted[2:]).tolist(), (summed[:-2] - summed[2:]).tolist()  # in each octave
    best, least = None, _VAGUEST**2
    for index in range(len(counts) - 4):
        (above, upper, lower), (above_total, *band) = counts[index : index + 5 : 2], totals[index : index + 5 : 2]
        if not (min(upper, lower) >= 1 and min(band) > 0):
            continue
        power, slope = sum(band) / (upper + lower), abs(math.log(band[0] / upper * lower / band[1]))
        bias = max(slope - _SLOPE_Z * math.sqrt(1 / upper + 1 / lower), 0.0)
        if above >= 1 and above_total > 0:  # a slope too slight to see in the band is plain there
            step = abs(math.log(above_total / above / power)) - math.sqrt(1 / above + 1 / (upper + lower))
            bias = max(bias, step / _NEXT_OCTAVE)
        if (variance := bias**2 + 1 / (upper + lower)) < least and slope < _STEEPEST:
            least, best = variance, FlatLevel(power, math.sqrt(variance), float(edges[index + 4]))
    return best


def _corner(frequencies: Array, logs: Array, clear: NDArray[np.bool_], flat: FlatLevel) -> float | None:
    """Between the last bin above half power and the next, counting as many bins as are above it, for their noise."""
    kept = clear & (frequencies > flat.frequency)
    frequencies, above = frequencies[kept], int(np.count_nonzero(logs[kept] > math.log(flat.power / 2)))
    if not 0 < above < len(frequencies) - 1 or logs[kept][above:].mean() > math.log(flat.power / 2):
        return None
    return math.sqrt(frequencies[above - 1] * frequencies[above])
