"""A sweep and poses of one warm sensor, calibrated in every order, and judged at other temperatures."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import calibrate
from tests.calibrate.corrections.examples import ACCEL, GYRO, write_table

GRAVITY, RATE_HZ = 9.80665, 25
HEADER = "t [s],gx [rad/s],gy [rad/s],gz [rad/s],ax [m/s^2],ay [m/s^2],az [m/s^2],temp"
SLOPES = np.array([1e-3, -2e-3, 1.5e-3, 4e-3, -3e-3, 5e-3])
# Removing the constant twice, or not at all, would be 15 °C of the slope: 0.015 rad/s and 0.045 m/s² at the least.
TOLERANCE = np.repeat([6e-4, 4e-3], 3)


def readings(truth, temperature_c, noise=0.0):
    parts = [
        truth[:, at : at + 3] @ np.linalg.inv(triad.matrix).T + triad.bias for at, triad in ((0, GYRO), (3, ACCEL))
    ]
    offsets = np.outer(temperature_c - 20 + (temperature_c - 20) ** 2 / 100, SLOPES)
    return np.hstack(parts) + offsets + np.random.default_rng(1).normal(0, noise, truth.shape) * np.repeat([1, 5], 3)


def handled():
    """True rates and forces: 3 s at rest in each attitude, and 2 s to the next."""
    attitudes = Rotation.random(20, 2)
    phase = np.r_[np.zeros(3 * RATE_HZ), np.arange(2 * RATE_HZ) / (2 * RATE_HZ)]
    share, speed = phase - np.sin(2 * np.pi * phase) / (2 * np.pi), (1 - np.cos(2 * np.pi * phase)) / 2
    rows = []
    for here, there in zip(attitudes, [*attitudes[1:], attitudes[-1]], strict=True):
        turn = (here.inv() * there).as_rotvec()
        forces = (here * Rotation.from_rotvec(np.outer(share, turn))).inv().apply([0, 0, GRAVITY])
        rows.append(np.hstack([np.outer(speed, turn), forces]))
    return np.vstack(rows)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, truth = tmp_path_factory.mktemp("together"), handled()
    heat = np.linspace(39.9, 40.1, len(truth))
    poses = write_table(folder / "p.csv", HEADER, np.arange(len(truth)) / RATE_HZ, readings(truth, heat, 5e-4), heat)
    times_s = np.arange(5400.0)
    heat = 25 - 20 * np.cos(2 * np.pi * times_s / 5400)
    at_rest = np.tile([0, 0, 0, 0, 0, GRAVITY], (len(heat), 1))
    sweep = write_table(folder / "s.csv", HEADER, times_s, readings(at_rest, heat, 1e-4), heat)
    found = {"poses": calibrate.fit_poses(poses), "thermal": calibrate.fit_thermal(sweep)}
    found["poses, given curves"] = calibrate.fit_poses(poses, calibration=found["thermal"])
    found["thermal, given poses"] = calibrate.fit_thermal(sweep, calibration=found["poses"])
    calibrate.apply(poses, found["thermal"], out=folder / "p2.csv")
    calibrate.apply(sweep, found["poses"], out=folder / "s2.csv")
    found["poses of applied"] = calibrate.fit_poses(folder / "p2.csv")
    found["thermal of applied"] = calibrate.fit_thermal(folder / "s2.csv")
    return {name: calibrate.export(one, out=folder / name, format="c")[0] for name, one in found.items()}


def errors(files, temperature_c):
    truth = handled()[::40]
    heat = np.full(len(truth), temperature_c)
    return np.abs(calibrate.correct(readings(truth, heat), files, temperature_c=heat) - truth).max(axis=0)


@pytest.mark.parametrize(
    "names",
    [
        ["poses", "thermal"],
        ["poses, given curves"],
        ["poses, given curves", "thermal"],
        ["thermal, given poses"],
        ["thermal, given poses", "poses"],
        ["poses of applied", "thermal"],
    ],
    ids=" + ".join,
)
def test_the_truth_is_recovered_at_any_temperature_in_either_order(made, names):
    files = [made[name] for name in names]
    assert calibrate.load_correction(*files).fingerprint == calibrate.load_correction(*files[::-1]).fingerprint
    for temperature_c in (8.0, 25.0, 40.0):
        assert (errors(files, temperature_c) < TOLERANCE).all()


def test_curves_of_a_corrected_file_are_off_only_by_the_scale_error(made):
    drift = errors([made["poses"]], 8.0)
    assert (drift > 10 * TOLERANCE).all()
    assert (errors([made["poses"], made["thermal of applied"]], 8.0) < 0.08 * drift).all()
