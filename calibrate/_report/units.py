"""SI and datasheet units, and estimates as text. Nothing else converts a result for display."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from calibrate._common.numerals import UNKNOWN, duration, known, number, percent, scientific
from calibrate._noise.pooling.pooled import PooledChannel
from calibrate._noise.result import ChannelResult, Estimate, FilterModel, NoiseEstimate, Term
from firmware_bridge.inputs import GRAVITY

SENSORS = {"gyroscope": ("gx", "gy", "gz"), "accelerometer": ("ax", "ay", "az")}
NOISE_TERMS = {"noise_density": "noise density", "bias_instability": "bias instability", "random_walk": "random walk"}
QUANTITIES = {**NOISE_TERMS, "bias": "bias"}
TERM_NAMES = {
    "WN": "white noise",
    "QN": "quantisation",
    "FL": "flicker",
    "RW": "random walk",
    "DR": "drift",
    "GM": "Gauss-Markov",
    "SIN": "tone",
}

_DEGREES = 180 / math.pi
_MICRO_G = 1e6 / GRAVITY
_HOUR_S = 3600.0


@dataclass(frozen=True)
class Unit:
    """A quantity's unit in results, and in datasheets: datasheet value = SI value × `scale`."""

    si: str
    datasheet: str = ""  # empty for raw counts, whose scale is not known
    scale: float = 1.0
    plain: bool = False  # its values read best without an exponent


_UNITS = {
    "rad/s": {
        "noise_density": Unit("rad/s/√Hz", "°/√h", _DEGREES * math.sqrt(_HOUR_S)),
        "bias_instability": Unit("rad/s", "°/h", _DEGREES * _HOUR_S),
        "random_walk": Unit("rad/s²/√Hz", "°/h/√h", _DEGREES * _HOUR_S**1.5),
        "bias": Unit("rad/s", "°/s", _DEGREES),
        "drift": Unit("rad", "°", _DEGREES),
    },
    "m/s^2": {
        "noise_density": Unit("m/s²/√Hz", "µg/√Hz", _MICRO_G),
        "bias_instability": Unit("m/s²", "µg", _MICRO_G),
        "random_walk": Unit("m/s³/√Hz", "µg/√h", _MICRO_G * math.sqrt(_HOUR_S)),
        "bias": Unit("m/s²", "mg", _MICRO_G / 1000),
        "drift": Unit("m/s", "m/s"),
    },
    "raw": {
        "noise_density": Unit("counts/√Hz"),
        "bias_instability": Unit("counts"),
        "random_walk": Unit("counts/√s"),
        "bias": Unit("counts"),
        "drift": Unit("counts·s"),
    },
}
ERROR_UNITS = {"angle": _UNITS["rad/s"]["drift"], "velocity": _UNITS["m/s^2"]["drift"], "position": Unit("m", "m")}


@dataclass(frozen=True)
class ShownEstimate:
    """An estimate as text. An unresolved one shows its upper bound, and never its point value."""

    value: str = UNKNOWN
    interval: str = ""
    datasheet: str = ""
    datasheet_interval: str = ""
    precision: str = ""
    time_needed: str = ""
    resolved: bool = False


def unit_of(channel_unit: str, quantity: str) -> Unit:
    """The unit of one of QUANTITIES, or of "drift", for a channel in "rad/s", "m/s^2" or "raw"."""
    return _UNITS[channel_unit][quantity]


def label(sensor: str, quantity: str) -> str:
    """A quantity's name. One orientation cannot tell an accelerometer's bias from gravity."""
    return "bias and gravity" if (sensor, quantity) == ("accelerometer", "bias") else QUANTITIES[quantity]


def by_sensor(channels: Mapping[str, ChannelResult]) -> dict[str, dict[str, ChannelResult]]:
    """The channels of each sensor that has any."""
    sensors = {sensor: {axis: channels[axis] for axis in axes if axis in channels} for sensor, axes in SENSORS.items()}
    return {sensor: axes for sensor, axes in sensors.items() if axes}


def reading(channel: ChannelResult | PooledChannel, quantity: str) -> ShownEstimate:
    """One of a channel's QUANTITIES, in both systems of units."""
    unit = unit_of(channel.unit, quantity)
    if quantity == "bias":
        return _bias_reading(channel.bias, unit)
    return estimate_reading(getattr(channel, quantity), unit)


def pooled_reading(channel: PooledChannel, quantity: str) -> tuple[ShownEstimate, str, str]:
    """The pooled value, the spread between runs, and the range of one more run."""
    shown, found = reading(channel, quantity), getattr(channel, quantity)
    if not known(found.next_high):
        return shown, UNKNOWN, UNKNOWN
    if quantity == "bias":
        return shown, scientific(found.spread, 2), f"± {scientific(found.next_high - found.value, 2)}"
    spread = percent(round(found.spread / found.value, 4)) if found.resolved else UNKNOWN
    if not found.next_low:
        return shown, spread, f"below {scientific(found.next_high)}"
    digits = _digits(found.value, found.next_low, found.next_high, most=4)
    return shown, spread, f"{scientific(found.next_low, digits)} to {scientific(found.next_high, digits)}"


