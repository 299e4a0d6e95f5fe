"""The thread that empties the outbox, into a broker or a folder. It alone ever waits for either."""

import contextlib
import dataclasses
import logging
import math
import threading
import time
from pathlib import Path

from calibrate._gateway.uplink.outbox import Outbox
from calibrate._upstream import folder
from calibrate._upstream.address import Broker
from calibrate._upstream.connection import Backoff, Connection, UpstreamError
from calibrate._upstream.messages import SNAPSHOT, STATUS, Parcel, SnapshotMessage, StatusMessage, checked
from edge_ogmm.codec import FormatError

_log = logging.getLogger(__name__)
_POLL_S = 0.25
_NO_SUBSCRIBERS = 0x10
_RIVAL_GONE_AFTER_S = 3600.0  # twelve of its snapshots missed, at the default rate


class BrokerRoute:
    has_rival = False  # a collector gets the messages of both, and sees it for itself

    def __init__(self, broker: Broker, status: StatusMessage, outbox: Outbox) -> None:
        self._broker, self._status, self._outbox = broker, status, outbox
        self._connection: Connection | None = None

    def open(self) -> None:
        if self._connection:
            return
        self._status = status = dataclasses.replace(self._status, connection=self._status.connection + 1)
        will = self._topic(STATUS), dataclasses.replace(status, online=False).dump()
        self._connection = Connection(self._broker, f"{self._broker.root}/{status.device}", will)
        self._connection.publish(self._topic(STATUS), status.dump(), retain=True)
        self._outbox.offer_latest_again()

    def send(self, name: str, payload: bytes) -> str | None:
        """None once it is taken; otherwise why it must wait."""
        assert self._connection is not None
        topic = self._topic(kind := folder.kind_of(name))
        # Any subscriber empties the outbox, so the broker keeps the latest result for a collector that comes later.
        answer = self._connection.publish(topic, payload, retain=kind in folder.LATEST_ONLY)
        if answer.is_failure:
            user = self._broker.username or "this client"
            return f"{self._broker} denied a publish to {topic} ({answer}): its ACL must let {user} write there"
        if answer.value == _NO_SUBSCRIBERS:  # acknowledged, and thrown away
            return f"no collector has subscribed at {self._broker}: start `edge-ogmm collect`"
        return None

    def idle(self, seconds: float) -> None:
        if self._connection:
            self._connection.tend(seconds)
        else:
            time.sleep(seconds)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _topic(self, kind: str) -> str:
        return f"{self._broker.root}/{self._status.device}/{kind}"


class FolderRoute:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._written_ns: int | None = None  # when we wrote our last snapshot, by the folder's clock
        self._rival_s = -math.inf

    @property
    def has_rival(self) -> bool:
        """Whether another gateway writes under our name. A collector might only ever see the one that wrote last."""
        return time.monotonic() - self._rival_s < _RIVAL_GONE_AFTER_S

    def open(self) -> None:
        """Each file is opened afresh, so the disk may be swapped at any time."""

    def send(self, name: str, payload: bytes) -> str | None:
        try:
            if folder.kind_of(name) == SNAPSHOT:
                self._replace_snapshot(self._path / name, payload)
            else:
                folder.write(self._path / name, payload)
            for oldest in folder.surplus(folder.listing(self._path), folder.kind_of(name)):
                (self._path / oldest).unlink(missing_ok=True)
        except OSError as error:
            return f"cannot write to {self._path} ({error.strerror}): check that it is mounted, writable and not full"
        return None

    def idle(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        """Nothing is held open."""

    def _replace_snapshot(self, path: Path, payload: bytes) -> None:
        with contextlib.suppress(OSError, FormatError):
            if self._written_ns is not None and path.stat().st_mtime_ns > self._written_ns:
                found, own = (checked(Parcel(self._path.name, SNAPSHOT, one)) for one in (folder.read(path), payload))
                assert isinstance(found, SnapshotMessage) and isinstance(own, SnapshotMessage)
                if (found.run, found.daemon) != (own.run, own.daemon):
                    self._rival_s = -math.inf if found.is_last else time.monotonic()
        folder.write(path, payload)
        self._written_ns = path.stat().st_mtime_ns


class Courier:
    def __init__(self, destination: Broker | Path, status: StatusMessage, outbox: Outbox) -> None:
        self.problem: str | None = None
        self._route = (
            FolderRoute(destination / status.device)
            if isinstance(destination, Path)
            else BrokerRoute(destination, status, outbox)
        )
        self._working = f"sending snapshots of {status.device} to {destination}"
        self._outbox, self._backoff = outbox, Backoff()
        self._said: str | None = None
        self._due_s = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="courier", daemon=True)
        self._thread.start()

    @property
    def has_rival(self) -> bool:
        return self._route.has_rival

    def stop(self, patience_s: float) -> None:
        """One last try, which is abandoned if it takes longer."""
        self._stopping.set()
        self._thread.join(patience_s)

    def _run(self) -> None:
        last = False
        while not last:
            last = self._stopping.is_set()
            try:
                if last or time.monotonic() >= self._due_s:
                    self._deliver()
                if not last:
                    self._route.idle(_POLL_S)
            except Exception as error:  # whatever a broker makes paho raise, the next connection may do better
                self._route.close()
                self._note(str(error) if isinstance(error, UpstreamError) else f"sending failed: {error!r}")
        self._route.close()

    def _deliver(self) -> None:
        self._route.open()
        obstacles: dict[str, str] = {}  # by kind: an ACL that denies one kind must not hold up the others
        waiting = self._outbox.waiting()
        for name, payload in waiting:
            if (kind := folder.kind_of(name)) in obstacles:
                continue
            if obstacle := self._route.send(name, payload):
                obstacles[kind] = obstacle
            else:
                self._outbox.settle(name, payload)
        if waiting:
            self._note(next(iter(obstacles.values()), None))

    def _note(self, problem: str | None) -> None:
        """Only a change is logged."""
        self.problem = problem
        if problem:
            self._due_s = time.monotonic() + self._backoff.next_s()
        if (news := problem or self._working) != self._said:
            self._said = news
            _log.log(logging.WARNING if problem else logging.INFO, "%s", news)
