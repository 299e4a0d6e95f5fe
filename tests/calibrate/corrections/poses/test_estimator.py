"""Against simulations with a known truth."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.rigs.handling import FACES, G, calibrated, codes, handled
from calibrate import NothingToCalibrateError
from calibrate._corrections.poses.gravity import local_gravity
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS

SENSORS = ("accelerometer", "gyroscope")
GYRO, ACCELEROMETER = slice(3), slice(3, 6)
FAR = 4.5  # standard errors; no sound estimate among the few hundred here is that far off


def assert_right(recording, result, claimed=(9, 12)):
    for sensor, count in zip(SENSORS, claimed, strict=False):
        scores = recording.scores(result, sensor)
        assert len(scores) == count and abs(scores).max() < FAR


def reason(result, code):
    return next(finding.reason for finding in result.findings if finding.code == code)


@pytest.mark.parametrize("tremor", [0.0, 0.005], ids=["on a table", "in the hand"])
@pytest.mark.parametrize(
    ("sensor", "columns", "runs"), [("accelerometer", ACCELEROMETER, 20), ("gyroscope", slice(6), 5)]
)
def test_standard_errors_are_honest(sensor, columns, runs, tremor):
    recordings = [handled(seed, rate_hz=50, tremor=tremor) for seed in range(runs)]
    scores = np.concatenate([one.scores(calibrated(one.block(columns)), sensor) for one in recordings])
    assert len(scores) >= 9 * runs
    assert 0.65 < np.sqrt(np.mean(scores**2)) < 1.35  # the scores of one run are correlated, so this rms varies by 0.12


@pytest.mark.parametrize(
    "style",
    [
        {"rate_hz": 10},
        {"rate_hz": 800},
        {"hold_s": 0.5, "turn_s": 1},
        {"turn_s": 12, "rate_hz": 25},
        {"opening_s": 900},
    ],
    ids=str,
)
def test_each_pose_is_found_once(style):
    recording = handled(1, 14, **style)
    result = calibrated(recording.block())
    assert len(result.details["poses"]["poses"]) == 14
    assert_right(recording, result)


def test_unsigned_counts_need_no_starting_values():
    recording = handled(2)
    sizes, zeros = np.repeat([1e-3, 2e-3], 3), np.repeat([32768, 8192], 3)
    recording.values = np.round(recording.values / sizes + zeros)
    for true, size, zero in zip(recording.truth.values(), sizes[::3], zeros[::3], strict=True):
        true[:3], true[3] = true[:3] * size, true[3] / size + zero
    result = calibrated(recording.block(raw_channels=CHANNELS))
    assert_right(recording, result)
    assert (result.gyroscope.reading, result.findings) == ("counts", ())


def test_clocks_that_differ_are_aligned():
    recording = handled(3)
    result = calibrated(recording.block(ACCELEROMETER), recording.block(GYRO, late_s=7.3))
    assert result.details["poses"]["gyro_clock_ahead_s"] == pytest.approx(7.3, abs=0.1)
    assert_right(recording, result)


@pytest.mark.parametrize("zero", [None, 2048])
def test_six_faces_give_scale_and_bias_but_no_misalignment(zero):
    recording = handled(4, FACES)
    if zero:
        recording.values = recording.values * 40 + zero
        true = recording.truth["accelerometer"]
        true[:3], true[3] = true[:3] / 40, true[3] * 40 + zero
    result = calibrated(recording.block(ACCELEROMETER, raw_channels=CHANNELS if zero else ()))
    assert_right(recording, result, claimed=[6])
    assert (result.accelerometer.matrix[0][1:], result.accelerometer.matrix_std[0][1:]) == ((0, 0), (None, None))
    assert "misalignment xy, xz, yz" in reason(result, "undetermined")
    assert result.details["poses"]["accelerometer"]["rms_error"]["held_out"] is None


def test_whole_turns_give_the_gyro_its_scale_when_no_other_turn_was_recorded():
    poses = [step for face in FACES for step in (face, 2 * np.pi * face.inv().apply([0, 0, 1]))]
    recording = handled(5, poses, turn_s=3)
    moment = np.arange(len(recording.values)) % 1200
    recording.values = recording.values[moment < 895]  # as from one file for each face
    result = calibrated(recording.block())
    assert {"whole_turns", "turn_unrecorded"} <= codes(result)
    errors, stds = recording.errors(result, "gyroscope")
    assert (abs(errors.diagonal()) < 2 * stds.diagonal()).all()


def test_turning_about_one_axis_leaves_that_axis_nominal():
    recording = handled(6, [Rotation.from_rotvec([0.7 * k, 0, 0]) for k in range(12)])
    result = calibrated(recording.block(ACCELEROMETER))
    assert_right(recording, result, claimed=[5])
    assert (result.accelerometer.matrix[0], result.accelerometer.bias[0]) == ((1, 0, 0), 0)


def test_t_f_sets_aside_a_pose_and_turns_that_do_not_belong():
    recording = handled(7, 22)
    recording.values[2500:2800, 3:] *= 1.004
    for first in (1380, 4380, 7380):
        recording.values[first : first + 30, :3] += 0.15
    result = calibrated(recording.block())
    aside = {
        key: [k for k, one in enumerate(result.details["poses"][key]) if one["set_aside"]] for key in ("poses", "turns")
    }
    assert aside == {"poses": [5], "turns": [2, 8, 14]}
    assert_right(recording, result)


def test_clipping_losses_and_wild_samples_cost_only_their_turns():
    recording = handled(8, 24)
    recording.values[:, :3] = recording.values[:, :3].clip(-2.3, 2.3)
    recording.values[[150, 2600], [4, 0]] = 1e30, np.nan
    recording.values[5100, 5] = 900.0
    kept = np.random.default_rng(0).random(len(recording.values)) > 0.01
    kept[1380:1420] = False
    result = calibrated(recording.block(rows=kept))
    assert codes(result) == {"turn_clipped", "turn_lost"}
    assert_right(recording, result)


@pytest.mark.parametrize(
    ("factor", "rate_hz", "named"), [(1, 200, "rate is 100 Hz, not 200"), (57.29578, 100, "deg/s")]
)
def test_a_wrong_rate_or_unit_is_named(factor, rate_hz, named):
    recording = handled(10, 14)
    recording.values[:, :3] *= factor
    recording.rate_hz = rate_hz
    assert named in reason(calibrated(recording.block()), "gyro_scale")


def test_swapped_gyro_axes_are_named_and_undone():
    recording, order = handled(10, 14), np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    recording.values[:, :3] = recording.values[:, :3] @ order
    recording.truth["gyroscope"] = recording.truth["gyroscope"] @ order
    result = calibrated(recording.block())
    assert "x is gy, y is gx, z is -gz" in reason(result, "gyro_axes")
    assert_right(recording, result)


def test_a_held_out_error_is_that_of_a_fit_without_the_pose():
    recording = handled(11, 14)
    error = calibrated(recording.block(ACCELEROMETER)).details["poses"]["poses"][-1]
    without = calibrated(recording.block(ACCELEROMETER, slice(-400))).accelerometer
    mean = recording.values[round(100 * error["start_s"]) : round(100 * error["end_s"]), 3:].mean(0)
    missed = np.linalg.norm(without.matrix @ (mean - without.bias)) - G
    assert error["error"]["held_out"] == pytest.approx(missed, abs=2e-4)  # a quarter of a pose's noise


@pytest.mark.parametrize("fault", ["a dead axis", "another recording's"])
def test_a_gyro_that_does_not_fit_keeps_its_nominal_matrix(fault):
    recording = handled(12, 16)
    recording.values[:, :3] = recording.values[:, :3] * [1, 0, 1] if "dead" in fault else handled(13, 16).values[:, :3]
    result = calibrated(recording.block())
    assert np.allclose(result.gyroscope.matrix, np.eye(3)) and result.gyroscope.matrix_std == ((None,) * 3,) * 3
    assert "turn_unexplained" in codes(result)


def _counts_taken_for_si():
    recording = handled(0)
    recording.values = recording.values * 400 + 32768
    return recording.block(ACCELEROMETER)


def _never_still():
    recording = handled(0, hold_s=0.0, turn_s=1.0)
    recording.values[:, 3:] += np.random.default_rng(0).normal(0, 3, (len(recording.values), 3))
    return recording.block()


def _no_sphere():
    recording = handled(0)
    recording.values[:, 4] = 0.0
    return recording.block()


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (lambda: handled(0, FACES[:1], hold_s=30).block(), "one pose"),
        (lambda: handled(0, FACES[:1], hold_s=30).block(raw_channels=CHANNELS), "one pose"),
        (lambda: handled(0, 3).block(), "too few"),
        (lambda: handled(0, 3).block(GYRO), "need ax, ay and az"),
        (lambda: handled(0, 3).block(rows=slice(3)), "never still"),
        (_never_still, "never still"),
        (_counts_taken_for_si, "no bias and matrix"),
        (lambda: Block(CHANNELS, np.zeros((500, 6)), 100.0), "one pose"),
        (_no_sphere, "no bias and matrix"),
    ],
)
def test_nothing_determined_says_why(block, words):
    with pytest.raises(NothingToCalibrateError, match=words):
        calibrated(block())


def test_gravity_follows_from_the_place():
    assert local_gravity(None, 90, None) == pytest.approx(9.8321849, abs=1e-6)  # WGS 84's value at the poles
    assert local_gravity(None, -45, 1000) == pytest.approx(9.8062 - 0.0031, abs=1e-4)
    for wrong in ((1.0, None, None), (9.8, 45, None), (None, 91, None), (None, None, 100), (np.nan, None, None)):
        with pytest.raises(ValueError, match="--"):
            local_gravity(*wrong)
