"""Which column of a table holds what: from the columns' names, or from --columns."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from firmware_bridge._columns.names import Name, read_name
from firmware_bridge._samples import CHANNELS, InputError, InputFinding, InputOptions, Layout, RawBlock

ROLES = (*CHANNELS, "t", "nanos", "n", "temp")
_BARE_AXES = ("x", "y", "z")
_EXAMPLE = "--columns t,gx,gy,gz,ax,ay,az, with _ for a column to skip"
# Two time columns whose spans differ by more than this belong to sensors with different rates.
_SAME_SPAN = 1.3
_SENSOR_WORD = re.compile(r"gyr(oscope|o)?|acc(elerometer|el)?")


@dataclass(frozen=True)
class Columns:
    """The columns to read, and what their names say."""

    index: dict[str, int]  # each role's column, in the order of ROLES
    layout: Layout

    def block(self, table: NDArray[np.float64], ticks: NDArray[np.int64]) -> RawBlock:
        """Samples from `table` (n, roles), whose column "t" holds what is to be added to `ticks` (n,)."""
        column = dict(zip(self.index, table.T, strict=True))
        fractions = column["t"] + 1e-9 * column["nanos"] if "nanos" in column else column.get("t")
        return RawBlock(
            self.layout,
            table[:, : len(self.layout.channels)],
            ticks=None if fractions is None else ticks,
            tick_fractions=fractions,
            counter=whole_part(column["n"]) if "n" in column else None,
            temperature_c=column.get("temp"),
        )

    def changed(self, **layout: object) -> "Columns":
        return Columns(self.index, replace(self.layout, **layout))  # type: ignore[arg-type]


def whole_part(numbers: NDArray[np.float64]) -> NDArray[np.int64]:
    """The numbers as integers, with 0 for those that are not finite or do not fit."""
    return np.where(np.abs(numbers) < 2.0**63, numbers, 0).astype(np.int64)


def check_flag(columns: Sequence[str]) -> None:
    """Refuse a --columns list that cannot be meant."""
    named = [name for name in columns if name != "_"]
    if unknown := [name for name in named if name not in (*CHANNELS, *_BARE_AXES, "t", "n", "temp")]:
        raise InputError(f"--columns does not know {unknown[0]!r}: use {', '.join(CHANNELS)}, t, n, temp, or _ to skip")
    if twice := [name for name in named if named.count(name) > 1]:
        raise InputError(f"--columns names {twice[0]} twice: use _ for a column to skip")
    if not set(named) & {*CHANNELS, *_BARE_AXES}:
        raise InputError(f"--columns names no channel: include at least one of {', '.join(CHANNELS)}")


def default_sensor(options: InputOptions, of_file: str | None) -> str | None:
    """The sensor that bare x, y and z belong to: the one in the file's name, else the only one given a unit."""
    if of_file:
        return None if of_file == "other" else of_file
    if bool(options.gyro_unit) != bool(options.accel_unit):
        return "gyro" if options.gyro_unit else "accel"
    return None


def by_position(roles: Sequence[str], names: Sequence[str] | None, width: int, sensor: str | None) -> Columns:
    """The columns that --columns lists, with the units that their names state."""
    listed = {_channel(role, sensor) if role in _BARE_AXES else role: at for at, role in enumerate(roles)}
    index = {role: listed[role] for role in ROLES if role in listed}
    if max(index.values()) >= width:
        raise InputError(f"--columns lists {max(index.values()) + 1} columns, but the input has only {width}")
    if names is None:
        return _describe(index, [f"column {at + 1}" for at in range(width)], [Name()] * width)
    understood = [read_name(name) for name in names]
    if "t" in index and index["t"] + 1 not in index.values():
        seconds, *following = understood[index["t"] :]
        if re.search(r"secs?$", seconds.stem) and following and following[0].kind == "nanos":
            index = {role: (index | {"nanos": index["t"] + 1})[role] for role in ROLES if role in (*index, "nanos")}
    notes = []
    for role in filter(CHANNELS.__contains__, index):
        name, source = understood[index[role]], names[index[role]]
        if name.unit and name.kind in ("gyro", "accel") and name.kind[0] != role[0]:
            raise InputError(f"--columns takes {source!r} for {role}, which its unit rules out: correct the list")
        if name.kind in ("t", "n") or (name.kind and name.axis in _BARE_AXES and _contradicts(name, role)):
            notes.append(f"{source!r} as {role}")
    reason = f"--columns contradicts the input's own names: it reads {', '.join(notes)}."
    findings = (InputFinding("columns", "note", reason, ""),) if notes else ()
    return _describe(index, names, understood).changed(findings=findings)


def _contradicts(name: Name, channel: str) -> bool:
    return name.axis != channel[1] or (name.kind != "axis" and str(name.kind)[0] != channel[0])


def by_name(names: Sequence[str], rows: NDArray[np.float64], sensor: str | None) -> Columns | None:
    """The columns that the names point to, or None if they name no channel.

    `rows` (n, columns) are the first rows, with NaN for text; `sensor` is the one that bare x, y and z belong to.
    """
    understood = [read_name(name) for name in names]
    index = _vector("gyro", names, understood) | _vector("accel", names, understood)
    if not index and any(name.kind == "axis" for name in understood):
        bare = _vector("axis", names, understood)
        index = {_channel(role[1], sensor): at for role, at in bare.items()}
    if not index:
        return None
    index |= _time(names, understood, rows)
    for role in ("n", "temp"):
        filled = [at for at, name in enumerate(understood) if name.kind == role and np.isfinite(rows[:, at]).any()]
        index |= {role: filled[0]} if filled else {}
    return _describe({role: index[role] for role in ROLES if role in index}, names, understood)


