"""A temperature that is printed less often than the samples: on a line of its own, or after some of theirs."""

import re
from collections.abc import Callable

from firmware_bridge._columns.names import read_name
from firmware_bridge._columns.units import CELSIUS_RANGE, in_celsius
from firmware_bridge._text import cells
from firmware_bridge._text.rows import Rows, TextLine

_LABELLED = re.compile(
    r"[,;|\s]*\"?(?<![^\W_])(?P<name>[\w.]{0,20}te?mp\w{0,20}\"? ?(?:[(\[][^()\[\]]{1,12}[)\]])?|T(?= ?[:=].* ?°?C\b))"
    r"\s*[:=\s]\s*(?P<value>[-+]?\d+\.?\d*)(?: ?(?P<unit>(?:°|\*|deg ?)?[CF]|K)\b)?(?![\d.]|[,;\t ]+[-+]?\d)",
    re.I,
)
_HINT = re.compile(r"te?mp|C\b", re.I)


def read_with_temperature(line: TextLine, rows: Rows, read: Callable[[TextLine], bool]) -> bool:
    """Give the line's temperature to `rows` and the rest to `read`; False if it has none, or the rest is no row."""
    if not (found := split(line.text)):
        return False
    rows.add_temperature(found[0])
    return not found[1] or read(line._replace(text=found[1]))


def split(text: str) -> tuple[float, str] | None:
    """The temperature in °C and the rest of the line, which is empty if the line gives nothing else."""
    if not _HINT.search(text):
        return None
    if found := _LABELLED.search(text):
        name = read_name(found["name"].strip('"') + (f" ({found['unit'].lstrip('*')})" if found["unit"] else ""))
        rest = (text[: found.start()] + text[found.end() :]).lstrip(" ,;|")
        if name.kind == "temp":
            alone = sum(map(cells.is_number, re.split(r"[\s,;|=:\"{}]+", rest))) < 2  # with its time, at most
            return _plausible(in_celsius(float(found["value"]), name.unit), "" if alone else rest)
    row = [cell for cell in cells.dialect_of(text).split(text) if cell]
    tag = next((read_name(cell) for cell in row if read_name(cell).kind == "temp"), None)
    numbers = [cells.number(cell) or 0.0 for cell in row if cells.is_number(cell)]
    if tag is None or not numbers or not cells.is_number(row[-1]):
        return None
    in_place_of_x = len(numbers) > 2 and not any(numbers[-2:])
    return _plausible(in_celsius(numbers[-3 if in_place_of_x else -1], tag.unit), "")


def _plausible(celsius: float, rest: str) -> tuple[float, str] | None:
    return (celsius, rest) if CELSIUS_RANGE[0] < celsius < CELSIUS_RANGE[1] else None
