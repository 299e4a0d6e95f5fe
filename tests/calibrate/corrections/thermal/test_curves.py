"""What the curves say about simulated sweeps and real ones."""

import numpy as np
import pytest

import calibrate
import firmware_bridge
from benchmarks.rigs.sweeps import SweepDesign, band_scores, learnt, one_warming, simulate_sweep
from calibrate import NothingToCalibrateError
from firmware_bridge import Block

TIMES_S = np.arange(0, 3600, 0.25)
DEGREES = 45 - 35 * np.exp(-TIMES_S / 900)
SLOPE = 1e-3


def readings(degrees=DEGREES, noise=3e-4):
    """A gyro axis and an accelerometer's, both with SLOPE."""
    return np.random.default_rng(0).normal(SLOPE * degrees[:, None] + [0, 9.8], noise)


def fitted(values, degrees=DEGREES):
    return learnt([Block(("gx", "az"), values, 4.0, TIMES_S, degrees)])


def assert_slope(result, within=0.03):
    assert list(result.thermal.channels) == ["gx", "az"]
    for axis in result.thermal.channels.values():
        assert axis.details["slope"]["value"] == pytest.approx(SLOPE, rel=within)
        assert axis.repeatable


@pytest.mark.parametrize(
    ("design", "runs", "most_error"),
    [
        (SweepDesign(accidents=True), 8, 8e-4),  # a plain cubic has 3e-3
        (SweepDesign(walk=0, flicker=1e-4, thermometer_noise_c=0.5), 5, 3e-4),  # and here 9e-4
        (SweepDesign(walk=2e-6, thermometer_step_c=1), 5, 5e-4),
    ],
)
def test_the_band_holds_and_is_not_idly_wide(design, runs, most_error):
    rng = np.random.default_rng(3)
    sweeps = [simulate_sweep(design, rng) for _ in range(runs)]
    error, covered, width = np.mean(np.vstack([band_scores(one, learnt([one.block()])) for one in sweeps]) ** 2, axis=0)
    assert covered >= 0.85  # two standard errors below 95% for 30 points
    assert error**0.5 < most_error
    assert width**0.5 < 5 * error**0.5


@pytest.mark.parametrize("degree", range(4))
def test_the_degree_comes_from_the_data(degree):
    design = SweepDesign(walk=2e-6, sizes=tuple(0.02 * (np.arange(3) < degree)))
    result = learnt([simulate_sweep(design, np.random.default_rng(degree), 5).block()])
    assert np.median([len(axis.coefficients) for axis in result.thermal.channels.values()]) == degree
    for axis in result.thermal.channels.values():
        assert (axis.details["allan"]["after"] == axis.details["allan"]["before"]) == (not axis.coefficients)
    assert ("no_dependence" in [finding.code for finding in result.findings]) == (degree == 0)


@pytest.mark.parametrize("lag_s", [0, 40, 150])
def test_the_lag_is_found(lag_s):
    result = learnt([simulate_sweep(SweepDesign(walk=2e-6, lag_s=lag_s), np.random.default_rng(0)).block()])
    assert np.median([axis.lag_s for axis in result.thermal.channels.values()]) == pytest.approx(lag_s, rel=0.1)


def test_the_coefficients_are_the_curve_and_stop_at_its_ends():
    sweep = simulate_sweep(SweepDesign(lambda t: one_warming(t) + 30, 1200), np.random.default_rng(0), 1)
    thermal = learnt([sweep.block()]).thermal
    axis = thermal.channels["gx"]
    assert 35 <= axis.range_c[0] < thermal.reference_c < axis.range_c[1] <= 72
    np.testing.assert_allclose(thermal.offset("gx", axis.curve.temperature_c), axis.curve.offset, atol=1e-12)
    assert thermal.offset("gx", [0, 100]) == pytest.approx([axis.curve.offset[0], axis.curve.offset[-1]])
    assert (np.diff([axis.curve.low, axis.curve.offset, axis.curve.high], axis=0) >= 0).all()


def test_a_long_plateau_does_not_pull_the_curve():
    def bias(degrees):
        return 0.01 * np.tanh((degrees - 35) / 6)  # no cubic fits this, so the weights matter

    def errors(hours):
        times_s, tried = np.arange(3600.0 * hours), np.arange(6.0, 45)
        degrees = np.minimum(5 + times_s / 60, 45)
        values, read = np.random.default_rng(0).normal([bias(degrees), degrees], [[1e-4], [0.02]])
        thermal = learnt([Block(("gx",), values[:, None], 1.0, times_s, read)]).thermal
        assert thermal.channels["gx"].range_c == pytest.approx((5, 45), abs=0.6)
        return np.std(
            [thermal.offset("gx", tried), np.polyval(np.polyfit(degrees, values, 3), tried)] - bias(tried), axis=1
        )

    ours, plain = errors(8) / errors(0.7)
    assert ours - 1 < (plain - 1) / 2  # 8% and 21%


def test_hysteresis_and_the_share_explained_are_measured():
    degrees = 25 + 15 * np.sin(2 * np.pi * TIMES_S / 1800)
    cooling = np.gradient(degrees) < 0
    loop = 0.002 * np.where(cooling, -1, 1) * np.abs(np.cos(2 * np.pi * TIMES_S / 1800))  # a lead, which no lag removes
    values = readings(degrees) + loop[:, None] * [1, 10]
    result = fitted(values, degrees)
    slight, wide = result.thermal.channels.values()
    # Over evenly spread degrees the cosine's mean square is 2/3, and the variance of the degrees is 15²/3.
    assert slight.details["hysteresis"] == pytest.approx(0.004 * (2 / 3) ** 0.5, rel=0.1)
    assert slight.details["explained"] == pytest.approx(75 / (75 + 4 * 2 / 3), abs=0.01)
    assert slight.details["allan"]["after"][-1] < slight.details["allan"]["before"][-1] / 3
    assert slight.repeatable and not wide.repeatable
    assert [finding.channels for finding in result.findings] == [("az",)]
    assert fitted(readings()).thermal.channels["gx"].details["hysteresis"] is None


