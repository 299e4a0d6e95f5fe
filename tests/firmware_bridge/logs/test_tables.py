"""Parquet, HDF5 and MATLAB files."""

import io
import struct
import sys

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from firmware_bridge._samples import CHANNELS, InputError
from tests.firmware_bridge.recordings import VALUES, Read, at_rest

RAD = {"gyro_unit": "rad/s"}
LONG = at_rest(50000)  # several blocks
TIMES = np.arange(len(VALUES)) / 100
GYRO, ACCEL = VALUES[:, :3], VALUES[:, 3:]
AXES = dict(zip(CHANNELS, VALUES.T, strict=True))


def vectors(values):
    return pa.StructArray.from_arrays(list(values.T), list("xyz"))


PARQUET = {
    "columns": lambda: pa.table({"t": TIMES, **AXES, "photo": [b"\t\n"] * 200, "note": ['a,"b"\n'] * 200}),
    "structs": lambda: pa.table(
        {"time": TIMES, "angular_velocity": vectors(GYRO), "linear_acceleration": vectors(ACCEL)}
    ),
    "lists": lambda: pa.table({"t": TIMES, "gyro": GYRO.tolist(), "accel": ACCEL.tolist(), "q": [[1, 0, 0, 0]] * 200}),
    "an index of dates": lambda: pa.table(
        pd.DataFrame(AXES, pd.date_range("2024", periods=200, freq="10ms", tz="UTC"))
    ),
    "tagged rows": lambda: pa.table(
        {"t": TIMES.repeat(2), "sensor": pa.array(["gyro", "accel"] * 200).dictionary_encode()}
        | dict(zip("xyz", VALUES.reshape(-1, 3).T, strict=True))
    ),
}


@pytest.mark.parametrize("kind", PARQUET)
def test_parquet(tmp_path, kind):
    pq.write_table(PARQUET[kind](), tmp_path / "a")
    seen = Read(tmp_path / "a", **RAD)
    np.testing.assert_array_equal(seen.values, VALUES)
    assert (seen.rates["gx"], seen.description["format"]) == (pytest.approx(100), "Parquet")


def test_parquet_without_names_in_several_groups_with_a_null(tmp_path):
    values = LONG[:20000].astype(np.float32)
    values[12345, 2] = np.nan
    pd.DataFrame(values, columns=list("012345")).to_parquet(tmp_path / "a", row_group_size=7000)
    seen = Read(tmp_path / "a", columns=",".join(CHANNELS), rate_hz=100, **RAD)
    np.testing.assert_allclose(seen.values, values, rtol=1e-15)


def hdf5(path, datasets, attributes=(), **options):
    with h5py.File(path, "w", **options) as file:
        for name, data in datasets.items():
            file[name] = data
        for name, key, value in attributes:
            file[name].attrs[key] = value
    return path


RECORDS = np.zeros(200, [("stamp_ns", "u8"), ("tag", "S3"), ("gyro", "f8", 3), ("accel", "f8", 3)])
RECORDS["stamp_ns"], RECORDS["gyro"], RECORDS["accel"] = 17 * 10**17 + np.arange(200) * 10**7, GYRO, ACCEL
FRAME = {"df/block0_items": np.array(CHANNELS, "S"), "df/block0_values": VALUES, "df/axis1": np.arange(200) * 10**7}


@pytest.mark.parametrize(
    ("datasets", "attributes", "flags"),
    [
        (
            {"imu/t": TIMES, "imu/gyro": GYRO, "imu/accel": ACCEL.T, "camera": np.ones((200, 4, 4)), "n": "text"},
            [],
            RAD,
        ),
        ({"gyro": GYRO, "acc": ACCEL}, [("gyro", "units", "rad/s"), ("/", "sample_rate", 100)], {}),
        ({"imu": RECORDS, "other": h5py.ExternalLink("b.h5", "/"), "again": h5py.SoftLink("/imu")}, [], RAD),
        ({"data": np.c_[TIMES, VALUES]}, [("data", "columns", ["t", *CHANNELS])], RAD),
        ({"data": VALUES, "fs": 100.0}, [], RAD | {"columns": ",".join(CHANNELS)}),
        (FRAME, [("df/axis1", "kind", np.bytes_("datetime64[ns]"))], RAD),
        ({"t": TIMES, "gyro": GYRO[:, ::-1], "acc": ACCEL}, [("gyro", "columns", ["z", "y", "x"])], RAD),
    ],
    ids=["groups", "attributes", "records", "named columns", "bare", "pandas", "named axes"],
)
def test_hdf5(tmp_path, datasets, attributes, flags):
    seen = Read(hdf5(tmp_path / "a", datasets, attributes), **flags)
    np.testing.assert_array_equal(seen.values, VALUES)
    assert seen.rates["az"] == pytest.approx(100)


