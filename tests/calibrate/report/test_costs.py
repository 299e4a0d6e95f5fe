import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import fftconvolve

from benchmarks import sensors
from calibrate._noise.result import FilterModel, GaussMarkov
from calibrate._report.costs import Costs, recorded_deviation
from calibrate._report.filter_noise import FilterNoise, Inflation
from tests.calibrate.report import results
from tests.calibrate.report.files import comments, exported, loaded

GRAVITY = 9.80665


def costs(channels, **options):
    return Costs(FilterNoise(results.result(channels), **options))


def test_white_noise_costs_what_the_textbook_says_with_gravity_leaking_in():
    white = {"gx": results.channel(1e-4, 1e-12), "gy": results.channel(2e-4, 1e-12)}
    table = costs(white | {"ax": results.channel(2e-3, 1e-12, "m/s^2")}, inflation=Inflation(5, 5)).table()
    for angle, velocity, position in zip(*table.values(), strict=True):
        t = angle.horizon_s
        expected = [2e-4 * t**0.5, math.hypot(2e-3 * t**0.5, GRAVITY * 2e-4 * (t**3 / 3) ** 0.5)]
        expected.append(math.hypot(2e-3 * (t**3 / 3) ** 0.5, GRAVITY * 2e-4 * (t**5 / 20) ** 0.5))
        assert [cost.predicted for cost in (angle, velocity, position)] == pytest.approx(expected, rel=1e-3)
        assert position.two_terms == pytest.approx(position.predicted)


@pytest.mark.parametrize("simulate", [sensors.clean, sensors.flickering])
def test_the_recorded_drift_is_what_the_samples_do(simulate):
    y = simulate(np.random.default_rng(0), 7200)
    channel = sensors.calibrated(y).channels["gx"]
    blind = replace(channel, filter_model=None, terms=(), allan=replace(channel.allan, fitted=()))
    for horizon_s in (1, 10, 30):
        ahead_s = (np.arange(100 * horizon_s) + 0.5) / 100
        for integrations in (1, 2, 3):
            weights = ahead_s ** (integrations - 1) / math.factorial(integrations - 1) / 100
            errors = fftconvolve(y, np.r_[weights, np.full(len(weights), -weights.mean())], "valid")
            # The same samples on both sides: what differs is the interpolation, and flicker's shape.
            assert recorded_deviation(blind, horizon_s, integrations) == pytest.approx(errors.std(), rel=0.05)
    assert recorded_deviation(channel, 1000, 1) is None


def test_it_says_where_two_terms_mislead():
    assert "predict the drift to 15% from 1 s to 5 min" in costs(results.gyro()).remarks()[0]
    humped = results.channel(filter_model=FilterModel(1.7e-4, 0.0, (GaussMarkov(2e-4, 3.0),)))
    assert "optimistic from 1 s to 10 s" in costs({"gx": humped}).remarks()[0]
    assert "pessimistic from 100 s to 5 min" in comments(exported("kalibr", results.result({"gx": humped})))


def test_a_sensor_that_is_absent_or_in_counts_is_left_out_and_named():
    found = costs({"gx": results.channel(3.0, 0.2, "raw")} | results.accel())
    assert list(found.table()) == ["velocity", "position"]
    assert [remark[:21] for remark in found.remarks()] == ["For the accelerometer", "The gyroscope's share"]


def test_the_export_holds_the_table_with_the_horizon_asked_for():
    channel = results.channel(samples_used=100_000)
    channels = {"gx": replace(channel, drift=replace(channel.drift, horizon_s=60.0))}
    found = loaded("filtermodel", results.result(channels))["coasting"]
    assert found["horizon_s"] == [1, 3, 10, 30, 60, 100, 300]
    assert found["angle"]["predicted"][3] == pytest.approx(channel.drift.value, rel=5e-3)
    assert [value is None for value in found["position"]["recorded"]] == [False] * 6 + [True]
