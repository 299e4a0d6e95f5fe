"""Numbers and times that are spelt so that they could be read in more than one way, or in none."""

import re

from firmware_bridge._columns.names import read_name
from firmware_bridge._samples import InputError
from firmware_bridge._text import cells


def refuse_split_decimals(rows: list[list[str]], listed: int) -> None:
    """Refuse "0,012,-0,034": commas both between and within numbers, which doubles the `listed` columns."""
    points = any(cells.is_number(cell) and "." in cell for row in rows for cell in row)
    halves = any(re.fullmatch(r"-0|0\d+", cell) for row in rows for cell in row)
    uneven = len({len(cell) for cell in rows[0]}) > 1  # as against integers padded with zeros
    if halves and uneven and not points and len(rows[0]) >= max(2, 2 * listed - 1):
        raise InputError(
            f"commas seem to stand both between and within the numbers of {','.join(rows[0])[:60]!r}: "
            "save the file with semicolons or with decimal points"
        )


def takes_decimal_comma(numbers: list[str]) -> bool:
    """Whether a comma in a number is its decimal mark. Refuses 16,384 among numbers that have none, and its mirror."""
    marked = {mark: [cell for cell in numbers if mark in cell] for mark in ",."}
    for mark, cells_with_mark in marked.items():
        grouped = cells_with_mark and all(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in cells_with_mark)
        if grouped and (marked[","] if mark == "." else len(cells_with_mark) < len(numbers)):
            raise InputError(
                f"the {mark!r} in {cells_with_mark[0]} may be a decimal mark or may group thousands: "
                "save the numbers without grouping"
            )
    return bool(marked[","]) or not marked["."]


def refuse_unreadable_time(names: list[str], row: list[str]) -> None:
    for name, cell in zip(names, row, strict=False):
        if (
            read_name(name).kind == "t"
            and re.search(r"\d", cell)
            and not (cells.is_date(cell) or cells.is_number(cell))
        ):
            raise InputError(
                f"the time {cell[:40]!r} in the column {name!r} is neither a plain number nor a time of day: "
                "save it as one, or give --rate"
            )
