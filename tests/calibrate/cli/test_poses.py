import json
import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import calibrate
from benchmarks.rigs.handling import FACES, codes, handled
from benchmarks.rigs.waiting import wait_for
from calibrate._cli.main import main
from calibrate._corrections.correction import Correction, ThermalChannel, ThermalCorrection
from calibrate._corrections.stored import dump_correction, read_correction
from firmware_bridge.simulator import HandledImu, PseudoTerminal, make_encoder

SI = ["--gyro-unit", "rad/s", "--accel-unit", "m/s^2"]


def write(path, columns, header="t,gx,gy,gz,ax,ay,az"):
    np.savetxt(path, np.column_stack(columns), "%.7f", ",", header=header, comments="")
    return str(path)


def test_a_simulated_file_gives_its_truth_as_tables_a_file_and_a_page(tmp_path, capsys):
    path = str(tmp_path / "<b>poses.csv")
    assert main(["simulate", path, "--poses", "16", "--seed", "3", "--rate", "50"]) == 0
    assert main(["poses", path, "--out", str(tmp_path)]) == 0
    said = capsys.readouterr()
    assert "16 of 16 poses and 15 of 15 turns" in said.out and "held out" in said.out
    stored, page = read_correction(tmp_path), (tmp_path / "report.html").read_text()
    for sensor, matrix in HandledImu(seed=3).matrices.items():
        np.testing.assert_allclose(getattr(stored, sensor).matrix, matrix, atol=2e-3)
        assert f"{matrix[0, 0]:.5f}" in said.err
    assert page.count("<svg") == 4 and "<b>poses" not in page
    result = calibrate.fit_poses(path)
    assert result.fingerprint == stored.fingerprint and "16 of 16 poses" in str(result)


@pytest.mark.parametrize("stamped", [False, True])
def test_one_file_a_pose(tmp_path, stamped):
    recording = handled(0, FACES)
    faces = [recording.values[500 * k : 500 * k + 290, 3:] for k in range(6)]
    clock, header = ([np.arange(290) / 100], "t,ax,ay,az") if stamped else ([], "ax,ay,az")
    result = calibrate.fit_poses(
        [write(tmp_path / f"{k}.csv", [*clock, f], header) for k, f in enumerate(faces)], rate=100
    )
    scores = recording.scores(result, "accelerometer")
    assert len(scores) == 6 and abs(scores).max() < 2 and result.gyroscope is None
    assert codes(result) == {"undetermined", "unchecked"}


def test_a_thermal_calibration_is_applied_first_and_kept(tmp_path):
    recording = handled(1, 16, rate_hz=50)
    degrees = np.linspace(20, 40, len(recording.values))
    recording.values[:, 3] += 0.01 * (degrees - 25)
    path = write(tmp_path / "warm.csv", [recording.times_s, recording.values, degrees], "t,gx,gy,gz,ax,ay,az,temp")
    curves = Correction(thermal=ThermalCorrection(25.0, {"ax": ThermalChannel((0.01,), (10.0, 50.0))}))
    (tmp_path / "calibration.json").write_bytes(dump_correction(curves))
    assert "temperature_changed" in codes(calibrate.fit_poses(path, gyro_unit="rad/s"))
    assert main(["poses", path, *SI, "--calibration", str(tmp_path), "--out", str(tmp_path / "both")]) == 0
    both = read_correction(tmp_path / "both")
    assert abs(recording.scores(both, "accelerometer")).max() < 4 and not both.findings
    assert both.thermal == curves.thermal and both.accelerometer.temperature_c == pytest.approx(30, abs=0.2)


def test_cautions_about_the_input_reach_the_result():
    class Doubted:
        def __iter__(self):
            return iter([handled(0, 12).block(slice(3, 6))])

        def describe(self):
            return {
                "findings": [{"code": "odd", "status": "caution", "reason": "Odd.", "next_step": "", "channels": []}]
            }

        def progress(self):
            return 0, None

    assert "caution: Odd." in str(calibrate.fit_poses(Doubted()))


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ([], 3, "one pose"),
        (["--until", "1%"], 2, "port"),
        (["--baud", "9600"], 2, "port"),
        (["--gravity", "1"], 2, "9.7"),
    ],
)
def test_refusals(tmp_path, capsys, words, status, said):
    recording = handled(0, FACES[:1])
    assert main(["poses", write(tmp_path / "a.csv", [recording.times_s, recording.values]), *SI, *words]) == status
    assert said in capsys.readouterr().err


def test_the_demo_follows_the_guidance_and_stops_by_itself(tmp_path, capsys):
    assert main(["demo", "--poses", "--json", "--out", str(tmp_path)]) == 0
    said = capsys.readouterr()
    result = json.loads(said.out)
    assert all(words in said.err for words in ("Hold still", "Now turn it: ", "Done: everything is known to ±0.2%"))
    assert len(result["details"]["poses"]["poses"]) <= 14
    for sensor, truth in result["truth"].items():
        np.testing.assert_allclose(result[sensor]["matrix"], truth["matrix"], atol=2e-3)


def test_a_port_that_is_unplugged_gives_the_poses_so_far(capsys, caplog):
    caplog.set_level(logging.INFO)
    content = make_encoder("ogmm", 50).encode(handled(0, FACES, rate_hz=50).values)
    with ThreadPoolExecutor() as threads, PseudoTerminal() as terminal:
        status = threads.submit(main, ["poses", terminal.path, "--json"])
        wait_for(lambda: "listening" in caplog.text or status.done())
        terminal.write(content)
        wait_for(lambda: "Pose 6" in caplog.text or status.done())
    assert status.result() == 0 and "using the poses so far" in caplog.text
    assert json.loads(capsys.readouterr().out)["accelerometer"]["matrix_std"][0][0] < 0.01


def test_arrays_in_any_split_give_one_result():
    values = handled(0, 12).values[:, 3:]
    whole, pieces = (calibrate.PoseCalibrator(100, ["ax", "ay", "az"], latitude=48) for _ in range(2))
    whole.update(values)
    for piece in np.array_split(values, 13):
        pieces.update(piece)
    np.testing.assert_allclose(whole.result().accelerometer.matrix, pieces.result().accelerometer.matrix, atol=1e-9)
    with pytest.raises(ValueError, match="never decrease"):
        whole.update(values[:2], times_s=[0.0, 0.01])
