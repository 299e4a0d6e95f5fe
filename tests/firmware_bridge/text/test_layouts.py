"""Layouts that real loggers write, rebuilt around known values."""

import re
import shlex

import numpy as np
import pytest

import firmware_bridge
from firmware_bridge import InputError
from firmware_bridge._text.decoder import TextDecoder
from tests.firmware_bridge.recordings import HEADER, VALUES, G, lines, options, text

ROW, ACCEL_FIRST = "{0},{1},{2},{3},{4},{5}", "{3},{4},{5},{0},{1},{2}"
SI = {"gyro_unit": "rad/s"}
GNSS_HEADERS = "\n#\n".join(
    [
        "# Version: v3.0.6.4 Platform: 14",
        "# Raw,utcTimeMillis,Svid,PseudorangeRateMetersPerSecond,PseudorangeRateUncertaintyMetersPerSecond,Cn0DbHz",
        "# Accel,utcTimeMillis,elapsedRealtimeNanos,AccelXMps2,AccelYMps2,AccelZMps2",
        "# UncalAccel,utcTimeMillis,elapsedRealtimeNanos,UncalAccelXMps2,UncalAccelYMps2,UncalAccelZMps2,BiasXMps2",
        "# Gyro,utcTimeMillis,elapsedRealtimeNanos,GyroXRadPerSec,GyroYRadPerSec,GyroZRadPerSec",
        "# UncalGyro,utcTimeMillis,elapsedRealtimeNanos,UncalGyroXRadPerSec,UncalGyroYRadPerSec,UncalGyroZRadPerSec",
        "# Mag,utcTimeMillis,elapsedRealtimeNanos,MagXMicroT,MagYMicroT,MagZMicroT",
    ]
)
GNSS = text(
    GNSS_HEADERS + "\nRaw,5,7,1.5,0.2,41" * 260,
    "Raw,{ms},7,1.5,0.{n},41\nGyro,{ms},{ms}000000,1,2,3\nAccel,{ms},{ms}000000,0,0,9\nMag,{ms},{ms}000000,4,5,6\n"
    "UncalAccel,{ms},{ms}000000,{3},{4},{5},0.1\nUncalGyro,{ms},{ms}000000,{0},{1},{2}",
)
NOVATEL = "%RAWIMUSA,2386,{t};2386,{t},00000077,{5},{4},{3},{2},{1},{0}*2d2a4cff"
NOVATEL_FLAGS = {"columns": "_,_,_,_,t,_,az,ay,ax,gz,gy,gx", **SI}
FEET = "sensor" + ",left_sensor" * 6 + ",right_sensor" * 6 + "\naxis" + ",gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z" * 2
OTHER_FOOT = "{t},0.{n},2,3,0,0.{n},9.8," + ROW

