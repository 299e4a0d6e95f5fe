"""A channel's fit, turned from samples and variances into seconds and continuous-time densities."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from calibrate._noise.analysis.defects import hold_factor, refusal
from calibrate._noise.analysis.elapsed import fitted_variances, in_elapsed_time, slow_gauss_markov
from calibrate._noise.analysis.filter_model import filter_model
from calibrate._noise.analysis.findings import diagnose, progress
from calibrate._noise.analysis.readiness import readiness
from calibrate._noise.analysis.solve import checked_model
from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.result import (
    DEFAULT_HORIZON_S,
    GRAVEST_FIRST,
    TARGET_PRECISION,
    AllanCurve,
    ChannelResult,
    Estimate,
    Finding,
    Fit,
    NoiseEstimate,
    NoiseSpectrum,
    RankedModel,
    Term,
    Tone,
)
from edge_ogmm.distributions import chi2_quantile, chi2_tail
from edge_ogmm.gmwm import (
    DR,
    FL,
    GM,
    MEAN_COUNT,
    MEAN_SUM,
    NAMES,
    QN,
    RW,
    SIN,
    WN,
    Curve,
    Solution,
    SpectrumOutline,
    Z,
    model_name,
    parameter_count,
)
from edge_ogmm.kernels import Array

# For each kind: the name of √amplitude × rate^power, and that power.
_REPORTED = {
    WN: ("density", -0.5),
    QN: ("step", -1.0),
    FL: ("instability", 0.0),
    RW: ("density", 0.5),
    DR: ("slope", 1.0),
    GM: ("sigma", 0.0),
    SIN: ("amplitude", 0.0),
}
_FLICKER_FLOOR = 2 * math.log(2) / math.pi  # Allan variance over B²
# A slow term that meets the white noise at Allan time t has a relative standard error near 1.2 √(t/T) after T seconds.
_CROSSINGS_NEEDED = (1.2 * Z / TARGET_PRECISION) ** 2
_WORTH_COVERING = 1.2  # K is raised for a filter only when the curve calls for this much more


def describe(
    summary: RegimeSummary,
    channel: int,
    solution: Solution | None,
    model: str,
    horizon_s: float = DEFAULT_HORIZON_S,
    about_input: tuple[Finding, ...] = (),
) -> ChannelResult:
    name, curve, rate_hz = summary.channels[channel], summary.curve(channel), summary.rate_hz
    unit = "raw" if name in summary.raw else "rad/s" if name[0] == "g" else "m/s^2"
    if solution is None or any(one.status == "refused" for one in about_input):
        refused = None if solution else refusal(summary, channel, curve, checked_model(model, None))
        findings = _gravest_first(*about_input, *filter(None, [refused]))
        return ChannelResult(unit, rate_hz, 0, findings[0], findings, readiness=findings[0])

    scale = float(curve.variance[0])
    bias = _bias(summary.sums[channel], solution, scale, rate_hz)
    remarks = (*about_input, *diagnose(summary, channel, curve, solution))
    solution, curve = in_elapsed_time(solution, curve, summary.kept_share, rate_hz)
    variances = scale * fitted_variances(solution, len(curve.variance))
    density, instability, walk = _headline(solution.headline * scale, rate_hz, curve.samples / rate_hz)
    allan = _allan(curve, solution, variances.sum(axis=0), rate_hz)
    filter_walk, basis = _filter_walk(curve, solution, variances, rate_hz, walk)
    findings = _gravest_first(*remarks, progress(density, walk))
    for_filter, drift = filter_model(solution, curve, rate_hz, horizon_s)
    ready = readiness(drift, findings, solution.last < curve.fitted_levels and allan.tau_s[solution.last] < horizon_s)
    outline = summary.spectra[channel] if summary.spectra else None
    kinds = tuple(solution.kinds.tolist())
    dof = solution.last - solution.first - parameter_count(kinds)
    return ChannelResult(
        unit=unit,
        rate_hz=rate_hz / hold_factor(summary, channel, curve),
        samples_used=int(curve.samples),
        verdict=findings[0],
        findings=findings,
        bias=bias,
        noise_density=density,
        bias_instability=instability,
        random_walk=walk,
        filter_walk=filter_walk,
        filter_walk_basis=basis,
        allan=allan,
        model=model_name(kinds),
        terms=tuple(_term(solution, term, scale, variances[term], rate_hz) for term in range(len(kinds))),
        ranking=tuple(RankedModel(*ranked) for ranked in solution.ranking),
        fit=Fit(
            j=solution.j,
            dof=dof,
            p_value=chi2_tail(dof, solution.j) if dof > 0 else None,
            band_s=(allan.tau_s[solution.first], allan.tau_s[solution.last - 1]),
            tolerance=solution.tolerance / 2,
        ),
        spectrum=_spectrum(outline, rate_hz),
        tones=tuple(
            Tone(line.frequency * rate_hz, math.sqrt(2 * line.variance))
            for line in sorted(outline.lines if outline else ())
        ),
        filter_model=for_filter,
        drift=drift,
        ready=ready.status == "good",
        readiness=ready,
    )


def _gravest_first(*findings: Finding) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda finding: GRAVEST_FIRST.index(finding.status)))


def _headline(amplitudes: Array, rate_hz: float, used_s: float) -> tuple[NoiseEstimate, NoiseEstimate, NoiseEstimate]:
    """N, B and K. An unresolved term needs at least the time that it would need at its upper bound."""
    density, instability, walk = np.sqrt(amplitudes * [[1 / rate_hz], [1.0], [rate_hz]]).tolist()
    flicker_s = density[0] ** 2 / (_FLICKER_FLOOR * instability[2] ** 2) if instability[2] else 0.0
    walk_s = math.sqrt(3) * density[0] / walk[2] if walk[2] else 0.0
    return _noise(density, used_s, 0.0), _noise(instability, used_s, flicker_s), _noise(walk, used_s, walk_s)


def _noise(interval: Sequence[float], used_s: float, crossing_s: float) -> NoiseEstimate:
    value, low, high = interval
    if low == 0:
        return NoiseEstimate(value, low, high, False, None, max(_CROSSINGS_NEEDED * crossing_s - used_s, used_s))
    precision = (high - low) / 2 / value
    return NoiseEstimate(value, low, high, True, precision, used_s * max((precision / TARGET_PRECISION) ** 2 - 1, 0.0))


def _allan(curve: Curve, solution: Solution, fitted: Array, rate_hz: float) -> AllanCurve:
    """The Allan variance at τ/2 is 2ν, and ν̂ is close to a scaled χ²."""
    dof = np.maximum(2 / solution.deviations**2, 1.0)
    variances = [
        curve.variance,
        *(curve.variance * dof / [chi2_quantile(one, tail) for one in dof.tolist()] for tail in (0.025, 0.975)),
        fitted,
    ]
    return AllanCurve(tuple((curve.scales / 2 / rate_hz).tolist()), *map(_deviation, variances))


def _spectrum(outline: SpectrumOutline | None, rate_hz: float) -> NoiseSpectrum:
    if outline is None:
        return NoiseSpectrum()
    frequencies, power = outline.bins()
    density = np.sqrt(power / rate_hz)
    return NoiseSpectrum(
        tuple((frequencies * rate_hz).tolist()), tuple(density.tolist()), outline.corner and outline.corner * rate_hz
    )


def _deviation(variance: Array) -> tuple[float, ...]:
    return tuple(np.sqrt(2 * variance).tolist())


def _term(solution: Solution, term: int, scale: float, variance: Array, rate_hz: float) -> Term:
    kind = int(solution.kinds[term])
    name, power = _REPORTED[kind]
    value, low, high = (np.sqrt(solution.amplitudes[term] * scale) * rate_hz**power).tolist()
    parameters = {name: Estimate(value, low, high, low > 0)}
    rate, slowest, fastest = (np.exp(solution.shapes[term]) * rate_hz).tolist()
    if kind == GM:
        parameters["correlation_time_s"] = Estimate(1 / rate, 1 / fastest, 1 / slowest, low > 0)
    elif kind == SIN:
        parameters["frequency_hz"] = Estimate(rate / math.tau, slowest / math.tau, fastest / math.tau, low > 0)
    return Term(NAMES[kind], parameters, _deviation(variance))


def _bias(sums: Array, solution: Solution, scale: float, rate_hz: float) -> Estimate:
    """The mean since the last step. Its interval is for the bias at either end of that time, so it includes wander."""
    count = float(sums[MEAN_COUNT])
    if not count > 0:
        return Estimate()
    flat, flicker, walk = solution.headline[:, 0].tolist()
    wander = solution.amplitudes[slow_gauss_markov(solution, rate_hz), 0].sum()
    ramp = solution.amplitudes[solution.kinds == DR, 0].sum() * (count / 2) ** 2
    half = Z * math.sqrt(scale * (flat / count + flicker + walk * count / 3 + wander + ramp / Z**2))
    mean = float(sums[MEAN_SUM]) / count
    return Estimate(mean, mean - half, mean + half, abs(mean) > half)


def _filter_walk(
    curve: Curve, solution: Solution, variances: Array, rate_hz: float, walk: NoiseEstimate
) -> tuple[float | None, Literal["measured", "upper_bound", "covering"]]:
    """The least K whose line covers flicker, slow GM terms and the walk wherever together they pass the white noise."""
    slow = np.isin(solution.kinds, (FL, RW)) | slow_gauss_markov(solution, rate_hz)
    wander, white = variances[slow].sum(axis=0), solution.headline[0, 0] * curve.variance[0] / curve.scales
    steps = wander * 12 * curve.scales / (curve.scales**2 + 2)
    covering = math.sqrt(rate_hz * steps[wander >= white].max(initial=0.0))
    known = walk.value if walk.resolved else walk.high
    if covering > _WORTH_COVERING * (known or 0.0):
        return covering, "covering"
    return known, "measured" if walk.resolved else "upper_bound"
