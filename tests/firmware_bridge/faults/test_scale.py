"""Unsigned counts and changes of range are named."""

import re

import numpy as np
import pytest

from firmware_bridge._samples import ACCEL_CHANNELS, GYRO_CHANNELS
from tests.firmware_bridge.faults.watching import COUNT, Watched, counts, printed


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("bias", [0, 25, -40, -300])
def test_signed_counts_read_as_unsigned(bias, raw):
    numbers = counts(np.random.default_rng(1), bias=[bias, 300, 300, 400, 400, 16384]) % 2**16
    seen = Watched(numbers if raw else printed(numbers), raw=raw)
    assert [(f.code, f.status, f.channels) for f in seen.findings] == [("unsigned", "caution", GYRO_CHANNELS)]
    assert not seen.dropped.any()


def test_unsigned_counts_that_rounding_hides():
    numbers = counts(np.random.default_rng(2), bias=[300, 300, 300, 0, 400, 16384]) % 2**16
    assert [(f.code, f.channels) for f in Watched(printed(numbers, 2)).findings] == [("unsigned", ACCEL_CHANNELS)]


def test_offset_binary_counts_are_no_fault():
    assert not Watched(counts(np.random.default_rng(3)) + 2**15, raw=True).findings


@pytest.mark.parametrize("factor", [0.5, 2, 0.125])
@pytest.mark.parametrize("channels", [GYRO_CHANNELS, ACCEL_CHANNELS])
@pytest.mark.parametrize("firmware_knows", [False, True])
def test_a_range_that_changes(factor, channels, firmware_knows):
    numbers = counts(np.random.default_rng(4), noise=13)
    later = numbers[10240:, slice(3) if channels == GYRO_CHANNELS else slice(3, 6)]
    later[:] = np.rint(later * factor) / factor if firmware_knows else np.rint(later * factor)
    if firmware_knows and factor > 1:
        later += np.random.default_rng(5).integers(0, 2, later.shape) / factor
    (finding,) = Watched(printed(numbers)).findings
    assert (finding.code, finding.status, finding.channels) == ("range_changed", "caution", channels)
    assert 102 <= int(re.search(r"about (\d+) s", finding.reason)[1]) <= 125
    assert ("counts" in finding.reason) == firmware_knows


@pytest.mark.parametrize(("live", "status"), [(True, "note"), (False, "caution")])
def test_a_range_that_changes_back_clears_on_a_port(live, status):
    values = printed(counts(np.random.default_rng(6)))
    values[5000:10000, 3:] /= 2
    assert Watched(values, live=live).codes == {"range_changed": status}


def test_a_turntable_that_doubles_its_rate_and_a_bias_that_drifts_are_no_fault():
    numbers = counts(np.random.default_rng(7), bias=[1300, 0, 0, 0, 0, 16384])
    drifting = numbers + np.rint(np.linspace(0, 1300, len(numbers)))[:, None] * [1, 0, 0, 0, 0, 0]
    numbers[10000:, 0] += 1300
    assert not Watched(numbers * COUNT).findings + Watched(drifting * COUNT).findings
