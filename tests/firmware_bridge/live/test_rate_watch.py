import numpy as np
import pytest

from firmware_bridge._live.rate_watch import RateWatch
from firmware_bridge._samples import Layout, RawBlock


def first_change(ticks, size):
    cadence, layout = RateWatch(), Layout("text", ("gx",), ("gx",))
    for start in range(0, len(ticks), size):
        part = ticks[start : start + size].astype(np.int64)
        if (row := cadence.change_in(RawBlock(layout, np.zeros((len(part), 1)), part))) is not None:
            return start + row
    return None


@pytest.mark.parametrize("size", [1, 7, 100, 700])
@pytest.mark.parametrize("step", [5000, 20000])
def test_a_new_rate_is_found_within_a_few_samples(size, step):
    ticks = np.r_[np.arange(1000) * 10000, np.arange(1000) * step]
    assert 1000 <= first_change(ticks, size) <= 1016


@pytest.mark.parametrize("rate_hz", [100, 104, 400, 416, 444, 667, 833, 1000, 1666])
@pytest.mark.parametrize("tick_s", [1e-3, 1e-6])
def test_jitter_losses_wraps_and_coarse_stamps_are_no_change(rate_hz, tick_s):
    rng = np.random.default_rng(0)
    times_s = (np.arange(20_000) + rng.normal(0, 0.03, 20_000))[rng.random(20_000) > 0.02] / rate_hz
    assert first_change(np.floor(times_s / tick_s) % 2**16, 10) is None