@pytest.mark.parametrize(
    "disturbance",
    [
        lambda t, noise: 0.5 * (t // 300 % 2),
        lambda t, noise: 0.02 * np.clip((t - 1500) / 40, 0, 1),
        lambda t, noise: noise.cumsum() * (t < 200),
        lambda t, noise: noise.cumsum() * (np.abs(t - 1800) < 1000),
        lambda t, noise: noise * (t % 200 < 1),
        lambda t, noise: np.where(t % 50 < 0.5, np.nan, 0),
    ],
    ids=["many tilts", "a slow tilt", "carried at first", "carried for most", "knocks", "not finite"],
)
def test_motion_is_no_slope(disturbance):
    noise = np.random.default_rng(1).normal(0, 0.05, len(TIMES_S))
    assert_slope(
        fitted(readings() + disturbance(TIMES_S, noise)[:, None]), within=0.07
    )  # a warm-up whose start is lost hides the lag


@pytest.mark.parametrize(
    "thermometer",
    [
        np.round(DEGREES),
        np.where(TIMES_S % 60 == 0, DEGREES, np.nan),
        DEGREES[np.arange(len(DEGREES)) // 40 * 40],
        np.where(TIMES_S % 170 == 0, 85.0, np.where(TIMES_S % 230 == 1, -127.0, DEGREES)),
        np.where(TIMES_S < 1200, DEGREES, np.nan),
        np.minimum(DEGREES, 35.0),
    ],
    ids=["whole degrees", "once a minute", "held", "error codes", "dies", "freezes"],
)
def test_a_poor_thermometer_is_enough(thermometer):
    result = fitted(readings(), thermometer)
    assert_slope(result)
    assert result.thermal.channels["gx"].range_c[1] < 45


def test_motion_from_the_start_is_counted_as_cut():
    shaking = np.random.default_rng(1).normal(0, 0.05, (len(TIMES_S), 1)) * (TIMES_S < 200)[:, None]
    assert fitted(readings() + shaking).details["thermal"]["samples_cut"] == pytest.approx(800, abs=64)


def test_sweeps_that_follow_each_other_have_their_own_constants():
    degrees = 45 - 35 * np.exp(-(TIMES_S % 1800) / 600)
    result = fitted(readings(degrees) + 0.01 * (TIMES_S >= 1800)[:, None], degrees)
    assert_slope(result)
    assert result.thermal.channels["gx"].details["steps"] == 1


def test_a_sensor_that_rests_on_one_count_has_no_steps():
    assert_slope(fitted(np.round(readings(noise=1e-4) / 2e-3) * 2e-3), within=0.1)


def test_a_dead_axis_and_a_moving_sensor_are_named():
    result = fitted(readings() * [1, 0])
    assert list(result.thermal.channels) == ["gx"]
    assert [(finding.code, finding.channels) for finding in result.findings] == [("no_curve", ("az",))]
    assert fitted(readings(noise=0.05).cumsum(axis=0) % 50).findings[0].code == "not_at_rest"


TWO_STEADY = np.random.default_rng(0).normal(np.where(TIMES_S < 1800, 10.0, 40.0), 0.02)


@pytest.mark.parametrize(
    ("values", "degrees", "words"),
    [
        (readings(), None, "no temperature"),
        (readings(), DEGREES + 273.15, "in °C"),
        (readings(), np.full(len(DEGREES), 21.0), "between 21.0 and 21.0"),
        (readings(), 20 + DEGREES / 20, "a range of 3 °C"),
        (readings(), np.random.default_rng(0).normal(20, 1, len(DEGREES)), "a range of 3 °C"),
        (readings(), 4 * np.round(DEGREES / 16), "12 °C"),
        (readings(TWO_STEADY), TWO_STEADY, "moved or restarted"),
        (readings() * 0, DEGREES, "frozen"),
    ],
)
def test_a_refusal_gives_the_cause(values, degrees, words):
    with pytest.raises(NothingToCalibrateError, match=words):
        fitted(values, degrees)


def test_one_real_day_corrects_another(data):
    found = calibrate.fit_thermal(data / "thermal/tag_day_2.csv.gz")
    other = data / "thermal/tag_day_1.csv.gz"
    before, after = (
        np.vstack([block.values for block in blocks])[3600:90000].reshape(-1, 60, 6).mean(axis=1).std(axis=0)
        for blocks in (firmware_bridge.read(other), calibrate.read_corrected(other, found))
    )
    assert ((after / before)[[1, 4, 5]] < 0.25).all()
    assert (after <= before * 1.001).all()


def test_a_real_chamber_sweep_repeats_on_some_axes(data):
    found = calibrate.fit_thermal(data / "thermal/chamber_sweep.tsv.gz", gyro_unit="rad/s", rate=1.98)
    assert [name for name, axis in found.thermal.channels.items() if not axis.repeatable] == ["gx", "gz"]
    assert [finding.channels for finding in found.findings] == [("gx", "gz")]
