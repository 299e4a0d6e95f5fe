"""Rows of several kinds, each with a header of its own that begins with its tag, as in Android's GnssLogger."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from firmware_bridge._columns.names import read_name, sensor_in
from firmware_bridge._samples import CHANNELS, InputError, InputFinding, InputOptions, RawBlock
from firmware_bridge._text import cells, header, tags
from firmware_bridge._text.cells import Dialect
from firmware_bridge._text.rows import LINES_ALIKE, Above, TextLine
from firmware_bridge._text.table import TableReader

# A header may announce rows that never come. A phone hands over each sensor's samples in batches of up to some hundred.
_PATIENCE = 1024  # rows of a lesser kind


class _Kind(NamedTuple):
    header: str
    sensors: frozenset[str]  # their initials
    doubt: tuple[int, ...]


def headers_in(lines: Sequence[str], dialect: Dialect) -> dict[str, str]:
    """The lines that could be the header of a kind of row, by its tag."""
    found = {}
    for text in filter(None, lines):
        tag, *names = dialect.split(header.uncommented(text)) or [""]
        if len(names) > 1 and tags.is_tag(tag) and not read_name(tag).axis and not any(map(cells.is_number, names)):
            found[tag] = text
    return found


def _kind(tag: str, text: str, dialect: Dialect) -> _Kind:
    names = [read_name(name) for name in dialect.split(header.uncommented(text))[1:]]
    signals = [(sensor_in(tag) if name.kind == "axis" else name.kind, name) for name in names if name.is_signal]
    sensors = {sensor for sensor, _ in signals if sensor and sum(sensor == other for other, _ in signals) >= 3}
    # The tag says as much as the names about whether the values were corrected.
    doubt = min((name.doubt for sensor, name in signals if sensor in sensors), default=())
    return _Kind(text, frozenset(sensor[0] for sensor in sensors), (*read_name(f"{tag} gx").doubt[2:3], *doubt))


class KindsReader:
    """Reads each sensor from the best kind of row that has it, or the kinds that --topic names."""

    header_end = 0

    def __init__(self, headers: dict[str, str], above: Above, dialect: Dialect, options: InputOptions) -> None:
        self._dialect, self._options = dialect, options
        self.preamble = header.kept(above.all)
        self._remarks = [text for text in self.preamble if text not in headers.values()]
        self._kinds = {tag: _kind(tag, text, dialect) for tag, text in headers.items()}
        self._waiting: dict[str, list[TextLine]] = {tag: [] for tag in self._wanted()}  # the best first
        self._readers: dict[str, TableReader] = {}
        self._findings: dict[str, tuple[InputFinding, ...]] = {}
        self.unreadable: str | None = None
        self.problem: str | None = None

    def _wanted(self) -> list[str]:
        kinds, topic = self._kinds, self._options.topic
        listed = {role[0] for role in self._options.columns or () if role in CHANNELS} or {"g", "a"}
        usable = sorted((tag for tag in kinds if kinds[tag].sensors & listed), key=lambda tag: kinds[tag].doubt)
        chosen = topic.split(",") if topic else usable
        if not chosen or not set(chosen) <= set(kinds):
            raise InputError(f"the rows are of several kinds: choose with --topic among {', '.join(usable or kinds)}")
        return chosen

    def read_regular(self, data: bytes, start: int, end: int) -> tuple[int, int]:
        """The kernel cannot tell the kinds apart."""
        return start, 0

    def read(self, line: TextLine) -> bool:
        """Read one line, keep it or pass over it; False if it is no row of any kind."""
        self.unreadable, tag = None, self._tag(line)
        if reader := self._readers.get(tag):
            done, self.unreadable = reader.read(line), reader.unreadable
            return done
        if not any(map(cells.is_number, self._dialect.split(line.text))) or not tags.is_tag(tag):
            return False
        if tag in self._waiting:
            self._waiting[tag].append(line)
            is_best = tag == self._sharing(tag)[0]
            if len(self._waiting[tag]) >= (LINES_ALIKE if is_best else _PATIENCE):
                self._begin(tag)
        else:
            for reader in self._readers.values():
                reader.read_temperature(line)
        return True

    def _tag(self, line: TextLine) -> str:
        return next(iter(self._dialect.split(line.text[:80])), "")

    def _sharing(self, tag: str) -> list[str]:
        """The kinds still in question that have one of this one's sensors, itself included."""
        return [
            other for other in self._waiting if other == tag or self._kinds[other].sensors & self._kinds[tag].sensors
        ]

    def _begin(self, tag: str) -> None:
        lines, kind = self._waiting.pop(tag), self._kinds[tag]
        # A phone leaves off the last cells, its estimate of the bias, if it has none.
        width, separator = len(self._dialect.split(lines[-1].text)), self._dialect.separators[0]
        names = kind.header if self._dialect.merges else separator.join(kind.header.split(separator)[:width])
        above, options = Above([], [*self._remarks, names]), replace(self._options, topic=None)
        try:
            reader = TableReader(lines[-LINES_ALIKE:], above, self._dialect, options, sensor_in(tag))
        except InputError as error:
            self.problem = f"in the {tag} rows, {error}"
            return
        self._readers[tag], self._findings[tag] = reader, ()
        for other in self._sharing(tag):
            del self._waiting[other]
            if self._kinds[other].doubt == kind.doubt:
                self._findings[tag] = (tags.others_left_out(tag, other),)
        for line in lines:
            reader.read(line)

    def finish(self) -> None:
        while tag := next((tag for tag, lines in self._waiting.items() if lines), None):
            self._begin(tag)

    def take(self) -> list[RawBlock]:
        failed = (InputFinding("other_rows", "note", f"Some rows were left out: {self.problem}.", ""),)
        blocks = []
        for tag, reader in self._readers.items():
            findings = (*self._findings[tag], *(failed if self.problem else ()))
            for block in reader.take():
                findings += block.layout.findings
                layout = replace(block.layout, header=self.preamble, roles=(), findings=findings)
                blocks.append(replace(block, layout=layout))
        return blocks

    def read_temperature(self, line: TextLine) -> bool:
        return False

    def edge_cell(self, line: TextLine, edge: int) -> str | None:
        reader = self._readers.get(self._tag(line))
        return reader.edge_cell(line, edge) if reader else None
