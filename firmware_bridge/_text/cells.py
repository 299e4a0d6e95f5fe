"""One line of text to cells, and one cell to a number or a time."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

LONGEST_LINE = 16384  # bytes; the widest real exports, of some 100 columns, stay under 4 KiB

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,4})?", re.ASCII)
_MISSING = re.compile(r"|[-+]?(nan(\(\w*\))?|inf|infinity|ovf|1\.#\w+)|n/?a|null|none|--?|\?|#[\w/]+[!?]|#n/a", re.I)
_TIME_OF_DAY = re.compile(r"(?<![\d:])(?:(\d{1,3}):)?(\d\d?):(\d\d?)(?:([.,:])(\d+))?(?!\d)", re.ASCII)
_DATE = re.compile(r"\d{1,4}([-/.])(\d\d?|[a-z]{3})\1\d{1,4}", re.I)
# What Arduino's serial monitor, PlatformIO and terminal programs put before each line that they receive.
_HOST_STAMP = re.compile(
    r"\s*(?:(\d\d?:\d\d:\d\d(?:[.:]\d+)?) ?-?> ?|\[((?:[-/\d]+[ T])?\d\d:\d\d:\d\d(?:[.:]\d+)?)\] ?)", re.ASCII
)
_WRAPPED = re.compile(r'"([^",]*,[^",]*,[^"]*)"|(\$[^*]+)\*[\dA-Fa-f]{2,8}|[IDV] \((\d+)\) (.*)')
_RECORD = re.compile(r"[%#]([A-Z][A-Z\d]+,[^*]+)\*[\dA-Fa-f]{2,8}")  # NovAtel's: no comment ends in a checksum
# Lists and tuples as Python and NumPy print them. "(1,5)" is a spreadsheet's negative number, so it takes three.
_TYPE_NAME = re.compile(r"\b(np\.)?(array|float\d*|u?int\d*)(?=\()")
_ONLY_NUMBERS = re.compile(r"(?:[-+\d\s.,;:/\"\[\](){}]|[eT](?=[-+\d])|nan|inf)+", re.I)
_COMMENT = re.compile(
    r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|//|%|(?i:totals?|sum|average|mean|min|max|std|stdev)[\s",;|:]|```)'
)
_GROUPED = re.compile(r"[-+]?\d{1,3}([ ,]\d{3})+([.,]\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_BLANKS = " \t"
_MIXED = " \t,;|"


def decode(line: bytes) -> str | None:
    """The line as text, or None if it is binary."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        chinese = line.decode("gb18030", "replace")
        text = chinese if "速度" in chinese else line.decode("cp1252", "replace")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("−", "-").replace("–", "-")
    if _CONTROL.search(text):
        text = _COLOURS.sub("", text).strip("\x00\x1a")  # padding left by SD cards and by DOS
    return None if _CONTROL.search(text) else text


def split_host_stamp(text: str) -> tuple[str | None, str]:
    """The time that a terminal program put before the line, if any, and the line itself."""
    found = _HOST_STAMP.match(text)
    return (found[1] or found[2], text[found.end() :]) if found else (None, text)


def unwrap(text: str) -> str:
    """The line without what a spreadsheet, an NMEA-like sentence, a list or ESP-IDF's logger puts around it."""
    if found := _RECORD.fullmatch(text):
        return "$" + found[1].replace(";", ",")
    if "[" in text or "(" in text or "{" in text:
        bare = _TYPE_NAME.sub("", text)
        if _ONLY_NUMBERS.fullmatch(bare) and _holds_a_list(bare):
            return re.sub(r'[\[\](){}"]', " ", bare).strip()
    if found := _WRAPPED.fullmatch(text):
        return found[1] or found[2] or f"millis={found[3]} {found[4]}"
    return text


