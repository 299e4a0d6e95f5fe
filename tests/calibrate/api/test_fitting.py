import html
import json
import pickle

import numpy as np
import pytest

import calibrate
import firmware_bridge
from calibrate._cli.main import main
from firmware_bridge.simulator import PseudoTerminal
from tests.firmware_bridge.recordings import talking


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "<b>imu.csv"
    assert main(["simulate", str(path), "--duration", "5m", "--fault", "knock"]) == 0
    return path


def test_keywords_mean_what_flags_do(path, capsys, tmp_path):
    flags = ["--model", "WN+RW", "--no-screen", "--skip", "1m", "--format", "gtsam", "--inflate-walk", "3"]
    assert main(["fit", str(path), *flags, "--out", str(tmp_path / "cli"), "--json"]) == 0
    keywords = {"model": "WN+RW", "no_screen": True, "skip": "1m", "format": ["gtsam"], "inflate_walk": 3}
    result = calibrate.fit(path, **keywords, out=tmp_path / "api")
    assert result.to_dict() == json.loads(capsys.readouterr().out)
    assert (tmp_path / "api/gtsam.yaml").read_text() == (tmp_path / "cli/gtsam.yaml").read_text()


def test_a_result_shows_itself(path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result = calibrate.fit(firmware_bridge.read([path]))
    assert main(["fit", str(path)]) == 0
    assert capsys.readouterr().out == f"{result}\n"
    frame = result._repr_html_()
    page = html.unescape(frame.partition('srcdoc="')[2].partition('"')[0])
    assert frame.count("<") == 2
    assert "<svg" in page and "&lt;b&gt;imu.csv" in page
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and isinstance(copy, calibrate.Calibration) and "iframe" in copy._repr_html_()


@pytest.mark.parametrize(
    ("keywords", "flags"),
    [
        ({"model": "XY"}, ["--model", "XY"]),
        ({"columns": "t,gx,gx"}, ["--columns", "t,gx,gx"]),
        ({"format": "gtsam"}, ["--format", "gtsam"]),
        ({"skip": "1h"}, ["--skip", "1h"]),
    ],
)
def test_errors_carry_the_commands_message(path, capsys, keywords, flags):
    with pytest.raises(ValueError) as caught:
        calibrate.fit(path, **keywords)
    assert main(["fit", str(path), *flags]) == (3 if caught.type is calibrate.NothingToCalibrateError else 2)
    assert f"error: {caught.value}\n" in capsys.readouterr().err


def test_nothing_to_calibrate_still_gives_the_reasons(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.ones(5000))
    with pytest.raises(calibrate.NothingToCalibrateError) as caught:
        calibrate.fit(tmp_path / "a.csv", columns=["gx"], gyro_unit="rad/s", rate=100)
    assert caught.value.result.channels["gx"].verdict.code == "dead"


def test_a_port():
    with PseudoTerminal() as terminal, talking(terminal) as imu:
        with pytest.raises(ValueError, match="duration="):
            calibrate.fit(terminal.path)
        result = calibrate.fit(terminal.path, duration="3s")
    assert result.input["port"] == terminal.path
    assert result.channels["gx"].noise_density.value == pytest.approx(imu.truth["gx"]["noise_density"], rel=0.3)
