"""One weighted fitting problem, and the models fitted to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_ogmm._numerics.linalg import whitener
from edge_ogmm.distributions import chi2_tail
from edge_ogmm.gmwm._lines import SpectralLine
from edge_ogmm.gmwm._solver import (
    AMPLITUDE,
    HIGHEST_SHAPE,
    LOWEST_SHAPE,
    PINNED,
    SHAPE,
    best_shape,
    explicit_amplitudes,
    minimise,
)
from edge_ogmm.gmwm._terms import GM, SIN, Model, parameter_count, term_variances
from edge_ogmm.kernels import Array, Integers

_FASTEST_DECAY = 5.0  # ρ = 0.007: anything faster is white noise
_FEWEST_CYCLES = 16  # of a tone in the coarsest window; a slower one cannot be told from wander
_MOST_CYCLES = 0.7  # and in the band's finest window; a faster one shows only side lobes, which can mimic anything
_MOST_TONES, _LEVELS_BESIDE_TONES = 3, 5
_TELLING_Z = 2.0  # a line that moves no level by this many deviations is left to the noise
_LINE_SPREADS, _LINE_GRID = 2.0, 9  # a tone stays within this many spreads of its line, and starts from a grid there
_SETTLING_STEPS = 2
_GRID_STEP = {GM: math.log(2), SIN: math.log(2) / 48}


@dataclass(frozen=True)
class Candidate:
    """A model at its optimum."""

    kinds: Integers
    parameters: Array  # the rows of solver.py
    objective: float

    @property
    def model(self) -> Model:
        return tuple(sorted(self.kinds.tolist()))

    @property
    def amplitudes(self) -> Array:
        return self.parameters[AMPLITUDE]

    @property
    def shapes(self) -> Array:
        return self.parameters[SHAPE]


class Problem:
    """The levels of `observed` from index `first` on, weighted by their relative covariance plus tolerance²."""

    def __init__(
        self,
        observed: Array,
        covariance: Array,
        first: int,
        tolerance: float,
        longest: float,
        lines: Sequence[SpectralLine] | None = None,
    ) -> None:
        """`longest` bounds correlation times, in samples. `lines` are in units of `observed`; None if unknown."""
        self.observed, self.first, self.tolerance = observed, first, tolerance
        levels = len(observed)
        self.size = levels - first
        self.deviations = np.sqrt(covariance.diagonal()[:levels] + tolerance**2)
        self._root = np.zeros((self.size, levels))
        self._root[:, first:] = whitener(covariance[first:levels, first:levels] + tolerance**2 * np.eye(self.size))
        fastest_tone = 2 * math.pi * _MOST_CYCLES / 2 ** (first + 1)
        slowest_tone = min(2 * math.pi * _FEWEST_CYCLES / 2**levels, fastest_tone / 2)
        self._limits = {
            GM: (-math.log(max(longest, 1.0)), math.log(_FASTEST_DECAY)),
            SIN: (math.log(slowest_tone), math.log(fastest_tone)),
        }
        self.lines = None if lines is None else self._telling(lines)

    def _telling(self, lines: Sequence[SpectralLine]) -> list[SpectralLine]:
        """Those that would show in the band, the plainest first, as far as they leave it degrees of freedom."""
        if not lines:
            return []
        shapes = np.log([math.tau * line.frequency for line in lines])
        variances = term_variances(np.full(len(lines), SIN), shapes, len(self.observed))
        sizes = (variances / (self.observed * self.deviations))[:, self.first :].max(axis=1)
        ranked = sorted(
            ((2 * line.variance * size, line) for line, size in zip(lines, sizes, strict=True)), reverse=True
        )
        room = min(_MOST_TONES, max((self.size - _LEVELS_BESIDE_TONES) // 2, 0))
        return [line for size, line in ranked[:room] if size > _TELLING_Z]

    def dof(self, model: Model) -> int:
        return self.size - parameter_count(model)

    def p_value(self, candidate: Candidate) -> float:
        """Of the J test; 1 when there is nothing left to test."""
        dof = self.dof(candidate.model)
        return chi2_tail(dof, candidate.objective) if dof > 0 else 1.0

    def refit(self, kinds: Integers, parameters: Array) -> Candidate:
        """Minimise from `parameters`, which are left as they are."""
        parameters = parameters.copy()
        return Candidate(kinds, parameters, minimise(kinds, parameters, self.observed, self._root))

    def fit(self, model: Model) -> Candidate:
        """Fit with no starting values: terms with a shape join one by one, each at its best place on a grid."""
        linear = np.array([kind for kind in model if kind < GM], np.int64)
        shaped = sorted((kind for kind in model if kind >= GM), reverse=bool(self.lines))  # known tones first
        candidate = Candidate(linear, np.zeros((PINNED + 1, len(linear))), math.inf)
        if not shaped:
            return self.refit(linear, candidate.parameters)
        for kind in shaped:
            candidate = self.extend(candidate, kind)
        return self.revisit(candidate) if len(shaped) > 1 else candidate

    def settle(self, candidate: Candidate) -> Array:
        """Amplitudes by explicit steps from the optimum, which is a few percent high for terms with few windows."""
        variances, amplitudes = (
            term_variances(candidate.kinds, candidate.shapes, len(self.observed)),
            candidate.amplitudes,
        )
        for _ in range(_SETTLING_STEPS):
            amplitudes = explicit_amplitudes(variances, amplitudes, self.observed, self._root)
            if not (amplitudes @ variances > 0).all():
                return candidate.amplitudes
        return amplitudes

    def extend(self, candidate: Candidate, kind: int) -> Candidate:
        """The model with one more term, which comes last."""
        kinds = np.append(candidate.kinds, kind)
        parameters = np.column_stack([candidate.parameters, np.zeros(PINNED + 1)])
        if kind < GM:
            return self.refit(kinds, parameters)
        limits = self._limits[kind]
        if kind == SIN and (unused := (self.lines or [])[np.count_nonzero(candidate.kinds == SIN) :]):
            centre, reach = (
                math.log(math.tau * unused[0].frequency),
                _LINE_SPREADS * unused[0].spread / unused[0].frequency,
            )
            limits = centre - reach, min(centre + reach, math.log(math.pi))
        parameters[LOWEST_SHAPE, -1], parameters[HIGHEST_SHAPE, -1] = limits
        return self._place(kinds, parameters, len(kinds) - 1)

    def restrict(self, candidate: Candidate, kept: list[int]) -> Candidate:
        """The model with only the terms at these indices."""
        return self.refit(candidate.kinds[kept], candidate.parameters[:, kept])

    def revisit(self, candidate: Candidate, kinds: tuple[int, ...] = (GM, SIN)) -> Candidate:
        """Search the grid again for each term of these kinds, given the others: the objective has local minima."""
        for term, kind in enumerate(candidate.kinds.tolist()):
            if kind in kinds:
                moved = self._place(candidate.kinds, candidate.parameters.copy(), term)
                candidate = moved if moved.objective < candidate.objective - 1e-3 else candidate
        return candidate

    def _place(self, kinds: Integers, parameters: Array, term: int) -> Candidate:
        lowest, highest = parameters[LOWEST_SHAPE, term], parameters[HIGHEST_SHAPE, term]
        grid = np.arange(highest, lowest - 1e-9, -_GRID_STEP[int(kinds[term])])
        if kinds[term] == SIN and len(grid) < _LINE_GRID:
            grid = np.linspace(highest, lowest, _LINE_GRID)
        best_shape(kinds, parameters, self.observed, self._root, term, grid)
        return self.refit(kinds, parameters)
