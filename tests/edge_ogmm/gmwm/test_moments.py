import numpy as np
import pytest

from edge_ogmm.gmwm import _sums
from edge_ogmm.gmwm._curve import Curve
from edge_ogmm.gmwm._sums import CHUNK, ENERGY, FINE_LEVELS, INSTANTS, WIDTH, WaveletMoments
from tests.edge_ogmm.gmwm import naive
from tests.edge_ogmm.gmwm.feeding import update_moments


def stream(y, cuts=(), robust=False, restart_at=None):
    accumulator, sums = WaveletMoments(1, robust), np.zeros((1, WIDTH))
    chunks = np.zeros((1, len(y) // CHUNK + 1, FINE_LEVELS))
    for start, stop in zip([0, *cuts], [*cuts, len(y)], strict=True):
        if start == restart_at:
            accumulator.restart()
        update_moments(accumulator, y[None], start, stop, 0, sums, chunks, start)
    return sums[0], chunks[0]


@pytest.mark.parametrize("cuts", [(), (1, 2, 77, 1024, 5001), range(1, 9000)], ids=["whole", "blocks", "single"])
def test_sums_match_the_definition_however_the_samples_are_split(cuts):
    y = np.random.default_rng(0).normal(size=9000) + 9.8
    sums, chunks = stream(y, cuts)
    for level in range(1, 16):
        w, stride = naive.thinned(y, level)
        assert sums[INSTANTS + level - 1] == len(w) * stride
        assert sums[ENERGY + level - 1] == pytest.approx(stride * w @ w, rel=1e-9)
    first = naive.coefficients(y, 1)
    assert sums[_sums.FOURTH] == pytest.approx(np.sum(first**4))
    assert sums[_sums.MEAN_SUM] / sums[_sums.MEAN_COUNT] == pytest.approx(y.mean())
    assert chunks[1, 0] == pytest.approx(np.mean(first[CHUNK - 1 : 2 * CHUNK - 1] ** 2))


def test_no_coefficient_spans_a_restart():
    y = np.random.default_rng(1).normal(size=6000) + 1000 * (np.arange(6000) >= 2500)
    np.testing.assert_allclose(stream(y, [2500], restart_at=2500)[0], stream(y[:2500])[0] + stream(y[2500:])[0])


def test_levels_grow_past_24():
    accumulator, sums = WaveletMoments(1), np.zeros((1, WIDTH))
    block, chunks = np.empty((1, 2**20)), np.zeros((1, 2**10, FINE_LEVELS))
    for index in range(2**5 + 1):
        block[0] = np.arange(2**20) + index * 2**20
        update_moments(accumulator, block, 0, 2**20, 0, sums, chunks, 0)
    assert sums[0, ENERGY + 24] / sums[0, INSTANTS + 24] == pytest.approx((2**25 / 4) ** 2)  # a ramp of slope 1


def test_robust_sums_match_their_twin():
    y = np.random.default_rng(2).standard_t(3, size=5000)
    sums, _ = stream(y, (3, 1500), robust=True)
    for level in range(1, 9):
        w, stride = naive.thinned(y, level)
        assert sums[ENERGY + level - 1] == pytest.approx(stride * naive.pseudo_values(w**2, min(2**level, 32)).sum())


def test_the_m_estimate_is_consistent_for_gaussian_noise_and_resists_outliers():
    rng = np.random.default_rng(3)
    y = rng.normal(size=400_000)
    clean = Curve.from_sums(stream(y, robust=True)[0])
    np.testing.assert_allclose((clean.variance * clean.scales)[:4], 1, rtol=0.025)  # four standard errors at level 4
    y[rng.random(len(y)) < 0.01] = 30
    assert 2 * Curve.from_sums(stream(y)[0]).variance[0] > 9
    assert 2 * Curve.from_sums(stream(y, robust=True)[0]).variance[0] < 1.1


def test_kurtosis_is_measured_only_when_it_is_real():
    rng = np.random.default_rng(4)
    assert Curve.from_sums(stream(rng.normal(size=200_000))[0]).kurtosis == 0
    assert Curve.from_sums(stream(rng.laplace(size=200_000))[0]).kurtosis == pytest.approx(3, rel=0.15)


def test_samples_that_overrun_the_chunks_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        update_moments(
            WaveletMoments(1), np.zeros((1, 2000)), 0, 2000, 0, np.zeros((1, WIDTH)), np.zeros((1, 1, FINE_LEVELS)), 0
        )
