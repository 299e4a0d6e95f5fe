"""N, B and K on a real sensor, which fits no model exactly and does not stay the same."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from edge_ogmm.gmwm import FL, GM, SIN, Curve, Solution, SpectrumOutline, Z, level_wander

_CONTRADICTS = 3.0  # deviations of the flat level
# Half-widths, in the logarithm of a deviation, for what a recording cannot see: how its sensor moves between one half
# hour and the next. An accelerometer moves more than a gyro's, as it hears the room.
_DENSITY_MOVES = {"g": 0.015, "a": 0.05}
# Slow noise comes in bursts, so B and K move by these within such a time, and less as more bursts are averaged.
_SLOW_MOVES, _BURST_S = {"g": (0.15, 0.4), "a": (0.25, 0.7)}, 1200.0
_LEAST_LEFT = 0.01  # of N's lower limit, so that N stays resolved

Interval = Sequence[float]  # value, low and high, as variances


def steadied(
    solution: Solution, curve: Curve, outline: SpectrumOutline, channel: str, rate_hz: float, flat_time: float
) -> Solution:
    """With N checked against the spectrum's flat level, and the intervals widened. A clean fit is left as it is."""
    (density, flicker, walk), flat = solution.headline.tolist(), outline.flat
    markov, fast = solution.kinds == GM, solution.shapes[:, 0] > -math.log(flat_time)
    # A filter, a tone or a misfit marks a real sensor, and in the sums each trades off against white noise.
    is_real = bool(solution.tolerance or (markov & fast).any() or SIN in solution.kinds)
    if flat and (is_real or markov.any()):
        level, (_, low, high) = flat.power / float(curve.variance[0]), density
        agrees = low > 0 and max(math.log(high / level), math.log(level / low)) < _CONTRADICTS * flat.error
        if solution.tolerance or not agrees:
            density = [level * math.exp(z * flat.error) for z in (0.0, -Z, Z)]
    wander = level_wander(curve, solution)
    if is_real or wander:
        density = _widened(density, math.hypot(wander / 2, _DENSITY_MOVES[channel[0]]))
    if solution.tolerance or (is_real and (FL in solution.kinds or (markov & ~fast).any())):
        bursts = max(curve.samples / rate_hz / _BURST_S, 1.0)
        moves = zip((flicker, walk), _SLOW_MOVES[channel[0]], strict=True)
        flicker, walk = (_widened(term, move / math.sqrt(bursts)) for term, move in moves)
    return dataclasses.replace(solution, headline=np.array([density, flicker, walk]))


def allowing_for_losses(solution: Solution, curve: Curve, outline: SpectrumOutline, lost_share: float) -> Solution:
    """Each closed hole breaks a tone's phase, which spreads up to that share of its power over the flat level."""
    headline = solution.headline.copy()
    spread = lost_share * sum(line.variance for line in outline.lines) / float(curve.variance[0])
    headline[0, 1] = max(headline[0, 1] - spread, _LEAST_LEFT * headline[0, 1])
    return dataclasses.replace(solution, headline=headline)


def without_repeats(solution: Solution, held: float) -> Solution:
    """Values that last for one sample more or less by turns are weighed unevenly, which adds to their mean's noise."""
    headline = solution.headline.copy()
    headline[0] /= 1 + held % 1 * (1 - held % 1) / held**2
    return dataclasses.replace(solution, headline=headline)


def _widened(interval: Interval, half_width: float) -> Interval:
    value, low, high = interval
    if not value > 0:
        return interval
    below = math.hypot(math.log(value / low), 2 * half_width) if low > 0 else math.inf
    return value, value * math.exp(-below), value * math.exp(math.hypot(math.log(high / value), 2 * half_width))
