"""Where a collector's messages come from: a subscription or a folder."""

import itertools
import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from paho.mqtt.client import MQTTMessage

from calibrate._common.errors import UsageError
from calibrate._noise.snapshot import MAX_BYTES
from calibrate._upstream import folder
from calibrate._upstream.address import Broker
from calibrate._upstream.connection import BATCH, Connection, UpstreamError
from calibrate._upstream.messages import Parcel

_log = logging.getLogger(__name__)
_SESSION_S = 7 * 86400  # how long the broker queues for a collector that is away: a long weekend, and then some
_QUIET_S = 2.0  # a broker that has a queue for us sends it sooner than this
_SCAN_EVERY_S = 2.0
_SCAN_REST = 10  # a large folder is scanned a tenth of the time at most
_POLL_S = 0.2

Batch = list[tuple[str, Parcel]]  # each with its topic or path


class Feed(Protocol):
    is_drained: bool  # all that was waiting has been taken

    def take(self) -> Batch:
        """Waits briefly at most. Raises UpstreamError."""

    def confirm(self) -> None:
        """The batch last taken is committed."""

    def close(self) -> None:
        """What was not confirmed will come again."""


class Subscription:
    """The session is named after the database, so a restart finds its queue and two databases each get everything."""

    def __init__(self, broker: Broker, database_id: str, worker: str | None, retiring: bool = False) -> None:
        self.is_drained = False
        self._broker, self._retiring = broker, retiring
        self._client_id = "-".join(filter(None, ("ogmm", database_id, worker)))
        whole = f"{broker.root}/+/+"
        shared = f"$share/ogmm-{database_id}/{whole}"
        self._filter, self._other_filter = (shared, whole) if worker else (whole, shared)
        self._whole = whole
        self._connection: Connection | None = None
        self._taken: list[MQTTMessage] = []
        self._heard_s = 0.0

    def take(self) -> Batch:
        self._taken = (self._connection or self._connect()).receive()
        if self._taken:
            self._heard_s = time.monotonic()
        self.is_drained = time.monotonic() - self._heard_s > _QUIET_S
        return [(message.topic, self._parcel(message)) for message in self._taken]

    def confirm(self) -> None:
        if self._connection:
            self._connection.acknowledge(self._taken)
        self._taken, self._heard_s = [], time.monotonic()

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _connect(self) -> Connection:
        self._connection = connection = Connection(self._broker, self._client_id, session_s=_SESSION_S)
        if self._retiring:
            connection.unsubscribe(self._filter)
        else:
            connection.subscribe(self._filter)
            if self._filter != self._whole and not connection.is_resumed:
                connection.subscribe(self._whole)  # for a moment: a shared subscription gets nothing that was retained
            _log.info("listening at %s to %s", self._broker, self._filter)
        connection.unsubscribe(self._other_filter)  # a broker that names sessions after users may still hold it
        self._heard_s = time.monotonic()
        return connection

    def _parcel(self, message: MQTTMessage) -> Parcel:
        device, _, kind = message.topic.removeprefix(f"{self._broker.root}/").rpartition("/")
        return Parcel(device, kind, bytes(message.payload[: MAX_BYTES + 1]))


class FolderFeed:
    """Changes nothing in the folder. A file is read again whenever its size or time changes."""

    def __init__(self, root: Path) -> None:
        if folder.listing(root):
            raise UsageError(f"{root} is one device's folder: name the one above it")
        self.is_drained = False
        self._root = root
        self._seen: dict[Path, tuple[int, int]] = {}
        self._scan: Iterator[tuple[str, Parcel]] | None = None
        self._due_s = self._scan_cost_s = 0.0
        self._announced = False

    def take(self) -> Batch:
        if not self._announced:
            self._announced = True
            _log.info("listening to the folder %s", self._root)
        if time.monotonic() < self._due_s:
            time.sleep(_POLL_S)
            return []
        started_s, self._scan = time.monotonic(), self._scan or self._changed()
        try:
            batch = list(itertools.islice(self._scan, BATCH))
        except OSError as error:
            raise UpstreamError(f"cannot read {self._root} ({error.strerror}): is it mounted?") from error
        self._scan_cost_s += time.monotonic() - started_s
        self.is_drained = len(batch) < BATCH
        if self.is_drained:
            self._due_s = time.monotonic() + max(_SCAN_EVERY_S, _SCAN_REST * self._scan_cost_s)
            self._scan, self._scan_cost_s = None, 0.0
        return batch

    def confirm(self) -> None:
        """Files stay where they are."""

    def close(self) -> None:
        self._seen, self._scan, self._due_s, self.is_drained = {}, None, 0.0, False

    def _changed(self) -> Iterator[tuple[str, Parcel]]:
        earlier, self._seen = self._seen, {}
        for home in sorted(path for path in self._root.iterdir() if path.is_dir() and path.name != "lost+found"):
            try:
                for name, status in folder.listing(home).items():
                    path, version = home / name, (status.st_mtime_ns, status.st_size)
                    if earlier.get(path) != version:
                        yield str(path), Parcel(home.name, folder.kind_of(name), folder.read(path))
                    self._seen[path] = version
            except OSError as error:  # the other devices go on, and the next scan tries again
                _log.warning("cannot read %s (%s)", error.filename or home, error.strerror)
