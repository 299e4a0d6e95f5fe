"""The whole fleet at one moment, and its forms for other programs."""

import csv
import json
import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TextIO

from calibrate._common.errors import UsageError
from calibrate._corrections.correction import Correction
from calibrate._fleet.presence import CollectorOutage
from calibrate._fleet.views import peers
from calibrate._fleet.views.alarms import ALARM_CODES, contact_alarms
from calibrate._fleet.views.archive import Archive
from calibrate._fleet.views.attention import groups, is_wanted
from calibrate._fleet.views.entry import Entry, read_entry
from calibrate._fleet.views.slopes import slopes_of
from calibrate._noise.result import Estimate, NoiseResult, plain
from calibrate._report import units

_ESTIMATE_COLUMNS = {"": "value", "_low": "low", "_high": "high", "_resolved": "resolved"}
_DEVICE_COLUMNS = ("device", "sensor_type", "age_s", "online", "alarms", "samples", "duration_s", "rate_hz")


@dataclass(frozen=True)
class Fleet:
    entries: list[Entry]  # by name
    rejected: int
    now_unix_s: float
    outage: CollectorOutage | None
    filtered_out: int

    @property
    def needs_attention(self) -> bool:
        return self.outage is not None or any(entry.alarms for entry in self.entries)


@dataclass(frozen=True)
class Survey:
    """Which devices to list. `track` may wrap them in a progress bar."""

    archive: Archive
    names: Sequence[str]
    stale_after_s: float
    track: Callable[[Iterable[Any]], Iterable[Any]] = iter
    sensor_type: str | None = None
    alarms: Collection[str] = ()  # as `attention.is_wanted` takes them; the peers are compared before this filter

    def read(self, each: Callable[[Entry, NoiseResult, Correction | None], object] = lambda *_: None) -> Fleet:
        """A whole result is ten times the size of an entry, so `each` sees it once and it is not kept."""
        now_unix_s, entries = time.time(), []
        outage = self.archive.collector_outage(now_unix_s, self.stale_after_s)
        for stored, contact in self.track(self.archive.latest(self.names, now_unix_s - self.stale_after_s)):
            entry, result = read_entry(stored, now_unix_s)
            if self.sensor_type in (None, entry.sensor_type):
                entry.online = contact.online
                entry.alarms += contact_alarms(entry.health, entry.age_s, contact, self.stale_after_s, outage)
                entry.slopes = slopes_of(curves := stored.curves())
                entries.append(entry)
                each(entry, result, curves)
        if self.sensor_type and not entries:
            raise UsageError(f"no device has the sensor type {self.sensor_type!r}: `run --sensor-type` gives it one")
        peers.compare(entries)
        for entry in entries:
            entry.alarms.sort(key=lambda alarm: ALARM_CODES.index(alarm.code))
        chosen = [one for one in entries if not self.alarms or any(is_wanted(a, self.alarms) for a in one.alarms)]
        return Fleet(chosen, self.archive.rejected_count(), now_unix_s, outage, len(entries) - len(chosen))


def write_json(survey: Survey, out: TextIO) -> Fleet:
    """Alarms are known only once all devices are read, so the results wait in a temporary file."""
    with tempfile.TemporaryFile("w+", encoding="ascii") as results:

        def keep(entry: Entry, result: NoiseResult, curves: Correction | None) -> None:
            print(entry.name, _json(vars(result) | {"thermal": curves and curves.to_dict()["thermal"]}), file=results)

        fleet = survey.read(keep)
        results.seek(0)
        entries, separator = {entry.name: entry for entry in fleet.entries}, ""
        out.write('{"devices": {')
        for name, _, result in (line.rstrip().partition(" ") for line in results):
            if name in entries:
                out.write(f"{separator}{_json(name)}: {_json(_fleet_fields(entries[name]))[:-1]}, {result[1:]}")
                separator = ", "
        summary = {"rejected": fleet.rejected, "collector": fleet.outage, "attention": groups(fleet.entries)}
        out.write(f"}}, {_json(summary)[1:]}\n")
    return fleet


def _json(value: object) -> str:
    return json.dumps(plain(value), allow_nan=False)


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


def _estimates(entry: Entry, axis: str) -> list[Estimate]:
    return [*entry.axes[axis].estimates.values(), entry.slopes[axis].estimate if axis in entry.slopes else Estimate()]


def write_csv(fleet: Fleet, out: TextIO) -> None:
    """One row for each axis, in SI units. Its only text is names and codes, so no cell can be a formula."""
    writer = csv.writer(out, lineterminator="\n")
    estimate_columns = [
        quantity + suffix for quantity in (*units.QUANTITIES, "thermal_slope") for suffix in _ESTIMATE_COLUMNS
    ]
    writer.writerow([*_DEVICE_COLUMNS, "channel", "unit", "status", *estimate_columns])
    for entry in fleet.entries:
        device = [entry.name, entry.sensor_type, round(entry.age_s, 1), entry.online, " ".join(entry.alarm_codes)]
        device += [entry.samples, entry.duration_s, entry.rate_hz]
        rows: list[list[object]] = [
            [name, axis.unit, axis.status]
            + [getattr(estimate, key) for estimate in _estimates(entry, name) for key in _ESTIMATE_COLUMNS.values()]
            for name, axis in entry.axes.items()
        ]
        for row in rows or [[None] * (3 + len(estimate_columns))]:
            writer.writerow(str(cell).lower() if isinstance(cell, bool) else cell for cell in plain(device + row))
