"""Units: how people spell them, what they are in SI, and which one an input is in."""

import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._samples import ACCEL_CHANNELS, GYRO_CHANNELS, InputError, InputOptions, Layout

GRAVITY = 9.80665
GYRO_UNITS, ACCEL_UNITS = ("rad/s", "deg/s", "mdps", "raw"), ("m/s^2", "g", "mg", "raw")  # those that a user may name
_DEGREE = math.pi / 180
_TO_RAD_S = {"rad/s": 1.0, "mrad/s": 1e-3, "deg/s": _DEGREE, "mdps": _DEGREE / 1000, "deg/h": _DEGREE / 3600}
_TO_M_S2 = {"m/s^2": 1.0, "cm/s^2": 0.01, "mm/s^2": 1e-3, "ft/s^2": 0.3048}
_TO_SI = _TO_RAD_S | _TO_M_S2 | {"g": GRAVITY, "mg": GRAVITY / 1e3, "ug": GRAVITY / 1e6, "raw": 1.0}

# Spellings, without case, spaces or punctuation. "?" is any sign outside ASCII: whichever code page a file was saved
# in, such a sign before "/s" is a degree and after "m/s" a square.
_SECOND = r"(s|secs?|seconds?)"
_SQUARED = rf"{_SECOND}(2|\?|sq|squared|{_SECOND})"
_DEGREES = r"(d|deg|degs|degrees?|o|\?)"
_GYRO_SPELLINGS = {
    "rad/s": rf"(rad|rads|radians?)p?{_SECOND}1?",
    "mrad/s": rf"(m|milli)radp?{_SECOND}1?",
    "deg/s": rf"{_DEGREES}p?{_SECOND}1?",
    "mdps": rf"(m|milli){_DEGREES}p?{_SECOND}1?",
    "deg/h": rf"{_DEGREES}p?(h|hr|hour)1?",
}
_ACCEL_SPELLINGS = {
    "m/s^2": rf"(m|meters?|metres?)p?{_SQUARED}",
    "cm/s^2": rf"cmp?{_SQUARED}",
    "mm/s^2": rf"mmp?{_SQUARED}",
    "ft/s^2": rf"ftp?{_SQUARED}",
    "g": r"gs?|gees?|gforce",
    "mg": r"(m|milli)gs?",
    "ug": r"(u|micro)g",
}
_TIME_SPELLINGS = {
    1.0: _SECOND,
    1e-3: rf"(m|milli){_SECOND}",
    1e-6: rf"(u|\?|micro){_SECOND}",
    1e-9: rf"(n|nano){_SECOND}",
    60.0: r"min|mins|minutes?",
    3600.0: r"h|hr|hours?",
}
_COUNTS = r"raw|lsbs?|counts?|adc|bits?|digits?"

# The candidates are at least 9.8 times apart, and an uncalibrated or moving sensor reads gravity some 15% off.
_GRAVITY_TOLERANCE = 1.3
# With an axis missing, a small reading may be a tilt, so only a close match counts.
_PARTIAL_GRAVITY_TOLERANCE = 1.05
# No gyro drifts this fast: a "resting" one that reads more is in other units, or is no gyro.
_LARGEST_BIAS_RAD_S = 0.7


def gyro_unit(text: str) -> str | None:
    """The unit of angular rate that the text spells, if any."""
    return next((unit for unit, form in _GYRO_SPELLINGS.items() if re.fullmatch(form, _squash(text))), None)


def accel_unit(text: str) -> str | None:
    """The unit of acceleration that the text spells, if any."""
    return next((unit for unit, form in _ACCEL_SPELLINGS.items() if re.fullmatch(form, _squash(text))), None)


def seconds_in(text: str) -> float | None:
    """The seconds in the unit of time that the text spells, if any."""
    return next((seconds for seconds, form in _TIME_SPELLINGS.items() if re.fullmatch(form, _squash(text))), None)


def means_counts(text: str) -> bool:
    return bool(re.fullmatch(_COUNTS, _squash(text)))


