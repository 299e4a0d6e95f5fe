"""`poses` beside imucal and plain least squares, what the guidance saves, and the time for a real recording.

    python -m benchmarks.poses [accuracy] [guidance] [xsens]

The peers are told where each pose and turn lies, and start from the identity. Times are CPU time.
`xsens` needs EDGE_OGMM_DATA.
"""

import os
import time
from pathlib import Path

import numpy as np
from imucal import FerrarisCalibration, FerrarisSignalRegions
from scipy.linalg import qr
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from scipy.stats import t as student

from benchmarks.rigs.handling import FACES, G, calibrated, handled
from benchmarks.sensors import run_parts, table
from calibrate import fit_poses
from calibrate._corrections.poses.estimator import PoseEstimator
from calibrate._corrections.poses.guide import MOST_POSES
from calibrate._corrections.poses.next_pose import best_next
from calibrate._corrections.poses.rotation import integrate_turns
from calibrate._corrections.poses.triad import DEVIATIONS
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS
from firmware_bridge.simulator import HandledImu

RUNS, GUIDED_RUNS, GOALS = 20, 10, (0.002, 0.001, 0.0005)
HOLD, CYCLE = 300, 500  # samples
SENSORS = ("accelerometer", "gyroscope")
UPPER = np.triu(np.ones((3, 3), bool))
FACE_NAMES = ("z_p", "y_p", "x_a", "z_a", "y_a", "x_p")
SPUN = {1: "z", 3: "y", 8: "x"}  # the turns of `ferraris` that are whole, by the rest that they lead to


def ferraris(seed):
    """Six faces, each placed within about 0.5°, and a whole turn on three that ends within about 0.5°."""
    rng, steps = np.random.default_rng([seed, 1]), []
    for name, face in zip(FACE_NAMES, FACES, strict=True):
        steps.append(face * Rotation.from_rotvec(np.radians(rng.normal(0, 0.5, 3))))
        if name.endswith("p"):
            steps.append(np.radians(rng.normal(360, 0.5)) * steps[-1].inv().apply([0, 0, 1]))
    return handled(seed, steps, detour=0.0)


def clipping(seed):
    recording = handled(seed, 24)
    recording.values[:, :3] = recording.values[:, :3].clip(-2.3, 2.3)
    return recording


DESIGNS = {
    "24 random poses": lambda seed: handled(seed, 24),
    "the same, in the hand": lambda seed: handled(seed, 24, tremor=0.005),
    "the same, gyro clips": clipping,
    "6 faces, 3 whole turns": ferraris,
}


def rests_of(recording):
    return [recording.values[first : first + HOLD] for first in range(0, len(recording.values), CYCLE)]


def turn_to(recording, rest):
    return recording.values[rest * CYCLE - (CYCLE - HOLD) : rest * CYCLE]


def ours(recording):
    """For each sensor the matrix, and half the 95% interval of each element, NaN where there is none."""
    result = calibrated(recording.block())
    return [(np.array(getattr(result, s).matrix), DEVIATIONS * recording.errors(result, s)[1][:3]) for s in SENSORS]


def plain_least_squares(recording):
    """The same conditions, unweighted and one sensor after the other, with the textbook's standard errors."""

    def solve(residuals, start):
        fit = least_squares(residuals, start)
        dof = len(fit.fun) - len(start)
        cov = np.linalg.pinv(fit.jac.T @ fit.jac) * (fit.fun @ fit.fun / dof if dof > 0 else np.nan)
        return fit.x, student.ppf(0.975, dof) * np.sqrt(cov.diagonal())

    def upper(values, rest):
        matrix = np.full((3, 3), rest)
        matrix[UPPER] = values[:6]
        return matrix

    means = np.array([rest.mean(0) for rest in rests_of(recording)])

    def forces(params):
        return (means[:, 3:] - params[6:]) @ upper(params, 0.0).T

    params, margins = solve(lambda p: np.linalg.norm(forces(p), axis=1) - G, np.r_[np.eye(3)[UPPER], 0, 0, 0])
    up = forces(params) / np.linalg.norm(forces(params), axis=1, keepdims=True)
    rates = np.vstack([turn_to(recording, rest)[:, :3] for rest in range(1, len(means))]) - means[:, :3].mean(0)
    steps, bounds = (
        np.column_stack([rates, np.ones(len(rates))]) / recording.rate_hz,
        np.arange(len(means)) * (CYCLE - HOLD),
    )
    across = np.linalg.svd(up[:-1, None, :])[2][:, 1:]

    def tilts(matrix):
        rotations = integrate_turns(steps, bounds, np.r_[matrix, 0, 0, 0])[0]
        return np.einsum("tai,tij,tj->ta", across, rotations, up[1:]).ravel()

    gyro, gyro_margins = solve(tilts, np.eye(3).ravel())
    return [(upper(params, 0.0), upper(margins, np.nan)), (gyro.reshape(3, 3), gyro_margins.reshape(3, 3))]


