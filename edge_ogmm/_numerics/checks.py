"""Checks on what callers hand in, made before any state changes."""

import operator
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from edge_ogmm.kernels import Array, kernel

# Products of two such values, summed with the heaviest lag weights, stay inside float64.
LARGEST_VALUE = 1e100


def floats(value: Any, name: str) -> Array:
    """A finite float64 array that kernels take without compiling again: C order and writable. It may be `value`."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; leave those rows out")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype.name}")
        array = np.asarray(array, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers ({error})") from error
    if not array.flags.writeable:
        array = array.copy()
    if (index := first_unusable(array.reshape(-1))) >= 0:
        place = [int(i) for i in np.unravel_index(index, array.shape)]
        raise ValueError(
            f"{name} has {array.flat[index]} at {place}: values must be finite and below {LARGEST_VALUE:g} in size; "
            "leave that row out or rescale"
        )
    return array


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        number = low - 1
    if not low <= number <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return number


def probability(value: Any, name: str) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ValueError(f"{name} must be a number strictly between 0 and 1, not {value!r}")
    return float(value)


def choice(value: Any, name: str, options: Sequence[str]) -> str:
    if not (isinstance(value, str) and value in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


@kernel
def first_unusable(values: Array) -> int:
    """The index of the first value that is not finite or is too large, or −1."""
    first = len(values)
    for i in range(len(values)):  # with no early exit, so that it vectorises
        first = min(first, len(values) if abs(values[i]) < LARGEST_VALUE else i)
    return first if first < len(values) else -1
