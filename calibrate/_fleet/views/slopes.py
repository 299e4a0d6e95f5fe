"""Each unit's bias against temperature, in a few numbers."""

from collections.abc import Mapping
from dataclasses import dataclass

from calibrate._common import numerals
from calibrate._corrections.correction import Correction, ThermalCorrection
from calibrate._noise.result import Estimate
from calibrate._report import units
from firmware_bridge.inputs import CHANNELS, GYRO_CHANNELS


@dataclass(frozen=True, slots=True)
class Slope:
    """The mean over the range, in the reading's unit for each °C."""

    estimate: Estimate
    range_c: tuple[float, float]
    repeatable: bool
    in_counts: bool


def slopes_of(curves: Correction | None) -> dict[str, Slope]:
    thermal = curves.thermal if curves else None
    return {name: _slope(thermal, name) for name in thermal.channels} if thermal else {}


def slope_units() -> list[str]:
    """For each of CHANNELS."""
    return [f"{_unit(name).datasheet}/°C" for name in CHANNELS]


def slope_cells(slopes: Mapping[str, Slope]) -> list[str]:
    """The range that they share, and each of CHANNELS in its datasheet's unit. A ? marks one that does not repeat."""
    low, high = max(one.range_c[0] for one in slopes.values()), min(one.range_c[1] for one in slopes.values())
    return [f"{low:.0f} to {high:.0f}", *(_cell(name, slopes.get(name)) for name in CHANNELS)]


def _cell(name: str, slope: Slope | None) -> str:
    if slope is None:
        return numerals.UNKNOWN
    value = (slope.estimate.value or 0.0) * (1.0 if slope.in_counts else _unit(name).scale)
    return f"{numerals.number(value)}{' raw' * slope.in_counts}{'?' if value and not slope.repeatable else ''}"


def _unit(name: str) -> units.Unit:
    return units.unit_of("rad/s" if name in GYRO_CHANNELS else "m/s^2", "bias")


def _slope(thermal: ThermalCorrection, name: str) -> Slope:
    """The interval is among the details, whose form no reader has checked."""
    axis = thermal.channels[name]
    low_c, high_c = axis.range_c
    value = float(thermal.offset(name, high_c) - thermal.offset(name, low_c)) / (high_c - low_c or 1.0)
    told = axis.details.get("slope")
    low, high = (told.get(end) if isinstance(told, dict) else None for end in ("low", "high"))
    known = isinstance(low, float) and isinstance(high, float)
    estimate = Estimate(value, low, high, True) if known else Estimate(value)
    return Slope(estimate, axis.range_c, axis.repeatable, axis.reading == "counts")
