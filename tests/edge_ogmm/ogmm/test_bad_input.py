"""Every refusal names its cause and leaves the estimator as it was."""

import numpy as np
import pytest

from benchmarks.paper.models import arma_iv
from edge_ogmm import OGMM
from edge_ogmm.moments import Custom, InstrumentalVariables, LeastSquares, Quantile, Score, Wavelet

Y, X, Z = arma_iv(np.random.default_rng(0), 300)
IV = InstrumentalVariables()


def spoiled(array, value):
    array = array.copy()
    array[7] = value
    return array


def refused(estimator, call, batch, message):
    before = estimator.checkpoint()
    with pytest.raises(ValueError, match=message):
        getattr(estimator, call)(batch)
    assert estimator.checkpoint() == before


@pytest.mark.parametrize("call", ["update", "screen", "monitor"])
@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ((Y, X), r"\(y, X, Z\)"),
        (X, r"\(y, X, Z\)"),
        ((X, Y, Z), "y must have shape"),
        ((Y[1:], X, Z), "one row for each y"),
        ((Y, X.T, Z), "one row for each y"),
        ((Y, X[:, :1], Z), "1 parameters and the first had 2"),
        ((Y, X, Z[:, :3]), "3 moments and the first gave 4"),
        ((spoiled(Y, np.nan), X, Z), r"y has nan at \[7\]"),
        ((Y, X, spoiled(Z, np.inf)), r"Z has inf at \[7, 0\]"),
        ((Y.astype(str), X, Z), "real numbers"),
        ((np.ma.masked_greater(Y, 3), X, Z), "masked"),
        ((Y * 1e90, X, Z * 1e90), "not finite"),
    ],
)
def test_later_batches(call, batch, message):
    estimator = OGMM(IV)
    estimator.update((Y, X, Z))
    refused(estimator, call, batch, message)


def test_a_refusal_after_the_variance_was_updated_is_undone_too():
    estimator = OGMM(IV)
    estimator.update((Y, X, Z))
    refused(estimator, "update", (spoiled(Y, 1e30), X * 0, spoiled(Z * 0, 1e20)), "variance of the moments is singular")


@pytest.mark.parametrize(
    ("estimator", "batch", "message"),
    [
        (OGMM(IV), (Y[:4], X[:4], Z[:4]), "too small.*needs more than 4"),
        (OGMM(IV), (Y[:0], X[:0], Z[:0]), "too small"),
        (OGMM(Quantile()), (Y[:2], X[:2]), "too small"),
        (OGMM(Wavelet()), Y, "too small"),
        (OGMM(Wavelet(5)), np.ones(500), "does not vary"),
        (OGMM(Wavelet(5)), X, r"shape \(n,\)"),
        (OGMM(IV), (Y, X, Z[:, :1]), "1 moments cannot identify 2"),
        (OGMM(IV), (Y, X[:, [0, 0]], Z), "Jacobian is singular"),
        (OGMM(IV), (Y, X, Z[:, [0, 1, 1]]), "columns of Z"),
        (OGMM(IV, initial=[0, 0]), (Y, X[:, [0, 0]], Z), "Jacobian is singular"),
        (OGMM(LeastSquares()), (Y, X * [1, 0]), "Jacobian is singular"),
        (OGMM(Quantile()), (Y, X[:, [1, 1]]), "Jacobian is singular"),
        (OGMM(IV, initial=[1, 2, 3]), (Y, X, Z), "initial must hold 2"),
        (OGMM(IV, initial=[1, -1], lower=0), (Y, X, Z), "within the bounds"),
        (OGMM(IV, lower=[0, 0, 0]), (Y, X, Z), "hold 2 values"),
        (OGMM(Wavelet(5), lower=2), Y, "own range"),
        (OGMM(Custom(lambda t, y: (y - t).mean(), 0)), Y, "one row for each observation"),
        (OGMM(Custom(lambda t, y: None, 0)), Y, "real numbers"),
        (OGMM(Custom(lambda t, y: y - np.log(t), -1)), Y, "moment function is not finite"),
        (OGMM(Custom(lambda t, y: y - t, 0, lambda t, y: np.ones((2, 2)))), Y, "Jacobian must have shape"),
        (OGMM(Custom(lambda t, y: y - t, 5, lambda t, y: 1)), Y, "without solving"),
        (OGMM(Custom(lambda t, x: x - t.sum(), [0, 0])), X, "Jacobian is singular"),
        (OGMM(Custom(lambda t, b: b[0] - t, 0)), (Y, Y[1:]), "same number of rows"),
        (OGMM(Score(lambda t, x: x - t, 0)), X, r"\(300, 1\)"),
    ],
)
def test_first_batches(estimator, batch, message):
    refused(estimator, "update", batch, message)
    assert estimator.count == 0


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: OGMM(LeastSquares), r"LeastSquares\(\)"),
        (lambda: OGMM(IV, "hac"), "'lrv', 'welford', 'fixed'"),
        (lambda: OGMM(IV, order=0), "order"),
        (lambda: OGMM(Quantile(), initial="2sls"), "for Quantile"),
        (lambda: OGMM(IV, lower=1, upper=0), "lower < upper"),
        (lambda: OGMM(IV, lower=[None, 0]), "inf for none"),
        (lambda: OGMM(IV).result(), "first batch"),
        (lambda: OGMM(IV).screen((Y, X, Z)), "first batch"),
        (lambda: Quantile(50), "tau"),
        (lambda: Quantile(scale=0), "scale"),
        (lambda: Wavelet(levels=4), "levels must be a whole number from 5"),
        (lambda: Custom([0], len), "functions"),
        (lambda: Custom(len, [[0]]), "start"),
    ],
)
def test_settings(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
