"""Units and increments, held against the numbers."""

import numpy as np
import pytest

import firmware_bridge
from firmware_bridge import InputError
from firmware_bridge._columns.units import checked_unit, si_factor
from firmware_bridge.inputs import with_command
from tests.firmware_bridge.recordings import HEADER, VALUES, G, text

ROW, BARE = "{t},{0},{1},{2},{3},{4},{5}", "t,gx,gy,gz,ax,ay,az"
SI = {"gyro_unit": "rad/s", "accel_unit": "m/s^2"}
DEGREE = np.pi / 180


def cautions(seen):
    return {finding["code"] for finding in seen.description["findings"] if finding["status"] == "caution"}


@pytest.mark.parametrize(
    ("spelt", "sensor", "factor"),
    [
        ("1/131 deg/s", "gyro", DEGREE / 131),
        ("2000 / 32768 dps", "gyro", DEGREE * 2000 / 32768),
        ("8.75 mdps/LSB", "gyro", DEGREE * 8.75e-3),
        ("131 LSB/(°/s)", "gyro", DEGREE / 131),
        ("2^-33 rad/s", "gyro", 2**-33),
        ("deg/h", "gyro", DEGREE / 3600),
        ("0.061mg", "accel", 0.061e-3 * G),
        ("16384 LSB/g", "accel", G / 16384),
        ("1e-3 m/s^2", "accel", 1e-3),
        ("raw", "accel", 1),
    ],
)
def test_a_unit_may_be_the_size_of_a_count(spelt, sensor, factor):
    unit = checked_unit(spelt, sensor)
    assert si_factor(unit) == pytest.approx(factor, rel=1e-12)
    assert checked_unit(unit, sensor) == unit


@pytest.mark.parametrize(
    "spelt", ["", "g", "131", "0 dps", "1/0 dps", "-1 dps", "9^999 dps", "1e999 dps", "0,5 dps", 5]
)
def test_what_is_no_unit_is_refused(spelt):
    with pytest.raises(InputError, match="--gyro-unit must be"):
        checked_unit(spelt, "gyro")


def test_counts_are_scaled_and_doubted_without_their_size(read):
    size = np.repeat([DEGREE / 131, G / 16384], 3)
    content = text(BARE, ROW, np.rint(VALUES / size))
    seen = read(content, gyro_unit="1/131 deg/s", accel_unit="1/16384 g")
    assert (np.abs(seen.values - VALUES) <= size / 2).all()
    assert seen.warnings == ""
    assert cautions(read(content, gyro_unit="deg/s", accel_unit="g")) == {"gyro_unit", "accel_unit"}


@pytest.mark.parametrize("flags", [SI, {"gyro_unit": "rad/s"}])
def test_increments_are_noticed_and_read(read, flags):
    content = text(BARE, ROW, VALUES / 100)
    with pytest.raises(InputError, match=r"times 100 Hz, is gravity.*add: --increments$"):
        read(content, **flags)
    seen = read(content, increments=True, **flags)
    np.testing.assert_allclose(seen.values, VALUES, atol=1e-4)  # six decimals of an increment
    assert seen.warnings == ""
    with pytest.raises(InputError, match="leave out --increments"):
        read(text(BARE, ROW), increments=True, **flags)


def test_an_accelerometer_without_gravity_is_no_increment(read):
    assert not cautions(read(text(BARE, ROW, VALUES[:, [0, 1, 2, 2, 1, 0]] * 6.4), **SI))  # its noise is g / 100
    assert not cautions(read(text(BARE, ROW, VALUES / 100), gyro_unit="rad/s", accel_unit="1 m/s^2"))


def test_a_stated_unit_that_the_numbers_contradict_is_a_caution(read):
    in_g = text(HEADER, ROW, VALUES / np.repeat([1, G], 3))
    (finding,) = read(in_g).description["findings"]
    assert (finding["status"], finding["channels"]) == ("caution", ["ax", "ay", "az"])
    assert "--accel-unit g" in finding["next_step"]
    assert not cautions(read(in_g, accel_unit="g"))
    assert cautions(read(text(HEADER, ROW, VALUES * np.repeat([5000, 1], 3)))) == {"gyro_unit"}


