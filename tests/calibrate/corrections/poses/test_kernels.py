import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from calibrate._corrections.poses.rotation import integrate_turns
from calibrate._corrections.poses.track import Track, means_of
from calibrate._corrections.poses.triad import IDEAL
from tests.calibrate.corrections.poses import naive


def tracked(times_s, values, cell_s=0.05, capacity=4096, pieces=1):
    track = Track(cell_s, capacity)
    for rows in np.array_split(np.arange(len(values)), pieces):
        track.extend(times_s[rows], values[rows], 100.0, None, None)
    return track


@pytest.fixture
def samples():
    rng = np.random.default_rng(0)
    times_s = np.flatnonzero(rng.random(3000) > 0.03) / 100
    values = rng.integers(0, 5, (len(times_s), 3)) + 30_000.0
    values[rng.random(len(values)) < 0.02, 1] = np.nan
    return times_s, values


@pytest.mark.parametrize("cell_s", [0.01, 0.05])
def test_cells_match_their_twin(samples, cell_s):
    cells = tracked(*samples, cell_s).cells
    names = ("start_s", "end_s", "samples", "x", "y", "z", "lost_s", "held_high")
    np.testing.assert_allclose(
        np.column_stack([cells[n] for n in names]), naive.cells(*samples, 0.01, cell_s), atol=1e-9
    )


@pytest.mark.parametrize("capacity", [64, 4096])
def test_summaries_match_their_twin_however_the_samples_were_split(samples, capacity):
    track = tracked(*samples, capacity=capacity)
    assert track.cells.tobytes() == tracked(*samples, capacity=capacity, pieces=37).cells.tobytes()
    for start_s, end_s in [(-1, 0.123), (3.01, 3.5), (10, 99)]:
        for got, wanted in zip(
            track.summarise(start_s, end_s), naive.summary(track.cells, start_s, end_s), strict=True
        ):
            np.testing.assert_allclose(got[0], wanted, rtol=1e-9)
    assert np.isnan(track.summarise(50, 60).mean).all()


def test_joining_keeps_a_rest_exact_and_spares_a_turn():
    times_s = np.arange(100_000) / 100
    values = np.random.default_rng(1).normal(0, 0.01, (len(times_s), 3))
    values[500:600, 0] += np.linspace(1, 30, 100)
    small, whole = (tracked(times_s, values, 0.01, capacity) for capacity in (512, 2**17))
    assert len(small.cells) <= 512
    np.testing.assert_allclose(means_of(small.between(5.0, 5.99)), values[500:600])
    for got, wanted in zip(small.summarise(-1, 1e4), whole.summarise(-1, 1e4), strict=True):
        np.testing.assert_allclose(got, wanted, rtol=1e-9)


def test_rotations_and_their_derivatives_match_the_twin():
    rng = np.random.default_rng(2)
    steps = np.column_stack([np.cumsum(rng.normal(0, 0.003, (60, 3)), 0) + 0.03, np.full(60, 0.01)])
    elements = IDEAL + rng.normal(0, 0.05, 12)
    rotations, slopes = integrate_turns(steps, np.array([0, 20, 20, 60]), elements)
    np.testing.assert_array_equal(rotations[1], np.eye(3))
    here = naive.rotation(steps[20:], elements)
    np.testing.assert_allclose(rotations[2], here.as_matrix(), atol=1e-13)
    moved = [
        (naive.rotation(steps[20:], elements + 1e-6 * unit) * here.inv()).as_rotvec() / 1e-6 for unit in np.eye(12)
    ]
    np.testing.assert_allclose(slopes[2], np.transpose(moved), atol=1e-3)  # they leave out the coning term


def test_coning_is_followed():
    attitudes = Rotation.from_rotvec(0.3 * np.column_stack([np.cos(p := np.linspace(0, 20, 10_001)), np.sin(p), 0 * p]))
    angles = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec().reshape(200, 50, 3).sum(1)
    rotation = integrate_turns(np.pad(angles, ((0, 0), (0, 1))), np.array([0, 200]), IDEAL)[0][0]
    missed = Rotation.from_matrix(rotation).inv() * attitudes[0].inv() * attitudes[-1]
    assert missed.magnitude() < 1e-4  # without the coning term it is 1.5e-3
