import gzip
import json
import os
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st

import calibrate
import firmware_bridge
from calibrate._cli.main import main
from calibrate._corrections.csv_kernel import csv_rows
from tests.calibrate.corrections.examples import (
    ACCEL,
    BOTH,
    CAUTION,
    CHANNELS,
    POSES,
    THERMAL,
    naive,
    recording,
    write_table,
)

HEADER, SI = "t,gx,gy,gz,ax,ay,az,temp", {"gyro_unit": "rad/s", "accel_unit": "m/s^2"}
FLAGS = ["--gyro-unit", "rad/s"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table("imu.csv", HEADER, *recording(3000, 10.0))
    calibrate.export(replace(POSES, findings=(CAUTION,)), out="poses", format="c")
    calibrate.export(THERMAL, out="thermal", format="c")
    return tmp_path


def streams(path):
    """Each stream's times and values, read with no flags."""
    blocks = list(firmware_bridge.read(path))
    return {
        names: np.vstack([np.column_stack([one.times_s, one.values]) for one in blocks if one.channels == names])
        for names in {block.channels for block in blocks}
    }


@given(st.floats(0, 1e12), st.lists(st.floats(), min_size=1, max_size=7))
@example(8.9e9, [-9.99999999996e8, -9.99999999996e-6, -1.7976931348e308, 5e-324, -0.0, 1e9, 100.0])
def test_the_kernel_writes_what_python_reads_back_to_ten_digits(time_s, values):
    cells = bytes(csv_rows(np.array([[time_s, *values]]))).decode().removesuffix("\n").split(",")
    assert max(map(len, cells)) < 24
    assert float(cells[0]) == pytest.approx(time_s, abs=6e-10, rel=1e-15 if time_s < 9e9 else 6e-10)
    for cell, value in zip(cells[1:], values, strict=True):
        expected = float(f"{value:.9e}") if np.isfinite(value) else np.nan
        assert float(cell) == pytest.approx(expected, rel=1.1e-9, abs=1e-290, nan_ok=True)


def test_numbers_look_as_people_write_them():
    assert bytes(csv_rows(np.array([[0.01, -1.5, 16384, 0, 2.5e-7, np.inf]]))) == b"0.01,-1.5,16384.0,0.0,2.5e-7,nan\n"


def test_the_command_writes_one_row_a_sample_that_reads_back_with_no_flags(folder, capsys):
    words = ["apply", "imu.csv", *FLAGS, "--calibration", "thermal", "--calibration", "poses/calibration.json"]
    assert main([*words, "--out", "new/out.csv", "--json"]) == 0
    said = capsys.readouterr()
    both, (times_s, values, heat) = calibrate.load_correction(POSES, THERMAL), recording(3000, 10.0)
    assert (json.loads(said.out)["rows"], json.loads(said.out)["calibration"]["fingerprint"]) == (
        3000,
        both.fingerprint,
    )
    assert "The poses shook" in said.err
    expected = np.column_stack([times_s, naive(both, values, heat, times_s), heat])
    np.testing.assert_allclose(np.loadtxt("new/out.csv", delimiter=",", skiprows=1), expected, atol=1e-8)
    np.testing.assert_allclose(streams("new/out.csv")[CHANNELS], expected[:, :7], atol=1e-8)
    assert main([*words, "--out", "out.csv.gz"]) == main([*words, "--out", "-"]) == 0
    text = (folder / "new/out.csv").read_text()
    assert gzip.decompress((folder / "out.csv.gz").read_bytes()).decode() == capsys.readouterr().out == text
    with pytest.raises(ValueError, match="already compensated"):
        calibrate.apply("out.csv.gz", THERMAL, out="twice.csv")


@pytest.mark.parametrize(("gyro_hz", "rows"), [(10.0, 12000), (12.5, 21600)])
def test_sensors_in_files_of_their_own_are_merged_by_time(folder, gyro_hz, rows):
    times_s, values, heat = recording(12000, 10.0)
    gyro_s = np.arange(12000) / gyro_hz
    write_table("gyro.csv", "t,gx,gy,gz", gyro_s, values[:, :3])
    write_table("accel.csv", "t,ax,ay,az,temp", times_s, values[:, 3:], heat)
    assert calibrate.apply(["gyro.csv", "accel.csv"], BOTH, out="out.csv", **SI)["rows"] == rows
    table = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert (np.diff(table[:, 0]) > 0).all()
    gyro = np.column_stack([gyro_s, naive(BOTH, values, np.interp(gyro_s, times_s, heat), gyro_s)[:, :3]])
    np.testing.assert_allclose(table[~np.isnan(table[:, 1]), :4], gyro, atol=1e-5)  # the temperature is borrowed
    back = streams("out.csv")
    assert sum(map(len, back.values())) == 12000 * len(back)
    np.testing.assert_allclose(back.get(CHANNELS[:3], back.get(CHANNELS))[:, :4], gyro, atol=1e-5)


def test_a_subset_of_axes_and_counts_keep_their_columns_and_units(folder):
    times_s, values, _ = recording()
    write_table("some.csv", "t [s],gz,ay,az", times_s, np.round(1e3 * values[:, 2]), values[:, 4:])
    calibrate.apply("some.csv", calibrate.Correction(ACCEL), out="out.csv", gyro_unit="raw", accel_unit="m/s^2")
    assert (folder / "out.csv").read_text().startswith("t [s],gz [raw],ay [m/s^2],az [m/s^2]\n")
    back = streams("out.csv")["gz", "ay", "az"]
    np.testing.assert_allclose(back[:, 2:], naive(POSES, values, [])[:, 4:], atol=1e-8)


@pytest.mark.parametrize("out", ["imu.csv", "./link.csv", "hard.csv", "poses/calibration.json", "poses"])
def test_no_input_is_overwritten(folder, out, capsys):
    os.symlink("imu.csv", "link.csv")
    os.link("imu.csv", "hard.csv")
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert main(["apply", "imu.csv", *FLAGS, "--calibration", "poses", "--out", out]) == 2
    assert "give --out" in capsys.readouterr().err
    with pytest.raises(ValueError, match="is an input"):
        calibrate.apply(firmware_bridge.read("imu.csv", **SI), POSES, out="imu.csv")
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_a_failure_midway_leaves_the_earlier_file_and_no_other(folder):
    (folder / "out.csv").write_text("earlier")
    (folder / "second.csv").write_text("no samples\n")
    before = set(folder.iterdir())
    assert main(["apply", "imu.csv", "second.csv", *FLAGS, "--calibration", "poses", "--out", "out.csv"]) == 2
    assert main(["apply", "imu.csv", *FLAGS, "--out", "out.csv"]) == 2
    assert (set(folder.iterdir()), (folder / "out.csv").read_text()) == (before, "earlier")


def test_inspect_and_fit_see_corrected_samples(folder, capsys):
    assert main(["inspect", "imu.csv", *FLAGS, "--calibration", "poses", "--json"]) == 0
    mean = naive(POSES, recording(3000, 10.0)[1], [])[:, 5].mean()
    assert json.loads(capsys.readouterr().out)["channels"]["az"]["mean"] == pytest.approx(mean)
    words = ["fit", "imu.csv", *FLAGS, "--calibration", "poses", "--model", "WN", "--json"]
    assert main([*words, "--out", "noise", "--format", "openvins"]) == 0
    channels = json.loads(capsys.readouterr().out)["channels"]
    assert channels["az"]["bias"]["value"] == pytest.approx(mean, abs=1e-3)
    codes = {name: [finding["code"] for finding in channels[name]["findings"]] for name in ("gx", "az")}
    assert ("calibration_caution" in codes["az"], "calibration_caution" in codes["gx"]) == (True, False)
    kalibr = yaml.safe_load((folder / "noise/imu.yaml").read_text())
    openvins = yaml.safe_load((folder / "noise/openvins.yaml").read_text().partition("\n")[2])["imu0"]
    assert kalibr["accelerometers"]["M"] == openvins["Ta"] != np.eye(3).tolist()
    assert kalibr["gyroscope_noise_density"] == openvins["gyroscope_noise_density"] > 0
