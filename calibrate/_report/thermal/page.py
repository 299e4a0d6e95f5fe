"""The curves on a page: each in its band over what was measured, and the Allan curve before and after."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calibrate._corrections.correction import Correction, ThermalChannel
from calibrate._report.canvas import INK, log10, span_of, styled, svg, ticks, time_ticks
from calibrate._report.plots import COLOURS
from calibrate._report.templating import render
from calibrate._report.thermal import wording

_BRANCHES = {"warming": (COLOURS[1], "^"), "cooling": (COLOURS[0], "v")}
_STAGES = {"before": (INK, "s"), "after": (COLOURS[2], "o")}


def thermal_page(correction: Correction, title: str) -> str:
    """For a correction that a ThermalLearner made. One made without `plots` shows the curves alone."""
    sensors = wording.sensors(correction)
    with styled():
        plots = {
            name: (_offset_plot(name, curve.axis, sensor), _allan_plot(name, curve.axis, sensor))
            for sensor in sensors
            for name, curve in sensor.curves.items()
        }
    colours = {name: colour for name, (colour, _) in (_BRANCHES | _STAGES).items()}
    return render(
        "thermal.html",
        title=title,
        correction=correction,
        wording=wording,
        sensors=sensors,
        plots=plots,
        colours=colours,
    )


def _offset_plot(name: str, axis: ThermalChannel, sensor: wording.ShownSensor) -> Markup:
    figure, axes = _panel(3.0, "temperature, °C", f"offset, {sensor.shown_unit}")
    low, offset, high = np.multiply([axis.curve.low, axis.curve.offset, axis.curve.high], sensor.scale)
    axes.fill_between(axis.curve.temperature_c, low, high, color=INK, alpha=0.2, linewidth=0)
    for branch, (colour, marker) in _BRANCHES.items():
        if points := axis.details.get(branch):
            axes.plot(points["temperature_c"], np.multiply(points["offset"], sensor.scale), marker, color=colour)
    axes.plot(axis.curve.temperature_c, offset, color="#1b2430")
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.4g}")
    return svg(figure, f"Offset of {name} against temperature, with its band, and the means while warming and cooling")


def _allan_plot(name: str, axis: ThermalChannel, sensor: wording.ShownSensor) -> Markup | None:
    if not (allan := axis.details.get("allan")) or len(allan["tau_s"]) < 2 or not any(allan["after"]):
        return None
    figure, axes = _panel(2.3, "averaging time", f"Allan deviation, {sensor.shown_unit}")
    deviations = {stage: np.multiply(allan[stage], sensor.scale) for stage in _STAGES}
    for stage, (colour, marker) in _STAGES.items():
        axes.plot(log10(allan["tau_s"]), log10(deviations[stage]), marker=marker, color=colour)
    across, up = span_of(allan["tau_s"], 0.1), span_of(np.concatenate([*deviations.values()]), 0.15)
    axes.set_xticks(*time_ticks(across))
    axes.set_yticks(*ticks(up, plain=True))
    axes.set(xlim=across, ylim=up)
    return svg(figure, f"Allan deviation of {name} before and after the correction")


def _panel(height_in: float, across: str, up: str) -> tuple[Figure, Axes]:
    figure, bottom = Figure(figsize=(3.7, height_in)), 0.4 / height_in
    return figure, figure.add_axes((0.17, bottom, 0.78, 0.98 - bottom), xlabel=across, ylabel=up)
