"""The mean of several runs' spectra. Only their outlines are stored, so each part is averaged by itself."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from edge_ogmm.gmwm import SpectralLine, SpectrumOutline
from edge_ogmm.kernels import Array

_SAME_LINE = 0.05  # of its frequency: a resonance moves with the mounting, and any line with the unit's clock


def mean_outline(outlines: Sequence[SpectrumOutline], shares: Array) -> SpectrumOutline:
    """`shares` sum to one. A flat level or a corner is given only if every run has one."""
    flats, corners = [one.flat for one in outlines if one.flat], [one.corner for one in outlines if one.corner]
    flat = None
    if len(flats) == len(outlines):
        powers, errors, frequencies = np.transpose(flats)
        power = float(shares @ powers)
        error = math.hypot(*(shares * powers * errors)) / power
        flat = flats[0]._replace(power=power, error=error, frequency=float(shares @ frequencies))
    return dataclasses.replace(
        _with_mean_bins(outlines, shares),
        samples=sum(one.samples for one in outlines),
        lines=_mean_lines(outlines, shares),
        flat=flat,
        corner=float(shares @ corners) if len(corners) == len(outlines) else None,
    )


def _with_mean_bins(outlines: Sequence[SpectrumOutline], shares: Array) -> SpectrumOutline:
    """The outline that reaches lowest, with each bin averaged over the runs that reach it."""
    widest = max(outlines, key=lambda one: len(one.codes))
    if not len(widest.codes):
        return widest
    frequencies = widest.bins()[0]
    totals, weights = np.zeros((2, len(frequencies)))
    for outline, share in zip(outlines, shares, strict=True):
        if len(outline.codes):
            powers = np.interp(frequencies, *outline.bins(), left=0.0)
            totals += share * powers
            weights += share * (powers > 0)
    logs = np.log(totals / weights)
    span = float(logs.min()), float(logs.max())
    codes = np.rint(np.interp(logs, span, (0, np.iinfo(np.uint8).max))).astype(np.uint8)
    return dataclasses.replace(widest, codes=codes, span=span)


def _mean_lines(outlines: Sequence[SpectrumOutline], shares: Array) -> tuple[SpectralLine, ...]:
    """The strongest, no more than one run has. A run without a line lowers its mean power."""
    weighted = (
        line._replace(variance=float(share * line.variance))
        for outline, share in zip(outlines, shares, strict=True)
        for line in outline.lines
    )
    merged: list[SpectralLine] = []
    for line in sorted(weighted, key=lambda line: -line.variance):
        for index, known in enumerate(merged):
            apart = abs(line.frequency - known.frequency)
            if apart < max(_SAME_LINE * known.frequency, known.spread + line.spread):
                merged[index] = SpectralLine(known.frequency, known.variance + line.variance, max(known.spread, apart))
                break
        else:
            merged.append(line)
    merged.sort(key=lambda line: -line.variance)
    return tuple(sorted(merged[: max(len(one.lines) for one in outlines)]))
