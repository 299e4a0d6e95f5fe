"""An ordinary file gives the same result as a clean one, and an ambiguous one a message."""

import bz2
import gzip
import io
import lzma
import re
import sys

import numpy as np
import pytest

from firmware_bridge._samples import InputError
from tests.firmware_bridge.recordings import CLEAN, HEADER, VALUES, G, Read, at_rest, lines, text

ROW = "{0},{1},{2},{3},{4},{5}"
BODY = text("", "{t}," + ROW)
SEMICOLONS = CLEAN.replace(",", ";")
SIGNS = CLEAN.replace("^2", "²")
SI = {"gyro_unit": "rad/s"}
LISTED = {"columns": "t,gx,gy,gz,ax,ay,az", **SI}
UNITS = ["s", "rad/s", "rad/s", "rad/s", "m/s^2", "m/s^2", "m/s^2"]
IN_DEG_AND_G = VALUES * np.repeat([180 / np.pi, 1 / G], 3)


def insert(content, line, at=50):
    rows = content.split("\n")
    return "\n".join([*rows[:at], line, *rows[at:]])


def quoted(content, separator=","):
    return re.sub(f"[^{separator}\n]+", r'"\g<0>"', content)


SAME = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "single spaces": CLEAN.replace(",", " "),
    "comma and space": CLEAN.replace(",", ", "),
    "mixed separators": text(HEADER, "{t}\t{0},{1},{2}\t{3}, {4}, {5}"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": quoted(CLEAN).replace(".", ","),
    "quotes": quoted(CLEAN),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": SIGNS.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows code page": SIGNS.encode("cp1252"),
    "DOS code page": SIGNS.encode("cp437"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "typographic minus": CLEAN.replace("-", "−"),
    "upper case": CLEAN.upper(),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "bare separators below": CLEAN + ",,,,,,\n,,,,,,\n",
    "title": "Gyro and accel test 3, 25 C\n\nOperator,7\nRange,2000\n\n" + CLEAN,
    "padded title": "Bench run,,,,,,\n,,,,,,\n" + CLEAN,
    "numbers above the header": "Matrix\n1,0,0,0,0,0,0\n0,1,0,0,0,0,0\n" + CLEAN,
    "status below the header": insert(CLEAN, "Logging started", 1),
    "comments": insert("# made by hand\n" + CLEAN, "# 1,2,3,4,5,6,7"),
    "blank rows": insert(insert(CLEAN, ""), "  ", 3),
    "header as a comment": "# " + CLEAN,
    "header again": insert(CLEAN, HEADER),
    "units row": "t,gx,gy,gz,ax,ay,az\n" + ",".join(UNITS) + "\n" + BODY,
    "bracketed units row": "t,gx,gy,gz,ax,ay,az\n" + ",".join(f"[{unit}]" for unit in UNITS) + "\n" + BODY,
    "groups row": ",Gyroscope (rad/s),,,Accelerometer (m/s^2),,\nTime (s),X,Y,Z,X,Y,Z\n" + BODY,
    "three rows": ",Gyro,,,Accel,,\ntime,x,y,z,x,y,z\n" + ",".join(UNITS) + "\n" + BODY,
    "units in a comment": "# gyro in rad/s, accel in m/s^2\nt,gx,gy,gz,ax,ay,az\n" + BODY,
    "units as suffixes": "t_s,gyro_x_rad_s,gyro_y_rad_s,gyro_z_rad_s,acc_x_mps2,acc_y_mps2,acc_z_mps2\n" + BODY,
    "decoys": text(
        "Angle X (deg),Free Acc X (g),Mag X (uT),gx (raw),gy (raw),gz (raw),gyro bias x (rad/s),dt," + HEADER,
        "1,2,3,4,5,6,7,0.01,{t}," + ROW,
    ),
    "reversed": text(",".join(HEADER.split(",")[::-1]), "{5},{4},{3},{2},{1},{0},{t}"),
    "text column": text("note," + HEADER, '"at rest, desk",{t},' + ROW),
    "index column": text("," + HEADER, "{n},{t}," + ROW),
    "milliseconds": text(HEADER.replace("time (s)", "millis"), "{ms}," + ROW),
    "microseconds": text(HEADER.replace("(s)", "(µs)"), "{ms}000," + ROW),
    "nanoseconds": text(HEADER.replace(" (s)", "stamp"), "1700000{ms:06}000001," + ROW),
    "seconds and nanoseconds": text(HEADER.replace("time (s)", "sec,nanosec"), "{t}0000000," + ROW)
    .replace("\n0.", "\n0,")
    .replace("\n1.", "\n1,"),
    "time of day": text(HEADER, "{clock}," + ROW),
    "ISO date": text(HEADER, "2024-03-01T{clock}+01:00," + ROW),
    "local date": text(HEADER, "01.03.2024 {clock}," + ROW).replace(",", ";"),
    "date apart": text("date," + HEADER, "03/01/2024,{clock}," + ROW),
    "one name over date and time": text(HEADER, "2024-03-01,{clock}," + ROW).replace(",", " "),
    "serial monitor": text("23:59:58.000 -> " + HEADER[9:], "{clock} -> " + ROW),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip of UTF-16": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "totals below": text("id," + HEADER, "{n},{t}," + ROW) + "Total,,1,2,3,4,5,6\n",
    "a remark after a row": CLEAN.replace("\n0.51,", ",door slammed\n0.51,"),
    "grouped thousands elsewhere": text(HEADER + ",pressure", "{t}," + ROW + ",101 325").replace(",", "\t"),
    "a temperature named T": text("T," + HEADER.replace(" (s)", ""), "25.{n},{t}," + ROW),
    "rows of another sensor": text(HEADER + ",mx", "{t}," + ROW + ",\n{t}5,,,,,,,31.5"),
    "whole lines in quotes": re.sub(".+", r'"\g<0>"', CLEAN),
    "a semicolon after each row": text("user," + HEADER, "a,{t}," + ROW + ";"),
    "a sensor named once": "t (s),Gyro X (rad/s),Y,Z,Accel X (m/s^2),Y,Z\n" + BODY,
    "a unit after the last axis": "t (s),x,y,z (rad/s),x,y,z (m/s^2)\n" + BODY,
    "seconds beside nanoseconds": text(HEADER.replace("time (s)", "seconds,nanoseconds"), "{t},{ms}000000," + ROW),
    "a row of dashes": insert(CLEAN, "-,-,-,-,-,-,-", 1),
    "zero padding": CLEAN + "\0" * 512,
}


@pytest.mark.parametrize("name", SAME)
def test_an_ordinary_file_reads_as_the_clean_one(read, name):
    seen = read(SAME[name])
    np.testing.assert_array_equal(seen.values, VALUES)
    np.testing.assert_allclose(seen.times["gx"], np.arange(len(VALUES)) / 100, atol=1e-6)
    assert seen.warnings == ""


@pytest.mark.parametrize(
    ("form", "columns"),
    [
        ("{t}," + ROW + ",7,text", "t,gx,gy,gz,ax,ay,az"),
        ("2024-03-01   {clock} " + ROW.replace(",", " "), "t,gx,gy,gz,ax,ay,az"),
        ("3/1/2024,{clock}," + ROW, "t,gx,gy,gz,ax,ay,az"),
        ("3/1/2024 {clock} PM " + ROW.replace(",", " "), "t,gx,gy,gz,ax,ay,az"),
        ("{clock} -> " + ROW, "gx,gy,gz,ax,ay,az"),
        ("[{clock}] " + ROW, "t,gx,gy,gz,ax,ay,az"),
        ("$IMU,{t}," + ROW, "_,t,gx,gy,gz,ax,ay,az"),
        ("$IMU,{t}," + ROW, "t,gx,gy,gz,ax,ay,az"),
        ("{t}\t{0}\t\t{1}\t{2}\t\t{3}\t{4}\t{5}", "t,gx,gy,gz,ax,ay,az"),
        ("{t}\t{0}\t{1}\t{2}\t\t{3}\t{4}\t{5}", "t,gx,gy,gz,_,ax,ay,az"),
        ("$IMU,{t}," + ROW + "*42", "_,t,gx,gy,gz,ax,ay,az"),
        ("[{t}, " + ROW + "]", "t,gx,gy,gz,ax,ay,az"),
    ],
)
def test_columns_by_position(read, form, columns):
    seen = read(text("", form), columns=columns, **SI)
    np.testing.assert_array_equal(seen.values, VALUES)
    assert seen.rates["gx"] == pytest.approx(100)


VENDORS = {
    "OpenLog Artemis": text(
        "Artemis OpenLog v2.5\nIMU online\nrtcDate,rtcTime,aX,aY,aZ,gX,gY,gZ,mX,mY,mZ,imu_degC,output_Hz,",
        "01/01/2000,{clock},{3},{4},{5},{0},{1},{2},1,2,3,25.1,99.9,",
        IN_DEG_AND_G * [1, 1, 1, 1000, 1000, 1000],
    ),
    "Xsens MT Manager": text(
        "// General information:\n//  MT Manager version: 2022.2.0\n// Coordinate system: ENU\n"
        "PacketCounter\tSampleTimeFine\tYear\tSecond\tAcc_X\tAcc_Y\tAcc_Z\tFreeAcc_E\tGyr_X\tGyr_Y\tGyr_Z\tRoll",
        "{n:05}\t{ms}0\tNaN\tNaN\t{3}\t{4}\t{5}\t0.1\t{0}\t{1}\t{2}\t1.5",
    ),
    "Xsens MTw": text(
        "// Start Time: Unknown\n// Update Rate: 100.0Hz\n"
        "PacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z\tGyr_X\tGyr_Y\tGyr_Z",
        "{n:05}\t\t{3}\t{4}\t{5}\t{0}\t{1}\t{2}",
    ),
    "Xsens DOT": text(
        "sep=,\nDeviceTag:,1\nOutputRate:,100Hz\n\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z,",
        "{n}, {ms}000, {3}, {4}, {5}, {0}, {1}, {2}, ",
        IN_DEG_AND_G * [1, 1, 1, G, G, G],
    ),
    "Analog Devices": text(
        "DATA_CNTR,Time (ms),X_GYRO_OUT (°/s),Y_GYRO_OUT (°/s),Z_GYRO_OUT (°/s),"
        "XACCL (g),YACCL (g),ZACCL (g),X_DELTANG",
        "{n},{ms}," + ROW + ",3",
        IN_DEG_AND_G,
    ).encode("cp1252"),
    "SensorLog": text(
        "loggingTime(txt),locationTimestamp_since1970(s),accelerometerTimestamp_sinceReboot(s),"
        "accelerometerAccelerationX(G),accelerometerAccelerationY(G),accelerometerAccelerationZ(G),"
        "gyroTimestamp_sinceReboot(s),gyroRotationX(rad/s),gyroRotationY(rad/s),gyroRotationZ(rad/s),"
        "motionRotationRateX(rad/s),motionRotationRateY(rad/s),motionRotationRateZ(rad/s),motionUserAccelerationX(G)",
        "2017-06-23 {clock} +0200,1500000000,{t},{3},{4},{5},{t},{0},{1},{2},1,2,3,4",
        VALUES / [1, 1, 1, G, G, G],
    ),
    "Physics Toolbox": text(
        "time,gFx,gFy,gFz,ax (m/s^2),ay (m/s^2),az (m/s^2),wx (rad/s),wy (rad/s),wz (rad/s)",
        "{t},{3},{4},{5},0,0,0,{0},{1},{2}",
        VALUES / [1, 1, 1, G, G, G],
    ),
    "WitMotion in Chinese": text(
        "时间\t设备名称\t角速度X(°/s)\t角速度Y(°/s)\t角速度Z(°/s)\t加速度X(g)\t加速度Y(g)\t加速度Z(g)\t角度X(°)",
        "{clock}\tWT901(e1:22)\t" + ROW.replace(",", "\t") + "\t5",
        IN_DEG_AND_G,
    ).encode("gbk"),
    "ulog2csv": text(
        "timestamp,gyro_rad[0],gyro_rad[1],gyro_rad[2],gyro_integral_dt,accelerometer_timestamp_relative,"
        "accelerometer_m_s2[0],accelerometer_m_s2[1],accelerometer_m_s2[2]",
        "{ms}000,{0},{1},{2},4000,0,{3},{4},{5}",
    ),
    "ros2 topic echo --csv": "Bench"
    + 39 * ","
    + "\n"
    + "".join(
        f"{n // 100},{n % 100 * 10**7},imu{',0.0' * 13},{gyro}{',0.0' * 9},{accel}{',0.0' * 9}\n"
        for n, (gyro, accel) in enumerate(zip(lines("{0},{1},{2}"), lines("{3},{4},{5}"), strict=True))
    ),
    "a flattened ROS message": text(
        "rosbagTimestamp,orientation,x,y,z,w,angular_velocity,x,y,z,linear_acceleration,x,y,z",
        "1700000{ms:06}000000,,0,0,0,1,,{0},{1},{2},,{3},{4},{5}",
    ),
    "ESP-IDF": text("", "\x1b[0;32mI ({ms}) imu: gyro: {0}, {1}, {2} rad/s accel: {3}, {4}, {5}\x1b[0m"),
    "a log with dates": text("", "2024-03-01 {clock} INFO gyro: {0}, {1}, {2} rad/s accel: {3}, {4}, {5}"),
    "JSON with dates": text("", '{{"time":"2024-03-01T{clock}Z","acc":[{3},{4},{5}],"gyro_rad_s":[{0},{1},{2}]}}'),
    "JSON lines": text(
        "", '{{"t_ms":{ms},"gyro_rad_s":[{0},{1},{2}],"accel":{{"x":{3},"y":{4},"z":{5}}},"mag":[1,2,3]}}'
    ),
}


@pytest.mark.parametrize("name", VENDORS)
def test_layouts_of_other_programs_need_no_flag(read, name):
    seen = read(VENDORS[name])
    np.testing.assert_allclose(seen.values, VALUES, atol=1e-5)  # six decimals of a g
    assert seen.rates["gx"] == pytest.approx(100)
    assert seen.warnings == ""


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        ("", {}, "is empty"),
        (HEADER + "\n", {}, "no rows of numbers"),
        (np.random.default_rng(0).bytes(20000), {}, "neither text"),
        (b"PK\x03\x04" + bytes(100), {}, "cannot be read as a zip archive"),
        (BODY, {}, "--columns"),
        (BODY, {"columns": "t,gx,gy,gz,ax,ay,az"}, "--gyro-unit"),
        (BODY, {"columns": "_,gx,gy,gz", **SI}, "--rate"),
        (BODY, {"columns": "t,ax,ay,az"}, "--accel-unit"),
        (BODY, {"columns": "t,gx,gy,gz,ax,ay,az,temp", **SI}, "only 7"),
        (BODY, {"columns": "t,gx,gx"}, "twice"),
        (BODY, {"columns": "t,gyro"}, "does not know 'gyro'"),
        (CLEAN, {"columns": "t,ax,ay,az,gx,gy,gz"}, "its unit rules out"),
        (CLEAN.replace("gy (rad", "gy (deg"), {}, "deg/s and rad/s"),
        (CLEAN.replace(".", ","), {}, "semicolons"),
        (text("t;ax;az", "{t};{ms};16,384"), {}, "may group thousands"),
        (text("t;ax;az", "{t};{3};1.013").replace("0.", "0,"), {}, "may group thousands"),
        (text(HEADER, "{t} s," + ROW), {}, "'0.07 s' in the column 'time (s)'"),
        (BODY.replace(".", ","), LISTED, "semicolons"),
        (re.sub(r"-([\d.]+)", r"(\1)", CLEAN), {}, "number"),
        (text(HEADER, "{t}," + ROW + ",1"), {}, "7 names but the rows have 8"),
        (text("t,imu1_gx,imu2_gx", "{t},{0},{1}"), SI, "--columns"),
        (text("SensorId,t,gx", "1,{t},{0}\n2,{t},{1}"), SI, "between 1 and 2: choose with --topic"),
        (text("t,x,y,z", "{t},{0},{1},{2}"), {}, "which sensor"),
        (text("gx,t", "{0},{5}"), SI, "no time that advances"),
        (text("time,gx", "{n},{0}"), SI, "--rate"),
        ("time,gx\n" + "".join(f"{200 * n},0.1\n" for n in range(50)), SI, "--rate"),
        (text("t_gyro,gx,t_acc,ax", "{ms},{0},{n},{3}"), SI, "different rates"),
        ("\n".join(lines("{t},left," + ROW + "\n{t},right," + ROW)), {"columns": "t,_,gx", **SI}, "--topic"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_cannot_be_read_names_its_cause(read, content, flags, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(content, **flags)


@pytest.mark.parametrize("cut", [2, 5, 7, 8, 9, 10, 30])
def test_a_cut_last_line_gives_no_wrong_number(read, cut):
    values = read(CLEAN[:-cut]).values
    np.testing.assert_array_equal(values[np.isfinite(values).all(axis=1)], VALUES[:-1])


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "n/a", "#DIV/0!", "ovf"])
def test_a_missing_cell_goes_on_as_not_finite(read, cell):
    seen = read(CLEAN.replace(f"{VALUES[70, 1]:.6f}", cell))
    assert np.argwhere(~np.isfinite(seen.values)).tolist() == [[70, 1]]
    assert seen.description["streams"][0]["non_finite_values"] == 1


def test_a_malformed_line_is_counted_and_leaves_a_gap(read):
    seen = read(CLEAN.replace(f"{VALUES[70, 1]:.6f}", "0.0?12"))
    np.testing.assert_array_equal(seen.values, np.delete(VALUES, 70, axis=0))
    assert np.diff(seen.times["gx"])[69] == pytest.approx(0.02)
    assert seen.description["losses"]["bad_frames"] == 1
    assert "0.0?12" in seen.warnings


def test_a_cut_gzip_file_gives_what_it_holds(read):
    values = at_rest(20000)
    seen = read(gzip.compress(text(HEADER, "{t}," + ROW, values).encode(), 1)[:-5000])
    assert len(seen.values) > 18000
    np.testing.assert_array_equal(seen.values[:-1], values[: len(seen.values) - 1])
    assert "cut short" in seen.warnings


@pytest.mark.parametrize("count", [2, 3, 7])
def test_a_file_of_a_few_rows(read, count):
    np.testing.assert_array_equal(read(text(HEADER, "{t}," + ROW, VALUES[:count])).values, VALUES[:count])


def test_stdin(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    seen = Read("-")
    np.testing.assert_array_equal(seen.values, VALUES)
    assert seen.progress[1] is None


def test_bare_axes_take_their_sensor_from_the_file_name(read):
    content = text("time,seconds_elapsed,z,y,x", "1700000{ms:06}000000,{t},{5},{4},{3}")
    assert list(read(content, "TotalAcceleration.csv", **SI).channels) == ["ax", "ay", "az"]
    with pytest.raises(InputError, match="which sensor"):
        read(content, "Magnetometer.csv", **SI)


@pytest.mark.parametrize(
    ("header", "gyro", "accel", "flags"),
    [
        (HEADER, "{t},{0},{1},{2},,,", "{t},,,,{3},{4},{5}", {}),
        ("time,sensor,x,y,z", "{t},GYRO,{0},{1},{2}\n{t},MAG,1,2,3", "{t},ACC,{3},{4},{5}", SI),
        ("", "G;{t};{0};{1};{2}", "A;{t};{3};{4};{5}", {"columns": "_,t,x,y,z", **SI}),
        ("", "t={t} gx={0} gy={1} gz={2}", "t={t} ax={3} ay={4} az={5}", SI),
        (HEADER[9:], "{0},{1},{2},,,", ",,,{3},{4},{5}", {"rate_hz": 100}),
    ],
)
def test_an_accelerometer_with_rows_of_its_own_has_its_own_rate(read, header, gyro, accel, flags):
    pairs = enumerate(zip(lines(gyro), lines(accel), strict=True))
    seen = read("\n".join([header, *(line for n, pair in pairs for line in pair[: 2 - n % 2]), ""]), **flags)
    np.testing.assert_array_equal(seen.channels["gz"], VALUES[:, 2])
    np.testing.assert_array_equal(seen.channels["az"], VALUES[::2, 5])
    assert (seen.rates["gz"], seen.rates["az"]) == pytest.approx((100, 50))


def test_topic_chooses_among_rows_that_take_turns(read):
    content = "\n".join(["device," + HEADER, *lines("left,{t},0,0,0,0,0,9.8\nright,{t}," + ROW)])
    np.testing.assert_array_equal(read(content, topic="right").values, VALUES)


def test_columns_that_contradict_the_header_or_are_one_off_get_a_warning(read):
    assert "contradicts" in read(CLEAN, columns="t,gy,gx,gz").warnings
    assert "rises steadily" in read(BODY, columns="gx,gy,gz", rate_hz=100, **SI).warnings
    assert "two sensors" in read(text("", "{0},{1},{2}\n{3},{4},{5}"), columns="gx", rate_hz=100, **SI).warnings
    assert "no such channel" in read(text("t,u1,u2,u3,ax,ay,az", "{t}," + ROW), **SI).warnings


def test_a_title_with_a_word_for_each_column_is_no_header(read):
    seen = read(text("Gyroscope in degrees/second\nX\tY\tZ", "{0}\t{1}\t{2}"), rate_hz=100)
    np.testing.assert_allclose(seen.values, np.radians(VALUES[:, :3]))


def test_a_label_is_not_taken_for_a_sensor(read):
    assert list(read(text("t,x,y,z,user", "{t},{0},{1},{2},a"), **SI).channels) == ["gx", "gy", "gz"]


@pytest.mark.parametrize("zeros", ["0", "000"])
def test_the_xsens_clock_is_known_by_its_step(read, zeros):
    assert read(text("SampleTimeFine,Gyr_X", "{ms}" + zeros + ",{0}"), **SI).rates["gx"] == pytest.approx(100)


def test_a_date_with_hours_and_minutes_only(read):
    rows = [f"3/1/2024 {9 + n // 600}:{n // 10 % 60:02},0.{n % 7}" for n in range(1200)]
    assert read("\n".join(["time,gx", *rows, ""]), **SI).rates["gx"] == pytest.approx(1 / 6, rel=1e-3)


@pytest.fixture
def parts(tmp_path):
    def write(*contents):
        for at, content in enumerate(contents):
            (tmp_path / f"{at}.csv").write_text(content)
        return [tmp_path / f"{at}.csv" for at in range(len(contents))]

    return write


@pytest.mark.parametrize("header", [HEADER, ""])
def test_consecutive_parts(parts, header):
    paths = parts(text(HEADER, "{t}," + ROW, VALUES[:120]), text(header, "{t}," + ROW, VALUES[120:], start=170))
    seen = Read(*paths)
    np.testing.assert_array_equal(seen.values, VALUES)
    np.testing.assert_allclose(seen.times["gx"], np.r_[0:120, 170:250] / 100)
    assert seen.progress == (sum(path.stat().st_size for path in paths),) * 2


def test_parts_may_differ_in_units_but_not_in_rate_or_channels(parts):
    degrees = text(HEADER.replace("rad/s", "deg/s").replace("m/s^2", "g"), "{t}," + ROW, IN_DEG_AND_G, start=200)
    np.testing.assert_allclose(Read(*parts(CLEAN, degrees)).values[200:], VALUES, atol=1e-5)
    with pytest.raises(InputError, match="from 100 Hz to 10 Hz"):
        Read(*parts(CLEAN, text(HEADER.replace("(s)", "(ms)"), "{ms}0," + ROW)))
    with pytest.raises(InputError, match="same channels"):
        Read(*parts(CLEAN, text("t,gx (rad/s)", "{t},{0}")))
    with pytest.raises(InputError, match="twice"):
        Read(*parts(CLEAN) * 2)


def test_one_file_for_each_sensor(parts):
    gyro = text("t (s),x (rad/s),y (rad/s),z (rad/s)", "{t},{0},{1},{2}")
    seen = Read(*parts(gyro, text("t (ms),x (m/s^2),y (m/s^2),z (m/s^2)", "{ms}0,{3},{4},{5}")))
    np.testing.assert_array_equal(seen.values, VALUES)
    assert (seen.rates["gx"], seen.rates["ax"]) == pytest.approx((100, 10))
