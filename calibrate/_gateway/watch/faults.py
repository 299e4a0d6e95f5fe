"""Which faults one window shows, beside what is usual for its channels."""

import math
from collections.abc import Mapping, Sequence
from statistics import geometric_mean
from typing import NamedTuple

from calibrate._gateway.watch.windows import ChannelWindow

FAILING, FROZEN, STUCK, RESCALED, SHAKEN = "failing_now", "frozen_now", "stuck_now", "rescaled_now", "shaken_now"

_IF_MEANT = "If that was meant, start a new --state folder."
# Each fault's reason and next step, gravest first.
WORDS = {
    FAILING: ("Reads are failing: many of the latest samples hold no value.", "Check the sensor's wiring and power."),
    FROZEN: (
        "The sensor is frozen: it keeps sending, but no value changes.",
        "Power it off and on, and check the wiring of its bus.",
    ),
    STUCK: (
        "It is stuck at one value, while other axes still change.",
        "Power the sensor off and on, and check that it neither saturates nor zeroes itself.",
    ),
    RESCALED: (
        "The readings have changed in scale, as when the sensor is set to another range.",
        f"Restore the range. {_IF_MEANT}",
    ),
    SHAKEN: (
        "It is shaken far beyond its usual noise, again and again, as on a loose mount.",
        f"Check the mount, and for new vibration nearby. {_IF_MEANT}",
    ),
}

_MUCH_MISSING = 0.25  # fewer failed reads are dropped at little cost, and counted
_LOUD = 2.5  # times the usual deviation; the engine reports a lasting change that is smaller as a new regime
_OTHER_SCALE = math.sqrt(2)  # half way to the next range, and more than a turn makes of a bad accelerometer's gravity
_WIDEST_SCALE = 20.0  # a chip's ranges span a factor of 16
_ALIKE = 1.5  # between the axes' changes of noise; chance gives that much in a few windows of fifty samples
_CLEAR_GRAVITY = 20.0  # times the noise: an accelerometer whose mean is smaller has had gravity taken out
_CLEAR_BIAS = 0.25  # times the noise: a smaller bias cannot show whether it was scaled


class Usual(NamedTuple):
    """A channel in its latest windows without a fault."""

    mean: float
    noise: float  # the deviation, and at least the half count that a drift across a rounding step gives
    lively: float  # 1 if its noise spans more than two counts, so that it cannot fall still by chance; else 0

    @classmethod
    def of(cls, window: ChannelWindow) -> "Usual":
        half_count = window.smallest_step / 2
        return cls(window.mean, max(window.deviation, half_count), float(window.deviation > 1.1 * half_count))


def shown_by(windows: Mapping[str, ChannelWindow], usual: Mapping[str, Usual]) -> dict[str, str]:
    """The gravest fault of each channel that has one. `usual` lacks the channels that are not yet known."""
    faults = {name: FAILING for name, window in windows.items() if window.missing > _MUCH_MISSING}
    read = {name: window for name, window in windows.items() if name not in faults}
    if all(window.is_constant for window in read.values()):
        return faults | dict.fromkeys(read, FROZEN)
    known = {name: (window, usual[name]) for name, window in read.items() if name in usual}
    faults |= {name: STUCK for name, (now, was) in known.items() if now.is_constant and was.lively}
    changing = {name: pair for name, pair in known.items() if not pair[0].is_constant}
    loud = {name: SHAKEN for name, (now, was) in changing.items() if not now.deviation <= _LOUD * was.noise}
    return faults | loud | dict.fromkeys(_rescaled(changing), RESCALED)


_Pair = tuple[ChannelWindow, Usual]


def _rescaled(changing: Mapping[str, _Pair]) -> list[str]:
    """A range scales one sensor's noise and mean alike. The surroundings change the noise of both, and no gravity."""
    gyro, accelerometer = ({name: pair for name, pair in changing.items() if name[0] == kind} for kind in "ga")
    if (scale := _gravity_scale(list(accelerometer.values()))) is None:
        return [name for axes in (gyro, accelerometer) if _noise_is_scaled(list(axes.values())) for name in axes]
    noise = geometric_mean(_noise_ratios(list(accelerometer.values())))
    names = list(accelerometer) if _differs(scale) and noise <= _LOUD * max(scale, 1.0) else []
    if not _differs(noise / scale) and _noise_is_scaled(list(gyro.values())):
        names += gyro
    return names


def _gravity_scale(axes: Sequence[_Pair]) -> float | None:
    now, was = math.hypot(*(now.mean for now, _ in axes)), math.hypot(*(was.mean for _, was in axes))
    return now / was if len(axes) == 3 and now > 0 and was > _CLEAR_GRAVITY * axes[0][1].noise else None


def _noise_is_scaled(axes: Sequence[_Pair]) -> bool:
    """By one factor on every axis, and the bias with it, which tells a range from a filter or a quieter room."""
    ratios = _noise_ratios(axes)
    if not ratios or max(ratios) > _ALIKE * min(ratios):
        return False
    if not (_differs(scale := geometric_mean(ratios)) and 1 / _WIDEST_SCALE < scale < _WIDEST_SCALE):
        return False
    means, biases = [now.mean for now, _ in axes], [was.mean for _, was in axes]
    slack = _CLEAR_BIAS * axes[0][1].noise * min(scale, 1.0)
    return math.dist(means, [scale * bias for bias in biases]) <= math.dist(means, biases) + slack


def _noise_ratios(axes: Sequence[_Pair]) -> list[float]:
    return [max(Usual.of(now).noise / was.noise, math.ulp(0.0)) for now, was in axes]


def _differs(ratio: float) -> bool:
    return not 1 / _OTHER_SCALE < ratio < _OTHER_SCALE