def _holds_a_list(text: str) -> bool:
    inner = re.findall(r"[\[({]([^\[\](){}]*)[\])}]", text)
    return bool(re.match(r"\s*[\[({]{2}", text)) or any(len(MIXED.split(part)) > 2 for part in inner)


def is_comment(text: str) -> bool:
    """Whether the line is a remark, or a spreadsheet's summary of the rows above it."""
    return bool(_COMMENT.match(text))


def is_blank(text: str) -> bool:
    return not text.strip(_MIXED + '"')


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.search(cell)) and not re.search(r"[=;\t]|[a-z]:|\.\d+[ ,]+-?\d*\.", cell, re.I)


def number(cell: str) -> float | None:
    """The cell's value: NaN if it is empty or marked as missing, and None if it is something else."""
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    return math.nan if _MISSING.fullmatch(cell) else None


def stamp(cell: str, time_of_day: bool) -> tuple[int, float] | None:
    """A time as its whole and fractional parts, the second NaN if it is missing; None if it is something else.

    Of a date and time this gives the seconds since midnight; `dates` reads the rest.
    """
    if time_of_day and (found := _TIME_OF_DAY.search(cell)):
        hours, minutes, seconds, mark, digits = found.groups("0")
        if not (found[1] or found[4]) and _DATE.search(cell, 0, found.start()):  # a spreadsheet dropped the seconds
            return 3600 * int(minutes) + 60 * int(seconds), 0.0
        fraction = int(digits) / 1000 if mark == ":" and len(digits) <= 3 else float("." + digits)
        return 3600 * int(hours) + 60 * int(minutes) + int(seconds), fraction
    if not time_of_day and _NUMBER.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        return (int(value), float(value - int(value))) if abs(value) < 2**63 else (0, math.nan)
    # Some programs write midnight as a bare date.
    return (0, math.nan) if _MISSING.fullmatch(cell) or (time_of_day and is_date(cell)) else None


@dataclass(frozen=True)
class Dialect:
    """How cells are set apart. A comma that is no separator, or is in quotes, is a decimal comma."""

    separators: str  # one character, or several of which any run is one separator

    @property
    def merges(self) -> bool:
        return len(self.separators) > 1

    def split(self, text: str) -> list[str]:
        if self.merges:
            return [cell.strip('"') for cell in re.findall(f'"[^"]*"|[^{self.separators}]+', text)]
        cells = text.split(self.separators)
        if '"' in text:
            cells = next(csv.reader([text], delimiter=self.separators, skipinitialspace=True))
        return [cell.strip() for cell in cells]


SPACES, MIXED = Dialect(_BLANKS), Dialect(_MIXED)
DIALECTS = (Dialect("\t"), Dialect(";"), Dialect("|"), Dialect(","), SPACES, MIXED)


def dialect_of(text: str) -> Dialect:
    """The first dialect that leaves no two numbers in one cell."""
    if re.fullmatch(r"\s*([-+]?\d+,\d+([eE][-+]?\d+)?|[-+]?[\d:./-]+)(\s+[-+]?\d+(,\d+)?([eE][-+]?\d+)?)+\s*", text):
        return Dialect("\t") if "\t" in text and " " not in text.strip() else SPACES
    for dialect in DIALECTS[:-1]:
        cells = dialect.split(text)
        if not any(cells[1:]) and cells and cells[0].count(",") > 1:  # "a,1,2,3;" only ends with a semicolon
            continue
        if (dialect.merges or len(cells) > 1) and not any(map(_holds_several, cells)):
            return dialect
    return MIXED


def _holds_several(cell: str) -> bool:
    if (
        is_number(cell)
        or _GROUPED.fullmatch(cell)
        or (is_time_of_day(cell) and len(cell.split()) <= 5 and cell.count(",") <= 1)
    ):
        return False
    parts = MIXED.split(cell)
    numbers = sum(map(is_number, parts))
    return numbers > 0 and all(is_number(part) or is_time_of_day(part) or is_date(part) for part in parts)
