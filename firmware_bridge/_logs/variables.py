"""Files of named arrays: .npz, MATLAB and HDF5. Arrays of equal length form a table."""

import os
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns.names import read_name, words_of
from firmware_bridge._columns.questions import OpenQuestionsError, Question
from firmware_bridge._columns.vectors import mentions
from firmware_bridge._logs import arrays, limits
from firmware_bridge._logs.reading import FileReading, library
from firmware_bridge._logs.thermometer import HeldTemperature
from firmware_bridge._samples import InputError, RawBlock

_RATE = re.compile(r"fs|(sampl(e|ing))?(rate|freq|frequency)(hz)?")


class Variable(NamedTuple):
    """An array with a row for each sample, which may still be on disk."""

    length: int
    width: int  # 0 if it has one dimension
    read: Callable[[slice], NDArray[Any]]


Group = dict[str, Variable]


@dataclass
class Contents:
    """What a file holds."""

    format: str
    variables: Group = field(default_factory=dict)
    rates_hz: dict[str, float] = field(default_factory=dict)
    has_tables: bool = False  # or other MATLAB objects, whose layout is not published

    def add(self, name: str, array: Any, transposed: bool = False) -> None:
        """Take an array, or anything with a shape that can be sliced as one, if it could hold samples or a rate."""
        if array.dtype.kind not in arrays.NUMERIC or 0 in array.shape:
            return
        axes = [axis for axis, size in enumerate(array.shape) if size > 1][:: -1 if transposed else 1]
        if not axes:
            self.add_number(name, array[(0,) * len(array.shape)])
            return
        if len(axes) == 2 and arrays.lies_on_its_side([array.shape[axis] for axis in axes]):
            axes.reverse()

        def read(rows: slice) -> NDArray[Any]:
            key = dict.fromkeys(axes, slice(None)) | {axes[0]: rows}
            part = array[tuple(key.get(axis, 0) for axis in range(len(array.shape)))]
            return part if axes == sorted(axes) else part.T

        width = array.shape[axes[1]] if len(axes) > 1 else 0
        if len(axes) <= 2 and width <= arrays.MOST_COLUMNS:
            self.variables[name] = Variable(array.shape[axes[0]], width, read)

    def add_number(self, name: str, value: float) -> None:
        if _RATE.fullmatch("".join(words_of(name.split(".")[-1]))) and 0 < value < np.inf:
            self.rates_hz[name] = float(value)


def read_npz(reading: FileReading, members: Sequence[zipfile.ZipInfo]) -> Iterator[RawBlock]:
    limits.check_members(members, os.path.getsize(reading.path), "save the array as .npy", limits.IN_MEMORY_BYTES)
    contents = Contents("npz")
    with library("a .npz file"), np.load(reading.path) as archive:
        for name in archive.files:
            contents.add(name, archive[name])
    return read_variables(reading, contents)


def read_variables(reading: FileReading, contents: Contents) -> Iterator[RawBlock]:
    """Sensors whose lengths differ become streams of their own."""
    by_length: dict[int, Group] = defaultdict(dict)
    for name, variable in _on_topic(contents.variables, reading).items():
        by_length[variable.length][name] = variable
    groups = [by_length[length] for length in sorted(by_length, reverse=True)]
    named = [group for group in groups if _length(group) > arrays.FEW_ROWS and _sensors(group)]
    if (
        contents.has_tables
        and not named
        and not (groups and _length(groups[0]) > arrays.FEW_ROWS and reading.options.columns)
    ):
        raise InputError(
            "holds a MATLAB table, timetable or other object, which only MATLAB can read: export it with "
            "writetimetable, writetable or parquetwrite"
        )
    if not groups:
        raise InputError("holds no array of samples" + (" with --topic in its name" if reading.options.topic else ""))
    if reading.options.columns and len(wide := [name for name, variable in groups[0].items() if variable.width]) > 1:
        cause = f"--columns could mean any of {', '.join(wide)[:300]}: choose one with --topic, or leave --columns out"
        raise InputError(cause)
    chosen = named if named and not reading.options.columns else groups[:1]
    _refuse_rivals(chosen)
    others = [group for group in groups if not any(group is own for own in chosen)]
    for index, group in enumerate(chosen):
        for share, block in _read_group(reading, contents, group, others, needs_time=index > 0):
            reading.share = (index + share) / len(chosen)
            yield block


