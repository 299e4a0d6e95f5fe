"""What a user should know about a channel that was fitted, and the verdict that follows."""

import math
from collections.abc import Iterator

import numpy as np

from calibrate._common.numerals import duration, number, percent
from calibrate._noise.analysis.defects import counts_pulses, hold_factor, texture_of
from calibrate._noise.analysis.elapsed import fitted_variances
from calibrate._noise.analysis.plausibility import implausible
from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.result import TARGET_PRECISION, Finding, NoiseEstimate
from edge_ogmm.gmwm import DR, SAMPLES, SIN, Curve, Solution
from edge_ogmm.kernels import Array

_HEAVY_TAILS = 1.0  # excess kurtosis, as of Student's t with 10 degrees of freedom
_MUCH_LEFT_OUT, _MUCH_MISSING = 0.1, 0.05  # shares of the samples
_COARSE = (
    0.45  # a variance in squared counts: below it rounding adds over a tenth to N, by how much depends on the level
)
_WARMED_C = 3.0  # enough to move a MEMS bias by far more than its instability
_DRIVEN, _UNRELATED = 0.6, 0.25  # shares of the bias's movement that temperature explains
_BRIEF_WARM_UP = 0.25  # of the recording: skipping more is no remedy
_POOR_FIT = 0.2  # tolerance in variance: 10% in deviation
_BUMP, _BUMP_Z = 1.25, 5.0  # a peak in τν this far above both sides, and this many standard errors, is an oscillation


def diagnose(summary: RegimeSummary, channel: int, curve: Curve, solution: Solution) -> Iterator[Finding]:
    """Cautions, the gravest first, and notes."""
    yield from implausible(summary, channel, math.sqrt(solution.headline[0, 0] * curve.variance[0] / summary.rate_hz))
    yield from _completeness(summary, channel)
    yield from _slow_change(summary, channel, solution)
    texture = texture_of(summary, channel)
    pulsed = counts_pulses(texture, curve)
    if texture.squares < _COARSE * texture.quantum**2 * texture.steps and not pulsed:
        reason = f"It is rounded in steps of {texture.quantum:.2g}, and the rounding is much of the noise measured."
        yield Finding("rounding", "caution", reason, "Log more decimals or raw counts, or choose a smaller range.")
    if (held := hold_factor(summary, channel, curve)) > 1:
        reason = f"Values are repeated: fresh ones come at about {number(summary.rate_hz / held, 2)} Hz."
        step = "The densities hold at that rate; give a filter each value once, or raise the sensor's output rate."
        yield Finding("repeated", "caution", reason, step)
    if not pulsed:  # or the rate of its pulses would pass for a tone
        yield from _vibration(summary, channel, curve, solution)
    if curve.kurtosis > _HEAVY_TAILS and held == 1 and not pulsed:  # either fakes it
        reason = "The noise has heavy tails: outliers count towards it, and the intervals are wider to match."
        yield Finding("heavy_tails", "caution", reason, "Use --robust to measure the noise without the outliers.")
    if solution.tolerance > _POOR_FIT:
        reason = f"The model misses the curve by about {percent(solution.tolerance / 2)}; the intervals allow for that."
        yield Finding("poor_fit", "caution", reason, "Look at the residuals in the report, and try another --model.")


def progress(density: NoiseEstimate, walk: NoiseEstimate) -> Finding:
    """Whether enough has been recorded."""
    target = percent(TARGET_PRECISION)
    wait_s = max(density.time_needed_s or 0.0, walk.time_needed_s or 0.0)
    if not (density.resolved and walk.resolved):
        name = "random walk" if density.resolved else "noise density"
        reason = f"The {name} is not resolved: only an upper bound is known."
        step = f"Use the bound, or record at least {duration(wait_s)} more to know it to {target}."
        return Finding("unresolved", "incomplete", reason, step)
    if wait_s > 0:
        name, worst = max(("noise density", density), ("random walk", walk), key=lambda pair: pair[1].precision or 0.0)
        reason = f"The {name} is known to ±{percent(worst.precision or 0.0)}."
        return Finding("imprecise", "incomplete", reason, f"Record about {duration(wait_s)} more to reach {target}.")
    return Finding(
        "good", "good", f"Noise density and random walk are known to {target} or better.", "Use these values."
    )


