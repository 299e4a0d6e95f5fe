"""An observed wavelet-variance curve: all that a fit needs to know of the data."""

from dataclasses import dataclass, field

import numpy as np

from edge_ogmm.gmwm._sums import ENERGY, FOURTH, INSTANTS, LEVELS, SAMPLES
from edge_ogmm.kernels import Array, kernel

_SHOWN_WINDOWS = 0.5  # a level is reported once its coefficients cover this many windows
_FITTED_WINDOWS = 2.0  # and fitted from this many, which is a window of a third of the record
# The excess kurtosis of n Gaussian first-level coefficients has variance 27/n; beyond five deviations it is real.
_KURTOSIS_NOISE = 5 * 27**0.5


@dataclass(frozen=True)
class Curve:
    variance: Array  # (levels,), positive
    instants: Array  # (levels,), covered by each level's coefficients
    samples: float
    robust: bool = False  # the variances are M-estimates
    kurtosis: float = 0.0  # excess, of the samples, where it is significant
    # The measured covariance of ν̂_j/ν_j at the finest levels, and the independent stretches behind it.
    scatter: Array = field(default_factory=lambda: np.zeros((0, 0)))
    stretches: float = 0.0

    @classmethod
    def from_sums(cls, sums: Array, robust: bool = False) -> "Curve":
        """From one series' row of sums."""
        levels = shown_levels(sums)
        instants = sums[INSTANTS : INSTANTS + levels].copy()
        variance = sums[ENERGY : ENERGY + levels] / instants
        return cls(variance, instants, float(sums[SAMPLES]), robust, 0.0 if robust else excess_kurtosis(sums))

    @property
    def scales(self) -> Array:
        return np.exp2(np.arange(1.0, len(self.variance) + 1))

    @property
    def fitted_levels(self) -> int:
        return int(np.count_nonzero(self.instants >= _FITTED_WINDOWS * self.scales))


def shown_levels(sums: Array) -> int:
    """The levels of a row's curve. Run as plain Python, so that checking a stored fit need not load any kernel."""
    return int(getattr(covered_levels, "py_func", covered_levels)(sums, _SHOWN_WINDOWS))


@kernel
def covered_levels(sums: Array, windows: float) -> int:
    """How many levels, from the finest, have some variance and cover at least so many windows."""
    for level in range(LEVELS):
        if not (sums[INSTANTS + level] >= windows * (2 << level) and 0.0 < sums[ENERGY + level] < np.inf):
            return level
    return LEVELS


@kernel
def excess_kurtosis(sums: Array) -> float:
    """Of white samples, which is twice that of their first-level coefficients; 0 unless significantly positive."""
    if not sums[ENERGY] ** 2 > 0.0:
        return 0.0
    excess = sums[FOURTH] * sums[INSTANTS] / sums[ENERGY] ** 2 - 3
    return 2 * excess if _KURTOSIS_NOISE / np.sqrt(sums[INSTANTS]) < excess < np.inf else 0.0
