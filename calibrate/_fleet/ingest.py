"""Storing a batch of messages in one transaction. Storing it again, or in another order, gives the same fleet."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from calibrate._fleet import retention
from calibrate._fleet.daemons import DaemonStarts
from calibrate._fleet.database import Database, marks
from calibrate._fleet.retention import Stamp
from calibrate._upstream.messages import (
    REGIME,
    SNAPSHOT,
    EventMessage,
    SnapshotMessage,
    StatusMessage,
    ThermalMessage,
    UpstreamMessage,
)

MOST_REJECTED = 1000
_ARRIVAL_STEP_S = 1e-6  # keeps the order within a batch

# It changes nothing, and locks the row. Rows are locked in the order of their names, so collectors cannot deadlock.
_LOCK = """INSERT INTO ogmm_devices (device) VALUES {}
    ON CONFLICT (device) DO UPDATE SET run = NULL WHERE FALSE"""
_EVENT = """INSERT INTO ogmm_events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT (device, run, number) DO UPDATE SET
        sequence = excluded.sequence, kind = excluded.kind, start_s = excluded.start_s, end_s = excluded.end_s,
        channels = excluded.channels, reason = excluded.reason, samples = excluded.samples
    WHERE excluded.sequence > ogmm_events.sequence"""
_TRIM_EVENTS = """DELETE FROM ogmm_events WHERE device = ? AND (run, number) NOT IN (
    SELECT run, number FROM ogmm_events WHERE device = ? ORDER BY made_unix_s DESC, number DESC LIMIT ?)"""
# A will follows its own connection and precedes the next. That of any daemon but the one last heard is out of date.
_STATUS = """INSERT INTO ogmm_status AS held VALUES (?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT (device) DO UPDATE SET
        run = excluded.run, sequence = excluded.sequence, connection = excluded.connection,
        online = excluded.online, received_unix_s = excluded.received_unix_s, daemon = excluded.daemon
    WHERE CASE WHEN excluded.run = held.run AND excluded.daemon = held.daemon
        THEN (excluded.sequence, excluded.connection, -excluded.online) > (held.sequence, held.connection, -held.online)
        ELSE excluded.online = 1 END"""
_SNAPSHOT = """INSERT INTO ogmm_snapshots VALUES (?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT (device, kind, run, sequence) DO UPDATE SET made_unix_s = excluded.made_unix_s,
        received_unix_s = excluded.received_unix_s, samples = excluded.samples, payload = excluded.payload"""
_THERMAL = """INSERT INTO ogmm_thermal AS held VALUES (?, ?, ?, ?, ?)
    ON CONFLICT (device) DO UPDATE SET
        run = excluded.run, sequence = excluded.sequence, made_unix_s = excluded.made_unix_s, payload = excluded.payload
    WHERE excluded.made_unix_s > held.made_unix_s OR excluded.run = held.run AND excluded.sequence > held.sequence
        OR excluded.run <> held.run AND excluded.run = (SELECT run FROM ogmm_devices WHERE device = held.device)"""
_REJECT = """INSERT INTO ogmm_rejected VALUES (?, ?, ?, ?, ?)
    ON CONFLICT (digest) DO UPDATE SET received_unix_s = excluded.received_unix_s"""
_TRIM_REJECTED = """DELETE FROM ogmm_rejected WHERE digest NOT IN (
    SELECT digest FROM ogmm_rejected ORDER BY received_unix_s DESC LIMIT ?)"""


@dataclass(frozen=True)
class Rejection:
    source: str
    reason: str
    payload: bytes


def store(
    database: Database, messages: Sequence[UpstreamMessage], rejections: Sequence[Rejection], now_unix_s: float
) -> int:
    """How many snapshots and regimes were new. Raises DatabaseError, having stored nothing."""
    devices = sorted({message.device for message in messages})
    with database.transaction():
        if devices:
            database.run(_LOCK.format(", ".join(["(?)"] * len(devices))), devices)
        _store_statuses(database, [one for one in messages if isinstance(one, StatusMessage)], now_unix_s)
        _store_events(database, [one for one in messages if isinstance(one, EventMessage)], now_unix_s)
        new = _store_snapshots(database, [one for one in messages if isinstance(one, SnapshotMessage)], now_unix_s)
        _store_curves(database, [one for one in messages if isinstance(one, ThermalMessage)], now_unix_s)
        _set_aside(database, rejections, now_unix_s)
    return new


def _store_statuses(database: Database, messages: list[StatusMessage], now_unix_s: float) -> None:
    rows = [
        (one.device, one.run, one.sequence, one.connection, int(one.online), now_unix_s, one.daemon) for one in messages
    ]
    database.run_many(_STATUS, rows)


def _store_events(database: Database, messages: list[EventMessage], now_unix_s: float) -> None:
    rows = []
    for one in messages:
        key, event = (one.device, one.run, one.number, one.sequence, _made(one, now_unix_s)), one.event
        rows.append(
            (*key, event.kind, event.start_s, event.end_s, " ".join(event.channels), event.reason, event.samples)
        )
    database.run_many(_EVENT, rows)
    database.run_many(_TRIM_EVENTS, [(name, name, retention.MOST_EVENTS) for name in {one.device for one in messages}])


def _store_curves(database: Database, messages: list[ThermalMessage], now_unix_s: float) -> None:
    rows = [(one.device, one.run, one.sequence, _made(one, now_unix_s), one.payload) for one in messages]
    database.run_many(_THERMAL, rows)


def _store_snapshots(database: Database, messages: list[SnapshotMessage], now_unix_s: float) -> int:
    if not messages:
        return 0
    devices = list({one.device for one in messages})
    histories, starts, rows = _histories(database, devices), DaemonStarts(database, devices), []
    for index, one in enumerate(messages):
        stamp = Stamp(_made(one, now_unix_s), one.sequence, one.run)
        is_news = one.kind == SNAPSHOT and starts.hear(one, stamp.made_unix_s, now_unix_s + index * _ARRIVAL_STEP_S)
        if histories[one.device].add(one.kind, stamp, is_news):
            key = one.device, one.kind, one.run, one.sequence
            rows.append((*key, stamp.made_unix_s, now_unix_s, one.samples, one.payload))
    starts.save()
    database.run_many(_SNAPSHOT, rows)
    database.run_many(
        "UPDATE ogmm_devices SET run = ?, sequence = ? WHERE device = ?",
        [(one.latest.run, one.latest.sequence, name) for name, one in histories.items() if one.latest and one.moved],
    )
    database.run_many(
        "DELETE FROM ogmm_snapshots WHERE device = ? AND kind = ? AND run = ? AND sequence = ?",
        [(name, kind, old.run, old.sequence) for name, one in histories.items() for kind, old in one.surplus()],
    )
    return len(rows)


class _DeviceHistory:
    """What is stored of one device."""

    def __init__(self) -> None:
        self.stamps: dict[str, dict[tuple[str, int], Stamp]] = {SNAPSHOT: {}, REGIME: {}}
        self.latest: Stamp | None = None
        self.moved = False
        self.connected_run: str | None = None

    def add(self, kind: str, stamp: Stamp, is_news: bool) -> bool:
        """Whether it is new. A copy of a state folder uses its original's numbers again, and takes their place."""
        held = self.stamps[kind].get((stamp.run, stamp.sequence))
        if held and not (is_news and stamp.made_unix_s > held.made_unix_s):
            return False
        self.stamps[kind][stamp.run, stamp.sequence] = stamp
        if kind == SNAPSHOT and retention.supersedes(stamp, self.latest, self.connected_run, is_news):
            self.latest, self.moved = stamp, True
        return True

    def surplus(self) -> list[tuple[str, Stamp]]:
        regimes = sorted(self.stamps[REGIME].values())[: -retention.MOST_REGIMES]
        snapshots = retention.thinned_out(list(self.stamps[SNAPSHOT].values()), self.latest) if self.latest else []
        return [(REGIME, old) for old in regimes] + [(SNAPSHOT, old) for old in snapshots]


def _histories(database: Database, devices: list[str]) -> dict[str, _DeviceHistory]:
    histories: dict[str, _DeviceHistory] = defaultdict(_DeviceHistory)
    among = f"WHERE device IN ({marks(devices)})"
    stored = f"SELECT device, kind, made_unix_s, sequence, run FROM ogmm_snapshots {among}"
    for device, kind, made_unix_s, sequence, run in database.run(stored, devices):
        histories[device].stamps[kind][run, sequence] = Stamp(made_unix_s, sequence, run)
    for device, run, sequence in database.run(f"SELECT device, run, sequence FROM ogmm_devices {among}", devices):
        histories[device].latest = histories[device].stamps[SNAPSHOT].get((run, sequence))
    for device, run in database.run(f"SELECT device, run FROM ogmm_status {among} AND online = 1", devices):
        histories[device].connected_run = run
    return histories


def _made(message: SnapshotMessage | EventMessage | ThermalMessage, now_unix_s: float) -> float:
    """A clock that is set to the future must not make a message the latest for years."""
    return min(max(message.created_unix_s, 0.0), now_unix_s)


def _set_aside(database: Database, rejections: Sequence[Rejection], now_unix_s: float) -> None:
    if not rejections:
        return
    database.run("UPDATE ogmm_meta SET rejected = rejected + ?", (len(rejections),))  # first: it is also the lock
    rows = [
        (hashlib.sha256(one.source.encode() + one.payload).hexdigest(), now_unix_s, one.source, one.reason, one.payload)
        for one in rejections
    ]
    database.run_many(_REJECT, rows)
    database.run(_TRIM_REJECTED, (MOST_REJECTED,))
