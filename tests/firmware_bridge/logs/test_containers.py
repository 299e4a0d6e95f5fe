"""Arrays, bags and autopilot logs: written here with known values, and the real files."""

import gzip
import json
import shutil
import sys

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from scipy.io import savemat

from firmware_bridge._samples import InputError
from tests.firmware_bridge.recordings import VALUES, Read, at_rest

SIX = {"columns": "gx,gy,gz,ax,ay,az", "gyro_unit": "rad/s", "rate_hz": 100}
TIMES = np.arange(len(VALUES)) / 100
LONG = at_rest(50000)  # several blocks


@pytest.mark.parametrize(
    "array", [LONG, np.asfortranarray(LONG), LONG.T, LONG.T.copy(), LONG.astype(">f8")], ids=range(5)
)
def test_npy_in_any_order(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(Read(tmp_path / "a.npy", **SIX).values, LONG)


def test_npy_with_one_column_compressed_or_cut(tmp_path):
    np.save(tmp_path / "a.npy", VALUES[:, 0].astype(np.float32))
    (tmp_path / "b.gz").write_bytes(gzip.compress((tmp_path / "a.npy").read_bytes()[:-6]))
    seen = Read(tmp_path / "b.gz", **SIX | {"columns": "gx"})
    np.testing.assert_array_equal(seen.channels["gx"], VALUES[:-2, 0].astype(np.float32))
    assert "198 of its 200 rows" in seen.warnings


def test_npy_with_named_fields(tmp_path):
    array = np.zeros(len(VALUES), [("stamp", "i8"), ("note", "U3"), ("accel", "f8", 3), ("gyro", "f8", 3)])
    array["stamp"], array["gyro"], array["accel"] = 17 * 10**17 + np.arange(200) * 10**7, VALUES[:, :3], VALUES[:, 3:]
    np.save(tmp_path / "a.npy", array)
    seen = Read(tmp_path / "a.npy", gyro_unit="rad/s")
    np.testing.assert_array_equal(seen.values, VALUES)
    assert seen.rates["gx"] == pytest.approx(100, rel=1e-12)


@pytest.mark.parametrize(
    "array", [np.zeros((4, 5, 6)), np.array(["a"]), np.array([{}]), np.zeros(9, complex), LONG[:0]]
)
def test_npy_that_holds_no_samples(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match="holds"):
        Read(tmp_path / "a.npy", **SIX)


@pytest.mark.parametrize(
    ("variables", "flags"),
    [
        ({"t": TIMES, "gyr": VALUES[:, :3], "acc": VALUES[:, 3:].T, "mag": VALUES[:, :3], "R": np.eye(3)}, {}),
        ({"imu": {"Fs": 100.0, "gyro": VALUES[:, :3], "accel": VALUES[:, 3:]}}, {}),
        ({"time": TIMES} | dict(zip(SIX["columns"].split(","), VALUES.T, strict=True)), {}),
        ({"data": np.column_stack([TIMES, VALUES])}, {"columns": "t," + SIX["columns"]}),
        ({"first": VALUES * 2, "second": VALUES}, SIX | {"topic": "second"}),
    ],
)
def test_mat(tmp_path, variables, flags):
    savemat(tmp_path / "a.mat", variables)
    seen = Read(tmp_path / "a.mat", **flags | {"gyro_unit": "rad/s"})
    np.testing.assert_array_equal(seen.values, VALUES)
    assert seen.rates["az"] == pytest.approx(100)


def test_npz_with_sensors_at_two_rates(tmp_path):
    np.savez(tmp_path / "a.npz", gyro=VALUES[:, :3], t_gyro=TIMES, accel=VALUES[::2, 3:], t_accel=TIMES[::2])
    seen = Read(tmp_path / "a.npz", gyro_unit="rad/s")
    assert (seen.rates["gx"], seen.rates["ax"]) == pytest.approx((100, 50))
    with pytest.raises(InputError, match="no time of its own"):
        np.savez(tmp_path / "a.npz", gyro=VALUES[:, :3], accel=VALUES[::2, 3:])
        Read(tmp_path / "a.npz", gyro_unit="rad/s", rate_hz=100)


def write_bag(folder, kind, topics, stamped=True):
    store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_HUMBLE)
    types, imu = store.types, "sensor_msgs/msg/Imu"
    path = folder / ("imu.bag" if kind == "ros1" else "imu")
    if kind == "ros1":
        writer, serialize, sequence = rosbag1.Writer(path), store.serialize_ros1, {"seq": 0}
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind])
        serialize, sequence = store.serialize_cdr, {}
    vector, none = types["geometry_msgs/msg/Vector3"], np.zeros(9)
    with writer:
        for topic, values in topics.items():
            kind = imu if values.ndim == 2 else "sensor_msgs/msg/Temperature"
            connection = writer.add_connection(topic, kind, typestore=store)
            for n, row in enumerate(values):
                ns = 17 * 10**17 + (n * 10**7 if kind == imu else n * 5 * 10**8 + 1)
                stamp = types["builtin_interfaces/msg/Time"](*divmod(ns * stamped, 10**9))
                header = types["std_msgs/msg/Header"](stamp=stamp, frame_id="imu", **sequence)
                turn = types["geometry_msgs/msg/Quaternion"](0, 0, 0, 1)
                fields = (turn, none, vector(*row[:3]), none, vector(*row[3:]), none) if kind == imu else (row, 0.0)
                writer.write(connection, ns, serialize(types[kind](header, *fields), kind))
    return path


