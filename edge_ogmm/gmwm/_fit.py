"""From a curve to a model with intervals: weights, band, selection, tolerance."""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from edge_ogmm.gmwm._covariance import curve_covariance
from edge_ogmm.gmwm._curve import Curve
from edge_ogmm.gmwm._headline import around, headline
from edge_ogmm.gmwm._intervals import amplitude_interval, shape_interval
from edge_ogmm.gmwm._lines import SpectralLine
from edge_ogmm.gmwm._problem import Candidate, Problem
from edge_ogmm.gmwm._selection import near_equals, rank_models, score
from edge_ogmm.gmwm._terms import DR, FL, GM, QN, RW, SIN, WN, Model, model_name, parameter_count
from edge_ogmm.kernels import Array, Integers

_REJECTED = 1e-4  # the J test's level for leaving the full band: strict, so that a true model keeps its precision
_REJECTED_IF_SHAPED = 0.01  # less strict once it takes GM terms or a tone to get that far, as they bend to any shape
_ADEQUATE = 0.05  # the level for accepting a narrower band, or a tolerance
_PILOT_TOLERANCE = 0.2  # the first fit only has to find the rough slope at each level
_SPARE_LEVELS = 4  # a band is not narrowed to fewer levels than this beyond the model's parameters
# A sensor that has rejected the full band fits no model exactly, and passing on a narrower one does not make it exact.
_LEAST_TOLERANCE, _MOST_TOLERANCE = 0.02, 10.0
_RANKED = 5


@dataclass(frozen=True)
class Request:
    model: Model | None = None  # None: choose one
    levels: int | None = None  # fit no level beyond this
    droppable: int = 0  # how many of the finest levels may be left out
    flat_time: float = 0.0  # Gauss-Markov terms up to this correlation time count towards the flat level
    lines: tuple[SpectralLine, ...] | None = None  # where tones may lie; None if there is no spectrum to tell


@dataclass(frozen=True)
class Solution:
    """A fitted model. Amplitudes are in units of the first level's variance; triples are value, low and high."""

    kinds: Integers
    amplitudes: Array  # (terms, 3)
    shapes: Array  # (terms, 3)
    headline: Array  # (3, 3): the flat spectral level, and the FL and RW amplitudes; low is 0 when unresolved
    deviations: Array  # (levels,): the relative standard error of each observed level
    first: int  # the band is levels[first:last]
    last: int
    tolerance: float  # relative, in variance
    j: float  # without the tolerance
    ranking: tuple[tuple[str, float], ...]


def fit_curve(curve: Curve, request: Request) -> Solution:
    """The curve needs at least as many fitted levels as the model has parameters, and at least one."""
    fitter = _Fitter(curve, request)
    problem, ranked = fitter.narrow()
    j, judge = ranked[0].objective, problem
    if problem.first or problem.p_value(ranked[0]) < _rejection_level(ranked[0]):
        judge = fitter.problem(problem.first, _LEAST_TOLERANCE)
        ranked = fitter.rank(judge, ranked[0])
        j = problem.refit(ranked[0].kinds, ranked[0].parameters).objective
        problem = fitter.tolerate(problem.first, ranked[0])
    best = problem.refit(ranked[0].kinds, ranked[0].parameters)
    if request.model is None and not (needed := (best.kinds != SIN) | (best.amplitudes > 0)).all():
        best = problem.restrict(best, np.flatnonzero(needed).tolist())
    best = _ordered(best)
    rivals = None if request.model else near_equals(judge, ranked)
    terms, amplitudes = range(len(best.kinds)), problem.settle(best)
    return Solution(
        kinds=best.kinds,
        amplitudes=np.array([around(amplitudes[k], *amplitude_interval(problem, best, [k])) for k in terms]),
        shapes=np.array(
            [(best.shapes[k], *shape_interval(problem, best, k)) if best.kinds[k] >= GM else (0.0,) * 3 for k in terms]
        ),
        headline=headline(problem, best, rivals, request.flat_time),
        deviations=np.sqrt(fitter.covariance.diagonal()),
        first=problem.first,
        last=len(problem.observed),
        tolerance=problem.tolerance,
        j=j,
        ranking=() if request.model else tuple((model_name(one.model), score(judge, one)) for one in ranked[:_RANKED]),
    )


