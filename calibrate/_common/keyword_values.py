"""Python keywords are read by the parsers of their flags."""

import argparse
from collections.abc import Callable
from typing import TypeVar

from calibrate._common.errors import UsageError

_Value = TypeVar("_Value")


def parsed(name: str, value: object, parse: Callable[[str], _Value]) -> _Value:
    """A keyword's value, checked as its flag's text would be."""
    try:
        return parse(",".join(map(str, value)) if isinstance(value, list | tuple) else str(value))
    except argparse.ArgumentTypeError as error:
        raise UsageError(f"--{name.replace('_', '-')}: {error}") from None
