"""Excel workbooks, through openpyxl. A sheet is turned into lines of text, and read as those are."""

import contextlib
import datetime
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from typing import Any

from firmware_bridge._extras import optional
from firmware_bridge._logs import limits
from firmware_bridge._logs.bundles import Member, Part, read_members
from firmware_bridge._logs.decoding import FileDecoding
from firmware_bridge._logs.reading import FileReading, library, text_cell
from firmware_bridge._samples import InputError, InputFinding, RawBlock

_WHAT, _REMEDY = "an Excel workbook", "save the sheet as CSV"
_SHEET = re.compile(r"xl/(worksheets/[^/]+\.xml|media/.*|calcChain\.xml)")  # streamed or ignored; the rest is loaded
_LOADED_BYTES = 64 * limits.MIB
_MOST_ROWS = 2**20  # Excel's own limit
_ROWS_AT_ONCE = 1024
_FULL = InputFinding(
    "cut_short",
    "note",
    "The sheet has as many rows as Excel allows, so the recording may have been cut when it was imported.",
    "Read the file that it was made from.",
)


def read_workbook(reading: FileReading, members: Sequence[zipfile.ZipInfo], decoding: FileDecoding) -> Iterator[Part]:
    packed = os.path.getsize(reading.path)
    limits.check_members(members, packed, _REMEDY, limits.WORKBOOK_BYTES)
    loaded = sum(member.file_size for member in members if not _SHEET.fullmatch(member.filename))
    limits.check_size(loaded, packed, f"that is its text and styles alone, so {_REMEDY}", _LOADED_BYTES)
    openpyxl = optional("openpyxl", "excel", _WHAT)
    with open(reading.path, "rb") as file:  # given a name, openpyxl would judge by its ending
        with _quietly():
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
            tables = [Member(sheet.title, sheet.title, sheet.max_row or 1, partial(_read, sheet)) for sheet in sheets]
        yield from read_members(tables, reading, decoding)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """openpyxl warns of the features that it would lose on saving."""
    with library(_WHAT, _REMEDY), warnings.catch_warnings(action="ignore"):
        yield


def _read(sheet: Any, reading: FileReading, decoding: FileDecoding) -> Generator[RawBlock, None, None]:
    yield from decoding.text(reading, _lines(sheet, reading), "Excel workbook")


def _lines(sheet: Any, reading: FileReading) -> Iterator[bytes]:
    """Every line has as many cells as the widest so far, since a workbook leaves out empty cells at a row's end."""
    declared, done, width = sheet.max_row or _MOST_ROWS, 0, 0
    sheet.reset_dimensions()  # some writers declare a single cell, and openpyxl would stop there
    rows = sheet.iter_rows(values_only=True)
    while True:
        with _quietly():
            batch = list(itertools.islice(rows, _ROWS_AT_ONCE))
        if not batch:
            break
        if (done := done + len(batch)) > _MOST_ROWS:
            raise InputError(f"has over {_MOST_ROWS:,} rows, which is more than Excel allows: {_REMEDY}")
        lines = []
        for row in batch:
            cells = list(map(_text, row))
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            lines.append("\t".join(cells) + "\t" * (width - len(cells)) + "\n" if cells else "\n")
        reading.share = min(1.0, done / declared)
        yield "".join(lines).encode(errors="replace")
    if done == _MOST_ROWS:
        reading.report(_FULL)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "milliseconds")
    if isinstance(value, datetime.time):
        return value.isoformat("milliseconds")
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else text_cell(str(value))
