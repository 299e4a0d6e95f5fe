"""The gyro: it reads its bias at rest, and each turn carries one pose's vertical into the next's.

The accelerometer's parameters take part with the covariance of their own fit, so that their errors reach the gyro's.
"""

from dataclasses import dataclass

import numpy as np

from calibrate._corrections.correction import Reading
from calibrate._corrections.poses.conditions import Conditions, ConditionsFit, Evaluation, fit_conditions
from calibrate._corrections.poses.gyro_start import pack, rough_gyro, ups
from calibrate._corrections.poses.rests import Rest, usual_density
from calibrate._corrections.poses.rotation import integrate_turns
from calibrate._corrections.poses.track import Track
from calibrate._corrections.poses.triad import TOLERANCE, TriadFit, WorkingUnits, prior_cov
from calibrate._corrections.poses.turns import Turn
from edge_ogmm.kernels import Array

USUAL_EXCESS_RAD = 4e-3  # in a turn of one radian: non-linearity, and sensitivity to acceleration
_USUAL_WANDER_RAD_S = 2e-3  # of the bias from pose to pose
NUDGE_RAD = 0.2  # anything smaller is no turn
_LIKE_POSES = 0.05  # three degrees between the verticals
_WHOLE_TURN_SLACK = 0.06  # of the angle: what an uncalibrated scale can be off
_WHOLE_TURN_RAD = np.radians(1.0)  # how well an edge or a mark brings the sensor back to its heading


@dataclass(frozen=True)
class GyroFit:
    """The batches of `triad` are the `turns`, and then the headings of those that are `whole`."""

    triad: TriadFit
    turns: list[Turn]
    whole: list[int]


def fit_gyroscope(
    rests: list[Rest], turns: list[Turn], zero: Array, reading: Reading, accelerometer: TriadFit, track: Track
) -> GyroFit | None:
    """`turns` have no fault, and `track` is the accelerometer's. None if counts cannot be given a scale."""
    start = rough_gyro(turns, accelerometer, track)
    if start is None and reading == "counts":
        return None
    gain, axes = start or (1.0, np.eye(3))
    units = WorkingUnits(zero, gain, 1.0, reading)
    turns = [turn for turn in turns if path_of(turn) * gain > NUDGE_RAD]
    up = ups(turns, accelerometer)[0]
    whole = [k for k, turn in enumerate(turns) if _is_whole(gain * axes @ turn.steps[:, :3].sum(0), *up[k])]
    density = usual_density(rest.rate for rest in rests if rest.rate) * gain**2

    bias = _fit_bias(rests, units, density)
    cov = np.zeros((21, 21))
    cov[:9, :9], cov[9:12, 9:12], cov[12:, 12:] = prior_cov(axes)[:9, :9], bias.cov, accelerometer.fit.cov
    noise = [density * turn.steps[:, 3].sum() + turn.ends_noise * accelerometer.units.gain**2 for turn in turns]
    sway = [turn.ends_sway * accelerometer.units.gain**2 for turn in turns]
    exposure = np.array([max(path_of(turn) * gain, 1.0) for turn in turns])
    steps, bounds = pack(turns, gain)
    across = tangents(up[:, 0])

    def evaluate(params: Array) -> Evaluation:
        rotations, slopes = integrate_turns(steps, bounds, np.array(params[:12]))
        up, up_slopes = ups(turns, accelerometer, params[12:])
        tilts = tilt_conditions(rotations, slopes, up, up_slopes, across)
        headings = _heading_conditions(rotations[whole], slopes[whole], up[whole, 0])
        return np.r_[tilts[0], headings[0]], np.vstack([tilts[1], headings[1]])

    conditions = Conditions(
        evaluate,
        np.r_[np.repeat(np.arange(len(turns)), 2), len(turns) + np.arange(len(whole))],
        np.r_[np.repeat(noise, 2), np.full(len(whole), _WHOLE_TURN_RAD**2)],
        np.r_[np.repeat(sway, 2), np.zeros(len(whole))],
        np.r_[np.repeat(exposure, 2), exposure[whole]],
        USUAL_EXCESS_RAD,
        np.r_[axes.ravel(), bias.params, accelerometer.fit.params],
        cov,
    )
    triad = TriadFit(units, conditions, fit_conditions(conditions), np.ones(12, bool), axes, accelerometer)
    return GyroFit(triad, turns, whole)


def tangents(up: Array) -> Array:
    """Two unit vectors across each vertical, (n, 2, 3)."""
    first = np.cross(up, np.eye(3)[abs(up).argmin(1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(up, first)], axis=1)


def tilt_conditions(rotations: Array, slopes: Array, up: Array, up_slopes: Array, across: Array) -> Evaluation:
    """Two for each turn: the vertical after it, carried back by the gyro, less the vertical before it."""
    carried = np.einsum("tij,tj->ti", rotations, up[:, 1])
    by_gyro = np.cross(carried[:, None, :], across) @ slopes
    by_accelerometer = across @ (rotations @ up_slopes[:, 1] - up_slopes[:, 0])
    values = np.einsum("tai,ti->ta", across, carried - up[:, 0])
    return values.ravel(), np.concatenate([by_gyro, by_accelerometer], axis=2).reshape(-1, 21)


def _heading_conditions(rotations: Array, slopes: Array, up: Array) -> Evaluation:
    """One for each whole turn: the sine of the angle that is left about the vertical."""
    sines = (rotations - rotations.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]] / 2
    change = (np.trace(rotations, axis1=1, axis2=2)[:, None, None] * np.eye(3) - rotations) / 2
    by_gyro = np.einsum("ti,tij,tjp->tp", up, change, slopes)
    return (sines * up).sum(1), np.pad(by_gyro, ((0, 0), (0, 9)))


def path_of(turn: Turn) -> float:
    """The angle that it went through, in the reading's unit times seconds."""
    return float(np.linalg.norm(turn.steps[:, :3], axis=1).sum())


def _is_whole(rotation: Array, before: Array, after: Array) -> bool:
    """Whether the sensor went round the vertical a whole number of times, and came back to the same pose."""
    rounds = abs(float(rotation @ before)) / (2 * np.pi)
    return bool(
        np.linalg.norm(after - before) < _LIKE_POSES and abs(rounds - round(rounds)) < _WHOLE_TURN_SLACK * round(rounds)
    )


def _fit_bias(rests: list[Rest], units: WorkingUnits, least_density: float) -> ConditionsFit:
    levels = [(rest.rate, rest.duration_s) for rest in rests if rest.rate]
    means = units.of(np.array([level.mean for level, _ in levels]))
    noise = [max(level.density * units.gain**2, least_density) / duration_s for level, duration_s in levels]
    sway = [level.sway * units.gain**2 / duration_s for level, duration_s in levels]
    slopes = np.tile(-np.eye(3), (len(means), 1))
    return fit_conditions(
        Conditions(
            lambda bias: ((means - bias).ravel(), slopes),
            np.repeat(np.arange(len(means)), 3),
            np.repeat(noise, 3),
            np.repeat(sway, 3),
            np.ones(means.size),
            _USUAL_WANDER_RAD_S,
            np.zeros(3),
            np.diag(TOLERANCE[9:] ** 2),
        )
    )
