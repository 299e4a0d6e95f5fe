import gzip
import json
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from calibrate._cli.main import main
from firmware_bridge._live.port import PortError, open_port
from firmware_bridge.simulator import SimulatedImu
from tests.firmware_bridge.protocols.decoding import WIRE_PROTOCOLS


def simulate(path, *flags):
    assert main(["simulate", str(path), *flags]) == 0
    return path.read_bytes()


@pytest.mark.parametrize("protocol", ["text", *WIRE_PROTOCOLS])
def test_every_protocol_is_read_back_with_no_flags(tmp_path, capsys, protocol):
    simulate(tmp_path / "imu", "--duration", "10s", "--rate", "200", "--seed", "4", "--protocol", protocol)
    assert main(["inspect", str(tmp_path / "imu"), "--json"]) == 0
    seen, values = json.loads(capsys.readouterr().out), SimulatedImu(200, 4).read(2000)
    assert (seen["samples"], seen["rate_hz"]) == (2000, pytest.approx(200))
    means = [channel["mean"] for channel in seen["channels"].values()]
    np.testing.assert_allclose(means, values.mean(axis=0), atol=1e-4)  # the mean error of WitMotion's rounding is 3e-5


def test_gzip_and_stdout_hold_the_same_bytes(tmp_path, capsysbinary):
    plain = simulate(tmp_path / "imu.csv", "--duration", "1s")
    assert gzip.decompress(simulate(tmp_path / "imu.csv.gz", "--duration", "1s")) == plain
    assert main(["simulate", "-", "--duration", "1s"]) == 0
    assert capsysbinary.readouterr().out == plain


def test_a_fault_happens_midway_or_when_told(tmp_path):
    simulate(tmp_path / "imu.csv", "--duration", "20s", "--fault", "knock", "--fault", "knock@3s")
    rows = np.loadtxt(tmp_path / "imu.csv", delimiter=",", skiprows=1)
    assert set(rows[np.abs(rows[:, 1]) > 0.1, 0].astype(int)) == {3, 10}


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--duration", "1ms"], "--duration"),
        (["--duration", "999d"], "limited"),
        (["--rate", "1e9"], "--rate"),
        (["--seed", "-1"], "--seed"),
        (["--fault", "tilt@2h"], "after the end"),
    ],
)
def test_wrong_use_is_refused_before_the_file_is_touched(tmp_path, capsys, flags, word):
    (tmp_path / "imu.csv").write_text("kept")
    assert main(["simulate", str(tmp_path / "imu.csv"), *flags]) == 2
    assert word in capsys.readouterr().err
    assert (tmp_path / "imu.csv").read_text() == "kept"


def test_a_pseudo_terminal_waits_for_its_reader_and_sends_what_a_file_would_hold(tmp_path):
    command = [sys.executable, "-m", "calibrate", "simulate", "--pty", "--duration", "0.5s"]
    received = bytearray()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            path = process.stdout.readline().strip()
            time.sleep(0.3)
            with closing(open_port(path, 115200)) as port, pytest.raises(PortError):
                while True:
                    received += port.read()
            assert process.wait(30) == 0
        finally:
            process.kill()
    assert received == simulate(tmp_path / "imu.csv", "--duration", "0.5s")
