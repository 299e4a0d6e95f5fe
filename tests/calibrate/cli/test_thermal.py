"""`edge-ogmm thermal` and `calibrate.fit_thermal`, from a file and from a port."""

import json
import logging
import socket
import threading

import numpy as np

import calibrate
from benchmarks.rigs.sweeps import SweepDesign, band_scores, one_warming, simulate_sweep
from calibrate._cli import thermal
from calibrate._cli.main import main
from calibrate._corrections.stored import read_correction
from calibrate._report.thermal.page import thermal_page
from firmware_bridge import Block

SWEEP = simulate_sweep(SweepDesign(one_warming, 900, 5.0, walk=2e-6), np.random.default_rng(0), 2)
UNIT = ["--gyro-unit", "rad/s"]


def recording(path, columns=4):
    rows = np.column_stack([SWEEP.times_s, SWEEP.values, SWEEP.temperature_c])[:, :columns]
    np.savetxt(path, rows, "%.7f", ",", header=",".join(["t", "gx", "gy", "temperature"][:columns]), comments="")
    return str(path)


def test_the_command_the_file_and_the_function_agree(tmp_path, capsys):
    path = recording(tmp_path / "<b>sweep.csv")
    assert main(["thermal", path, *UNIT, "--json", "--out", str(tmp_path / "out"), "--format", "c"]) == 0
    printed, found = json.loads(capsys.readouterr().out), calibrate.fit_thermal(path, gyro_unit="rad/s")
    assert printed == found.to_dict() == read_correction(tmp_path / "out").to_dict()
    assert band_scores(SWEEP, found)[:, 1].all()
    assert list((tmp_path / "out").glob("*.h"))
    page = (tmp_path / "out/report.html").read_text()
    assert page.count("<svg") == 4 and "<b>sweep" not in page and "&lt;b&gt;sweep" in page

    assert main(["thermal", path, *UNIT]) == 0
    slope = np.degrees(found.thermal.channels["gx"].details["slope"]["value"])
    for table in (capsys.readouterr().out, str(found)):
        assert "Temperature explains the drift of gx and gy." in table and f"{slope:#.3g}" in table
    assert max(map(len, str(found).splitlines())) <= 80


def test_counts_stay_counts_and_the_inputs_cautions_come_through(tmp_path):
    path = recording(tmp_path / "sweep.csv")
    found = calibrate.fit_thermal(path, gyro_unit="raw")
    assert found.thermal.channels["gx"].reading == "counts" and "Gyroscope, counts" in str(found)
    calibrate.apply(path, calibrate.fit_thermal(path, gyro_unit="rad/s"), out=tmp_path / "flat.csv", gyro_unit="rad/s")
    again = calibrate.fit_thermal(tmp_path / "flat.csv")
    assert again.findings[0].code == "residual_curves"
    assert again.findings[0].reason[:40] in thermal_page(again, "flat")


def test_no_thermometer_is_exit_3(tmp_path, capsys):
    assert main(["thermal", recording(tmp_path / "bare.csv", 3), *UNIT, "--out", str(tmp_path / "out")]) == 3
    said = capsys.readouterr()
    assert "no temperature" in said.err and "--columns" in said.err and not said.out
    assert not list(tmp_path.glob("out/*"))


def test_a_port_that_closes_keeps_its_sweep(tmp_path, capsys):
    recording(tmp_path / "sweep.csv")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)

        def serve():
            with server.accept()[0] as line:
                listening.wait(60)  # opening a port discards what has come
                line.sendall((tmp_path / "sweep.csv").read_bytes())

        listening, sender = threading.Event(), threading.Thread(target=serve)
        logger = logging.getLogger("firmware_bridge._live.listening")
        logger.addFilter(notice := lambda record: listening.set() or True)
        sender.start()
        try:
            status = main(["thermal", f"socket://127.0.0.1:{server.getsockname()[1]}", *UNIT, "--json"])
        finally:
            logger.removeFilter(notice)
            sender.join()
    said = capsys.readouterr()
    assert status == 0, said.err
    assert "Using what came before" in said.err and "so far" in said.err
    assert json.loads(said.out)["thermal"]["channels"]["gx"]["range_c"][1] > 35


def test_ctrl_c_ends_a_sweep_at_a_port(monkeypatch, capsys):
    class Interrupted:
        def __iter__(self):
            yield SWEEP.block()
            raise KeyboardInterrupt

        def describe(self):
            return {"port": "/dev/ttyUSB0"}

    monkeypatch.setattr(thermal.flags, "read", lambda *args, **port: Interrupted())
    assert main(["thermal", "/dev/ttyUSB0"]) == 0
    assert "gx and gy" in capsys.readouterr().out


def test_a_port_without_a_thermometer_is_not_listened_to_for_long():
    minutes = (Block(("gx",), np.zeros((60, 1)), 1.0, start_s=60.0 * minute) for minute in range(100))
    assert len(list(thermal._listening(minutes))) == 3
