import csv
import itertools

import numpy as np
import pytest

from edge_ogmm.gmwm._covariance import curve_covariance
from edge_ogmm.gmwm._curve import Curve
from edge_ogmm.gmwm._fit import Request, fit_curve
from edge_ogmm.gmwm._terms import GM, RW, WN, model_name, parse_model, term_variances

SAMPLES = 2_000_000
SCALES = 2.0 ** np.arange(1, 20)


def exact_curve(model, amplitudes, shapes):
    variance = amplitudes @ term_variances(np.array(parse_model(model)), np.array(shapes, float), len(SCALES))
    return Curve(variance, SAMPLES - SCALES, SAMPLES)


@pytest.mark.parametrize(
    ("model", "amplitudes", "shapes"),
    [
        ("WN", [1], [0]),
        ("WN+QN+RW", [1, 0.3, 1e-7], [0, 0, 0]),
        ("WN+FL", [1, 0.01], [0, 0]),
        ("WN+RW+DR", [1, 1e-7, 1e-10], [0, 0, 0]),
        ("WN+2*GM", [1, 0.1, 0.01], [0, -3, -8]),
        ("WN+RW+SIN", [1, 1e-7, 0.2], [0, 0, -3.1]),
    ],
)
def test_selection_recovers_a_model_from_its_exact_curve(model, amplitudes, shapes):
    curve = exact_curve(model, np.array(amplitudes, float), shapes)
    solution = fit_curve(curve, Request(droppable=4))
    assert model_name(tuple(solution.kinds)) == solution.ranking[0][0] == model
    np.testing.assert_allclose(solution.amplitudes[:, 0] * curve.variance[0], amplitudes, rtol=0.01)
    np.testing.assert_allclose(solution.shapes[:, 0], shapes, atol=0.01)
    assert (solution.first, solution.tolerance) == (0, 0)


def test_a_distorted_first_level_narrows_the_band_and_a_distorted_middle_gets_a_tolerance():
    curve = exact_curve("WN+RW", np.array([1, 1e-7]), [0, 0])
    curve.variance[0] *= 0.7
    solution = fit_curve(curve, Request((WN, RW), droppable=4))
    assert (solution.first, round(solution.tolerance, 2)) == (1, 0.02)
    curve.variance[6] *= 1.3
    solution = fit_curve(curve, Request((WN, RW), droppable=4))
    assert solution.j > 100
    assert 0.02 < solution.tolerance < 0.3
    value, low, high = solution.headline[0] * curve.variance[0]
    assert abs(value - 1) < high - low  # without the tolerance the error is many widths


def test_fast_gauss_markov_noise_counts_towards_the_flat_level_and_slow_does_not():
    curve = exact_curve("WN+2*GM", np.array([1, 0.5, 0.01]), [0, -1, -8])
    solution = fit_curve(curve, Request(flat_time=30))
    assert solution.headline[0, 0] * curve.variance[0] == pytest.approx(1 + 0.5 / np.tanh(np.exp(-1) / 2), rel=1e-3)


def test_measured_scatter_widens_the_covariance_only_beyond_its_own_noise():
    curve, model = exact_curve("WN", np.ones(1), [0]), (np.array([WN]), np.ones(1), np.zeros(1))
    gaussian = curve_covariance(curve, *model)

    def with_scatter(scatter):
        return curve_covariance(Curve(curve.variance, curve.instants, SAMPLES, scatter=scatter, stretches=500), *model)

    np.testing.assert_array_equal(with_scatter(1.2 * gaussian[:6, :6]), gaussian)
    np.testing.assert_allclose(with_scatter(gaussian[:6, :6] + 1e-4), gaussian + 1e-4, rtol=1e-6)


def test_every_published_curve_of_five_sensors_is_followed(data):
    with open(data / "reference/wavelet_variances.csv") as file:
        rows = list(csv.DictReader(file))
    assert len({row["sensor"] for row in rows}) == 5
    for name, group in itertools.groupby(rows, lambda row: (row["sensor"], row["channel"])):
        group = list(group)
        rate, samples = float(group[0]["rate_hz"]), float(group[0]["samples"])
        scales = 2.0 ** np.arange(1, len(group) + 1)
        curve = Curve(np.array([float(row["wv"]) for row in group]), samples - scales + 1, samples)
        solution = fit_curve(curve, Request(droppable=int(np.log2(0.2 * rate)), flat_time=rate / 3))
        variances = term_variances(solution.kinds, solution.shapes[:, 0].copy(), len(scales))
        misfit = np.sqrt(solution.amplitudes[:, 0] @ variances * curve.variance[0] / curve.variance) - 1
        assert np.abs(misfit[(scales / 2 / rate >= 0.1) & (scales / 2 / rate <= 10)]).max() < 0.10, name
        assert (solution.amplitudes >= 0).all()
        assert (solution.shapes[solution.kinds == GM] < 2).all()
