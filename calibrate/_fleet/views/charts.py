"""The geometry of the page's small plots, which its template draws.

There can be over a thousand on a page, and Matplotlib would take a minute for them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibrate._fleet.views.entry import Entry, level
from calibrate._report import canvas, units

LEFT, RIGHT, TOP, BOTTOM = 46, 294, 8, 92  # the plotting area, in a picture of 300 by 112
_BINS = 40
_MARGIN = 0.05  # decades; it also keeps a steady value from filling the plot with its last digit

Tick = tuple[int, str]


@dataclass(frozen=True)
class ChartLine:
    points: list[tuple[int, int, bool]]  # x, y, and whether it is resolved


@dataclass(frozen=True)
class Trend:
    title: str
    ticks: list[Tick]
    lines: list[ChartLine]


@dataclass(frozen=True)
class Spread:
    title: str
    ticks: list[Tick]
    bars: list[tuple[float, float, int]]  # x, width and height
    marks: list[int]  # where the units that stand out are


def trends(history: Sequence[Entry]) -> list[Trend]:
    """Each noise term from one stored snapshot to the next. They are evenly spaced, as they are in the log of age."""
    found = []
    for sensor, channel_unit, quantity in _panels(history[-1:]):
        levels = _levels(history, sensor, channel_unit, quantity)
        span = canvas.span_of((value for _, _, value in levels), _MARGIN)
        lines = {name: ChartLine([]) for name in units.SENSORS[sensor]}
        for index, name, value in levels:
            x = _place(index + 0.5, (0, len(history)), LEFT, RIGHT)
            resolved = history[index].axes[name].estimates[quantity].resolved
            lines[name].points.append((x, _place(math.log10(value), span, BOTTOM, TOP), resolved))
        found.append(Trend(_title(sensor, channel_unit, quantity), _ticks(span, BOTTOM, TOP), list(lines.values())))
    return found


def spreads(peers: Sequence[Entry]) -> list[Spread]:
    """A histogram of each noise term over all the axes of one kind of unit."""
    found = []
    for sensor, channel_unit, quantity in _panels(peers):
        levels = _levels(peers, sensor, channel_unit, quantity)
        span = canvas.span_of((value for _, _, value in levels), _MARGIN)
        counts, _ = np.histogram(np.log10([value for _, _, value in levels]), _BINS, span)
        width = (RIGHT - LEFT) / _BINS
        heights = np.ceil(counts / counts.max() * (BOTTOM - TOP)).astype(int).tolist()
        bars = [(round(LEFT + index * width, 1), width, height) for index, height in enumerate(heights) if height]
        odd = (value for index, name, value in levels if (name, quantity) in peers[index].stands_out)
        marks = sorted({_place(math.log10(value), span, LEFT, RIGHT) for value in odd})
        found.append(Spread(_title(sensor, channel_unit, quantity), _ticks(span, LEFT, RIGHT), bars, marks))
    return found


def _panels(entries: Sequence[Entry]) -> list[tuple[str, str, str]]:
    """Each sensor, unit and noise term of which something is known."""
    return [
        (sensor, channel_unit, quantity)
        for sensor, names in units.SENSORS.items()
        for channel_unit in sorted({one.axes[name].unit for one in entries for name in names if name in one.axes})
        for quantity in units.NOISE_TERMS
        if _levels(entries, sensor, channel_unit, quantity)
    ]


def _levels(entries: Sequence[Entry], sensor: str, channel_unit: str, quantity: str) -> list[tuple[int, str, float]]:
    """The entry's index, the axis, and its value or upper bound in datasheet units."""
    scale = units.unit_of(channel_unit, quantity).scale
    return [
        (index, name, value * scale)
        for index, entry in enumerate(entries)
        for name in units.SENSORS[sensor]
        if (axis := entry.axes.get(name)) and axis.unit == channel_unit and (value := level(axis.estimates[quantity]))
    ]


def _title(sensor: str, channel_unit: str, quantity: str) -> str:
    unit = units.unit_of(channel_unit, quantity)
    return f"{sensor.capitalize()} {units.NOISE_TERMS[quantity]}, {unit.datasheet or unit.si}"


def _ticks(span: canvas.Span, start: int, end: int) -> list[Tick]:
    places, labels = canvas.ticks(span, plain=True)
    return [(_place(place, span, start, end), label) for place, label in zip(places, labels, strict=True)]


def _place(value: float, span: canvas.Span, start: int, end: int) -> int:
    return round(start + (end - start) * (value - span[0]) / (span[1] - span[0]))
