"""IMU noise models with intervals, from files, ports or a stream of samples."""

from typing import TYPE_CHECKING

from edge_ogmm.lazy import lazy_face

if TYPE_CHECKING:
    from calibrate._api.calibration import Calibration
    from calibrate._api.calibrator import Calibrator
    from calibrate._api.fitting import fit
    from calibrate._common.errors import NothingToCalibrateError

__all__ = ["Calibration", "Calibrator", "NothingToCalibrateError", "fit"]

__getattr__, __dir__ = lazy_face(
    __name__,
    {
        "_api.calibration": ("Calibration",),
        "_api.calibrator": ("Calibrator",),
        "_api.fitting": ("fit",),
        "_common.errors": ("NothingToCalibrateError",),
    },
)
