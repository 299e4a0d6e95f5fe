import numpy as np
import pytest
from scipy.optimize import nnls

from calibrate._noise.screening import cells, priming, texture
from calibrate._noise.screening.spikes import SPIKE_SCALE, despike
from calibrate._noise.screening.staging import LOST, Staging
from calibrate._noise.screening.stretch import Stretch
from edge_ogmm.gmwm._batches import TRACKED_TERMS, compare_batch, track_batch
from edge_ogmm.gmwm._covariance import model_covariance, quadrature
from edge_ogmm.gmwm._curve import Curve
from edge_ogmm.gmwm._sums import FINE_LEVELS, MEAN_COUNT, MEAN_SUM, WIDTH, WaveletMoments
from edge_ogmm.gmwm._terms import term_variances
from tests.calibrate.noise.screening import naive
from tests.calibrate.signals import SIGMA, knock, sensor
from tests.edge_ogmm.gmwm.feeding import update_moments
from tests.edge_ogmm.gmwm.naive import deviance

KINDS, SHAPES, WHITE = np.array(TRACKED_TERMS), np.zeros(4), np.array([[1.0, 0, 0, 0]])


def sums_of(y):
    sums = np.zeros((1, WIDTH))
    update_moments(WaveletMoments(1), y[None], 0, len(y), 0, sums, np.zeros((1, len(y) // 1024, FINE_LEVELS)), 0)
    return sums


@pytest.mark.parametrize("timed", [True, False])
def test_staging_matches_its_twin(timed):
    rng = np.random.default_rng(0)
    rows, stamps = rng.normal(size=(3000, 3)), 50 + np.cumsum(rng.choice([1, 1, 1, 1, 3], 3000)) / 100
    rows[rng.integers(1, 3000, 40), rng.integers(0, 3, 40)] = np.nan
    staging = Staging(3, 100.0, 32, 48, 0.0)
    taken, gaps = staging.admit(rows, stamps if timed else np.empty(0), np.empty(0, bool))
    kept, lost = naive.admit(rows, stamps, 0.01)
    np.testing.assert_array_equal(staging.values[:, : staging.size].T, kept)
    assert (taken, sum(count for cause, *_, count in gaps if cause == LOST)) == (3000, lost * timed)
    times_s = stamps - stamps[0] if timed else np.arange(3000) / 100
    np.testing.assert_allclose(staging.spans[:90, 0], times_s[np.isfinite(rows).all(axis=1)][::32][:90], atol=1e-9)


def test_the_guard_matches_its_twin():
    y = sensor(np.random.default_rng(1), 320)
    knock(y, 40)
    y[9000], y[15_007:] = 0.2, y[15_007:] + 0.01
    start = SIGMA**2 * np.array([1.4, 0.2, 0.2])
    usual, counters = np.full(1, np.nan, priming.USUAL), np.array([(0, 1, cells.RINGING, 0)], cells.PROGRESS)
    usual[["spread", "jitter", "drift", "quantum"]], runs = (*start, 1e-9), np.empty(997, cells.RUN)
    moments = cells.cell_moments(y[None], len(y), 32, 0, 1000)
    np.testing.assert_allclose(moments[:, 0].T, [y.reshape(-1, 32).mean(axis=1), y.reshape(-1, 32).var(axis=1, ddof=1)])
    state = usual, counters, np.zeros(cells.WINDOW, cells.LOUD), np.zeros(1, cells.SHIFT)
    count = cells.judge_cells((y[None], moments, np.zeros(1000, np.int64), 32, len(y)), 0, True, state, 999, runs)
    verdicts, learnt = naive.guard(y.reshape(-1, 32), *start)
    assert set(verdicts) == {cells.KEEP, cells.SPIKE, cells.KNOCK, cells.STEP}
    assert [verdict for first, stop, verdict, _ in runs[:count] for _ in range(first, stop)] == verdicts
    np.testing.assert_allclose(usual[["spread", "jitter", "drift", "level"]].item(), learnt)


def test_staging_stops_before_its_gaps_overflow_and_loses_none():
    staging, rows, stamps = Staging(1, 100.0, 32, 48, 0.0), np.ones((30_000, 1)), np.arange(30_000) // 3 * 0.03
    stamps, done, lost = stamps + np.arange(30_000) * 0.01, [0], 0  # three rows, and then three are lost
    while done[-1] < len(rows):
        taken, gaps = staging.admit(rows[done[-1] :], stamps[done[-1] :], np.empty(0, bool))
        done.append(done[-1] + taken)
        lost += sum(count for cause, _, _, count in gaps if cause == LOST)
    assert len(done) > 2 and (staging.size, lost) == (30_000, 29_997)


def test_despiking_matches_its_twin():
    y = np.round(np.random.default_rng(2).standard_t(2, 32 * 400), 1)
    values, expected = y[None].copy(), naive.despike(y, 32)
    despike(values, 0, len(y), 32, 0, np.zeros(1, SPIKE_SCALE))
    np.testing.assert_allclose(values[0], expected)
    assert 0.01 < np.mean(expected != y) < 0.1


def test_texture_matches_plain_counts():
    y, found = np.round(np.random.default_rng(3).normal(size=32 * 200)) / 4, np.zeros(1, texture.TEXTURE)
    texture.inspect_texture((y[None], 0, len(y), 32), 0, 0, np.array([1]), found)
    squares = 32 * y.reshape(-1, 32).var(axis=1, ddof=1).sum()
    np.testing.assert_allclose(found.item()[:5], [len(y), np.sum(np.diff(y) == 0), np.sum(y == 0), squares, 0.25])
    assert (found["echoes"][0], found["nearest"][0]) == (np.sum(np.diff(y, prepend=0) == 0), 0.25)
    assert texture.erratic_channels(found) == 0


@pytest.mark.parametrize("absent", [0, 0b00100])
def test_an_echo_is_a_step_that_is_nil_on_a_whole_sensor(absent):
    values, found = np.random.default_rng(3).integers(0, 2, (5, 32 * 50)) * 1.0, np.zeros(5, texture.TEXTURE)
    sensors = texture.sensor_bits(("gx", "gy", "gz", "ax", "ay"))
    texture.inspect_texture((values, 0, values.shape[1], 32), absent, 0, sensors, found)
    nil = np.diff(values, prepend=0) == 0
    assert (
        found["echoes"].tolist() == [0 if absent else nil[:3].all(axis=0).sum()] * 3 + [nil[3:].all(axis=0).sum()] * 2
    )


def test_t_f_matches_its_formula_and_is_no_larger_than_chi_squared():
    rng, statistics = np.random.default_rng(4), []
    for _ in range(200):
        past, batch = sums_of(rng.normal(size=3 * 8192)), sums_of(rng.normal(size=8192))
        differing, _, statistic = compare_batch(past, batch, WHITE, (0, True), quadrature())
        assert not differing
        statistics.append(statistic)
    old, new = (Curve.from_sums(sums[0]).variance[:10] for sums in (past, batch))
    covariance = model_covariance(KINDS, WHITE[0], SHAPES, batch[0, :10], quadrature())
    shares = np.minimum(old[0] / 2 ** np.arange(10) / old, 1)
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 2 ** np.arange(2, 12) / 3 / batch[0, :10]))
    weight, pooled = np.linalg.inv(covariance + np.diag((1 - shares) ** 2 / 4)), (3 * old + new) / 4
    expected = sum(n * deviance(v / pooled) @ weight @ deviance(v / pooled) for n, v in ((3, old), (1, new)))
    assert statistic == pytest.approx(expected)
    assert 8.5 < np.mean(statistics) < 11  # ten degrees of freedom, a little less for the allowance for wander


def test_tracking_is_one_weighted_least_squares_step():
    sums, amplitudes = sums_of(sensor(np.random.default_rng(5), 81.92, 0.1, 0.1)), WHITE.copy()
    track_batch(sums, sums, amplitudes, quadrature())
    covariance = model_covariance(KINDS, WHITE[0], SHAPES, sums[0, :11], quadrature()) + 0.01 * np.eye(11)
    variances = term_variances(KINDS, SHAPES, 11)
    weights = np.linalg.inv(np.linalg.cholesky(covariance)) / variances[0]
    expected = nnls(weights @ variances.T, weights @ Curve.from_sums(sums[0]).variance[:11])[0]
    np.testing.assert_allclose(amplitudes[0], expected, atol=1e-10)


@pytest.mark.parametrize(("batches", "width"), [(32, 1), (33, 2), (100, 4)])
def test_the_trace_keeps_the_movement_of_the_mean_in_equal_spans(batches, width):
    means, stretch, batch = np.random.default_rng(6).normal(size=batches), Stretch(1, 0.0), np.zeros((1, WIDTH))
    for mean in means:
        batch[0, [MEAN_COUNT, MEAN_SUM]] = 1, mean
        stretch.absorb(batch, np.zeros((1, 1, FINE_LEVELS)), 1, 0.0)
    np.testing.assert_allclose(stretch.movements()[0], np.diff(means[width - 1 :: width], prepend=means[0]), atol=1e-12)
