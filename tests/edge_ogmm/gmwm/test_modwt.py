import numpy as np
import pytest

from edge_ogmm import HaarMODWT
from tests.edge_ogmm.gmwm import naive


def test_matches_the_offline_transform_however_it_is_split():
    y = np.random.default_rng(0).normal(size=700)
    whole = HaarMODWT(levels=8).update(y)
    single = HaarMODWT(levels=8)
    np.testing.assert_array_equal(np.vstack([single.update(value) for value in y]), whole)
    for level in range(1, 9):
        assert np.isnan(whole[: 2**level - 1, level - 1]).all()
        np.testing.assert_allclose(whole[2**level - 1 :, level - 1], naive.coefficients(y, level), atol=1e-14)


@pytest.mark.parametrize("bad", [[1.0, np.nan], [[1.0, 2.0]]])
def test_bad_values_are_refused_and_leave_the_queues_alone(bad):
    transform = HaarMODWT(levels=1)
    transform.update(1.0)
    with pytest.raises(ValueError, match=r"^y "):
        transform.update(bad)
    assert transform.update(5.0)[0, 0] == 2.0


@pytest.mark.parametrize("levels", [0, 29, 2.5])
def test_levels_out_of_range_are_refused(levels):
    with pytest.raises(ValueError, match="from 1 to 28"):
        HaarMODWT(levels=levels)


def test_wavelet_variances_of_a_real_recording_match_the_reference(data):
    samples = np.loadtxt(data / "adis/adis16405_1.csv.gz", delimiter=",", skiprows=1)[:, 1:]
    reference = np.loadtxt(data / "reference/adis16405_1_wavelet_variance.csv", delimiter=",", skiprows=1)
    for y, expected in zip(samples.T, reference.T, strict=True):
        transform = HaarMODWT(levels=len(expected))
        energy = sum(np.nansum(transform.update(part) ** 2, axis=0) for part in np.array_split(y, 100))
        np.testing.assert_allclose(energy / (len(y) + 1 - 2 ** np.arange(1, len(expected) + 1)), expected, rtol=1e-9)
