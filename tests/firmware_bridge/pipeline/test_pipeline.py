"""Units, rates and clocks, on simulated stamps whose truth is known."""

import json

import numpy as np
import pytest

from firmware_bridge import _blocks
from firmware_bridge._pipeline.pipeline import Pipeline
from firmware_bridge._samples import CHANNELS, InputError, InputOptions, Layout, RawBlock
from tests.firmware_bridge.recordings import G, at_rest

COUNT = 20000
EVEN = np.arange(COUNT) * 10_000  # microseconds, at 100 Hz


def raw_block(ticks=None, counter=None, values=None, **layout):
    layout = {"gyro_unit": "rad/s", "accel_unit": "m/s^2", "tick_s": None if ticks is None else 1e-6} | layout
    values = at_rest(len(next(x for x in (ticks, counter, EVEN) if x is not None))) if values is None else values
    ticks = None if ticks is None else np.asarray(ticks).astype(np.int64)
    return RawBlock(Layout("test", CHANNELS, CHANNELS, **layout), values, ticks, counter)


class Run:
    def __init__(self, raw, size=COUNT, live=False, **options):
        pipeline = Pipeline(InputOptions(**options))
        self.blocks = []
        for at in range(0, len(raw.values), size):
            self.blocks += pipeline.condition(
                _blocks.rows(raw, slice(at, at + size)), (at + size) / 100 if live else None
            )
        self.blocks += pipeline.end_part()
        description = json.loads(json.dumps(pipeline.describe(), allow_nan=False))
        self.stream, self.warnings = description["streams"][0], " ".join(description["warnings"])
        self.faults, self.findings = self.stream["timing_faults"], description["findings"]
        self.rate_hz = self.blocks[-1].rate_hz
        self.values = np.concatenate([block.values for block in self.blocks])
        assert len(self.values) == len(raw.values)

    @property
    def times(self):
        return np.concatenate([block.times_s for block in self.blocks])

    @property
    def gaps(self):
        """The seconds before each sample that follows a loss."""
        steps = np.diff(self.times)
        assert steps.min() > 0
        return {int(at) + 1: steps[at] for at in np.flatnonzero(steps > 1.5 / self.rate_hz)}


def noise(scale, seed=0):
    return np.random.default_rng(seed).exponential(scale, COUNT)


def stalled(ticks, at, length):
    ticks = ticks.copy()
    ticks[at : at + length] = ticks[at + length] - np.arange(length, 0, -1) * 20
    return ticks


def replaced(ticks, at, value):
    ticks = ticks.copy()
    ticks[at] = value
    return ticks


LOSSLESS = {
    "even": EVEN,
    "jitter": EVEN + noise(1500),
    "heavy jitter": np.maximum.accumulate(EVEN + noise(15000)),
    "disorder": EVEN + np.random.default_rng(0).normal(0, 6000, COUNT),
    "bursts": EVEN // 160_000 * 160_000,
    "bursts with a step": EVEN // 200_000 * 200_000 + np.arange(COUNT) % 20 * 50,
    "long bursts": EVEN // 5_000_000 * 5_000_000 + np.arange(COUNT) % 500 * 10,
    "whole seconds": (EVEN + 370_000) // 1_000_000 * 1_000_000,
    "a Windows clock": EVEN // 15_625 * 15_625,
    "a clock almost as coarse as the period": EVEN // 9_400 * 9_400,
    "a stall": stalled(EVEN + noise(300), 12000, 700),
    "a backlog at the start": stalled(EVEN + noise(300), 0, 100),
    "a stamp in the future": replaced(EVEN, 9000, 2**62),
    "a stamp a little ahead": replaced(EVEN, 30, 5_000_000),
    "a stamp just a second ahead": replaced(EVEN, 8194, EVEN[8194] + 10**6),
    "a stamp just a second behind": replaced(EVEN, 37 * 300 - 1, EVEN[37 * 300 - 1] - 10**6),
    "a zero stamp": replaced(EVEN, 15000, 0),
    "three zero stamps": replaced(EVEN, slice(15000, 15003), 0),
    "a bad first stamp": replaced(EVEN + 10**12, 0, 345),
    "a bad last stamp": replaced(EVEN, -1, 10**15),
    "a 32-bit wrap": (EVEN + 2**32 - 5_000_000) % 2**32,
    "a signed wrap": (EVEN + 2**31 - 5_000_000).astype(np.int32),
    "a wrap each second": EVEN % 1_000_000,
}
ONE_SECOND_OFF = ["a stamp just a second ahead", "a stamp just a second behind"]


@pytest.mark.parametrize("name", LOSSLESS)
def test_faulty_stamps_lose_nothing_and_give_the_rate(name):
    run = Run(raw_block(LOSSLESS[name]))
    assert run.rate_hz == pytest.approx(100, rel=1e-3)
    assert run.gaps == {}
    assert run.warnings == ""


@pytest.mark.parametrize("name", [name for name in LOSSLESS if name != "a wrap each second"])
def test_an_outage_is_found_among_faulty_stamps(name):
    run = Run(raw_block(np.delete(LOSSLESS[name], slice(5000, 7000))))
    assert run.gaps == {5000: pytest.approx(20, abs=1)}
    assert run.rate_hz == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("name", ["jitter", "bursts", "a stall", "a zero stamp", "a 32-bit wrap", *ONE_SECOND_OFF])
