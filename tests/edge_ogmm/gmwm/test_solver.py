import numpy as np
import pytest
from scipy.optimize import least_squares, nnls

from edge_ogmm.gmwm import _solver as solver
from edge_ogmm.gmwm._covariance import model_covariance, quadrature
from edge_ogmm.gmwm._intervals import Z, amplitude_interval, shape_interval
from edge_ogmm.gmwm._problem import Problem
from edge_ogmm.gmwm._terms import GM, RW, WN, term_variances
from tests.edge_ogmm.gmwm import naive

KINDS, AMPLITUDES, SHAPES, LEVELS = np.array([WN, RW, GM]), np.array([1.0, 1e-7, 0.02]), np.array([0, 0, -5.0]), 17


@pytest.fixture(scope="module")
def case():
    covariance = model_covariance(KINDS, AMPLITUDES, SHAPES, np.full(LEVELS, 1e6), quadrature())
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(LEVELS), covariance, method="cholesky")
    observed = AMPLITUDES @ term_variances(KINDS, SHAPES, LEVELS) * np.exp(errors)
    return observed, np.linalg.inv(np.linalg.cholesky(covariance)), Problem(observed, covariance, 0, 0.0, 1e5)


def scipy_optimum(observed, root, pinned=None):
    """The objective and the parameters: the logarithms of three amplitudes, then the GM's shape."""
    start = np.r_[np.log(AMPLITUDES), SHAPES[2]]

    def residual(x):
        x = np.array([(pinned or {}).get(index, value) for index, value in enumerate(x)])
        return root @ naive.deviance(observed / (np.exp(x[:3]) @ term_variances(KINDS, np.r_[0, 0, x[3]], LEVELS)))

    found = least_squares(residual, start, xtol=1e-14, ftol=1e-14)
    return 2 * found.cost, found.x


@pytest.mark.parametrize("seed", range(20))
def test_nonnegative_least_squares_matches_scipy_from_any_start(seed):
    rng = np.random.default_rng(seed)
    scales = 10.0 ** rng.integers(-8, 8, 6)
    columns, target = rng.normal(size=(6, 12)), rng.normal(size=12)
    expected, distance = nnls(columns.T, target)
    x, value = solver.nonnegative_least_squares(columns * scales[:, None], target, rng.integers(0, 2, 6) / scales)
    np.testing.assert_allclose(x * scales, expected, atol=1e-9)
    assert value == pytest.approx(distance**2)


def test_deviance_matches_its_formula():
    ratios = np.array([0.01, 0.9, 1 - 5e-5, 1, 1 + 5e-5, 1.001, 40])
    np.testing.assert_allclose([solver.deviance(ratio) for ratio in ratios], naive.deviance(ratios), rtol=1e-6)


def test_the_fit_from_no_starting_values_finds_scipys_optimum(case):
    observed, root, problem = case
    objective, x = scipy_optimum(observed, root)
    found = problem.fit((WN, RW, GM))
    assert found.objective == pytest.approx(objective, abs=1e-3)
    np.testing.assert_allclose(np.r_[np.log(found.amplitudes), found.shapes[2]], x, atol=5e-3)


def test_intervals_end_where_the_profile_has_risen_by_z_squared(case):
    observed, root, problem = case
    best = problem.fit((WN, RW, GM))
    ends = [(term, np.log(end)) for term in range(3) for end in amplitude_interval(problem, best, [term])]
    for index, end in [*ends, *((3, end) for end in shape_interval(problem, best, 2))]:
        assert scipy_optimum(observed, root, {index: end})[0] - best.objective == pytest.approx(Z**2, abs=0.05)


def test_the_explicit_step_is_weighted_least_squares(case):
    observed, root, _ = case
    variances = term_variances(KINDS, SHAPES, LEVELS)
    weights = root / (AMPLITUDES @ variances)
    expected = nnls(weights @ variances.T * AMPLITUDES, weights @ observed)[0] * AMPLITUDES
    np.testing.assert_allclose(solver.explicit_amplitudes(variances, AMPLITUDES, observed, root), expected, rtol=1e-8)


def test_the_grid_search_picks_the_best_linearised_fit(case):
    observed, root, _ = case
    grid, parameters = np.linspace(-10, 1, 23), np.zeros((solver.PINNED + 1, 3))
    solver.best_shape(KINDS, parameters, observed, root, 2, grid)
    designs = (root @ (term_variances(KINDS, np.r_[0, 0, shape], LEVELS) / observed).T for shape in grid)
    assert parameters[solver.SHAPE, 2] == grid[np.argmin([nnls(design, root.sum(axis=1))[1] for design in designs])]
