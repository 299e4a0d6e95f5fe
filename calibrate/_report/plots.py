"""Small SVG panels that sit three abreast on a desk and one above another on a phone.

Text from users never enters a plot: names and legends are HTML.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from calibrate._noise.result import AllanCurve, ChannelResult, Estimate, Term
from calibrate._report import units
from calibrate._report.canvas import INK, Span, log10, span_of, styled, svg, ticks, time_ticks

# From Okabe and Ito's palette, which the colour-blind can tell apart; the markers do the same on paper.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#8c6d31")
MARKERS = {"o": "●", "s": "■", "D": "◆", "^": "▲"}
_OBSERVED, _MODEL, _UNFITTED = COLOURS[0], COLOURS[1], "#eef0f3"

TERM_COLOURS = {"WN": "#333333", "QN": "#4257b2", "FL": "#00805d", "RW": "#7b3294", "DR": "#a01c3c", "SIN": "#b07800"}
_GAUSS_MARKOV_COLOURS = ("#c2478f", "#2a93cc", INK)
# How far a term's name lies from its line, and how much free room around it is enough, as shares of the plot.
_NAME_OFFSET, _NAME_ROOM = 0.06, 0.13

Places = NDArray[np.complex128]  # x + iy, with the plot as the unit square

# Residuals are drawn as asinh(residual / this): a percent shows at short times, and a factor of two at long ones.
_RESIDUAL_KNEE = 0.02
_RESIDUAL_LIMIT = 1.5


@dataclass(frozen=True)
class Frame:
    """The ranges that neighbouring Allan plots share, so that they can be compared by eye."""

    tau: Span
    deviation: Span

    @classmethod
    def around(cls, curves: Sequence[AllanCurve]) -> "Frame":
        tau = span_of((value for curve in curves for value in curve.tau_s), margin=0.15)
        low, high = span_of((value for curve in curves for value in curve.deviation), margin=0.2)
        return cls(tau, (low - 0.3, high))  # room below the curve for the terms

    def places(self, tau: NDArray[np.float64], deviation: NDArray[np.float64]) -> Places:
        return (tau - self.tau[0]) / np.ptp(self.tau) + 1j * (deviation - self.deviation[0]) / np.ptp(self.deviation)


def drawable(curve: AllanCurve) -> bool:
    """Whether any point can go on logarithmic axes; those of a dead channel are all zero."""
    return bool(np.isfinite(log10(curve.deviation)).any())


def allan_plot(channel: ChannelResult, frame: Frame, description: str) -> Markup:
    """The observed curve in its band, the model and each of its terms; below, the residuals."""
    with styled():
        figure = Figure(figsize=(3.7, 3.6))
        curve, tau = channel.allan, log10(channel.allan.tau_s)
        upper = _allan_axes(figure, 0.33 if curve.fitted else 0.11, frame, channel.unit)
        _draw_curve(upper, curve, 0, line=not curve.fitted)
        if not curve.fitted:
            _label_tau(upper)
            return svg(figure, description)
        upper.plot(tau, log10(curve.fitted), color=_MODEL, zorder=2)
        _draw_terms(upper, channel, frame)
        upper.tick_params(labelbottom=False)
        lower = figure.add_axes((0.16, 0.11, 0.69, 0.19), xlim=frame.tau)
        lower.set_xticks(*ticks(frame.tau, plain=True))
        _draw_residuals(lower, curve)
        _label_tau(lower)
        for axes in (upper, lower):
            _shade_unfitted(axes, channel, frame)
        return svg(figure, description)


def overlay_plot(curves: Mapping[int, AllanCurve], channel_unit: str, frame: Frame, description: str) -> Markup:
    """Several observed curves in their bands, each in the colour of its key."""
    with styled():
        figure = Figure(figsize=(3.7, 3.1))
        axes = _allan_axes(figure, 0.13, frame, channel_unit)
        for index, curve in curves.items():
            _draw_curve(axes, curve, index, line=True)
        _label_tau(axes)
        return svg(figure, description)


def history_plot(
    series: Mapping[int, Sequence[tuple[float, Estimate]]], unit: units.Unit, description: str
) -> Markup | None:
    """Estimates in their intervals against seconds recorded, an upper bound as a hollow triangle; None if no points."""
    points = [(seconds, estimate) for history in series.values() for seconds, estimate in history]
    shown = [item.high for _, item in points]
    # A term that is barely resolved has an interval reaching almost to zero, which would flatten all the rest.
    shown += [max(item.low, item.value / 3) for _, item in points if item.resolved and item.low and item.value]
    if not np.isfinite(log10(shown)).any():
        return None
    with styled():
        figure = Figure(figsize=(3.7, 2.3))
        across, up = span_of((seconds for seconds, _ in points), margin=0.1), span_of(shown, margin=0.04)
        axes = figure.add_axes((0.19, 0.17, 0.78, 0.8), xlim=across, ylim=up, xlabel="time recorded", ylabel=unit.si)
        axes.set_xticks(*time_ticks(across))
        axes.set_yticks(*ticks(up))
        for index, history in series.items():
            _draw_history(axes, history, index)
        return svg(figure, description)


def series_key(index: int) -> tuple[str, str]:
    """The colour and the glyph that stand for a series in a legend."""
    return COLOURS[index], list(MARKERS.values())[index % len(MARKERS)]


def term_colour(terms: Sequence[Term], index: int) -> str:
    """A kind of term has the same colour in every plot; Gauss-Markov terms, often several, take turns."""
    earlier = sum(term.kind == "GM" for term in terms[:index])
    return TERM_COLOURS.get(terms[index].kind, _GAUSS_MARKOV_COLOURS[earlier % len(_GAUSS_MARKOV_COLOURS)])


def _marker(index: int) -> str:
    return list(MARKERS)[index % len(MARKERS)]


def _allan_axes(figure: Figure, bottom: float, frame: Frame, channel_unit: str) -> Axes:
    unit = units.unit_of(channel_unit, "bias_instability")
    axes = figure.add_axes((0.16, bottom, 0.69, 0.985 - bottom), xlim=frame.tau, ylim=frame.deviation)
    axes.set_xticks(*ticks(frame.tau, plain=True))
    axes.set_yticks(*ticks(frame.deviation))
    axes.set_ylabel(f"Allan deviation, {unit.si}")
    if unit.datasheet:
        shift = math.log10(unit.scale)
        places, labels = ticks((frame.deviation[0] + shift, frame.deviation[1] + shift), plain=True)
        for place, label in zip(places, labels, strict=True):
            where = axes.get_yaxis_transform()
            axes.text(1, place - shift, f"– {label}", transform=where, va="center", color=INK)
        figure.text(0.995, (0.985 + bottom) / 2, unit.datasheet, rotation=90, ha="right", va="center", color=INK)
    return axes


def _label_tau(axes: Axes) -> None:
    axes.set_xlabel("averaging time τ, s")


def _draw_curve(axes: Axes, curve: AllanCurve, index: int, line: bool) -> None:
    tau, colour = log10(curve.tau_s), COLOURS[index]
    low = np.fmax(log10(curve.low), axes.get_ylim()[0])  # a band that reaches zero runs to the plot's edge
    axes.fill_between(tau, low, log10(curve.high), color=colour, alpha=0.18, linewidth=0)
    axes.plot(tau, log10(curve.deviation), color=colour, marker=_marker(index), linestyle="-" if line else "", zorder=3)


def _draw_terms(axes: Axes, channel: ChannelResult, frame: Frame) -> None:
    """Each term in its colour, named beside its line where other lines and names are farthest."""
    tau = log10(channel.allan.tau_s)
    lines = [log10(term.deviation) for term in channel.terms]
    taken = [frame.places(tau, log10(channel.allan.fitted))]
    for index, (term, line) in enumerate(zip(channel.terms, lines, strict=True)):
        colour = term_colour(channel.terms, index)
        axes.plot(tau, line, color=colour, linestyle=(0, (4, 2)), linewidth=0.9, zorder=1.8)
        others = np.concatenate(taken + [frame.places(tau, other) for other in lines if other is not line])
        if (place := _name_place(frame.places(tau, line), others)) is not None:
            axes.text(place.real, place.imag, term.kind, transform=axes.transAxes, ha="center", va="center", c=colour)
            taken.append(place + np.array([-_NAME_OFFSET, 0, _NAME_OFFSET]))


def _name_place(line: Places, others: Places) -> complex | None:
    """The first point just under the line with room enough, or else the one with most; None if it is out of view."""
    along = np.diff(line)
    places = (line[1:] + line[:-1]) / 2 + _NAME_OFFSET * np.exp(1j * (np.angle(along) - math.pi / 2))
    places = places[(np.abs(places.real - 0.5) < 0.44) & (np.abs(places.imag - 0.5) < 0.45)]
    if not places.size:
        return None
    room = np.fmin.reduce(np.abs(places[:, None] - others), axis=1, initial=_NAME_ROOM)
    return complex(places[room.argmax()])


def _draw_residuals(axes: Axes, curve: AllanCurve) -> None:
    def squeezed(residual: NDArray[np.float64] | float) -> NDArray[np.float64]:
        return np.arcsinh(np.clip(residual, -_RESIDUAL_LIMIT, _RESIDUAL_LIMIT) / _RESIDUAL_KNEE)

    def against_model(values: Sequence[float]) -> NDArray[np.float64]:
        return squeezed(np.array(values, dtype=float) / 10 ** log10(curve.fitted) - 1)

    tau, edge = log10(curve.tau_s), 1.08 * float(squeezed(_RESIDUAL_LIMIT))
    axes.set_ylim(-edge, edge)
    axes.set_yticks(squeezed(np.array([-0.5, -0.05, 0.05, 0.5])), ["−50%", "−5%", "+5%", "+50%"])
    axes.text(1.04, 0.5, "residual", transform=axes.transAxes, rotation=90, va="center", color=INK)
    axes.axhline(0, color=_MODEL)
    axes.fill_between(tau, against_model(curve.low), against_model(curve.high), color=_OBSERVED, alpha=0.18, lw=0)
    axes.plot(tau, against_model(curve.deviation), color=_OBSERVED, marker="o", linestyle="")


def _shade_unfitted(axes: Axes, channel: ChannelResult, frame: Frame) -> None:
    if channel.fit.band_s is None:
        return
    tau, (first, last), half_step = log10(channel.allan.tau_s), log10(channel.fit.band_s), math.log10(2) / 2
    if tau[0] < first - half_step:
        axes.axvspan(frame.tau[0], first - half_step, color=_UNFITTED, linewidth=0, zorder=0)
    if tau[-1] > last + half_step:
        axes.axvspan(last + half_step, frame.tau[1], color=_UNFITTED, linewidth=0, zorder=0)


def _draw_history(axes: Axes, history: Sequence[tuple[float, Estimate]], index: int) -> None:
    colour, time = COLOURS[index], log10(seconds for seconds, _ in history)
    value, low, high = (
        log10(getattr(item, end) if item.resolved else None for _, item in history) for end in ("value", "low", "high")
    )
    axes.fill_between(time, low, high, color=colour, alpha=0.13, linewidth=0)
    bars = np.column_stack([low, high, np.full_like(low, math.nan)])  # a band does not show around a lone point
    axes.plot(time.repeat(3), bars.ravel(), color=colour, alpha=0.4, linewidth=0.8)
    axes.plot(time, value, color=colour, marker=_marker(index))
    bounds = log10(None if item.resolved else item.high for _, item in history)
    axes.plot(time, bounds, color=colour, marker="v", linestyle="", fillstyle="none", markeredgewidth=0.8, ms=4.5)
