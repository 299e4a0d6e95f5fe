"""The gyro's rough scale, and which of its readings is which axis, from the turns alone."""

from itertools import pairwise, permutations, product

import numpy as np

from calibrate._corrections.poses.accelerometer import directions
from calibrate._corrections.poses.rotation import integrate_turns
from calibrate._corrections.poses.track import Track, means_of
from calibrate._corrections.poses.triad import TriadFit
from calibrate._corrections.poses.turns import Turn
from edge_ogmm.kernels import Array, Integers

# Every order and sign of three axes, the identity first.
_AXES = np.array(
    [np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)]
)
_TILTED = 0.3  # the change of the vertical, as a chord, from which a turn shows the scale
_WRONG = 0.3  # the error of a turn, as a chord, that no uncalibrated gyro has
_FEWEST_FOR_AXES = 4  # turns: fewer fit one of the 48 arrangements by chance
_CHANGE_COST = 0.005  # of an entry that differs from the identity's, so that an axis that never turned is left alone
_ROUGH_STEPS = 64  # in a turn, for trying scales
_TRIALS = np.exp(np.linspace(-0.45, 0.45, 31))  # as far as a hand's acceleration misleads; 3% steps suit long turns


def pack(turns: list[Turn], gain: float) -> tuple[Array, Integers]:
    """The first two arguments of `integrate_turns`."""
    steps = np.vstack([np.empty((0, 4)), *(turn.steps for turn in turns)]) * [gain, gain, gain, 1.0]
    return steps, np.cumsum([0, *(len(turn.steps) for turn in turns)], dtype=np.int64)


def ups(turns: list[Turn], accelerometer: TriadFit, params: Array | None = None) -> tuple[Array, Array]:
    """The vertical before and after each turn, (turns, 2, 3), and its derivatives, (turns, 2, 3, 9)."""
    ends = accelerometer.units.of(np.reshape([turn.ends for turn in turns], (-1, 3)))
    up, slopes = directions(accelerometer.fit.params if params is None else params, ends)
    return up.reshape(-1, 2, 3), slopes.reshape(-1, 2, 3, 9)


def rough_gyro(turns: list[Turn], accelerometer: TriadFit, track: Track) -> tuple[float, Array] | None:
    """rad/s for each unit of the reading, and the axes, (3, 3); None if no turn tilted the sensor."""
    up = ups(turns, accelerometer)[0]
    tilted = np.linalg.norm(up[:, 1] - up[:, 0], axis=1) > _TILTED
    turns, up = [turn for turn, tilts in zip(turns, tilted, strict=True) if tilts], up[tilted]
    if not turns:
        return None
    # d(up)/dt = up × rate is linear in the matrix, if the accelerometer is believed during the turn as well.
    change = up[:, 1] - up[:, 0]
    swept = np.einsum("aij,tkij->atk", _AXES, np.array([_swept(turn, accelerometer, track) for turn in turns]))
    slopes = np.median((swept * change).sum(2) / (change**2).sum(1), axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.median(np.linalg.norm(swept / slopes[:, None, None] - change, axis=2), axis=1)
    errors = np.where(slopes > 0, errors, np.inf) + _CHANGE_COST * abs(_AXES - np.eye(3)).sum((1, 2))
    rearranged = len(turns) >= _FEWEST_FOR_AXES and errors[0] > max(_WRONG, 2 * errors.min())
    best = int(errors.argmin()) if rearranged else 0
    if not slopes[best] > 0:
        return None

    steps, bounds = pack(turns, 1.0)
    firsts = np.concatenate(
        [np.arange(first, end, (end - first) // _ROUGH_STEPS + 1) for first, end in pairwise(bounds)]
    )
    steps, bounds = np.add.reduceat(steps, firsts), np.searchsorted(firsts, bounds).astype(np.int64)

    def misfit(gain: float) -> float:
        rotations = integrate_turns(steps, bounds, np.r_[gain * _AXES[best].ravel(), np.zeros(3)])[0]
        missed = np.linalg.norm(np.einsum("tij,tj->ti", rotations, up[:, 1]) - up[:, 0], axis=1)
        return float(np.minimum(missed, _WRONG).sum())

    return float(min(_TRIALS / slopes[best], key=misfit)), _AXES[best]


def _swept(turn: Turn, accelerometer: TriadFit, track: Track) -> Array:
    """∫ (up × e_i)_k reading_j dt, as (k, i, j)."""
    cells = track.between(turn.times_s[0], turn.times_s[-1])
    up = directions(accelerometer.fit.params, accelerometer.units.of(means_of(cells)))[0]
    along = np.column_stack([np.interp(turn.times_s, (cells["start_s"] + cells["end_s"]) / 2, axis) for axis in up.T])
    return np.cross((along.T @ turn.steps[:, :3]).T[None], np.eye(3)[:, None]).transpose(2, 0, 1)
