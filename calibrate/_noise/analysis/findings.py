"""What a user should know about a channel that was fitted, and the verdict that follows."""

import math
from collections.abc import Iterator

import numpy as np

from calibrate._common.numerals import duration, number, percent
from calibrate._noise.analysis.defects import hold_factor
from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.result import TARGET_PRECISION, Finding, NoiseEstimate
from edge_ogmm.gmwm import DR, SAMPLES, SIN, Curve, Solution

_HEAVY_TAILS = 1.0  # excess kurtosis, as of Student's t with 10 degrees of freedom
_MUCH_LEFT_OUT, _MUCH_MISSING = 0.1, 0.05  # shares of the samples
_COARSE = (
    0.45  # a variance in squared counts: below it rounding adds over a tenth to N, by how much depends on the level
)
_WARMED_C = 3.0  # enough to move a MEMS bias by far more than its instability
_POOR_FIT = 0.2  # tolerance in variance: 10% in deviation
_BUMP, _BUMP_Z = 1.25, 5.0  # a peak in τν this far above both sides, and this many standard errors, is an oscillation


def diagnose(summary: RegimeSummary, channel: int, curve: Curve, solution: Solution) -> Iterator[Finding]:
    """Cautions, the gravest first."""
    yield from _completeness(summary, channel)
    yield from _slow_change(summary, channel, solution)
    texture = summary.texture[channel]
    if texture.squares < _COARSE * texture.quantum**2 * texture.steps:
        reason = f"It is rounded in steps of {texture.quantum:.2g}, and the rounding is much of the noise measured."
        yield Finding("rounding", "caution", reason, "Log more decimals or raw counts, or choose a smaller range.")
    if (held := hold_factor(summary, channel, curve)) > 1:
        reason = f"Values are repeated: fresh ones come at about {number(summary.rate_hz / held, 2)} Hz."
        step = "The densities hold at that rate; give a filter each value once, or raise the sensor's output rate."
        yield Finding("repeated", "caution", reason, step)
    if frequency := _oscillation(curve, solution):
        hertz = number(frequency * summary.rate_hz, 1)
        reason = f"There is vibration or interference near {hertz} Hz, or aliased to it."
        step = "Keep it away from fans and motors, or on foam; if the bump stays, it is the sensor's own."
        yield Finding("vibration", "caution", reason, step)
    if curve.kurtosis > _HEAVY_TAILS and held == 1:  # repeated values fake it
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
    if (share := summary.disturbed / (summary.used + summary.disturbed)) > _MUCH_LEFT_OUT:
        reason = f"{percent(share)} of the recording was disturbed and left out."
        yield Finding("disturbed", "caution", reason, "See the events for when, and record somewhere quieter.")
    if (share := 1 - summary.sums[channel, SAMPLES] / summary.used) > _MUCH_MISSING:
        reason = f"It was absent or stuck for {percent(share)} of the recording."
        yield Finding("dropout", "caution", reason, "Check its wiring, and that it does not saturate.")
    if (share := summary.missing / (summary.used + summary.disturbed + summary.missing)) > _MUCH_MISSING:
        reason = f"{percent(share)} of the samples are missing, which makes slow noise look faster than it is."
        yield Finding("losses", "caution", reason, "Raise the baud rate or lower the output rate, and check the cable.")


def _slow_change(summary: RegimeSummary, channel: int, solution: Solution) -> Iterator[Finding]:
    low, high = summary.temperature_c or (0.0, 0.0)
    warmed = f" The temperature ranged from {low:.1f} to {high:.1f} °C." if summary.temperature_c else ""
    if settled_s := summary.settled_s[channel]:
        minutes = math.ceil(settled_s / 60)
        reason = f"It drifted for the first {minutes} min, as in warm-up, which inflates the random walk.{warmed}"
        yield Finding("warm_up", "caution", reason, f"Fit again with --skip {minutes}m.")
    elif DR in solution.kinds and solution.amplitudes[solution.kinds == DR, 1].any():
        reason = f"It drifts steadily, as in a long warm-up; the drift is kept out of the random walk.{warmed}"
        yield Finding(
            "drift", "caution", reason, "Let the temperature settle first, or leave the start out with --skip."
        )
    elif high - low > _WARMED_C:
        reason = f"Thermal drift may inflate the slow terms.{warmed}"
        yield Finding(
            "temperature", "caution", reason, "Leave warm-up out with --skip, or record at a steadier temperature."
        )


def _oscillation(curve: Curve, solution: Solution) -> float | None:
    """The rough frequency, in cycles a sample, of a peak in τν: no sum of ordinary noise terms has one."""
    levels = curve.fitted_levels
    power, errors = np.log(curve.variance * curve.scales)[:levels], solution.deviations[:levels]
    margins = np.maximum(math.log(_BUMP), _BUMP_Z * np.hypot(errors[:, None], errors))
    above = power[:, None] - power > margins
    peaks = np.flatnonzero(np.tril(above).any(axis=1) & np.triu(above).any(axis=1))
    if not peaks.size:
        return None
    rough = 0.74 / curve.scales[peaks[power[peaks].argmax()]]  # where the Haar filter's gain peaks
    tones = np.exp(solution.shapes[solution.kinds == SIN, 0]) / (2 * math.pi)
    return float(next((tone for tone in tones if 0.4 < tone / rough < 2.5), rough))
