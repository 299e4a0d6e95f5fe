"""Accuracy, coverage and test size, by simulation. A bound on a share lies about three standard errors from its aim."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.calibrate.signals import DENSITY, SIGMA, WALK, calibrated, channel, codes, covers, gauss_markov, sensor


def test_intervals_cover_and_the_j_test_keeps_its_size():
    rng = np.random.default_rng(1)
    runs = [channel(sensor(rng, 1200) + 0.01) for _ in range(300)]
    for name, truth in (("noise_density", DENSITY), ("random_walk", WALK), ("bias", 0.01)):
        assert 0.91 <= np.mean([covers(getattr(run, name), truth) for run in runs]) <= 0.99, name
    assert 0.015 <= np.mean([run.fit.p_value < 0.05 for run in runs]) <= 0.10
    assert np.mean([run.model == "WN+RW" for run in runs]) > 0.94
    assert np.mean([run.random_walk.value for run in runs]) == pytest.approx(WALK, rel=0.025)
    tau_s = np.array(runs[0].allan.tau_s)
    truth = np.sqrt(DENSITY**2 / tau_s + WALK**2 * tau_s / 3)
    inside = np.mean([(run.allan.low <= truth) & (truth <= run.allan.high) for run in runs], axis=0)
    assert inside.min() > 0.9


def test_a_walk_too_weak_to_see_gets_an_upper_bound():
    rng = np.random.default_rng(2)
    walks = [channel(sensor(rng, 300, walk=2e-6)).random_walk for _ in range(100)]
    assert np.mean([walk.resolved for walk in walks]) < 0.08
    assert np.mean([covers(walk, 2e-6) for walk in walks]) > 0.9
    assert all(walk.low == 0 and walk.precision is None for walk in walks if not walk.resolved)


@pytest.mark.parametrize("fault", ["tails", "wander"])
def test_intervals_widen_for_heavy_tails_and_for_a_wandering_noise_level(fault):
    rng, runs = np.random.default_rng(3), []
    for _ in range(100):
        if fault == "tails":
            y = rng.laplace(0, SIGMA / 2**0.5, 200_000)
        else:
            y = rng.normal(0, SIGMA, 200_000) * np.repeat(np.sqrt(1 + rng.normal(0, 0.08, 200)), 1000)
        runs.append(channel(y))
    assert (
        np.mean([covers(run.noise_density, DENSITY) for run in runs]) > 0.87
    )  # the Gaussian formula covers 0.8 or less
    assert all(("heavy_tails" in codes(run)) == (fault == "tails") for run in runs)


def test_the_density_is_the_flat_level_behind_a_low_pass_filter():
    y = lfilter([0.3], [1, -0.7], sensor(np.random.default_rng(4), 3600))
    assert channel(y).noise_density.value == pytest.approx(DENSITY, rel=0.015)
    assert channel(y, model="WN+RW").fit.band_s[0] > 0.05


@pytest.mark.parametrize("rate_hz", [25.0, 400.0])
def test_gauss_markov_parameters_do_not_depend_on_the_rate(rate_hz):
    rng = np.random.default_rng(5)
    y = sensor(rng, 7200, walk=0, rate_hz=rate_hz) + gauss_markov(rng, 7200, 10, 4e-4, rate_hz)
    result = channel(y, rate_hz=rate_hz)
    assert result.model == result.ranking[0].model == "WN+GM"
    assert result.terms[1].parameters["correlation_time_s"].value == pytest.approx(10, rel=0.2)
    assert result.terms[1].parameters["sigma"].value == pytest.approx(4e-4, rel=0.1)
    tau_s, fitted = np.array(result.allan.tau_s), np.array(result.allan.fitted)
    assert result.filter_walk_basis == "covering"
    assert (np.sqrt(DENSITY**2 / tau_s + result.filter_walk**2 * tau_s / 3) > 0.98 * fitted)[tau_s > 1].all()


def test_the_papers_weakly_identified_model_stays_in_bounds_and_admits_it():
    rng, count, covered, widths = np.random.default_rng(6), 480_000, [], []
    slow_s = -1 / np.log(0.9592) / 400
    for _ in range(20):
        y = rng.normal(0, 3.234e-8**0.5, count)
        for rho, variance in ((0.9592, 23.217e-12), (0.07529, 3.445e-7)):
            y += lfilter([1], [1, -rho], rng.normal(0, variance**0.5, count))
        white, *markov = channel(y, rate_hz=400, model="2*GM+WN", levels=10).terms
        for term in markov:
            for estimate in term.parameters.values():
                assert 0 <= estimate.low <= estimate.value <= estimate.high < np.inf
        covered.append(covers(markov[1].parameters["correlation_time_s"], slow_s))
        widths.append(1 - white.parameters["density"].low / white.parameters["density"].high)
    assert np.mean(covered) >= 0.8
    assert np.median(widths) > 0.5


def test_robust_estimation_ignores_outliers_and_costs_clean_data_little():
    rng = np.random.default_rng(7)
    y = sensor(rng, 3600)
    assert channel(y, robust=True).noise_density.value == pytest.approx(DENSITY, rel=0.005)
    y += (rng.random(len(y)) < 0.02) * rng.choice([-8, 8], len(y)) * SIGMA
    plain = calibrated(y)
    assert plain.channels["gx"].noise_density.value > 1.4 * DENSITY
    assert "--robust" in plain.warnings[0]
    assert channel(y, robust=True).noise_density.value == pytest.approx(DENSITY, rel=0.02)


def test_robust_estimation_halves_the_variance_of_a_contaminated_gyro(data):
    y = np.load(data / "adis/mtig_gyro_x_contaminated.npy")
    plain, robust = channel(y, screen=False), channel(y, screen=False, robust=True)
    assert 0.4 < (robust.allan.deviation[0] / plain.allan.deviation[0]) ** 2 < 0.6
    assert robust.noise_density.high < plain.noise_density.low


def test_the_time_still_needed_brings_the_precision_promised():
    rng, reached = np.random.default_rng(8), []
    for _ in range(10):
        y = sensor(rng, 30_000, rate_hz=10)
        needed_s = channel(y[:18_000], rate_hz=10).random_walk.time_needed_s
        reached.append(channel(y[: 18_000 + round(10 * needed_s)], rate_hz=10).random_walk.precision)
    assert np.median(reached) == pytest.approx(0.10, rel=0.15)


def test_a_real_recording_is_followed_closely_and_almost_all_used(data):
    samples = np.loadtxt(data / "adis/adis16405_1.csv.gz", delimiter=",", skiprows=1)[:, 1:]
    result = calibrated(*(samples * np.repeat([np.pi / 180, 9.80665], 3)).T)
    assert not result.history
    for name, found in result.channels.items():
        tau_s, deviation = np.array(found.allan.tau_s), np.array(found.allan.deviation)
        assert found.samples_used > 0.98 * len(samples)
        assert np.abs(found.allan.fitted / deviation - 1)[(tau_s >= 0.1) & (tau_s <= 100)].max() < 0.10
        if name[0] == "g":
            assert found.noise_density.value == pytest.approx(np.median((deviation * tau_s**0.5)[4:9]), rel=0.03)
        else:
            assert "vibration" in codes(found)
