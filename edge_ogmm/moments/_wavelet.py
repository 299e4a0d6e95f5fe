"""Wavelet moments of a sum of AR(1) processes and white noise: the paper's sensor model."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from edge_ogmm._numerics.checks import floats, whole_number
from edge_ogmm.gmwm._modwt import HaarMODWT
from edge_ogmm.gmwm._terms import gauss_markov_variance
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Bounds, Context, Moment, Sample, column_means

_MAX_LEVELS = 16  # the long-run variance cannot follow a longer window
_MAX_TERMS = 4  # the start tries every set of this many correlation times
# Nearer to 0 an AR(1) cannot be told from white noise; nearer to 1, from a random walk.
_LEAST_RHO, _GREATEST_RHO = 1e-4, 1 - 1e-7
_LEAST_VARIANCE = 1e-14  # of the largest wavelet variance. At exactly zero, a term's ρ would drop out of the Jacobian
_SHORTEST_TIME = 0.25  # in samples; ρ = 0.018
_RHO_STEP = 1e-5  # of 1 − ρ, for a central difference good to ten digits


@dataclasses.dataclass(frozen=True)
class Wavelet(Moment):
    """g_j = w_j² − Σ_i ν_j(ρ_i, σ_i²) − σ²/2^j, for j = 1..levels. A batch is the signal y, (n,).

    w_j is the Haar MODWT coefficient over 2^j samples, and ν_j that wavelet variance for an AR(1) with innovation
    variance σ_i². There are `terms` of them, so θ = (ρ_1, σ_1², ..., σ²), slowest first. The transform runs on across
    batches, and the first 2^levels − 1 samples only fill its window.

    A sum of AR(1)s is too weakly identified for Algorithm 1's single step, which `linearise` selects. By default each
    update solves the whole problem, which needs no past data, because g separates into w² and a function of θ.
    """

    levels: int = 10
    terms: int = 2
    linearise: bool = False

    def __post_init__(self) -> None:
        whole_number(self.terms, "terms", 0, _MAX_TERMS)
        whole_number(self.levels, "levels", 2 * self.terms + 1, _MAX_LEVELS)

    def _read(self, batch: Any, context: Context) -> Sample:
        y = floats(batch, "y")
        if y.shape[1:] not in ((), (1,)):
            raise ValueError(f"a batch for Wavelet is the signal alone, with shape (n,), not {y.shape}")
        signal = np.concatenate([context.carry if context.adjacent else [], y.reshape(-1)])
        filling = 2**self.levels - 1
        if not context.seen and len(signal) <= filling + self.levels:
            raise ValueError(
                f"the first batch is too small: {len(signal)} samples, and {self.levels} levels take {filling} before "
                "their first coefficient; join batches until it has many times that, or use fewer levels"
            )
        squares = HaarMODWT(self.levels).update(signal)[filling:] ** 2
        return _WaveletSample(squares, self.terms, signal[-filling:].copy(), separable=not self.linearise)


class _WaveletSample(Sample):
    def __init__(self, squares: Array, terms: int, carry: Array, separable: bool) -> None:
        self._squares, self._terms, self.carry, self.separable = squares, terms, carry, separable
        self.count, self._levels = squares.shape
        self._observed = column_means(squares) if self.count else np.zeros(self._levels)
        self._white = 0.5 ** np.arange(1, self._levels + 1)
        self.parameters = 2 * terms + 1
        self.names = (*(f"{name}_{i + 1}" for i in range(terms) for name in ("rho", "variance")), "variance_white")

    def values(self, params: Array) -> Array:
        return self._squares - self._model(params)

    def mean(self, params: Array) -> Array:
        return self._observed - self._model(params)

    def jacobian(self, params: Array) -> Array:
        columns = []
        for rho, variance in params[:-1].reshape(-1, 2):
            step = _RHO_STEP * (1 - rho)
            slope = (self._shape(rho + step) - self._shape(rho - step)) / ((rho + step) - (rho - step))
            columns += [variance * slope, self._shape(rho)]
        return -np.column_stack([*columns, self._white])

    def first_root(self, params: Array) -> Array:
        return np.diag(self._inverse_errors())

    def start(self) -> Array:
        return self.restarts(np.diag(self._inverse_errors()), 0.0)[0]

    def restarts(self, root: Array, offset: Array | float) -> list[Array]:
        """The best of all sets of correlation times an octave apart, with their best variances."""
        from scipy.optimize import nnls

        rhos = np.exp(-1 / (_SHORTEST_TIME * 2.0 ** np.arange(self._levels + 2, -1, -1)))
        shapes = root @ np.column_stack([*map(self._shape, rhos), self._white])
        lengths, target = np.linalg.norm(shapes, axis=0), root @ (self._observed + offset)
        sets = [[*chosen, -1] for chosen in itertools.combinations(range(len(rhos)), self._terms)]
        fits = [nnls(shapes[:, chosen] / lengths[chosen], target) for chosen in sets]
        chosen, (variances, _) = min(zip(sets, fits, strict=True), key=lambda pair: pair[1][1])
        return [np.insert(variances / lengths[chosen], np.arange(self._terms), rhos[chosen[:-1]])]

    def ordered(self, params: Array) -> Array:
        terms = params[:-1].reshape(-1, 2)
        return np.append(terms[np.argsort(-terms[:, 0])], params[-1])

    def domain(self) -> Bounds:
        least = _LEAST_VARIANCE * self._observed.max()
        return Bounds(
            np.array([_LEAST_RHO, least] * self._terms + [least]),
            np.array([_GREATEST_RHO, np.inf] * self._terms + [np.inf]),
        )

    def _inverse_errors(self) -> Array:
        """The error of a wavelet variance is about proportional to itself and to the root of its window."""
        if not self._observed.all():
            raise ValueError("the signal does not vary at every level, so it has no noise model; check the input")
        return np.sqrt(self._white) / self._observed

    def _model(self, params: Array) -> Array:
        terms = (variance * self._shape(rho) for rho, variance in params[:-1].reshape(-1, 2))
        return sum(terms, start=params[-1] * self._white)

    def _shape(self, rho: float) -> Array:
        """ν_j for unit innovation variance."""
        return gauss_markov_variance(-np.log(rho), self._levels) / ((1 - rho) * (1 + rho))
