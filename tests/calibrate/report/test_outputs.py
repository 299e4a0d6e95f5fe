import argparse
import errno
import json
import sys

import pytest
import yaml

from calibrate._common.errors import UsageError
from calibrate._report.comparison import Run
from calibrate._report.outputs import Outputs, add_export_flags
from tests.calibrate.report import results


def outputs(*words):
    parser = argparse.ArgumentParser()
    parser.add_argument("--out")
    add_export_flags(parser)
    return Outputs.from_args(parser.parse_args(list(map(str, words))))


def write(chosen, **changes):
    result = results.result({"gx": results.channel()}, **changes)
    return result, chosen.write(result, results.snapshot_of(result), "imu.csv")


def test_nothing_is_written_without_out():
    assert write(outputs())[1] == []


def test_the_files_and_the_formats_asked_for(tmp_path, caplog):
    folder = tmp_path / "new" / "out"
    result, paths = write(outputs("--out", folder, "--format", "ORB-SLAM3,csv", "--format", "csv"))
    assert sorted(paths) == sorted(folder.iterdir())
    assert {path.name for path in paths} == {
        "report.html",
        "result.json",
        "imu.yaml",
        "filter_model.yaml",
        "snapshot.msgpack",
        "orbslam3.yaml",
        "allan.csv",
    }
    assert json.loads((folder / "result.json").read_text()) == result.to_dict()
    assert "replace accelerometer_noise_density and accelerometer_random_walk" in caplog.text


@pytest.mark.parametrize("library", ["matplotlib", "jinja2"])
def test_without_the_libraries_for_the_page_all_else_is_written(tmp_path, monkeypatch, caplog, library):
    monkeypatch.setitem(sys.modules, library, None)
    result, paths = write(outputs("--out", tmp_path))
    assert {path.name for path in paths} == {"result.json", "imu.yaml", "filter_model.yaml", "snapshot.msgpack"}
    assert f"take {tmp_path / 'snapshot.msgpack'} to a computer" in caplog.text
    caplog.clear()
    outputs("--out", tmp_path).write_comparison([Run("one", result, results.snapshot_of(result))] * 2)
    assert (tmp_path / "run-2/imu.yaml").exists()
    assert not list(tmp_path.rglob("*.html"))
    assert caplog.text.count("was not written") == 1


@pytest.mark.parametrize(
    ("words", "recorded", "topic"),
    [((), "/bag/imu", "/bag/imu"), ((), results.HOSTILE, "/imu0"), (("--rostopic", "on"), "/bag/imu", "on")],
)
def test_the_topic(tmp_path, words, recorded, topic):
    write(outputs("--out", tmp_path, *words), input={"topic": recorded})
    assert yaml.safe_load((tmp_path / "imu.yaml").read_text())["rostopic"] == topic


@pytest.mark.parametrize("below", ["", "below"])
def test_a_folder_that_cannot_be_written_is_refused_at_once(tmp_path, below):
    (tmp_path / "file").touch()
    with pytest.raises(UsageError, match="give --out a folder"):
        outputs("--out", tmp_path / "file" / below)


def test_an_export_flag_without_out_is_refused():
    with pytest.raises(UsageError, match="add --out"):
        outputs("--inflate-walk", 10)


@pytest.mark.parametrize(
    "word", ["--format=matlab", "--inflate-noise=0", "--inflate-noise=nan", "--inflate-walk=ten", "--rostopic=a: b"]
)
def test_a_bad_value_is_refused(tmp_path, capsys, word):
    with pytest.raises(SystemExit):
        outputs("--out", tmp_path, word)
    assert word.partition("=")[2] in capsys.readouterr().err


def test_a_full_disk_leaves_the_earlier_files(tmp_path, monkeypatch):
    def fill_up(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "result.json").write_text("earlier")
    monkeypatch.setattr("os.fsync", fill_up)
    with pytest.raises(OSError, match="No space"):
        write(outputs("--out", tmp_path))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"result.json": "earlier"}
