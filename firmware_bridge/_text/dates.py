"""The date that goes with a time of day."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._samples import SECONDS_IN_A_DAY, packed_date

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
# Forms that say which number is which. Dots are used only where the day comes first.
_FORMS = [
    re.compile(rf"(?<![\d:.]){form}(?![\d:])", re.I | re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        rf"(?P<year>\d{{4}})[- /]{_MONTH}[- /](?P<day>\d\d?)",
        rf"(?P<day>\d\d?)[- /]{_MONTH}[- /](?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH}[- /] ?(?P<day>\d\d?),?[- /](?P<year>\d{{4}})",
        r"(?P<year>20\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?=[T _-]\d)",
    )
]
_ANY_ORDER = re.compile(r"(?<![\d:.])(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)(?![\d:])", re.ASCII)
_HALF = re.compile(r":\d\d(?:[.,]\d+)?[\s,;]*([AP])\.?M\b", re.I)
_LINE_END = re.compile(rb"[\r\n]")
_HALF_A_DAY_S = SECONDS_IN_A_DAY // 2


class Day(NamedTuple):
    """What a line says about its time, beyond the time of day."""

    date: int = 0  # from `packed_date`; 0 if there is none
    half: str = ""  # "A" or "P" on a 12-hour clock

    @classmethod
    def of(cls, cell: str, line: str) -> "Day":
        if not (date := date_in(cell)):
            return cls()
        found = _HALF.search(line)
        return cls(date, found[1].upper() if found else "")

    def seconds(self, shown: NDArray[np.int64]) -> NDArray[np.int64]:
        """Since midnight, from those that the clock shows."""
        return shown % _HALF_A_DAY_S + _HALF_A_DAY_S * (self.half == "P") if self.half else shown


def date_in(text: str) -> int:
    for form in _FORMS:
        if found := form.search(text):
            year, month = int(found["year"]), found["month"].lower()
            month_number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
            return packed_date(year + 2000 * (year < 100), month_number, int(found["day"]))
    found = _ANY_ORDER.search(text)
    return packed_date(int(found[1]), int(found[3]), int(found[4])) if found else 0


def end_of_run(data: bytes, start: int, end: int, belongs: Callable[[bytes], bool]) -> int:
    """Where the lines from `start` stop to belong to a run, such as that of one day. `end` follows a line end.

    The compiled parser sees no dates, so it is given one day at a time. Most often a look at the last line does.
    """
    probe = end - 1
    while start < end:
        reach = probe + 1
        while probe > start and data[probe] in b"\r\n":
            probe -= 1
        first = max(start, data.rfind(b"\n", start, probe) + 1)
        first = max(first, data.rfind(b"\r", first, probe) + 1)
        last = found.start() if (found := _LINE_END.search(data, probe, end)) else end
        if first == last or belongs(data[first:last]):
            start = max(last + 1, reach)
        else:
            end = first
        probe = (start + end) // 2
    return end
