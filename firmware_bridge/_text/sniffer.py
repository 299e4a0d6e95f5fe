"""Watch lines until enough of them are alike to tell how they are laid out."""

from collections import Counter, deque
from collections.abc import Callable, Hashable
from typing import NamedTuple

from firmware_bridge._columns.questions import NO_RATE, OpenQuestionsError
from firmware_bridge._samples import InputError, InputOptions
from firmware_bridge._text import cells, header, kinds, labels, temperatures
from firmware_bridge._text.cells import Dialect
from firmware_bridge._text.kinds import KindsReader
from firmware_bridge._text.labels import LabelReader
from firmware_bridge._text.rows import LINES_ALIKE, Above, TextLine
from firmware_bridge._text.table import TableReader

LineReader = TableReader | LabelReader | KindsReader

_MOST_LINES = 256  # kept while undecided: the longest preambles have about 100
_TRIFLING = 2  # numbers: a title has as many, so it is no fault that they cannot be read
_RETRY_EVERY = 64  # lines alike; the same lines fail for the same reason, so trying at each would only cost time


class _Seen(NamedTuple):
    line: TextLine
    shape: tuple[Dialect, int, bool] | None  # dialect, cells and whether it is stamped, if it could be a table's row
    template: labels.Template | None  # if it has labels and numbers


class Sniffer:
    """The lines that no reader has taken since the last one that was."""

    def __init__(self, options: InputOptions, sensor: str | None, live: bool) -> None:
        self._options, self._sensor, self._live = options, sensor, live
        self._seen: deque[_Seen] = deque()
        self._counts: Counter[Hashable] = Counter()
        self._repeats: Counter[Hashable] = Counter()  # as `_counts`, but not lessened when lines are let go
        self.preamble: list[str] = []  # what stood above the lines of the last reader
        self.problem: str | None = None
        self._problem_weight = _TRIFLING

    def __len__(self) -> int:
        return len(self._seen)

    def add(self, line: TextLine) -> LineReader | None:
        """Keep the line, and return a reader if it settles the layout."""
        seen = _look_at(line)
        self._seen.append(seen)
        reader = None
        for key, attempt in ((seen.shape, self._table), (seen.template, self._labelled)):
            if key is not None:
                self._counts[key] += 1
                self._repeats[key] += 1
                if reader is None and self._repeats[key] % _RETRY_EVERY == LINES_ALIKE:
                    reader = attempt(seen)
        return reader

    def conclude(self) -> LineReader | None:
        """The best reader for the few lines that there are, when no more will come."""
        shaped = [seen for seen in self._seen if seen.shape]
        labelled = [seen for seen in self._seen if seen.template]
        reader = None
        if shaped:
            reader = self._table(max(shaped, key=lambda seen: (self._counts[seen.shape], seen.shape and seen.shape[1])))
        if labelled and not reader:
            reader = self._labelled(max(labelled, key=lambda seen: (self._counts[seen.template], len(seen.line.text))))
        return reader

    def overflow(self) -> list[TextLine]:
        """Let go of the oldest line, if there are too many."""
        if len(self._seen) <= _MOST_LINES:
            return []
        oldest = self._seen.popleft()
        text = oldest.line.text
        if not (oldest.shape or oldest.template) and (cells.is_comment(text) or header.names_channels(text)):
            self.preamble = list(header.kept([*self.preamble, text]))  # its rows may yet come
        for key in filter(None, (oldest.shape, oldest.template)):
            self._counts[key] -= 1
            if not self._counts[key]:
                del self._counts[key], self._repeats[key]
        return [oldest.line]

    def take(self) -> list[TextLine]:
        """Let go of all lines."""
        lines = [seen.line for seen in self._seen]
        self._seen.clear()
        self._counts.clear()
        self._repeats.clear()
        return lines

    def _table(self, like: _Seen) -> LineReader | None:
        assert like.shape is not None
        dialect, width, _ = like.shape
        alike = [at for at, seen in enumerate(self._seen) if seen.shape == like.shape][-LINES_ALIKE:]
        samples = [self._seen[at].line for at in alike]
        # A header may follow a line or two of an earlier run, so all the text before the last sample counts.
        before = list(self._seen)[: alike[-1]]
        above = Above(self.preamble, ["" if seen.shape == like.shape else seen.line.text for seen in before])

        def make() -> LineReader:
            headers = kinds.headers_in(above.all, dialect)
            tagged = (
                dialect.split(seen.line.text)[0] for seen in self._seen if seen.shape and seen.shape[0] == dialect
            )
            if len(headers) > 1 and any(map(headers.__contains__, tagged)):
                return KindsReader(headers, above, dialect, self._options)
            reader = TableReader(samples, above, dialect, self._options, self._sensor)
            if reader.has_hole and dialect.separators == "\t" and self._options.columns:  # tabs that only align
                return TableReader(samples, above, cells.SPACES, self._options, self._sensor)
            return reader

        return self._attempt(make, len(samples) * width)

    def _labelled(self, like: _Seen) -> LineReader | None:
        often = min(2, self._counts[like.template])
        first = next(at for at, seen in enumerate(self._seen) if seen.template == like.template)
        # Lines that were printed only before the first sample are a banner, however alike they are.
        known = {seen.template for seen in list(self._seen)[first:] if self._counts[seen.template] >= often}
        samples = [seen.line for seen in self._seen if seen.template in known]
        # Lines that only add a temperature to another kind are read as that kind.
        known -= {labels.split(line)[0] for line in samples if _without_temperature(line) in known}
        samples = [seen.line for seen in self._seen if seen.template in known]
        above = Above(self.preamble, ["" if seen.template in known else seen.line.text for seen in self._seen])
        numbers = min(LINES_ALIKE, self._counts[like.template]) * (len(like.template or ()) - 1)
        return self._attempt(lambda: LabelReader(samples, above, self._options, self._sensor), numbers // 2)

    def _attempt(self, make: Callable[[], LineReader], weight: int) -> LineReader | None:
        """Of the reasons for failing, that with the most numbers is kept: the others are about titles and settings."""
        try:
            reader = make()
        except InputError as error:
            if weight > self._problem_weight:
                self.problem, self._problem_weight = self._worded(error), weight
            return None
        self.preamble = list(header.kept(reader.preamble))
        self.problem, self._problem_weight = None, _TRIFLING
        return reader

    def _worded(self, error: InputError) -> str:
        """A port needs no --rate, and nor do lines that a terminal has stamped."""
        timed = self._live or any(seen.line.host_stamp for seen in self._seen)
        if timed and isinstance(error, OpenQuestionsError):
            return str(OpenQuestionsError(*(question for question in error.questions if question != NO_RATE)))
        return str(error)


def _without_temperature(line: TextLine) -> labels.Template | None:
    found = temperatures.split(line.text)
    return labels.split(line._replace(text=found[1]))[0] if found and found[1] else None


def _look_at(line: TextLine) -> _Seen:
    if cells.is_comment(line.text) or not any(map(str.isdigit, line.text)):
        return _Seen(line, None, None)
    dialect = cells.dialect_of(line.text)
    row = dialect.split(line.text)
    template = labels.split(line)[0]
    # In "ax: 1 ay: 2" the cells are labels and numbers by turns, which no header or --columns would describe.
    tabular = any(map(cells.is_number, row)) and not any(cell.endswith((":", "=")) for cell in row[1:])
    shape = (dialect, len(row), line.host_stamp is not None) if tabular else None
    return _Seen(line, shape, template if labels.is_labelled(template) else None)
