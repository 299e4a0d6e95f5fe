"""How numbers, times and shares are written for people."""

import math
from typing import TypeGuard

UNKNOWN = "–"


def known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def scientific(value: float | None, digits: int = 3) -> str:
    """Such as 1.70e-04, which pastes into any program."""
    if not known(value):
        return UNKNOWN
    return f"{value:.{digits - 1}e}" if value else "0"


def number(value: float | None, digits: int = 3) -> str:
    """Such as 0.584 or 1250, with an exponent only where the plain form would be long."""
    if not (value and known(value)):
        return scientific(value)
    exponent = int(scientific(value, digits).partition("e")[2])
    if not -4 <= exponent <= 5:
        return scientific(value, digits)
    decimals = digits - 1 - exponent
    return f"{round(value, decimals):.{max(decimals, 0)}f}"


def duration(seconds: float) -> str:
    """A length of time to two or three digits, in the unit that reads best."""
    for name, size, below in (("s", 1, 120), ("min", 60, 120), ("h", 3600, 72), ("days", 86400, 730)):
        if seconds / size < below:
            return f"{_brief(seconds / size)} {name}"
    return f"{_brief(seconds / (365.25 * 86400))} years"


def clock(seconds: float) -> str:
    """A moment of the recording as hours:minutes:seconds."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def rate(rate_hz: float) -> str:
    return f"{rate_hz:.5g} Hz" if known(rate_hz) else "an unknown rate"


def percent(fraction: float) -> str:
    return f"{_brief(100 * fraction)}%"


def _brief(value: float) -> str:
    return f"{value:.0f}" if 10 <= value < 1e4 else f"{value:.2g}"
