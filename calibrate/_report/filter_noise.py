"""What a filter is given, N and K or a whole model, and where each number came from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from calibrate._common import numerals
from calibrate._noise.pooling.covering import scaled_model
from calibrate._noise.pooling.pooled import Pool
from calibrate._noise.result import ChannelResult, FilterModel, NoiseResult
from calibrate._report import phrases, units
from calibrate._report.verdict import has_caution, is_doubted

# Stands in for a number that was not measured, because the tools refuse a missing key or a zero. It is hundreds of
# times any real sensor's noise: nobody takes it for a measurement, and a filter given it distrusts that sensor.
PLACEHOLDER = 1.0
_ROUNDING_MARGIN = 1.0001  # so that the five digits written never fall short of a range

Quantity = Literal["noise_density", "random_walk"]
Basis = Literal["measured", "upper_bound", "covering", "next_run", "placeholder"]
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
    doubted: bool = False


@dataclass(frozen=True)
class FilterNoise:
    """With a pool, `result` is its joint fit, and every value is raised to cover one more run."""

    result: NoiseResult
    inflation: Inflation = Inflation()
    pool: Pool | None = None

    def axes(self, sensor: str) -> dict[str, ChannelResult]:
        return units.by_sensor(self.result.channels).get(sensor, {})

    def four_values(self) -> dict[tuple[str, Quantity], FilterValue]:
        """Gyroscope N and K, then accelerometer N and K, each from its worst axis."""
        return {(sensor, term): self.worst_axis(sensor, term) for sensor in units.SENSORS for term in FILTER_QUANTITIES}

    def worst_axis(self, sensor: str, quantity: Quantity) -> FilterValue:
        """The largest value among the sensor's axes, or the placeholder when no axis has one in SI units."""
        axes = self.axes(sensor)
        values = {name: found[0] for name in axes if (found := self._uninflated(name, quantity))}
        if not values:
            return _placeholder(_why_unknown(sensor, axes))
        name = max(values, key=values.__getitem__)
        worst = self.single_axis(name, quantity)
        if worst is None:
            unit = units.unit_of("raw", quantity).si
            has = "has" if getattr(axes[name], quantity).resolved else "has at most"
            return _placeholder(
                f"The {sensor} was read in raw counts. Its worst axis, {name}, {has} {values[name]:.4e} {unit}: "
                "multiply that by the size of one count in SI units"
            )
        origin = worst.origin
        if absent := [axis for axis in units.SENSORS[sensor] if axis not in values]:
            origin += f" Nothing is known of {phrases.listed(absent)}."
        if not worst.doubted and (doubted := [axis for axis in values if is_doubted(axes[axis])]):
            origin += f" There is doubt about {phrases.listed(doubted)}, which may be worse."
        return replace(worst, origin=origin)

    def single_axis(self, name: str, quantity: Quantity) -> FilterValue | None:
        """One axis's value, or None when it has none in SI units."""
        found = self._uninflated(name, quantity)
        if found is None or (channel := self.result.channels[name]).unit == "raw":
            return None
        (value, basis), doubted = found, is_doubted(channel)
        shown = units.reading(self.pool.channels[name] if self.pool else channel, quantity)
        fitted = f"{shown.value} (95%: {shown.interval})" if shown.interval else "not resolved"
        origin = {
            "measured": f"{'Fitted' if has_caution(channel) else 'Measured'} on {name}: {fitted}.",
            "upper_bound": f"Not resolved on {name}: {value:.4e} is an upper bound, not a measurement.",
            "covering": f"Slow noise other than a walk dominates {name}, so {value:.4e} is chosen to cover the Allan "
            f"curve at long times. The walk itself: {fitted}.",
            "next_run": f"{value:.4e} covers the 95% range of one more run on {name}. Pooled: {fitted}.",
        }[basis]
        factor = self.inflation.noise if quantity == "noise_density" else self.inflation.walk
        if factor != 1:
            origin += f" Inflated {factor:g} times."
        if doubted:
            origin = f"IN DOUBT: see the cautions above. {origin}"
        elif has_caution(channel):
            origin += " Mind the cautions above."
        return FilterValue(value * factor, basis, origin, units.unit_of(channel.unit, quantity).si, doubted)

    def model(self, name: str) -> FilterModel | None:
        """An axis's model in its own unit, inflated: the factor for the walk acts on every slow term."""
        channel = self.pool.channels.get(name) if self.pool else self.result.channels.get(name)
        model = channel.filter_model if channel else None
        return model and scaled_model(model, self.inflation.noise, self.inflation.walk)

    def models(self, sensor: str) -> dict[str, FilterModel]:
        """Of the sensor's axes that have one in SI units."""
        in_si = (name for name, channel in self.axes(sensor).items() if channel.unit != "raw")
        return {name: model for name in in_si if (model := self.model(name))}

    def turn_on_bias(self, name: str) -> tuple[float, float] | None:
        """The mean, and the deviation of a normal law that covers one more run. Only a pool knows them."""
        pooled = self.pool.channels[name] if self.pool else None
        if pooled is None or pooled.bias.value is None or pooled.filter_bias_sigma is None:
            return None
        return pooled.bias.value, pooled.filter_bias_sigma

    def _uninflated(self, name: str, quantity: Quantity) -> tuple[float, Basis] | None:
        basis: Basis | None
        channel = self.result.channels.get(name)
        if channel is None or channel.verdict.status == "refused":
            return None
        if self.pool:
            pooled, basis = self.pool.channels[name], "next_run"
            value = pooled.filter_walk if quantity == "random_walk" else pooled.noise_density.next_high
            value = value and value * _ROUNDING_MARGIN
        elif quantity == "random_walk":
            value, basis = channel.filter_walk, channel.filter_walk_basis
        elif channel.noise_density.resolved:
            value, basis = channel.noise_density.value, "measured"
        else:
            value, basis = channel.noise_density.high, "upper_bound"
        return (value, basis) if basis and numerals.known(value) and value > 0 else None


def _why_unknown(sensor: str, axes: Mapping[str, ChannelResult]) -> str:
    if not axes:
        return f"The input has no {sensor}"
    if all(channel.verdict.status == "refused" for channel in axes.values()):
        return f"No axis of the {sensor} could be calibrated"
    return "The recording is too short to bound it"


def _placeholder(why: str) -> FilterValue:
    return FilterValue(PLACEHOLDER, "placeholder", f"{why}.")
