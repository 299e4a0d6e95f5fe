import json
import shlex
import threading

import numpy as np
import pytest

from calibrate._cli.main import main
from firmware_bridge.simulator import PseudoTerminal
from tests.firmware_bridge.recordings import HEADER, at_rest, text

ROW = "{t},{0},{1},{2},{3},{4},{5}"
STILL = at_rest(60000)  # more than one block


def inspect(capsys, *words):
    assert main(["inspect", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_means_and_deviations_leave_out_missing_cells(tmp_path, capsys):
    values = STILL.copy()
    values[7, 1] = np.nan
    (tmp_path / "a.csv").write_text(text(HEADER, ROW, values))
    seen = inspect(capsys, tmp_path / "a.csv")
    assert (seen["samples"], seen["rate_hz"], seen["at_rest"]) == (60000, pytest.approx(100), True)
    np.testing.assert_allclose([c["mean"] for c in seen["channels"].values()], np.nanmean(values, axis=0))
    np.testing.assert_allclose([c["std"] for c in seen["channels"].values()], np.nanstd(values, axis=0, ddof=1))


@pytest.mark.parametrize("tilted", [False, True])
def test_motion_and_a_new_position_are_not_rest(tmp_path, capsys, tilted):
    values = STILL[:1000].copy()
    values[500:, 3] += 2 if tilted else np.sin(np.arange(500) / 5)
    (tmp_path / "a.csv").write_text(text(HEADER, ROW, values))
    seen = inspect(capsys, tmp_path / "a.csv")
    assert (seen["at_rest"], seen["tilted"], seen["still_share"]) == (False, tilted, 1 if tilted else 0.5)


def test_the_table_shows_names_as_they_are(tmp_path, capsys):
    (tmp_path / "[bold]a.csv").write_text(text(HEADER.replace("(", "[").replace(")", "]"), ROW))
    assert main(["inspect", str(tmp_path / "[bold]a.csv")]) == 0
    shown = capsys.readouterr().out
    assert all(words in shown for words in ("[bold]a.csv", "gx [rad/s]", "100 Hz, from device time", "still for 100%"))


def test_a_port(capsys):
    done = threading.Event()

    def talk():
        for start in range(0, 60000, 20):
            terminal.write(text("", ROW, STILL[start : start + 20], start).encode())
            if done.wait(0.02):
                break

    with PseudoTerminal() as terminal:
        assert main(["inspect", terminal.path, "--duration", "0.1"]) == 2
        assert "sent nothing" in capsys.readouterr().err
        talker = threading.Thread(target=talk)
        talker.start()
        try:
            flags = ["--columns", "t,gx,gy,gz,ax,ay,az", "--gyro-unit", "rad/s", "--duration", "1.5"]
            seen = inspect(capsys, terminal.path, *flags)
        finally:
            done.set()
            talker.join()
    assert seen["rate_hz"] == pytest.approx(100)
    assert seen["channels"]["az"]["mean"] == pytest.approx(9.8, abs=0.02)


def test_findings_and_unused_columns_are_shown(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(text(HEADER + ",temp,volts", ROW + ",25,3.3", at_rest() / np.repeat([1, 9.8], 3)))
    assert main(["inspect", str(tmp_path / "a.csv")]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for words in ("Unused volts", "25 to 25 °C", "Gravity 0.102 g", "caution (ax ay az): ", "--accel-unit g"):
        assert words in shown


def test_the_command_that_a_refusal_ends_in_can_be_pasted(tmp_path, capsys):
    (tmp_path / "my imu.txt").write_text(text("", "{3} {4} {5} {0} {1} {2}"))
    assert main(["inspect", str(tmp_path / "my imu.txt")]) == 2
    program, command, *words = shlex.split(capsys.readouterr().err.splitlines()[-1])
    assert (program, command) == ("edge-ogmm", "inspect")
    assert inspect(capsys, *words)["channels"]["az"]["mean"] == pytest.approx(9.8, abs=0.01)
