from pathlib import Path

import numpy as np
import pytest

from benchmarks.paper.models import arma_iv, batches, sensor
from edge_ogmm import OGMM, codec
from edge_ogmm._ogmm.estimator import _KIND
from edge_ogmm.moments import Custom, InstrumentalVariables, LeastSquares, Quantile, Wavelet
from tests.edge_ogmm.streams import count_moments, counts, regression, streamed

ARMA = batches(arma_iv(np.random.default_rng(0), 1500), 500)
SIGNAL = np.split(sensor(np.random.default_rng(1), 6000, [0.9, 0.1, 1]), 3)
COUNTS = Custom(count_moments, [0, 0])


@pytest.mark.parametrize(
    ("moment", "options", "stream"),
    [
        (InstrumentalVariables(), {}, ARMA),
        (InstrumentalVariables(), {"order": 3, "memory": 2, "initial": "2sls", "upper": [1.3, np.inf]}, ARMA),
        (InstrumentalVariables(), {"weighting": "fixed", "initial": [1.4, -0.6]}, ARMA),
        (Quantile(0.3), {"weighting": "welford", "implicit": True}, batches(regression(2, 1500), 500)),
        (Wavelet(6, 1), {}, SIGNAL),
        (COUNTS, {}, batches(counts(3, 1500), 500)),
    ],
)
def test_a_restored_estimator_continues_to_the_bit(moment, options, stream):
    steady, interrupted = OGMM(moment, **options), OGMM(moment, **options)
    for batch in stream:
        interrupted = OGMM.restore(interrupted.checkpoint(), moment if moment is COUNTS else None)
        steady.update(batch)
        interrupted.update(batch)
    assert interrupted.checkpoint() == steady.checkpoint()
    assert interrupted.screen(stream[1], "initial") == steady.screen(stream[1], "initial")


def test_a_stored_checkpoint_of_version_one_continues():
    """The sample holds OGMM(LeastSquares()) after the rows y = (i² mod 7), x = (1, i), for i < 100."""
    estimator = OGMM.restore(Path(__file__).with_name("ogmm_v1.msgpack").read_bytes())
    i = np.arange(200)
    y, x = i**2 % 7, np.column_stack([np.ones(200), i])
    estimator.update((y[100:], x[100:]))
    expected = streamed(OGMM(LeastSquares()), (y, x), 100).result()
    np.testing.assert_allclose(estimator.params, np.linalg.lstsq(x, y, rcond=None)[0])
    np.testing.assert_allclose(estimator.result().cov, expected.cov)


def test_the_state_does_not_grow_with_memory_two():
    def stored_values(rows):
        estimator = streamed(OGMM(InstrumentalVariables(), memory=2), arma_iv(np.random.default_rng(4), rows), 2000)
        return sum(np.size(value) for value in estimator._stream.state()["lrv"].values())

    assert stored_values(2000) == stored_values(200_000)


def test_the_moment_must_be_the_one_that_was_used():
    with pytest.raises(ValueError, match="made with Custom"):
        OGMM.restore(OGMM(COUNTS).checkpoint())
    with pytest.raises(ValueError, match=r"made with Quantile.*0\.1"):
        OGMM.restore(OGMM(Quantile(0.1)).checkpoint(), Quantile(0.9))


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content.update(moment="Moment"),
        lambda content: content["options"].update(order=0),
        lambda content: content["stream"].pop("bounds"),
        lambda content: content["stream"].update(names=["one"]),
        lambda content: content["stream"]["latest"].update(root=np.eye(2)),
        lambda content: content["stream"]["first"].update(params=np.full(2, np.nan)),
    ],
)
def test_impossible_state_is_refused(damage):
    estimator = OGMM(InstrumentalVariables())
    estimator.update(ARMA[0])
    _, content = codec.unpack(estimator.checkpoint(), _KIND, 1)
    damage(content)
    with pytest.raises(codec.FormatError):
        OGMM.restore(codec.pack(_KIND, 1, content))
