"""The starts of a device's daemon. A cloned or restored state folder has its original's run, so runs do not tell."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from calibrate._fleet.database import Database, marks
from calibrate._upstream.messages import SnapshotMessage

_MOST_KEPT = 8  # for each device
# Collectors that share a backlog reorder it by seconds. Overlap beyond this needs no support from the devices' clocks.
_BEYOND_REORDERING_S = 600.0

# Each was heard after the other had begun.
_OVERLAPPING = """SELECT DISTINCT a.device FROM ogmm_daemons a
    JOIN ogmm_daemons b ON a.device = b.device AND (a.run, a.daemon) < (b.run, b.daemon)
    WHERE a.device IN ({}) AND a.stopped = 0 AND b.stopped = 0
        AND a.last_received_unix_s > ? AND b.last_received_unix_s > ?
        AND a.first_received_unix_s < b.last_received_unix_s AND b.first_received_unix_s < a.last_received_unix_s
        AND (a.first_made_unix_s < b.last_made_unix_s AND b.first_made_unix_s < a.last_made_unix_s
            OR a.first_received_unix_s + ? < b.last_received_unix_s
            AND b.first_received_unix_s + ? < a.last_received_unix_s)"""


@dataclass
class _Start:
    """A row of ogmm_daemons, after its key."""

    sequence: int
    first_made_unix_s: float
    last_made_unix_s: float
    first_received_unix_s: float
    last_received_unix_s: float
    stopped: int


class DaemonStarts:
    """Those of some devices, whose rows the caller has locked."""

    def __init__(self, database: Database, devices: Sequence[str]) -> None:
        self._database, self._devices = database, devices
        self._starts: dict[str, dict[tuple[str, str], _Start]] = defaultdict(dict)
        for device, run, daemon, *row in database.run(f"SELECT * FROM ogmm_daemons {self._among}", devices):
            self._starts[device][run, daemon] = _Start(*row)

    def hear(self, message: SnapshotMessage, made_unix_s: float, received_unix_s: float) -> bool:
        """Whether it is its daemon's latest word, and not a repeat or a straggler."""
        first = _Start(-1, made_unix_s, made_unix_s, received_unix_s, received_unix_s, 0)
        start = self._starts[message.device].setdefault((message.run, message.daemon), first)
        if message.sequence <= start.sequence:
            return False
        start.sequence, start.stopped = message.sequence, int(message.is_last)
        start.last_made_unix_s, start.last_received_unix_s = made_unix_s, received_unix_s
        return True

    def save(self) -> None:
        rows = [
            (device, *key, *dataclasses.astuple(start))
            for device, starts in self._starts.items()
            for key, start in sorted(starts.items(), key=lambda item: item[1].last_received_unix_s)[-_MOST_KEPT:]
        ]
        self._database.run(f"DELETE FROM ogmm_daemons {self._among}", self._devices)
        self._database.run_many("INSERT INTO ogmm_daemons VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    @property
    def _among(self) -> str:
        return f"WHERE device IN ({marks(self._devices)})"


def duplicated(database: Database, devices: Sequence[str], since_unix_s: float) -> set[str]:
    """The names under which two daemons have both been sending since then."""
    parameters = (*devices, since_unix_s, since_unix_s, _BEYOND_REORDERING_S, _BEYOND_REORDERING_S)
    return {device for (device,) in database.run(_OVERLAPPING.format(marks(devices)), parameters)}
