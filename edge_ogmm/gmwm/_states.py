"""The few Gauss-Markov states, and the walk, that follow a curve most closely."""

import numpy as np

from edge_ogmm.gmwm._solver import nonnegative_least_squares
from edge_ogmm.gmwm._terms import GM, RW, term_variances
from edge_ogmm.kernels import Array

_WORTH_A_STATE = 0.02  # in squared relative errors of the variances: two levels that are off by 5% in deviation


def fit_states(
    target: Array, white: float, first: int, times: Array, most: int
) -> tuple[float, list[tuple[float, float]]]:
    """The walk's amplitude, and (variance, correlation time) of at most `most` states, chosen from `times`.

    With white noise of variance `white`, they follow the wavelet variances target[first:] in relative error.
    """
    kinds, levels = np.array([RW] + [GM] * len(times)), len(target)
    columns = (term_variances(kinds, np.append(0.0, -np.log(times)), levels) / target)[:, first:]
    rest = (1 - white / np.exp2(np.arange(1.0, levels + 1)) / target)[first:]

    def fit(terms: list[int]) -> tuple[float, list[int], Array]:
        amplitudes, misfit = nonnegative_least_squares(np.ascontiguousarray(columns[terms]), rest, np.zeros(len(terms)))
        kept = [at for at, term in enumerate(terms) if amplitudes[at] > 0 or not term]
        return misfit, [terms[at] for at in kept], amplitudes[kept]

    misfit, terms, amplitudes = fit(list(range(len(kinds))))
    while len(terms) > 1:
        fewer = min((fit([one for one in terms if one != term]) for term in terms[1:]), key=lambda found: found[0])
        if len(terms) <= most + 1 and fewer[0] > misfit + _WORTH_A_STATE:
            break
        misfit, terms, amplitudes = fewer
    # States level off and then fall, so the walk makes up for whatever they lack at the last level.
    walk = amplitudes[0] + max(rest[-1] - amplitudes @ columns[terms, -1], 0.0) / columns[0, -1]
    return float(walk), [(float(a), float(times[term - 1])) for a, term in zip(amplitudes[1:], terms[1:], strict=True)]
