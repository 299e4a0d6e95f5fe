"""The spectrum beside the Allan curve: its lines, the chip's filter corner, and the level of N."""

import math
from collections.abc import Mapping

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calibrate._common import numerals
from calibrate._noise.result import ChannelResult
from calibrate._report import units
from calibrate._report.canvas import INK, Span, log10, span_of, styled, svg, ticks
from calibrate._report.plots import COLOURS, TERM_COLOURS

_LABEL_ROOM = 0.16  # of the plot's width: the name of a weaker line within that of a stronger is left out


def spectrum_plots(axes: Mapping[str, ChannelResult]) -> dict[str, Markup]:
    """For each axis that has a spectrum, all to one scale."""
    drawn = {name: channel for name, channel in axes.items() if np.isfinite(log10(channel.spectrum.density)).sum() > 1}
    if not drawn:
        return {}
    across = span_of((hertz for channel in drawn.values() for hertz in channel.spectrum.frequency_hz), margin=0.1)
    low, high = span_of((value for channel in drawn.values() for value in channel.spectrum.density), margin=0.05)
    up = low, high + 0.12 * (high - low)  # room for the names of lines
    return {name: _plot(channel, across, up, f"Spectrum of {name}") for name, channel in drawn.items()}


def _plot(channel: ChannelResult, across: Span, up: Span, description: str) -> Markup:
    with styled():
        figure = Figure(figsize=(3.7, 3.6))
        label = f"spectral density, {units.unit_of(channel.unit, 'noise_density').si}"
        axes = figure.add_axes((0.17, 0.11, 0.8, 0.875), xlim=across, ylim=up, xlabel="frequency, Hz", ylabel=label)
        axes.set_xticks(*ticks(across, plain=True))
        axes.set_yticks(*ticks(up))
        axes.plot(log10(channel.spectrum.frequency_hz), log10(channel.spectrum.density), color=COLOURS[0], lw=1)
        if channel.noise_density.resolved and up[0] < (level := log10([channel.noise_density.value])[0]) < up[1]:
            axes.axhline(level, color=TERM_COLOURS["WN"], linestyle=(0, (4, 2)), linewidth=0.9)
            axes.text(0.02, level, "N", transform=axes.get_yaxis_transform(), va="bottom", color=TERM_COLOURS["WN"])
        if corner_hz := channel.spectrum.corner_hz:
            axes.axvline(math.log10(corner_hz), color=INK, linestyle=(0, (1, 2)), linewidth=1)
            words, where = f"filter corner, {numerals.number(corner_hz, 2)} Hz ", axes.get_xaxis_transform()
            axes.text(math.log10(corner_hz), 0.02, words, transform=where, ha="right", color=INK)
        _mark_lines(axes, channel, across, up)
        return svg(figure, description)


def _mark_lines(axes: Axes, channel: ChannelResult, across: Span, up: Span) -> None:
    frequencies, densities = log10(channel.spectrum.frequency_hz), log10(channel.spectrum.density)
    (left, right), colour = across, TERM_COLOURS["SIN"]
    room, named = _LABEL_ROOM * (right - left), [math.inf]
    for tone in sorted(channel.tones, key=lambda tone: -tone.amplitude):
        place = math.log10(tone.frequency_hz)
        nearest = np.argsort(np.abs(frequencies - place))[:3]
        height = np.fmax.reduce(densities[nearest]) + 0.025 * (up[1] - up[0])
        axes.plot(place, height, marker="v", markersize=5, color=colour)
        if min(abs(place - other) for other in named) > room:
            named.append(place)
            middle, words = (
                min(max(place, left + room / 2), right - room / 2),
                f"{numerals.number(tone.frequency_hz)} Hz",
            )
            axes.text(middle, height + 0.025 * (up[1] - up[0]), words, ha="center", color=colour)
