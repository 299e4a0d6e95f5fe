"""Scale and misalignment for Kalibr and OpenVINS, which model the reading from the truth, and estimate the bias."""

import numpy as np

from calibrate._common import numerals
from calibrate._corrections.correction import TRIADS, Correction, triads
from calibrate._report import yaml_text
from calibrate._report.corrections.export import CannotExportError, CorrectionExport, Matrix, as_file, exact
from firmware_bridge.inputs import CHANNELS


class MeasuredIntrinsics:
    """reading = lower · rotation · truth + bias for each sensor, with `lower` lower triangular.

    `beside_noise` is for a file that also has noise values, which were measured on corrected samples.
    """

    def __init__(self, export: CorrectionExport, beside_noise: bool = False) -> None:
        self._export, self._beside_noise = export, beside_noise
        self._triads = export.require_poses(*TRIADS)
        export.require_si("a visual-inertial tool")
        forward = {sensor: np.linalg.inv(triad.matrix).astype(float) for sensor, triad in self._triads.items()}
        self._accel, self._accel_turn = _lower_and_rotation(forward.get("accelerometer", np.eye(3)))
        self._gyro, self._gyro_turn = _lower_and_rotation(forward.get("gyroscope", np.eye(3)))

    def kalibr_lines(self) -> list[str]:
        convention = (
            "Intrinsics as Kalibr writes them: reading_a = M_a a + b and reading_w = M_g C_gyro_i w + b, where a and w "
            "are in Kalibr's IMU frame. T_i_b turns the frame of calibration.json into that one. Kalibr does not read "
            "them: it estimates its own with --imu-models scale-misalignment, or assumes an ideal IMU."
        )
        frame = np.eye(4)
        frame[:3, :3] = self._accel_turn
        gyroscopes = _matrices(M=self._gyro, A=np.zeros((3, 3)), C_gyro_i=self._gyro_turn @ self._accel_turn.T)
        lines = [*self._heading(convention), "model: scale-misalignment", *_matrices(T_i_b=frame)]
        lines += ["accelerometers:", *yaml_text.indented(_matrices(M=self._accel))]
        return [*lines, "gyroscopes:", *yaml_text.indented(gyroscopes)]

    def openvins_lines(self) -> list[str]:
        convention = (
            "Intrinsics: a = R_IMUtoACC' inv(Ta) (reading - b) and w = R_IMUtoGYRO' inv(Tw) (reading - b), in the "
            "frame of calibration.json. Ta and Tw are lower triangular, so keep the model kalibr."
        )
        tables = _matrices(
            Tw=self._gyro, R_IMUtoGYRO=self._gyro_turn, Ta=self._accel, R_IMUtoACC=self._accel_turn, Tg=np.zeros((3, 3))
        )
        return [*self._heading(convention), 'model: "kalibr"', *tables]

    def _heading(self, convention: str) -> list[str]:
        limits = [
            "They are for the sensor's own readings. For those that `edge-ogmm apply` has corrected, use the identity.",
            "LEFT OUT: the biases, which the tool estimates. Not measured: the gyro's sensitivity to acceleration.",
            *(
                f"Not measured: the {sensor}, which is written as ideal."
                for sensor in TRIADS
                if sensor not in self._triads
            ),
        ]
        if self._export.correction.thermal:
            limits.append("LEFT OUT: the thermal curves, for which there is no place.")
        if self._beside_noise:
            gains = np.linalg.norm(np.vstack([self._accel, self._gyro]), axis=1)
            limits.append(
                "The noise values are those of corrected samples. The tool takes them for the sensor's own readings, "
                f"whose noise differs by the scale: up to {numerals.percent(float(np.abs(gains - 1).max()))}."
            )
            if self._export.correction.thermal:
                limits.append(_WALK_CAUTION)
        return self._export.heading(convention, limits, CHANNELS)


_WALK_CAUTION = (
    "CAUTION: the random walks are what is left after thermal compensation. If the tool gets readings without it, take "
    "them from `edge-ogmm fit` without the thermal calibration."
)


def intrinsics_of(correction: Correction | None) -> MeasuredIntrinsics | None:
    """To go beside noise values. Without poses in SI there are none, and those files describe corrected samples."""
    if correction is None or not triads(correction):
        return None
    try:
        return MeasuredIntrinsics(CorrectionExport(correction, "the --calibration"), beside_noise=True)
    except CannotExportError:
        return None


def kalibr(export: CorrectionExport) -> dict[str, str]:
    return {"kalibr_intrinsics.yaml": as_file([*_WITHOUT_NOISE, *MeasuredIntrinsics(export).kalibr_lines()])}


def openvins(export: CorrectionExport) -> dict[str, str]:
    lines = yaml_text.indented(MeasuredIntrinsics(export).openvins_lines())
    return {"openvins_intrinsics.yaml": as_file(["%YAML:1.0", *_WITHOUT_NOISE, "imu0:", *lines])}


_WITHOUT_NOISE = yaml_text.comment(
    "Only the intrinsics. For the whole file, with noise values, run `edge-ogmm fit` on a recording at rest, with "
    "--calibration and --out."
)


def _lower_and_rotation(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """matrix = lower · rotation. The diagonal is positive, but for one axis of a mirrored sensor."""
    turn, upper = np.linalg.qr(matrix.T)
    signs = np.sign(upper.diagonal())
    if np.linalg.det(turn * signs) < 0:
        signs[np.argmin(turn.diagonal() * signs)] *= -1
    return upper.T * signs, (turn * signs).T


def _matrices(**tables: Matrix) -> list[str]:
    return [line for key, rows in tables.items() for line in yaml_text.matrix(key, (map(exact, row) for row in rows))]
