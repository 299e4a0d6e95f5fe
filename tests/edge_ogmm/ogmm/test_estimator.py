"""The update, against the paper's algorithm and against other implementations."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.paper.models import arma_iv, batches, heteroskedastic_iv
from edge_ogmm import OGMM
from edge_ogmm.moments import Custom, InstrumentalVariables, LeastSquares
from tests.edge_ogmm.streams import count_gradients, count_moments, counts, regression, streamed

COUNTS = Custom(count_moments, [0, 0], count_gradients)


def algorithm_one(stream, theta):
    """As printed, not telescoped, with the sample covariance as Σ. Yields θ_b, U_b + V_b θ_b and Σ_b."""

    def linearised(theta, batch):
        gradient = count_gradients(theta, batch).sum(0)
        return count_moments(theta, batch).sum(0) - gradient @ theta, gradient

    (u, v), values = linearised(theta, stream[0]), count_moments(theta, stream[0])
    for batch in stream[1:]:
        w, (du, dv) = np.linalg.inv(np.cov(values.T, bias=True)), linearised(theta, batch)
        theta = -np.linalg.solve((v + dv).T @ w @ (v + dv), (v + dv).T @ w @ (u + du))
        du, dv = linearised(theta, batch)
        u, v, values = u + du, v + dv, np.vstack([values, count_moments(theta, batch)])
        yield theta, (u + v @ theta) / len(values), np.cov(values.T, bias=True)


def test_proposition_one_the_telescoped_form_is_algorithm_one():
    stream = batches(counts(0, 2000), [200, 201, 202, 500, 2000])
    estimator = OGMM(COUNTS, "welford")
    estimator.update(stream[0])
    for batch, (theta, moment, variance) in zip(stream[1:], algorithm_one(stream, estimator.params), strict=True):
        estimator.update(batch)
        np.testing.assert_allclose(estimator.params, theta, rtol=1e-11)
        j = estimator.count * moment @ np.linalg.solve(variance, moment)
        assert estimator.result().j_test.value == pytest.approx(j, rel=1e-8)


def test_the_implicit_update_solves_the_papers_criterion():
    first, second = batches(counts(1, 20_030), [30, 20_030])  # so uneven that one step falls short
    start = np.array([0.0, 0.2])
    weights = np.linalg.inv(np.cov(count_moments(start, first).T, bias=True))

    def criterion(theta):
        past = count_moments(start, first).sum(0) + count_gradients(start, first).sum(0) @ (theta - start)
        moment = (past + count_moments(theta, second).sum(0)) / 20_030
        return moment @ weights @ moment

    best = minimize(criterion, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-16}).x
    explicit, implicit = (OGMM(COUNTS, "welford", initial=start, implicit=flag) for flag in (False, True))
    for estimator in (explicit, implicit):
        estimator.update(first)
        estimator.update(second)
    assert abs(implicit.params - best).max() < 1e-4 < 1e-2 < abs(explicit.params - best).max()


@pytest.mark.parametrize("weighting", ["lrv", "welford", "fixed"])
def test_least_squares_is_recovered_exactly_in_any_units(weighting):
    y, x = regression(2, 3000)
    units = np.array([1e-8, 1, 1e8])
    estimator = streamed(OGMM(LeastSquares(), weighting), (y, x * units), [4, 5, 6, 6, 100, 3000])
    np.testing.assert_allclose(estimator.params * units, np.linalg.lstsq(x, y, rcond=None)[0], rtol=1e-11)


def test_single_observations_need_no_extra_axis():
    y, x = regression(3, 300)
    estimator = streamed(OGMM(LeastSquares()), (y, x), [100])
    for observation in zip(y[100:], x[100:], strict=True):
        estimator.update(observation)
    assert estimator.count == 300
    np.testing.assert_allclose(estimator.params, np.linalg.lstsq(x, y, rcond=None)[0], rtol=1e-11)


@pytest.mark.parametrize("params", [[0, 0, 0], [1, 2, 3]])
def test_a_perfect_fit_is_no_error(params):
    _, x = regression(4, 300)
    result = streamed(OGMM(LeastSquares()), (x @ params, x), 100).result()
    np.testing.assert_allclose(result.params, params, atol=1e-12)
    assert result.std_errors.max() < 1e-12


def test_the_initial_estimators_match_linearmodels():
    from linearmodels.iv import IV2SLS, IVGMM

    y, x, z = heteroskedastic_iv(np.random.default_rng(5), 3000)
    references = {
        "2sls": IV2SLS(y, None, x, z).fit(cov_type="robust"),
        "gmm": IVGMM(y, None, x, z, weight_type="robust", center=True).fit(cov_type="robust", center=True),
    }
    for initial, reference in references.items():
        result = streamed(OGMM(InstrumentalVariables(), "welford", initial=initial), (y, x, z), 3000).result()
        np.testing.assert_allclose(result.params, reference.params, rtol=1e-9)
        np.testing.assert_allclose(result.cov, reference.cov, rtol=1e-7)
        # linearmodels keeps the first step's Σ in J, and we take Σ at the final estimate.
        assert result.j_test.value == pytest.approx(references["gmm"].j_stat.stat, rel=0.03)


def test_a_dependent_stream_ends_where_linearmodels_does():
    from linearmodels.iv import IVGMM

    y, x, z = arma_iv(np.random.default_rng(6), 40_000)
    reference = IVGMM(y, None, x, z, weight_type="kernel", bandwidth=30).fit(cov_type="kernel", bandwidth=30)
    result = streamed(OGMM(InstrumentalVariables()), (y, x, z), 2000).result()
    assert (abs(result.params - reference.params) < 0.1 * reference.std_errors).all()
    np.testing.assert_allclose(result.std_errors, reference.std_errors, rtol=0.05)  # each Σ is good to about 4%


def test_fixed_weights_are_the_first_batchs():
    y, x, z = arma_iv(np.random.default_rng(7), 3000)
    estimator = streamed(OGMM(InstrumentalVariables(), "fixed"), (y, x, z), 1000)
    w = np.linalg.inv(streamed(OGMM(InstrumentalVariables()), (y, x, z), [1000])._stream.lrv.value)
    np.testing.assert_allclose(estimator.params, np.linalg.solve(x.T @ z @ w @ z.T @ x, x.T @ z @ w @ z.T @ y))


def test_a_bound_is_held_and_the_other_parameters_make_up_for_it():
    y, x = regression(8, 2000)
    bounded = OGMM(LeastSquares(), upper=[np.inf, 0.25, np.inf])
    result = streamed(bounded, (y, x), 500).result()
    assert result.params[1] == 0.25 == result.conf_int()[1, 1]
    assert result.at_bound.tolist() == [False, True, False] and "at a bound" in result.summary()
    rest = np.linalg.lstsq(x[:, [0, 2]], y - 0.25 * x[:, 1], rcond=None)[0]
    np.testing.assert_allclose(result.params[[0, 2]], rest, atol=0.03)  # clipping alone would be 0.37 off


def test_a_bound_that_only_the_first_batch_meets_leaves_no_trace():
    y, x = regression(9, 2000)
    y[:100] -= 8 * x[:100, 1]
    estimator = streamed(OGMM(LeastSquares(), lower=0), (y, x), [100])
    assert estimator.result().at_bound[1]
    estimator.update((y[100:], x[100:]))
    np.testing.assert_allclose(estimator.params, np.linalg.lstsq(x, y, rcond=None)[0], rtol=1e-10)


def test_importing_loads_nothing_heavy_from_scipy():
    code = "import sys, edge_ogmm; edge_ogmm.moments.Quantile; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "edge_ogmm.moments" in loaded
    assert not {"scipy.stats", "scipy.optimize", "scipy.signal"} & set(loaded)
