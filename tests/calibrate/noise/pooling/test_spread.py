"""Coverage of the pooled intervals, on estimates drawn from their known law."""

import numpy as np
import pytest
from scipy.special import chdtri, stdtrit

from calibrate._noise.pooling.spread import pooled_bias, pooled_noise
from calibrate._noise.result import Estimate

TRIALS = 400


def estimate(variance, dof, floor):
    """A term seen on top of other noise of variance `floor`, which is known."""
    ends = (variance * factor - floor for factor in (1.0, *(dof / chdtri(dof, [0.025, 0.975]))))
    value, low, high = (max(end, 0.0) ** 0.5 for end in ends)
    return Estimate(value, low, high, low > 0)


@pytest.mark.parametrize(
    ("dofs", "spread", "floor"),
    [
        ([1e5] * 2, 0.05, 0.0),  # N, which each run knows far better than the runs agree
        ([1e5, 1e6, 1e5, 3e4], 0.05, 0.0),
        ([30] * 3, 0.0, 0.0),  # K, alike in every run
        ([30] * 5, 0.3, 0.0),
        ([100] * 12, 0.6, 0.0),  # units that differ twofold
        ([12] * 6, 0.2, 2.0),  # K, which most runs do not resolve
    ],
)
def test_the_interval_covers_the_mean_square_and_the_range_one_more_run(dofs, spread, floor):
    rng, dofs, covered = np.random.default_rng(0), np.array([*dofs, np.median(dofs)]), []
    for _ in range(TRIALS):
        truths = np.exp(rng.normal(-(spread**2), spread, len(dofs)))  # their mean square is 1
        seen = (truths**2 + floor) * rng.chisquare(dofs) / dofs
        *runs, later = (estimate(*pair, floor) for pair in zip(seen, dofs, strict=True))
        joint = estimate(np.average(seen[:-1], weights=dofs[:-1]), dofs[:-1].sum(), floor)
        found = pooled_noise(joint, runs, dofs[:-1])
        ranged = [found.next_low <= value <= found.next_high for value in (later.value, truths[-1])]
        covered.append([found.low <= 1 <= found.high, *ranged])
    typical, next_estimate, next_truth = np.mean(covered, axis=0)
    assert min(next_estimate, next_truth) >= 0.92  # 2.7 standard errors below 95%
    # A known shortfall, stated in the manual: a dozen such units seldom include the rare ones that lift the mean.
    assert typical >= (0.82 if spread > 0.5 else 0.90)
    assert next_estimate <= 0.98 or spread < 0.1


def test_equal_runs_that_differ_get_students_prediction_interval():
    values = np.array([0.010, 0.013, 0.008, 0.011])
    found = pooled_bias([Estimate(value, value - 1e-3, value + 1e-3, True) for value in values])
    half = stdtrit(3, 0.975) * values.std(ddof=1)
    assert (found.value, found.high - found.value) == pytest.approx((values.mean(), half / 2))
    assert found.next_high - found.value == pytest.approx(half * 1.25**0.5)
    assert found.spread == pytest.approx(values.std(ddof=1))


def test_runs_that_agree_by_luck_claim_no_more_than_their_own_errors_allow():
    found = pooled_bias([Estimate(1.0, 0.9, 1.1, True)] * 4)
    assert (found.spread, found.high, found.next_high) == pytest.approx((0.0, 1.05, 1 + 0.1 * 1.25**0.5))


def test_what_fewer_than_two_runs_know_is_unknown():
    known = Estimate(1.0, 0.9, 1.1, True)
    assert pooled_bias([known, Estimate()]).value is None
    assert pooled_noise(known, [known, Estimate()], [1, 1]).next_high is None
