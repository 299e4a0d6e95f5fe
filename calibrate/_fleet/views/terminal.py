"""The fleet, a device's history and the rejected messages as text. A row is one line, so that `grep` finds it whole."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from calibrate._common import numerals
from calibrate._fleet.views.archive import StoredEvent
from calibrate._fleet.views.entry import Entry
from calibrate._fleet.views.listing import Fleet
from calibrate._report import phrases, units

# What a filter is given. The page, JSON and CSV have the rest.
COLUMNS = {
    "gyro N": ("gyroscope", "noise_density"),
    "gyro K": ("gyroscope", "random_walk"),
    "accel N": ("accelerometer", "noise_density"),
    "accel K": ("accelerometer", "random_walk"),
}
_SI_UNITS = {"gyroscope": "rad/s", "accelerometer": "m/s^2"}
_MOST_ALARMS_TOLD = 40  # more would push the table out of a terminal's memory


def column_units() -> list[str]:
    return [units.unit_of(_SI_UNITS[sensor], quantity).datasheet for sensor, quantity in COLUMNS.values()]


def cells(entry: Entry) -> list[str]:
    """The length of its recording, and its COLUMNS."""
    return [numerals.duration(entry.duration_s), *(entry.worst(*column) for column in COLUMNS.values())]


def moment(unix_s: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.gmtime(unix_s))


def headline(fleet: Fleet) -> str:
    alarmed = sum(bool(entry.alarms) for entry in fleet.entries)
    return f"{phrases.counted(len(fleet.entries), 'device')}, {f'{alarmed:,}' if alarmed else 'none'} with alarms"


def fleet_lines(fleet: Fleet) -> Iterator[str]:
    if fleet.entries:
        heads = [["device", "age", "recorded", *COLUMNS, "alarms"], ["", "", "", *column_units(), ""]]
        rows = [
            [one.name, numerals.duration(one.age_s), *cells(one), " ".join(one.alarm_codes)] for one in fleet.entries
        ]
        yield from _aligned(heads + rows)
        yield ""
        yield f"{headline(fleet)}. Each figure is the noisiest axis's; < marks an upper bound."
    else:
        yield "No device has sent a snapshot yet."
    alarms = [(entry.name, alarm) for entry in fleet.entries for alarm in entry.alarms]
    for name, alarm in alarms[:_MOST_ALARMS_TOLD]:
        yield f"  {' '.join((name, *alarm.channels))}: {alarm.reason}"
    if len(alarms) > _MOST_ALARMS_TOLD:
        yield f"  and {len(alarms) - _MOST_ALARMS_TOLD:,} more, which --html and --json give"
    if fleet.rejected:
        yield f"Bad messages set aside: {fleet.rejected:,}. --rejected says why."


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