def _completeness(summary: RegimeSummary, channel: int) -> Iterator[Finding]:
    if (share := summary.frozen / (summary.used + summary.disturbed + summary.frozen)) > _MUCH_MISSING:
        reason = f"The sensor was frozen for {percent(share)} of the recording: it kept sending the same values."
        yield Finding(
            "frozen", "caution", reason, "Check its power and its bus, and restart it. See the events for when."
        )
    if (share := summary.disturbed / (summary.used + summary.disturbed)) > _MUCH_LEFT_OUT:
        reason = f"{percent(share)} of the recording was disturbed and left out."
        yield Finding("disturbed", "caution", reason, "See the events for when, and record somewhere quieter.")
    if (share := 1 - summary.sums[channel, SAMPLES] / summary.used) > _MUCH_MISSING:
        reason = f"It was absent or stuck for {percent(share)} of the recording."
        yield Finding("dropout", "caution", reason, "Check its wiring, and that it does not saturate.")
    if (share := summary.missing / (summary.used + summary.disturbed + summary.missing)) > _MUCH_MISSING:
        reason = (
            f"{percent(share)} of the samples are missing. Their time is allowed for, but a filter will miss them too."
        )
        step = "Unless another finding names the cause, raise the baud rate or lower the rate, and check the cable."
        yield Finding("losses", "caution", reason, step)


def _slow_change(summary: RegimeSummary, channel: int, solution: Solution) -> Iterator[Finding]:
    low, high = summary.temperature_c or (0.0, 0.0)
    warmed = f" The temperature ranged from {low:.1f} to {high:.1f} °C." if summary.temperature_c else ""
    settled_s, explained = (
        summary.settled_s[channel],
        -1.0 if summary.thermal_shares is None else summary.thermal_shares[channel],
    )
    minutes = math.ceil(settled_s / 60)
    if _DRIVEN < explained <= 1:
        reason = f"Temperature drives its slow terms: it explains {percent(explained)} of the bias's movement.{warmed}"
        step = "Learn the curve with `edge-ogmm thermal`, and fit again with --calibration"
        brief = 0 < settled_s - summary.start_s < _BRIEF_WARM_UP * (summary.end_s - summary.start_s)
        yield Finding(
            "temperature",
            "caution",
            reason,
            f"{step}; or leave the warm-up out with --skip {minutes}m." if brief else f"{step}.",
        )
    elif settled_s:
        reason = f"It drifted for the first {minutes} min, as in warm-up, which inflates the random walk.{warmed}"
        yield Finding("warm_up", "caution", reason, f"Fit again with --skip {minutes}m.")
    elif DR in solution.kinds and solution.amplitudes[solution.kinds == DR, 1].any():
        reason = f"It drifts steadily, as in a long warm-up; the drift is kept out of the random walk.{warmed}"
        yield Finding(
            "drift", "caution", reason, "Let the temperature settle first, or leave the start out with --skip."
        )
    elif high - low > _WARMED_C and not 0 <= explained < _UNRELATED:
        reason = f"Thermal drift may inflate the slow terms.{warmed}"
        yield Finding(
            "temperature",
            "caution",
            reason,
            "Record at a steadier temperature, or see what it does with `edge-ogmm thermal`.",
        )


def _vibration(summary: RegimeSummary, channel: int, curve: Curve, solution: Solution) -> Iterator[Finding]:
    """A tone that was fitted is a note. A bump that is left without it is a caution, since it counts as noise."""
    step = "Keep it away from fans and motors, or on foam; if it stays, it is the sensor's own."
    tones, variances = solution.kinds == SIN, fitted_variances(solution, curve.fitted_levels)
    fitted = variances.sum(axis=0)
    without_tones = curve.variance[: curve.fitted_levels] * variances[~tones].sum(axis=0) / np.maximum(fitted, 1e-100)
    if (without_tones > 0).all() and (frequency := _bump(without_tones, solution.deviations)):
        reason = (
            f"There is vibration or interference near {number(frequency * summary.rate_hz, 1)} Hz, or aliased to it."
        )
        yield Finding("vibration", "caution", reason, step)
    elif (outline := summary.spectrum(channel)) or _bump(curve.variance[: curve.fitted_levels], solution.deviations):
        frequencies = np.exp(solution.shapes[tones & (solution.amplitudes[:, 0] > 0), 0]) / math.tau
        if outline and outline.lines:  # the spectrum places a tone far better than the sums do
            lines = np.array([line.frequency for line in outline.lines])
            frequencies = lines[np.abs(np.log(lines / frequencies[:, None])).argmin(axis=1)]
        if len(frequencies):
            listed = ", ".join(number(one * summary.rate_hz, 2) for one in sorted(set(frequencies.tolist())))
            reason = f"Vibration or interference at {listed} Hz is fitted, and kept out of the noise."
            yield Finding("vibration", "note", reason, step)


def _bump(variance: Array, errors: Array) -> float | None:
    """The rough frequency, in cycles a sample, of a peak in τν: no sum of ordinary noise terms has one."""
    scales, errors = np.exp2(np.arange(1.0, len(variance) + 1)), errors[: len(variance)]
    power = np.log(variance * scales)
    above = power[:, None] - power > np.maximum(math.log(_BUMP), _BUMP_Z * np.hypot(errors[:, None], errors))
    peaks = np.flatnonzero(np.tril(above).any(axis=1) & np.triu(above).any(axis=1))
    return 0.74 / float(scales[peaks[power[peaks].argmax()]]) if peaks.size else None  # where Haar's gain peaks
