"""Which files of an archive, or sheets of a workbook, to read: one table, or one for each sensor."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from firmware_bridge._columns.names import sensor_of_file
from firmware_bridge._columns.questions import OpenQuestionsError, Question
from firmware_bridge._columns.vectors import mentions
from firmware_bridge._logs.decoding import FileDecoding
from firmware_bridge._logs.reading import FileReading
from firmware_bridge._samples import InputError, InputFinding, RawBlock

_ABOUT_THE_DATA = re.compile(r"(^|/)(\.|__macosx/|meta(data)?\b|readme|licen[cs]e|annotation)", re.I)
# How phone apps name the versions of a sensor's signal, with a rank each. The lowest is the sensor's own.
_VERSIONS = {r"watch|wrist|head": 4, r"linear|without|user": 3, r"uncal|raw": 0, r"total": 1, r"": 2}
_MOST_TRIED = 32  # tables whose beginnings are read to see whether they hold samples

Part = tuple[str, Iterator[RawBlock]]  # a name for messages, and what it holds


class Member(NamedTuple):
    """A file in an archive, or a sheet."""

    label: str
    name: str  # without folder and ending
    size: int  # in any unit that all members share
    read: Callable[[FileReading, FileDecoding], Generator[RawBlock, None, None]]


def read_members(members: Sequence[Member], reading: FileReading, decoding: FileDecoding) -> Iterator[Part]:
    if not members:
        raise InputError("holds no samples")
    options = reading.options
    if chosen := _listed(members, options.topic):
        options = dataclasses.replace(options, topic=None)
    else:
        chosen = _choose(members, reading)
        if others := [member for member in members if member not in chosen and _is_data(member)]:
            reason = f"Read {_labels(chosen)}, and not {_labels(others)}."
            reading.report(InputFinding("unused_tables", "note", reason, "--topic chooses others."))
    reading.members = [member.label for member in chosen]
    total, done = sum(member.size for member in chosen) or 1, 0
    for member in chosen:
        inner = FileReading(reading.path, options, _name_of(member, reading), findings=reading.findings)
        yield member.label, _tracked(member.read(inner, decoding), inner, reading, done / total, member.size / total)
        done += member.size


def _tracked(
    blocks: Iterator[RawBlock], inner: FileReading, outer: FileReading, start: float, weight: float
) -> Iterator[RawBlock]:
    for block in blocks:
        outer.share, outer.topic = start + weight * inner.share, inner.topic
        yield block


def _labels(members: Sequence[Member]) -> str:
    return ", ".join(member.label for member in members)[:300]


def _name_of(member: Member, reading: FileReading) -> str:
    """Sheet1 of gyro.xlsx is a gyro's."""
    return member.name if sensor_of_file(member.name) else reading.name


def _is_data(member: Member) -> bool:
    return not _ABOUT_THE_DATA.search(member.label)


def _listed(members: Sequence[Member], topic: str | None) -> list[Member]:
    """Those that --topic names, in its order. None if it names something else, which may be inside one."""
    listed = []
    for wanted in (topic or "").split(","):
        word = wanted.strip().lower()
        found = [member for member in members if word in (member.label.lower(), member.name.lower())]
        named = found or [member for member in members if mentions(member.label, wanted) and _is_data(member)]
        found = named if len(named) < 2 else _by_sensor(named)
        if named and not found:
            raise _several(named)
        if not found:
            return []
        listed += [member for member in found if member not in listed]
    return listed


def _choose(members: Sequence[Member], reading: FileReading) -> list[Member]:
    tables = [member for member in members if _is_data(member) and sensor_of_file(member.name) != "other"]
    tables = tables or list(members)
    if len(tables) == 1:
        return tables
    if len(pair := _by_sensor(tables)) == 2:
        return pair
    if len(tables) > _MOST_TRIED:
        raise _several(tables)
    readable = [member for member in tables if _is_readable(member, reading)]
    if not readable:  # the likeliest one's own error says what is missing
        return pair or [max(tables, key=lambda member: member.size)]
    if len(readable) == 1:
        return readable
    if all(sensor_of_file(member.name) for member in readable) and (best := _by_sensor(readable)):
        return best
    raise _several(readable)


def _by_sensor(members: Sequence[Member]) -> list[Member]:
    """The best of those that are named after the gyro, and after the accelerometer; none if either has a rival."""
    best = []
    for sensor in ("gyro", "accel"):
        own = [member for member in members if sensor_of_file(member.name) == sensor]
        own = [member for member in own if _rank(member) == min(map(_rank, own))]
        if len(own) > 1:
            return []
        best += own
    return best if len({PurePosixPath(member.label).parent for member in best}) == 1 else []


def _rank(member: Member) -> int:
    return next(rank for words, rank in _VERSIONS.items() if re.search(words, member.name, re.I))


def _is_readable(member: Member, reading: FileReading) -> bool:
    blocks = member.read(FileReading(reading.path, reading.options, _name_of(member, reading)), FileDecoding())
    with contextlib.suppress(InputError), contextlib.closing(blocks):
        return next(blocks, None) is not None
    return False


def _several(members: Sequence[Member]) -> InputError:
    cause = (
        f"holds several recordings: choose with --topic among {_labels(members)}; list the parts of one, or a table "
        "for each sensor, with commas"
    )
    return OpenQuestionsError(Question(cause, "--topic", members[0].label))
