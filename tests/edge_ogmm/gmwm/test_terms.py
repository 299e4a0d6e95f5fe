import mpmath
import numpy as np
import pytest

from edge_ogmm.gmwm import _terms as terms
from edge_ogmm.gmwm._covariance import model_covariance, quadrature
from edge_ogmm.gmwm._terms import DR, FL, GM, QN, RW, SIN, WN
from tests.edge_ogmm.gmwm import naive

SHAPE = np.log(0.05)
AUTOCOVARIANCES = {
    WN: lambda lag: 1.0 * (lag == 0),
    QN: lambda lag: 2.0 * (lag == 0) - 1.0 * (lag == 1),
    RW: lambda lag: -lag / 2,
    DR: lambda lag: -(lag**2) / 2,
    GM: lambda lag: np.exp(-0.05 * lag),
    SIN: lambda lag: np.cos(0.05 * lag) / 2,
}


@pytest.mark.parametrize("kind", AUTOCOVARIANCES)
def test_wavelet_variances_follow_from_the_autocovariance(kind):
    expected = [naive.variance_from_autocovariance(AUTOCOVARIANCES[kind], level) for level in range(1, 10)]
    np.testing.assert_allclose(terms.term_variances(np.array([kind]), np.array([SHAPE]), 9)[0], expected, rtol=1e-9)


@pytest.mark.parametrize("kind", [WN, QN, FL, RW, GM])
def test_the_spectrum_integrates_to_the_wavelet_variance(kind):
    f, tau, kinds, shapes = (np.arange(200_000) + 0.5) / 400_000, 64, np.array([kind]), np.array([SHAPE])
    gain = np.sin(np.pi * f * tau / 2) ** 4 / (tau / 2 * np.sin(np.pi * f)) ** 2
    power = terms.spectrum(kinds, np.ones(1), shapes, f, 4 * np.sin(np.pi * f) ** 2)
    # Flicker's constant is the limit for long windows, and 0.2% off at this one.
    assert np.mean(gain * power) == pytest.approx(terms.term_variances(kinds, shapes, 6)[0, 5], rel=3e-3)


@pytest.mark.parametrize("decay", [5.0, 0.3, 0.11, 0.09, 1e-3, 1e-5, 1e-9])
def test_gauss_markov_keeps_its_digits_as_rho_nears_one(decay):
    with mpmath.workdps(80):
        rho = mpmath.exp(-mpmath.mpf(decay))
        expected = [
            float((m - 3 * rho - m * rho**2 + 4 * rho ** (1 + m) - rho ** (1 + 2 * m)) / (2 * m**2 * (1 - rho) ** 2))
            for m in (2**level for level in range(26))
        ]
    np.testing.assert_allclose(terms.gauss_markov_variance(decay, 26), expected, rtol=1e-12)


@pytest.mark.parametrize("kind", [WN, RW, GM])
def test_the_covariance_matches_the_sum_over_lags(kind):
    instants = np.full(8, 1e9)
    found = model_covariance(np.array([kind]), np.ones(1), np.array([SHAPE]), instants, quadrature()) * 1e9
    expected = naive.covariance_from_autocovariance(AUTOCOVARIANCES[kind], 8)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(found / scale, expected / scale, atol=0.02)  # interpolation errs by about 1%
    assert np.linalg.eigvalsh(found).min() > 0


def test_models_are_read_in_any_order_and_named_in_one():
    model = terms.parse_model(" 2 * gm+WN")
    assert (model, terms.model_name(model), terms.parameter_count(model)) == ((WN, GM, GM), "WN+2*GM", 5)


@pytest.mark.parametrize("text", ["", "WN+", "AR1", "0*GM", "WN+WN", "999*GM", "WN-RW"])
def test_a_bad_model_is_refused(text):
    with pytest.raises(ValueError, match="model"):
        terms.parse_model(text)
