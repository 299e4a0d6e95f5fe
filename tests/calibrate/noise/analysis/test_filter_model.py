import dataclasses

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_are

from calibrate._noise.analysis.coasting import coasting_deviation
from calibrate._noise.result import FilterModel, GaussMarkov
from calibrate._noise.snapshot import Snapshot
from tests.calibrate.signals import DENSITY, WALK, calibrator, channel, covers, gauss_markov, sensor

RATE_HZ = 10.0


def naive_coasting(model, horizon_s, integrations):
    """The filter's steady covariance by Riccati's equation, carried on without updates by Van Loan's exponential."""
    decays = np.array([0.0, *(1 / state.correlation_time_s for state in model.gauss_markov)])
    drives = np.array([model.random_walk**2, *(2 * s.sigma**2 / s.correlation_time_s for s in model.gauss_markov)])
    count, size = len(decays), len(decays) + integrations
    dynamics, noise, start = np.zeros((3, size, size))
    dynamics[:count, :count], dynamics[count, :count] = -np.diag(decays), 1.0
    dynamics[count + 1 :, count:-1] = np.eye(integrations - 1)
    noise[:count, :count], noise[count, count] = np.diag(drives), model.noise_density**2
    start[:count, :count] = solve_continuous_are(
        -np.diag(decays), np.ones((count, 1)), np.diag(drives), noise[count, count]
    )
    both = expm(np.block([[-dynamics, noise], [np.zeros((size, size)), dynamics.T]]) * horizon_s / 300)
    step = both[size:, size:].T
    for _ in range(300):
        start = step @ start @ step.T + step @ both[:size, size:]
    return np.sqrt(start[-1, -1])


@pytest.mark.parametrize("integrations", [1, 2, 3])
@pytest.mark.parametrize("horizon_s", [1.0, 300.0])
@pytest.mark.parametrize("states", [(), ((0.5, 3.0), (0.3, 20.0), (0.4, 130.0))])
def test_coasting_matches_a_kalman_filter(states, horizon_s, integrations):
    model = FilterModel(1.0, 0.02, tuple(GaussMarkov(*state) for state in states))
    expected = naive_coasting(model, horizon_s, integrations)
    assert coasting_deviation(model, horizon_s, integrations) == pytest.approx(expected, rel=1e-3)


def test_white_noise_alone_coasts_with_the_root_of_time():
    assert coasting_deviation(FilterModel(2.0, 0.0), 25.0) == pytest.approx(10.0)


@pytest.mark.parametrize(("walk", "sigma"), [(WALK, 0.0), (WALK / 100, 0.0), (WALK / 5, 2e-4)])
def test_the_drifts_interval_covers_without_padding(walk, sigma):
    rng = np.random.default_rng(0)
    truth = coasting_deviation(FilterModel(DENSITY, walk, (GaussMarkov(sigma, 15.0),)), 30.0)
    signals = (
        sensor(rng, 1500, walk=walk, rate_hz=RATE_HZ) + gauss_markov(rng, 1500, 15, sigma, RATE_HZ) for _ in range(100)
    )
    runs = [channel(y, rate_hz=RATE_HZ) for y in signals]
    assert np.mean([covers(run.drift, truth) for run in runs]) >= 0.89
    assert np.mean([run.ready for run in runs]) > 0.8
    assert 0.95 < np.median([run.drift.value for run in runs]) / truth < 1.2


def test_a_plain_sensor_gets_its_own_two_terms():
    result = channel(sensor(np.random.default_rng(1), 3600))
    assert not result.filter_model.gauss_markov
    assert result.filter_model.noise_density == pytest.approx(result.noise_density.value)
    assert result.filter_model.random_walk == pytest.approx(result.random_walk.value, rel=1e-3)


def test_what_the_recording_cannot_show_is_not_taken_to_be_absent():
    rng = np.random.default_rng(2)
    short, long = (
        channel(sensor(rng, s, walk=0, rate_hz=RATE_HZ), rate_hz=RATE_HZ).filter_model for s in (300, 30_000)
    )
    white = DENSITY * 1000**0.5
    assert coasting_deviation(short, 1000) > 3 * white > 1.5 * coasting_deviation(long, 1000) > 1.5 * 0.99 * white


def test_following_the_advice_makes_it_ready():
    y = sensor(np.random.default_rng(3), 3000)
    early = channel(y[:12_000])
    assert (early.ready, early.readiness.status) == (False, "incomplete")
    assert 400 < early.drift.time_needed_s < 1500
    assert channel(y[: round(12_000 + 130 * early.drift.time_needed_s)]).ready


def test_the_horizon_decides_and_travels_with_the_snapshot():
    engine = calibrator(sensor(np.random.default_rng(4), 300), horizon_s=3)
    snapshot = Snapshot.load(engine.snapshot())
    assert snapshot.result().channels["gx"].ready
    assert not dataclasses.replace(snapshot, horizon_s=60.0).result().channels["gx"].ready
    with pytest.raises(ValueError, match="horizon"):
        calibrator(np.zeros(9), horizon_s=0)


def test_coasting_needs_no_white_noise():
    states = (GaussMarkov(0.5, 3.0), GaussMarkov(0.3, 20.0))
    expected = naive_coasting(FilterModel(1e-3, 0.02, states), 30.0, 1)
    assert coasting_deviation(FilterModel(0.0, 0.02, states), 30.0) == pytest.approx(expected, rel=0.01)


def test_a_wrong_model_or_too_few_levels_give_no_false_comfort():
    y = sensor(np.random.default_rng(5), 1200, 1e-4, 1e-4)
    assert covers(channel(y, model="WN").drift, coasting_deviation(FilterModel(1e-4, 1e-4), 30.0))
    assert channel(y, levels=6).readiness.code == "levels"
