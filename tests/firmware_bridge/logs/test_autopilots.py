"""PX4's and ArduPilot's logs, written here with known values."""

import struct

import numpy as np
import pytest

from firmware_bridge._samples import InputError
from tests.firmware_bridge.recordings import VALUES, Read, at_rest

LONG = at_rest(20000)  # several pieces
_CODES = {
    "uint64_t": "Q",
    "uint32_t": "I",
    "uint16_t": "H",
    "uint8_t": "B",
    "int16_t": "h",
    "float": "f",
    "double": "d",
}
XYZ = "double x;double y;double z;"
SENSOR = f"uint64_t timestamp;uint32_t device_id;{XYZ}float temperature;"
FIFO = (
    "uint64_t timestamp;uint64_t timestamp_sample;uint32_t device_id;float dt;float scale;"
    "int16_t[8] x;int16_t[8] y;int16_t[8] z;uint8_t samples;"
)
COMBINED = "uint64_t timestamp;double[3] gyro_rad;double[3] accelerometer_m_s2;uint32_t gyro_integral_dt;"


def record(kind, body):
    return struct.pack("<Hc", len(body), kind) + body


def ulog(path, topics, between=b""):
    """`topics` maps a name and an instance to its fields and its rows. `between` comes after the first third."""
    parts, rows = [b"ULog\x01\x12\x35\x01" + bytes(8)], []
    parts += [record(b"F", f"{name}:{fields}".encode()) for (name, _), (fields, _) in topics.items()]
    for number, ((name, instance), (fields, own)) in enumerate(topics.items()):
        parts.append(record(b"A", struct.pack("<BH", instance, number) + name.encode()))
        types = [field.split()[0].rstrip("]").partition("[") for field in fields.split(";")[:-1]]
        form = "<H" + "".join(count + _CODES[kind] for kind, _, count in types)
        rows += [(row[0], record(b"D", struct.pack(form, number, *row))) for row in own]
    records = [data for _, data in sorted(rows, key=lambda row: row[0])]
    path.write_bytes(b"".join([*parts, *records[: len(rows) // 3], between, *records[len(rows) // 3 :]]))
    return path


def sensor(values, step_us, device=1, celsius=np.nan):
    return SENSOR, [(step_us * n, device, *row, celsius + n) for n, row in enumerate(values)]


def combined(values, step_us=5000):
    return COMBINED, [(step_us * n, *row, 5000) for n, row in enumerate(values)]


@pytest.mark.parametrize(
    ("between", "damaged"),
    [
        (record(b"Z", b"later") + record(b"y", b"") + record(b"Z", bytes(40000)), False),
        (bytes(1 << 21) + record(b"S", bytes.fromhex("2f731320250cbb12")), True),
        (np.random.default_rng(0).bytes(5000) + record(b"S", bytes.fromhex("2f731320250cbb12")), True),
    ],
    ids=["unknown records", "zeros", "garbage"],
)
def test_ulog_loses_nothing_behind(tmp_path, between, damaged):
    topics = {("sensor_gyro", 0): sensor(LONG[:, :3], 1250), ("sensor_accel", 0): sensor(LONG[:, 3:], 2500)}
    seen = Read(ulog(tmp_path / "a", topics, between))
    np.testing.assert_array_equal(seen.values, LONG)
    assert (seen.rates["gx"], seen.rates["ax"]) == pytest.approx((800, 400))
    assert seen.codes == ({"damaged": "note"} if damaged else {})


def test_a_topic_that_the_logger_thinned_gets_a_caution(tmp_path):
    status = ("uint64_t timestamp;uint32_t gyro_device_id;uint16_t gyro_rate_hz;", [(0, 1, 800)])
    for topics, factor in (
        ({("sensor_gyro", 0): sensor(VALUES[:, :3], 10**6)}, "14.1"),
        ({("sensor_gyro", 0): sensor(VALUES[:, :3], 5000), ("vehicle_imu_status", 0): status}, "2.0"),
        ({("sensor_combined", 0): combined(VALUES, 45000)}, "3.0"),
    ):
        seen = Read(ulog(tmp_path / "a", topics))
        assert seen.codes["thinned"] == "caution"
        assert f"at least {factor} times" in seen.warnings and "SDLOG_PROFILE" in seen.warnings


def test_the_combined_topic_takes_the_temperature_of_the_selected_chip(tmp_path):
    topics = {
        ("sensor_selection", 0): ("uint64_t timestamp;uint32_t gyro_device_id;", [(0, 22)]),
        ("sensor_gyro", 0): sensor(LONG[:100, :3], 10**6, 11, celsius=-90),
        ("sensor_gyro", 1): sensor(LONG[:100, :3], 10**6, 22),  # a gyro without a thermometer
        ("sensor_accel", 1): sensor(LONG[:100, 3:], 10**6, 23, celsius=10),
        ("sensor_combined", 0): combined(LONG),
    }
    seen = Read(ulog(tmp_path / "a", topics))
    np.testing.assert_array_equal(seen.values, LONG)
    np.testing.assert_array_equal(seen.temperatures["gx"], 10 + np.arange(len(LONG)) // 200)
    assert seen.codes == {}


def test_the_fifo_is_preferred_and_unpacked(tmp_path):
    rng = np.random.default_rng(1)
    sizes = rng.integers(5, 9, 1500)
    counts, ends, messages = rng.integers(-99, 99, (sizes.sum(), 3)), np.cumsum(sizes), []
    for size, end in zip(sizes, ends, strict=True):
        stamp = 10**6 + 126 * (end - 1) + rng.integers(-40, 40)  # the chip is slower than it says
        burst = np.r_[counts[end - size : end], np.full((8 - size, 3), 7777)]
        messages.append((stamp + 50, stamp, 1, 125.0, 2**-10, *burst.T.ravel(), size))
    topics = {
        ("sensor_gyro_fifo", 0): (FIFO, messages),
        ("sensor_gyro", 0): sensor(VALUES[:3, :3], 10**6, celsius=30),
        ("sensor_combined", 0): combined(VALUES),
    }
    seen = Read(ulog(tmp_path / "a", topics))
    np.testing.assert_array_equal(np.c_[*(seen.channels[name] for name in ("gx", "gy", "gz"))], counts / 1024)
    np.testing.assert_array_equal(seen.channels["az"], VALUES[:, 5])
    assert seen.rates["gx"] == pytest.approx(1e6 / 126, rel=1e-4)
    assert np.diff(seen.times["gx"]).max() < 1.5 * 126e-6
    assert (seen.temperatures["gx"][-1], seen.codes) == (32, {})
    np.testing.assert_array_equal(Read(tmp_path / "a", topic="sensor_combined").values, VALUES)


FORMATS = {
    "FMT": (128, "BBnNZ", "Type,Length,Name,Format,Columns"),
    "PARM": (129, "QNf", "TimeUS,Name,Value"),
    "IMU": (130, "QBddddddf", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,T"),
    "GYR": (131, "QBQddd", "TimeUS,I,SampleUS,GyrX,GyrY,GyrZ"),
    "ACC": (132, "QBQddd", "TimeUS,I,SampleUS,AccX,AccY,AccZ"),
}


def dataflash(messages, binary=True):
    """The records of a log. A message is its name and its fields."""
    forms = {name: "<" + types.translate({110: "4s", 78: "16s", 90: "64s"}) for name, (_, types, _) in FORMATS.items()}
    heads = [("FMT", kind, 3 + struct.calcsize(forms[name]), name, *rest) for name, (kind, *rest) in FORMATS.items()]
    if not binary:
        return [", ".join(map(str, message)).encode() + b"\n" for message in heads + messages]
    return [
        bytes([0xA3, 0x95, FORMATS[name][0]])
        + struct.pack(forms[name], *(f.encode() if isinstance(f, str) else f for f in fields))
        for name, *fields in heads + messages
    ]


TWO_IMUS = [("IMU", 10_000 * n + 1, at, *(row * (at + 1)), 40 + at) for n, row in enumerate(VALUES) for at in (0, 1)]


@pytest.mark.parametrize("chunk_bytes", [300, 1 << 20])
def test_a_damaged_ardupilot_log_gives_one_note_and_no_wrong_sample(tmp_path, capfd, monkeypatch, chunk_bytes):
    monkeypatch.setattr("firmware_bridge._logs.dataflash._CHUNK_BYTES", chunk_bytes)
    parts = dataflash(TWO_IMUS)
    parts[len(FORMATS) + 2 * 70] = parts[len(FORMATS) + 2 * 70][:20] + b"\x7f" * 500
    (tmp_path / "log").write_bytes(b"".join(parts)[:-9])
    seen = Read(tmp_path / "log", topic="IMU")
    np.testing.assert_array_equal(seen.values, np.delete(VALUES, 70, axis=0))
    assert seen.codes == {"filtered": "caution", "damaged": "note"}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("binary", [True, False])
def test_ardupilot_with_two_imus(tmp_path, binary):
    (tmp_path / "log").write_bytes(b"".join(dataflash(TWO_IMUS, binary)))
    first, second = Read(tmp_path / "log"), Read(tmp_path / "log", topic="IMU[1]")
    np.testing.assert_array_equal(first.values, VALUES)
    np.testing.assert_array_equal(second.values, VALUES * 2)
    assert "IMU[0], IMU[1]" in first.warnings
    assert (set(first.temperatures["gx"]), set(second.temperatures["gx"])) == ({40}, {41})
    with pytest.raises(InputError, match="one at a time"):
        Read(tmp_path / "log", topic="IMU[0],IMU[1]")


def raw_logging(values, names, option=0):
    messages = [("PARM", 0, "INS_RAW_LOG_OPT", option)]
    for n, row in enumerate(values):
        messages += [("IMU", 1000 * n, 0, *row / 2, 20 + n // 40)] if n % 40 == 0 else []
        messages += [(name, 1000 * n + 9, 0, 1000 * n, *row[3 * at :][:3]) for at, name in enumerate(names)]
    return b"".join(dataflash(messages))


def test_raw_messages_beat_filtered_ones_and_take_their_temperature(tmp_path):
    (tmp_path / "log").write_bytes(raw_logging(LONG[:5000], ["GYR", "ACC"]))
    seen = Read(tmp_path / "log")
    np.testing.assert_array_equal(seen.values, LONG[:5000])
    np.testing.assert_array_equal(seen.temperatures["ax"], 20 + np.arange(5000) // 40)
    assert (seen.rates["gx"], seen.codes) == (pytest.approx(1000), {})


@pytest.mark.parametrize(
    ("option", "doubted"), [(1, [["ax", "ay", "az"]]), (5, [["gx", "gy", "gz"], ["ax", "ay", "az"]])]
)
def test_only_what_is_filtered_gets_the_caution(tmp_path, option, doubted):
    values = LONG[:2000] * [1, 1, 1, 2, 2, 2]
    (tmp_path / "log").write_bytes(raw_logging(values, ["GYR"], option))
    seen = Read(tmp_path / "log")
    assert (seen.rates["gx"], seen.rates["ax"]) == pytest.approx((1000, 25))
    assert [finding["channels"] for finding in seen.description["findings"] if finding["code"] == "filtered"] == doubted
