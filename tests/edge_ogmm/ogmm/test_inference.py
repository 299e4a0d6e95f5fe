import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from benchmarks.paper.models import arma_iv, hall_iv
from edge_ogmm import OGMM
from edge_ogmm.moments import InstrumentalVariables, LeastSquares
from tests.edge_ogmm.streams import regression, streamed


def test_intervals_region_and_j_test_have_their_levels_on_dependent_data():
    rng, truth = np.random.default_rng(0), [1.4, -0.6]
    results = [streamed(OGMM(InstrumentalVariables()), arma_iv(rng, 10_000), 2000).result() for _ in range(400)]
    low, high = np.transpose([result.conf_int(0.9) for result in results], (2, 0, 1))
    # Three standard errors of a share of 400 are 0.045 at 90% and 0.033 at 5%.
    np.testing.assert_allclose(np.mean((low <= truth) & (truth <= high), axis=0), 0.9, atol=0.045)
    assert np.mean([truth in result.conf_region(0.9) for result in results]) == pytest.approx(0.9, abs=0.045)
    assert np.mean([result.j_test.p_value < 0.05 for result in results]) == pytest.approx(0.05, abs=0.033)


def test_j_test_rejects_an_invalid_instrument():
    columns = hall_iv(np.random.default_rng(1), 4000, leak=0.3)
    test = streamed(OGMM(InstrumentalVariables()), columns, 500).result().j_test
    assert test.dof == 1 and test.p_value < 1e-6
    assert test.p_value == pytest.approx(chi2.sf(test.value, 1))


def test_the_region_is_the_ellipsoid_even_in_extreme_units():
    y, x = regression(2, 1000)
    result = streamed(OGMM(LeastSquares()), (y, x * [1e-9, 1, 1e9]), 250).result()
    region = result.conf_region()
    assert region.critical_value == pytest.approx(chi2.ppf(0.95, 3))
    for axis in np.linalg.cholesky(result.cov).T * np.sqrt(region.critical_value):
        assert result.params + 0.999 * axis in region and result.params - 1.001 * axis not in region
    with pytest.raises(ValueError, match="shape"):
        region.__contains__([1, 2])


def test_an_exactly_identified_model_says_why_it_has_no_j_test():
    result = streamed(OGMM(LeastSquares()), regression(3, 200), 100).result()
    assert result.j_test.value is None and result.j_test.p_value is None
    assert "not available, because the model is exactly identified" in result.summary()


def test_the_summary_names_a_data_frames_columns_and_their_order_is_kept():
    y, x = regression(4, 200)
    frame, estimator = pd.DataFrame(x, columns=["const", "age", "income"]), OGMM(LeastSquares())
    estimator.update((pd.Series(y), frame))
    result = estimator.result()
    name, *figures = result.summary(0.9).splitlines()[3].split()
    assert name == "age"
    np.testing.assert_allclose(
        np.double(figures), [result.params[1], result.std_errors[1], *result.conf_int(0.9)[1]], 1e-5
    )
    with pytest.raises(ValueError, match="as in the first"):
        estimator.update((y, frame[["const", "income", "age"]]))
    with pytest.raises(ValueError, match="between 0 and 1"):
        result.conf_int(95)


def test_a_result_and_the_estimator_share_nothing():
    estimator = streamed(OGMM(LeastSquares()), regression(5, 200), 100)
    before = estimator.checkpoint()
    estimator.result().params[:] = estimator.params[:] = 0
    assert estimator.checkpoint() == before