def _squash(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("μg", "ug")
    return re.sub(r"[^\x00-\x7f]+", "?", re.sub(r"per|[\s_^*·⋅./'{}()\[\]−-]", "", text))


@dataclass(frozen=True)
class Units:
    """The units of one stream, and how each came to be known."""

    factors: NDArray[np.float64]  # (channels,), to SI
    raw_channels: tuple[str, ...]
    description: dict[str, str]
    warnings: tuple[str, ...]


def require_gyro_unit(layout: Layout, options: InputOptions) -> None:
    if set(layout.channels) & set(GYRO_CHANNELS) and not (options.gyro_unit or layout.gyro_unit):
        raise InputError(
            "the input does not state the gyro's unit, and a wrong guess would be 57 times off: "
            "give --gyro-unit rad/s, deg/s, mdps or raw"
        )


def resolve(layout: Layout, options: InputOptions, values: NDArray[np.float64]) -> Units:
    """Units from the flags, else from the source, else from gravity in the first samples, `values` (n, channels)."""
    factors = np.ones(len(layout.channels))
    raw: list[str] = []
    description: dict[str, str] = {}
    warnings: list[str] = []
    sensors = (
        ("gyro", GYRO_CHANNELS, options.gyro_unit, layout.gyro_unit),
        ("accel", ACCEL_CHANNELS, options.accel_unit, layout.accel_unit),
    )
    for sensor, channels, flag, stated in sensors:
        columns = [index for index, channel in enumerate(layout.channels) if channel in channels]
        if not columns:
            continue
        readings = values[:, columns]
        readings = readings[np.isfinite(readings).any(axis=1)]
        readings = np.nan_to_num(readings, posinf=0.0, neginf=0.0)
        unit = flag or stated or _from_gravity(readings)
        origin = f"--{sensor}-unit" if flag else "the input" if stated else "gravity"
        factors[columns] = _TO_SI[unit]
        description |= {f"{sensor}_unit": unit, f"{sensor}_unit_from": origin}
        if flag and stated and flag != stated:
            warnings.append(f"The input says {stated}, but --{sensor}-unit {flag} was used.")
        if unit == "raw":
            raw += [layout.channels[index] for index in columns]
        elif len(readings):
            doubt = _gyro_doubt(readings, unit) if sensor == "gyro" else _accel_doubt(readings, unit, origin)
            warnings += [doubt] if doubt else []
    return Units(factors, tuple(raw), description, tuple(warnings))


def _magnitude(readings: NDArray[np.float64]) -> float:
    return float(np.median(np.hypot.reduce(np.abs(readings), axis=1))) if len(readings) else 0.0


def _gravity_unit(readings: NDArray[np.float64]) -> str | None:
    tolerance = _GRAVITY_TOLERANCE if readings.shape[1] == 3 else _PARTIAL_GRAVITY_TOLERANCE
    in_g = _magnitude(readings) / GRAVITY
    return next((unit for unit in ("m/s^2", "g", "mg") if 1 / tolerance < in_g * _TO_SI[unit] < tolerance), None)


def _from_gravity(readings: NDArray[np.float64]) -> str:
    if unit := _gravity_unit(readings):
        return unit
    raise InputError(
        f"the input does not state the accelerometer's unit, and its reading of {_magnitude(readings):.4g} is not "
        "gravity in any: give --accel-unit m/s^2, g, mg or raw, or correct the columns with --columns"
    )


def _gyro_doubt(readings: NDArray[np.float64], unit: str) -> str | None:
    steady = _magnitude(readings.mean(axis=0, keepdims=True))
    if steady * _TO_SI[unit] > _LARGEST_BIAS_RAD_S and steady > _magnitude(readings) / 2:
        return f"The gyro reads a steady {steady:.3g} {unit}. If it was at rest, check --gyro-unit and --columns."
    return None


def _accel_doubt(readings: NDArray[np.float64], unit: str, origin: str) -> str | None:
    likely = _gravity_unit(readings)
    if readings.shape[1] < 3:
        taken = f"The accelerometer was taken to be in {unit} from fewer than three axes; --accel-unit settles it."
        return taken if origin == "gravity" else None
    if likely and not 1 / _GRAVITY_TOLERANCE < _TO_SI[likely] / _TO_SI[unit] < _GRAVITY_TOLERANCE:
        return (
            f"The accelerometer was read in {unit}, but its magnitude of {_magnitude(readings):.4g} is gravity in "
            f"{likely}: check --accel-unit."
        )
    return None
