"""The fleet, a device's history and the rejected messages as text. A row is one line, so that `grep` finds it whole."""

import os
import sys
import textwrap
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from calibrate._common import numerals
from calibrate._fleet.views import attention
from calibrate._fleet.views.archive import StoredEvent
from calibrate._fleet.views.entry import Entry
from calibrate._fleet.views.listing import Fleet
from calibrate._fleet.views.slopes import slope_cells, slope_units
from calibrate._report import phrases, units
from firmware_bridge.inputs import CHANNELS

# What a filter is given. The page, JSON and CSV have the rest.
COLUMNS = {
    "gyro N": ("gyroscope", "noise_density"),
    "gyro K": ("gyroscope", "random_walk"),
    "accel N": ("accelerometer", "noise_density"),
    "accel K": ("accelerometer", "random_walk"),
}
SLOPE_KEY = "Each is the mean slope of the bias over the range; ? marks a curve that does not repeat."
_SI_UNITS = {"gyroscope": "rad/s", "accelerometer": "m/s^2"}
_WIDTH = 120  # of the words above the table, where there is no screen
_NARROWEST = 40
_AROUND_THE_TABLE = 6  # lines
_NAMES, _REASON_LINES, _INDENT = 3, 4, " " * 8
_MANY = 3  # devices, which seldom fail together


def column_units() -> list[str]:
    return [units.unit_of(_SI_UNITS[sensor], quantity).datasheet for sensor, quantity in COLUMNS.values()]


def cells(entry: Entry) -> list[str]:
    """The length of its recording, and its COLUMNS."""
    return [numerals.duration(entry.recorded_s), *(entry.worst(*column) for column in COLUMNS.values())]


def moment(unix_s: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.gmtime(unix_s))


def headline(fleet: Fleet) -> str:
    if fleet.filtered_out:
        return f"{len(fleet.entries):,} of {len(fleet.entries) + fleet.filtered_out:,} devices have such an alarm"
    alarmed = sum(bool(entry.alarms) for entry in fleet.entries)
    return f"{phrases.counted(len(fleet.entries), 'device')}, {f'{alarmed:,}' if alarmed else 'none'} with alarms"


def notices(fleet: Fleet) -> Iterator[str]:
    """What concerns the whole fleet."""
    heard = [one for one in fleet.entries if not {"stale", "offline"} & set(one.alarm_codes)]
    if fleet.outage:
        yield phrases.printable(fleet.outage.reason)
    elif len(fleet.entries) >= _MANY and not (heard or fleet.filtered_out):
        yield "No device is heard from: first check what they share, the collector and its broker or folder."
    if fleet.rejected:
        yield f"Bad messages set aside: {fleet.rejected:,}. --rejected says why."


def group_label(group: attention.AlarmGroup) -> str:
    """As --alarm takes it."""
    return f"{group.code}:{group.cause}" if group.cause else group.code


def fleet_lines(fleet: Fleet, screen: os.terminal_size | None = None) -> list[str]:
    """What needs attention, and then the devices in that order; on a `screen`, as many of them as fit."""
    if not (fleet.entries or fleet.filtered_out):
        return ["No device has sent a snapshot yet.", *notices(fleet)]
    width = max(screen.columns, _NARROWEST) if screen else _WIDTH
    lines = [f"{headline(fleet)}.", *(line for notice in notices(fleet) for line in textwrap.wrap(notice, width))]
    if learnt := sum(bool(entry.slopes) for entry in fleet.entries):
        lines[0] += f" --thermal lists the temperature slopes of {learnt:,}."
    room = screen.lines - len(lines) - 1 if screen else sys.maxsize  # the prompt takes a line
    lines += (told := _attention_lines(attention.groups(fleet.entries), width, room - 1))
    rows = [
        [one.name, numerals.duration(one.age_s), *cells(one), " ".join(one.alarm_codes)]
        for one in attention.ranked(fleet.entries)
    ]
    if shown := rows[: max(room - len(told) - _AROUND_THE_TABLE, 0)]:
        heads = [["device", "age", "recorded", *COLUMNS, "alarms"], ["", "", "", *column_units(), ""]]
        lines += ["", *_aligned(heads + shown), "", "Each figure is the noisiest axis's; < marks an upper bound."]
    if len(shown) < len(rows):
        lines.append(f"--verbose lists all {len(rows):,} devices, and --alarm CODE those with one alarm.")
    return [line if len(line) <= width or not screen else f"{line[: width - 1]}…" for line in lines]


def _attention_lines(groups: Sequence[attention.AlarmGroup], width: int, room: int) -> list[str]:
    """Each group's devices and, below them, as much of its reason as there is room for."""
    heads = [f"{len(one.devices):5,} {group_label(one)}: {_some(one.devices)}" for one in groups]
    for most in (_REASON_LINES, 1):
        wrapper = textwrap.TextWrapper(width, _INDENT, _INDENT, max_lines=most, placeholder=" …")
        lines = [line for head, one in zip(heads, groups, strict=True) for line in (head, *wrapper.wrap(one.reason))]
        if len(lines) <= room:
            return lines
    shown = heads if len(heads) <= room else heads[: max(room - 1, 0)]
    return shown + [f"{_INDENT}and {len(heads) - len(shown):,} more kinds of alarm"] * (len(shown) < len(heads))


def _some(names: Sequence[str]) -> str:
    return " ".join(names[:_NAMES]) + (f" and {len(names) - _NAMES:,} more" if len(names) > _NAMES else "")


def slope_table(fleet: Fleet) -> list[list[str]]:
    """Two rows of heads, and one for each device that has curves."""
    rows = [[one.name, *slope_cells(one.slopes)] for one in fleet.entries if one.slopes]
    return [["device", "range", *CHANNELS], ["", "°C", *slope_units()], *rows] if rows else []


def slope_lines(fleet: Fleet) -> Iterator[str]:
    if table := slope_table(fleet):
        yield from _aligned([[*row, ""] for row in table])
        yield from ("", SLOPE_KEY)
    else:
        yield "No device has sent thermal curves yet: `run --thermal` learns them as the temperature moves."


def history_lines(entries: Sequence[Entry], events: Sequence[StoredEvent]) -> Iterator[str]:
    heads = [["snapshot", "made, UTC", "recorded", *COLUMNS, "alarms"], ["", "", "", *column_units(), ""]]
    rows = [[one.snapshot_id, moment(one.made_unix_s), *cells(one), " ".join(one.alarm_codes)] for one in entries]
    yield from _aligned(heads + rows)
    if events:
        yield ""
        yield from _aligned([["event", "reported, UTC", "into its run", ""], *map(event_cells, events)])


def event_cells(stored: StoredEvent) -> list[str]:
    event = stored.event
    words = f"{' '.join(event.channels)}: {phrases.printable(event.reason)}"
    return [event.kind, moment(stored.made_unix_s), phrases.event_time(event), words]


def rejected_lines(count: int, kept: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    for one in kept:
        yield f"{moment(one['received_unix_s'])} UTC  {one['source']}: {one['reason']}"
    yield f"Bad messages set aside: {count:,}. Different ones kept in the table ogmm_rejected: {len(kept):,}."


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """The first and last columns are words, and those between are figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *figures, last in rows:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), last]).rstrip()
