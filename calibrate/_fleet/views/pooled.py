"""The units of one type, as runs to be pooled."""

import logging

from calibrate._common.errors import UsageError
from calibrate._fleet.views.archive import Archive
from calibrate._fleet.views.entry import Entry
from calibrate._fleet.views.listing import Fleet
from calibrate._report import phrases
from calibrate._report.comparison import Run

_log = logging.getLogger(__name__)
_NAMED = 5


def runs_of(fleet: Fleet, archive: Archive) -> list[Run]:
    """A unit that merely stands out stays in: the next one bought may be like it."""
    names = [entry.name for entry in fleet.entries if _is_sound(entry)]
    if faulty := [entry.name for entry in fleet.entries if not _is_sound(entry)]:
        count, some = phrases.counted(len(faulty), "device"), " ".join(faulty[:_NAMED])
        _log.warning("left out %s with no result, a faulty sensor or a shared name, such as %s", count, some)
    if len(kinds := sorted({entry.kind for entry in fleet.entries if _is_sound(entry)})) > 1:
        raise UsageError(
            f"these devices are of several kinds, such as {phrases.listed(kinds[:_NAMED])}: choose one with "
            "--sensor-type, or name the devices"
        )
    if len(names) < 2:
        raise UsageError("--pool needs at least two devices with a result: `fleet` lists them")
    opened = ((stored.device, *stored.open()) for stored, _ in archive.latest(names))
    return [Run(name, result, snapshot) for name, snapshot, result in opened]


def _is_sound(entry: Entry) -> bool:
    has_result = any(axis.status != "refused" for axis in entry.axes.values())
    return has_result and not entry.health.get("faults") and "duplicate" not in entry.alarm_codes
