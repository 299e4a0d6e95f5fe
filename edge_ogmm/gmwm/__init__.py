"""Internal face: the generalized method of wavelet moments on a stream.

Time is in samples, and level j has scale τ = 2^j.
"""

from edge_ogmm.gmwm._batches import TRACKED_TERMS, compare_batch, track_batch
from edge_ogmm.gmwm._covariance import quadrature
from edge_ogmm.gmwm._curve import Curve, shown_levels
from edge_ogmm.gmwm._fit import Request, Solution, fit_curve
from edge_ogmm.gmwm._intervals import Z
from edge_ogmm.gmwm._lines import SpectralLine
from edge_ogmm.gmwm._outline import SpectrumOutline
from edge_ogmm.gmwm._scatter import LevelScatter
from edge_ogmm.gmwm._states import fit_states
from edge_ogmm.gmwm._sums import (
    CHUNK,
    ENERGY,
    FINE_LEVELS,
    FOURTH,
    INSTANTS,
    LEVELS,
    MEAN_COUNT,
    MEAN_SUM,
    SAMPLES,
    WIDTH,
    WaveletMoments,
)
from edge_ogmm.gmwm._terms import (
    DR,
    FL,
    GM,
    NAMES,
    QN,
    RW,
    SIN,
    WN,
    Model,
    model_name,
    parameter_count,
    parse_model,
    term_variances,
)
from edge_ogmm.gmwm._together import update_both
from edge_ogmm.gmwm._wander import level_wander
from edge_ogmm.gmwm._welch import POWER_WIDTH, STAGES, RunningSpectrum

__all__ = [
    "CHUNK",
    "DR",
    "ENERGY",
    "FINE_LEVELS",
    "FL",
    "FOURTH",
    "GM",
    "INSTANTS",
    "LEVELS",
    "MEAN_COUNT",
    "MEAN_SUM",
    "NAMES",
    "POWER_WIDTH",
    "QN",
    "RW",
    "SAMPLES",
    "SIN",
    "STAGES",
    "TRACKED_TERMS",
    "WIDTH",
    "WN",
    "Curve",
    "LevelScatter",
    "Model",
    "Request",
    "RunningSpectrum",
    "Solution",
    "SpectralLine",
    "SpectrumOutline",
    "WaveletMoments",
    "Z",
    "compare_batch",
    "fit_curve",
    "fit_states",
    "level_wander",
    "model_name",
    "parameter_count",
    "parse_model",
    "quadrature",
    "shown_levels",
    "term_variances",
    "track_batch",
    "update_both",
]
