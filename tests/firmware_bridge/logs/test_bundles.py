"""Zip archives and workbooks: which tables are read, and how much they may unpack to."""

import datetime
import gzip
import io
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from firmware_bridge._samples import InputError
from tests.firmware_bridge.recordings import CLEAN, HEADER, VALUES, Read, text

NAMES = HEADER.split(",")
ROWS = np.c_[np.arange(len(VALUES)) / 100, VALUES].tolist()
WRONG = VALUES + 1


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_phyphox(tmp_path):
    def table(sensor, unit, form, values=VALUES):
        return text(",".join(['"Time (s)"', *(f'"{sensor} {axis} ({unit})"' for axis in "xyz")]), form, values)

    members = {
        "Linear Acceleration.csv": table("Linear Acceleration", "m/s^2", "{t},{0},{1},{2}"),
        "Accelerometer.csv": table("Acceleration", "m/s^2", "{t},{3},{4},{5}"),
        "Gyroscope.csv": table("Gyroscope", "rad/s", "{t},{0},{1},{2}"),
        "Magnetometer.csv": table("Magnetic field", "µT", "{t},{0},{1},{2}"),
        "meta/device.csv": '"property","value"\n"version","1.1.16"\n',
        "__MACOSX/._Gyroscope.csv": "\0\5\26\7",
    }
    seen = Read(zipped(tmp_path / "a.zip", members))
    np.testing.assert_array_equal(seen.values, VALUES)
    assert (seen.description["members"], seen.codes) == (
        ["Gyroscope.csv", "Accelerometer.csv"],
        {"unused_tables": "note"},
    )
    assert "not Linear Acceleration.csv, Magnetometer.csv." in seen.warnings
    assert seen.progress == (path_size := (tmp_path / "a.zip").stat().st_size, path_size)


@pytest.mark.parametrize("uncalibrated", [True, False])
def test_sensor_logger(tmp_path, uncalibrated):
    def table(form, values=VALUES):
        return text("time,seconds_elapsed,z,y,x", "17000000{ms:05}000000,{t}," + form, values)

    members = {
        "Accelerometer.csv": table("{2},{1},{0}"),
        "TotalAcceleration.csv": table("{5},{4},{3}"),
        "Gravity.csv": table("{5},{4},{3}", WRONG),
        "Gyroscope.csv": table("{2},{1},{0}", WRONG if uncalibrated else VALUES),
        "GyroscopeUncalibrated.csv": table("{2},{1},{0}") if uncalibrated else "",
        "Metadata.csv": "version,device name\n3,phone\n",
    }
    seen = Read(zipped(tmp_path / "a.zip", members), gyro_unit="rad/s")
    np.testing.assert_array_equal(seen.values, VALUES)
    assert seen.codes.get("bias_corrected") == (None if uncalibrated else "caution")


def test_the_one_table_among_other_files(tmp_path):
    members = {
        "run/": "",
        "run/notes.txt": "It rained.\n" * 999,
        "run/photo.jpg": bytes(range(256)) * 400,
        "run/a.csv": CLEAN,
    }
    np.testing.assert_array_equal(Read(zipped(tmp_path / "a.zip", members)).values, VALUES)


def test_several_recordings_are_listed_and_chosen(tmp_path):
    form = "{t},{0},{1},{2},{3},{4},{5}"
    path = zipped(tmp_path / "a.zip", {"b.csv": text(HEADER, form, WRONG, 200), "a.csv": CLEAN})
    with pytest.raises(InputError, match=r"--topic among b\.csv, a\.csv"):
        Read(path)
    np.testing.assert_array_equal(Read(path, topic="a").values, VALUES)
    np.testing.assert_allclose(Read(path, topic="a.csv,b.csv").values, np.r_[VALUES, WRONG])


def test_a_folder_for_each_imu(tmp_path):
    members = {
        f"{side}/{sensor}.csv": text("t,x,y,z", form, values)
        for side, values in (("left", WRONG), ("right", VALUES))
        for sensor, form in (("gyro", "{t},{0},{1},{2}"), ("accel", "{t},{3},{4},{5}"))
    }
    with pytest.raises(InputError, match="several recordings"):
        Read(zipped(tmp_path / "a.zip", members), gyro_unit="rad/s")
    np.testing.assert_array_equal(Read(tmp_path / "a.zip", gyro_unit="rad/s", topic="right").values, VALUES)


def test_a_member_that_its_library_opens_by_name(tmp_path):
    savemat(matlab := io.BytesIO(), {"fs": 100.0, "gyro": VALUES[:, :3], "acc": VALUES[:, 3:]})
    path = zipped(tmp_path / "a.zip", {"../../imu.mat": matlab.getvalue()})
    np.testing.assert_array_equal(Read(path, gyro_unit="rad/s").values, VALUES)
    assert list(tmp_path.iterdir()) == [path]


