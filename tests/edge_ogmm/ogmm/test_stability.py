import collections

import numpy as np
import pytest

from benchmarks.paper.models import hall_iv
from edge_ogmm import OGMM
from edge_ogmm.moments import InstrumentalVariables, LeastSquares
from tests.edge_ogmm.streams import regression


def fitted(batch, moment=None, weighting="lrv"):
    estimator = OGMM(moment or InstrumentalVariables(), weighting)
    estimator.update(batch)
    return estimator


def test_the_statistics_are_the_papers_formulas():
    rng = np.random.default_rng(0)
    past, batch = hall_iv(rng, 800), hall_iv(rng, 300, shift=0.1)
    estimator = fitted(past, weighting="welford")
    screening, j_past, (y, x, z) = estimator.screen(batch), estimator.result().j_test.value, past
    weights = np.linalg.inv(np.cov(z.T * (y - x @ estimator.params), bias=True))
    estimator.update(batch)
    sums = [(z.T @ (y - x @ estimator.params), len(y)) for y, x, z in (past, batch)]
    assert screening.full.value == pytest.approx(sum(g @ weights @ g / n for g, n in sums))
    assert screening.unrestricted.value == pytest.approx(j_past + fitted(batch, None, "welford").result().j_test.value)
    assert (screening.full.dof, screening.unrestricted.dof) == (3, 2)


def test_verdicts_tell_a_parameter_change_from_a_broken_model():
    rng, faults = (
        np.random.default_rng(1),
        {"normal": {}, "parameter change": {"shift": 0.2}, "misspecified": {"leak": 0.5}},
    )
    right = collections.Counter()
    for _ in range(200):
        estimator = fitted(hall_iv(rng, 2000))
        right.update(
            name for name, fault in faults.items() if estimator.screen(hall_iv(rng, 500, **fault)).verdict == name
        )
    assert min(right[name] for name in faults) >= 0.87 * 200  # two 5% tests pass about 93%; three errors below that


def test_screening_absorbs_nothing_and_monitoring_only_normal_batches():
    rng = np.random.default_rng(2)
    first, normal, moved = hall_iv(rng, 2000), hall_iv(rng, 500), hall_iv(rng, 500, shift=0.5)
    estimator = fitted(first)
    before = estimator.checkpoint()
    estimator.screen(normal)
    assert estimator.checkpoint() == before
    assert str(estimator.monitor(moved, alpha=0.001)).startswith("parameter change") and estimator.count == 2000
    assert estimator.monitor(normal, alpha=0.001).verdict == "normal" and estimator.count == 2500


def test_the_initial_strategy_keeps_the_first_batch_as_its_reference():
    rng = np.random.default_rng(3)
    estimator, probe = fitted(hall_iv(rng, 1000)), hall_iv(rng, 1000, shift=0.3)
    against_first = estimator.screen(probe)
    estimator.update(hall_iv(rng, 50_000, shift=0.3))
    assert estimator.screen(probe, "initial") == against_first
    assert against_first.full.p_value < 1e-6 and estimator.screen(probe, "cumulative").full.p_value > 0.01


def test_without_overidentification_the_cause_is_not_guessed():
    estimator, (y, x) = fitted(regression(4, 1000), LeastSquares()), regression(5, 500)
    screening = estimator.screen((y + 1, x))
    assert screening.verdict == "abnormal" and "exactly identified" in screening.unrestricted.reason


def test_small_batches_say_which_test_is_missing():
    rng = np.random.default_rng(6)
    estimator = fitted(hall_iv(rng, 1000))
    one, none = estimator.screen(hall_iv(rng, 1)), estimator.screen(hall_iv(rng, 0))
    assert one.full.value > 0 and "too small" in one.unrestricted.reason
    assert none.verdict == "untested" and "too short" in none.full.reason
