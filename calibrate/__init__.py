"""An IMU's noise model, and the correction of its bias, scale, misalignment and thermal drift, with intervals."""

from typing import TYPE_CHECKING

from edge_ogmm.lazy import lazy_face

if TYPE_CHECKING:
    from calibrate._api.calibration import Calibration
    from calibrate._api.calibrator import Calibrator
    from calibrate._api.correcting import apply, correct, export, load_correction, read_corrected
    from calibrate._api.fitting import fit
    from calibrate._api.poses import PoseCalibrator, fit_poses
    from calibrate._api.thermal import fit_thermal
    from calibrate._common.errors import NothingToCalibrateError
    from calibrate._corrections.correction import Correction

__all__ = [
    "Calibration",
    "Calibrator",
    "Correction",
    "NothingToCalibrateError",
    "PoseCalibrator",
    "apply",
    "correct",
    "export",
    "fit",
    "fit_poses",
    "fit_thermal",
    "load_correction",
    "read_corrected",
]

__getattr__, __dir__ = lazy_face(
    __name__,
    {
        "_api.calibration": ("Calibration",),
        "_api.calibrator": ("Calibrator",),
        "_api.correcting": ("apply", "correct", "export", "load_correction", "read_corrected"),
        "_api.fitting": ("fit",),
        "_api.poses": ("PoseCalibrator", "fit_poses"),
        "_api.thermal": ("fit_thermal",),
        "_common.errors": ("NothingToCalibrateError",),
        "_corrections.correction": ("Correction",),
    },
)
