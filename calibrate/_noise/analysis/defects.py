"""Channels that cannot be fitted, and why."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.result import Finding
from calibrate._noise.screening.texture import TEXTURE
from edge_ogmm.gmwm import SAMPLES, Curve, Model, model_name, parameter_count

_FEWEST_SAMPLES = 24  # three levels, and a noise density to about 30%
_LEAST_REST_S = 30.0  # a recording that is mostly motion needs this much rest to be worth fitting
# In squared counts. Rounding acts as added noise only while the true deviation is above about 0.35 count.
_TOO_COARSE = 0.2
_MANY_ZEROS, _BEYOND_CHANCE = 0.2, 2.0  # a share, and its multiple of what rounding explains
# A dead band leaves a hole around zero, wider than so many counts. One of so many deviations is a failed read instead.
_SOME_ZEROS, _HOLE, _WIDEST_HOLE = 0.01, 1.5, 8.0
_CARRIED, _CARRIED_WINDOWS = 0.4, 200  # τν falls to this share of the first level's, at a level with so many windows
_ECHOED, _ECHO_Z = 0.02, 6.0  # the least share of whole samples repeated that counts, and its deviations above chance
_INSPECTED = 8192  # steps: a long recording is only sampled
_HELD = 1.4  # a smaller hold factor can be faked by coarse counts that a calibration has smeared a little


def texture_of(summary: RegimeSummary, channel: int) -> Any:
    """The channel's TEXTURE as plain attributes, which Python reads far faster than a record's."""
    return SimpleNamespace(**dict(zip(TEXTURE.names or (), summary.texture.tolist()[channel], strict=True)))


def counts_pulses(texture: Any, curve: Curve) -> bool:
    """Whether rounding errors are carried to the next sample, as by a laser gyro's counter, so that nothing is lost."""
    power = (curve.variance * curve.scales)[curve.instants >= _CARRIED_WINDOWS * curve.scales]
    return bool(
        len(power) and texture.squares < texture.quantum**2 * texture.steps and power.min() < _CARRIED * power[0]
    )


def refusal(summary: RegimeSummary, channel: int, curve: Curve, model: Model | None) -> Finding | None:
    samples, texture = summary.sums[channel, SAMPLES], texture_of(summary, channel)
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
    pulsed = counts_pulses(texture, curve)
    coarse = variance < _TOO_COARSE * quantum**2 and not pulsed
    by_chance = quantum / math.sqrt(2 * math.pi * variance) if variance > 0 and not coarse else 0.0
    hole = zeros > _SOME_ZEROS and _HOLE * quantum < texture.nearest < _WIDEST_HOLE * math.sqrt(variance)
    if not pulsed and (hole or zeros > (0.5 if coarse else max(_MANY_ZEROS, _BEYOND_CHANCE * by_chance))):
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
    texture = texture_of(summary, channel)
    changing = 1 - texture.repeats / texture.steps
    if not changing > 0 or counts_pulses(texture, curve):
        return 1.0
    # A step is twice the first-level coefficient. By chance it is nil when it falls within half a count of zero.
    step = math.sqrt(4 * curve.variance[0] / changing)
    factor = math.erfc(texture.quantum / step / math.sqrt(2)) / changing
    if factor > _HELD and (1 - changing) * texture.steps > _FEWEST_SAMPLES:
        return factor
    return 1 / (1 - _echoed_share(summary, channel))


def _echoed_share(summary: RegimeSummary, channel: int) -> float:
    """The share of samples that repeat the last one whole, as when a chip is polled a little faster than it samples.

    Such a sample repeats on all axes at once, while rounding repeats each on its own.
    """
    texture, sensor = texture_of(summary, channel), summary.channels[channel][0]
    fellows = summary.texture[[name[0] == sensor for name in summary.channels]]
    repeats, whole = fellows["repeats"] / np.maximum(fellows["steps"], 1.0), texture.echoes / texture.steps
    if (
        not _ECHOED < whole < 1
        or (whole - repeats.prod()) * math.sqrt(min(texture.steps, _INSPECTED) / whole) < _ECHO_Z
    ):
        return 0.0
    share = 0.0
    for _ in range(4):  # whole = share + (1 − share) Π chance, and each axis repeats with share + (1 − share) chance
        chance = float(np.prod(np.clip((repeats - share) / (1 - share), 0.0, 0.99)))
        share = max((whole - chance) / (1 - chance), 0.0)
    return share if share > _ECHOED else 0.0
