"""Values that no sensor at rest gives, and their likely causes."""

import math
from collections.abc import Iterator

from calibrate._common.numerals import number
from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.result import Finding
from edge_ogmm.gmwm import MEAN_COUNT, MEAN_SUM
from firmware_bridge.inputs import GRAVITY

_NEAR = 1.25  # a factor: the worst chips have 0.15 g of bias and a few percent of scale error
_RANGE = "Set the same range in the sensor and in the code that scales its counts."
# What is read in place of 1 g, in g, and why.
_GRAVITY_CAUSES = (
    (1 / GRAVITY, "it is probably in g", "Give --accel-unit g."),
    (GRAVITY, "it is probably in m/s² already", "Give --accel-unit m/s^2."),
    (1000 / GRAVITY, "it is probably in mg", "Give --accel-unit mg."),
    *((2.0**power, "its counts are probably scaled for another range", _RANGE) for power in (-2, -1, 1, 2)),
)
_REMOVED = 0.05  # g: with less, gravity has been taken out
_LARGEST_BIAS = math.radians(10)  # few chips have half of it
_LARGEST_DENSITY = {
    "g": 5e-3,
    "a": 0.2,
}  # five times the noisiest gyros' and 40 times an ordinary accelerometer's worst


def implausible(summary: RegimeSummary, channel: int, density: float) -> Iterator[Finding]:
    """`density` is the channel's N. Counts have no scale, so nothing is said of them."""
    name = summary.channels[channel]
    if name in summary.raw:
        return
    means = {
        other: float(sums[MEAN_SUM] / sums[MEAN_COUNT])
        for other, sums in zip(summary.channels, summary.sums, strict=True)
        if other[0] == name[0] and sums[MEAN_COUNT] > 0
    }
    if name[0] == "a" and (finding := _gravity(math.hypot(*means.values()) / GRAVITY, len(means) == 3)):
        yield finding
    if density > _LARGEST_DENSITY[name[0]]:
        reason = "It is far noisier than any IMU at rest: a wrong unit, signed counts read as unsigned, or vibration."
        yield Finding(
            "implausible", "caution", reason, "Look at the values with `edge-ogmm inspect`, and check the unit."
        )
    elif name[0] == "g" and abs(means.get(name, 0.0)) > _LARGEST_BIAS:
        rate = number(math.degrees(abs(means[name])), 2)
        reason = f"It reads {rate} °/s at rest, more than a gyro's bias: a wrong unit, range or column, or it turns."
        yield Finding(
            "implausible", "caution", reason, "Check --gyro-unit, the range that is set, and that it is still."
        )


def _gravity(size: float, whole: bool) -> Finding | None:
    """Fewer than three axes may read any part of gravity, but no more."""
    if size < _NEAR and (size > 1 / _NEAR or not whole):
        return None
    cause, step = "its unit or its scale is probably wrong", "Check --accel-unit, and the range that is set."
    if size < _REMOVED:
        cause, step = "firmware has probably removed it, and the drift with it", "Record the raw acceleration."
    for usual, likely, remedy in _GRAVITY_CAUSES:
        if 1 / _NEAR < size / usual < _NEAR:
            cause, step = likely, remedy
    return Finding("gravity", "caution", f"At rest it reads {number(size, 2)} times gravity: {cause}.", step)
