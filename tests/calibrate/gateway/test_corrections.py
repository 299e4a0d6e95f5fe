"""`run --calibration` and `run --thermal`, from the port to the fleet."""

import csv
import io
import json

import numpy as np
import pytest

from benchmarks.rigs.gateways import fleet_json
from calibrate._cli.main import main
from calibrate._common.errors import StateMismatchError
from calibrate._corrections.correction import Correction, TriadCorrection
from calibrate._corrections.corrector import Corrector
from calibrate._corrections.stored import dump_correction, read_correction
from calibrate._gateway import store
from firmware_bridge.inputs import CHANNELS, InputOptions
from tests.calibrate.corrections.examples import GYRO, POSES
from tests.calibrate.gateway.rig import BARE, bare_lines, until_samples

RATE_HZ, SAMPLES = 2.0, 14_400
SLOPES = np.array([2e-4, -1e-4, 3e-4, 2e-3, -3e-3, 1e-3])
WITH_THERMOMETER = InputOptions(RATE_HZ, "rad/s", "m/s^2", (*CHANNELS, "temp"))


def warming_and_cooling(start, stop):
    degrees = 25 + 8 * np.sin(np.arange(start, stop) / SAMPLES * 2 * np.pi)
    noise = np.random.default_rng(start).normal(0, np.repeat([2e-4, 2e-3], 3), (len(degrees), 6))
    values = noise + np.outer(degrees - 25, SLOPES) + [0, 0, 0, 0, 0, 9.81]
    np.savetxt(text := io.BytesIO(), np.c_[values, degrees], "%.6f", ",")
    return text.getvalue()


def printed(capsys, *words):
    capsys.readouterr()
    assert main(list(map(str, words))) == 0
    return capsys.readouterr().out


def test_samples_are_corrected_and_no_other_calibration_joins_them(begin, cable, folder):
    def doubling(bias):
        return Corrector(Correction(gyroscope=TriadCorrection(((2, 0, 0), (0, 2, 0), (0, 0, 2)), (bias, 0, 0))))

    cable.plug()
    for total in (2000, 4000):
        sensor = begin(input=BARE, corrector=doubling(0.01))
        cable.terminal.write(bare_lines(2000))
        until_samples(sensor, total)
        sensor.stop()
    result = sensor.result()
    assert result.channels["gx"].bias.value == pytest.approx(-0.02, abs=2e-4)  # four standard errors
    assert result.channels["gx"].noise_density.value == pytest.approx(2e-4, rel=0.06)
    before = (folder / "checkpoint.msgpack").read_bytes()
    for other in (None, doubling(0.02)):
        with pytest.raises(StateMismatchError, match=result.input["calibration"]["fingerprint"]):
            begin(input=BARE, corrector=other)
    assert (folder / "checkpoint.msgpack").read_bytes() == before


def test_an_uncorrected_state_takes_no_calibration_and_a_stuck_axis_shows_through_one(begin, cable, folder):
    cable.plug()
    sensor = begin(input=BARE, corrector=Corrector(Correction(gyroscope=GYRO)))
    cable.terminal.write(bare_lines(4000) + bare_lines(5000, 2).replace(b"\n", b",0.001\n"))
    until_samples(sensor, 9000)
    assert sensor.health.faults == ["stuck_now"]
    sensor.stop()
    device, extra = store.load_device(folder)
    store.save(folder, device.checkpoint(extra | {"calibration": None}))
    with pytest.raises(StateMismatchError, match="without --calibration"):
        begin(input=BARE, corrector=Corrector(POSES))


def test_curves_are_learnt_across_restarts_and_reach_the_fleet(begin, cable, folder, new_sender, db, tmp_path, capsys):
    share, choices = tmp_path / "share", {"input": WITH_THERMOMETER, "corrector": Corrector(POSES)}
    cable.plug()
    for start, stop, learns in ((0, 200, True), (200, 9000, True), (9000, 9200, False), (9200, SAMPLES, True)):
        sensor = begin(new_sender([share]), thermal=learns, **choices)
        cable.terminal.write(warming_and_cooling(start, stop))
        until_samples(sensor, stop)
        sensor.stop()
        if not start:
            assert "Thermal: no curves yet, as " in printed(capsys, "status", folder)
            assert main(["status", str(folder), "--out", str(tmp_path / "early")]) == 3
    assert "Temperature explains the drift of gx" in printed(capsys, "status", folder, "--out", tmp_path / "own")
    own = read_correction(tmp_path / "own")
    assert own.thermal.channels["gx"].range_c == pytest.approx((17, 33), abs=0.3)  # both parts count
    assert own.gyroscope.matrix == GYRO.matrix

    assert (share / "unit-1/thermal.msgpack").stat().st_size < 6000
    printed(capsys, "collect", share, "--db", db, "--once")
    for thermal in (
        fleet_json(capsys, db)["devices"]["unit-1"],
        json.loads(printed(capsys, "status", folder, "--json")),
    ):
        slopes = [thermal["thermal"]["channels"][axis]["details"]["slope"]["value"] for axis in CHANNELS]
        assert slopes == pytest.approx(SLOPES, rel=0.01)  # of the sensor's own readings, which POSES scales by 2%
    table = list(csv.DictReader(printed(capsys, "fleet", "--db", db, "--csv").splitlines()))
    assert [float(row["thermal_slope"]) for row in table] == pytest.approx(slopes)
    listed = printed(capsys, "fleet", "--db", db, "--thermal", "--out", tmp_path / "all").splitlines()
    assert float(listed[2].split()[4]) == pytest.approx(np.degrees(SLOPES[0]), 0.01)
    assert read_correction(tmp_path / "all/unit-1").fingerprint == own.fingerprint


def test_the_command_writes_the_curves_beside_the_calibration_that_it_was_given(start, cable, tmp_path):
    (given := tmp_path / "calibration.json").write_bytes(dump_correction(POSES))
    flags = ["--rate", RATE_HZ, "--gyro-unit", "rad/s", "--accel-unit", "m/s^2", "--columns", "gx,gy,gz,ax,ay,az,temp"]
    flags += ["--thermal", "--calibration", given, "--out", tmp_path, "--max-samples", 7000, "--json"]
    daemon = start(cable.plug().path, *flags).wait_to_say("listening")
    cable.terminal.write(warming_and_cooling(0, 7100))
    assert daemon.end() == 0
    assert daemon.result()["thermal"]["channels"]["gx"]["repeatable"]
    assert read_correction(given).thermal is None
    assert read_correction(tmp_path / "thermal").thermal
    assert (tmp_path / "thermal/report.html").exists()
