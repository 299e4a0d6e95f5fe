"""Choosing a model: the lowest J plus a penalty for each parameter, by branch and bound."""

import functools
import itertools
import math

from edge_ogmm.gmwm._problem import Candidate, Problem
from edge_ogmm.gmwm._solver import LOWEST_SHAPE
from edge_ogmm.gmwm._terms import DR, FL, GM, QN, RW, SIN, WN, Model

# Six admits a needless amplitude less than once in 100 fits. A ramp pays more, as one random walk often looks like
# one, and a tone more still, as its frequency is the best of hundreds.
_PENALTY = {WN: 6.0, QN: 6.0, FL: 6.0, RW: 6.0, DR: 9.0, GM: 12.0, SIN: 18.0}
# A GM that levels off only in the last octaves is also what a random walk looks like now and then.
_SLOW_GM_PENALTY, _SLOW_GM_RANGE = 10.0, math.log(16)
# With a tolerance no model is taken to be true, and the aim is the closest curve: the penalties fall to Akaike's 2.
# Not on a short curve, which so many cheap parameters could follow in any shape.
_APPROXIMATING, _LONG_CURVE = 1 / 3, 10
_LONE_RAMP_PENALTY = 5.0  # just under RW's: a ramp in place of a walk is likelier to be one
_NO_WHITE_PENALTY = 12.0  # on a short curve QN and FL together can pass for white noise, which is far likelier
_OPTIONAL = (QN, FL, RW, DR)
_SUBSETS = [subset for size in range(len(_OPTIONAL) + 1) for subset in itertools.combinations(_OPTIONAL, size)]
_MOST_GM = 3
_NEAR, _MOST_RIVALS = 3.84, 4  # in score: as near as a value at the end of a 95% interval
# Sums without a spectrum are searched for one tone. That is slow, so only if the best model without one fits badly.
_BLIND_FAMILIES: tuple[Model, ...] = ((), (GM,), (GM, GM), (SIN,), (GM, SIN), (GM, GM, GM), (GM, GM, SIN))
_TONE_P_VALUE = 0.01


@functools.cache
def _penalty(model: Model) -> float:
    return sum(_PENALTY[kind] for kind in model)


def score(problem: Problem, candidate: Candidate) -> float:
    model = candidate.model
    penalty = _penalty(model)
    if DR in model and RW not in model:
        penalty += _LONE_RAMP_PENALTY
    if GM in model:
        slow = candidate.shapes < candidate.parameters[LOWEST_SHAPE] + _SLOW_GM_RANGE
        penalty += _SLOW_GM_PENALTY * int((slow & (candidate.kinds == GM)).sum())
    elif not candidate.amplitudes[0]:
        penalty += _NO_WHITE_PENALTY
    return candidate.objective + _strictness(problem) * penalty


def _strictness(problem: Problem) -> float:
    return _APPROXIMATING if problem.tolerance and problem.size >= _LONG_CURVE else 1.0


def rank_models(problem: Problem) -> list[Candidate]:
    """The models that were fitted, best first. Those that could not have won are mostly not among them."""
    tones = (SIN,) * len(problem.lines or ())
    families = _BLIND_FAMILIES if problem.lines is None else [(GM,) * count + tones for count in range(_MOST_GM + 1)]
    ranked, strictness = [problem.fit((WN, *tones))], _strictness(problem)
    best, to_beat = ranked[0], score(problem, ranked[0])
    for family in families:
        if problem.dof((WN, *family)) < 1 or strictness * _penalty((WN, *family)) >= to_beat:
            continue
        if SIN in family and SIN not in best.model and problem.p_value(best) > _TONE_P_VALUE:
            continue
        # No member of a family fits better than the one with every optional term.
        full = problem.fit((WN, *_OPTIONAL, *family))
        for subset in _SUBSETS[family == tones :]:
            model = (WN, *subset, *family)
            if problem.dof(model) < 1 or full.objective + strictness * _penalty(model) >= to_beat:
                continue
            kept = [term for term, kind in enumerate(full.kinds.tolist()) if kind in model]
            candidate = problem.revisit(problem.restrict(full, kept), (GM,))
            ranked.append(candidate)
            if score(problem, candidate) < to_beat:
                best, to_beat = candidate, score(problem, candidate)
    return sorted(ranked, key=lambda candidate: score(problem, candidate))


def near_equals(problem: Problem, ranked: list[Candidate]) -> list[Candidate]:
    """The runners-up that another record of the same noise might well have chosen."""
    limit = score(problem, ranked[0]) + _NEAR
    return [candidate for candidate in ranked[1 : _MOST_RIVALS + 1] if score(problem, candidate) < limit]
