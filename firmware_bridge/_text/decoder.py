"""Text lines to samples, from a port or a file."""

import re
from collections.abc import Sequence

from firmware_bridge._columns import assign
from firmware_bridge._columns.names import sensor_of_file
from firmware_bridge._samples import InputOptions, Losses, RawBlock
from firmware_bridge._text import cells, header
from firmware_bridge._text.rows import LINES_ALIKE, TextLine
from firmware_bridge._text.sniffer import LineReader, Sniffer

_LINE = re.compile(rb"([^\r\n]*)[\r\n]+")
# A line such as "Gyroscope:" says what the lines such as "X = 0.1" below it are.
_HEADING, _BARE_AXIS = re.compile(r"\s*[^\W\d][^:=,;\t]{0,60}:\s*|---"), re.compile(r"\s*[wxyz]\d?\s*[:=]", re.I)
_MARKED_ROWS = 200  # lines of numbers after a %, with no others: more than any preamble has, so they are the data
_RECENT_BYTES = 4096  # of whole lines, kept to judge whether a last line without an end was cut
_LONGEST_DOUBT = 128  # lines; if they settle nothing by then, what looked like a header was none
_OUTLIER = 10  # times the range of its neighbours: how far off a shortened number must be to count as cut


class TextDecoder:
    """A `Decoder` for delimited and labelled lines.

    The first few lines are held until they show the layout, and then all are read. A later header, or a run of lines
    of another kind, starts that again. `file_name` may say which sensor bare x, y and z columns are from, and is
    empty for a port. `preamble` is that of the previous part of the same recording, which holds for a part without
    a header.
    """

    def __init__(self, options: InputOptions, file_name: str = "", preamble: Sequence[str] = ()) -> None:
        if options.columns:
            assign.check_flag(options.columns)
        self.losses = Losses()
        self.first_malformed: str | None = None
        self.unreadable_lines = 0  # malformed lines with every cell in place, one of them no number
        self.first_unreadable: str | None = None
        self._sniffer = Sniffer(options, assign.default_sensor(options, sensor_of_file(file_name)), not file_name)
        self._sniffer.preamble = list(preamble or options.header)
        self._reader: LineReader | None = None
        self._in_doubt = False  # a header has come, so the reader must be chosen anew
        self._at_start = True  # no line has been let go of, so the oldest may lack its beginning
        self._blocks: list[RawBlock] = []
        self._heading = ""
        self._marked_rows = 0
        self._partial = b""
        self._recent = b""

    @property
    def preamble(self) -> list[str]:
        return self._sniffer.preamble

    def decode(self, data: bytes) -> list[RawBlock]:
        data = self._partial + data
        end = data.rfind(b"\n") + 1
        end = max(end, data.rfind(b"\r", end) + 1)
        self._partial = data[end : end + cells.LONGEST_LINE + 1]  # enough to tell that it is too long
        self.losses.skipped_bytes += len(data) - end - len(self._partial)
        self._recent = (self._recent + data[max(0, end - _RECENT_BYTES) : end])[-_RECENT_BYTES:]
        at = 0
        while at < end:
            if self._reader and not self._in_doubt:
                at, count = self._reader.read_regular(data, at, end)
                if count:
                    self._accept(count)
            if found := _LINE.match(data, at, end):
                self._read(TextLine.of(found[1]))
                at = found.end()
        return self._take()

    def finish(self) -> list[RawBlock]:
        last, self._partial = TextLine.of(self._partial), b""
        self._conclude()
        neighbours = [TextLine.of(line) for line in self._recent.splitlines()[1:]]
        if self._is_cut(last, neighbours, -1):
            self._reject(last)
        else:
            self._read(last)
            self._conclude()
        if self._reader:
            self._reader.finish()
            self._let_go(self._sniffer.take())
        return self._take()

    def advice(self) -> str | None:
        return (self._reader and self._reader.problem) or (None if self.losses.frames else self._sniffer.problem)

    def _conclude(self) -> None:
        if self._reader is None and LINES_ALIKE <= self._marked_rows < _MARKED_ROWS:
            self._take_marked_rows()
        if self._reader is None or self._in_doubt:
            reader = self._sniffer.conclude() or self._reader
            if reader:
                self._adopt(reader)

    def _take_marked_rows(self) -> None:
        """From here on, and for the lines that are held, a % before numbers marks no comment."""
        self._marked_rows = _MARKED_ROWS
        for line in self._sniffer.take():
            self._read(line)

    def _read(self, line: TextLine) -> None:
        if line.text.startswith("%") and _has_numbers(line):
            if self._marked_rows == _MARKED_ROWS - 1:
                self._take_marked_rows()
            if self._marked_rows == _MARKED_ROWS:
                line = line._replace(text=line.text[1:])
            elif self._reader is None and _is_mostly_numbers(line):
                self._marked_rows += 1
        elif 0 < self._marked_rows < _MARKED_ROWS and _is_mostly_numbers(line):
            self._marked_rows = 0
        if cells.is_blank(line.text):
            return
        if _HEADING.fullmatch(line.text):
            self._heading = line.text
            self.losses.skipped_bytes += line.size
            return
        if self._heading and _BARE_AXIS.match(line.text):
            line = line._replace(text=f"{self._heading} {line.text}")
        if self._reader and not self._in_doubt:
            if self._offer(line):
                self._accept(1)
                return
            self._in_doubt = header.names_channels(line.text) and not _has_numbers(line)
        if reader := self._sniffer.add(line):
            self._adopt(reader)
        elif self._in_doubt and self._reader and len(self._sniffer) > _LONGEST_DOUBT and not self._sniffer.problem:
            self._adopt(self._reader)
        self._let_go(self._sniffer.overflow())

    def _offer(self, line: TextLine) -> bool:
        assert self._reader is not None
        if cells.is_comment(line.text):
            return False
        if self._reader.read(line) or self._reader.read_temperature(line):
            return True
        if self._reader.unreadable is not None:
            self.unreadable_lines += 1
            self.first_unreadable = self.first_unreadable or self._reader.unreadable[:40]
        return False

    def _accept(self, count: int) -> None:
        self.losses.frames += count
        if len(self._sniffer):
            self._let_go(self._sniffer.take())

    def _adopt(self, reader: LineReader) -> None:
        """Read the lines that were held, and those to come, with this reader."""
        if self._reader:
            self._reader.finish()
            self._blocks += self._reader.take()
        earlier, self._reader, self._in_doubt = self._reader, reader, False
        lines = self._sniffer.take()
        start = reader.header_end if reader is not earlier else 0
        for at, line in enumerate(lines):
            cut = at == 0 and self._at_start and self._is_cut(line, lines[1:], 0)
            if at >= start and not cut and self._offer(line):
                self.losses.frames += 1
            elif self.losses.frames or (at >= start and _is_mostly_numbers(line)):
                self._let_go([line])
            else:  # a title, a banner or the header
                self.losses.skipped_bytes += line.size
        self._at_start = False

    def _let_go(self, lines: list[TextLine]) -> None:
        for line in lines:
            self._at_start = False
            if cells.is_comment(line.text) or line.text in self.preamble:
                self.losses.skipped_bytes += line.size
            else:
                self._reject(line)

    def _reject(self, line: TextLine) -> None:
        self.losses.bad_frames += 1
        self.losses.skipped_bytes += line.size
        self.first_malformed = self.first_malformed or line.text[:60]

    def _is_cut(self, line: TextLine, neighbours: list[TextLine], edge: int) -> bool:
        """Whether the number at one edge of the line (0 or -1) lost digits, judging by the same one in other lines."""
        if self._reader is None or not (cell := self._reader.edge_cell(line, edge)) or not cells.is_number(cell):
            return False
        found = (self._reader.edge_cell(other, edge) for other in neighbours)
        others = [other for other in found if other and cells.is_number(other)]
        if len(others) < 2 or _length(cell) >= min(map(_length, others)):
            return False
        value, *values = (float(text.replace(",", ".")) for text in (cell, *others))
        margin = _OUTLIER * (max(values) - min(values))
        outlier = not min(values) - margin <= value <= max(values) + margin
        if edge == 0:
            return outlier and not re.match(r"[-+]?\d+[.,]", cell) and (margin > 0 or value != 0)
        return outlier or (not cell.lstrip("+-").isdigit() and len(set(map(_length, others))) == 1)

    def _take(self) -> list[RawBlock]:
        blocks, self._blocks = self._blocks, []
        return blocks + self._reader.take() if self._reader else blocks


def _length(number: str) -> int:
    return len(number.lstrip("+-"))


def _has_numbers(line: TextLine) -> bool:
    return sum(map(cells.is_number, re.split(r"[\s,;|=:\"]+", line.text))) > 1


def _is_mostly_numbers(line: TextLine) -> bool:
    words = cells.MIXED.split(line.text)
    return 2 * sum(map(cells.is_number, words)) > len(words)


def warm_up() -> None:
    """Compile or load the kernel, so that the first lines from a port do not wait for it."""
    TextDecoder(InputOptions(columns=("gx",))).decode(b"0\n" * 32)
