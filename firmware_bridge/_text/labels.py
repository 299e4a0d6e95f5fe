"""Lines that name their own numbers, such as `ax=0.1 ay=0.2`, JSON, or `Gyro X: 0.1, Y: 0.2 rad/s`.

A line's template is its text without the numbers. One sample may take several lines, each with its own template.
"""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import replace

from firmware_bridge._columns import assign, units
from firmware_bridge._columns.assign import Columns
from firmware_bridge._columns.names import read_name, sensor_in
from firmware_bridge._samples import CHANNELS, InputError, InputOptions, RawBlock
from firmware_bridge._text import cells, header
from firmware_bridge._text.dates import Day
from firmware_bridge._text.rows import HOST_TIME, Above, Rows, TextLine, as_numbers, read_cells, with_time_of_day
from firmware_bridge._text.temperatures import read_with_temperature

Template = tuple[str, ...]  # the text before each number, and after the last

# Digits that belong to a name or a unit (imu1, gyro[0], m/s^2) are not numbers.
_NUMBER = re.compile(
    r"(?<![\w^.+-])(?<!\w\[(?=\d\]))"
    r"(\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:[.:]\d+|,\d{3}(?= ))?(?:Z|[-+]\d\d:\d\d)?"
    r"|\d\d?:\d\d:\d\d(?:[.:]\d+)?|[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?|(?:nan|inf|ovf|null)\b))",
    re.I | re.ASCII,
)
_PUNCTUATION = " \t,;|:=>\"'{}"


def split(line: TextLine) -> tuple[Template, list[str]]:
    """The line's template and its numbers."""
    parts = _NUMBER.split(line.text)
    return tuple(map(str.strip, parts[::2])), parts[1::2]


def is_labelled(template: Template) -> bool:
    if any(before.endswith("(") and after.startswith(")") for before, after in itertools.pairwise(template)):
        return False  # a spreadsheet's way to write a negative number
    return len(template) > 1 and any(re.search(r"[^\W\d]|[(\[<:]", text) for text in template)


def names_of(template: Template) -> list[str]:
    """A name for each number, as a header would give it. A sensor's name and unit hold for all its axes."""
    groups: list[list[str]] = []
    units: dict[int, str] = {}
    sensor = ""
    for text in template:
        unit, label = _split_unit(text) if groups else (None, text)
        if unit:
            units[len(groups) - 1] = unit
        label = " ".join(re.sub(r"[\"'{}:=,;|>]|[(\[]\s*$|^\s*[)\]]", " ", label).split())
        name = read_name(label)
        if sensor and len(groups[-1]) < 3 and (not label or name.kind == "axis"):
            groups[-1].append(f"{sensor} {label or 'xyz'[len(groups[-1])]}")
            continue
        sensor = ""
        if name.kind in ("gyro", "accel") and name.axis == "x":
            sensor = re.sub(r"(?i)(?<![a-z])x(?![a-z])|x$", "", label)
        elif sensor_in(label) and not name.axis and not name.kind:
            sensor, label = label, f"{label} x"
        groups.append([label])
    names = [f"{name} ({units[at]})" if at in units else name for at, group in enumerate(groups) for name in group]
    return _without_lone_vectors(names[: len(template) - 1], template)


def _without_lone_vectors(names: list[str], template: Template) -> list[str]:
    """Blank the made-up axes unless there are just three numbers: "gyro: 250" and "a/g: 1 2 3 4 5 6" are no vectors."""
    bare = [not text.strip(_PUNCTUATION) for text in template[:-1]] + [False]
    for at, name in enumerate(names):
        if read_name(name).axis == "x" and "x" not in template[at].lower():
            count = 1 + bare[at + 1 :].index(False)
            if count != 3:
                names[at : at + count] = [""] * count
    return names


def _split_unit(text: str) -> tuple[str | None, str]:
    """The unit of the number before the text, and the label of the one after it."""
    found = re.match(r"[\s)\]]*([^\s,;|:=\"]+)(?=$|[\s,;|])(?!\s*[:=])", text)
    word = found[1] if found else ""
    is_unit = units.gyro_unit(word) or units.accel_unit(word) or units.seconds_in(word)
    if found and (is_unit or re.fullmatch(r"°?C|degC|[uμ]T", word)):
        return word.strip("()[]"), text[found.end() :]
    return None, text


