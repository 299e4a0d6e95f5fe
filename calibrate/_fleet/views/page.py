"""The fleet as one HTML file."""

from collections import defaultdict
from dataclasses import dataclass

import jinja2

from calibrate._fleet.views import attention, charts, peers, terminal
from calibrate._fleet.views.archive import Archive, StoredEvent
from calibrate._fleet.views.entry import Entry, read_entry
from calibrate._fleet.views.listing import Fleet
from calibrate._report.plots import COLOURS
from calibrate._report.templating import environment
from calibrate._upstream.messages import SNAPSHOT

MOST_HISTORIES = 200  # each takes a tenth of a second to read and 25 kB of the page
_EVENTS_SHOWN = _NAMES_SHOWN = 20
_TONES = {"stopped": "incomplete", "caution": "caution", "change": "caution", "outlier": "caution"}


@dataclass(frozen=True)
class HistoryPanel:
    stored: list[Entry]  # snapshots and finished regimes, oldest first
    snapshots: list[Entry]
    trends: list[charts.Trend]
    events: list[StoredEvent]


def fleet_page(fleet: Fleet, archive: Archive) -> str:
    entries = attention.ranked(fleet.entries)
    kinds: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.axes:
            kinds[entry.kind].append(entry)
    shared = environment()
    assert shared.loader is not None
    pages = shared.overlay(loader=jinja2.ChoiceLoader([jinja2.PackageLoader(__package__), shared.loader]))
    return pages.get_template("fleet.html").render(
        title=terminal.headline(fleet),
        fleet=fleet,
        entries=entries,
        groups=attention.groups(fleet.entries),
        kinds=dict(sorted(kinds.items())),
        histories={entry.name: _history(archive, entry.name, fleet.now_unix_s) for entry in entries[:MOST_HISTORIES]},
        tone=lambda code: _TONES.get(code, "refused"),
        names_shown=_NAMES_SHOWN,
        events_shown=_EVENTS_SHOWN,
        colours=COLOURS,
        charts=charts,
        peers=peers,
        text=terminal,
    )


def _history(archive: Archive, name: str, now_unix_s: float) -> HistoryPanel:
    pairs = [(stored.kind, read_entry(stored, now_unix_s)[0]) for stored in archive.history(name)]
    snapshots = [entry for kind, entry in pairs if kind == SNAPSHOT and entry.axes]
    return HistoryPanel([entry for _, entry in pairs], snapshots, charts.trends(snapshots), archive.events(name))
