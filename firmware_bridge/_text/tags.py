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
_SENTENCE, _INERTIAL = re.compile(r"\$[A-Za-z]\w*(?=,)"), re.compile(r"imu|gyr|acc", re.I)
_ANNOTATION = re.compile(r"user|subject|person|label|activity|class|gesture", re.I)  # where "a" is no accelerometer


class ByName:
    """Only the rows with one tag are read. `others` are tags that the user may not know are being left out."""

    def __init__(self, at: int, tag: str, others: set[str]) -> None:
        self._at, self._tag, self._others = at, tag, others

    def adapt(self, columns: Columns) -> Columns:
        if not self._others:
            return columns
        return columns.changed(findings=(*columns.layout.findings, others_left_out(self._tag, min(self._others))))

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
        both = columns.changed(channels=channels, sources=2 * columns.layout.sources, roles=())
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


def others_left_out(tag: str, other: str) -> InputFinding:
    return InputFinding(
        "other_rows", "note", f"Only the {tag} rows were read.", f"--topic chooses others, such as {other}."
    )


def _of_sentences(column: tuple[str, ...], held: list[str], topic: str | None) -> ByName:
    """The kind of NMEA-like sentence to read. Raises InputError if it is not in `column`, or it is not clear which."""
    kinds = {*column, *(found[0] for text in held if (found := _SENTENCE.match(text)))}
    wanted = {"$" + topic.lstrip("$%#")} if topic else set(filter(_INERTIAL.search, kinds)) or set(column)
    if len(found_here := wanted & set(column)) != 1:
        raise InputError(f"choose among the kinds of record with --topic: {', '.join(sorted(kinds))[:200]}")
    return ByName(0, min(found_here), set() if topic else kinds - found_here)


def find(
    rows: list[list[str]], names: list[str] | None, held: list[str], options: InputOptions
) -> ByName | BySensor | None:
    """How to sort rows like these, if they need it. Raises InputError if they take turns and no kind was chosen.

    `held` are the other lines that were seen among them.
    """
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
        if at not in devices and not all(map(is_tag, column)):
            continue
        if names and at == 0 and names[0] in column:
            return ByName(at, names[0], set(column) - {names[0]})
        names_sensors = one_vector and not _ANNOTATION.search(titles.get(at, ""))
        if names_sensors and any(sensor_in(cell) and not read_name(cell).axis for cell in column):
            return BySensor(at, listed)
        if at == 0 and all(cell.startswith("$") for cell in column):
            return _of_sentences(column, held, options.topic)
        changes = sum(first != second for first, second in itertools.pairwise(column))
        if changes > len(set(column)) and changes >= len(column) // 2:
            raise InputError(f"the rows take turns between {' and '.join(sorted(set(column)))}: choose with --topic")
    return None


def _names_devices(name: str, column: tuple[str, ...]) -> bool:
    """Whether the column tells devices apart, as against numbering the rows."""
    return bool(_DEVICE.fullmatch(name)) and 2 * len(set(column)) <= len(column)


def is_tag(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and cells.number(cell) is None and not cells.is_time_of_day(cell)
