"""Faults of real sensors and their firmware, rebuilt with a known truth."""

import numpy as np
import pytest

from calibrate import Calibrator
from calibrate._noise.device import Device
from calibrate._noise.settings import Settings
from calibrate._noise.snapshot import Snapshot
from firmware_bridge import Block
from tests.calibrate.signals import DENSITY, SIGMA, WALK, calibrated, channel, codes, covers, sensor

G = 9.80665
GYRO = ("gx", "gy", "gz")


def imu(seed, seconds):
    rng = np.random.default_rng(seed)
    return np.column_stack([sensor(rng, seconds) for _ in range(6)]) + np.array([0, 0, 0, 0, 0, G])


def device_with(*blocks):
    device = Device(Settings())
    for block in blocks:
        device.add_block(block)
    return device


@pytest.mark.parametrize("loss", ["knocks", "rows"])
def test_cut_or_lost_time_does_not_inflate_the_walk(loss):
    rng = np.random.default_rng(0)
    y = sensor(rng, 14_400)
    if loss == "rows":
        y[rng.random(len(y)) < 0.4] = np.nan
    for start in range(3000, len(y) - 400, 600) if loss == "knocks" else ():
        y[start : start + 100] += rng.normal(0, 0.3, 100)
    result = channel(y)
    assert result.samples_used < 0.65 * len(y)
    assert covers(result.random_walk, WALK) and result.random_walk.precision < 0.12
    assert result.filter_model.random_walk == pytest.approx(WALK, rel=0.12)
    assert np.interp(80, result.allan.tau_s, result.allan.deviation) == pytest.approx(WALK * (80 / 3) ** 0.5, rel=0.2)


@pytest.mark.parametrize(
    ("scale", "offset", "words"),
    [(1 / G, 0, "in g"), (G, 0, "m/s²"), (2, 0, "another range"), (0.5, 0, "another range"), (1, -G, "removed")],
)
def test_gravity_of_the_wrong_size_is_named_with_its_cause(scale, offset, words):
    result = calibrated(*(imu(1, 60) * np.repeat([1, scale], 3) + np.array([0, 0, 0, 0, 0, offset])).T)
    for axis in ("ax", "ay", "az"):
        assert result.channels[axis].readiness == result.channels[axis].verdict
        assert (result.channels[axis].verdict.code, words in result.channels[axis].verdict.reason) == ("gravity", True)
    assert result.channels["gx"].verdict.status == "incomplete"


def test_a_tilted_sensor_or_a_lone_axis_need_not_read_one_g():
    samples = imu(2, 60)
    assert not calibrated(*(samples + np.array([0.05, 0, 0, 7, 0, -3])).T).warnings
    assert not calibrated(*samples.T[:4]).warnings


@pytest.mark.parametrize(("scale", "bias"), [(1, np.radians(20)), (100, 0)])
def test_a_gyro_that_no_chip_could_be(scale, bias):
    result = channel(scale * sensor(np.random.default_rng(3), 1500) + bias, screen=False)
    assert (result.verdict.code, result.ready) == ("implausible", False)


def test_a_sensor_that_freezes_but_keeps_sending():
    samples = imu(4, 1800)
    samples[150_000:] = samples[150_000]
    gx = calibrated(*samples.T).channels["gx"]
    assert (gx.verdict.code, gx.ready) == ("frozen", False)
    assert gx.noise_density.value == pytest.approx(DENSITY, rel=0.01)


@pytest.mark.parametrize("polled_hz", [100, 105, 130])
def test_a_chip_polled_a_little_faster_than_it_samples(polled_hz):
    samples = np.round(imu(5, 1200)[(np.arange(100_000) * 100 / polled_hz).astype(int), :3] / SIGMA) * SIGMA
    gx = calibrated(*samples.T, rate_hz=polled_hz).channels["gx"]
    assert codes(gx)[:-1] == (["repeated"] if polled_hz > 100 else [])
    assert gx.rate_hz == pytest.approx(100, rel=0.015)
    assert gx.noise_density.value == pytest.approx(DENSITY * (1 + 1 / 12) ** 0.5, rel=0.025)


