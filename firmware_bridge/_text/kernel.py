"""The compiled parser for regular lines. Whatever it is unsure of, it leaves to the general path."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_ogmm.kernels import inlined, strict_loop
from firmware_bridge._text.cells import LONGEST_LINE

SKIP = -1  # the slot of a cell that is not read
OTHER, BLANK, SEPARATOR, LINE_END = range(4)  # what a byte means between numbers

_Bytes = NDArray[np.uint8]
_PLUS, _MINUS, _POINT, _COMMA, _COLON, _QUOTE, _ZERO, _E, _N, _A = b'+-.,:"0ena'
_POWERS = np.array([float(f"1e{power}") for power in range(64)])
_MOST_DIGITS = 19  # what 64 bits hold; later digits are beyond a float's precision
# Positions are unsigned, which spares each access Numba's test for a negative index.
_u = np.uint64
_1, _10 = _u(1), _u(10)


@inlined
def _is_digit(byte: np.uint8) -> Any:
    return _ZERO <= byte <= _ZERO + 9


@inlined
def _digits(text: _Bytes, at: np.uint64, value: np.uint64, room: int) -> tuple[np.uint64, np.uint64, int, int]:
    """Append up to `room` digits to `value`: the position after the run, the value, digits taken and digits left."""
    start, full = at, at + _u(room)
    while _is_digit(text[at]) and at < full:
        value = value * _10 + _u(text[at] - _ZERO)
        at += _1
    taken = at
    while _is_digit(text[at]):
        at += _1
    return at, value, np.int64(taken - start), np.int64(at - taken)  # type: ignore[return-value]


@inlined
def _number(text: _Bytes, at: np.uint64, comma: bool) -> tuple[np.uint64, float, np.uint64, int]:
    """A decimal number as (end, sign, mantissa, power of ten). The sign is 0 if there is none that can be read."""
    negative = text[at] == _MINUS
    at += _u(negative | (text[at] == _PLUS))
    at, mantissa, before, overflow = _digits(text, at, _u(0), _MOST_DIGITS)
    after = 0
    if text[at] == _POINT or (comma and text[at] == _COMMA):
        at, mantissa, after, left = _digits(text, at + _1, mantissa, _MOST_DIGITS - before + (mantissa == 0) * before)
        overflow += int(left > 0 and mantissa < 10**15)  # so many leading zeros that precision was lost
    power = -after
    if text[at] | 32 == _E:
        down = text[at + _1] == _MINUS
        at += _1 + _u(down | (text[at + _1] == _PLUS))
        at, exponent, count, left = _digits(text, at, _u(0), 4)
        power += -np.int64(exponent) if down else np.int64(exponent)  # type: ignore[assignment]
        overflow += left + (count == 0)
    readable = before + after > 0 and overflow == 0 and abs(power) < len(_POWERS)
    return at, (1.0 - 2.0 * negative) * readable, mantissa, power


@inlined
def _is_nan(text: _Bytes, at: np.uint64) -> Any:
    return text[at] | 32 == _N and text[at + _1] | 32 == _A and text[at + _u(2)] | 32 == _N


@inlined
def _scaled(mantissa: np.uint64, power: int) -> float:
    return float(mantissa) / _POWERS[_u(-power)] if power <= 0 else float(mantissa) * _POWERS[_u(power)]


@inlined
def _stamp(sign: float, mantissa: np.uint64, power: int) -> tuple[int, float, bool]:
    """A number's whole and fractional parts, since a 19-digit stamp does not fit a float, and whether they fit."""
    if _scaled(mantissa, power) >= 9.2e18:
        return 0, 0.0, False
    if power >= 0:
        return int(sign) * np.int64(mantissa) * np.int64(_POWERS[min(power, 18)]), 0.0, True  # type: ignore[return-value]
    if power < -_MOST_DIGITS:
        return 0, sign * _scaled(mantissa, power), True
    divisor = _u(_POWERS[-power])
    return int(sign) * np.int64(mantissa // divisor), sign * _scaled(mantissa % divisor, power), True  # type: ignore[return-value]


@inlined
def _time_of_day(text: _Bytes, at: np.uint64, end: np.uint64) -> tuple[int, float, bool]:
    """Whole seconds and their fraction from the first hh:mm:ss[.fff] before `end`, and whether there is one."""
    start = at
    while at < end and text[at] != _COLON:
        at += _1
    if at == end or at < start + _u(2):
        return 0, 0.0, False
    at -= _u(2)
    seconds = _u(0)
    for part in range(3):
        at, value, count, left = _digits(text, at, _u(0), 2)
        if count != 2 or left or (text[at] == _COLON) != (part < 2):
            return 0, 0.0, False
        seconds = seconds * _u(60) + value
        at += _1
    fraction = 0.0
    if at < end and (text[at - _1] == _POINT or text[at - _1] == _COMMA):
        at, value, count, left = _digits(text, at, _u(0), _MOST_DIGITS)
        fraction = _scaled(value, -count)
    return np.int64(seconds), fraction, True  # type: ignore[return-value]


@inlined
def _skip_blanks(text: _Bytes, at: np.uint64, meaning: _Bytes) -> np.uint64:
    while meaning[text[at]] == BLANK:
        at += _1
    return at


@inlined
def _cell_end(text: _Bytes, at: np.uint64, meaning: _Bytes, quoted: bool, blanks_separate: bool) -> np.uint64:
    if quoted:
        while text[at] != _QUOTE and meaning[text[at]] != LINE_END:
            at += _1
    else:
        stop = BLANK if blanks_separate else SEPARATOR
        while meaning[text[at]] < stop:
            at += _1
    return at


@strict_loop
def parse_lines(
    text: _Bytes,
    start: int,
    meaning: _Bytes,
    may_start: NDArray[np.bool_],
    slots: NDArray[np.int64],
    rules: tuple[int, int, bool, bool, bool],
    table: NDArray[np.float64],
    ticks: NDArray[np.int64],
    row: int,
) -> tuple[int, int]:
    """Parse lines into `table` (rows, slots) from `row` on, until one is irregular or the text or the table ends.

    `text` must end with a line end. `meaning` (256,) classes each byte, `may_start` (256,) says whether a regular line
    may begin with it, and `slots` gives each cell's column in the table, or SKIP. `rules` are the fewest cells in a
    line, the time's slot, whether runs of blanks separate cells, whether the time is a time of day, and whether a comma
    may be a decimal mark. The whole part of the time goes to `ticks` (rows,). Returns where the first line not taken
    starts, and the next free row.
    """
    fewest, time_slot, blanks_separate, time_of_day, decimal_comma = rules
    at = _u(start)
    while at < _u(len(text)) and row < len(table):
        line = at
        at = _skip_blanks(text, at, meaning)
        if meaning[text[at]] == LINE_END:
            at += _1
            continue
        regular = may_start[text[at + _u(text[at] == _QUOTE)]]
        cell = filled = 0
        while regular:
            slot = slots[_u(cell)] if cell < len(slots) else SKIP
            quoted = text[at] == _QUOTE
            at += _u(quoted)
            if slot == SKIP:
                end = _cell_end(text, at, meaning, quoted, blanks_separate)
                regular = cell < len(slots) or end == at
                at = end
            elif meaning[text[at]] >= SEPARATOR and not quoted:
                table[_u(row), _u(slot)] = np.nan
            elif slot == time_slot and time_of_day:
                end = _cell_end(text, at, meaning, quoted, blanks_separate)
                ticks[_u(row)], table[_u(row), _u(slot)], regular = _time_of_day(text, at, end)
                at = end
            else:
                start_of_cell = at
                at, sign, mantissa, power = _number(text, at, decimal_comma and (quoted or meaning[_COMMA] == OTHER))
                if sign == 0:
                    regular = at == start_of_cell and slot != time_slot and _is_nan(text, at)
                    table[_u(row), _u(slot)] = np.nan
                    at += _u(3 * regular)
                elif slot == time_slot:
                    ticks[_u(row)], table[_u(row), _u(slot)], regular = _stamp(sign, mantissa, power)
                else:
                    table[_u(row), _u(slot)] = sign * _scaled(mantissa, power)
                filled += sign != 0
            if quoted:
                regular = regular and text[at] == _QUOTE
                at += _u(text[at] == _QUOTE)
            cell += 1
            end = at
            at = _skip_blanks(text, at, meaning)
            if meaning[text[at]] == LINE_END:
                break
            if meaning[text[at]] == SEPARATOR:
                at = _skip_blanks(text, at + _1, meaning)
            elif not (blanks_separate and at > end):
                regular = False
        if not regular or cell < fewest or filled == 0 or at - line > LONGEST_LINE:
            return np.int64(line), row  # type: ignore[return-value]
        at += _1
        row += 1
    return np.int64(at), row  # type: ignore[return-value]
