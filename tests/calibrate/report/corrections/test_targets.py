"""Each export is read as its target reads it, and put through the target's own formula."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
import yaml

import calibrate
from calibrate._cli.main import main
from calibrate._report.corrections.intrinsics import intrinsics_of
from tests.calibrate.corrections.examples import (
    ACCEL,
    BOTH,
    CAUTION,
    GYRO,
    POSES,
    THERMAL,
    naive,
    recording,
    with_curves,
)

TIMES_S, VALUES, HEAT = recording(60, 0.2, swing_c=30)
GYROS, ACCELS = VALUES[:, :3], VALUES[:, 3:]
MIRRORED = replace(POSES, gyroscope=replace(GYRO, matrix=((0.0, 1.0, 0.02), (1.01, 0.0, 0.0), (0.0, 0.01, 0.99))))
COUNTS = replace(POSES, accelerometer=replace(ACCEL, reading="counts"))
HOSTILE = replace(CAUTION, reason='Shook */ #x\nSM: 1\r"é" ??/', next_step="\\")


def written(tmp_path, correction, format, **keywords):
    return [
        path.read_text("ascii") for path in calibrate.export(correction, out=tmp_path, format=format, **keywords)[1:]
    ]


def words(text):
    return " ".join(text.replace("#", " ").replace("//", " ").split())


def diagonal_only(correction):
    """What an autopilot can hold."""
    matrices = {"accelerometer": np.diag(np.diag(ACCEL.matrix)), "gyroscope": np.eye(3)}
    triads = {name: getattr(correction, name) for name in matrices}
    return replace(correction, **{k: one and replace(one, matrix=matrices[k].tolist()) for k, one in triads.items()})


@pytest.mark.parametrize("correction", [POSES, MIRRORED])
def test_kalibr_predicts_the_readings(tmp_path, correction):
    found, truth = yaml.safe_load(written(tmp_path, correction, "kalibr")[0]), naive(correction, VALUES, [])
    gyro, accel, frame = found["gyroscopes"], np.array(found["accelerometers"]["M"]), np.array(found["T_i_b"])[:3, :3]
    w, a, turn = frame @ truth[:, :3].T, frame @ truth[:, 3:].T, np.array(gyro["C_gyro_i"])
    np.testing.assert_allclose((accel @ a).T + ACCEL.bias, ACCELS, atol=1e-7)
    np.testing.assert_allclose((gyro["M"] @ turn @ w + gyro["A"] @ turn @ a).T + GYRO.bias, GYROS, atol=1e-9)
    assert not np.triu(accel, 1).any() and not np.triu(gyro["M"], 1).any()
    for rotation in (frame, turn):
        np.testing.assert_allclose(
            [*(rotation @ rotation.T).flat, np.linalg.det(rotation)], [*np.eye(3).flat, 1], atol=1e-8
        )


@pytest.mark.parametrize("correction", [POSES, MIRRORED])
def test_openvins_recovers_the_truth_from_the_triangles_that_it_keeps(tmp_path, correction):
    first, _, rest = written(tmp_path, correction, "openvins")[0].partition("\n")
    found = yaml.safe_load(rest)["imu0"]
    assert (first, found["model"]) == ("%YAML:1.0", "kalibr")
    a = np.transpose(found["R_IMUtoACC"]) @ np.tril(np.linalg.inv(found["Ta"])) @ (ACCELS - ACCEL.bias).T
    centred = (GYROS - GYRO.bias).T - found["Tg"] @ a
    w = np.transpose(found["R_IMUtoGYRO"]) @ np.tril(np.linalg.inv(found["Tw"])) @ centred
    np.testing.assert_allclose(np.vstack([w, a]).T, naive(correction, VALUES, []), atol=1e-7)


def test_noise_files_say_whose_noise_it_is_and_get_no_intrinsics_that_cannot_apply():
    assert "left after thermal compensation" in words(" ".join(intrinsics_of(BOTH).kalibr_lines()))
    assert "those of corrected samples" in words(" ".join(intrinsics_of(POSES).openvins_lines()))
    assert intrinsics_of(THERMAL) is intrinsics_of(COUNTS) is None


@pytest.mark.parametrize("correction", [POSES, MIRRORED, BOTH])
def test_imu_tk_and_imu_calib_correct_as_we_do_at_the_temperature_of_the_poses(tmp_path, correction):
    gyro, accel, ros = written(tmp_path, correction, "imu_tk,imu_calib")
    truth = naive(correction, VALUES, np.full(len(VALUES), 38.0))
    for text, columns in ((gyro, slice(3)), (accel, slice(3, 6))):
        numbers = np.array(text.split()[:21], float)
        t, k, b = numbers[:9].reshape(3, 3), numbers[9:18].reshape(3, 3), numbers[18:]
        np.testing.assert_allclose((VALUES[:, columns] - b) @ (t @ k).T, truth[:, columns], atol=1e-7)
    assert np.array_equal(t.diagonal(), [1, 1, 1]) and not np.tril(t, -1).any()
    found = yaml.safe_load(ros)
    np.testing.assert_allclose(ACCELS @ np.reshape(found["SM"], (3, 3)).T - found["bias"], truth[:, 3:], atol=1e-7)
    assert ("LEFT OUT: the thermal curves" in words(ros)) == (correction is BOTH)


@pytest.mark.parametrize("correction", [POSES, THERMAL, BOTH])
def test_px4(tmp_path, correction):
    text = written(tmp_path, correction, "px4", instance=1, device_id=[2490378, 2490386])[0]
    rows = [line.split("\t") for line in text.splitlines() if not line.startswith("#")]
    found = {name: {"6": int, "9": np.float32}[kind](value) for _, _, name, value, kind in rows}
    assert max(map(len, found)) <= 16
    result = VALUES.copy()
    for column, (short, long, device) in enumerate([("G", "GYRO", 2490386)] * 3 + [("A", "ACC", 2490378)] * 3):
        axis, tc, cal = column % 3, f"TC_{short}1_", f"CAL_{long}1_"
        if found.get(f"TC_{short}_ENABLE") == 1 and found[f"{tc}ID"] == device:
            d = np.clip(HEAT, found[f"{tc}TMIN"], found[f"{tc}TMAX"]) - found[f"{tc}TREF"]
            result[:, column] -= sum(found[f"{tc}X{power}_{axis}"] * d**power for power in range(4))
        if found.get(f"{cal}ID") == device:
            result[:, column] -= found[f"{cal}{'XYZ'[axis]}OFF"]
            result[:, column] *= found[f"{cal}{'XYZ'[axis]}SCALE"] if short == "A" else 1
    np.testing.assert_allclose(result, naive(diagonal_only(correction), VALUES, HEAT), atol=1e-6)


@pytest.mark.parametrize(("correction", "instance", "stem"), [(POSES, 0, ""), (BOTH, 0, ""), (BOTH, 2, "3")])
def test_ardupilot(tmp_path, correction, instance, stem):
    text = written(tmp_path, correction, "ardupilot", instance=instance)[0]
    rows = [line.split(",") for line in text.splitlines() if not line.startswith("#")]
    found, tcal = {name: float(np.float32(value)) for name, value in rows}, f"INS_TCAL{instance + 1}_"
    assert max(map(len, found)) <= 16
    result = VALUES.copy()
    for column, (sensor, axis) in enumerate((sensor, axis) for sensor in ("GYR", "ACC") for axis in "XYZ"):
        if found.get(f"{tcal}ENABLE") == 1:
            for sign, temperature in ((-1, HEAT), (1, found[f"INS_{sensor}{instance + 1}_CALTEMP"])):
                d = np.clip(temperature, found[f"{tcal}TMIN"], found[f"{tcal}TMAX"]) - 35
                result[:, column] += sign * 1e-6 * sum(found[f"{tcal}{sensor}{k}_{axis}"] * d**k for k in (1, 2, 3))
        result[:, column] -= found[f"INS_{sensor}{stem}OFFS_{axis}"]
        result[:, column] *= found[f"INS_ACC{stem}SCAL_{axis}"] if sensor == "ACC" else 1
    np.testing.assert_allclose(result, naive(diagonal_only(correction), VALUES, HEAT), atol=1e-6)


def test_autopilot_files_say_what_they_cannot_hold_and_never_extrapolate(tmp_path):
    narrow = replace(BOTH.thermal.channels["gy"], range_c=(10.0, 40.0))
    correction = replace(BOTH, thermal=replace(BOTH.thermal, channels={**BOTH.thermal.channels, "gy": narrow}))
    px4, ardupilot = written(tmp_path, correction, "px4,ardupilot")
    assert "TC_G0_TMAX\t40.0" in px4 and "TC_A0_TMAX\t45.0" in px4 and "INS_TCAL1_TMIN,10.0" in ardupilot
    for text in map(words, (px4, ardupilot)):
        assert all(part in text for part in ("misalignment", "scale error", "the lag", "device id", "One range"))
    assert "_ID\t" not in px4 and "INCOMPLETE" in px4


PROGRAM = """
#include <stdio.h>
#include <string.h>
#include "imu_calibration.h"
#include "imu_calibration.h"
int main(void) {
    imu_calibration_state gyro, accel;
    float step, heat, v[6];
    memset(&gyro, 0, sizeof gyro);
    memset(&accel, 0, sizeof accel);
    while (scanf("%f %f %f %f %f %f %f %f", &step, &heat, v, v + 1, v + 2, v + 3, v + 4, v + 5) == 8) {
        int outside = imu_calibration_apply(&imu_calibration_gyroscope, &gyro, v, heat, step, v);
        imu_calibration_apply(&imu_calibration_accelerometer, &accel, v + 3, heat, step, v + 3);
        for (int i = 0; i < 6; i++)
            printf("%.9g ", (double)v[i]);
        printf("%d\\n", outside);
    }
    return 0;
}
"""


@pytest.mark.parametrize(
    ("correction", "compiler", "rate_hz"),
    [
        (replace(BOTH, findings=(HOSTILE,)), ["gcc", "-std=c99"], 2.0),
        (replace(POSES, gyroscope=None), ["g++", "-x", "c++", "-std=c++11"], 2.0),
        (with_curves(THERMAL, lag_s=600.0, coefficients=(1.0,)), ["gcc", "-std=c99"], 1000.0),
    ],
)
def test_the_header_compiles_cleanly_and_corrects_as_we_do(tmp_path, program, correction, compiler, rate_hz):
    times_s, values, heat = recording(3000, rate_hz, swing_c=30)
    heat[1:][np.arange(2999) % 3 > 0] = np.nan
    if rate_hz > 100:  # steps so small that a float which held the felt temperature would not move
        heat = np.where(times_s > 0, 40.5, 40.0)
    written(tmp_path, correction, "c")
    (tmp_path / "main.c").write_text(PROGRAM)
    strict = ["-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-pedantic", "-Werror"]
    subprocess.run([program(compiler[0]), *compiler[1:], *strict, "main.c", "-lm"], cwd=tmp_path, check=True)
    lines = "\n".join(" ".join(map(str, [1 / rate_hz, t, *row])) for t, row in zip(heat, values, strict=True))
    output = subprocess.run([tmp_path / "a.out"], input=lines, capture_output=True, text=True, check=True).stdout
    table = np.loadtxt(output.splitlines())
    np.testing.assert_allclose(
        table[:, :6], naive(correction, values, heat, times_s), atol=5e-6 if rate_hz < 100 else 1e-4
    )
    assert table[:, 6].any() == (correction.findings != ())


def test_every_file_carries_cautions_as_comments(tmp_path):
    plain = written(tmp_path / "plain", BOTH, "all")
    cautioned = written(tmp_path, replace(BOTH, findings=(replace(HOSTILE, channels=()),)), "all")
    assert len(cautioned) == 8
    for before, after in zip(plain, cautioned, strict=True):
        added = [line.strip() for line in after.splitlines() if line not in before.splitlines()]
        assert added and all(line.startswith(("#", "//")) for line in added) and "CAUTION: Shook" in after


def test_the_command_combines_stored_files_and_refuses_what_a_target_cannot_hold(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, correction in (("poses", POSES), ("thermal", THERMAL), ("counts", COUNTS)):
        calibrate.export(correction, out=name, format="c")
    assert main(["export", "poses", "thermal/calibration.json", "--out", "both"]) == 0
    assert calibrate.load_correction("both") == calibrate.load_correction(POSES, THERMAL)
    assert len(list((tmp_path / "both").iterdir())) == 9
    assert main(["export", "counts", "--out", "counts"]) == 0
    assert "left out px4" in capsys.readouterr().err
    for arguments, message in (
        (["counts", "--out", "x", "--format", "px4"], "raw counts"),
        (["thermal", "--out", "x", "--format", "imu_tk"], "run `edge-ogmm poses`"),
        (["poses", "thermal", "--out", "poses"], "would be lost"),
    ):
        assert main(["export", *arguments]) == 2
        assert message in capsys.readouterr().err
    assert calibrate.load_correction("poses") == POSES


def test_a_sweep_sent_to_the_folder_of_the_poses_does_not_cost_them(tmp_path):
    for correction in (POSES, THERMAL, THERMAL):
        calibrate.export(correction, out=tmp_path, format="c")
    assert (
        calibrate.load_correction(*tmp_path.glob("*.json")).fingerprint
        == calibrate.load_correction(POSES, THERMAL).fingerprint
    )
