"""The online generalized method of moments. The moment functions are in `edge_ogmm.moments`."""

from typing import TYPE_CHECKING

from edge_ogmm.lazy import lazy_face

if TYPE_CHECKING:
    from edge_ogmm import moments as moments
    from edge_ogmm._lrv.recursion import LongRunVariance
    from edge_ogmm._ogmm.estimator import OGMM
    from edge_ogmm._ogmm.inference import Region, Result, Statistic
    from edge_ogmm._ogmm.stability import Screening
    from edge_ogmm.gmwm._modwt import HaarMODWT

__all__ = ["OGMM", "HaarMODWT", "LongRunVariance", "Region", "Result", "Screening", "Statistic"]

__getattr__, __dir__ = lazy_face(
    __name__,
    {
        "_lrv.recursion": ("LongRunVariance",),
        "_ogmm.estimator": ("OGMM", "moments"),
        "_ogmm.inference": ("Region", "Result", "Statistic"),
        "_ogmm.stability": ("Screening",),
        "gmwm._modwt": ("HaarMODWT",),
    },
)