LAYOUTS = {
    "groups over a quaternion": (
        text(
            "Time (s);Vicon Orientation;;;;IMU Acceleration;;;IMU Gyroscope;;;IMU Magnetometer;;;\n"
            ";W;X;Y;Z;X;Y;Z;X;Y;Z;X;Y;Z;",
            "{t};1;0.1;0.2;0.3;{3};{4};{5};{0};{1};{2};0.2;0.1;0.4",
        ),
        SI,
    ),
    "GnssLogger": (GNSS, {}),
    "GnssLogger without uncalibrated rows": (
        text(GNSS_HEADERS, "Accel,{ms},{ms}000000,{3},{4},{5}\nGyro,{ms},{ms}000000,{0},{1},{2}"),
        {},
    ),
    "a header for each kind, with bare axes": (
        text(
            "ACC,time,x,y,z\nMAG,time,x,y,z\nGYR,time,x,y,z", "ACC,{t},{3},{4},{5}\nMAG,{t},1,2,3\nGYR,{t},{0},{1},{2}"
        ),
        SI,
    ),
    "GnssLogger without its last cells": (GNSS.replace(",0.1\n", "\n"), {}),
    "the last group's cells left off": (
        text("Time,Gyro,,,Accel,,,Quaternion\n,X,Y,Z,X,Y,Z,W,X,Y,Z", "{t}," + ROW + ",1,0,0,0"),
        SI,
    ),
    "MAVLink's names": (text("time,rollspeed,pitchspeed,yawspeed,xacc,yacc,zacc", "{t}," + ROW), SI),
    "an 'err' across two words": (
        text("t,gx,gy,gz," + ",".join(f"AccelerometerRaw{a}" for a in "XYZ"), "{t}," + ROW),
        SI,
    ),
    "every row after a %": (text("% by hand, 1 2", "%{t}," + ROW), {"columns": "t,gx,gy,gz,ax,ay,az", **SI}),
    "rot0": (text("Time,accl0,accl1,accl2,rot0,rot1,rot2", "{t}," + ACCEL_FIRST), SI),
    "p, q, r": (text("Time,ax,ay,az,p,q,r", "{t}," + ACCEL_FIRST), SI),
    "p, q, r with units": (text("Time,fx,fy,fz,P (rad/s),Q (rad/s),R (rad/s)", "{t}," + ACCEL_FIRST), {}),
    "roll, pitch and yaw by initial": (text("Time,ax,ay,az,rate_r,rate_p,rate_y", "{t}," + ACCEL_FIRST), SI),
    "digits": (text("t,w1,w2,w3,a1,a2,a3", "{t}," + ROW), SI),
    "types around names": (
        text("%float(Time)," + ",".join(f"%float(Raw{s}{a})" for s in ("Gyro", "Acc") for a in "XYZ"), "{t}," + ROW),
        SI,
    ),
    "a quaternion named rotation": (
        text("t,rotation_x,rotation_y,rotation_z,rotation_w,gx,gy,gz,ax,ay,az", "{t},0.1,0.2,0.3,0.9," + ROW),
        SI,
    ),
    "the accelerometer that has gravity": (
        text("t,accel_x,accel_y,accel_z,gx,gy,gz,ax,ay,az", "{t},{2},{1},{0}," + ROW),
        SI,
    ),
    "a dead gyro beside a live one": (text("t,gyro_x,gyro_y,gyro_z,wx,wy,wz,ax,ay,az", "{t},0,0,0," + ROW), SI),
    "nested lists": (text("", "[[{3}, {4}, {5}], [{0}, {1}, {2}], {t}]"), {"columns": "ax,ay,az,gx,gy,gz,t", **SI}),
    "tuples": (text("", "{t} ({0}, {1}, {2}) ({3}, {4}, {5})"), {"columns": "t,gx,gy,gz,ax,ay,az", **SI}),
    "NumPy arrays": (
        text("", "(array([{0}, {1}, {2}]), array([{3}, {4}, {5}]), np.float64({t}))"),
        {"columns": "gx,gy,gz,ax,ay,az,t", **SI},
    ),
    "unlabelled numbers after a label": (text("", "imu: " + ROW + " | {t}"), {"columns": "gx,gy,gz,ax,ay,az,t", **SI}),
    "lists in cells": (text("time,gyro (rad/s),accel", '{t},"[{0}, {1}, {2}]","[{3}, {4}, {5}]"'), {}),
    "NovAtel": (text("", NOVATEL), NOVATEL_FLAGS),
    "NovAtel's long header": (text("", NOVATEL.replace("%RAWIMUSA", "#RAWIMUA")), NOVATEL_FLAGS),
    "records without a checksum": (text("", "%IMU,{t}," + ROW), {"columns": "_,t,gx,gy,gz,ax,ay,az", **SI}),
    "NovAtel among other records": (
        text("", "%INSPVASA,2386,{t};2386,{t},1,2,3,4,5,6,7*0a1b2c3d\n" * 2 + NOVATEL),
        NOVATEL_FLAGS,
    ),
    "one of two IMUs under a row of groups": (text(FEET, OTHER_FOOT), {"topic": "right", "rate_hz": 100, **SI}),
    "one of two IMUs by prefix": (
        text("t," + ",".join(f"imu{k}_{s}{a}" for k in (10, 1) for s in "ga" for a in "xyz"), OTHER_FOOT),
        {"topic": "imu1", **SI},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_right_values_and_no_caution(read, name):
    content, flags = LAYOUTS[name]
    seen = read(content, **flags)
    np.testing.assert_array_equal(seen.values, VALUES)
    assert [seen.rates["gx"], seen.rates["az"]] == pytest.approx([100, 100])
    assert [finding for finding in seen.description["findings"] if finding["status"] != "note"] == []
    assert seen.description["losses"]["bad_frames"] == 0


def test_topic_chooses_among_kinds_of_row(read):
    assert read(GNSS, topic="Gyro").values.tolist() == [[1, 2, 3]] * len(VALUES)
    with pytest.raises(InputError, match="UncalAccel, UncalGyro"):
        read("\n".join(GNSS.split("\n")[:300]), topic="Gyros")


def test_a_log_of_satellites_alone_is_no_sensor(read):
    with pytest.raises(InputError):
        read(text(GNSS_HEADERS, "Raw,{ms},7,1.5,0.{n},41"))
    with pytest.raises(InputError, match="--columns"):
        read(text("time,heart rate y,battery", "{t},{0},{1}"), **SI)


@pytest.mark.parametrize("name", ["gz", "gyro_z", "Gyroscope Z (rad/s)", "yaw rate", "left_gz", "left foot z (rad/s)"])
def test_one_axis_with_an_unmistakable_name_is_read(read, name):
    np.testing.assert_array_equal(read(text(f"time,{name}", "{t},{2}"), **SI).channels["gz"], VALUES[:, 2])


def test_several_imus_are_listed(read):
    with pytest.raises(InputError, match="--topic among left, right"):
        read(text(FEET, OTHER_FOOT))
    with pytest.raises(InputError, match="--columns t,gx,gy,gz or t,_,_,_,gx,gy,gz"):
        read(text("t,gx,gy,gz,gx,gy,gz", "{t}," + ROW))
    with pytest.raises(InputError, match="--columns t,gx,gy,gz or"):
        read(text("t,gx1,gy1,gz1,gx2,gy2,gz2", "{t}," + ROW))


@pytest.mark.parametrize("names", ["gf_x, gf_y, gf_z, af_x, af_y, af_z", "acc_x, acc_y, acc_z, k1, k2, k3"])
def test_a_comment_that_the_numbers_contradict_is_refused(read, names):
    with pytest.raises(InputError, match=r"--columns gx,gy,gz,ax,ay,az$"):
        read(text(f"% line 3 holds the scales\n%   [{names}]", ROW.replace(",", " ")), rate_hz=100, **SI)


def test_unused_columns_are_named(read):
    seen = read(text("Time,ax,ay,az,p,q,r", "{t}," + ACCEL_FIRST))
    assert seen.description["streams"][0]["unused_columns"] == ["p", "q", "r"]
    assert "unused: p, q, r. If a gyro is among them, give --gyro-unit." in seen.warnings
    assert "gryo_z" in read(text("t,gyro_x,gyro_y,gryo_z", "{t},{0},{1},{2}"), **SI).warnings


COUNTS = np.rint(VALUES / np.repeat([np.pi / 180 / 131, G / 16384], 3))


def whole(content):
    return content.replace(".000000", "")


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (whole(text("gx,gy,gz,ax,ay,az", ROW, COUNTS)), "--gyro-unit raw --accel-unit '1/16384 g' --rate 100"),
        (text("", "{t}," + ACCEL_FIRST), "--columns t,ax,ay,az,gx,gy,gz --gyro-unit rad/s"),
        (text("", "{n},{t}," + ROW + ",25.1"), "--columns n,t,gx,gy,gz,ax,ay,az --gyro-unit rad/s"),
        (
            whole(text("", "{3},{4},{5},-2950,{0},{1},{2}", COUNTS)),
            "--columns ax,ay,az,_,gx,gy,gz --gyro-unit raw --accel-unit '1/16384 g' --rate 100",
        ),
        (text("", "{t}," + ROW, VALUES / 100), "--columns t,gx,gy,gz,ax,ay,az --gyro-unit rad/s --increments"),
        (text("t,gx,gy,gz,ax,ay,az", "{t}," + ROW, VALUES * np.repeat([57.3, 1], 3)), "--gyro-unit deg/s"),
    ],
    ids=lambda value: value if value.startswith("--") else "",
)
def test_one_refusal_asks_for_everything_and_its_flags_are_enough(read, content, flags):
    with pytest.raises(InputError, match=f"add: {re.escape(flags)}$"):
        read(content)
    words = shlex.split(flags.replace("--increments", "--increments 1").replace("--rate", "--rate-hz"))
    given = {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    seen = read(content, **given | ({"rate_hz": 100} if "rate_hz" in given else {}))
    assert np.mean(seen.channels["az"]) == pytest.approx(9.8, abs=0.01)


def test_a_psins_log(read):
    head = (
        "%   [latitude0(deg), longitude0(deg), height0(m), t0(s), sampling-interval(ms), g(m/s^2)].\n"
        "%   [gf_x, gf_y, gf_z, af_x, af_y, af_z]\n0.5 0 -90.6 0 0 0\n34.2 108.9 380 0 10 9.7955\n"
        "0.1 0.1 0.1 125 125 125"
    )
    content = whole(text(head, ROW.replace(",", " "), COUNTS))
    with pytest.raises(InputError, match="add: --columns gx,gy,gz,ax,ay,az"):
        read(content)
    seen = read(content, columns="gx,gy,gz,ax,ay,az", rate_hz=100, gyro_unit="raw", accel_unit="raw")
    np.testing.assert_array_equal(seen.values, COUNTS)


def test_rows_that_are_commented_out_stay_out(read):
    content = text(HEADER, "%{t}," + ROW, VALUES[:50]) + text("", "{t}," + ROW, VALUES[50:], start=50)
    np.testing.assert_array_equal(read(content).values, VALUES[50:])


def test_a_port_is_not_asked_for_its_rate():
    decoder = TextDecoder(options())
    decoder.decode(text("", ROW).encode())
    assert decoder.advice().endswith("--columns gx,gy,gz,ax,ay,az --gyro-unit rad/s")


@pytest.mark.parametrize(
    "names",
    [
        "dtheta_x (rad),dtheta_y (rad),dtheta_z (rad),dvel_x (m/s),dvel_y (m/s),dvel_z (m/s)",
        "DeltaAngleX_rad,DeltaAngleY_rad,DeltaAngleZ_rad,dVx,dVy,dVz",
        "delta_angle[0] (rad),delta_angle[1] (rad),delta_angle[2] (rad),VelInc_X,VelInc_Y,VelInc_Z",
    ],
)
def test_columns_named_as_increments(read, names):
    content = text("time," + names, "{t}," + ROW, VALUES / 100)
    with pytest.raises(InputError, match=r"add: --increments$"):
        read(content)
    np.testing.assert_allclose(read(content, increments=True).values, VALUES, atol=1e-4)


def test_a_remembered_header_serves_a_new_decoder():
    first = TextDecoder(options()).decode(text("Booting\n" + HEADER[9:], ROW).encode())[0]
    again = TextDecoder(options(header=first.layout.header)).decode(text("", ROW).encode())[0]
    assert again.layout == first.layout
    np.testing.assert_array_equal(again.values, VALUES)


def every_fiftieth(head, form, with_temperature):
    pairs = enumerate(zip(lines(form), lines(with_temperature), strict=True))
    return "\n".join([head, *(pair[n % 50 == 20] for n, pair in pairs), ""])


LABELS = "t={t} gx={0} gy={1} gz={2} ax={3} ay={4} az={5}"
TAGGED = "{t},GYRO,{0},{1},{2}\n{t},ACC,{3},{4},{5}"
KINDS = "Gyro,{ms},{ms}000000,{0},{1},{2}"
SLOW_TEMPERATURES = {
    "empty cells": (HEADER + ",temp", "{t}," + ROW + ",", "{t}," + ROW + ",25"),
    "cells left off": (HEADER + ",temp", "{t}," + ROW, "{t}," + ROW + ",25"),
    "NaN": (HEADER + ",Temperature (°F)", "{t}," + ROW + ",NaN", "{t}," + ROW + ",77"),
    "rows of its own": (HEADER + ",temp_K", "{t}," + ROW + ",", "{t},,,,,,,298.15\n{t}," + ROW + ","),
    "lines of its own": (HEADER, "{t}," + ROW, "Temperature: 25.0 degC\n{t}," + ROW),
    "labelled lines": ("", LABELS, "t={t} temp=25\n" + LABELS),
    "a label now and then": ("", LABELS, LABELS + " Tmp=25"),
    "tagged rows": ("time,sensor,x,y,z", TAGGED, "{t},TEMP,25,0,0\n" + TAGGED),
    "a kind of row": (
        GNSS_HEADERS.replace("# UncalGyro", "# Other").replace("UncalGyro", "B"),
        KINDS,
        "Temp,{ms},25\n" + KINDS,
    ),
}


@pytest.mark.parametrize("name", SLOW_TEMPERATURES)
def test_a_slow_temperature_passes_through(tmp_path, name):
    (tmp_path / "imu.csv").write_text(every_fiftieth(*SLOW_TEMPERATURES[name]))
    reader = firmware_bridge.read(tmp_path / "imu.csv", **SI)
    blocks = [block for block in reader if "gx" in block.channels]
    np.testing.assert_array_equal(np.concatenate([block.values[:, :3] for block in blocks]), VALUES[:, :3])
    expected = np.where(np.arange(len(VALUES)) % 50 == 20, 25, np.nan)
    np.testing.assert_allclose(np.concatenate([block.temperature_c for block in blocks]), expected)
    assert reader.describe()["warnings"] == []


@pytest.mark.parametrize(
    ("head", "form"),
    [
        (HEADER + ",T", "{t}," + ROW + ",25"),
        ("gx,T (°F)", "{0},77"),
        ("gx,gy,gz,T", "{0},{1},{2},25"),
        ("baro_temp,imu_temp," + HEADER, "31,25,{t}," + ROW),
        ("", "AcX = {3} | AcY = {4} | AcZ = {5} | Tmp = 25 | GyX = {0} | GyY = {1} | GyZ = {2}"),
    ],
)
def test_a_temperature_in_whole_degrees_passes_through(tmp_path, head, form):
    (tmp_path / "imu.csv").write_text(text(head, form))
    blocks = firmware_bridge.read(tmp_path / "imu.csv", rate=100, **SI)
    assert np.concatenate([block.temperature_c for block in blocks]).tolist() == [25] * len(VALUES)


def test_a_refusal_also_asks_about_files_and_sensors_not_reached_yet(tmp_path):
    files = {"acc.txt": text("", "{t} {3} {4} {5}", COUNTS), "gyro.txt": text("", "{t} {0} {1} {2}", COUNTS)}
    files["tagged.txt"] = text("time,sensor,x,y,z", TAGGED, COUNTS)
    for name, content in files.items():
        (tmp_path / name).write_text(whole(content))
    with pytest.raises(InputError, match=r"add: --columns t,x,y,z --accel-unit '1/16384 g' --gyro-unit raw$"):
        list(firmware_bridge.read([tmp_path / "acc.txt", tmp_path / "gyro.txt"]))
    with pytest.raises(InputError, match=r"add: --gyro-unit raw --accel-unit '1/16384 g'$"):
        list(firmware_bridge.read(tmp_path / "tagged.txt"))
