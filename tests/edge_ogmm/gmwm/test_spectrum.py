import numpy as np
import pytest
from scipy.signal import butter, lfilter, welch

from edge_ogmm.gmwm import POWER_WIDTH, STAGES, RunningSpectrum, SpectrumOutline
from edge_ogmm.gmwm._welch import BINS, SQUARED_WEIGHT, TAPS, WEIGHT
from tests.edge_ogmm.gmwm.feeding import update_spectrum


def sums_of(y, cuts=()):
    spectrum, power = RunningSpectrum(1), np.zeros((1, STAGES, POWER_WIDTH))
    for start, stop in zip((0, *cuts), (*cuts, len(y)), strict=True):
        update_spectrum(spectrum, y, start, stop, power)
        state, spectrum = spectrum.state(), RunningSpectrum(1)
        spectrum.load(state)
    return power[0]


def outline(y):
    return SpectrumOutline.from_sums(sums_of(y), 0.072)


def naive_stage(y):
    """The weighted sum of each pair's spectrum, the weights, and the next stage's samples."""
    pairs = (len(y) - 128) // 256
    strides = [min(2 ** max(int(np.log2(max(pair, 1))) - 7, 0), 64) for pair in range(pairs)]
    taken = [(pair, stride) for pair, stride in enumerate(strides) if pair % stride == 0]
    both_sides = np.r_[np.full(BINS - 1, 0.5), 1.0]
    total = sum(stride * welch(y[256 * pair :][:384], nperseg=256)[1] * both_sides for pair, stride in taken)
    return total, np.array([stride for _, stride in taken]), np.correlate(y, TAPS, "valid")[::8][: 32 * pairs]


def test_each_stage_matches_its_twin_for_any_split():
    rng = np.random.default_rng(0)
    y = 1000 + rng.normal(size=150_000) + np.cumsum(rng.normal(0, 0.01, 150_000))
    sums = sums_of(y)
    np.testing.assert_array_equal(sums_of(y, np.sort(rng.integers(0, len(y), 30)).tolist()), sums)
    for stage in range(3):
        total, weights, y = naive_stage(y)
        np.testing.assert_allclose(sums[stage, 2:BINS], total[2:], rtol=1e-4)
        assert (sums[stage, WEIGHT], sums[stage, SQUARED_WEIGHT]) == (weights.sum(), weights @ weights)


def test_noise_has_no_lines_and_its_flat_level_is_honest():
    rng, scores = np.random.default_rng(1), []
    for count in [3000, 30_000] * 100:
        found = outline(rng.normal(0, 3, count) + np.cumsum(rng.normal(0, 0.003, count)))
        assert not found.lines and found.corner is None
        scores.append(np.log(found.flat.power / 9) / found.flat.error)
    assert 0.91 < np.mean(np.abs(scores) < 1.96) < 0.995


@pytest.mark.parametrize("frequency", [0.0007, 0.0039, 0.0312, 0.0313, 0.124, 0.25, 0.49])
@pytest.mark.parametrize("amplitude", [0.3, 300.0])
def test_a_line_is_found_once_and_has_no_alias(frequency, amplitude):
    y = np.random.default_rng(2).normal(size=400_000)
    found = outline(y + amplitude * np.sin(2 * np.pi * frequency * np.arange(len(y))))
    (line,) = found.lines
    assert line.frequency == pytest.approx(frequency, rel=0.005)
    assert np.sqrt(2 * line.variance) == pytest.approx(amplitude, rel=0.08)
    assert found.flat.power == pytest.approx(1, rel=0.04)


@pytest.mark.parametrize("corner", [0.03, 0.1, 0.3])
def test_a_filter_has_a_corner_and_no_line(corner):
    found = outline(lfilter(*butter(2, corner, fs=1), np.random.default_rng(3).normal(size=400_000)))
    frequencies, power = found.bins()
    assert not found.lines and 100 <= len(frequencies) <= 200
    assert found.corner == pytest.approx(corner, rel=0.1)
    assert found.flat.power == pytest.approx(1, rel=0.05)
    assert np.median(power[frequencies < corner / 3]) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("taps", [4, 8, 16, 32])
def test_the_side_lobes_of_a_moving_average_are_no_lines(taps):
    assert not outline(np.convolve(np.random.default_rng(5).normal(size=120_000), np.ones(taps))).lines


def test_a_slope_has_no_flat_level():
    assert outline(np.cumsum(np.random.default_rng(4).normal(size=200_000))).flat is None
