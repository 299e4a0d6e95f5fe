"""Where the sensor was still, found with no opening rest and in any unit.

A loose limit, in shares of gravity, tells holding from turning. Within each hold the steady part is judged against
that hold's own level, so that a pose on the table and one in the hand can be in the same recording.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from calibrate._corrections.poses.track import Track, means_of
from edge_ogmm.kernels import Array

_WINDOW_S, _BRIEF_WINDOW_S = 0.5, 0.2  # a rest is a window less than the stillness: half of one is spared at each end
_ENOUGH_POSES = 9  # one for each element of the accelerometer; with fewer, the brief window is tried
_FEWEST_CELLS = 4  # in a window, however slowly the sensor is sampled
_PROBES_PER_WINDOW = 5
_SHORTEST_PROBES = 3
_HELD_G = (0.02, 0.06)  # rms in a window. A hand stays below the first; only a noisy sensor is allowed up to the second
_ALWAYS_STEADY_G = 0.002  # so that one flickering count does not end a rest
_HELD_SHARE, _ALWAYS_STEADY_SHARE = 0.2, 0.01  # the same two for the gyro, as shares of its usual rate in a turn
_NOISE_FACTOR = 3.0  # over the quiet level; white noise in a window of four cells stays below it
_QUIET, _USUAL = 0.1, 0.25  # the quantiles that give the quiet level of the recording, and of one hold
_SAME_ATTITUDE_G = 0.035  # two degrees
_BLOCK_S, _MOST_BLOCKS = 0.2, 16  # means over blocks show the noise that a sensor's filter or a hand has correlated
_FARTHEST_CLOCKS_S = 30.0


@dataclass(frozen=True)
class Level:
    """A triad's reading during a rest."""

    mean: Array  # (3,)
    # An axis's mean over T seconds has a variance from density / T, the sensor's own noise, to (density + sway) / T.
    # The sway is what a hand adds, of which an unknown share averages out.
    density: float
    sway: float
    deviation: float  # rms about the mean, over the three axes


@dataclass(frozen=True)
class Rest:
    start_s: float  # on the accelerometer's clock
    end_s: float
    force: Level
    rate: Level | None  # None where the gyro has no samples
    pose: int  # successive rests in one attitude are one pose

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class Tracks:
    accelerometer: Track
    gyroscope: Track | None
    in_counts: bool  # the accelerometer's readings
    gyro_ahead_s: float = 0.0  # the gyro's clock, less the accelerometer's


def find_rests(tracks: Tracks) -> list[Rest]:
    slowest_s = _FEWEST_CELLS * tracks.accelerometer.step_s
    usual = _find(tracks, max(_WINDOW_S, slowest_s))
    if slowest_s >= _WINDOW_S or count_poses(usual) >= _ENOUGH_POSES:
        return usual
    # A short window also finds the hesitations within turns, so it must find far more to be believed.
    brief = _find(tracks, max(_BRIEF_WINDOW_S, slowest_s))
    return brief if count_poses(brief) > 2 * count_poses(usual) + 1 else usual


def count_poses(rests: list[Rest]) -> int:
    return rests[-1].pose + 1 if rests else 0


def usual_density(levels: Iterable[Level]) -> float:
    """The sensor's noise. A short rest that happens to look quieter than this is not trusted more for it."""
    return float(np.quantile([level.density for level in levels], _USUAL))


def clock_offset(accelerometer: Track, gyroscope: Track) -> float:
    """The gyro's clock less the accelerometer's: the shift at which the two are agitated together."""
    window_s = max(_WINDOW_S, _FEWEST_CELLS * max(accelerometer.step_s, gyroscope.step_s))
    hop_s = window_s / _PROBES_PER_WINDOW
    force_times_s, rate_times_s = _probes(accelerometer, window_s), _probes(gyroscope, window_s)
    force, rate = _agitation(accelerometer, force_times_s, window_s), _agitation(gyroscope, rate_times_s, window_s)
    force_times_s, force = force_times_s[force > 0], force[force > 0]
    reach = int(_FARTHEST_CLOCKS_S / hop_s)
    shifts_s = np.array(sorted(range(-reach, reach + 1), key=abs)) * hop_s  # of equals, the least wins
    together = [force @ np.interp(force_times_s + shift_s, rate_times_s, rate, 0.0, 0.0) for shift_s in shifts_s]
    return float(shifts_s[np.argmax(together)])


def _agitation(track: Track, times_s: Array, window_s: float) -> Array:
    """How many e-folds each window's deviation is above what noise gives; 0 without samples."""
    deviation = np.nan_to_num(np.sqrt(track.summarise(times_s - window_s / 2, times_s + window_s / 2).variance))
    if not (deviation > 0).any():
        return deviation
    return np.log(np.maximum(deviation / (_NOISE_FACTOR * np.quantile(deviation[deviation > 0], _QUIET)), 1.0))


def _probes(track: Track, window_s: float) -> Array:
    """Times on a regular grid, which skips the inside of joined cells and of gaps."""
    hop_s, cells = window_s / _PROBES_PER_WINDOW, track.cells
    edges = np.unique(np.round(np.concatenate([cells["start_s"], cells["end_s"]]) / hop_s))
    ends_of_skips = edges[(np.diff(edges, prepend=-np.inf) > 1) | (np.diff(edges, append=np.inf) > 1)]
    around = ends_of_skips[:, None] + np.arange(-_PROBES_PER_WINDOW, _PROBES_PER_WINDOW + 1)
    return np.union1d(edges, around) * hop_s


