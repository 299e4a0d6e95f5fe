"""What waits to go upstream: bounded, in memory, and mirrored on disk so that it outlives the daemon."""

import contextlib
import logging
import threading
from pathlib import Path

from calibrate._upstream import folder
from calibrate._upstream.messages import Parcel, checked
from edge_ogmm.codec import FormatError

_log = logging.getLogger(__name__)


class Outbox:
    """One thread puts and another delivers. With no path, or a full disk, it works from memory alone."""

    def __init__(self, path: Path | None, device: str) -> None:
        self.delivered = self.dropped = 0
        self.problem: str | None = None
        self._path, self._device = path, device
        self._waiting: dict[str, bytes] = {}  # oldest first
        self._latest: dict[str, bytes] = {}
        self._lock = threading.Lock()

    def __len__(self) -> int:
        """Takes no lock, so the sampling loop never waits for the disk here."""
        return len(self._waiting)

    @property
    def is_durable(self) -> bool:
        return self._path is not None

    def load(self) -> None:
        """Take up what an earlier daemon left. The caller holds the state folder's lock."""
        if self._path is None:
            return
        try:
            names = list(folder.listing(self._path))
        except OSError:  # there is none yet; any other cause is reported by the first `put`
            return
        for name in names:
            try:
                payload = folder.read(self._path / name)
                checked(Parcel(self._device, folder.kind_of(name), payload))
            except (FormatError, OSError) as error:
                _log.warning("dropped %s from the outbox: %s", name, error)
                self.dropped += 1
                self._forget(name)
            else:
                self._waiting[name] = payload

    def put(self, name: str, payload: bytes) -> None:
        with self._lock:
            self._waiting[name] = payload
            if folder.kind_of(name) in folder.LATEST_ONLY:
                self._latest[name] = payload
            for oldest in folder.surplus(self._waiting, folder.kind_of(name)):
                _log.warning("the outbox is full, so the oldest %s was dropped", folder.kind_of(name))
                self.dropped += 1
                self._forget(oldest)
            self._save(name, payload)

    def waiting(self) -> list[tuple[str, bytes]]:
        """Names and payloads: in the order of their worth."""
        kinds = list(folder.MOST_FILES)
        with self._lock:
            return sorted(self._waiting.items(), key=lambda item: kinds.index(folder.kind_of(item[0])))

    def settle(self, name: str, payload: bytes) -> None:
        """Note a delivery. A later account that was put meanwhile still waits."""
        with self._lock:
            self.delivered += 1
            if self._waiting.get(name) == payload:
                self._forget(name)

    def offer_latest_again(self) -> None:
        """A broker that restarts may have lost what it acknowledged."""
        with self._lock:
            for name, payload in self._latest.items():
                self._waiting.setdefault(name, payload)

    def _save(self, name: str, payload: bytes) -> None:
        try:
            if self._path:
                folder.write(self._path / name, payload)
        except OSError as error:
            self.problem = f"cannot write to {self._path} ({error.strerror}), so a restart would lose what waits"
            _log.warning("%s", self.problem)
        else:
            self.problem = None

    def _forget(self, name: str) -> None:
        self._waiting.pop(name, None)
        if self._path:
            with contextlib.suppress(OSError):  # if it stays, it is only sent twice
                (self._path / name).unlink()
