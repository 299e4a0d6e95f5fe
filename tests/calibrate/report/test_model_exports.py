"""The files that hold more than N and K, each read back by its target's own formulas."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.signal import lfilter

from calibrate._noise.result import FilterModel, GaussMarkov
from calibrate._report.exports.one_state import one_state_each
from tests.calibrate.report import results
from tests.calibrate.report.files import comments, exported, loaded

GYRO = FilterModel(1.7e-4, 0.0, (GaussMarkov(2e-4, 36.0),))
ACCEL = FilterModel(2e-3, 0.0, (GaussMarkov(3e-3, 36.0),))


def with_one_state():
    gyro, accel = results.channel(filter_model=GYRO), results.channel(unit="m/s^2", filter_model=ACCEL)
    return results.result(dict.fromkeys(("gx", "gy"), gyro) | dict.fromkeys(("ax", "ay", "az"), accel))


def allan_deviation(y, count):
    sums = np.cumsum(y)
    return math.sqrt(np.mean((sums[2 * count :] - 2 * sums[count:-count] + sums[: -2 * count]) ** 2) / 2) / count


@pytest.mark.parametrize("case", results.CASES)
def test_any_result_loads(case):
    result = results.CASES[case]()
    modelled = {name for name, channel in result.channels.items() if channel.filter_model}
    assert loaded("filtermodel", result)["channels"].keys() == modelled
    text = exported("gazebo", result)
    assert text.isascii()
    assert ElementTree.fromstring(text).get("type") == "imu"


def test_no_text_ends_an_xml_comment():
    text = exported("gazebo", results.result(warnings=("---><plugin/><!-- Use --skip -",)))
    assert ElementTree.fromstring(text).find(".//plugin") is None


def test_the_matrices_are_the_model_and_the_discrete_ones_follow_by_van_loan():
    found = loaded("filtermodel", results.eventful(), (2, 3))["channels"]["gx"]
    assert found["gauss_markov"][1] == {"sigma": pytest.approx(3 * 4e-5), "correlation_time_s": 25.0}
    a, q, c, r = (np.array(found["continuous"][key]) for key in "AQCR")
    for omega in (0.01, 0.3, 10.0):
        gain = c @ np.linalg.inv(1j * omega * np.eye(3) - a)
        states = sum(2 * sigma**2 * time_s / (1 + (omega * time_s) ** 2) for sigma, time_s in ((9e-5, 3), (4e-5, 25)))
        expected = (2 * 1.7e-4) ** 2 + 3**2 * ((2e-5 / omega) ** 2 + states)
        np.testing.assert_allclose(abs(gain @ q @ gain.conj().T + r), expected, rtol=2e-4)
    discrete = found["discrete"]
    blocks = expm(np.block([[-a, q], [0 * a, a.T]]) * discrete["dt_s"])
    transition = blocks[3:, 3:].T
    np.testing.assert_allclose(np.eye(3) - discrete["A"], np.eye(3) - transition, rtol=2e-4, atol=1e-15)
    np.testing.assert_allclose(discrete["Q"], transition @ blocks[:3, 3:], rtol=2e-4, atol=1e-25)
    np.testing.assert_allclose(discrete["R"], r / 0.01, rtol=2e-4)


def test_kf_gins_converts_its_values_back_to_the_model():
    settings = loaded("kfgins", with_one_state())
    noise, radians = {key: np.array(value) for key, value in settings["imunoise"].items()}, math.pi / 180
    time_s = noise["corrtime"] * 3600
    # Its loadConfig's factors, and its GIEngine's Qc.
    np.testing.assert_allclose((noise["arw"] * radians / 60) ** 2, [1.7e-4**2] * 3, rtol=1e-3)
    np.testing.assert_allclose((noise["vrw"] / 60) ** 2, [2e-3**2] * 3, rtol=1e-3)
    np.testing.assert_allclose(2 / time_s * (noise["gbstd"] * radians / 3600) ** 2, [2 * 2e-4**2 / 36] * 3, rtol=5e-3)
    np.testing.assert_allclose(2 / time_s * (noise["abstd"] * 1e-5) ** 2, [2 * 3e-3**2 / 36] * 3, rtol=5e-3)
    assert time_s == pytest.approx(36, rel=1e-3)
    assert len(noise["gsstd"]) == len(noise["asstd"]) == 3
    assert repr(settings["imudatarate"]) == "100"
    assert "Not measured on gz" in comments(exported("kfgins", with_one_state()))


@pytest.mark.parametrize(
    ("result", "deviation"),
    [
        (results.result(), lambda tau: math.hypot(1.7e-4 / tau**0.5, 2e-5 * (tau / 3) ** 0.5)),
        (
            with_one_state(),
            lambda tau: math.sqrt(
                1.7e-4**2 / tau
                + (2e-4 * 36 / tau) ** 2 * (2 * tau / 36 - 3 + 4 * math.exp(-tau / 36) - math.exp(-tau / 18))
            ),
        ),
    ],
)
def test_gazebos_recursion_gives_the_models_allan_curve(result, deviation):
    sensor = ElementTree.fromstring(exported("gazebo", result))
    noise = {item.tag: float(item.text) for item in sensor.find("imu/angular_velocity/x/noise")}
    dt, time_s, rng = (
        1 / float(sensor.findtext("update_rate")),
        noise["dynamic_bias_correlation_time"],
        np.random.default_rng(0),
    )
    step = math.sqrt(-(noise["dynamic_bias_stddev"] ** 2) * time_s / 2 * math.expm1(-2 * dt / time_s))
    bias = lfilter([1], [1, -math.exp(-dt / time_s)], rng.normal(0, step, 2_000_000))
    y = bias + rng.normal(noise["mean"], noise["stddev"], len(bias))
    for tau in (0.1, 3, 30):
        assert allan_deviation(y, round(tau / dt)) == pytest.approx(deviation(tau), rel=0.08)  # 3 standard errors
    assert noise["mean"] == pytest.approx(-1.2345e-2)
    assert sensor.find("imu/linear_acceleration/z/noise/mean") is None


def test_one_state_owns_up_to_what_it_cannot_follow():
    flicker = FilterModel(1e-5, 1e-5, tuple(GaussMarkov(1e-4, time_s) for time_s in (3.0, 20.0, 130.0)))
    assert one_state_each({"gx": GYRO})["gx"].misfit == pytest.approx((1, 1), abs=0.005)
    assert one_state_each({"gx": FilterModel(1e-4, 0.0)})["gx"].state.sigma == 0
    low, high = one_state_each({"gx": flicker})["gx"].misfit
    assert low < 0.9 and high > 1.1
