import math

import mpmath
import numpy as np
import pytest
from scipy import special

from edge_ogmm.distributions import chi2_quantile, chi2_tail, normal_quantile, student_quantile

DOFS = [0.05, 0.3, 1, 2, 2.5, 7, 30, 333.3, 3999, 4001, 99999, 1e5, 3.7e6, 1e10]
TAILS = [1e-100, 1e-12, 1e-4, 0.025, 0.3, 0.4999, 0.5, 0.7, 0.975, 0.9999]


@pytest.mark.parametrize("dof", DOFS)
def test_chi2_agrees_with_scipy(dof):
    for tail in TAILS:
        x = special.chdtri(dof, tail)
        assert chi2_quantile(dof, tail) == pytest.approx(x, rel=1e-9, abs=0)
        assert chi2_tail(dof, x) == pytest.approx(special.chdtrc(dof, x), rel=1e-8, abs=0)


def test_chi2_tail_at_random_places():
    rng = np.random.default_rng(0)
    for dof in 10 ** rng.uniform(-1, 5, 3000):
        x = dof * math.exp(rng.normal(0, 3) / math.sqrt(dof + 1))
        assert chi2_tail(dof, x) == pytest.approx(special.chdtrc(dof, x), rel=1e-8, abs=1e-300)


def test_the_far_lower_tail_agrees_with_mpmath():
    for dof in (1, 30, 5000):
        lower = mpmath.gammainc(dof / 2, 0, chi2_quantile(dof, 1 - 2**-40) / 2, regularized=True)
        assert float(lower) == pytest.approx(2**-40, rel=1e-8, abs=0)


@pytest.mark.parametrize("dof", DOFS[1:])
def test_student_agrees_with_scipy(dof):
    for probability in TAILS[1:]:
        wanted = special.stdtrit(dof, probability)
        assert student_quantile(dof, probability) == pytest.approx(wanted, rel=1e-8, abs=1e-12)


def test_normal_agrees_with_scipy():
    for probability in [1e-300, *TAILS, 1 - 1e-12]:
        assert normal_quantile(probability) == pytest.approx(special.ndtri(probability), rel=1e-11, abs=0)


def test_the_ends_of_the_domain():
    assert [chi2_tail(3, x) for x in (0, 1e-300, 1e300, math.inf)] == [1, 1, 0, 0]
    assert [chi2_tail(1e10, x) for x in (1e-300, 1.2e10, 1e300)] == [1, 0, 0]
    assert [chi2_quantile(3, tail) for tail in (0, 1)] == [math.inf, 0]
    assert [student_quantile(3, p) for p in (0, 0.5, 1)] == [-math.inf, 0, math.inf]
    assert student_quantile(0.01, 1e-300) == -math.inf
    assert student_quantile(math.inf, 0.9) == normal_quantile(0.9)
    outside = [chi2_tail(0, 1), chi2_tail(1, math.nan), chi2_quantile(-1, 0.5), chi2_quantile(1, 2)]
    assert np.isnan([*outside, normal_quantile(-1), student_quantile(0, 0.9), student_quantile(1, math.nan)]).all()
