"""Matplotlib as the page needs it: one style, round ticks, and a figure as a lean SVG element.

Logarithms are taken beforehand and drawn on linear axes with fixed ticks, which spares the time and the bytes of
Matplotlib's minor ticks and typeset labels.
"""

import io
import math
import re
import zlib
from collections.abc import Iterable
from contextlib import AbstractContextManager

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from calibrate._common import numerals

INK = "#5b6675"
_MOST_TICKS, _MOST_TIME_TICKS = 7, 4  # as many labels as fit
_ROUND_TIMES_S = (1, 3, 10, 30, 120, 300, 600, 1800, 7200, 18e3, 36e3, 86400, 259200, 864e3, 2592e3, 864e4)

_STYLE = {
    "svg.fonttype": "none",  # real text: small, and it can be searched
    "svg.hashsalt": "edge-ogmm",  # the same result gives the same bytes
    "font.size": 8.5,
    "axes.edgecolor": "#aab2bd",
    "axes.linewidth": 0.6,
    "axes.labelcolor": INK,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.facecolor": "none",
    "grid.color": "#e3e7ec",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.2,
    "lines.markeredgewidth": 0,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.major.pad": 0,
    "ytick.major.pad": -1,
}

Span = tuple[float, float]  # the ends of an axis, as powers of ten


def log10(values: Iterable[float | None]) -> NDArray[np.float64]:
    """Powers of ten, with NaN, which is not drawn, for what has none."""
    return np.array([math.log10(value) if numerals.known(value) and value > 0 else math.nan for value in values])


def span_of(values: Iterable[float | None], margin: float) -> Span:
    powers = log10(values)
    return float(np.nanmin(powers)) - margin, float(np.nanmax(powers)) + margin


def ticks(span: Span, plain: bool = False) -> tuple[list[float], list[str]]:
    """Round values within the span: decades if there are enough, else 1-2-5 steps, else evenly spaced ones."""
    decades = range(math.floor(span[0]), math.ceil(span[1]) + 1)
    for steps in ((1,), (1, 3), (1, 2, 5)):
        values = [step * 10.0**power for power in decades for step in steps]
        values = [value for value in values if span[0] <= math.log10(value) <= span[1]]
        if len(values) >= 3:
            break
    else:
        low, high = 10 ** span[0], 10 ** span[1]
        values = [value for value in MaxNLocator(4, steps=[1, 2, 5]).tick_values(low, high) if low <= value <= high]
    values = values[:: math.ceil(len(values) / _MOST_TICKS)]
    return [math.log10(value) for value in values], [_tick_label(value, plain) for value in values]


def _tick_label(value: float, plain: bool) -> str:
    if plain and 1e-3 <= value < 1e4:
        return f"{value:.4g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def time_ticks(span: Span) -> tuple[list[float], list[str]]:
    """Round lengths of time within the span."""
    marks = [seconds for seconds in _ROUND_TIMES_S if span[0] <= math.log10(seconds) <= span[1]]
    places = [math.log10(seconds) for seconds in marks] if len(marks) > 1 else ticks(span)[0]
    places = places[:: math.ceil(len(places) / _MOST_TIME_TICKS)]
    return places, [numerals.duration(round(10**place, 6)) for place in places]


def styled() -> AbstractContextManager[None]:
    """Our style over Matplotlib's defaults, whatever the user's matplotlibrc says."""
    return matplotlib.style.context(_STYLE, after_reset=True)


def svg(figure: Figure, description: str) -> Markup:
    """The figure as an element of a page: it takes the page's font and width, and has no needless bytes."""
    file = io.StringIO()
    figure.savefig(file, format="svg", transparent=True, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    body = file.getvalue().partition("<svg")[2].partition(">")[2]
    body = re.sub(r"<style.*?</style>|(?<=<g) id=\"[^\"]*\"|font-family: [^;\"]*;? ?", "", body, flags=re.DOTALL)
    body = re.sub(r' (?:d|x|y|transform)="[^"]*"', lambda place: re.sub(r"(\.\d\d)\d+", r"\1", place[0]), body)
    body = re.sub(r"\s+", " ", body).replace("> <", "><")
    # Markers and clip paths are named after their shape, and a name must not repeat within a page.
    prefix = f"p{zlib.crc32((description + body).encode()):x}"
    for index, name in enumerate(re.findall(r' id="([^"]+)"', body)):
        body = body.replace(name, f"{prefix}-{index}")
    width, height = figure.get_size_inches() * 72
    head = Markup('<svg class="plot" viewBox="0 0 {:.1f} {:.1f}" role="img" aria-label="{}">')
    return head.format(width, height, description) + Markup(body)
