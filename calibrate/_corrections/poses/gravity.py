"""The size of gravity where the poses were taken."""

import math
from numbers import Real

from calibrate._common.errors import UsageError
from firmware_bridge.inputs import GRAVITY

_ON_EARTH = (9.7, 9.9)  # m/s²
_ALTITUDES_M = (-500.0, 20_000.0)
# WGS 84's normal gravity: at the equator, Somigliana's constant, and the eccentricity squared.
_EQUATOR, _SOMIGLIANA, _ECCENTRICITY = 9.7803253359, 1.931852652e-3, 6.69437999e-3
_FREE_AIR = 3.086e-6  # m/s² less for each metre up


def local_gravity(gravity: float | None, latitude: float | None, altitude: float | None) -> float:
    """In m/s², as given, or from degrees and metres above sea level, or else the standard value."""
    if gravity is not None:
        if latitude is not None or altitude is not None:
            raise UsageError("give either --gravity, or --latitude and --altitude")
        return _within(gravity, _ON_EARTH, "--gravity", "m/s^2")
    if latitude is None:
        if altitude is not None:
            raise UsageError("--altitude needs --latitude, which changes gravity more")
        return GRAVITY
    square = math.sin(math.radians(_within(latitude, (-90, 90), "--latitude", "degrees"))) ** 2
    at_sea = _EQUATOR * (1 + _SOMIGLIANA * square) / math.sqrt(1 - _ECCENTRICITY * square)
    return at_sea - _FREE_AIR * _within(altitude or 0.0, _ALTITUDES_M, "--altitude", "metres")


def _within(value: float, limits: tuple[float, float], flag: str, unit: str) -> float:
    if not (isinstance(value, Real) and limits[0] <= value <= limits[1]):
        raise UsageError(f"{flag} must be from {limits[0]:g} to {limits[1]:g} {unit}, not {value!r:.40}")
    return float(value)
