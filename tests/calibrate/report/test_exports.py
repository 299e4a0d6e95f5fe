import csv
import io
import math
import re

import numpy as np
import pytest

from calibrate._noise.result import Finding
from calibrate._report.exports import FORMATS, KALIBR_KEYS
from calibrate._report.filter_noise import PLACEHOLDER
from tests.calibrate.report import results
from tests.calibrate.report.files import comments, exported, loaded

# The worst axes of results.result(): gy for N and gz for K.
WORST = [1.9e-4, 3e-5, 2e-3, 3e-4]


@pytest.mark.parametrize("case", results.CASES)
def test_kalibr_can_load_any_result(case):
    settings = loaded("kalibr", results.CASES[case]())
    assert set(settings) == {*KALIBR_KEYS, "rostopic", "update_rate"}
    assert isinstance(settings.pop("rostopic"), str)
    assert all(isinstance(value, float) and 0 < value < math.inf for value in settings.values())


@pytest.mark.parametrize("name", ["kalibr", "openvins", "orbslam3", "vins", "gtsam", "kfgins"])
@pytest.mark.parametrize("case", results.CASES)
def test_every_file_is_ascii_and_states_its_convention(case, name):
    result = results.CASES[case]()
    text = exported(name, result)
    assert text.isascii()
    assert "Convention:" in comments(text)
    assert loaded(name, result).keys() == loaded(name).keys()
    assert ("NOT MEASURED" in comments(text)) == (case not in ("good", "eventful"))


@pytest.mark.parametrize("name", FORMATS)
def test_every_file_carries_every_doubt_and_calls_no_doubted_value_measured(name):
    channels = {axis: results.doubted(results.GRAVITY, unit="m/s^2") for axis in ("ax", "ay", "az")}
    warm = Finding("warm_up", "caution", "It drifted at first.", "Fit again with --skip 8m.")
    channels |= {"gx": results.refused(), "gy": results.channel(verdict=warm)}
    result = results.result(channels, warnings=("The rate is not 100 Hz.",))
    text = exported(name, result)
    head = text if name == "csv" else re.split("\n\n|\n-->", text)[0]
    for words in (results.GRAVITY.reason, warm.reason, results.DEAD.reason, *result.warnings):
        assert words in " ".join(head.replace("\n#", "").split())
    assert "Measured" not in text


def test_a_file_says_that_it_is_not_ready_and_which_calibration_came_first():
    result = results.result({"gx": results.waiting()}, input={"calibration": {"fingerprint": "5f0c2a9e"}})
    said = comments(exported("kalibr", result))
    assert "NOT READY, gx: The drift after 30 s is known to +-50%. Record about 12 min more." in said
    assert "corrected by calibration 5f0c2a9e" in said


def test_a_clean_worst_axis_does_not_hide_a_doubted_one():
    result = results.result(results.gyro() | {"gx": results.doubted(results.GRAVITY)})
    assert "There is doubt about gx" in comments(exported("kalibr", result))


def test_gtsam_itself_predicts_the_continuous_variances():
    gtsam = pytest.importorskip("gtsam")
    settings, parameters = loaded("gtsam"), gtsam.PreintegrationCombinedParams.MakeSharedU(0.0)
    for key, value in settings.items():
        if key != "biasAccOmegaInt":
            getattr(parameters, f"set{key[0].upper()}{key[1:]}")(np.array(value))
        elif hasattr(parameters, "setBiasAccOmegaInit"):  # up to 4.2
            parameters.setBiasAccOmegaInit(np.array(value))
    integrated = gtsam.PreintegratedCombinedMeasurements(parameters, gtsam.imuBias.ConstantBias())
    for _ in range(1000):
        integrated.integrateMeasurement(np.zeros(3), np.zeros(3), 0.01)
    angle, position, velocity, _, gyro_bias = integrated.preintMeasCov().diagonal()[::3]
    expected = [1.7e-4**2 * 10 + 2e-5**2 * 1e3 / 3, 2e-3**2 * 1e3 / 3 + 3e-4**2 * 1e5 / 20]
    expected += [2e-3**2 * 10 + 3e-4**2 * 1e3 / 3, 2e-5**2 * 10]
    np.testing.assert_allclose([angle, position, velocity, gyro_bias], expected, rtol=3e-3)  # it takes 1,000 steps


