"""Tables whose rows are of several kinds, with a text cell, the tag, to say which."""

import itertools
import re

from firmware_bridge._columns.assign import ROLES, Columns
from firmware_bridge._columns.names import read_name, sensor_in
from firmware_bridge._samples import CHANNELS, InputError, InputFinding, InputOptions
from firmware_bridge._text import cells

_DEVICE = re.compile(
    r"(sensor|imu|device|node)[ _]?(id|no|num|number|index)|id|instance", re.I
)  # numbers are tags here
_ANNOTATION = re.compile(r"user|subject|person|label|activity|class|gesture", re.I)  # where "a" is no accelerometer


class ByName:
    """Only the rows with one tag are read. `others` are tags that the user may not know are being left out."""

    def __init__(self, at: int, tag: str, others: set[str]) -> None:
        self._at, self._tag, self._others = at, tag, others

    def adapt(self, columns: Columns) -> Columns:
        if not self._others:
            return columns
        reason, remedy = (
            f"Only the {self._tag} rows were read.",
            f"--topic chooses others, such as {min(self._others)}.",
        )
        return columns.changed(findings=(*columns.layout.findings, InputFinding("other_rows", "note", reason, remedy)))

    def passes_over(self, row: list[str]) -> bool:
        return len(row) > self._at + 1 and row[self._at] != self._tag

    def route(self, row: list[str], values: dict[str, float]) -> dict[str, float]:
        return values


class BySensor:
    """The tag says which sensor a row's x, y and z are from. Both are read, unless --columns `listed` one."""

    def __init__(self, at: int, listed: set[str]) -> None:
        self._at = at
        self._initials = {channel[0] for channel in listed & set(CHANNELS)} or {"g", "a"}
        self._tags: dict[str, str] = {}  # the first seen for each sensor, so that two gyros are never mixed

    def adapt(self, columns: Columns) -> Columns:
        if len(self._initials) == 1:
            return columns
        index = columns.index | {"a" + role[1]: at for role, at in columns.index.items() if role in CHANNELS}
        channels = tuple(role for role in CHANNELS if role in index)
        both = columns.changed(channels=channels, sources=2 * columns.layout.sources)
        return Columns({role: index[role] for role in ROLES if role in index}, both.layout)

    def passes_over(self, row: list[str]) -> bool:
        if len(row) <= self._at + 1:
            return False
        sensor = sensor_in(row[self._at])
        return (
            not sensor
            or sensor[0] not in self._initials
            or self._tags.setdefault(sensor, row[self._at]) != row[self._at]
        )

    def route(self, row: list[str], values: dict[str, float]) -> dict[str, float]:
        """The values under the channels of the row's sensor."""
        initial = str(sensor_in(row[self._at]))[0]
        return {initial + role[1] if role in CHANNELS else role: value for role, value in values.items()}


def own_header(above: list[str], rows: list[list[str]], options: InputOptions) -> list[str]:
    """Where each kind of row has a header that begins with its tag, only that of the kind to be read."""
    seen = sorted({row[0] for row in rows}, key=lambda tag: (sensor_in(tag) != "gyro", sensor_in(tag) is None, tag))
    starts = [cells.MIXED.split(text.lstrip("#/% "))[:1] for text in above]
    for tag in filter(_is_tag, [options.topic] if options.topic else seen):
        if [tag] in starts:
            return [text if start == [tag] else "" for text, start in zip(above, starts, strict=True)]
    return above


def find(rows: list[list[str]], names: list[str] | None, options: InputOptions) -> ByName | BySensor | None:
    """How to sort rows like these, if they need it. Raises InputError if they take turns and no kind was chosen."""
    kinds = [read_name(name).kind for name in names or ()]
    listed = set(options.columns or ())
    one_vector = len(listed & {*CHANNELS, "x", "y", "z"}) <= 3 if listed else not {"gyro", "accel"} & set(kinds)
    titles = dict(enumerate(names or ()))
    table = list(zip(*rows, strict=False))
    devices = [at for at, column in enumerate(table) if _names_devices(titles.get(at, ""), column)]
    for at in (*devices, *range(len(table))):
        column = table[at]
        if options.topic and (options.topic in column or (names and names[at : at + 1] == [options.topic])):
            return ByName(at, options.topic, set())
        if at not in devices and not all(map(_is_tag, column)):
            continue
        if names and at == 0 and names[0] in column:
            return ByName(at, names[0], set(column) - {names[0]})
        names_sensors = one_vector and not _ANNOTATION.search(titles.get(at, ""))
        if names_sensors and any(sensor_in(cell) and not read_name(cell).axis for cell in column):
            return BySensor(at, listed)
        changes = sum(first != second for first, second in itertools.pairwise(column))
        if changes > len(set(column)) and changes >= len(column) // 2:
            raise InputError(f"the rows take turns between {' and '.join(sorted(set(column)))}: choose with --topic")
    return None


def _names_devices(name: str, column: tuple[str, ...]) -> bool:
    """Whether the column tells devices apart, as against numbering the rows."""
    return bool(_DEVICE.fullmatch(name)) and 2 * len(set(column)) <= len(column)


def _is_tag(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and cells.number(cell) is None and not cells.is_time_of_day(cell)
