"""Slow terms in elapsed time. Holes are closed, so in the sums a walk runs on while the clock stands still."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from calibrate._noise.analysis.solve import flat_time
from edge_ogmm.gmwm import DR, GM, RW, Curve, Solution, term_variances
from edge_ogmm.kernels import Array

_NOTHING_CUT = 1 - 1e-6


def slow_gauss_markov(solution: Solution, rate_hz: float) -> NDArray[np.bool_]:
    """Which terms are GM too slow to count towards the noise density."""
    return (solution.kinds == GM) & (np.exp(-solution.shapes[:, 0]) > flat_time(rate_hz))


def fitted_variances(solution: Solution, levels: int) -> Array:
    """(terms, levels), in units of the first level's variance."""
    return term_variances(solution.kinds, solution.shapes[:, 0].copy(), levels) * solution.amplitudes[:, :1]


def in_elapsed_time(solution: Solution, curve: Curve, kept_share: float, rate_hz: float) -> tuple[Solution, Curve]:
    """The model and the curve that a recording without holes would have given.

    What a walk does during a hole is a step, whose wavelet variance grows with the scale just as the walk's does. So at
    every level the walk's variance is too high by the elapsed time over the time kept, however the holes lie.
    """
    if kept_share > _NOTHING_CUT:
        return solution, curve
    amplitudes, shapes, headline = solution.amplitudes.copy(), solution.shapes.copy(), solution.headline.copy()
    amplitudes[solution.kinds == RW] *= kept_share
    amplitudes[solution.kinds == DR] *= kept_share**2
    shapes[slow_gauss_markov(solution, rate_hz)] += math.log(kept_share)
    headline[2] *= kept_share
    elapsed = dataclasses.replace(solution, amplitudes=amplitudes, shapes=shapes, headline=headline)
    after, before = (fitted_variances(one, len(curve.variance)).sum(axis=0) for one in (elapsed, solution))
    ratios = np.divide(after, before, out=np.ones_like(after), where=before > 0)
    # Amplitudes are in units of the first level, which a slow term hardly touches.
    return elapsed, dataclasses.replace(curve, variance=curve.variance * np.append(1.0, ratios[1:]))