def _read_group(
    reading: FileReading, contents: Contents, group: Group, others: list[Group], needs_time: bool
) -> Iterator[tuple[float, RawBlock]]:
    names, first = _table(group, slice(arrays.FEW_ROWS))
    columns = arrays.choose_columns(reading, _plain_names(names), first)
    if needs_time and "t" not in columns.index:
        raise InputError(
            f"{', '.join(group)} has another length than the other sensor, and no time of its own: "
            "read one at a time with --topic and --rate"
        )
    unused = (*columns.layout.unused, *(name for other in others for name in other))
    columns = columns.changed(format=contents.format, rate_hz=_rate_of(group, contents.rates_hz), unused=unused)
    thermometer = None if "temp" in columns.index or "t" not in columns.index else _thermometer(others)
    if thermometer:
        kept = tuple(name for name in unused if name != thermometer[0])
        columns = columns.changed(temperature_source=thermometer[0], unused=kept)
    step = max(1, arrays.BLOCK_BYTES // (8 * len(names)))
    for row in range(0, _length(group), step):
        table = _table(group, slice(row, row + step))[1]
        block = arrays.raw_block(columns, table)
        if thermometer:
            block = replace(block, temperature_c=thermometer[1].at(table[columns.index["t"]]))
        yield row / _length(group), block


def _plain_names(names: list[str]) -> list[str]:
    """Without the struct or group that holds them all, where that hides what they are, as in "run2.t"."""
    owner = names[0]
    while owner and not all(name.startswith(f"{owner}.") for name in names):
        owner = owner.rpartition(".")[0]
    plain = [name.removeprefix(f"{owner}.") for name in names]
    pairs = zip(names, plain, strict=True)
    return [name if read_name(name).kind or read_name(own).kind in (None, "axis") else own for name, own in pairs]


def _length(group: Group) -> int:
    return next(iter(group.values())).length


def _table(group: Group, rows: slice) -> tuple[list[str], arrays.Table]:
    with library("an array"):
        return arrays.flatten({name: variable.read(rows) for name, variable in group.items()})


def _sensors(group: Group) -> dict[str | None, str]:
    """A column's name for each sensor that the group names."""
    kinds = {read_name(name).kind: name for name in reversed(_table(group, slice(0))[0])}
    return {kind: name for kind, name in kinds.items() if kind in ("gyro", "accel")}


def _on_topic(variables: Group, reading: FileReading) -> Group:
    """Those with --topic in their names, and a time or a temperature that all IMUs share."""
    if not (topic := reading.options.topic):
        return variables
    own = [name for name in variables if mentions(name, topic)] or [name for name in variables if topic in name]
    shared = {"t", "temp"} - {read_name(name).kind for name in own} if own and not reading.options.columns else set()
    return {name: variable for name, variable in variables.items() if name in own or read_name(name).kind in shared}


def _refuse_rivals(groups: list[Group]) -> None:
    """Rivals within one group are refused when its columns are chosen."""
    for sensor in ("gyro", "accel"):
        names = [found[sensor] for found in map(_sensors, groups) if sensor in found]
        if len(names) > 1:
            words = [words_of(name) for name in names]
            labels = ["_".join(word for word in own if not all(word in other for other in words)) for own in words]
            labels = labels if all(labels) else [name.removesuffix(" x") for name in names]
            cause = f"holds several IMUs: choose with --topic among {', '.join(labels)[:300]}"
            raise OpenQuestionsError(Question(cause, "--topic", labels[0]))


def _rate_of(group: Group, rates_hz: Mapping[str, float]) -> float | None:
    """The rate that stands nearest above the group's arrays, if there is just one."""
    owners = {name: name.rpartition(".")[0] for name in rates_hz}
    above = [name for name, owner in owners.items() if any(f"{own}.".startswith(f"{owner}.") for own in group)]
    above = above or [name for name, owner in owners.items() if not owner] or list(rates_hz)
    rates = {rates_hz[name] for name in above if len(owners[name]) == max(len(owners[other]) for other in above)}
    return rates.pop() if len(rates) == 1 else None


def _thermometer(groups: list[Group]) -> tuple[str, HeldTemperature] | None:
    """A slower temperature with a time of its own, which is taken to be on the samples' clock."""
    for group in groups:
        times = [name for name, variable in group.items() if not variable.width and _is_time(name)]
        warmth = [name for name, variable in group.items() if not variable.width and name not in times]
        warmth = [name for name in warmth if read_name(name).kind == "temp"]
        if len(times) == len(warmth) == 1:
            held = HeldTemperature()
            held.add(*_table({name: group[name] for name in times + warmth}, slice(None))[1])
            return warmth[0], held
    return None


def _is_time(name: str) -> bool:
    """Also for a name such as t_temp, which reads as a temperature."""
    return bool({"t", "time", "timestamp", "stamp"} & set(words_of(name)))
