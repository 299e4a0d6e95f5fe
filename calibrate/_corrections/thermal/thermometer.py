"""The temperature at any time, from a thermometer that may be coarse, slow, or now and then wrong."""

import numpy as np
from numpy.typing import NDArray

from calibrate._corrections.thermal.cells import LEAP_C
from calibrate._corrections.thermal.record import ThermalRecord
from calibrate._corrections.thermal.smoothing import NEIGHBOURS, running_median
from edge_ogmm.kernels import Array

Mask = NDArray[np.bool_]

SLOWEST_S = 120.0  # between a thermometer's readings; one that holds its value for longer has seen no change
_STALE_S = 300.0  # a temperature further than this from any reading is a guess
_STAY_ROWS, _STAY_STEPS = 4, 0.05  # so many rows, this close to one step: no noise shows what lies between the steps


def temperatures_at(times_s: Array, record: ThermalRecord) -> tuple[Array, Mask]:
    """Degrees at these times, and which of them are known well enough to learn from."""
    read_s, degrees = record.readings()
    if not len(read_s):
        return np.zeros(len(times_s)), np.zeros(len(times_s), bool)
    known = np.ones(len(read_s), bool)
    if len(read_s) > NEIGHBOURS and record.resolution_c:
        movement = running_median(np.abs(np.gradient(degrees))) * NEIGHBOURS
        sound = np.abs(degrees - running_median(degrees)) <= LEAP_C + movement
        read_s = read_s[sound]
        degrees, known = _between_steps(read_s, degrees[sound], record.resolution_c, record.latest_c)
    nearest = np.round(np.interp(times_s, read_s, np.arange(len(read_s)))).astype(int)
    return np.interp(times_s, read_s, degrees), known[nearest] & (np.abs(read_s[nearest] - times_s) <= _STALE_S)


def _between_steps(times_s: Array, degrees: Array, step_c: float, on_a_step_c: float) -> tuple[Array, Mask]:
    """Where the reading stays at one step, the temperature is taken to pass evenly from the step before to the next.

    If it comes and goes on the same side, there is no telling how far it got, and those rows are not known.
    """
    levels = on_a_step_c + step_c * np.round((degrees - on_a_step_c) / step_c)
    bounds = np.flatnonzero(np.diff(levels, prepend=np.inf, append=np.inf))
    long = np.diff(bounds) >= _STAY_ROWS
    better, known = degrees.copy(), np.ones(len(degrees), bool)
    for start, stop in zip(bounds[:-1][long], bounds[1:][long], strict=True):
        stay, level = slice(start, stop), levels[start]
        if np.median(np.abs(degrees[stay] - level)) > _STAY_STEPS * step_c:
            continue
        if not (start > 0 and stop < len(levels) and (levels[start - 1] < level) == (level < levels[stop])):
            known[stay] = False
            continue
        edges_s = (times_s[[start - 1, stop - 1]] + times_s[[start, stop]]) / 2
        reach_c = step_c if edges_s[1] - edges_s[0] > SLOWEST_S else np.inf
        edges_c = level + np.clip(levels[[start - 1, stop]] - level, -reach_c, reach_c) / 2
        better[stay] = np.interp(times_s[stay], edges_s, edges_c)
    return better, known
