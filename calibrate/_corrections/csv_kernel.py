"""Rows of numbers as CSV text, many times faster than Python's formatting."""

import math

import numpy as np
from numpy.typing import NDArray

from edge_ogmm.kernels import Array, inlined, strict_loop

_Bytes = NDArray[np.uint8]
_DIGITS = 10  # significant: more than a 32-bit converter has
_TIME_DECIMALS, _LONGEST_TIME_S = 9, 9e9  # whole nanoseconds, as far as 64 bits hold them
_PLAIN_FROM, _PLAIN_TO = -5, 8  # the powers of ten that are written without an exponent
_TINY = 1e-290  # less is written as zero, so that scaling it cannot overflow
_CELL_BYTES = 24  # the longest number and its separator fit
_MINUS, _POINT, _ZERO, _COMMA, _NEWLINE, _E, _N, _A = b"-.0,\nena"


def csv_rows(table: Array) -> memoryview:
    """(n, columns) as lines. The first column is a time in seconds; what is not finite is nan."""
    text = np.empty(table.size * _CELL_BYTES, np.uint8)
    return text[: _write_rows(np.ascontiguousarray(table, float), text)].data


@inlined
def _write_fixed(text: _Bytes, at: int, units: int, decimals: int) -> int:
    """units / 10^decimals, which is not negative, without trailing zeros but for one decimal."""
    rest, ten = np.uint64(units), np.uint64(10)  # unsigned division is quicker
    while decimals > 1 and rest % ten == 0:
        rest //= ten
        decimals -= 1
    digits, limit = 1, ten
    while rest >= limit:
        digits += 1
        limit *= ten
    digits = max(digits, decimals + 1)
    end = place = at + digits + (decimals > 0)
    for index in range(digits):
        if index == decimals > 0:
            place -= 1
            text[place] = _POINT
        place -= 1
        text[place] = _ZERO + np.uint8(rest % ten)
        rest //= ten
    return end


@strict_loop
def _write_rows(table: Array, text: _Bytes) -> int:
    at = 0
    for i in range(table.shape[0]):
        for column in range(table.shape[1]):
            value = table[i, column]
            if not math.isfinite(value):
                text[at], text[at + 1], text[at + 2] = _N, _A, _N
                at += 3
            else:
                text[at] = _MINUS
                at += value <= -_TINY
                size = abs(value)
                if size < _TINY or (column == 0 and size < _LONGEST_TIME_S):
                    at = _write_fixed(text, at, int(size * 10.0**_TIME_DECIMALS + 0.5), _TIME_DECIMALS)
                else:
                    power = math.floor(math.log10(size))
                    decimals = _DIGITS - 1 - power
                    units = int(size * 10.0**decimals + 0.5)
                    if _PLAIN_FROM <= power <= _PLAIN_TO:
                        at = _write_fixed(text, at, units, decimals)
                    else:
                        at = _write_fixed(text, at, units, _DIGITS - 1)
                        text[at], text[at + 1] = _E, _MINUS
                        at = _write_fixed(text, at + 1 + (power < 0), abs(power), 0)
            text[at] = _COMMA if column < table.shape[1] - 1 else _NEWLINE
            at += 1
    return at


def warm_up() -> None:
    """Compile or load the kernel."""
    csv_rows(np.zeros((1, 1)))