def drift_reading(channel: ChannelResult) -> ShownEstimate:
    """The drift over the horizon; in datasheet units it is in degrees or m/s."""
    if (drift := channel.drift) is None:
        return ShownEstimate()
    estimate = NoiseEstimate(drift.value, drift.low, drift.high, True, drift.precision)
    return estimate_reading(estimate, unit_of(channel.unit, "drift"))


def rough(value: float | None, unit: Unit) -> str:
    """To two digits, in the datasheet's unit."""
    return _datasheet(value, unit, 2)


def estimate_reading(estimate: Estimate, unit: Unit) -> ShownEstimate:
    """A parameter that cannot be negative, with its interval or its upper bound."""
    value, low, high = estimate.value, estimate.low, estimate.high
    write = number if unit.plain else scientific
    precision = needed = ""
    if isinstance(estimate, NoiseEstimate):
        precision, needed = _precision(estimate.precision), time_needed(estimate)
    if not estimate.resolved or not known(value):
        if not known(high):
            return ShownEstimate(UNKNOWN if value is None else "not resolved", time_needed=needed)
        bound = f"< {_datasheet(high, unit)}" if unit.datasheet else ""
        return ShownEstimate("not resolved", f"below {write(high)}", bound, time_needed=needed)
    digits = _digits(value, low, high, most=4)
    return ShownEstimate(
        value=write(value, digits),
        interval=f"{write(low, digits)} to {write(high, digits)}",
        datasheet=_datasheet(value, unit, digits),
        datasheet_interval=unit.datasheet and f"{_datasheet(low, unit, digits)} to {_datasheet(high, unit, digits)}",
        precision=precision,
        time_needed=needed,
        resolved=True,
    )


def term_readings(term: Term, channel_unit: str) -> list[tuple[str, Unit, ShownEstimate]]:
    """The name, unit and text of each parameter of a model's term."""
    level = unit_of(channel_unit, "bias_instability")
    parameters = {
        "density": ("density", unit_of(channel_unit, "random_walk" if term.kind == "RW" else "noise_density")),
        "step": ("step", Unit(f"{level.si}·s")),
        "instability": ("instability", level),
        "slope": ("slope", Unit(f"{level.si}/s", level.datasheet and f"{level.datasheet}/h", level.scale * _HOUR_S)),
        "sigma": ("steady-state sigma", level),
        "correlation_time_s": ("correlation time", Unit("s", plain=True)),
        "amplitude": ("amplitude", level),
        "frequency_hz": ("frequency", Unit("Hz", plain=True)),
    }
    return [
        (name, unit, estimate_reading(term.parameters[key], unit))
        for key, (name, unit) in parameters.items()
        if key in term.parameters
    ]


def model_readings(model: FilterModel, channel_unit: str) -> list[tuple[str, str]]:
    """The name and the size of each part of a model for filters."""
    parts = [("white noise", model.noise_density, "noise_density"), ("random walk", model.random_walk, "random_walk")]
    parts += [(f"Gauss-Markov, {duration(one.correlation_time_s)}", one.sigma, "bias") for one in model.gauss_markov]
    return [(name, f"{scientific(value)} {unit_of(channel_unit, quantity).si}") for name, value, quantity in parts]


def time_needed(estimate: NoiseEstimate) -> str:
    """The further recording that reaches the target precision; empty when none is needed."""
    if not estimate.time_needed_s or not known(estimate.time_needed_s):
        return ""
    return ("" if estimate.resolved else "≥ ") + duration(math.ceil(estimate.time_needed_s))


def _precision(fraction: float | None) -> str:
    return f"±{percent(max(round(fraction, 4), 1e-4))}" if known(fraction) else ""


def _datasheet(value: float | None, unit: Unit, digits: int = 3) -> str:
    if not unit.datasheet:
        return ""
    return number(value * unit.scale, digits) if known(value) else UNKNOWN


def _bias_reading(bias: Estimate, unit: Unit) -> ShownEstimate:
    if not known(bias.value):
        return ShownEstimate()
    digits = _digits(bias.value, bias.low, bias.high, most=7)  # gravity is 10⁴ times its own uncertainty and more
    interval = datasheet_interval = ""
    if known(bias.low) and known(bias.high):
        half = (bias.high - bias.low) / 2
        interval = f"± {scientific(half, 2)}"
        datasheet_interval = unit.datasheet and f"± {_datasheet(half, unit, 2)}"
    datasheet = _datasheet(bias.value, unit, min(digits, 6))
    return ShownEstimate(scientific(bias.value, digits), interval, datasheet, datasheet_interval, resolved=True)


def _digits(value: float, low: float | None, high: float | None, most: int) -> int:
    """Enough significant digits to tell the ends of the interval apart, and three at least."""
    if not (value and known(low) and known(high) and high > low):
        return 3
    return min(max(round(math.log10(abs(value) / (high - low))) + 2, 3), most)
