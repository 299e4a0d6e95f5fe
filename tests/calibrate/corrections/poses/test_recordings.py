"""Against real recordings, and what others found in them."""

import json

import numpy as np
import pytest

from benchmarks.rigs.handling import codes
from calibrate import PoseCalibrator, fit_poses
from calibrate._cli.main import main


def assert_published(result, published):
    for sensor, theirs in published.items():
        matrix = np.array(theirs["matrix"])
        assert abs(result[sensor]["matrix"] - matrix).max() < theirs["tolerance"] * matrix.diagonal().mean()


@pytest.fixture
def cases(data):
    return json.loads((data / "poses/expected.json").read_text())


def test_published_results_are_matched(data, cases, capsys):
    for case in cases:
        assert main(["poses", *(str(data / "poses" / name) for name in case["files"]), *case["flags"], "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        assert_published(result, case["published"])
        errors = result["details"]["poses"]["accelerometer"]["rms_error"]
        assert errors["after"] < errors["held_out"] < errors["before"] / 20


def test_a_tenth_of_the_rate_gives_the_same(data, cases):
    rows = np.loadtxt(data / "poses" / cases[1]["files"][0])[:15960].reshape(-1, 10, 6).mean(1)
    calibrator = PoseCalibrator(10, ["ax", "ay", "az", "gx", "gy", "gz"], gravity=9.81)
    calibrator.update(rows)
    assert_published(calibrator.result().to_dict(), cases[1]["published"])


def test_six_faces_with_whole_turns_agree_with_imucal(data):
    result = fit_poses(data / "poses/imucal_ferraris_session.csv.gz", gyro_unit="deg/s", rate=102.4, gravity=9.81)
    forward = [
        np.linalg.norm(np.linalg.inv(triad.matrix), axis=1) for triad in (result.accelerometer, result.gyroscope)
    ]
    np.testing.assert_allclose(forward[0], [0.9967, 1.0024, 1.0234], atol=5e-4)
    np.testing.assert_allclose(forward[1], [1.0279, 0.9824, 0.9983], atol=2.8e-3)  # it trusts a whole turn; 1° of one
    assert result.accelerometer.matrix_std[0][1] is None and "whole_turns" in codes(result)


def test_unsteady_poses_with_a_gyro_that_clips(data):
    result = fit_poses(
        data / "poses/mpu6050_few_poses.csv.gz", gyro_unit="1/131 deg/s", accel_unit="1/16384 g", rate=100
    )
    assert len(result.details["poses"]["poses"]) == 10 and "turn_clipped" in codes(result)
    for triad in (result.accelerometer, result.gyroscope):
        assert abs(triad.matrix - np.eye(3)).max() < 0.03  # the datasheet's tolerance


def test_nearly_singular_poses_on_two_clocks(data):
    files = [data / f"poses/nexus5_{sensor}.txt.gz" for sensor in ("accelerometer", "gyroscope")]
    result = fit_poses(files, columns="t,x,y,z", gyro_unit="rad/s")
    assert result.accelerometer.matrix_std[0][1] is None and "undetermined" in codes(result)
    np.testing.assert_allclose(result.gyroscope.bias, [0.0085, -0.0040, 0.0688], atol=0.005)  # as the phone logs it
