"""Channels that cannot be fitted, and why."""

import math

from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.result import Finding
from edge_ogmm.gmwm import SAMPLES, Curve, Model, model_name, parameter_count

_FEWEST_SAMPLES = 24  # three levels, and a noise density to about 30%
_LEAST_REST_S = 30.0  # a recording that is mostly motion needs this much rest to be worth fitting
# In squared counts. Rounding acts as added noise only while the true deviation is above about 0.35 count.
_TOO_COARSE = 0.2
_MANY_ZEROS, _BEYOND_CHANCE = 0.2, 2.0  # a share, and its multiple of what rounding explains
_HELD = 1.4  # a smaller hold factor can be faked by coarse counts that a calibration has smeared a little


def refusal(summary: RegimeSummary, channel: int, curve: Curve, model: Model | None) -> Finding | None:
    samples, texture = summary.sums[channel, SAMPLES], summary.texture[channel]
    if summary.disturbed > summary.used and summary.used < _LEAST_REST_S * summary.rate_hz:
        reason = "The sensor was moving for most of the recording."
        return Finding("motion", "refused", reason, "Record again with the sensor at rest on something solid.")
    if samples < _FEWEST_SAMPLES <= summary.used or (summary.missing and not texture.steps):
        return Finding("dead", "refused", "It gave no finite values.", "Check that this output is on and wired.")
    if not texture.steps or (samples < _FEWEST_SAMPLES and (texture.quantum or texture.steps < _FEWEST_SAMPLES)):
        reason = f"Too few samples are usable: {samples:.0f}, where {_FEWEST_SAMPLES} are needed."
        step = "Record a minute for the noise density and hours for the rest, beyond any --skip."
        return Finding("too_short", "refused", reason, step)

    zeros, variance, quantum = texture.zeros / texture.steps, texture.squares / texture.steps, texture.quantum
    coarse = variance < _TOO_COARSE * quantum**2
    by_chance = quantum / math.sqrt(2 * math.pi * variance) if variance > 0 and not coarse else 0.0
    if zeros > (0.5 if coarse else max(_MANY_ZEROS, _BEYOND_CHANCE * by_chance)):
        reason = f"It is exactly zero in {zeros:.0%} of samples: firmware zeroes it at rest, or rounds its noise away."
        step = "Switch off automatic zeroing or the dead band, and choose a smaller range or more decimals."
        return Finding("zeroed", "refused", reason, step)
    if not curve.fitted_levels or not variance > 0:
        return Finding("dead", "refused", "It never changes.", "Check the wiring, and that it is on and not saturated.")
    if coarse:
        reason = f"It is rounded in steps of {quantum:.2g}, which is coarser than its noise."
        return Finding("rounding", "refused", reason, "Log more decimals or raw counts, or choose a smaller range.")
    if model and curve.fitted_levels < parameter_count(model):
        reason = f"The recording is too short for the {parameter_count(model)} parameters of {model_name(model)}."
        step = f"Record at least {3 * 2 ** parameter_count(model)} samples, or choose a smaller model."
        return Finding("too_short", "refused", reason, step)
    return None


def hold_factor(summary: RegimeSummary, channel: int, curve: Curve) -> float:
    """How many samples each fresh value lasts, if values are repeated more than rounding explains; otherwise 1."""
    texture = summary.texture[channel]
    changing = 1 - texture.repeats / texture.steps
    if not changing > 0:
        return 1.0
    # A step is twice the first-level coefficient. By chance it is nil when it falls within half a count of zero.
    step = math.sqrt(4 * curve.variance[0] / changing)
    factor = math.erfc(texture.quantum / step / math.sqrt(2)) / changing
    return factor if factor > _HELD and (1 - changing) * texture.steps > _FEWEST_SAMPLES else 1.0
