"""Lines of delimited cells, named by a header or by --columns."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from firmware_bridge._columns import assign, guess
from firmware_bridge._columns.assign import Columns
from firmware_bridge._samples import CHANNELS, InputError, InputOptions, RawBlock
from firmware_bridge._text import cells, header, kernel, spelling, tags
from firmware_bridge._text.cells import Dialect
from firmware_bridge._text.dates import Day, date_in, end_of_run
from firmware_bridge._text.rows import HOST_TIME, Above, Rows, TextLine, as_numbers, read_cells, with_time_of_day
from firmware_bridge._text.temperatures import read_with_temperature

_SOME_ROWS = 3  # fewer that lack their last cell were cut


class TableReader:
    """Reads lines that look like `samples`. Raises InputError if it cannot tell what their cells hold.

    `sensor` is the one that bare x, y and z belong to.
    """

    problem = None

    def __init__(
        self, samples: Sequence[TextLine], above: Above, dialect: Dialect, options: InputOptions, sensor: str | None
    ) -> None:
        self._dialect = dialect
        self._stamped = samples[0].host_stamp is not None
        rows = [dialect.split(line.text) for line in samples]
        width = max(at + 1 for row in rows for at, cell in enumerate(row) if cell)
        names = self._find_names(above, rows, width, options)
        self._fewest = (len(rows[0]) if names and any(names[width:]) else width) + self._stamped
        self._most = max(width, len(names or ())) + self._stamped
        rows = [self._cells(line) for line in samples]
        names = [HOST_TIME, *names] if names and self._stamped else names
        self._tags = tags.find(rows, names, above.new, options)
        sensor = "gyro" if isinstance(self._tags, tags.BySensor) else sensor or header.sensor_above(self.preamble)
        widths = Counter(len(dialect.split(text)) + self._stamped for text in above.new if re.search(r"\d\W*$", text))
        columns = self._choose(rows, names, options, sensor, widths)
        self._cell_of = columns.index
        last = max(self._cell_of.values())
        self._fewest, self._most = max(self._fewest, last + 1), max(self._most, last + 1)
        if self._cell_of.get("temp") == last and (len(rows[0]) <= last or widths[last] >= _SOME_ROWS):
            self._fewest = min(last, len(rows[0]))  # only some rows go on to a temperature
        rows = [self._padded(row) for row in rows]
        self._time_of_day = "t" in columns.index and any(cells.is_time_of_day(row[columns.index["t"]]) for row in rows)
        self._date_cell = _date_cell(rows[-1], columns.index["t"]) if self._time_of_day else None
        self._day_run: tuple[bytes, Day, int] = (b"", Day(), 0)  # the text, and where the lines of that day end in it
        if self._time_of_day:
            columns = with_time_of_day(columns, self._stamped and columns.index["t"] == 0)
        columns = header.apply_conventions(columns, names or (), self.preamble)
        self.columns = self._tags.adapt(columns) if self._tags else columns
        self._rows = Rows(self.columns)
        self.unreadable: str | None = None  # the cell that spoilt the last line, if its cells were all there
        self._check(rows, options)
        self._prepare_kernel(samples)

    def _find_names(self, above: Above, rows: list[list[str]], width: int, options: InputOptions) -> list[str] | None:
        """The names in a new header, or else in the one before it. Sets `header_end` and `preamble`."""
        row = max(rows, key=len)
        new = header.find(above.new, self._dialect, row, width)
        if new and new.fits and new.names_channels:
            self.header_end, self.preamble = new.end, above.new
            return new.names
        self.header_end, self.preamble = 0, above.all
        if names := header.of_ros2_echo(row[:width]):
            return names
        for found in (header.find(above.earlier, self._dialect, row, width), new):
            if found and found.fits:
                return found.names
        if "," in self._dialect.separators:
            spelling.refuse_split_decimals(rows, len(options.columns or ()))
        if new and not options.columns:
            counts = f"the header has {len(new.names)} names but the rows have {width} cells"
            raise guess.ask_for_columns(
                f"{counts}, as in {' '.join(row)[:80]!r}", as_numbers(rows, width), options, None
            )
        return None

    def _cells(self, line: TextLine) -> list[str]:
        row = self._dialect.split(line.text)
        return [line.host_stamp or "", *row] if self._stamped else row

    def _padded(self, row: list[str]) -> list[str]:
        return row + [""] * (self._most - len(row))

    def _choose(
        self,
        rows: list[list[str]],
        names: list[str] | None,
        options: InputOptions,
        sensor: str | None,
        widths: Counter[int],
    ) -> Columns:
        if options.columns:
            roles = self._roles(options.columns, rows[-1])
            seldom = roles[-1] == "temp" and (len(names) >= len(roles) if names else widths[len(roles)])
            return assign.by_position(roles, names, len(roles) if seldom else min(self._most, len(rows[0])), sensor)
        columns = assign.choose(names, as_numbers(rows, self._most), options, sensor)
        if names and "t" not in columns.index and not options.rate_hz:
            spelling.refuse_unreadable_time(names, rows[-1])
        return columns

    def _roles(self, flag: Sequence[str], row: list[str]) -> list[str]:
        """--columns with one entry for each cell: a date and a time are one t, and a host's stamp may go unlisted."""
        roles = list(flag)
        if self._stamped and roles[0] not in ("t", "_"):
            roles.insert(0, "_" if "t" in roles else "t")
        if "t" in roles:
            at = roles.index("t")
            if at + 1 < len(row) and cells.is_date(row[at]) and cells.is_time_of_day(row[at + 1]):
                roles.insert(at, "_")
                at += 1
            if at + 1 < len(row) and row[at + 1].upper() in ("AM", "PM", "UTC") and roles[at + 1 : at + 2] != ["_"]:
                roles.insert(at + 1, "_")
        return roles

    def _check(self, rows: list[list[str]], options: InputOptions) -> None:
        for role, at in self._cell_of.items():
            spoilt = [row[at] for row in rows if isinstance(read_cells({role: row[at]}, self._time_of_day), str)]
            if 2 * len(spoilt) > len(rows):
                remedy = "correct --columns" if options.columns else "save plain numbers, or choose with --columns"
                raise InputError(f"column {at + 1} should hold {role}, but {spoilt[0][:40]!r} is no number: {remedy}")
        channels = [row[at] for role, at in self._cell_of.items() if role in CHANNELS for row in rows]
        self._decimal_comma = spelling.takes_decimal_comma(list(filter(cells.is_number, channels)))
        empty = {role for role, at in self._cell_of.items() if role in CHANNELS and not any(row[at] for row in rows)}
        self.has_hole = any(role[0] == other[0] for role in empty for other in set(self._cell_of) - empty)

    def _prepare_kernel(self, samples: Sequence[TextLine]) -> None:
        self._meaning = np.full(256, kernel.OTHER, np.uint8)
        self._meaning[list(b" \t")] = kernel.BLANK
        separators = list(self._dialect.separators.encode())
        self._meaning[separators] = kernel.BLANK if self._dialect.merges else kernel.SEPARATOR
        self._meaning[list(b"\r\n")] = kernel.LINE_END
        # Comments, and rows such as "Total" under rows that begin with a number, are for the general path.
        usual = {line.text.lstrip(' \t"')[:1] for line in samples}
        self._may_start = np.array(
            [chr(byte) in usual or not (chr(byte).isalpha() or chr(byte) in "#/%") for byte in range(256)]
        )
        self._slots = np.full(self._most, kernel.SKIP, np.int64)
        self._slots[list(self._cell_of.values())] = range(len(self._cell_of))
        time_slot = list(self._cell_of).index("t") if "t" in self._cell_of else len(self._cell_of)
        self._rules = (self._fewest, time_slot, self._dialect.merges, self._time_of_day, self._decimal_comma)

    def read_regular(self, data: bytes, start: int, end: int) -> tuple[int, int]:
        """Read whole lines from `start` for as long as the kernel can: where it stopped, and how many it read."""
        if self._stamped or self._tags:
            return start, 0
        rows, before = self._rows, self._rows.count
        text = np.frombuffer(data, np.uint8, end if self._date_cell is None else self._end_of_day(data, start, end))
        while start < len(text):
            rows.reserve((len(text) - start) // (6 * self._fewest) + 1)  # few cells are shorter than six bytes
            start, rows.count = kernel.parse_lines(
                text,
                start,
                self._meaning,
                self._may_start,
                self._slots,
                self._rules,
                rows.table,
                rows.ticks,
                rows.count,
            )
            if rows.count < len(rows.table):
                break
        return start, rows.count - before

    def _end_of_day(self, data: bytes, start: int, end: int) -> int:
        day = self._rows.day
        known_data, known_day, known_end = self._day_run
        if known_data is not data or known_day != day or known_end < start:
            known_end = end_of_run(data, start, end, lambda line: self._day_of(TextLine.of(line)) == day)
            self._day_run = data, day, known_end
        return known_end

    def _day_of(self, line: TextLine) -> Day:
        return Day.of(self._padded(self._cells(line))[self._date_cell or 0], line.text)

    def read(self, line: TextLine) -> bool:
        """Read one line of any spelling; False if it is no row of this table."""
        self.unreadable = None
        row = self._cells(line)
        if self._tags and self._tags.passes_over(row):
            self.read_temperature(line)
            return True
        # Numbers too many may be what is left of two lines that ran together.
        if len(row) < self._fewest or any(map(cells.is_number, row[self._most :])):
            return False
        texts = {role: row[at] if at < len(row) else "" for role, at in self._cell_of.items()}
        if not any(cell.strip("-") for cell in texts.values()):
            return False
        grouped = (cell for role, cell in texts.items() if "," in cell and not (role == "t" and self._time_of_day))
        found = (not self._decimal_comma and next(grouped, None)) or read_cells(texts, self._time_of_day)
        if isinstance(found, str):
            self.unreadable = found if any(map(cells.is_number, row)) else None
            return False
        values, tick = found
        if self._tags:
            values = self._tags.route(row, values)
        if self._date_cell is not None:
            self._rows.begin_day(self._day_of(line))
        self._rows.append([values.get(role, math.nan) for role in self.columns.index], tick)
        return True

    def read_temperature(self, line: TextLine) -> bool:
        return read_with_temperature(line, self._rows, self.read)

    def take(self) -> list[RawBlock]:
        return self._rows.take()

    def finish(self) -> None:
        """A row is never held."""

    def edge_cell(self, line: TextLine, edge: int) -> str | None:
        """The line's first (0) or last (-1) cell, if it is a channel: where a cut would go unnoticed."""
        row = self._cells(line)
        return row[edge] if row and any(self._cell_of.get(name) == edge % len(row) for name in CHANNELS) else None


def _date_cell(row: list[str], time_cell: int) -> int | None:
    """The time's own cell if it has a date, else the nearest that is one. Minutes and seconds alone have no date."""
    if date_in(row[time_cell]):
        return time_cell
    dates = [at for at, cell in enumerate(row) if ":" not in cell and date_in(cell) and row[time_cell].count(":") > 1]
    return min(dates, key=lambda at: abs(at - time_cell), default=None)
