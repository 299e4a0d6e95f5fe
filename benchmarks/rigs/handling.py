"""Recordings of a sensor with known errors that is put in poses, made apart from the product's own simulator."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.transform import Rotation

from calibrate._corrections.poses.estimator import PoseEstimator
from calibrate._corrections.poses.result import correction_of
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS

G = 9.80665
FACES = list(Rotation.from_euler("xy", [(0, 0), (90, 0), (0, 90), (180, 0), (-90, 0), (0, -90)], degrees=True))


@dataclass
class Handled:
    values: np.ndarray  # gx gy gz ax ay az
    rate_hz: float
    truth: dict

    @property
    def times_s(self):
        return np.arange(len(self.values)) / self.rate_hz

    def block(self, columns=slice(6), rows=slice(None), late_s=0.0, **more):
        values = self.values[rows, columns]
        return Block(CHANNELS[columns], values, self.rate_hz, self.times_s[rows] + late_s, **more)

    def errors(self, result, sensor):
        """The matrix's and the bias's, (4, 3), and their standard errors, NaN where none is claimed."""
        triad = getattr(result, sensor)
        stds = np.array([*triad.matrix_std, triad.bias_std], float)
        return np.vstack([triad.matrix, triad.bias]) - self.truth[sensor], np.where(stds > 0, stds, np.nan)

    def scores(self, result, sensor):
        errors, stds = self.errors(result, sensor)
        return (errors / stds)[np.isfinite(stds)]


def handled(seed, poses=18, *, rate_hz=100, hold_s=3.0, turn_s=2.0, opening_s=0.0, tremor=0.0, detour=0.15, noise=1.0):
    """`poses` is a number of random attitudes, or a list in which a vector is a turn about the sensor's axes.

    `tremor` is a hand's sway in radians, with the accelerations that go with it. `detour` moves the axis of a turn.
    """
    rng = np.random.default_rng(seed)
    truth = {
        "gyroscope": np.vstack([np.eye(3) + rng.normal(0, 0.01, (3, 3)), rng.normal(0, 0.02, 3)]),
        "accelerometer": np.vstack([np.eye(3) + np.triu(rng.normal(0, 0.01, (3, 3))), rng.normal(0, 0.2, 3)]),
    }
    here, *others = Rotation.random(poses, rng) if isinstance(poses, int) else poses
    still, phase = np.zeros(round(hold_s * rate_hz)), np.linspace(0, 2 * np.pi, round(turn_s * rate_hz))
    quaternions = [np.tile(here.as_quat(), (round((opening_s + hold_s) * rate_hz) + 1, 1))]
    shakes = [np.zeros((len(quaternions[0]), 3))]
    for there in others:
        turn = (here.inv() * there).as_rotvec() if isinstance(there, Rotation) else np.array(there)
        share = np.r_[(phase - np.sin(phase)) / (2 * np.pi), still + 1]
        aside = np.outer(np.sin(np.pi * share) ** 2, rng.normal(0, detour, 3))
        path = here * Rotation.from_rotvec(np.outer(share, turn)) * Rotation.from_rotvec(aside)
        quaternions.append(path.as_quat())
        shakes.append(np.outer(np.r_[np.sin(phase), still], rng.normal(0, 1, 3)))
        here = path[-1]
    attitudes, shake = Rotation.from_quat(np.vstack(quaternions)), np.vstack(shakes)
    if tremor:
        sway, drift = sosfiltfilt(butter(3, 1.0, fs=rate_hz, output="sos"), rng.normal(size=(2, *shake.shape)), axis=1)
        attitudes = attitudes * Rotation.from_rotvec(tremor * sway / sway.std())
        metres = 0.3 * tremor * drift / drift.std()
        shake = shake + np.gradient(np.gradient(metres, axis=0), axis=0) * rate_hz**2
    rates = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() * rate_hz
    forces = attitudes.inv().apply(np.add([0, 0, G], shake))
    columns = [
        ideal @ np.linalg.inv(true[:3]).T + true[3] + rng.normal(0, noise * density * rate_hz**0.5, ideal.shape)
        for ideal, true, density in zip(
            (rates, (forces[1:] + forces[:-1]) / 2), truth.values(), (1.7e-4, 1.5e-3), strict=True
        )
    ]
    return Handled(np.hstack(columns), rate_hz, truth)


def calibrated(*blocks):
    estimator = PoseEstimator(G)
    for block in blocks:
        estimator.add_block(block)
    return correction_of(estimator)


def codes(result):
    return {finding.code for finding in result.findings}