@pytest.mark.parametrize("kind", ["ros1", "SQLITE3", "MCAP"])
def test_bags(tmp_path, kind):
    path = write_bag(tmp_path, kind, {"/imu": VALUES, "/other": VALUES * 2}, stamped=kind != "MCAP")
    with pytest.raises(InputError, match="/imu, /other with --topic"):
        Read(path)
    for given in [path] if path.is_file() else [path, *path.iterdir()]:
        seen = Read(given, topic="imu")
        np.testing.assert_array_equal(seen.values, VALUES)
        assert (seen.rates["gx"], seen.description["topic"]) == (pytest.approx(100), "/imu")


@pytest.mark.parametrize(
    ("kind", "imu", "thermometer", "others"),
    [
        ("ros1", "/mavros/imu/data_raw", "/mavros/imu/temperature_imu", ["/mavros/imu/temperature_baro", "/temp"]),
        ("SQLITE3", "/left/imu", "/left/temp", ["/right/temp"]),
        ("ros1", "/imu", "/imu/temperature", ["/cpu_temperature"]),
        ("ros1", "/imu0_data", "/imu0/temperature", ["/imu1_temp"]),
        ("ros1", "/imu/data", None, ["/weather/temperature", "/battery_temp"]),
    ],
)
def test_a_bags_temperature_topic_is_held(tmp_path, kind, imu, thermometer, others):
    topics = (
        {imu: VALUES} | dict.fromkeys(others, np.full(4, 99.0)) | ({thermometer: np.arange(4.0)} if thermometer else {})
    )
    held = Read(write_bag(tmp_path, kind, topics)).temperatures.get("gx")
    np.testing.assert_array_equal(held, np.r_[np.nan, np.arange(199) // 50] if thermometer else None)


def test_a_camera_with_a_topic_for_each_sensor(tmp_path):
    topics = {"/camera/gyro/sample": VALUES * [1, 1, 1, 0, 0, 0], "/camera/accel/sample": VALUES * [0, 0, 0, 1, 1, 1]}
    np.testing.assert_array_equal(Read(write_bag(tmp_path, "ros1", topics), topic=",".join(topics)).values, VALUES)


@pytest.mark.parametrize("kind", ["ros1", "SQLITE3", "MCAP"])
def test_a_cut_bag_gets_a_message(tmp_path, kind):
    path = write_bag(tmp_path, kind, {"/imu": VALUES})
    path = path if path.is_file() else max(path.iterdir(), key=lambda file: file.stat().st_size)
    path.write_bytes(path.read_bytes()[:30000])
    with pytest.raises(InputError, match="damaged or cut short"):
        Read(path)


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    (tmp_path / "a.ulg").write_bytes(b"ULog\x01\x12\x35" + bytes(9))
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(InputError, match=r"pip install 'edge-ogmm\[ulog\]'"):
        Read(tmp_path / "a.ulg")


def test_formats_are_told_by_content_and_not_by_name(tmp_path):
    shutil.move(write_bag(tmp_path, "ros1", {"/imu": VALUES}), tmp_path / "IMU.CSV")
    assert Read(tmp_path / "IMU.CSV").description["format"] == "ROS 1 bag"


@pytest.mark.parametrize("folder", ["logs", "captures"])
def test_real_files(data, folder):
    names = {"--columns": "columns", "--rate": "rate_hz", "--gyro-unit": "gyro_unit", "--accel-unit": "accel_unit"}
    for case in json.loads((data / folder / "expected.json").read_text()):
        pairs = zip(case["flags"][::2], case["flags"][1::2], strict=True)
        seen = Read(data / case["file"], **{names[k]: float(v) if k == "--rate" else v for k, v in pairs})
        assert list(seen.channels) == list(case["std"]), case["file"]
        assert not {"failed_reads", "torn_reads", "unsigned", "range_changed"} & set(seen.codes), case["file"]
        for name, values in seen.channels.items():
            assert len(values) == case["samples"], case["file"]
            expected = [case["mean"][name], case["std"][name]]
            assert [values.mean(), values.std(ddof=1)] == pytest.approx(expected, rel=1e-5), case["file"]
            # The expected rate is rows over span, which a gap lowers.
            assert seen.rates[name] == pytest.approx(case["rate_hz"] or 100, rel=0.03), case["file"]