def test_kalibr_and_openvins_take_the_worst_axis_as_it_is():
    kalibr = loaded("kalibr")
    assert [kalibr[key] for key in KALIBR_KEYS] == WORST
    assert kalibr["update_rate"] == 100
    assert exported("openvins").startswith("%YAML:1.0\n")
    assert kalibr.items() <= loaded("openvins")["imu0"].items()


def test_orbslam3_takes_densities_and_the_rate():
    keys = ["IMU.NoiseGyro", "IMU.GyroWalk", "IMU.NoiseAcc", "IMU.AccWalk", "IMU.Frequency"]
    assert loaded("orbslam3") == dict(zip(keys, [*WORST, 100.0], strict=True))


def test_vins_integrates_its_values_to_the_continuous_variances():
    settings, dt = loaded("vins"), 0.01
    for sensor, (density, walk) in (("gyr", WORST[:2]), ("acc", WORST[2:])):
        # What VINS adds in one step, against N²·dt and K²·dt; the file has five digits.
        assert settings[f"{sensor}_n"] ** 2 * dt**2 / 2 == pytest.approx(density**2 * dt, rel=2e-4, abs=0)
        assert settings[f"{sensor}_w"] ** 2 * dt**2 == pytest.approx(walk**2 * dt, rel=2e-4, abs=0)


def test_gtsam_takes_variances_for_each_axis_and_the_worst_for_a_refused_one():
    result = results.result(results.gyro() | {"gz": results.refused()})
    settings = loaded("gtsam", result, (2, 1))
    np.testing.assert_allclose(settings["gyroscopeCovariance"], np.diag([3.4e-4, 3.8e-4, 3.8e-4]) ** 2, rtol=1e-4)
    np.testing.assert_allclose(settings["biasOmegaCovariance"], np.diag([2e-5, 1e-5, 2e-5]) ** 2, rtol=1e-4)
    assert "Not measured on gz" in exported("gtsam", result)


def test_inflation_is_separate_and_keeps_the_measured_values():
    settings = loaded("kalibr", None, (5, 10))
    np.testing.assert_allclose([settings[key] for key in KALIBR_KEYS], np.multiply(WORST, [5, 10, 5, 10]))
    said = comments(exported("kalibr", None, (5, 10)))
    assert "Measured on gy: 1.900e-04 (95%: 1.897e-04 to 1.903e-04). Inflated 5 times." in said


@pytest.mark.parametrize(
    ("channel", "walk", "words"),
    [(results.unresolved(), 3e-5, "an upper bound, not a measurement"), (results.gauss_markov(), 9e-5, "to cover")],
)
def test_the_walk_for_filters_says_its_basis(channel, walk, words):
    result = results.result({"gx": channel})
    assert loaded("kalibr", result)["gyroscope_random_walk"] == walk
    assert words in comments(exported("kalibr", result))


def test_raw_counts_are_never_exported_as_si():
    result = results.CASES["raw"]()
    assert loaded("kalibr", result, (5, 5))["gyroscope_noise_density"] == PLACEHOLDER
    assert "3.0000e+00 counts" in comments(exported("kalibr", result))


def test_the_csv_holds_the_curve_exactly():
    result = results.eventful()
    rows = list(csv.DictReader(io.StringIO(exported("csv", result))))
    for column in ("tau_s", "deviation", "low", "high", "fitted"):
        found = tuple(float(row[column]) for row in rows if row["channel"] == "gy")
        assert found == getattr(result.channels["gy"].allan, column)
    assert {row["fitted"] for row in rows if row["channel"] == "gz"} == {""}
