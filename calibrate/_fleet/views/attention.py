"""Which devices need attention first: like alarms are one group, and the gravest group leads."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from calibrate._fleet.views.alarms import ALARM_CODES, Alarm
from calibrate._fleet.views.entry import Entry
from calibrate._noise.analysis.readiness import COVERED

ANY = "any"


@dataclass(frozen=True)
class AlarmGroup:
    """Field names are JSON keys."""

    code: str
    cause: str
    reason: str  # in the words of the first device
    devices: tuple[str, ...]


def groups(entries: Sequence[Entry]) -> list[AlarmGroup]:
    found: dict[tuple[str, str], dict[str, Alarm]] = {}
    for entry in entries:
        for alarm in entry.alarms:
            found.setdefault((alarm.code, alarm.cause), {}).setdefault(entry.name, alarm)
    listed = [AlarmGroup(*key, next(iter(alarms.values())).reason, tuple(alarms)) for key, alarms in found.items()]
    return sorted(listed, key=_urgency)


def _urgency(group: AlarmGroup) -> tuple[int, bool, int, str]:
    """Wrong numbers before real noise. Then the rarer: what many units share is their weather, not their fault."""
    return ALARM_CODES.index(group.code), group.cause in COVERED, len(group.devices), group.cause


def ranked(entries: Sequence[Entry]) -> list[Entry]:
    """In the order of each one's gravest group, and then the rest."""
    by_name = {entry.name: entry for entry in entries}
    names = dict.fromkeys([*(name for group in groups(entries) for name in group.devices), *by_name])
    return [by_name[name] for name in names]


def is_wanted(alarm: Alarm, wanted: Collection[str]) -> bool:
    """Each of `wanted` is ANY, a code, or CODE:CAUSE."""
    return any(word in wanted for word in (ANY, alarm.code, f"{alarm.code}:{alarm.cause}"))
