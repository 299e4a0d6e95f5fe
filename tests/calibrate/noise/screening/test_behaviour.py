"""What screening does to a recording, seen from outside."""

import numpy as np
import pytest

from tests.calibrate.signals import DENSITY, SIGMA, calibrated, channel, codes, knock, sensor

TIMES_S = np.arange(360_000) / 100


@pytest.fixture
def y():
    return sensor(np.random.default_rng(0), 3600)


def assert_as_clean(found, y, slack=0.1):
    clean = channel(y)
    assert found.noise_density.value == pytest.approx(clean.noise_density.value, rel=0.003)
    assert found.random_walk.value == pytest.approx(clean.random_walk.value, rel=slack)


def kinds(result):
    return [event.kind for event in result.events]


@pytest.mark.parametrize("at_s", [0, 2, 14, 1000, 3597])
def test_a_knock_on_one_axis_is_cut_from_all(y, at_s):
    knocked = y.copy()
    knock(knocked, at_s)
    result = calibrated(knocked, y)
    (event,) = result.events
    assert (event.kind, event.channels) == ("disturbance", ("gx",))
    assert at_s - 1.5 <= event.start_s <= at_s + 0.3 < at_s + 2.7 <= event.end_s <= at_s + 4.5
    assert result.channels["gy"].samples_used == len(y) - event.samples == len(y) - result.left_out["disturbance"]
    assert_as_clean(result.channels["gx"], y, slack=0.02)


@pytest.mark.parametrize("size", [2 * SIGMA, 1.0])
def test_no_coefficient_spans_a_step_and_the_bias_follows_it(y, size):
    tilted = y + size * (TIMES_S > 1500.1)
    result = calibrated(tilted)
    assert kinds(result) == ["disturbance", "step"]
    assert_as_clean(result.channels["gx"], y)
    assert result.channels["gx"].bias.value == pytest.approx(tilted[151_000:].mean(), abs=1e-5)
    unscreened = calibrated(tilted, screen=False)
    assert (unscreened.events, unscreened.channels["gx"].samples_used) == ((), len(y))


@pytest.mark.parametrize("span", [slice(0, 9000), slice(100_000, 120_000), slice(-9000, None)], ids=str)
def test_minutes_of_motion_are_left_out(y, span):
    moved = y.copy()
    moved[span] += np.sin(3 * TIMES_S[span])
    result = calibrated(moved)
    assert kinds(result) == ["disturbance"]
    assert 0 <= result.events[0].samples - len(y[span]) < 2000
    assert_as_clean(result.channels["gx"], y)
    assert abs(result.channels["gx"].bias.value) < 0.003


def test_nothing_but_motion_is_refused_but_a_noisy_sensor_is_not(y):
    assert channel(y[:6000] + np.sin(3 * TIMES_S[:6000])).verdict.code == "motion"
    assert channel(1000 * y).samples_used == len(y)


def test_saturation_is_left_out(y):
    clipped = y.copy()
    clipped[150_000:151_000] = 4.36
    result = calibrated(clipped)
    assert any("clipped" in event.reason for event in result.events)
    assert_as_clean(result.channels["gx"], y)


@pytest.mark.parametrize("value", [0.0, 4.36])
def test_a_frozen_start_is_cut_and_what_follows_is_kept(y, value):
    booting = y[:12_000] + 0.004
    booting[:1500] = value
    result = calibrated(booting)
    assert 1500 <= result.left_out["disturbance"] < 1700
    assert result.channels["gx"].noise_density.value == pytest.approx(DENSITY, rel=0.02)


def test_a_tilt_too_slow_for_the_guard_is_still_a_step(y):
    tilted = y + np.interp(TIMES_S, [1000, 1100], [0, 0.02])
    result = calibrated(tilted)
    assert "step" in kinds(result)
    assert result.channels["gx"].bias.value == pytest.approx(tilted[120_000:].mean(), abs=2e-4)
    assert "warm_up" not in codes(result.channels["gx"])


