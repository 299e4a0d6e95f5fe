import itertools
from dataclasses import replace

import numpy as np
import pytest

import calibrate
from calibrate._common.errors import UsageError
from calibrate._corrections import spool, temperatures
from calibrate._corrections.corrector import Corrector, corrected
from firmware_bridge import Block
from tests.calibrate.corrections.examples import (
    ACCEL,
    BOTH,
    CAUTION,
    CHANNELS,
    GYRO,
    POSES,
    THERMAL,
    naive,
    recording,
)

GYROS, ACCELS = CHANNELS[:3], CHANNELS[3:]


class Source:
    """Blocks as files give them, or as a port does if `total` is None."""

    def __init__(self, blocks, total=1):
        self.blocks, self.total, self.taken = blocks, total, 0

    def __iter__(self):
        for block in self.blocks:
            self.taken += 1
            yield block

    def describe(self):
        return {"warnings": []}

    def progress(self):
        return 0, self.total


def cut(times_s, values, temperature_c, size=50, channels=CHANNELS, **more):
    values = values[:, [CHANNELS.index(name) for name in channels]]
    parts = [slice(at, at + size) for at in range(0, len(values), size)]
    heat = [None if temperature_c is None else temperature_c[part] for part in parts]
    return [Block(channels, values[p], 2.0, times_s[p], h, **more) for p, h in zip(parts, heat, strict=True)]


def run(blocks, correction=BOTH, total=1):
    reader = corrected(Source(blocks, total), correction)
    done = list(reader)
    streams = sorted({block.channels for block in done}, reverse=True)
    values = np.hstack([np.vstack([one.values for one in done if one.channels == names]) for names in streams])
    return values, {finding["code"]: finding for finding in reader.describe()["findings"]}


def test_the_kernels_follow_the_formula_whatever_the_split_and_leave_their_input_alone():
    times_s, values, heat = recording(swing_c=30)
    times_s[300:] += 25  # a gap
    heat[1:][np.arange(599) % 7 > 0] = np.nan  # a slow thermometer
    kept = values.copy()
    whole = run(cut(times_s, values, heat, 600))[0]
    np.testing.assert_allclose(whole, naive(BOTH, values, heat, times_s), atol=1e-13)
    assert np.array_equal(whole, run(cut(times_s, values, heat, 1))[0])
    assert np.array_equal(whole, calibrate.correct(values, BOTH, temperature_c=heat, times_s=times_s))
    assert np.array_equal(values, kept)


def test_outside_the_range_the_end_is_held_and_the_samples_are_counted():
    times_s, values, heat = recording(swing_c=30)
    only_gx = replace(THERMAL, thermal=replace(THERMAL.thermal, channels={"gx": THERMAL.thermal.channels["gx"]}))
    result, findings = run(cut(times_s, values, heat), only_gx)
    np.testing.assert_allclose((values - result)[heat > 45, 0], 20e-3 + 8000 * 4e-7)
    outside = findings["outside_thermal_range"]
    assert f"{np.sum(np.abs(heat - 25) > 20)} samples" in outside["reason"]
    assert (outside["status"], outside["channels"]) == ("caution", ["gx"])
    assert findings["not_corrected"]["channels"] == list(CHANNELS[1:])
    assert run(cut(*recording(swing_c=20.3)), only_gx)[1]["outside_thermal_range"]["status"] == "note"
    assert run(cut(*recording()))[1] == {}


@pytest.mark.parametrize("order", ["gyro first", "accelerometer first", "by turns"])
def test_a_sensor_borrows_the_temperature_of_the_other(order, monkeypatch):
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 4000)
    monkeypatch.setattr(temperatures, "_MOST_POINTS", 200)
    times_s, values, heat = recording()
    gyro, accel = cut(times_s, values, None, 70, GYROS), cut(times_s, values, heat, 50, ACCELS)
    by_turns = sorted(gyro + accel, key=lambda block: block.times_s[0])
    result, findings = run({"gyro first": gyro + accel, "accelerometer first": accel + gyro}.get(order, by_turns))
    np.testing.assert_allclose(result, naive(BOTH, values, heat, times_s), atol=2e-5)  # the history is thinned
    assert findings == {}


def test_samples_before_the_first_reading_get_that_reading_and_error_codes_are_no_readings():
    times_s, values, heat = recording()
    late = np.where(np.arange(600) < 55, np.nan, heat)
    late[200] = -32768
    expected = np.where(np.arange(600) < 55, heat[55], heat)
    expected[200] = heat[199]
    result = run(cut(times_s, values, late, 10), total=None)[0]
    np.testing.assert_allclose(result, naive(BOTH, values, expected, times_s), atol=1e-13)


