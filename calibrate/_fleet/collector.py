"""The collector's loop: take a batch, check it, commit it, and only then acknowledge it."""

import contextlib
import logging
import math
import time
from dataclasses import dataclass

from calibrate._common.errors import UsageError
from calibrate._fleet import ingest, presence
from calibrate._fleet.database import Database, DatabaseError
from calibrate._fleet.feeds import Batch, Feed
from calibrate._fleet.second_try import take_in_rejected
from calibrate._report.phrases import counted, printable
from calibrate._upstream.connection import Backoff, RefusedError, UpstreamError
from calibrate._upstream.messages import SnapshotMessage, UpstreamMessage, checked
from edge_ogmm.codec import FormatError

_log = logging.getLogger(__name__)
_TELL_EVERY_S = 60.0
_STOP_WITHIN_S = 0.1
_LONGEST_TEXT = 300


@dataclass
class Counts:
    """Since the collector started. Field names are JSON keys."""

    received: int = 0  # messages of every kind
    stored: int = 0  # new snapshots and regimes
    repeated: int = 0  # those that were stored already
    rejected: int = 0

    def __str__(self) -> str:
        return ", ".join(f"{count:,} {name}" for name, count in vars(self).items())


class Collector:
    def __init__(self, feed: Feed, database: Database, worker: str | None = None) -> None:
        self.counts = Counts()
        self._feed, self._database, self._worker = feed, database, worker or ""
        self._stopping = False
        self._heard_unix_s = 0.0  # when the feed last worked
        self._told_s = self._noted_s = -math.inf

    def run(self, once: bool = False) -> None:
        """Until `stop`. It waits out a broker or database that is down, unless it is to run `once`."""
        if taken := take_in_rejected(self._database):
            _log.info("took in %s that had been set aside", counted(taken, "message"))
        backoff = Backoff()
        try:
            while not self._stopping:
                try:
                    self._turn()
                except (UpstreamError, DatabaseError) as error:
                    if isinstance(error, UpstreamError):
                        self._note("failing", _storable(str(error)))
                    if once or (isinstance(error, RefusedError) and not self._heard_unix_s):
                        raise UsageError(str(error)) from error
                    _log.warning("will try again: %s", error)
                    self._feed.close()  # nothing is held here meanwhile: the broker or the folder keeps it
                    self._wait(backoff.next_s())
                if once and self._feed.is_drained:
                    break
            self._note("finished" if once else "stopped")
        finally:
            self._feed.close()

    def stop(self) -> None:
        """After the batch in hand. It takes no lock, so a signal handler may call it."""
        self._stopping = True

    def _wait(self, seconds: float) -> None:
        until_s = time.monotonic() + seconds
        while not self._stopping and time.monotonic() < until_s:
            time.sleep(_STOP_WITHIN_S)

    def _turn(self) -> None:
        batch, self._heard_unix_s = self._feed.take(), time.time()
        if batch:
            self._store(batch)
            self._feed.confirm()
        if time.monotonic() - self._noted_s >= presence.NOTE_EVERY_S:
            self._note("listening")
            self._noted_s = time.monotonic()

    def _note(self, state: presence.CollectorState, problem: str = "") -> None:
        """If the database is down, our silence there says as much."""
        self._noted_s = -math.inf
        with contextlib.suppress(DatabaseError):
            presence.note(self._database, self._worker, state, self._heard_unix_s, problem)

    def _store(self, batch: Batch) -> None:
        messages: list[UpstreamMessage] = []
        rejections = []
        for source, parcel in batch:
            try:
                messages.append(checked(parcel))
            except Exception as error:  # one that stopped us would come again at every start, and stop the fleet
                reason = str(error) if isinstance(error, FormatError) else repr(error)
                rejections.append(ingest.Rejection(_storable(source), _storable(reason), parcel.payload))
        stored = ingest.store(self._database, messages, rejections, time.time())
        for rejection in rejections:
            _log.warning("set aside a message from %s: %s", rejection.source, rejection.reason)
        self.counts.received += len(batch)
        self.counts.stored += stored
        self.counts.repeated += sum(isinstance(message, SnapshotMessage) for message in messages) - stored
        self.counts.rejected += len(rejections)
        if stored and time.monotonic() - self._told_s >= _TELL_EVERY_S:
            self._told_s = time.monotonic()
            _log.info("so far: %s", self.counts)


def _storable(text: str) -> str:
    """Short, and without the NUL or the half character that a database would refuse."""
    return printable(text[:_LONGEST_TEXT])
