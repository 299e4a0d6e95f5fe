"""Each fault is known within five minutes and clears with its cause, and sound sensors raise nothing."""

import numpy as np
import pytest

import firmware_bridge
from calibrate._gateway.watch.watcher import Watcher
from calibrate._gateway.watch.windows import Windows
from edge_ogmm import codec
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS

GYRO, ACCEL = CHANNELS[:3], CHANNELS[3:]
NOISE, MEANS = np.repeat([2e-3, 2e-2], 3), np.array([0.01, -0.02, 0.005, 0.3, -0.2, 9.8])


def at_rest(rng, seconds, rate_hz=100.0):
    return MEANS + rng.normal(0, NOISE, (int(seconds * rate_hz), 6))


def raised(watcher, values, rate_hz=100.0, channels=CHANNELS):
    """All that is raised at any time, and what is at the end."""
    ever = {}
    for part in np.array_split(values, max(len(values) // int(20 * rate_hz), 1)):
        watcher.watch(Block(channels, part, rate_hz))
        ever |= (now := {finding.code: finding.channels for finding in watcher.findings})
    return ever, now


def restarted(watcher):
    (again := Watcher()).load(codec.unpack(codec.pack("test", 1, watcher.state()), "test", 1)[1])
    return again


def knocked(values, rate_hz, every_s):
    during = np.arange(len(values)) / rate_hz % every_s < 1.0
    return np.where(during[:, None], MEANS + 15 * (values - MEANS), values)


FAULTS = {
    "frozen": (lambda x, _: np.tile(MEANS, (len(x), 1)), "frozen_now", CHANNELS),
    "zeros": (lambda x, _: 0 * x, "frozen_now", CHANNELS),
    "no values": (lambda x, _: np.nan * x, "failing_now", CHANNELS),
    "half fail": (lambda x, _: np.where(np.arange(len(x))[:, None] // 7 % 2, x, np.inf), "failing_now", CHANNELS),
    "one axis sticks": (lambda x, _: x * [1, 0, 1, 1, 1, 1], "stuck_now", ("gy",)),
    "rattling": (lambda x, _: MEANS + 4 * (x - MEANS), "shaken_now", CHANNELS),
    "a knock every 30 s": (lambda x, rate_hz: knocked(x, rate_hz, 30), "shaken_now", CHANNELS),
    "the gyro's range halves": (lambda x, _: x * [2, 2, 2, 1, 1, 1], "rescaled_now", GYRO),
    "the gyro's range grows": (lambda x, _: x / [8, 8, 8, 1, 1, 1], "rescaled_now", GYRO),
    "the accelerometer's range": (lambda x, _: x / [1, 1, 1, 2, 2, 2], "rescaled_now", ACCEL),
    "both ranges": (lambda x, _: 4 * x, "rescaled_now", CHANNELS),
}


@pytest.mark.parametrize("rate_hz", [10.0, 400.0])
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_raised_across_a_restart_stays_and_clears(name, rate_hz):
    (spoil, code, channels), rng, watcher = FAULTS[name], np.random.default_rng(0), Watcher()
    assert raised(watcher, at_rest(rng, 240, rate_hz), rate_hz) == ({}, {})
    for seconds in (270, 300):
        watcher = restarted(watcher)
        assert raised(watcher, spoil(at_rest(rng, seconds, rate_hz), rate_hz), rate_hz)[1] == {code: channels}
    assert restarted(watcher).findings == watcher.findings
    assert raised(watcher, at_rest(rng, 70, rate_hz), rate_hz)[1] == {}


def test_a_gyro_alone_that_is_frozen_from_the_start_and_later_rescaled():
    rng, watcher = np.random.default_rng(1), Watcher()
    assert raised(watcher, np.ones((6000, 3)), channels=GYRO)[1] == {"frozen_now": GYRO}
    assert raised(watcher, at_rest(rng, 200)[:, :3], channels=GYRO)[1] == {}
    assert raised(watcher, at_rest(rng, 60)[:, :3] / 2, channels=GYRO)[1] == {"rescaled_now": GYRO}


def harmless(name, x):
    share = np.linspace(0, 1, len(x))[:, None]
    late, step = share > 0.5, 6 * NOISE
    return {
        "handled for 30 s": np.where(abs(share - 0.5) < 0.0125, MEANS + 100 * (x - MEANS), x),
        "handled at the start": np.where(share < 0.05, MEANS + 10 * (x - MEANS), x),
        "turned over, with a bias of 0.1 g": np.where(late, x - [0, 0, 0, 0, 0, 17.6], x),
        "a fan stops": np.where(late, x, MEANS + 3 * (x - MEANS)),
        "the gyro's filter is narrowed": np.where(late, MEANS + (x - MEANS) / [3, 3, 3, 1, 1, 1], x),
        "a knock every two minutes": knocked(x, 100.0, 120),
        "warming up": x + 300 * NOISE * np.exp(-4 * share) * [1, 1, 1, 0.1, 0.1, 0.1],
        "coarse counts that drift": np.rint((x + 3 * step * share) / step) * step,
        "each value sent ten times": np.repeat(x[::10], 10, axis=0),
        "2% failed reads": np.where(np.arange(len(x))[:, None] % 50, x, np.nan),
    }[name]


@pytest.mark.parametrize(
    "name",
    [
        *("handled for 30 s", "handled at the start", "turned over, with a bias of 0.1 g", "a fan stops"),
        *("the gyro's filter is narrowed", "a knock every two minutes", "warming up", "coarse counts that drift"),
        *("each value sent ten times", "2% failed reads"),
    ],
)
def test_what_is_no_fault(name):
    assert raised(Watcher(), harmless(name, at_rest(np.random.default_rng(2), 1200)))[0] == {}


def test_real_recordings_raise_nothing(data):
    for number in (1, 2):
        watcher = Watcher()
        for block in firmware_bridge.read(data / f"adis/adis16405_{number}.csv.gz"):
            assert raised(watcher, block.values)[0] == {}
    outliers = np.load(data / "adis/mtig_gyro_x_contaminated.npy").astype(float).reshape(-1, 1)
    assert raised(Watcher(), outliers, channels=("gx",))[0] == {}


def test_windows_agree_with_a_plain_account_for_any_split():
    rng = np.random.default_rng(3)
    values = np.rint(rng.normal(100, 4, (12_345, 2))) / 8
    values[rng.random(values.shape) < 0.1] = np.nan
    windows = Windows(2, 1000.0)
    found = [
        one for part in np.split(values, np.sort(rng.integers(0, 12_345, 40))) for one in windows.completed_by(part)
    ]
    expected = [
        [(np.isnan(column).mean(), np.nanmean(column), np.nanstd(column), 1 / 8) for column in rows.T]
        for rows in (values[:5000:5], values[5000:10_000:5])
    ]
    np.testing.assert_allclose(found, expected)
