"""A device's bounded record of what happened: events, samples left out, and finished regimes."""

import copy
import dataclasses
from collections import Counter
from typing import Any, get_args

from calibrate._noise.analysis.summary import RegimeSummary
from calibrate._noise.result import Event, EventKind

MOST_EVENTS = 200
_MOST_REGIMES = 8


class Journal:
    """Events and regimes are numbered from 1, and keep their numbers."""

    def __init__(self) -> None:
        self.events: dict[int, Event] = {}
        self.regimes: dict[int, RegimeSummary] = {}
        self.left_out: Counter[str] = Counter()
        self.event_count = 0
        self._latest: dict[tuple[str, str], int] = {}  # the event that the next of its kind and reason may lengthen

    def record(self, event: Event, join_s: float = -1.0) -> None:
        """Add an event, or merge it into the last one like it if that ended no more than `join_s` before."""
        number = self._latest.get((event.kind, event.reason), 0)
        last = self.events.get(number)
        if last and join_s >= 0 and last.start_s - join_s <= event.end_s and event.start_s <= last.end_s + join_s:
            channels = tuple(sorted({*last.channels, *event.channels}, key=lambda name: (name[0] != "g", name)))
            start_s, end_s = min(last.start_s, event.start_s), max(last.end_s, event.end_s)
            self.events[number] = Event(last.kind, start_s, end_s, channels, last.reason, last.samples + event.samples)
            return
        self.event_count += 1
        self.events[self.event_count] = event
        self._latest[event.kind, event.reason] = self.event_count
        if len(self.events) > MOST_EVENTS:
            del self.events[min(self.events, key=lambda number: importance(self.events[number]))]

    def archive(self, regime: RegimeSummary) -> None:
        self.regimes[max(self.regimes, default=0) + 1] = regime
        if len(self.regimes) > _MOST_REGIMES:
            del self.regimes[min(self.regimes)]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Journal":
        """Events and summaries never change, so a copy shares them."""
        twin = Journal()
        vars(twin).update({name: copy.copy(value) for name, value in vars(self).items()})
        return twin

    def state(self) -> dict[str, Any]:
        return {
            "events": [[number, event_state(event)] for number, event in self.events.items()],
            "event_count": self.event_count,
            "regimes": [[number, regime.state()] for number, regime in self.regimes.items()],
            "left_out": dict(self.left_out),
        }

    def load(self, state: dict[str, Any]) -> None:
        self.events = {int(number): load_event(event) for number, event in state["events"]}
        self.event_count = int(state["event_count"])
        self.regimes = {int(number): RegimeSummary.from_state(regime) for number, regime in state["regimes"]}
        self.left_out = Counter({str(cause): int(count) for cause, count in state["left_out"].items()})
        self._latest = {(event.kind, event.reason): number for number, event in self.events.items()}


def importance(event: Event) -> float:
    """When there is no room the oldest events go first, but a change outlasts a month of lesser ones."""
    return event.end_s + (30 * 86400.0 if event.kind == "change" else 0.0)


def event_state(event: Event) -> list[Any]:
    return [getattr(event, field.name) for field in dataclasses.fields(event)]


def load_event(state: list[Any]) -> Event:
    kind, start_s, end_s, channels, reason, samples = state
    if kind not in get_args(EventKind):
        raise ValueError("unknown kind of event")
    return Event(kind, float(start_s), float(end_s), tuple(map(str, channels)), str(reason), int(samples))
