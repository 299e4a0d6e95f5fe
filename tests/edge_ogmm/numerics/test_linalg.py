import numpy as np
import pytest

from edge_ogmm._numerics.linalg import apply, dot, least_squares, whitener


@pytest.mark.parametrize("size", [1, 3, 24])
def test_whitener_inverts_the_cholesky_factor(size):
    covariance = np.atleast_2d(np.cov(np.random.default_rng(size).normal(size=(size, 3 * size))))
    np.testing.assert_allclose(whitener(covariance), np.linalg.inv(np.linalg.cholesky(covariance)), atol=1e-12)


@pytest.mark.parametrize("matrix", [[[1, 2], [2, 1]], [[1, 1], [1, 1]], [[0, 0], [0, 1]], [[-1]]])
def test_whitener_is_not_finite_unless_positive_definite(matrix):
    assert not np.isfinite(whitener(np.array(matrix, float))).all()


def test_products_match_numpy():
    matrix = np.random.default_rng(0).normal(size=(4, 7))
    assert dot(matrix[0], matrix[1]) == pytest.approx(matrix[0] @ matrix[1])
    np.testing.assert_allclose(apply(matrix, matrix[0]), matrix @ matrix[0])


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-30, 1, 1e30]])
def test_least_squares_matches_lapack_in_any_units(units):
    rng = np.random.default_rng(1)
    columns, target = rng.normal(size=(3, 10)), rng.normal(size=10)
    solution, rank = least_squares(columns * np.array(units)[:, None], target)
    assert rank == 3
    np.testing.assert_allclose(solution * units, np.linalg.lstsq(columns.T, target, rcond=None)[0], rtol=1e-12)


def test_dependent_and_empty_columns_get_zero():
    a, b, target = np.random.default_rng(2).normal(size=(3, 10))
    solution, rank = least_squares(np.array([a, 0 * a, b, a - 3 * b]), target)
    first, second = np.linalg.lstsq(np.column_stack([a, b]), target, rcond=None)[0]
    assert rank == 2
    np.testing.assert_allclose(solution, [first, 0, second, 0])
