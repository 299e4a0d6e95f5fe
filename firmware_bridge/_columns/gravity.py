"""Whether readings are an accelerometer's, and in which unit. All goes by medians, so failed reads do not count."""

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns.units import GRAVITY, si_factor

Readings = NDArray[np.float64]  # (n, axes), all finite

# The usual units are at least 9.8 times apart, and an uncalibrated or moving sensor reads gravity some 15% off.
LOOSELY = 1.3
# Where a match must be no accident: with an axis missing, or for numbers that claim to be something else.
CLOSELY = 1.05
_STEADY = 0.05  # of the magnitude: more than any accelerometer's noise, and less than noise alone gives
_COUNTS_IN_G = tuple(2**bits for bits in range(8, 15))  # the ranges of chips with 10 to 16 bits


def readings_of(values: NDArray[np.float64]) -> Readings:
    """The rows that have a value, with zero for what they lack."""
    return np.nan_to_num(values[np.isfinite(values).any(axis=1)], posinf=0.0, neginf=0.0)


def magnitude(readings: Readings) -> float:
    return float(np.median(_lengths(readings))) if len(readings) else 0.0


def _lengths(readings: Readings) -> NDArray[np.float64]:
    with np.errstate(over="ignore"):
        return np.minimum(np.hypot.reduce(np.abs(readings), axis=1), 1e300)


def is_steady(readings: Readings) -> bool:
    size = magnitude(readings)
    return size > 0 and bool(np.median(np.abs(_lengths(readings) - size)) < _STEADY * size)


def is_whole(readings: Readings) -> bool:
    """Whether the readings are counts. Constant ones may be anything."""
    return bool(len(readings) and np.mean(readings % 1 == 0) > 0.99 and (readings != readings[0]).any())


def is_gravity(size: float, unit: str, within: float = LOOSELY) -> bool:
    return 1 / within < size * si_factor(unit) / GRAVITY < within


def unit_of(readings: Readings, within: float = LOOSELY) -> str | None:
    """The usual unit in which the readings are gravity, if any."""
    size, within = magnitude(readings), within if readings.shape[1] == 3 else CLOSELY
    return next((unit for unit in ("m/s^2", "g", "mg") if is_gravity(size, unit, within)), None)


def count_size_of(readings: Readings) -> str | None:
    """The size of a count, as a unit, if the readings are gravity in one of the usual ranges."""
    sizes = (f"1/{counts} g" for counts in _COUNTS_IN_G if is_whole(readings))
    return next((unit for unit in sizes if is_gravity(magnitude(readings), unit)), None)


def rests(readings: Readings) -> bool:
    """Whether three axes read as an accelerometer at rest does, in a usual unit or in counts."""
    return readings.shape[1] == 3 and is_steady(readings) and bool(unit_of(readings) or count_size_of(readings))


def unit_of_increments(readings: Readings, rate_hz: float | None, unit: str | None) -> str | None:
    """The unit of the rates, if the readings are gravity's integral over one sample; only `unit` if that is known."""
    if not rate_hz or readings.shape[1] < 3 or not is_steady(readings) or unit_of(readings):
        return None
    size = magnitude(readings) * rate_hz
    return next((each for each in ([unit] if unit else ["m/s^2", "g"]) if is_gravity(size, each, CLOSELY)), None)
