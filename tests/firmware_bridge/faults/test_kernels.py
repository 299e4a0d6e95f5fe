"""The kernels against their plain twins, and against any split of their input."""

import numpy as np
import pytest

from firmware_bridge._faults import scale
from firmware_bridge._faults.reads import ReadMarker
from firmware_bridge._faults.state import FAILED, FAILED_OR_ZEROED, GOOD, TORN
from firmware_bridge._faults.triads import triads_of
from firmware_bridge._samples import CHANNELS
from tests.firmware_bridge.faults import naive
from tests.firmware_bridge.faults.watching import NO_GYRO_BIAS, Watched, counts, printed


def every_fault(seed, rows=3000):
    rng = np.random.default_rng(seed)
    numbers = counts(rng, rows, NO_GYRO_BIAS)
    numbers[1700:1800] += np.rint(rng.normal(0, 900, (100, 6)))
    numbers[2400:, 3:] = np.rint(numbers[2400:, 3:] / 2)
    numbers += 256 * rng.choice([-1, 0, 1], numbers.shape, p=[0.01, 0.98, 0.01])
    for word, columns in ((0, slice(3)), (-1, slice(6)), (0x7FFF, slice(3))):
        numbers[rng.random(rows) < 0.04, columns] = word
    numbers[700:780] = 0
    numbers[rng.random(numbers.shape) < 0.002] = np.nan
    numbers[900, :3] = np.inf
    return printed(numbers)


@pytest.mark.parametrize(("seed", "columns"), [(0, [0, 1, 2, 3, 4, 5]), (1, [0, 1, 2, 5])])
def test_marks_match_their_twin(seed, columns):
    values, triads = every_fault(seed)[:, columns], triads_of(tuple(CHANNELS[at] for at in columns), ())
    marks = ReadMarker(triads, values[:500]).mark(values, final=True)
    assert set(marks) == {GOOD, FAILED, FAILED_OR_ZEROED, TORN}
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(marks, naive.marks(values, triads, 500))


def test_summaries_match_their_twin():
    values, summaries = every_fault(2), np.empty(5, scale.SUMMARY)
    values[1024:1280] += np.random.default_rng(2).normal(0, 1e-4, (256, 6))
    scale._summarise(values, 0, 3, 4.2, summaries)
    with np.errstate(invalid="ignore"):
        expected = [naive.summary(values[start : start + 128, :3], 4.2) for start in range(0, 5 * 512, 512)]
    np.testing.assert_allclose(summaries.tolist(), expected, rtol=1e-9)
    assert summaries["wraps"].any() and 0 < np.count_nonzero(summaries["count_size"]) < 5


@pytest.mark.parametrize("pieces", [3, 100, 3000])
def test_any_split_gives_the_same_rows_and_findings(pieces):
    values = every_fault(3, 4200)
    whole = Watched(values, look=32)
    split = Watched(values, np.sort(np.random.default_rng(pieces).integers(0, len(values), pieces)), look=32)
    np.testing.assert_array_equal(split.values, whole.values)
    assert split.findings == whole.findings
    assert set(whole.codes) == {"failed_reads", "torn_reads", "range_changed"}