@pytest.mark.parametrize("bias", [0.0, 0.1, 0.2])
def test_a_dead_band_leaves_a_hole_around_zero(bias):
    counts = np.round((np.random.default_rng(6).normal(bias, 0.07, 60_000)) / 0.061)
    assert channel(np.radians(0.061 * counts)).verdict.status == "incomplete"
    assert channel(np.radians(0.061 * counts * (np.abs(counts) >= 2))).verdict.code == "zeroed"


def test_a_laser_gyros_pulses_are_quantisation_noise():
    angles = np.cumsum(np.random.default_rng(7).normal(0.05, 0.04, (200_000, 3)), axis=0)
    result = device_with(Block(GYRO, np.diff(np.floor(angles), axis=0), 100.0, raw_channels=GYRO)).result()
    assert not result.warnings
    assert [found.noise_density.value for found in result.channels.values()] == pytest.approx([0.004] * 3, rel=0.06)


def test_no_coefficient_spans_a_turn():
    rng = np.random.default_rng(8)
    still = sensor(rng, 3600, walk=0)
    turned = still.copy()
    for start in range(60_000, 360_000, 60_000):
        turned[start:] += rng.normal(0, 4e-4)
        turned[start : start + 200] += 1.5 * np.hanning(200)
    result = calibrated(turned)
    assert [event.kind for event in result.events].count("step") == 5
    assert result.channels["gx"].random_walk.high < 3 * channel(still).random_walk.high


@pytest.mark.parametrize("slope", [0.0, 4e-4])
def test_temperature_is_blamed_only_if_it_drives_the_bias(slope):
    y = sensor(np.random.default_rng(9), 7200)
    y[300_000:] += 0.02  # a tilt must not hide it
    degrees = 25 + 8 * np.sin(np.arange(len(y)) / 80_000)
    parts = np.array_split(np.column_stack([y + slope * degrees, np.round(degrees)]), 7)
    device = device_with(*(Block(("gx",), part[:, :1], 100.0, temperature_c=part[:, 1]) for part in parts))
    verdict = Snapshot.load(device.snapshot()).result().channels["gx"].verdict
    assert (verdict.code == "temperature", "edge-ogmm thermal" in verdict.next_step) == (bool(slope), bool(slope))


@pytest.mark.parametrize("status", ["note", "caution", "refused"])
def test_a_finding_about_the_input_reaches_verdict_and_readiness_upstream(status):
    device = device_with(Block(GYRO, imu(10, 1500)[:, :3], 100.0))
    finding = {
        "code": "thinned",
        "status": status,
        "reason": "It is thinned.",
        "next_step": "Log all.",
        "channels": ["gy"],
    }
    device.input = {"warnings": [], "findings": [finding], "padding": np.random.default_rng(0).bytes(8000).hex()}
    gx, gy, _ = Snapshot.load(device.snapshot()).result().channels.values()
    assert gx.ready and "thinned" not in codes(gx) and "thinned" in codes(gy)
    assert (gy.ready, gy.verdict.code == "thinned") == (status == "note", status != "note")


def test_stamps_that_contradict_the_rate_put_the_numbers_in_doubt():
    engine = Calibrator(100.0, ["gx"])
    engine.update(sensor(np.random.default_rng(11), 60), np.arange(6000) / 200)
    assert engine.result().channels["gx"].readiness.code == "rate"


def test_losses_beside_a_tone_widen_the_density():
    rng = np.random.default_rng(12)
    y = sensor(rng, 1200) + 3 * SIGMA * np.sin(0.2 * np.pi * np.arange(120_000))
    assert covers(channel(np.where(rng.random(len(y)) < 0.04, np.nan, y)).noise_density, DENSITY)


def test_a_tilt_starts_the_gyros_bias_afresh_too():
    samples = imu(13, 600)
    samples[30_000:30_200, 1] += 0.5 * np.hanning(200)
    samples[30_100:, 3:] += [G * np.sin(0.5), 0, G * (np.cos(0.5) - 1)]
    steps = [event.channels for event in calibrated(*samples.T).events if event.kind == "step"]
    assert GYRO in steps