def test_a_gyro_flag_against_the_header_is_a_caution_until_the_user_insists(read):
    assert cautions(read(text(HEADER, ROW), gyro_unit="deg/s")) == {"gyro_unit"}
    assert not cautions(read(text(HEADER, ROW), gyro_unit="1 deg/s"))


def test_swapped_sensors(read):
    swapped = VALUES[:, [3, 4, 5, 0, 1, 2]]
    for flags in (SI, {"gyro_unit": "deg/s"}):
        with pytest.raises(InputError, match=r"add: --columns t,ax,ay,az,gx,gy,gz$"):
            read(text(BARE, ROW, swapped), **flags)
    assert cautions(read(text("", ROW, swapped), columns=BARE, **SI)) == {"columns"}
    assert not cautions(read(text(BARE, ROW, swapped), columns="t,ax,ay,az,gx,gy,gz", **SI))


def test_a_refusal_ends_in_the_command_with_its_flags(read):
    with pytest.raises(InputError) as refusal:
        read(text("gx", "{0}"))
    said = with_command(str(refusal.value), ["edge-ogmm", "fit", "--", "my imu.csv"])
    assert said.splitlines()[-1] == "edge-ogmm fit --gyro-unit rad/s --rate 100 -- 'my imu.csv'"
    assert with_command("is empty", ["edge-ogmm"]) == "is empty"


RAW = {"columns": "t,x,y,z", "gyro_unit": "raw", "accel_unit": "raw"}
COUNTED = {"rate": 100, "gyro_unit": "1/131 deg/s", "accel_unit": "1/16384 g"}


@pytest.mark.parametrize(
    ("names", "flags", "rate_hz"),
    [
        ("poses/xsens_acc.txt.gz poses/xsens_gyro.txt.gz", RAW, 100),
        ("poses/mpu9150_imu0.log.gz", {"columns": "ax,ay,az,gx,gy,gz", "rate": 100, **SI}, 100),
        ("poses/mpu6050_few_poses.csv.gz", COUNTED, 100),
        ("poses/imucal_ferraris_session.csv.gz", {"rate": 204.8, "gyro_unit": "deg/s"}, 204.8),
        ("poses/nexus5_accelerometer.txt.gz poses/nexus5_gyroscope.txt.gz", {"columns": "t,x,y,z", **SI}, 198.6),
        ("thermal/chamber_sweep.tsv.gz", {"gyro_unit": "rad/s"}, 1.98),
        ("thermal/tag_day_1.csv.gz", {}, 1),
    ],
)
def test_real_recordings_of_poses_and_sweeps_give_no_caution(data, names, flags, rate_hz):
    reader = firmware_bridge.read([data / name for name in names.split()], **flags)
    blocks = list(reader)
    assert len({channel for block in blocks for channel in block.channels}) == 6
    assert blocks[-1].rate_hz == pytest.approx(rate_hz, rel=0.01)
    assert all((block.temperature_c is not None) == names.startswith("thermal") for block in blocks)
    assert [finding for finding in reader.describe()["findings"] if finding["status"] != "note"] == []


@pytest.mark.parametrize(
    ("bias", "gyro_unit", "in_g", "accel_unit"),
    [(1, "deg/s", 1, None), (500, "raw", 5800, "raw"), (1000, "mdps", 0, "g")],
)
def test_a_bias_of_the_size_of_gravity_is_no_swap(read, bias, gyro_unit, in_g, accel_unit):
    shaken = np.random.default_rng(0).normal([0, 0, in_g], 0.15 * (in_g or 0.1), (len(VALUES), 3))
    values = np.c_[bias * (VALUES[:, :3] + [1, 0, 0]), shaken]
    content = text(BARE, ROW, np.rint(values) if gyro_unit == "raw" else values)
    assert not cautions(read(content, gyro_unit=gyro_unit, accel_unit=accel_unit))