def imucal(recording):
    faces = [rest for k, rest in enumerate(rests_of(recording)) if k not in SPUN]
    parts = dict(zip(FACE_NAMES, faces, strict=True)) | {
        f"{axis}_rot": turn_to(recording, k) for k, axis in SPUN.items()
    }
    regions = {f"acc_{name}": rows[:, 3:] for name, rows in parts.items()}
    regions |= {f"gyr_{name}": np.degrees(rows[:, :3]) for name, rows in parts.items()}
    found = FerrarisCalibration(G, 360).compute(FerrarisSignalRegions(**regions), recording.rate_hz, "m/s^2", "deg/s")
    matrices = np.linalg.inv(found.K_a @ found.R_a), np.linalg.inv(found.K_g @ found.R_g)
    frame, triangle = qr(matrices[0])  # from the frame of the box to ours
    return [((frame * np.sign(triangle.diagonal())).T @ matrix, np.full((3, 3), np.nan)) for matrix in matrices]


def accuracy():
    rows = []
    for design, make in DESIGNS.items():
        recordings = [make(seed) for seed in range(RUNS)]
        truths = np.array([[one.truth[sensor][:3] for sensor in SENSORS] for one in recordings])
        for method in (ours, plain_least_squares, imucal)[: 3 if make is ferraris else 2]:
            method(recordings[0])
            start = time.process_time()
            found = np.array([method(one) for one in recordings])  # run, sensor, value or margin, 3, 3
            spent_ms = 1e3 * (time.process_time() - start) / RUNS
            errors, margins = abs(found[:, :, 0] - truths), found[:, :, 1]
            worst = [
                f"{np.median(errors[:, sensor][:, part].max(1)):.1e}"
                for sensor in (0, 1)
                for part in (np.eye(3, dtype=bool), ~np.eye(3, dtype=bool))
            ]
            covered = (errors <= margins)[np.isfinite(margins)]
            rows.append(
                [
                    design,
                    method.__name__,
                    *worst,
                    f"{covered.mean():.0%}" if len(covered) else "none",
                    f"{spent_ms:.0f}",
                ]
            )
    table(
        "Median of the worst error",
        ["poses", "method", "accel scale", "accel skew", "gyro scale", "gyro skew", "coverage", "ms"],
        rows,
    )


def poses_needed(seed, obedient):
    """For each of GOALS, the poses after which the guide would stop."""
    imu, estimator, precisions = HandledImu(seed=seed), PoseEstimator(G), [np.inf]
    while precisions[-1] > min(GOALS) and len(precisions) <= MOST_POSES:
        first = max((len(precisions) - 2) * CYCLE + HOLD, 0)
        estimator.add_block(
            Block(CHANNELS, imu.read(CYCLE if first else HOLD), imu.rate_hz, start_s=first / imu.rate_hz)
        )
        solution = estimator.solve()
        precisions.append(max(triad.precision for triad in solution.triads.values()))
        if obedient:
            imu.aim(best_next(solution))
    return [next((k for k, precision in enumerate(precisions) if precision <= goal), MOST_POSES) for goal in GOALS]


def guidance():
    rows = []
    for name, obedient in (("guided", True), ("random", False)):
        counts = np.array([poses_needed(seed, obedient) for seed in range(GUIDED_RUNS)]).T
        rows.append([name, *(f"{one.mean():.1f} ({one.min()} to {one.max()})" for one in counts)])
    table("Poses until all is known: mean and range", ["attitudes", *(f"±{100 * goal:g}%" for goal in GOALS)], rows)


def xsens():
    files = [Path(os.environ["EDGE_OGMM_DATA"], f"poses/xsens_{name}.txt.gz") for name in ("acc", "gyro")]
    rows = []
    for run in ("first, which loads the kernels", "second", "third"):
        wall, cpu = time.perf_counter(), time.process_time()
        fit_poses(files, columns="t,x,y,z", gyro_unit="raw", accel_unit="raw")
        rows.append([run, f"{time.process_time() - cpu:.2f}", f"{time.perf_counter() - wall:.2f}"])
    table("The Xsens recording, 51,175 samples", ["run", "CPU s", "wall s"], rows)


if __name__ == "__main__":
    run_parts(__doc__, accuracy, guidance, xsens)