def test_a_corrupt_value_costs_one_cell_at_most(y):
    spoilt = y.copy()
    spoilt[[5000, 50_000, 100_000, 150_000, 200_000]] = np.nan, np.inf, 1e300, 1e20, 0.1
    result = calibrated(spoilt)
    assert result.left_out == {"not_finite": 3, "disturbance": 64}
    assert_as_clean(result.channels["gx"], y, slack=0.01)


def test_short_gaps_are_closed_and_counted(y):
    kept = np.random.default_rng(1).random(len(y)) > 0.01
    result = calibrated(y[kept], times_s=1.7e9 + TIMES_S[kept])
    assert [(event.kind, event.samples) for event in result.events] == [("gap", np.sum(~kept))]
    assert_as_clean(result.channels["gx"], y, slack=0.02)
    assert "losses" in codes(channel(y[::2], times_s=TIMES_S[::2]))


@pytest.mark.parametrize(("jump_s", "reason"), [(500, "outage"), (-900, "reset")])
def test_no_coefficient_spans_an_outage_or_a_reset_even_without_screening(y, jump_s, reason):
    after = TIMES_S >= 1000
    result = calibrated(y + 0.5 * after, times_s=TIMES_S + jump_s * after, screen=False)
    (event,) = result.events
    assert reason in event.reason
    assert (event.start_s, event.end_s) == pytest.approx((1000, 1000 + max(jump_s, 0)), abs=0.05)
    assert_as_clean(result.channels["gx"], y)


@pytest.mark.parametrize("fault", ["lone", "jitter", "bursts"])
def test_untidy_stamps_lose_nothing(y, fault):
    times_s = {
        "lone": TIMES_S + 1e6 * (np.arange(len(y)) == 1000),
        "jitter": TIMES_S + np.random.default_rng(2).uniform(-0.002, 0.002, len(y)),
        "bursts": np.floor(TIMES_S * 10 + 1e-6) / 10,
    }[fault]
    result = calibrated(y, times_s=times_s)
    assert (result.events, result.channels["gx"].samples_used) == ((), len(y) - (fault == "lone"))


@pytest.mark.parametrize("factor", [0.7, 1.3, 30])
def test_a_lasting_change_starts_a_regime_and_keeps_the_old_one(factor):
    rng = np.random.default_rng(3)
    result = calibrated(sensor(rng, 3600, walk=0) * np.where(TIMES_S < 1500, 1, factor) + sensor(rng, 3600, density=0))
    (change,) = (event for event in result.events if event.kind == "change")
    (old,) = result.history
    assert abs(change.start_s - 1500) < 90
    assert old.end_s == change.start_s < result.regime_start_s
    assert old.channels["gx"].noise_density.value == pytest.approx(DENSITY, rel=0.01)
    assert result.channels["gx"].noise_density.value == pytest.approx(factor * DENSITY, rel=0.01)


def test_t_u_tells_louder_noise_from_another_kind(y):
    during = (TIMES_S > 1490) & (TIMES_S < 1630)
    louder = calibrated(y + during * np.random.default_rng(4).normal(0, SIGMA, len(y)))
    humming = calibrated(y + during * 1.5 * SIGMA * np.sin(2 * np.pi * 8 * TIMES_S))
    assert (kinds(louder), kinds(humming)) == (["disturbance"], ["misfit"])
    for result in (louder, humming):
        assert_as_clean(result.channels["gx"], y)


def test_a_bad_first_batch_does_not_stay_the_reference(y):
    result = calibrated(y * np.where(TIMES_S < 80, 2, 1))
    assert (kinds(result), result.history) == (["disturbance"], ())
    assert_as_clean(result.channels["gx"], y)


@pytest.mark.parametrize("rate_hz", [5.0, 100.0])
def test_quiet_recordings_raise_almost_no_alarms(rate_hz):
    rng = np.random.default_rng(5)
    runs = [calibrated(sensor(rng, 200_000 / rate_hz, rate_hz=rate_hz), rate_hz=rate_hz) for _ in range(50)]
    assert sum(len(run.events) for run in runs) <= 2