def test_hdf5_in_slices_with_a_slower_temperature(tmp_path):
    times = np.arange(len(LONG)) / 100
    datasets = {
        "t": times,
        "gyro": LONG[:, :3],
        "acc": LONG[:, 3:],
        "temp/t": times[50::100],
        "temp/value": np.arange(500),
    }
    seen = Read(hdf5(tmp_path / "a", datasets), **RAD)
    np.testing.assert_array_equal(seen.values, LONG)
    np.testing.assert_array_equal(seen.temperatures["gx"], np.r_[[np.nan] * 50, np.arange(len(LONG) - 50) // 100])


def as_matlab_73(path):
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .")
    return path


def test_matlab_73(tmp_path):
    datasets = {"imu/gyr": GYRO.T, "imu/acc": ACCEL.T, "imu/Fs": [[100.0]], "name": np.full((999, 1), 65, "u2")}
    path = as_matlab_73(
        hdf5(tmp_path / "a", datasets, [("name", "MATLAB_class", np.bytes_("char"))], userblock_size=512)
    )
    seen = Read(path, **RAD)
    np.testing.assert_array_equal(seen.values, VALUES)
    assert (seen.rates["gx"], seen.description["format"]) == (100, "MATLAB")


def timetable_7(path):
    """As MATLAB saves one: its bytes are a last variable without a name."""
    savemat(file := io.BytesIO(), {"Fs": 100.0, "x": np.arange(5000).astype(np.uint8)})
    path.write_bytes(file.getvalue().replace(b"\x01\x00\x01\x00x\x00\x00\x00", struct.pack("<2I", 1, 0)))
    return path


def timetable_73(path):
    datasets = {"tt": np.arange(6, dtype="u4")[None], "#subsystem#/MCOS": np.zeros((1, 5000), "u1"), "#refs#/a": VALUES}
    return as_matlab_73(hdf5(path, datasets, [("tt", "MATLAB_object_decode", 3)], userblock_size=512))


@pytest.mark.parametrize("write", [timetable_7, timetable_73])
@pytest.mark.parametrize("flags", [{}, RAD | {"columns": "gx", "rate_hz": 100}])
def test_a_matlab_timetable_must_be_exported(tmp_path, write, flags):
    with pytest.raises(InputError, match="export it with writetimetable"):
        Read(write(tmp_path / "a.mat"), **flags)


def imu(values, rate_hz):
    return {"gyro": values[:, :3], "acc": values[:, 3:], "fs": rate_hz}


@pytest.mark.parametrize(
    ("variables", "choices"),
    [
        ({"left": imu(LONG[:300], 50.0), "right": imu(VALUES, 100.0)}, "left, right"),
        ({"left": imu(2 * VALUES, 50.0), "right": imu(VALUES, 100.0)}, "left, right"),
        ({"t": TIMES, "gyro_a": 2 * GYRO, "acc_a": ACCEL, "gyro_b": GYRO, "acc_b": ACCEL}, "a, b"),
        ({"imu": np.array([imu(LONG[:300], 50.0), imu(VALUES, 100.0)])}, "imu1, imu2"),
    ],
    ids=["of two lengths", "of one length", "with one time", "in a cell array"],
)
def test_several_imus_in_a_mat_are_listed(tmp_path, variables, choices):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    with pytest.raises(InputError, match=f"--topic among {choices}"):
        Read(tmp_path / "a.mat", **RAD)
    seen = Read(tmp_path / "a.mat", topic=choices.split()[-1], **RAD)
    np.testing.assert_array_equal(seen.values, VALUES)
    assert seen.rates["gx"] == pytest.approx(100)


def test_a_struct_array_in_matlab_73(tmp_path):
    with h5py.File(tmp_path / "a", "w", userblock_size=512) as file:
        for name, values in (("gyro", GYRO), ("acc", ACCEL)):
            own = [file.create_dataset(f"#refs#/{name}{factor}", data=values.T * factor).ref for factor in (2, 1)]
            file.create_dataset(f"imu/{name}", data=np.array(own, h5py.ref_dtype)[:, None])
    np.testing.assert_array_equal(Read(as_matlab_73(tmp_path / "a"), topic="imu2", rate_hz=100, **RAD).values, VALUES)


def test_what_would_unpack_past_the_limit_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("gyro", (10**12, 3), "f8", chunks=(1000, 3))
    pq.write_table(pa.table({"gx": np.zeros(10**7, np.int8)}), tmp_path / "a.parquet")
    savemat(tmp_path / "a.mat", {"gyro": np.zeros((3 * 10**6, 3))}, do_compression=True)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="the limit is 200 times"):
            Read(path, rate_hz=100, **RAD)


@pytest.mark.parametrize(
    ("write", "module", "extra"),
    [
        (lambda path: hdf5(path, AXES), "h5py", "hdf5"),
        (lambda path: pq.write_table(pa.table(AXES), path), "pyarrow", "parquet"),
    ],
)
def test_a_cut_file_and_a_missing_extra_get_a_message(tmp_path, monkeypatch, write, module, extra):
    write(path := tmp_path / "a")
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(InputError, match="damaged or cut short"):
        Read(path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'edge-ogmm\[{extra}\]'"):
        Read(path)