def unnamed(width: int, names: Sequence[str] | None = None) -> InputError:
    """The refusal for a table in which no channel was recognised."""
    found = f"no name in {', '.join(names)[:200]!r} is a gyro or accelerometer axis" if names else "it has no header"
    return InputError(
        f"cannot tell what the input's {width} columns hold: {found}. Name them, such "
        f"as {_EXAMPLE}; add --gyro-unit, and --rate if there is no time column"
    )


def _channel(axis: str, sensor: str | None) -> str:
    if sensor is None:
        raise InputError(
            "the columns x, y and z do not say which sensor they are from: name them with --columns, "
            "as gx,gy,gz for a gyro or ax,ay,az for an accelerometer"
        )
    return sensor[0] + axis


def _vector(kind: str, names: Sequence[str], understood: Sequence[Name]) -> dict[str, int]:
    """The best set of axes of one sensor. Equally good sets are refused, unless they differ only in their unit."""
    stems: dict[str, list[int]] = defaultdict(list)
    for at, name in enumerate(understood):
        if name.kind == kind:
            stems[name.stem].append(at)
    ranked = []
    for stem, members in stems.items():
        for group in _by_unit(members, understood):
            if axes := _axes(group, names, understood):
                ranked.append(((-len(axes), min(understood[at].doubt for at in group)), stem, axes))
    if not ranked:
        return {}
    rank, stem, axes = min(ranked, key=lambda entry: entry[0])
    for other_rank, other_stem, other in ranked:
        if other_stem != stem and not set(other) & set(axes):  # one sensor, with its axes named unalike
            axes = axes | other if other_rank[1][:3] == rank[1][:3] else axes
        elif other_stem != stem and other_rank == rank:
            raise _ambiguous(names[min(axes.values())], names[min(other.values())])
    return {kind[0] + axis: at for axis, at in axes.items()}


def _by_unit(members: list[int], understood: Sequence[Name]) -> list[list[int]]:
    """The members as one group, or one for each unit if an axis appears more than once."""
    if len({understood[at].axis for at in members}) == len(members):
        return [members]
    units = dict.fromkeys(understood[at].unit for at in members)
    return [[at for at in members if understood[at].unit == unit] for unit in units]


def _axes(group: list[int], names: Sequence[str], understood: Sequence[Name]) -> dict[str, int]:
    for first, second in itertools.combinations(group, 2):
        if understood[first].axis == understood[second].axis:
            raise _ambiguous(names[first], names[second])
    axes = {understood[at].axis: at for at in group}
    if sorted(axes) in (["0", "1", "2"], ["1", "2", "3"]):
        return dict(zip(_BARE_AXES, (axes[digit] for digit in sorted(axes)), strict=True))
    return {axis: at for axis, at in axes.items() if axis in _BARE_AXES}


def _ambiguous(first: str, second: str) -> InputError:
    return InputError(f"both {first!r} and {second!r} could be the same channel: choose with {_EXAMPLE}")


def _time(names: Sequence[str], understood: Sequence[Name], rows: NDArray[np.float64]) -> dict[str, int]:
    """The best time column: one that advances, from the device if there is a choice."""
    clocks = [at for at, name in enumerate(understood) if _could_be_time(name, rows[:, at])]
    spans = {at: float(np.ptp(rows[np.isfinite(rows[:, at]), at])) for at in clocks}
    for seconds, nanos in itertools.pairwise(clocks):
        paired = understood[nanos].kind == "nanos" and understood[seconds].tick_s == 1
        whole = not np.nansum(rows[:, seconds] % 1)
        if paired and whole and spans[nanos] and np.nanmax(rows[:, nanos]) < 1e9:
            return {"t": seconds, "nanos": nanos}
    for first, second in itertools.combinations(clocks, 2):
        stems = {_SENSOR_WORD.sub("", understood[at].stem) for at in (first, second)}
        alike = len(stems) == 1 and understood[first].tick_s == understood[second].tick_s
        low, high = sorted((spans[first], spans[second]))
        if alike and _SAME_SPAN * low < high < 100 * low:
            raise InputError(
                f"the time columns {names[first]!r} and {names[second]!r} advance at different rates: "
                "read one sensor at a time with --columns"
            )
    return (
        {"t": min(clocks, key=lambda at: (_wavers(rows[:, at]), spans[at] == 0, understood[at].doubt))}
        if clocks
        else {}
    )


def _could_be_time(name: Name, stamps: NDArray[np.float64]) -> bool:
    stamps = stamps[np.isfinite(stamps)]
    if name.kind not in ("t", "nanos") or len(stamps) == 0:
        return False
    # A bare t is as often a temperature, which does not rise from row to row, and has decimals.
    rises = np.ptp(stamps) > 0 and not _wavers(stamps)
    return bool(name.stem != "t" or name.tick_s or rises or not (stamps % 1).any())


def _wavers(stamps: NDArray[np.float64]) -> bool:
    return bool(np.count_nonzero(np.diff(stamps) < 0) > 1)  # once may be a wrap


def _describe(index: dict[str, int], names: Sequence[str], understood: Sequence[Name]) -> Columns:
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
    )
    return Columns(index, layout)
