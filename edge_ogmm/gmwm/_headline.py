"""The flat level, flicker and random walk of a fitted model, with intervals that allow for the choice of model."""

import math

import numpy as np

from edge_ogmm.gmwm._intervals import amplitude_interval
from edge_ogmm.gmwm._problem import Candidate, Problem
from edge_ogmm.gmwm._solver import AMPLITUDE, HIGHEST_SHAPE, LOWEST_SHAPE, SHAPE
from edge_ogmm.gmwm._terms import FL, GM, GM_FLAT, RW, WN
from edge_ogmm.kernels import Array

_HEADLINE_KINDS = ((WN, GM_FLAT), (FL,), (RW,))


def headline(problem: Problem, best: Candidate, rivals: list[Candidate] | None, flat_time: float) -> Array:
    """(3, 3): each term's value, low and high. `rivals` is None for a model that the user chose.

    Values come from the model. When it was chosen automatically, intervals come from it and from each rival, with
    flicker and a walk added, so that they rest neither on a term being absent nor on a close choice.
    """
    best = _flattened(best, flat_time)
    models = [best] if rivals is None else [_widened(problem, best)]
    for rival in rivals or ():
        if all(_beside(rival) != _beside(model) for model in models):
            models.append(_widened(problem, _flattened(problem.refit(rival.kinds, rival.parameters), flat_time)))
    rows, amplitudes = [], problem.settle(best)
    for kinds in _HEADLINE_KINDS:
        own = _terms(best, kinds)
        holders = [model if _terms(model, kinds) else problem.extend(model, kinds[0]) for model in models]
        lows, highs = zip(*(amplitude_interval(problem, one, _terms(one, kinds)) for one in holders), strict=True)
        value = amplitudes[own].sum() if own else holders[0].amplitudes[_terms(holders[0], kinds)].sum()
        rows.append(around(value, min(lows) if own else 0.0, max(highs)))
    return np.array(rows)


def _widened(problem: Problem, model: Candidate) -> Candidate:
    for kind in (FL, RW):
        model = model if kind in model.kinds else problem.extend(model, kind)
    return model


def _beside(model: Candidate) -> list[int]:
    """Its terms other than those that widening adds."""
    return sorted(GM if kind == GM_FLAT else kind for kind in model.model if kind not in (FL, RW))


def around(value: float, low: float, high: float) -> tuple[float, float, float]:
    return value, min(low, value), max(high, value)


def _terms(candidate: Candidate, kinds: tuple[int, ...]) -> list[int]:
    return [term for term, kind in enumerate(candidate.kinds.tolist()) if kind in kinds]


def _flattened(candidate: Candidate, flat_time: float) -> Candidate:
    """The same model with fast GM terms measured by their flat level, and each GM kept on its side of the divide."""
    kinds, parameters = candidate.kinds.copy(), candidate.parameters.copy()
    divide = -math.log(flat_time) if flat_time > 0 else math.inf
    for term in _terms(candidate, (GM,)):
        if parameters[SHAPE, term] >= divide:
            kinds[term] = GM_FLAT
            parameters[AMPLITUDE, term] /= math.tanh(math.exp(parameters[SHAPE, term]) / 2)
            parameters[LOWEST_SHAPE, term] = max(divide, parameters[LOWEST_SHAPE, term])
        else:
            parameters[HIGHEST_SHAPE, term] = min(divide, parameters[HIGHEST_SHAPE, term])
    return Candidate(kinds, parameters, candidate.objective)
