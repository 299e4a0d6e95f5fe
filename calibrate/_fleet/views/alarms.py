"""What can be wrong with a device, from its latest snapshot and from what the broker and the clock say."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from calibrate._common import numerals
from calibrate._fleet.presence import CollectorOutage
from calibrate._fleet.views.archive import Contact
from calibrate._noise.result import NoiseResult
from calibrate._report import phrases
from calibrate._upstream.address import DUPLICATE

# Nothing is known; no samples come; the numbers are not the sensor's; they are in doubt.
ALARM_CODES = (
    *("collector", "offline", "sensor", "stale", "unreadable"),
    *("duplicate", "refused", "stopped", "outlier", "caution", "change"),
)
_RECENT_CHANGE_S = 86400.0
_BROKER_ENDING_S = 60.0  # a broker that is stopped sends every device's last will, just before it drops the collector
_LONGEST_TEXT = 200
_BAD_PORT = ("disconnected", "silent", "undecodable", "refused")


@dataclass(frozen=True, slots=True)
class Alarm:
    """Field names are JSON keys."""

    code: str
    reason: str
    channels: tuple[str, ...] = ()
    cause: str = ""  # a finding's code, the port's state, or the term that stands out


def snapshot_alarms(health: Mapping[str, Any], result: NoiseResult) -> Iterator[Alarm]:
    state, faults = health.get("state"), health.get("faults")
    faults = faults if isinstance(faults, list) else []
    if problem := health.get("problem"):
        yield Alarm("sensor", brief(problem), cause=brief(state if state in _BAD_PORT else next(iter(faults), "")))
    elif state in _BAD_PORT:
        yield Alarm("sensor", f"Its port is {state}.", cause=state)
    found: dict[tuple[str, str], tuple[str, dict[str, None]]] = {}  # in the words of the first axis that has it
    for name, channel in result.channels.items():
        for finding in (channel.verdict, *channel.findings):
            if finding.status in ("refused", "caution") and finding.code not in faults:
                found.setdefault((finding.status, finding.code), (finding.reason, {}))[1][name] = None
    for (status, code), (reason, names) in found.items():
        yield Alarm(status, brief(reason), tuple(names), brief(code))
    changes = [event for event in result.events if event.kind == "change"]
    if changes and 0 <= (ago_s := result.duration_s - changes[-1].start_s) < _RECENT_CHANGE_S:
        reason = f"It changed {numerals.duration(ago_s)} before this snapshot: {brief(changes[-1].reason)}"
        yield Alarm("change", reason, tuple(map(brief, changes[-1].channels)))


def contact_alarms(
    health: Mapping[str, Any], age_s: float, contact: Contact, stale_after_s: float, outage: CollectorOutage | None
) -> Iterator[Alarm]:
    """A device is not blamed for a silence that began with the collector's."""
    if health.get("state") == "stopped":
        yield Alarm("stopped", "Its daemon was stopped.")
        return
    if is_duplicate := contact.is_duplicate or health.get(DUPLICATE) is True:
        yield Alarm("duplicate", "Two gateways send under this name, as after cloning a card: give each its --device.")
    unheard = False
    if contact.online is False and not is_duplicate:  # those two take the broker's connection from each other
        if outage and outage.state == "failing" and contact.told_unix_s > outage.since_unix_s - _BROKER_ENDING_S:
            unheard = True
        else:
            yield Alarm("offline", "The broker has lost its connection to it.")
    if age_s > stale_after_s:
        if outage and outage.since_unix_s - contact.made_unix_s <= stale_after_s:
            unheard = True
        else:
            yield Alarm("stale", f"Its last snapshot is {numerals.duration(age_s)} old.")
    if outage and unheard:
        yield Alarm("collector", brief(outage.reason))


def brief(text: object) -> str:
    return phrases.printable(str(text)[:_LONGEST_TEXT])