class LabelReader:
    """Reads lines with the templates of `samples`. Raises InputError if it cannot tell what their numbers are."""

    header_end = 0
    unreadable = problem = None

    def __init__(self, samples: Sequence[TextLine], above: Above, options: InputOptions, sensor: str | None) -> None:
        seen: dict[Template, list[list[str]]] = {}
        for line in samples:
            template, numbers = split(line)
            seen.setdefault(template, []).append(numbers)
        places = [(template, at) for template in seen for at in range(len(template) - 1)]
        names = [name for template in seen for name in names_of(template)]
        height = max(map(len, seen.values()))
        rows = [[seen[key][row % len(seen[key])][at] for key, at in places] for row in range(height)]
        names = [name or ("time" if ":" in cell else "") for name, cell in zip(names, rows[0], strict=True)]
        columns = self._choose(names, rows, len(seen) == 1, samples[0].host_stamp is not None, options, sensor)
        columns = columns if len(seen) == 1 else columns.changed(roles=())
        self._roles: dict[Template, dict[str, int]] = {template: {} for template in seen}
        for role, column in columns.index.items():
            template, at = places[column]
            self._roles[template][role] = at
        self._own_times = self._share_time(columns, names)
        self._host_time = "t" not in columns.index and samples[0].host_stamp is not None
        if self._host_time:
            index = {role: 0 for role in assign.ROLES if role in columns.index or role == "t"}
            columns = Columns(index, columns.changed(time_source=HOST_TIME).layout)
        self._time_of_day = self._host_time or ("t" in columns.index and ":" in rows[0][columns.index["t"]])
        columns = with_time_of_day(columns, self._host_time) if self._time_of_day else columns
        self.columns = header.apply_conventions(columns, names, above.all)
        self.preamble = above.all
        self._rows = Rows(self.columns)
        self._values: dict[str, float] = {}
        self._tick = 0

    @staticmethod
    def _choose(
        names: list[str],
        rows: list[list[str]],
        one_line: bool,
        stamped: bool,
        options: InputOptions,
        sensor: str | None,
    ) -> Columns:
        if options.columns and one_line:
            lists_stamp = stamped and options.columns[0] in ("t", "_") and len(options.columns) > len(names)
            labels = [name or f"number {at + 1}" for at, name in enumerate(names)]
            return assign.by_position(options.columns[lists_stamp:], labels, len(names), sensor)
        if not one_line and not any(read_name(name).axis for name in names):
            raise InputError("the lines are of several kinds, and no label names a channel: print labels such as gx=")
        return assign.choose(names, as_numbers(rows, len(names)), replace(options, columns=None), sensor)

    def _share_time(self, columns: Columns, names: list[str]) -> bool:
        """Whether the sensors' lines have stamps of their own, under the same label; if so, read each."""
        stamped, label = 0, names[columns.index["t"]] if "t" in columns.index else ""
        for template, roles in self._roles.items():
            own = names_of(template)
            if label and label in own and set(roles) & set(CHANNELS):
                roles["t"] = own.index(label)
                stamped += sum(role in CHANNELS for role in roles) >= 3
        return stamped > 1

    def read_regular(self, data: bytes, start: int, end: int) -> tuple[int, int]:
        """No labelled line is read by the kernel."""
        return start, 0

    def read(self, line: TextLine) -> bool:
        """Read one line; False if its template is unknown."""
        template, numbers = split(line)
        if (roles := self._roles.get(template)) is None:
            return False
        texts = {role: numbers[at] for role, at in roles.items()}
        if self._host_time and texts:
            texts["t"] = line.host_stamp or ""
        if isinstance(found := read_cells(texts, self._time_of_day), str):
            return False
        if any(role in self._values for role in texts if role in CHANNELS):
            self.finish()
        if self._time_of_day and "t" in texts:
            self._rows.begin_day(Day.of(texts["t"], line.text))
        self._values |= found[0]
        self._tick = found[1] if "t" in texts else self._tick
        if self._own_times or all(channel in self._values for channel in self.columns.layout.channels):
            self.finish()
        return True

    def finish(self) -> None:
        """End the sample that is being put together."""
        if any(role in CHANNELS for role in self._values):
            self._rows.append([self._values.get(role, math.nan) for role in self.columns.index], self._tick)
            self._values = {}

    def read_temperature(self, line: TextLine) -> bool:
        return read_with_temperature(line, self._rows, self.read)

    def take(self) -> list[RawBlock]:
        return self._rows.take()

    def edge_cell(self, line: TextLine, edge: int) -> str | None:
        """The number that the line begins (0) or ends (-1) with, if any: where a cut would go unnoticed."""
        template, numbers = split(line)
        return (
            numbers[edge] if template in self._roles and not template[edge] and cells.is_number(numbers[edge]) else None
        )
