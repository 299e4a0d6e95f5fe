"""Units: how people spell them, and what they are in SI."""

import contextlib
import math
import re
import unicodedata
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._samples import InputError

_Degrees = TypeVar("_Degrees", float, NDArray[np.float64])

GRAVITY = 9.80665
CELSIUS_RANGE = (-70.0, 180.0)  # wider than any IMU works in
GYRO_UNITS, ACCEL_UNITS = ("rad/s", "deg/s", "mdps", "raw"), ("m/s^2", "g", "mg", "raw")  # the usual ones
_DEGREE = math.pi / 180
_TO_RAD_S = {"rad/s": 1.0, "mrad/s": 1e-3, "deg/s": _DEGREE, "mdps": _DEGREE / 1000, "deg/h": _DEGREE / 3600}
_TO_M_S2 = {"m/s^2": 1.0, "cm/s^2": 0.01, "mm/s^2": 1e-3, "ft/s^2": 0.3048}
_TO_SI = _TO_RAD_S | _TO_M_S2 | {"g": GRAVITY, "mg": GRAVITY / 1e3, "ug": GRAVITY / 1e6, "raw": 1.0}

# Spellings, without case, spaces or punctuation. "?" is any sign outside ASCII: whichever code page a file was saved
# in, such a sign before "/s" is a degree and after "m/s" a square.
_SECOND = r"(s|secs?|seconds?)"
_SQUARED = rf"({_SECOND}(2|\?|sq|squared)|(?<![er])ss|secsec|secondsecond)"  # "meters per second" is a speed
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
_POWER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?:\^-?\d+)?"
_GIVEN_UNIT = re.compile(
    rf"(?P<size>{_POWER}(?: ?/ ?{_POWER})?)?\s*(?P<inverse>(?:{_COUNTS}) ?(?:/|per) ?)?"
    rf"(?P<unit>[^\d.,/].*?)(?: ?(?:/|per) ?(?:{_COUNTS}))?",
    re.I | re.ASCII,
)
_LONGEST_UNIT = 80  # characters
_POSSIBLE_SIZES = (1e-30, 1e12)


def gyro_unit(text: str) -> str | None:
    """The unit of angular rate that the text spells, if any."""
    return next((unit for unit, form in _GYRO_SPELLINGS.items() if re.fullmatch(form, _squash(text))), None)


def accel_unit(text: str) -> str | None:
    """The unit of acceleration that the text spells, if any."""
    return next((unit for unit, form in _ACCEL_SPELLINGS.items() if re.fullmatch(form, _squash(text))), None)


def seconds_in(text: str) -> float | None:
    """The seconds in the unit of time that the text spells, if any."""
    return next((seconds for seconds, form in _TIME_SPELLINGS.items() if re.fullmatch(form, _squash(text))), None)


def in_celsius(degrees: _Degrees, unit: str | None) -> _Degrees:
    """From "degF", "K", or anything else for °C."""
    return (degrees - 32) / 1.8 if unit == "degF" else degrees - 273.15 if unit == "K" else degrees


def means_counts(text: str) -> bool:
    return bool(re.fullmatch(_COUNTS, _squash(text)))


def _squash(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("μg", "ug")
    return re.sub(r"[^\x00-\x7f]+", "?", re.sub(r"per|[\s_^*·⋅./'{}()\[\]−-]", "", text))


def checked_unit(text: str, sensor: str) -> str:
    """A unit that the user gave for "gyro" or "accel", spelt as `si_factor` takes it.

    The size of a count may be written as datasheets do: "1/131 deg/s", "8.75 mdps/LSB" or "16384 LSB/g".
    """
    spelt, usual = (gyro_unit, GYRO_UNITS) if sensor == "gyro" else (accel_unit, ACCEL_UNITS)
    found = _GIVEN_UNIT.fullmatch(text.strip()) if isinstance(text, str) and len(text) < _LONGEST_UNIT else None
    if found and not found["size"] and means_counts(found["unit"]):
        return "raw"
    if found and (unit := spelt(found["unit"])) and not found["inverse"] and not found["size"]:
        return unit
    if found and unit and found["size"]:
        above, _, below = found["size"].replace(" ", "").partition("/")
        size = f"{below or 1}/{above}" if found["inverse"] else f"{above}/{below}".rstrip("/")
        with contextlib.suppress(ArithmeticError):
            if _POSSIBLE_SIZES[0] < _size(size) < _POSSIBLE_SIZES[1]:
                return f"{size} {unit}"
    example = "1/131 deg/s" if sensor == "gyro" else "0.061 mg"
    raise InputError(
        f'--{sensor}-unit must be one of {", ".join(usual)}, or the size of a count, such as "{example}", '
        f"not {text!r:.80}"
    )


def si_factor(unit: str) -> float:
    """What one of the unit is in rad/s or m/s²; 1 for "raw"."""
    size, _, name = unit.rpartition(" ")
    return _size(size or "1") * _TO_SI[name]


def is_count_size(unit: str) -> bool:
    return " " in unit


def is_insisted(unit: str) -> bool:
    """Whether it is written as "1 deg/s", which is how a user overrules what the input seems to show."""
    return unit.startswith("1 ")


def _size(text: str) -> float:
    above, _, below = text.partition("/")
    return _power(above) / _power(below or "1")


def _power(text: str) -> float:
    base, _, exponent = text.partition("^")
    return math.pow(float(base), float(exponent or 1)) if float(base) else 0.0