def spoilt(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x55
    path.write_bytes(data)


def declaring(path, name, size):
    """The archive, with a member that claims this size."""
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(name, "0")
        archive.getinfo(name).file_size = size


@pytest.mark.parametrize(
    ("members", "change", "message"),
    [
        ({}, None, "holds no samples"),
        ({"a.csv": CLEAN}, spoilt, "damaged or cut short"),
        ({"a.csv": CLEAN}, lambda path: path.write_bytes(path.read_bytes()[:-30]), "damaged or cut short"),
        ({"a.csv.gz": gzip.compress(CLEAN.encode())}, None, "compressed once more"),
        ({"a.zip": b"PK\x03\x04"}, None, "a.zip: is itself an archive"),
        ({"a.csv": "1,2,3\n" * 50, "b.txt": "hello"}, None, "a.csv: .*--columns"),
        (dict.fromkeys(map(str, range(1001)), "1"), None, "the limit is 1,000"),
        ({}, lambda path: declaring(path, "a.csv", 2**27), "128 MiB, .* the limit is 200 times"),
        ({}, lambda path: declaring(path, "a.csv", 2**35), "32 GiB, and the limit is 16 GiB"),
        ({}, lambda path: declaring(path, "a.npy", 2**32), "the limit is 2 GiB"),
        ({}, lambda path: zipped(path, {"a.csv": CLEAN}, zipfile.ZIP_BZIP2), "another method than deflate"),
        ({"mimetype": "a", "content.xml": "b"}, None, "OpenDocument"),
    ],
)
def test_archives_that_are_refused(tmp_path, members, change, message):
    path = zipped(tmp_path / "a.zip", members)
    if change:
        change(path)
    with pytest.raises(InputError, match=message):
        Read(path)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


START = datetime.datetime(2024, 3, 5, 23, 59, 59)
SHEETS = {
    "a title": [["Bench test, run 2"], [], NAMES, *ROWS],
    "a margin": [[], *([None, None, *row] for row in [NAMES, *ROWS])],
    "numbers as text": [NAMES, *([f" {value:.6f}".replace(".", ",") for value in row] for row in ROWS)],
    "CSV in one column": [[line] for line in CLEAN.splitlines()],
    "a note beside a row": [NAMES, *ROWS[:50], [*ROWS[50], None, "door\nopened"], *ROWS[51:]],
    "a header with line breaks": [[name.replace(" ", "\n") for name in NAMES], *ROWS],
    "dates": [["Time", *NAMES[1:]], *([START + datetime.timedelta(seconds=row[0]), *row[1:]] for row in ROWS)],
    "durations": [["Time", *NAMES[1:]], *([datetime.timedelta(seconds=row[0]), *row[1:]] for row in ROWS)],
}


@pytest.mark.parametrize("kind", SHEETS)
def test_a_sheet_is_read_as_text_is(tmp_path, kind):
    seen = Read(workbook(tmp_path / "a.dat", Sheet1=SHEETS[kind]))
    np.testing.assert_array_equal(seen.values, VALUES)
    assert (seen.rates["gx"], seen.description["format"]) == (pytest.approx(100), "Excel workbook")


def test_empty_and_failed_cells_are_left_out(tmp_path):
    rows = [NAMES, *ROWS[:70], ROWS[70][:-1], [ROWS[71][0], "#DIV/0!", *ROWS[71][2:]], *ROWS[72:]]
    expected = VALUES.copy()
    expected[70, 5] = expected[71, 0] = np.nan
    np.testing.assert_array_equal(Read(workbook(tmp_path / "a.xlsx", Sheet1=rows)).values, expected)


def test_which_sheets_are_read(tmp_path):
    notes, gyro, accel = [["Operator", "none"], ["Runs", 3]], [row[:4] for row in ROWS], [[r[0], *r[4:]] for r in ROWS]
    one = workbook(tmp_path / "a.xlsx", Notes=notes, Empty=[], Data=[NAMES, *ROWS])
    two = workbook(tmp_path / "b.xlsx", Gyroscope=[list("txyz"), *gyro], Accelerometer=[list("txyz"), *accel])
    for path in (one, two):
        np.testing.assert_array_equal(Read(path, gyro_unit="rad/s").values, VALUES)
    with pytest.raises(InputError, match="--topic among Monday, Tuesday"):
        Read(workbook(tmp_path / "c.xlsx", Monday=[NAMES, *ROWS[:50]], Tuesday=[NAMES, *ROWS]))
    np.testing.assert_array_equal(Read(tmp_path / "c.xlsx", topic="tuesday").values, VALUES)


def rewritten(path, pattern, replacement):
    with zipfile.ZipFile(path) as book:
        members = {name: re.sub(pattern, replacement, book.read(name)) for name in book.namelist()}
    return zipped(path, members)


def test_a_sheet_that_declares_a_single_cell(tmp_path):
    path = rewritten(workbook(tmp_path / "a.xlsx", Sheet1=[NAMES, *ROWS]), rb'ref="A1:G201"', b'ref="A1"')
    np.testing.assert_array_equal(Read(path).values, VALUES)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda path: declaring(path, "xl/worksheets/sheet2.xml", 2**31), "the limit is 1 GiB: save the sheet as CSV"),
        (lambda path: declaring(path, "xl/theme/other.xml", 2**26), "64 MiB"),
        (lambda path: rewritten(path, rb'<row r="201"', b'<row r="999999999"'), "more than Excel allows"),
        (lambda path: rewritten(path, rb"</sheetData>", b"<"), "cannot be read as an Excel workbook"),
    ],
)
def test_workbooks_that_are_refused(tmp_path, change, message):
    change(path := workbook(tmp_path / "a.xlsx", Sheet1=[NAMES, *ROWS]))
    with pytest.raises(InputError, match=message):
        Read(path)


def test_a_workbook_without_its_extra(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", Sheet1=[NAMES])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install 'edge-ogmm\[excel\]'"):
        Read(path)
