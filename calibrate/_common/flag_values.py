"""The types of flags' values, shared by the command line and the Python keywords."""

import argparse
import contextlib
import math
import re

_SECONDS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_AMOUNT = re.compile(r"(\d+\.?\d*|\.\d+)\s*(ms|min|[smhd])\s*")


def duration(text: str) -> float:
    """Seconds in "90", "90s", "10m", "1h30m" or "2d"."""
    amounts = re.sub(r"^[\d.]+$", r"\g<0>s", text.strip().lower())
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in _AMOUNT.findall(amounts))
    if not amounts or _AMOUNT.sub("", amounts) or not math.isfinite(seconds):
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration such as 90s, 10m, 3h or 2d")
    return seconds


def positive_duration(text: str) -> float:
    if (seconds := duration(text)) == 0:
        raise argparse.ArgumentTypeError("must be longer than zero")
    return seconds


def positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return number


def percentage(text: str) -> float:
    """As a fraction. The sign is required: 0.1 could as well mean 10% as 0.1%."""
    with contextlib.suppress(ValueError):
        if text.endswith("%") and 0 < float(text[:-1]) < 100:
            return float(text[:-1]) / 100
    raise argparse.ArgumentTypeError(f"{text!r} is not a percentage between 0% and 100%, such as 10%")


def positive_integer(text: str) -> int:
    if not (number := positive_number(text)).is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(number)