def test_a_thermometer_that_stops_or_is_coarse_is_named():
    times_s, values, heat = recording(2000)
    findings = run(cut(times_s, values, np.where(times_s < 400, np.round(heat), np.nan)))[1]
    assert (findings["temperature_missing"]["status"], findings["coarse_temperature"]["status"]) == ("caution", "note")
    assert findings["temperature_missing"]["reason"].startswith("600 samples")


def test_no_temperature_is_refused_soon_but_the_daemon_goes_on_with_a_caution():
    blocks = cut(*recording()[:2], None, 10)
    for source in (Source(blocks), Source(blocks, None), Source(blocks[:2])):
        with pytest.raises(UsageError, match="no temperature: name its column"):
            list(corrected(source, BOTH))
        assert source.taken < 10
    corrector = Corrector(THERMAL)
    assert np.array_equal(corrector.correct(blocks[0]).values, blocks[0].values)
    assert [(one["code"], one["status"]) for one in corrector.described({})["findings"]] == [
        ("temperature_missing", "caution")
    ]


@pytest.mark.parametrize("size", [1, 600])
def test_a_frozen_or_coarse_axis_is_not_hidden_by_the_others(size):
    times_s, values, heat = recording()
    values[:, 0], values[350:, 4] = np.round(values[:, 0] / 0.04), 2.0
    values[:, 1] = np.round(values[:, 1] / 0.01)
    finding = run(cut(times_s, values, heat, size), POSES)[1]["unchanging_readings"]
    assert (finding["status"], finding["channels"]) == ("caution", ["gx", "ay"])


def test_a_port_that_is_opened_again_starts_its_lag_afresh():
    times_s, values, heat = recording()
    corrector, blocks = Corrector(BOTH), cut(times_s, values, heat, 300)
    again = [corrector.correct(block) for block in itertools.chain(blocks, blocks[:1])]
    assert np.array_equal(again[0].values, again[2].values)


def test_counts_become_si_and_a_missing_value_spoils_only_what_depends_on_it():
    counts = calibrate.Correction(accelerometer=replace(ACCEL, reading="counts"))
    block = Corrector(counts).correct(Block(CHANNELS, np.array([[1, 2, 3, np.nan, 5, 6]]), 1.0, raw_channels=CHANNELS))
    assert block.raw_channels == GYROS
    np.testing.assert_allclose(block.values[0], [1, 2, 3, np.nan, 0.97 * 5.1 + 0.015 * 5.7, 1.01 * 5.7])


@pytest.mark.parametrize(
    ("correction", "block", "message"),
    [
        (POSES, {"raw_channels": GYROS}, "for SI readings, but gx is read in raw counts"),
        (THERMAL, {"raw_channels": ACCELS}, "ax is read in raw counts: give --accel-unit"),
        (replace(POSES, gyroscope=replace(GYRO, reading="counts")), {}, "give --gyro-unit raw"),
        (POSES, {"channels": ("gx", "gz")}, "mixes the gyroscope's axes, but the input has only gx gz"),
        (replace(POSES, gyroscope=None), {"channels": GYROS}, "is for ax ay az, and the input has none"),
    ],
)
def test_a_correction_that_does_not_fit_the_input_is_refused(correction, block, message):
    with pytest.raises(UsageError, match=message):
        run(cut(*recording(), **block), correction)


def test_cautions_of_the_calibration_reach_only_their_channels_and_take_bounded_room():
    findings = run(cut(*recording()), replace(POSES, findings=(CAUTION,)))[1]
    assert findings["calibration_caution"]["channels"] == list(ACCELS)
    assert run(cut(*recording(), channels=GYROS), replace(POSES, findings=(CAUTION,)))[1] == {}
    many = Corrector(replace(POSES, findings=tuple(replace(CAUTION, reason=f"{k}" * 2000) for k in range(100))))
    many.correct(cut(*recording())[0])
    assert len(str(many.described({}))) < 3500


@pytest.mark.parametrize(
    ("values", "keywords", "message"),
    [
        (np.ones((2, 3)), {"temperature_c": 20}, "a column for each of gx"),
        (np.ones((2, 6)), {}, "give temperature_c"),
        (np.ones((2, 6)), {"temperature_c": [1, 2, 3]}, "one value for each of the 2 rows"),
    ],
)
def test_arrays_of_the_wrong_shape_are_refused(values, keywords, message):
    with pytest.raises(ValueError, match=message):
        calibrate.correct(values, BOTH, **keywords)
