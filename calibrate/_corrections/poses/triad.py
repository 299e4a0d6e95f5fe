"""What the two sensors' fits share: twelve elements in working units, and which of them may be claimed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibrate._corrections.correction import Reading, TriadCorrection
from calibrate._corrections.poses.conditions import Conditions, ConditionsFit, Mask, held_out_shifts
from edge_ogmm.kernels import Array

# The elements are the matrix by rows, then the bias. In working units, g and rad/s, they are near IDEAL.
IDEAL = np.r_[np.eye(3).ravel(), np.zeros(3)]
# How far an uncalibrated MEMS sensor may be off, and the common scale after a wrong unit or rate has been taken out.
TOLERANCE = np.r_[np.full(9, 0.03), np.full(3, 0.1)]
COMMON_TOLERANCE = 0.3
DETERMINED = TOLERANCE / 5  # a larger standard error is little better than the nominal value, and leans on the prior
FAR_SCALE = 0.06  # twice the tolerance, on all axes together: no longer the sensor's own error
# The standard errors are those of the posterior, t-like tails included. At any degrees of freedom, twice that of
# Student's t covers 95% or a little more.
DEVIATIONS = 2.0
_MISFIT, _FAILED = 2.0, 10.0  # times what a sound sensor shows
_PREDICTABLE = 0.02  # in g or rad; a batch that the others predict worse than this says nothing about them


def prior_cov(nominal: Array) -> Array:
    """Of the twelve elements, around a nominal matrix (3, 3) whose entries are 0 or ±1."""
    common = np.r_[nominal.ravel(), np.zeros(3)] * COMMON_TOLERANCE
    return np.diag(TOLERANCE**2) + np.outer(common, common)


@dataclass(frozen=True)
class WorkingUnits:
    """working = (reading − zero) · gain, and the sensor's true value in SI = `si` · matrix · (working − bias)."""

    zero: Array
    gain: float
    si: float
    reading: Reading

    def of(self, readings: Array) -> Array:
        return (readings - self.zero) * self.gain


@dataclass(frozen=True)
class TriadFit:
    units: WorkingUnits
    conditions: Conditions
    fit: ConditionsFit
    free: Mask  # (12,): the elements that are the first parameters of the fit, in order
    axes: Array  # (3, 3): which reading is which axis, with its sign
    partner: "TriadFit | None" = None  # whose elements are the other parameters

    @property
    def elements(self) -> Array:
        return self._spread(self.fit.params)

    @property
    def std(self) -> Array:
        """(12,), zero for an element that the choice of frame fixes."""
        return self._spread(np.sqrt(self.fit.cov.diagonal()))

    @property
    def determined(self) -> Mask:
        return self.free & (self.std < DETERMINED)

    @property
    def precision(self) -> float:
        """Half the widest 95% interval; infinite while an element is not determined."""
        return DEVIATIONS * float(self.std.max()) if self.determined[self.free].all() else np.inf

    @property
    def misfits(self) -> bool:
        return self.fit.excess > _MISFIT * self.conditions.usual_excess

    @property
    def failed(self) -> bool:
        """Whether the fit is so poor, or poor and so strange, that no element of it can be believed."""
        strange = abs(self.elements - np.r_[self.axes.ravel(), np.zeros(3)]) > _FAILED * TOLERANCE
        return self.fit.excess > _FAILED * self.conditions.usual_excess or (self.misfits and bool(strange.any()))

    @property
    def common_scale(self) -> float:
        """The true value over the reading, averaged over the axes."""
        return float(self.elements[:9] @ self.axes.ravel() / 3 * self.units.gain * self.units.si)

    @property
    def nominal(self) -> Array:
        """The identity and no bias. Counts, and readings in a wrong unit, get the scale that the axes share."""
        in_si = self.units.reading == "si"
        scale = 1.0 if in_si and abs(self.common_scale - 1) < FAR_SCALE else self.common_scale
        bias = self.units.of(np.zeros(3)) if in_si else np.zeros(3)
        return np.r_[self.axes.ravel() * scale / (self.units.gain * self.units.si), bias]

    @property
    def claimed(self) -> Array:
        return np.where(self.determined, self.elements, self.nominal)

    def correction(self, temperature_c: float | None) -> TriadCorrection:
        units = self.units
        factors = np.r_[np.full(9, units.gain * units.si), np.full(3, 1 / units.gain)]
        values = (self.claimed * factors + np.r_[np.zeros(9), units.zero] + 0.0).tolist()
        errors = (self.std * factors).tolist()
        stds = [std if known else None for std, known in zip(errors, self.determined | ~self.free, strict=True)]
        return TriadCorrection(
            matrix=tuple(tuple(values[k : k + 3]) for k in (0, 3, 6)),
            bias=tuple(values[9:]),
            matrix_std=tuple(tuple(stds[k : k + 3]) for k in (0, 3, 6)),
            bias_std=tuple(stds[9:]),
            reading=units.reading,
            temperature_c=temperature_c,
        )

    def errors(self, nominal: bool = False) -> Array:
        """The conditions under the claimed elements, or under the nominal ones."""
        return self.conditions.evaluate(self._params(lambda triad: triad.nominal if nominal else triad.claimed))[0]

    def held_out(self) -> dict[int, Array]:
        """By batch: its conditions under what would have been claimed without it."""
        values, jacobian = self.conditions.evaluate(self._params(lambda triad: triad.claimed))
        moving = self._params(lambda triad: triad.determined)
        shifts = held_out_shifts(self.fit, self.conditions, _PREDICTABLE)
        return {k: (values + jacobian @ (shift * moving))[self.conditions.batch == k] for k, shift in shifts.items()}

    def _params(self, pick: Callable[["TriadFit"], NDArray[Any]]) -> Array:
        return np.concatenate([pick(triad)[triad.free] for triad in (self, self.partner) if triad])

    def _spread(self, params: Array) -> Array:
        elements = np.zeros(12)
        elements[self.free] = params[: self.free.sum()]
        return elements
