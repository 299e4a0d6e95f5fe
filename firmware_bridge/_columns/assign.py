"""Which column of a table holds what: from the columns' names, or from --columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns import guess, recognition
from firmware_bridge._columns.names import Name, read_name
from firmware_bridge._columns.units import in_celsius
from firmware_bridge._columns.vectors import AXES
from firmware_bridge._samples import CHANNELS, InputError, InputFinding, InputOptions, Layout, RawBlock

ROLES = (*CHANNELS, "t", "nanos", "n", "temp")


@dataclass(frozen=True)
class Columns:
    """The columns to read, and what their names say."""

    index: dict[str, int]  # each role's column, in the order of ROLES
    layout: Layout

    def block(self, table: NDArray[np.float64], ticks: NDArray[np.int64]) -> RawBlock:
        """Samples from `table` (n, roles), whose column "t" holds what is to be added to `ticks` (n,)."""
        column = dict(zip(self.index, table.T, strict=True))
        fractions = column["t"] + 1e-9 * column["nanos"] if "nanos" in column else column.get("t")
        scale = read_name(self.layout.temperature_source or "").unit
        return RawBlock(
            self.layout,
            table[:, : len(self.layout.channels)],
            ticks=None if fractions is None else ticks,
            tick_fractions=fractions,
            counter=whole_part(column["n"]) if "n" in column else None,
            temperature_c=in_celsius(column["temp"], scale) if "temp" in column else None,
        )

    def changed(self, **layout: object) -> "Columns":
        return Columns(self.index, replace(self.layout, **layout))  # type: ignore[arg-type]


def whole_part(numbers: NDArray[np.float64]) -> NDArray[np.int64]:
    """The numbers as integers, with 0 for those that are not finite or do not fit."""
    return np.where(np.abs(numbers) < 2.0**63, numbers, 0).astype(np.int64)


def check_flag(columns: Sequence[str]) -> None:
    """Refuse a --columns list that cannot be meant."""
    named = [name for name in columns if name != "_"]
    if unknown := [name for name in named if name not in (*CHANNELS, *AXES, "t", "n", "temp")]:
        raise InputError(f"--columns does not know {unknown[0]!r}: use {', '.join(CHANNELS)}, t, n, temp, or _ to skip")
    if twice := [name for name in named if named.count(name) > 1]:
        raise InputError(f"--columns names {twice[0]} twice: use _ for a column to skip")
    if not set(named) & {*CHANNELS, *AXES}:
        raise InputError(f"--columns names no channel: include at least one of {', '.join(CHANNELS)}")


def default_sensor(options: InputOptions, of_file: str | None) -> str | None:
    """The sensor that bare x, y and z belong to: the one in the file's name, else the only one given a unit."""
    if of_file:
        return None if of_file == "other" else of_file
    if bool(options.gyro_unit) != bool(options.accel_unit):
        return "gyro" if options.gyro_unit else "accel"
    return None


def choose(
    names: Sequence[str] | None, rows: NDArray[np.float64], options: InputOptions, sensor: str | None
) -> Columns:
    """The columns to read. Raises InputError, which asks for all that is missing, if they cannot be told.

    `rows` (n, columns) are the first rows, with NaN for an empty cell and infinity for text; `sensor` is the one that
    bare x, y and z belong to.
    """
    if options.columns:
        return by_position(options.columns, names, rows.shape[1], sensor)
    names = names or [""] * rows.shape[1]
    index, findings = recognition.recognise(names, rows, options, sensor)
    return _describe(index, names, [read_name(name) for name in names]).changed(findings=findings)


def by_position(roles: Sequence[str], names: Sequence[str] | None, width: int, sensor: str | None) -> Columns:
    """The columns that --columns lists, with the units that their names state."""
    listed = {_channel(role, sensor) if role in AXES else role: at for at, role in enumerate(roles)}
    index = {role: listed[role] for role in ROLES if role in listed}
    if max(index.values()) >= width:
        raise InputError(f"--columns lists {max(index.values()) + 1} columns, but the input has only {width}")
    if names is None:
        return _describe(index, [f"column {at + 1}" for at in range(width)], [Name()] * width)
    understood = [read_name(name) for name in names]
    if "t" in index and index["t"] + 1 not in index.values():
        seconds, *following = understood[index["t"] :]
        if re.search(r"secs?$", seconds.stem) and following and following[0].kind == "nanos":
            index["nanos"] = index["t"] + 1
    odd = []
    for role in filter(CHANNELS.__contains__, index):
        name, source = understood[index[role]], names[index[role]]
        if name.unit not in (None, "raw") and name.kind in ("gyro", "accel") and name.kind[0] != role[0]:
            raise InputError(f"--columns takes {source!r} for {role}, which its unit rules out: correct the list")
        if name.kind in ("t", "n") or (name.is_signal and name.axis in AXES and _contradicts(name, role)):
            odd.append(f"{source!r} as {role}")
    reason = f"--columns contradicts the input's own names: it reads {', '.join(odd)}."
    findings = (InputFinding("columns", "note", reason, ""),) if odd else ()
    return _describe(index, names, understood).changed(findings=findings)


def _contradicts(name: Name, channel: str) -> bool:
    return name.axis != channel[1] or (name.kind != "axis" and str(name.kind)[0] != channel[0])


def _channel(axis: str, sensor: str | None) -> str:
    if sensor is None:
        raise InputError(f"{recognition.NO_SENSOR}: name them with --columns, as gx,gy,gz or ax,ay,az")
    return sensor[0] + axis


def _describe(index: dict[str, int], names: Sequence[str], understood: Sequence[Name]) -> Columns:
    index = {role: index[role] for role in ROLES if role in index}
    channels = tuple(role for role in index if role in CHANNELS)
    units = {}
    for sensor in ("gyro", "accel"):
        stated = {understood[index[channel]].unit for channel in channels if channel[0] == sensor[0]} - {None}
        if len(stated) > 1:
            mixed = " and ".join(sorted(map(str, stated)))
            raise InputError(f"the {sensor} axes are in {mixed}: choose columns of one unit with --columns")
        units[sensor] = stated.pop() if stated else None
    layout = Layout(
        "text",
        channels,
        tuple(names[index[channel]] for channel in channels),
        gyro_unit=units["gyro"],
        accel_unit=units["accel"],
        tick_s=understood[index["t"]].tick_s if "t" in index else None,
        time_source=names[index["t"]] if "t" in index else None,
        temperature_source=names[index["temp"]] if "temp" in index else None,
        roles=guess.flag_for(index),
        unused=tuple(name for at, name in enumerate(names) if name and at not in index.values()),
    )
    return Columns(index, layout)
