"""The attitude that would help most: the one whose pose, and the turn to it, take most from the summed variances."""

from itertools import product

import numpy as np

from calibrate._corrections.poses.accelerometer import FREE, directions, magnitude_conditions
from calibrate._corrections.poses.estimator import PoseSolution
from calibrate._corrections.poses.gyroscope import tangents, tilt_conditions
from calibrate._corrections.poses.rotation import integrate_turns
from calibrate._corrections.poses.triad import IDEAL, TriadFit
from edge_ogmm.kernels import Array

# What can be said in a few words: a cube's faces, edges and corners. An entry is 1 for an axis that points up.
_ATTITUDES = np.array(sorted((up for up in product((1, -1, 0), repeat=3) if any(up)), key=np.count_nonzero), float)
_UPS = _ATTITUDES / np.linalg.norm(_ATTITUDES, axis=1, keepdims=True)
_FACES = 6
_WAYS = (("up", 1), ("down", -1))
_STANDING = {1: [], 2: ["on an edge"], 3: ["on a corner"]}
_TURNS_RAD = np.radians([25, 150])  # less is no new pose; more, and there is no telling which way the user goes round


def best_next(solution: PoseSolution) -> Array:
    """One of the 26 attitudes, (3,)."""
    accelerometer = solution.accelerometer
    if accelerometer.units.reading == "counts" and len(solution.poses) <= _FACES:
        return _ATTITUDES[len(solution.poses) - 1]  # which way is up is not known until the zero is
    here = directions(accelerometer.fit.params, accelerometer.units.of(solution.poses[-1].force.mean[None]))[0][0]
    angles = np.arccos(np.clip(_UPS @ here, -1, 1))
    reachable = np.flatnonzero((angles > _TURNS_RAD[0]) & (angles < _TURNS_RAD[1]))
    there = _UPS[reachable]
    gains = _gains(accelerometer, magnitude_conditions(IDEAL[FREE], there)[1][:, None])
    if solution.gyroscope and solution.gyroscope.turns:
        gyro = solution.gyroscope.triad
        gains += _gains(gyro, _turn_slopes(gyro, here, there, angles[reachable]))
    return _ATTITUDES[reachable[gains.argmax()]]


def attitude_words(attitude: Array) -> str:
    """Such as "z down", or "x and z up, y down, on a corner"."""
    groups = {way: [axis for axis, entry in zip("xyz", attitude, strict=True) if entry == sign] for way, sign in _WAYS}
    parts = [f"{'x, y and z' if axes[2:] else ' and '.join(axes)} {way}" for way, axes in groups.items() if axes]
    return ", ".join([*parts, *_STANDING[int(np.count_nonzero(attitude))]])


def _gains(triad: TriadFit, slopes: Array) -> Array:
    """For each candidate batch, (candidates, conditions, parameters), the fall in the triad's summed variances."""
    shared = slopes @ triad.fit.cov
    spread = shared @ slopes.transpose(0, 2, 1) + np.median(triad.fit.variance) * np.eye(slopes.shape[1])
    return (shared * np.linalg.solve(spread, shared))[:, :, : triad.free.sum()].sum((1, 2))


def _turn_slopes(gyro: TriadFit, here: Array, there: Array, angles: Array) -> Array:
    """Of the shortest turns to `there`."""
    vectors = np.cross(there, here) * (angles / np.sin(angles))[:, None]
    steps = np.pad(vectors @ gyro.axes, ((0, 0), (0, 1)))
    rotations, slopes = integrate_turns(steps, np.arange(len(there) + 1), np.r_[gyro.axes.ravel(), np.zeros(3)])
    up = np.stack([np.broadcast_to(here, there.shape), there], axis=1)
    up_slopes = directions(IDEAL[FREE], up.reshape(-1, 3))[1].reshape(-1, 2, 3, 9)
    return tilt_conditions(rotations, slopes, up, up_slopes, tangents(up[:, 0]))[1].reshape(len(there), 2, -1)
