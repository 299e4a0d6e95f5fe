import argparse
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from calibrate._cli.main import COMMANDS, main
from calibrate._common import flag_values

GYRO = ["--columns", "gx,gy,gz", "--rate", "100", "--gyro-unit", "rad/s"]


@pytest.fixture
def recording(tmp_path, monkeypatch):
    """A minute of white noise with density 1e-4, in the working directory."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("imu.csv", np.random.default_rng(0).normal(0, 1e-3, (6000, 3)), delimiter=",", fmt="%.7f")
    return "imu.csv"


def test_no_help_loads_numba():
    script = f"""
import contextlib, sys
from calibrate._cli.main import main
for words in [[], *([name] for name in {list(COMMANDS)})]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
    assert "numba" not in sys.modules, words
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("usage: edge-ogmm") == 1 + len(COMMANDS)


def test_fit_prints_one_json_document_and_logs_elsewhere(recording, capsys, tmp_path):
    assert main(["fit", recording, *GYRO, "--json", "--out", "out"]) == 0
    out, err = capsys.readouterr()
    result = json.loads(out)
    assert result["channels"]["gy"]["noise_density"]["value"] == pytest.approx(1e-4, rel=0.05)  # 5 standard errors
    assert result == json.loads((tmp_path / "out/result.json").read_text())
    assert "report.html" in err


def test_fit_writes_its_files_when_nobody_reads_the_table(recording, tmp_path):
    unread, stdout = os.pipe()
    os.close(unread)
    command = [sys.executable, "-m", "calibrate", "fit", recording, *GYRO, "--out", "out"]
    done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True)
    os.close(stdout)
    assert "Traceback" not in done.stderr
    assert (tmp_path / "out/report.html").exists()


def test_model_flags_reach_the_engine(recording, capsys):
    assert main(["fit", recording, *GYRO, "--json", "--model", "WN", "--skip", "20s", "--no-screen"]) == 0
    channel = json.loads(capsys.readouterr().out)["channels"]["gx"]
    assert (channel["model"], channel["samples_used"]) == ("WN", 4000)


def test_input_with_nothing_to_calibrate_is_exit_3_with_a_reason(tmp_path, capsys):
    (tmp_path / "dead.csv").write_text("0.0,0.0,0.0\n" * 3000)
    assert main(["fit", str(tmp_path / "dead.csv"), *GYRO]) == 3
    assert "nothing could be calibrated" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["fit", "absent.csv"], "absent.csv"),
        (["fit", "imu.csv", *GYRO[:4]], "--gyro-unit"),
        (["fit", "imu.csv", *GYRO, "--model", "WN+XY"], "XY"),
        (["fit", "imu.csv", *GYRO, "--out", "imu.csv"], "--out"),
        (["run"], "port"),
        (["run", "./no-such-tty", "--state", "state"], "no device at ./no-such-tty"),
        (["run", "imu.csv"], "not a serial port"),
        (["run", "imu.csv", "--state", "imu.csv"], "--state"),
        (["run", "imu.csv", "--record", "."], "--record"),
        (["run", "--config", "absent.toml"], "absent.toml"),
        (["status", "absent"], "no checkpoint"),
        (["status", "imu.csv"], "no checkpoint"),
    ],
)
def test_a_mistake_is_one_message_and_exit_2(recording, capsys, tmp_path, words, named):
    assert main([*words, "--json"]) == 2
    out, err = capsys.readouterr()
    message, *rest = [line for line in err.splitlines() if "compil" not in line]
    assert message.startswith("error: ")
    assert not rest or (len(rest) == 2 and rest[1].startswith(f"edge-ogmm {words[0]} "))  # a command to paste
    assert named in message
    assert out == ""
    assert [path.name for path in tmp_path.iterdir()] == [recording]


@pytest.mark.parametrize(
    "flag",
    ["--until=10", "--until=0%", "--until=nan%", "--rate=inf", "--max-samples=1.5", "--metrics=70000", "--baud=0"],
)
def test_a_bad_value_is_refused_by_the_parser(flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "port", flag])
    assert f"argument {flag.partition('=')[0]}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "seconds"), [("0.5", 0.5), ("90s", 90), ("10m", 600), ("10 min", 600), ("1h30m", 5400), ("2d", 172800)]
)
def test_durations(text, seconds):
    assert flag_values.duration(text) == seconds


@pytest.mark.parametrize("text", ["", "h", "-5s", "nan", "3 weeks", "1e3", "1.2.3", "1h30", "9" * 400])
def test_what_is_not_a_duration(text):
    with pytest.raises(argparse.ArgumentTypeError):
        flag_values.duration(text)


def test_the_demo_finds_the_truth(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "e-0" in line]
    assert len(rows) == 12
    for _, _, truth, estimate, *_ in rows:
        assert float(estimate) == pytest.approx(float(truth), rel=0.2)  # 4 standard errors of the walk
    assert "<svg" in (tmp_path / "report.html").read_text()
