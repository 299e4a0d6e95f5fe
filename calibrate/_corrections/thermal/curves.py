"""From an axis's evidence to its curve: the degree, the band, and how much it explains."""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from calibrate._corrections.correction import OffsetCurve, Reading, ThermalChannel
from calibrate._corrections.thermal.axis import AxisEvidence, simplest
from calibrate._corrections.thermal.lag import best_lag
from calibrate._corrections.thermal.regression import UNIT_C, powers
from edge_ogmm.distributions import student_quantile
from edge_ogmm.kernels import Array

_POINTS = 41
# The band rests on the noise at the slowest scales, of which a record holds few examples however many rows it has.
_BAND_FREEDOM = 20
_RESOLVED = 0.005  # of the offset: the error of means of a minute in a cycle of ten, however quiet the sensor
_REPEATS = 0.5  # the most drift that may be left, as a share of the drift explained; both are rms


def curve_of(evidence: AxisEvidence, reference_c: float, reading: Reading, plots: bool) -> ThermalChannel:
    """The band is the full cubic's, so that it holds whether or not the right degree was chosen."""
    cubic, factor = evidence.estimate()
    params = simplest(cubic, factor)
    about_reference = Polynomial([0, *params])(Polynomial([reference_c - evidence.centre_c, 1]) / UNIT_C).coef

    def rise(degrees: Any) -> Array:
        return powers(np.asarray(degrees), evidence.centre_c) - powers(np.array(reference_c), evidence.centre_c)

    def banded(rows: Array) -> tuple[Array, Array, Array]:
        error = np.hypot(np.linalg.norm(rows @ factor, axis=-1), _RESOLVED * rows @ cubic)
        reach = student_quantile(_BAND_FREEDOM, 0.975) * error
        value = rows[..., : len(params)] @ params
        return value, np.minimum(rows @ cubic - reach, value), np.maximum(rows @ cubic + reach, value)

    low_c, high_c = evidence.range_c
    degrees = np.unique(np.r_[np.linspace(low_c, high_c, _POINTS), reference_c])
    before, after = evidence.tally.drift()
    after = after if len(params) else before  # earlier records may have been tallied under a curve
    details: dict[str, Any] = {
        "slope": dict(
            zip(
                ("value", "low", "high"),
                map(float, banded((rise(high_c) - rise(low_c)) / (high_c - low_c))),
                strict=True,
            )
        ),
        "drift_before": before,
        "drift_after": after,
        "explained": max(1 - (after / before) ** 2, 0.0) if before else 0.0,
        "hysteresis": evidence.tally.hysteresis(lambda degrees: rise(degrees)[..., : len(params)] @ params),
        "duration_s": evidence.seconds,
        "samples_used": evidence.samples,
        "steps": evidence.steps,
    }
    if plots:
        details |= _plots(evidence, float(powers(np.array(reference_c), evidence.centre_c)[: len(params)] @ params))
    return ThermalChannel(
        coefficients=tuple(about_reference[1:].tolist()),
        range_c=(low_c, high_c),
        lag_s=best_lag(evidence.deviances) if len(params) else 0.0,
        curve=OffsetCurve(*(tuple(column.tolist()) for column in (degrees, *banded(rise(degrees))))),
        repeatable=after**2 < _REPEATS**2 * (before**2 - after**2),
        reading=reading,
        details=details,
    )


def _plots(evidence: AxisEvidence, at_reference: float) -> dict[str, Any]:
    plots = {"allan": dict(zip(("tau_s", "before", "after"), map(_brief, evidence.tally.allan()), strict=True))}
    for name in ("warming", "cooling"):
        degrees, offsets = evidence.tally.branch(name == "cooling")
        plots[name] = {"temperature_c": _brief(degrees), "offset": _brief(offsets - at_reference)}
    return plots


def _brief(values: Array) -> list[float]:
    return [float(f"{value:.5g}") for value in values]