def test_any_split_gives_the_same_times(name, live):
    raw = raw_block(np.delete(LOSSLESS[name], [300, 301, 302, 303, 4095, 8191]))
    whole, pieces = Run(raw, live=live), Run(raw, size=37, live=live)
    np.testing.assert_allclose(pieces.times, whole.times, rtol=1e-9)
    assert pieces.faults == whole.faults


@pytest.mark.parametrize("share", [0.001, 0.03, 0.3])
def test_random_losses_are_counted_exactly(share):
    kept = np.flatnonzero(np.random.default_rng(1).random(COUNT) > share)
    run = Run(raw_block(EVEN[kept] + noise(200)[kept]))
    np.testing.assert_allclose(run.times, (kept - kept[0]) / 100, atol=0.05)
    assert run.faults["lost_samples"] == kept[-1] - kept[0] + 1 - len(kept)
    assert ("missing" in run.warnings) == (share > 0.1)


@pytest.mark.parametrize("rate_hz", [104, 400, 600, 833, 952, 3200])
def test_a_millisecond_clock_shows_no_false_loss(rate_hz):
    run = Run(raw_block(np.arange(COUNT) * 1000 // rate_hz, tick_s=1e-3), size=50, live=True)
    assert run.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert run.gaps == {}


@pytest.mark.parametrize(("given", "rate_hz", "asks"), [(None, 100, True), (100, 100, False), (90, 90, False)])
def test_every_tenth_sample_missing_is_a_loss_unless_the_given_rate_says_otherwise(given, rate_hz, asks):
    run = Run(raw_block(np.delete(EVEN, slice(9, None, 10))), rate_hz=given)
    assert run.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert len(run.gaps) == (1999 if rate_hz == 100 else 0)
    assert ("90 Hz with none lost" in run.warnings) == asks


def test_a_counter_settles_whether_a_rhythm_of_long_steps_is_loss():
    ticks = np.delete(EVEN, slice(9, None, 10))
    run = Run(raw_block(ticks, np.arange(len(ticks))))
    assert (run.rate_hz, run.gaps, run.warnings) == (pytest.approx(90, rel=1e-3), {}, "")


def test_a_logger_that_works_in_spells_is_not_silently_taken_for_bursts():
    ticks = EVEN[np.arange(COUNT) % 1000 < 300]
    assert "100 Hz with samples lost" in Run(raw_block(ticks)).warnings
    assert len(Run(raw_block(ticks), rate_hz=100).gaps) == 19


def test_the_polling_of_a_serial_monitor_is_no_loss():
    run = Run(raw_block(EVEN[:100] * 5 // 47_000 * 47_000, clock="host"))
    assert (run.rate_hz, run.gaps) == (pytest.approx(20, rel=0.005), {})
    assert "21.28 Hz with samples lost" in run.warnings


def test_a_few_coarse_stamps_give_only_a_rough_rate():
    raw = raw_block(EVEN[:500] // 10**6 * 10**6)
    assert "only to about" in Run(raw).warnings
    assert Run(raw, rate_hz=100).warnings == ""


def test_a_loss_across_a_32_bit_wrap_is_no_reset():
    run = Run(raw_block(np.delete(LOSSLESS["a 32-bit wrap"], slice(490, 510))))
    assert (run.gaps, run.faults["resets"]) == ({490: pytest.approx(0.21)}, 0)


@pytest.mark.parametrize("modulus", [None, 2**32])
def test_a_reset_is_a_gap(modulus):
    run = Run(raw_block(np.r_[EVEN[:9000] + 3_900_000_000, EVEN[:11000]], tick_modulus=modulus))
    assert list(run.gaps) == [9000]
    assert (run.faults["resets"], run.faults["wraps"], run.rate_hz) == (1, 0, pytest.approx(100))


def test_nanosecond_stamps_keep_their_precision():
    run = Run(raw_block(1_700_000_000_000_000_001 + np.arange(100) * 125_001, tick_s=None))
    assert run.rate_hz == pytest.approx(1e9 / 125_001, rel=1e-12)


@pytest.mark.parametrize("ticks", [None, LOSSLESS["bursts"]])
def test_a_counter_shows_losses_that_stamps_cannot(ticks):
    kept = np.delete(np.arange(COUNT), [255, 256, 1000])
    run = Run(raw_block(None if ticks is None else ticks[kept], kept % 256, counter_modulus=256), rate_hz=100)
    assert run.gaps == {255: pytest.approx(0.03), 998: pytest.approx(0.02)}


def test_a_change_of_rate_gets_a_warning():
    assert "rate changed" in Run(raw_block(np.r_[EVEN, EVEN[-1] + 8000 + EVEN * 0.8])).warnings
    assert "missing" in Run(raw_block(np.r_[EVEN, EVEN[-1] + 20000 + EVEN * 2])).warnings


@pytest.mark.parametrize(
    ("raw", "given", "used", "warned"),
    [
        (raw_block(EVEN), 101, 100, False),
        (raw_block(EVEN), 104, 100, True),
        (raw_block(EVEN, clock="host"), 104, 104, True),
        (raw_block(LOSSLESS["bursts"]), 101, 101, False),
        (raw_block(rate_hz=50), None, 50, False),
        (raw_block(rate_hz=50), 100, 100, False),
        (raw_block(EVEN // 1000), None, 100_000, True),
        (raw_block(EVEN * 0), 100, 100, True),
        (raw_block(EVEN // 1000, tick_s=None), None, 100, True),
        (raw_block(EVEN // 1000, tick_s=None), 100, 100, False),
        (raw_block(EVEN // 100, tick_s=None), 100, 100, True),
        (raw_block(EVEN // 10000, tick_s=None), 400, 400, False),
        (raw_block(EVEN * 250 + 15 * 10**14, tick_s=None), 400, 400, False),
        (raw_block(EVEN * 250 + 15 * 10**14, tick_s=None), None, 0.4, True),
        (raw_block(EVEN + 2 * 10**9, tick_s=None), 100, 100, False),
    ],
)
def test_where_the_rate_comes_from(raw, given, used, warned):
    run = Run(raw, rate_hz=given)
    assert (run.rate_hz, bool(run.warnings)) == (pytest.approx(used), warned)


def test_a_port_without_a_clock_gets_its_rate_from_arrivals():
    run = Run(raw_block(), size=7, live=True)
    assert [run.blocks[0].rate_hz, run.rate_hz] == pytest.approx([100, 100], rel=0.01)
    assert (run.stream["rate_from"], run.blocks[0].stamps_s) == ("arrival time", None)
    assert len(run.blocks[0].values) < 600
    assert "--rate is 90 Hz, but samples arrive at" in Run(raw_block(), size=7, live=True, rate_hz=90).warnings


@pytest.mark.parametrize(("rate_hz", "statuses"), [(101, []), (104, ["note"]), (125, ["caution"])])
def test_a_stated_rate_within_a_chips_tolerance_of_the_arrivals_is_no_caution(rate_hz, statuses):
    findings = Run(raw_block(), size=7, live=True, rate_hz=rate_hz).findings
    assert [finding["status"] for finding in findings if finding["code"] == "rate"] == statuses


def test_flush_hands_over_what_a_gap_held_back():
    pipeline = Pipeline(InputOptions())
    raw = raw_block(np.delete(EVEN[:1001], 995))
    counts = [sum(len(block.values) for block in blocks) for blocks in (pipeline.condition(raw, 0.0), pipeline.flush())]
    assert counts == [995, 5]


@pytest.mark.parametrize(("unit", "factor"), [("m/s^2", 1), ("g", G), ("mg", G / 1000)])
def test_the_accelerometer_unit_comes_from_gravity(unit, factor):
    values = at_rest(COUNT)
    run = Run(raw_block(EVEN, values=values / [1, 1, 1, factor, factor, factor], accel_unit=None))
    np.testing.assert_allclose(run.values, values)
    assert (run.stream["accel_unit"], run.stream["accel_unit_from"]) == (unit, "gravity")


def test_a_flag_beats_the_source_and_gravity_doubts_it():
    run = Run(raw_block(EVEN), gyro_unit="raw", accel_unit="g")
    np.testing.assert_allclose(run.values[:, 2:], at_rest(COUNT)[:, 2:] * [1, G, G, G])
    assert run.blocks[0].raw_channels == ("gx", "gy", "gz")
    assert "is gravity in m/s^2" in run.warnings


@pytest.mark.parametrize(
    ("raw", "flag"),
    [
        (raw_block(EVEN, gyro_unit=None), "--gyro-unit"),
        (raw_block(EVEN, values=at_rest(COUNT) * 1670, accel_unit=None), "--accel-unit"),
        (raw_block(), "--rate"),
        (raw_block(EVEN // 10**8 * 10**8), "--rate"),
        (raw_block(EVEN, tick_s=1e-12), "--rate"),
    ],
)
def test_nothing_is_guessed(raw, flag):
    with pytest.raises(InputError, match=flag):
        Run(raw)


@pytest.mark.parametrize("others_hz", [[128, 32, 1], [256, 1], [2], [16, 1]])
def test_a_counter_shared_with_other_packets_shows_no_loss(others_hz):
    times = np.arange(COUNT) / 256
    counter = np.arange(COUNT) + sum((times * hz * 1.0007 + 0.3).astype(int) for hz in others_hz)
    run = Run(raw_block(counter=counter), rate_hz=256)
    assert run.gaps == {}
    assert run.stream["stamps"] == "none"


@pytest.mark.parametrize(("share", "stride"), [(0.002, 1), (0.2, 1), (0.02, 2)])
def test_random_losses_are_no_other_packets(share, stride):
    for seed in range(10):
        kept = np.flatnonzero(np.random.default_rng(seed).random(9000) > share)
        run = Run(raw_block(counter=kept * stride), rate_hz=100)
        assert "other packets" not in run.warnings
        assert run.faults["lost_samples"] > 0
