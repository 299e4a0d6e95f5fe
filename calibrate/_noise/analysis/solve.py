"""Fitting each channel of a summary, and the stored form of the fits."""

import dataclasses
import functools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from calibrate._common.errors import UsageError
from calibrate._noise.analysis.defects import hold_factor, refusal
from calibrate._noise.analysis.steadying import allowing_for_losses, steadied, without_repeats
from calibrate._noise.analysis.summary import RegimeSummary
from edge_ogmm.codec import shaped
from edge_ogmm.gmwm import (
    LEVELS,
    NAMES,
    SAMPLES,
    Model,
    Request,
    Solution,
    fit_curve,
    parameter_count,
    parse_model,
    shown_levels,
)

# N is the flat spectral level near 1 s. Half of a Gauss-Markov term's flat level shows there if it is this fast.
_FLAT_TIME_S, _FLAT_TIME_SAMPLES = 1 / 3, 2.0
# A chip's filter shapes windows up to about this long, and always the first two levels.
_FILTERED_S, _FILTERED_LEVELS = 0.2, 2


def checked_model(model: str, levels: int | None) -> Model | None:
    """The terms of a model string, or None for "auto"."""
    if levels is not None and not 1 <= levels <= LEVELS:
        raise UsageError(f"levels must be from 1 to {LEVELS}, not {levels}")
    if model.strip().lower() == "auto":
        return None
    try:
        terms = parse_model(model)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if levels is not None and parameter_count(terms) > levels:
        raise UsageError(f"the model has {parameter_count(terms)} parameters, so it needs at least as many levels")
    return terms


def flat_time(rate_hz: float) -> float:
    """In samples."""
    return max(_FLAT_TIME_S * rate_hz, _FLAT_TIME_SAMPLES)


def request(rate_hz: float, model: Model | None, levels: int | None, held: float = 1.0) -> Request:
    """How to fit a sensor whose values each last `held` samples. Given a model and levels, it fits exactly those."""
    droppable = max(int(math.log2(_FILTERED_S * rate_hz)), _FILTERED_LEVELS + math.ceil(math.log2(held)))
    return Request(model, levels, 0 if model and levels else droppable, flat_time(rate_hz))


def solve(summary: RegimeSummary, model: str, levels: int | None, threads: bool = False) -> list[Solution | None]:
    """One fit for each channel, or None where it is refused. The summary remembers them.

    `threads` fits channels side by side, which saves a third of the time on a real sensor. The daemon does without.
    """
    if (model, levels) not in summary.solutions:
        fit = functools.partial(_fit, summary, model=checked_model(model, levels), levels=levels)
        with ThreadPoolExecutor(os.cpu_count()) as pool:  # it starts no thread until it is used
            summary.solutions[model, levels] = list((pool.map if threads else map)(fit, range(len(summary.channels))))
    return summary.solutions[model, levels]


def _fit(summary: RegimeSummary, channel: int, model: Model | None, levels: int | None) -> Solution | None:
    curve = summary.curve(channel)
    if refusal(summary, channel, curve, model):
        return None
    outline, held = summary.spectrum(channel), hold_factor(summary, channel, curve)
    asked = dataclasses.replace(request(summary.rate_hz, model, levels, held), lines=outline.lines if outline else None)
    solution = fit_curve(curve, asked)
    if outline and asked.droppable:
        solution = steadied(solution, curve, outline, summary.channels[channel], summary.rate_hz, asked.flat_time)
        solution = allowing_for_losses(solution, curve, outline, summary.missing / max(summary.used, 1))
        solution = without_repeats(solution, held)
    # Rounded as it is stored, so that a result is the same on the device and upstream.
    return _load_solution(solution_state(solution), summary, channel)


def adopt(summary: RegimeSummary, model: str, levels: int | None, states: list[Any]) -> None:
    """Remember stored fits. A channel without one is judged again, as the rules for refusing may have changed."""
    terms = checked_model(model, levels)
    summary.solutions[model, levels] = [
        _fit(summary, channel, terms, levels) if state is None else _load_solution(state, summary, channel)
        for channel, state in zip(range(len(summary.channels)), states, strict=True)
    ]


def solution_state(solution: Solution) -> list[Any]:
    parts = (
        [solution.tolerance, solution.j],
        solution.headline,
        solution.amplitudes,
        solution.shapes,
        solution.deviations,
    )
    numbers = np.concatenate(parts, axis=None).clip(-1e38, 1e38).astype(np.float32)
    ranking = [[model, round(10 * min(score, 1e15))] for model, score in solution.ranking]
    return [solution.kinds.tolist(), solution.first, solution.last, numbers, ranking]


def _load_solution(state: list[Any], summary: RegimeSummary, channel: int) -> Solution:
    kinds, first, last, numbers, ranking = state
    terms, levels = len(kinds), shown_levels(summary.sums[channel])
    numbers = shaped(numbers, 11 + 6 * terms + levels, dtype=np.float32).astype(np.float64)
    amplitudes, shapes = numbers[11 : 11 + 6 * terms].reshape(2, terms, 3)
    if not (summary.used and summary.texture[channel].steps and summary.sums[channel, SAMPLES]):
        raise ValueError("a fit has no samples behind it")
    if not (terms and 0 <= first < last <= levels and np.isfinite(numbers).all() and np.abs(shapes).max() < 100):
        raise ValueError("a fit's numbers are out of range")
    if min(numbers[:11].min(), amplitudes.min()) < 0 or numbers[-levels:].min() <= 0:
        raise ValueError("a fit's variances are negative")
    return Solution(
        kinds=np.array([range(len(NAMES)).index(kind) for kind in kinds]),
        amplitudes=amplitudes,
        shapes=shapes,
        headline=numbers[2:11].reshape(3, 3),
        deviations=numbers[-levels:],
        first=int(first),
        last=int(last),
        tolerance=float(numbers[0]),
        j=float(numbers[1]),
        ranking=tuple((str(model), int(score) / 10) for model, score in ranking),
    )
