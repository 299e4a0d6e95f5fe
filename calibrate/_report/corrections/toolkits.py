"""The files of imu_tk and of ROS's imu_calib."""

import numpy as np

from calibrate._corrections.correction import TRIADS
from calibrate._report import yaml_text
from calibrate._report.corrections.export import CorrectionExport, as_file, exact

_IMU_TK_FILES = {"accelerometer": "imu_tk_acc.calib", "gyroscope": "imu_tk_gyro.calib"}
_READINGS = {"si": "in SI", "counts": "in raw counts"}


def imu_tk(export: CorrectionExport) -> dict[str, str]:
    files = {}
    for sensor, triad in export.require_poses(*TRIADS).items():
        matrix = np.array(triad.matrix, float)
        lengths = np.linalg.norm(matrix, axis=0)  # the scale of an axis that is swapped with another
        scales = np.where(np.abs(matrix.diagonal()) > lengths / 2, matrix.diagonal(), lengths)
        bias, limits = export.fixed_bias(sensor)
        lines = []
        for table in (matrix / scales, np.diag(scales), bias[:, None]):
            lines += [*(" ".join(map(exact, row)) for row in table), ""]
        convention = (
            f"Above are T, K and B of the {sensor}, for imu_tk's CalibratedTriad::load, which reads no further. "
            f"corrected = T K (reading - B), with the reading {_READINGS[triad.reading]}."
        )
        files[_IMU_TK_FILES[sensor]] = as_file([*lines, *export.heading(convention, limits, TRIADS[sensor])])
    return files


def imu_calib(export: CorrectionExport) -> dict[str, str]:
    triad = export.require_poses("accelerometer")["accelerometer"]
    matrix = np.array(triad.matrix, float)
    bias, limits = export.fixed_bias("accelerometer")
    if export.correction.gyroscope or export.curved("gyroscope"):
        limits.append("LEFT OUT: all about the gyroscope, whose bias apply_calib measures itself at each start.")
    convention = (
        "The calib_file of ROS's imu_calib, for the accelerometer. corrected = SM reading - bias, with SM row by row "
        f"and the reading {_READINGS[triad.reading]}."
    )
    lines = [
        f"{key}: {yaml_text.row(map(exact, values))}" for key, values in (("SM", matrix.flat), ("bias", matrix @ bias))
    ]
    return {"imu_calib.yaml": as_file([*export.heading(convention, limits, TRIADS["accelerometer"]), *lines])}
