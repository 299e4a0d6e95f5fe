"""95% intervals by inverting the test: every value at which the best objective is within 1.96² of the minimum.

They stay inside the parameter space, give an upper bound where a term is not seen, and are as wide as a weakly
identified model deserves.
"""

import math
from collections.abc import Callable

import numpy as np

from edge_ogmm.gmwm._problem import Candidate, Problem
from edge_ogmm.gmwm._solver import AMPLITUDE, HIGHEST_SHAPE, LOWEST_SHAPE, PINNED, SHAPE
from edge_ogmm.gmwm._terms import term_variances

Z = 1.959964
_CLOSE_ENOUGH = 0.005  # in Z, so about 0.25% of the interval's width
_MOST_TRIALS = 30
_SMALLEST_SHARE = 1e-6  # a lower limit below this share of the estimate is reported as zero


def amplitude_interval(problem: Problem, best: Candidate, terms: list[int]) -> tuple[float, float]:
    """For the sum of these terms' amplitudes."""
    estimate = float(best.amplitudes[terms].sum())
    start = best.parameters.copy()
    start[PINNED, terms] = 1.0
    shares = best.amplitudes[terms] / estimate if estimate > 0 else np.full(len(terms), 1 / len(terms))

    def distance(value: float) -> float:
        start[AMPLITUDE, terms] = value * shares
        return _distance(problem.refit(best.kinds, start), best)

    # The amplitude that would move the most telling level by one standard error.
    variance = shares @ term_variances(best.kinds[terms], best.shapes[terms], len(problem.observed))
    unit = 1 / float((variance / (problem.observed * problem.deviations))[problem.first :].max())
    above = _reach(lambda step: distance(estimate + step), Z * unit, math.inf)
    if estimate <= 0:
        return 0.0, above
    furthest = -math.log(_SMALLEST_SHARE)
    below = _reach(lambda step: distance(estimate * math.exp(-step)), math.log1p(above / estimate), furthest)
    return estimate * math.exp(-below) if below < furthest else 0.0, estimate + above


def shape_interval(problem: Problem, best: Candidate, term: int) -> tuple[float, float]:
    """For one term's shape; it ends at the limits of the search when the data allow anything."""
    estimate, lowest, highest = best.parameters[[SHAPE, LOWEST_SHAPE, HIGHEST_SHAPE], term].tolist()
    start = best.parameters.copy()

    def distance(value: float) -> float:
        start[[SHAPE, LOWEST_SHAPE, HIGHEST_SHAPE], term] = value
        return _distance(problem.refit(best.kinds, start), best)

    below = _reach(lambda step: distance(estimate - step), 0.01, estimate - lowest)
    above = _reach(lambda step: distance(estimate + step), 0.01, highest - estimate)
    return estimate - below, estimate + above


def _distance(trial: Candidate, best: Candidate) -> float:
    return math.sqrt(max(trial.objective - best.objective, 0.0))


def _reach(distance: Callable[[float], float], step: float, furthest: float) -> float:
    """The step at which `distance`, which rises from 0 roughly in proportion, reaches Z; at most `furthest`."""
    inside, outside = (0.0, 0.0), None
    for _ in range(_MOST_TRIALS):
        step = min(step, furthest)
        found = distance(step)
        if abs(found - Z) < _CLOSE_ENOUGH or (found < Z and step == furthest):
            break
        if found < Z:
            inside = step, found
        else:
            outside = step, found
        if outside is None:
            step *= min((Z / max(found, 0.1)) ** (1.0 if found > 1.8 else 1.3), 10.0)
        elif outside[0] - inside[0] < 1e-3 * outside[0]:  # a jump between local minima
            return outside[0]
        else:
            share = (Z - inside[1]) / (outside[1] - inside[1])
            step = inside[0] + min(max(share, 0.05), 0.95) * (outside[0] - inside[0])
    return step
