import numpy as np
import pytest

from edge_ogmm._numerics.step import advance, explicit_step, pool, quadratic


@pytest.fixture(params=[(1, 1), (3, 3), (20, 5)])
def problem(request):
    (q, p), rng = request.param, np.random.default_rng(0)
    return rng.normal(size=q), rng.normal(size=(q, p)), rng.normal(size=(q, q))


def test_explicit_step_is_the_formula(problem):
    u, v, root = problem
    w = root.T @ root
    step, rank = explicit_step(u, v, root)
    assert rank == v.shape[1]
    np.testing.assert_allclose(step, -np.linalg.inv(v.T @ w @ v) @ v.T @ w @ u, rtol=1e-8)


def test_explicit_step_reports_a_lost_rank():
    assert explicit_step(np.ones(3), np.ones((3, 2)), np.eye(3))[1] == 1


def test_advance_and_quadratic_are_the_formulas(problem):
    u, v, root = problem
    np.testing.assert_allclose(advance(u, v, v[0]), u + v @ v[0])
    assert quadratic(7.0, u, root) == pytest.approx(7 * u @ root.T @ root @ u)


@pytest.mark.parametrize("shape", [(4,), (4, 2)])
def test_pool_is_the_mean_of_all(shape):
    rows = np.random.default_rng(1).normal(size=(10, *shape))
    np.testing.assert_allclose(pool(rows[:7].mean(0), rows[7:].mean(0), 0.3), rows.mean(0))
