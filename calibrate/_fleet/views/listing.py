"""The whole fleet at one moment, and its forms for other programs."""

import csv
import json
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TextIO

from calibrate._fleet.views import peers
from calibrate._fleet.views.archive import Archive
from calibrate._fleet.views.entry import Entry, note_contact, read_entry
from calibrate._noise.result import NoiseResult, plain
from calibrate._report import units

_ESTIMATE_COLUMNS = {"": "value", "_low": "low", "_high": "high", "_resolved": "resolved"}
_DEVICE_COLUMNS = ("device", "sensor_type", "age_s", "online", "alarms", "samples", "duration_s", "rate_hz")


@dataclass(frozen=True)
class Fleet:
    entries: list[Entry]  # by name
    rejected: int
    now_unix_s: float


@dataclass(frozen=True)
class Survey:
    """Which devices to list. `track` may wrap them in a progress bar."""

    archive: Archive
    names: Sequence[str]
    stale_after_s: float
    track: Callable[[Iterable[Any]], Iterable[Any]] = iter

    def read(self, each: Callable[[NoiseResult], object] = lambda _: None) -> Fleet:
        """A whole result is ten times the size of an entry, so `each` sees it once and it is not kept."""
        now_unix_s, entries = time.time(), []
        for stored, status in self.track(self.archive.latest(self.names)):
            entry, result = read_entry(stored, now_unix_s)
            note_contact(entry, stored, status, self.stale_after_s)
            entries.append(entry)
            each(result)
        peers.compare(entries)
        return Fleet(entries, self.archive.rejected_count(), now_unix_s)


def write_json(survey: Survey, out: TextIO) -> None:
    """Alarms are known only once all devices are read, so the results wait in a temporary file."""
    with tempfile.TemporaryFile("w+", encoding="ascii") as results:
        fleet = survey.read(lambda result: results.write(json.dumps(result.to_dict(), allow_nan=False) + "\n"))
        results.seek(0)
        out.write('{"devices": {')
        for index, (entry, result) in enumerate(zip(fleet.entries, results, strict=True)):
            own = json.dumps(plain(_fleet_fields(entry)), allow_nan=False)
            out.write(f"{', ' if index else ''}{json.dumps(entry.name)}: {own[:-1]}, {result.rstrip()[1:]}")
        out.write(f'}}, "rejected": {fleet.rejected}}}\n')


def _fleet_fields(entry: Entry) -> dict[str, object]:
    return {
        "snapshot": entry.snapshot_id,
        "made_unix_s": entry.made_unix_s,
        "age_s": entry.age_s,
        "online": entry.online,
        "kind": entry.kind or None,
        "alarms": entry.alarms,
        "health": entry.health,
    }


def write_csv(fleet: Fleet, out: TextIO) -> None:
    """One row for each axis, in SI units. Its only text is names and codes, so no cell can be a formula."""
    writer = csv.writer(out, lineterminator="\n")
    estimate_columns = [quantity + suffix for quantity in units.QUANTITIES for suffix in _ESTIMATE_COLUMNS]
    writer.writerow([*_DEVICE_COLUMNS, "channel", "unit", "status", *estimate_columns])
    for entry in fleet.entries:
        device = [entry.name, entry.sensor_type, round(entry.age_s, 1), entry.online, " ".join(entry.alarm_codes)]
        device += [entry.samples, entry.duration_s, entry.rate_hz]
        rows: list[list[object]] = [
            [name, axis.unit, axis.status]
            + [getattr(estimate, key) for estimate in axis.estimates.values() for key in _ESTIMATE_COLUMNS.values()]
            for name, axis in entry.axes.items()
        ]
        for row in rows or [[None] * (3 + len(estimate_columns))]:
            writer.writerow(str(cell).lower() if isinstance(cell, bool) else cell for cell in plain(device + row))
