"""The four numbers that a filter wants, N and K for each sensor, and where each came from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from calibrate._common import numerals
from calibrate._noise.result import ChannelResult, NoiseResult
from calibrate._report import phrases, units

# Stands in for a number that was not measured, because the tools refuse a missing key or a zero. It is hundreds of
# times any real sensor's noise: nobody takes it for a measurement, and a filter given it distrusts that sensor.
PLACEHOLDER = 1.0

Quantity = Literal["noise_density", "random_walk"]
Basis = Literal["measured", "upper_bound", "covering", "placeholder"]
FILTER_QUANTITIES: tuple[Quantity, ...] = ("noise_density", "random_walk")


@dataclass(frozen=True)
class Inflation:
    """Factors on N and K. A sensor at rest is quieter than the same sensor on a moving, warming machine."""

    noise: float = 1.0
    walk: float = 1.0


@dataclass(frozen=True)
class FilterValue:
    """A continuous-time density in SI units, inflated."""

    value: float
    basis: Basis
    origin: str  # in words, with the measured value
    unit: str = ""


def worst_axis(result: NoiseResult, sensor: str, quantity: Quantity, inflation: Inflation) -> FilterValue:
    """The largest value among the sensor's axes, or the placeholder when no axis has one in SI units."""
    axes = units.by_sensor(result.channels).get(sensor, {})
    values = {name: found[0] for name, channel in axes.items() if (found := _uninflated(channel, quantity))}
    if not values:
        return _placeholder(_why_unknown(sensor, axes))
    name = max(values, key=values.__getitem__)
    worst = single_axis(name, axes[name], quantity, inflation)
    if worst is None:
        unit = units.unit_of("raw", quantity).si
        has = "has" if getattr(axes[name], quantity).resolved else "has at most"
        return _placeholder(
            f"The {sensor} was read in raw counts. Its worst axis, {name}, {has} {values[name]:.4e} {unit}: "
            "multiply that by the size of one count in SI units"
        )
    absent = [axis for axis in units.SENSORS[sensor] if axis not in values]
    note = f" Nothing is known of {phrases.listed(absent)}." if absent else ""
    return replace(worst, origin=worst.origin + note)


def single_axis(name: str, channel: ChannelResult, quantity: Quantity, inflation: Inflation) -> FilterValue | None:
    """One axis's value, or None when it has none in SI units."""
    found = _uninflated(channel, quantity)
    if found is None or channel.unit == "raw":
        return None
    value, basis = found
    shown = units.reading(channel, quantity)
    measured = f"{shown.value} (95%: {shown.interval})" if shown.interval else "not resolved"
    origin = {
        "measured": f"Measured on {name}: {measured}.",
        "upper_bound": f"Not resolved on {name}: {value:.4e} is an upper bound, not a measurement.",
        "covering": f"Slow noise other than a walk dominates {name}, so {value:.4e} is chosen to cover the Allan "
        f"curve at long times. The walk itself: {measured}.",
    }[basis]
    factor = inflation.noise if quantity == "noise_density" else inflation.walk
    if factor != 1:
        origin += f" Inflated {factor:g} times."
    return FilterValue(value * factor, basis, origin, units.unit_of(channel.unit, quantity).si)


def four_values(result: NoiseResult, inflation: Inflation) -> dict[tuple[str, Quantity], FilterValue]:
    """Gyroscope N and K, then accelerometer N and K, each from its worst axis."""
    return {
        (sensor, quantity): worst_axis(result, sensor, quantity, inflation)
        for sensor in units.SENSORS
        for quantity in FILTER_QUANTITIES
    }


def _uninflated(channel: ChannelResult, quantity: Quantity) -> tuple[float, Basis] | None:
    basis: Basis | None
    if quantity == "random_walk":
        value, basis = channel.filter_walk, channel.filter_walk_basis
    elif channel.noise_density.resolved:
        value, basis = channel.noise_density.value, "measured"
    else:
        value, basis = channel.noise_density.high, "upper_bound"
    if channel.verdict.status == "refused" or basis is None or not numerals.known(value) or value <= 0:
        return None
    return value, basis


def _why_unknown(sensor: str, axes: Mapping[str, ChannelResult]) -> str:
    if not axes:
        return f"The input has no {sensor}"
    if all(channel.verdict.status == "refused" for channel in axes.values()):
        return f"No axis of the {sensor} could be calibrated"
    return "The recording is too short to bound it"


def _placeholder(why: str) -> FilterValue:
    return FilterValue(PLACEHOLDER, "placeholder", f"{why}.")
