"""The page: the poses on a sphere, the errors before and after, and the numbers with their intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calibrate._corrections.correction import Correction
from calibrate._report.canvas import INK, log10, styled, svg, ticks
from calibrate._report.plots import COLOURS
from calibrate._report.poses import wording
from calibrate._report.provenance import input_facts
from calibrate._report.templating import render

Batches = Sequence[Mapping[str, Any]]

_USED, _SET_ASIDE, _BEFORE, _HELD_OUT, _GRID = COLOURS[0], COLOURS[1], "#8a94a1", COLOURS[2], "#c9d0d8"
_SEEN_FROM = np.array([0.70, 0.50, 0.51])  # a corner, so that each side shows three faces
_CROWDED = 0.12  # of the radius
_DECADES = 4  # below the largest error; smaller ones are drawn at the bottom


def poses_page(result: Correction, title: str) -> str:
    details, sensors = result.details["poses"], wording.fitted_sensors(result)
    measures = [wording.MEASURES[sensor] for sensor in sensors if details[sensor]["used"]]
    with styled():
        spheres = {"From the front": _sphere(details["poses"], 1), "From behind": _sphere(details["poses"], -1)}
        errors = [(measure, _errors(details[f"{measure.batch}s"], measure)) for measure in measures]
    return render(
        "poses.html",
        title=title,
        result=result,
        wording=wording,
        numbers={sensor: wording.shown_triad(sensor, getattr(result, sensor)) for sensor in sensors},
        spheres=spheres,
        errors=errors,
        colours={"used": _USED, "aside": _SET_ASIDE, "before": _BEFORE, "held_out": _HELD_OUT},
        facts=list(input_facts(details.get("input", {}))),
    )


def _sphere(poses: Batches, side: int) -> Markup:
    """One half of the sphere of directions that were up, in the sensor's frame."""
    towards = side * _SEEN_FROM / np.linalg.norm(_SEEN_FROM)
    right = np.cross([0, 0, 1], towards)
    right /= np.linalg.norm(right)
    view = np.array([right, np.cross(towards, right), towards]).T
    figure = Figure((3.2, 3.2))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))
    axes.set_axis_off()
    turn = np.linspace(0, 2 * np.pi, 145)
    axes.fill(np.cos(turn), np.sin(turn), facecolor="#f5f7f9", edgecolor=_BEFORE, linewidth=0.8)
    for axis, name in enumerate("xyz"):
        for height in (-np.sqrt(0.5), 0.0, np.sqrt(0.5)) if name == "z" else (0.0,):
            radius = np.sqrt(1 - height**2)
            ring = np.insert(radius * np.column_stack([np.cos(turn), np.sin(turn)]), axis, height, axis=1) @ view
            axes.plot(*np.where(ring[:, 2:] >= 0, ring[:, :2], np.nan).T, color=_GRID, linewidth=0.5 if height else 0.9)
        words = f"{name} {'up' if side > 0 else 'down'}"
        axes.annotate(words, side * view[axis, :2], (0, -13), textcoords="offset points", ha="center", weight="bold")
    places = np.array([pose["up"] for pose in poses]) @ view
    labels: dict[int, list[str]] = {}  # poses in one attitude share a label
    for k in np.flatnonzero(places[:, 2] >= 0).tolist():
        x, y, _ = places[k]
        marker, colour = ("X", _SET_ASIDE) if poses[k]["set_aside"] else ("o", _USED)
        axes.plot(x, y, marker, color=colour, markersize=6)
        near = (first for first in labels if np.linalg.norm(places[first, :2] - (x, y)) < _CROWDED)
        labels.setdefault(next(near, k), []).append(str(k + 1))
    for first, numbers in labels.items():
        words = ", ".join(numbers[:3]) + "…" * (len(numbers) > 3)
        axes.annotate(words, places[first, :2], (0, 5), textcoords="offset points", ha="center", size=7, color=INK)
    return svg(figure, f"The poses on the {'near' if side > 0 else 'far'} half of a sphere")


def _errors(batches: Batches, measure: wording.ErrorMeasure) -> Markup:
    figure = Figure((4.6, 2.5))
    axes = figure.add_axes((0.09, 0.16, 0.9, 0.82), xlim=(0.3, len(batches) + 0.7), xlabel=measure.batch)
    series = {
        name: log10(error and abs(error) * measure.factor for error in (batch["error"][name] for batch in batches))
        for name in ("before", "after", "held_out")
    }
    powers = np.concatenate(list(series.values()))
    top = np.nanmax(powers, initial=-_DECADES)
    bottom = max(np.nanmin(powers, initial=top - 1), top - _DECADES)
    numbers, aside = np.arange(len(batches)) + 1, np.array([bool(batch["set_aside"]) for batch in batches])
    before, after, held_out = (np.maximum(values, bottom) for values in series.values())
    axes.plot(numbers, before, "s", color=_BEFORE, markersize=4)
    axes.plot(numbers, held_out, "o", color="none", markeredgecolor=_HELD_OUT, markeredgewidth=1, markersize=6)
    axes.plot(numbers[~aside], after[~aside], "o", color=_USED, markersize=4)
    axes.plot(numbers[aside], np.where(np.isnan(after), top, after)[aside], "X", color=_SET_ASIDE, markersize=7)
    span = (bottom - 0.2, top + 0.2)
    axes.set_yticks(*ticks(span, plain=True))
    axes.set_ylim(span)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    return svg(figure, f"{measure.what}: the error before and after calibration")