class _Fitter:
    """Keeps the covariance in step with the best model so far: weights from the observed curve would bias it low."""

    def __init__(self, curve: Curve, request: Request) -> None:
        self._curve = dataclasses.replace(curve, variance=curve.variance / curve.variance[0])
        self._request = request
        self._lines = request.lines and tuple(
            line._replace(variance=line.variance / curve.variance[0]) for line in request.lines
        )
        self._observed = self._curve.variance[: min(curve.fitted_levels, request.levels or curve.fitted_levels)]
        # An automatic GM must level off inside the curve, or it is only a dearer random walk.
        self._longest = curve.samples if request.model else 2.0 ** len(self._observed) / 8
        self.covariance = np.diag(self._curve.scales / curve.instants)
        self._weigh(self.problem(0, _PILOT_TOLERANCE).fit((WN, QN, FL, RW)))

    def problem(self, first: int, tolerance: float = 0.0) -> Problem:
        return Problem(self._observed, self.covariance, first, tolerance, self._longest, self._lines)

    def rank(self, problem: Problem, previous: Candidate | None = None) -> list[Candidate]:
        ranked = [problem.fit(self._request.model)] if self._request.model else rank_models(problem)
        if previous is None:
            return ranked
        # The search can miss an optimum that it found under other weights.
        unique: dict[Model, Candidate] = {}
        for candidate in sorted(
            [*ranked, problem.refit(previous.kinds, previous.parameters)], key=partial(score, problem)
        ):
            unique.setdefault(candidate.model, candidate)
        return list(unique.values())

    def narrow(self) -> tuple[Problem, list[Candidate]]:
        """Leave out the finest levels, which a filter or a tone shapes, one by one until the best model is adequate."""
        parameters = parameter_count(self._request.model or (WN,))
        droppable = max(min(self._request.droppable, len(self._observed) - parameters - _SPARE_LEVELS), 0)
        for first in range(droppable + 1):
            ranked = self.rank(self.problem(first))
            if max(ranked[0].model) > RW:  # the pilot's weights knew nothing of such terms
                self._weigh(ranked[0])
                ranked = self.rank(self.problem(first), ranked[0])
            self._weigh(ranked[0])
            problem = self.problem(first)
            ranked[0] = problem.refit(ranked[0].kinds, ranked[0].parameters)
            if problem.p_value(ranked[0]) >= (_ADEQUATE if first else _rejection_level(ranked[0])):
                break
        return problem, sorted(ranked, key=partial(score, problem))

    def tolerate(self, first: int, candidate: Candidate) -> Problem:
        """The problem with the least tolerance that makes the model adequate."""
        low, high = _LEAST_TOLERANCE / 1.02, _MOST_TOLERANCE
        while high > 1.02 * low:
            problem = self.problem(first, math.sqrt(low * high))
            if problem.p_value(problem.refit(candidate.kinds, candidate.parameters)) < _ADEQUATE:
                low = problem.tolerance
            else:
                high = problem.tolerance
        return self.problem(first, high)

    def _weigh(self, candidate: Candidate) -> None:
        if any(a > 0 and kind not in (DR, SIN) for kind, a in zip(candidate.kinds, candidate.amplitudes, strict=True)):
            self.covariance = curve_covariance(self._curve, candidate.kinds, candidate.amplitudes, candidate.shapes)


def _rejection_level(candidate: Candidate) -> float:
    return _REJECTED_IF_SHAPED if max(candidate.model) >= GM else _REJECTED


def _ordered(candidate: Candidate) -> Candidate:
    """By kind, and from fast to slow within a kind."""
    order = np.lexsort((-candidate.shapes, candidate.kinds))
    return Candidate(candidate.kinds[order], np.ascontiguousarray(candidate.parameters[:, order]), candidate.objective)
