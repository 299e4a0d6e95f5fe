"""The queries of `fleet`."""

import contextlib
import fnmatch
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from calibrate._common.errors import UsageError
from calibrate._corrections.correction import Correction
from calibrate._fleet import daemons, presence
from calibrate._fleet.database import Database, marks
from calibrate._noise.result import Event, NoiseResult
from calibrate._noise.snapshot import Snapshot
from calibrate._upstream.messages import REGIME, THERMAL, Parcel, ThermalMessage, checked
from edge_ogmm.codec import FormatError, reading

_PAGE = 500  # devices read in one transaction, so that none is long and memory stays small
_RUN_DIGITS = 8
# A last will follows a device's last snapshot. One that is older than that by this much was outlived.
_WILL_OUTLIVED_S = 60.0
_COLUMNS = "s.device, s.kind, s.run, s.sequence, s.made_unix_s, s.received_unix_s, s.payload"
_CURVES = "(SELECT payload FROM ogmm_thermal c WHERE c.device = d.device AND c.run = d.run)"


@dataclass(frozen=True)
class StoredSnapshot:
    device: str
    kind: str
    run: str
    sequence: int
    made_unix_s: float
    received_unix_s: float
    payload: bytes
    thermal_payload: bytes | None = None  # beside a device's latest, and of the same run

    @property
    def id(self) -> str:
        """What --snapshot takes."""
        return f"{self.run[:_RUN_DIGITS]}:{'regime' if self.kind == REGIME else ''}{self.sequence}"

    def open(self) -> tuple[Snapshot, NoiseResult]:
        """Raises FormatError."""
        snapshot = Snapshot.load(self.payload)
        with reading("snapshot"):
            return snapshot, snapshot.result()

    def curves(self) -> Correction | None:
        with contextlib.suppress(FormatError):  # damaged on the disk: its gateway sends them again within the hour
            message = self.thermal_payload and checked(Parcel(self.device, THERMAL, self.thermal_payload))
            return message.curves if isinstance(message, ThermalMessage) else None
        return None


@dataclass(frozen=True)
class Contact:
    """What is known of a device beside its latest snapshot."""

    made_unix_s: float  # of that snapshot
    online: bool | None  # None when no broker has told us
    told_unix_s: float
    is_duplicate: bool


@dataclass(frozen=True)
class StoredEvent:
    run: str
    made_unix_s: float
    event: Event


class Archive:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._is_current = database.version > 1  # or it has only the tables of the first release

    def names(self, patterns: Sequence[str] = ()) -> list[str]:
        """The devices that have a snapshot and match any of the shell-style patterns; all of them, with none."""
        names = [name for (name,) in self._read("SELECT device FROM ogmm_devices WHERE run IS NOT NULL")]
        chosen: set[str] = set()
        for pattern in patterns:
            if not (found := fnmatch.filter(names, pattern)):
                raise UsageError(f"no device matches {pattern!r}: `fleet` with no name lists them all")
            chosen.update(found)
        return sorted(chosen or names)

    def latest(
        self, names: Sequence[str], live_since_unix_s: float = math.inf
    ) -> Iterator[tuple[StoredSnapshot, Contact]]:
        """A daemon counts towards a duplicate if it has been heard since that time."""
        curves = _CURVES if self._is_current else "NULL"
        for start in range(0, len(names), _PAGE):
            page = names[start : start + _PAGE]
            query = f"""SELECT {_COLUMNS}, {curves}, t.online, t.received_unix_s FROM ogmm_devices d
                JOIN ogmm_snapshots s
                    ON s.device = d.device AND s.kind = 'snapshot' AND s.run = d.run AND s.sequence = d.sequence
                LEFT JOIN ogmm_status t ON t.device = d.device
                WHERE d.device IN ({marks(page)}) ORDER BY d.device"""
            with self._database.transaction():
                rows = self._database.run(query, page)
                twins = daemons.duplicated(self._database, page, live_since_unix_s) if self._is_current else set()
            for *row, online, told_unix_s in rows:
                stored = StoredSnapshot(*row)
                if online is not None:
                    online = bool(online) or stored.received_unix_s > told_unix_s + _WILL_OUTLIVED_S
                yield stored, Contact(stored.made_unix_s, online, told_unix_s or 0.0, stored.device in twins)

    def collector_outage(self, now_unix_s: float, stale_after_s: float) -> presence.CollectorOutage | None:
        with self._database.transaction():
            return presence.outage(self._database, now_unix_s, stale_after_s) if self._is_current else None

    def history(self, name: str) -> list[StoredSnapshot]:
        """Snapshots and finished regimes, oldest first."""
        query = f"SELECT {_COLUMNS} FROM ogmm_snapshots s WHERE device = ? ORDER BY made_unix_s, sequence"
        return [StoredSnapshot(*row) for row in self._read(query, name)]

    def find(self, name: str, snapshot_id: str | None) -> StoredSnapshot:
        """The latest, without an id."""
        if snapshot_id is None:
            for stored, _ in self.latest([name]):
                return stored
            raise UsageError(f"the latest snapshot of {name} was deleted: --history lists those that are left")
        for stored in reversed(self.history(name)):
            if stored.id == snapshot_id:
                return stored
        raise UsageError(f"{name} has no stored snapshot {snapshot_id!r}: --history lists those that it has")

    def events(self, name: str) -> list[StoredEvent]:
        """Oldest first."""
        query = """SELECT run, made_unix_s, kind, start_s, end_s, channels, reason, samples FROM ogmm_events
            WHERE device = ? ORDER BY made_unix_s, number"""
        return [
            StoredEvent(run, made_unix_s, Event(kind, start_s, end_s, tuple(channels.split()), reason, samples))
            for run, made_unix_s, kind, start_s, end_s, channels, reason, samples in self._read(query, name)
        ]

    def rejected_count(self) -> int:
        return int(self._read("SELECT rejected FROM ogmm_meta")[0][0])

    def rejected(self) -> list[dict[str, object]]:
        """Those still kept, oldest first."""
        keys = ("received_unix_s", "source", "reason")
        rows = self._read(f"SELECT {', '.join(keys)} FROM ogmm_rejected ORDER BY received_unix_s, source")
        return [dict(zip(keys, row, strict=True)) for row in rows]

    def _read(self, query: str, *parameters: object) -> list[tuple]:
        with self._database.transaction():
            return self._database.run(query, parameters)
