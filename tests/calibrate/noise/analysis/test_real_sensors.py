"""Claims held against real recordings, where no truth is known but the pieces of a run must agree."""

import itertools

import numpy as np
import pytest
from scipy.signal import welch

from tests.calibrate.signals import calibrated, channel


@pytest.fixture(scope="module")
def samples(data):
    table = np.loadtxt(data / "adis/adis16405_1.csv.gz", delimiter=",", skiprows=1)
    return table[:, 1:] * np.repeat([np.pi / 180, 9.80665], 3)


def agree(one, other):
    lower, upper = sorted((one, other), key=lambda estimate: estimate.value)
    return upper.value - lower.value <= np.hypot(lower.high - lower.value, upper.value - upper.low)


def test_pieces_agree_find_the_lines_and_are_ready(samples):
    pieces = np.split(samples, 8)
    results = [calibrated(*piece.T).channels for piece in pieces]
    for term in ("noise_density", "bias_instability", "random_walk"):
        pairs = itertools.product(results[0], itertools.combinations(results, 2))
        assert np.mean([agree(getattr(p[axis], term), getattr(q[axis], term)) for axis, (p, q) in pairs]) > 0.9, term
    assert np.mean([found.ready for result in results for found in result.values()]) > 0.9
    for piece, result in zip(pieces, results, strict=True):
        frequencies, power = welch(piece, 100, nperseg=1024, average="median", axis=0)
        flat = np.sqrt(np.median(power[(frequencies > 2) & (frequencies < 7)], axis=0) / 2)
        np.testing.assert_allclose([found.noise_density.value for found in result.values()], flat, rtol=0.06)
        assert not result["gx"].tones and not result["gy"].tones
        for axis, hertz in (("gz", 20.0), ("ax", 0.56), ("ax", 10.0), ("az", 0.56)):
            assert any(tone.frequency_hz == pytest.approx(hertz, rel=0.1) for tone in result[axis].tones)


def test_the_density_does_not_depend_on_the_model(samples):
    densities = [channel(samples[:125_000, 3], model=model).noise_density.value for model in ("WN+RW", "WN+FL+GM")]
    assert densities[0] == pytest.approx(densities[1], rel=1e-6)
