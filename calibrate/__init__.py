"""An IMU's noise model, and the correction of its bias, scale, misalignment and thermal drift, with intervals."""

from typing import TYPE_CHECKING

from edge_ogmm.lazy import lazy_face

if TYPE_CHECKING:
    from calibrate._api.calibration import Calibration
    from calibrate._api.calibrator import Calibrator
    from calibrate._api.correcting import apply, correct, export, load_correction, read_corrected
    from calibrate._api.fitting import fit
    from calibrate._common.errors import NothingToCalibrateError
    from calibrate._corrections.correction import Correction

__all__ = [
    "Calibration",
    "Calibrator",
    "Correction",
    "NothingToCalibrateError",
    "apply",
    "correct",
    "export",
    "fit",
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
        "_common.errors": ("NothingToCalibrateError",),
        "_corrections.correction": ("Correction",),
    },
)