def _find(tracks: Tracks, window_s: float) -> list[Rest]:
    if not len(tracks.accelerometer.cells):
        return []
    times_s = _probes(tracks.accelerometer, window_s)
    force = tracks.accelerometer.summarise(times_s - window_s / 2, times_s + window_s / 2)
    if not (seen := force.covered_s > window_s / 2).any():
        return []
    shaking = np.where(seen, np.sqrt(force.variance), np.inf)
    quiet = float(np.quantile(shaking[seen], _QUIET))
    gravity = _rough_gravity(force.mean[seen], quiet, tracks.in_counts)
    limit = float(np.clip(_NOISE_FACTOR * quiet, *np.multiply(_HELD_G, gravity)))
    held = shaking <= limit
    turning, usual_rate = _turning(tracks, times_s, window_s, held, seen & ~held)
    if usual_rate:
        held &= turning <= max(_HELD_SHARE * usual_rate, _NOISE_FACTOR * np.quantile(turning[held], _QUIET))

    rests: list[Rest] = []
    for hold in _runs(held):
        steady = _steady(shaking[hold], _ALWAYS_STEADY_G * gravity)
        steady &= _steady(turning[hold], _ALWAYS_STEADY_SHARE * usual_rate)
        for run in _runs(steady):
            start_s, end_s = _without_drift(tracks.accelerometer, times_s[hold][run], limit)
            level = _level(tracks.accelerometer, start_s, end_s)
            if level is None:
                continue
            gyro, ahead_s = tracks.gyroscope, tracks.gyro_ahead_s
            rate = _level(gyro, start_s + ahead_s, end_s + ahead_s) if gyro else None
            same = bool(rests) and np.linalg.norm(level.mean - rests[-1].force.mean) <= _SAME_ATTITUDE_G * gravity
            rests.append(Rest(start_s, end_s, level, rate, count_poses(rests) - int(same)))
    return rests


def _rough_gravity(means: Array, quiet: float, in_counts: bool) -> float:
    """Gravity in the reading's unit, within a factor of two or so. Counts have no known zero: take their range."""
    if not in_counts:
        return float(np.median(np.linalg.norm(means, axis=1)))
    ordered, spared = np.sort(means, axis=0), min(2 * _PROBES_PER_WINDOW, (len(means) - 1) // 2)  # for a wild sample
    return max(float((ordered[-1 - spared] - ordered[spared]).max()) / 2, _NOISE_FACTOR * quiet / _HELD_G[1])


def _turning(
    tracks: Tracks, times_s: Array, window_s: float, held: NDArray[np.bool_], moved: NDArray[np.bool_]
) -> tuple[Array, float]:
    """The rms rate in each window, 0 without samples; and its usual value while the accelerometer shows motion."""
    if tracks.gyroscope is None:
        return np.zeros(len(times_s)), 0.0
    times_s = times_s + tracks.gyro_ahead_s
    rate = tracks.gyroscope.summarise(times_s - window_s / 2, times_s + window_s / 2)
    seen = rate.covered_s > 0
    if not (held & seen).any():
        return np.zeros(len(times_s)), 0.0
    zero = np.median(rate.mean[held & seen], axis=0)
    turning = np.nan_to_num(np.sqrt(rate.variance + ((rate.mean - zero) ** 2).sum(1)))
    return turning, float(np.median(turning[moved & seen])) if (moved & seen).any() else 0.0


def _steady(activity: Array, always: float) -> NDArray[np.bool_]:
    return activity <= max(_NOISE_FACTOR * np.sort(activity)[int(_USUAL * len(activity))], always)


def _runs(mask: NDArray[np.bool_]) -> list[slice]:
    """Those long enough to be a rest."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(first, end) for first, end in edges.reshape(-1, 2) if end - first >= _SHORTEST_PROBES]


def _without_drift(track: Track, times_s: Array, limit: float) -> tuple[float, float]:
    """As much of the middle as stays in one attitude: the mean of a vector that swings is too short."""
    while len(times_s) >= 2 * _SHORTEST_PROBES and track.summarise(times_s[0], times_s[-1]).variance[0] > limit**2:
        times_s = times_s[len(times_s) // 4 : -(len(times_s) // 4)]
    return float(times_s[0]), float(times_s[-1])


def _level(track: Track, start_s: float, end_s: float) -> Level | None:
    blocks = int(np.clip((end_s - start_s) / max(_BLOCK_S, track.step_s), 2, _MOST_BLOCKS))
    starts_s, ends_s = np.transpose([(start_s, end_s), *pairwise(np.linspace(start_s, end_s, blocks + 1))])
    parts = track.summarise(starts_s, ends_s)
    if parts.covered_s[0] <= (end_s - start_s) / 2:
        return None
    means = parts.mean[1:][parts.covered_s[1:] > 0]
    white = parts.variance[0] / 3 * track.step_s
    slow = ((means - parts.mean[0]) ** 2).mean() * (end_s - start_s) / (blocks - 1)
    cells = track.between(start_s, end_s)
    unjoined = len(cells) > 1 and not cells["scatter"].any()
    quick = min((np.diff(means_of(cells), axis=0) ** 2).mean() / 2 * track.step_s, white) if unjoined else white
    return Level(parts.mean[0], float(quick), float(max(white, slow) - quick), float(np.sqrt(parts.variance[0])))
