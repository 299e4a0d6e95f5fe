"""A thread that does nothing but keep a port open and read it, and the bounded queue that it fills."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass

from firmware_bridge._live.heartbeat import HEARTBEAT_EVERY_S, heartbeat_maker
from firmware_bridge._live.port import PortError, SharedPortError, open_port
from firmware_bridge._live.sharing import other_readers

# Three minutes of a full 921,600 baud line: longer than any stall of an SD card or of the solver.
QUEUE_BYTES = 16 * 2**20
# What an entry costs besides its bytes, so that a trickle of tiny reads is bounded too.
_ENTRY_BYTES = 200
# Waking for every frame triples the daemon's processor time. After a small read we let bytes gather, for less than the
# time in which 921,600 baud fills the kernel's 4 KiB line buffer. A faster stream may fill three quarters of it.
_SMALL_READ_BYTES = 4000
_GATHER_S, _GATHER_BYTES = 0.04, 3072
_REOPEN_AFTER_S = 0.5
# Longer than the period of the slowest IMU, and than an Arduino takes to boot.
SILENT_S = 3.0
# A hung USB adapter or a half-open socket looks like silence, and only reopening cures it.
_REOPEN_SILENT_S = 60.0


@dataclass(frozen=True)
class Opened:
    pass


@dataclass(frozen=True)
class Data:
    content: bytes
    first_s: float  # time.monotonic() at the first of the reads that it joins
    last_s: float


@dataclass(frozen=True)
class Silence:
    """Nothing has come for SILENT_S."""


@dataclass(frozen=True)
class Overflow:
    size: int  # bytes that were read and found no room


@dataclass(frozen=True)
class Closed:
    error: Exception  # a PortError, after which the thread tries again; anything else has ended it


InboxEntry = Opened | Data | Silence | Overflow | Closed


class Inbox:
    """A queue capped in bytes. `put` never waits: while we waited, the kernel would drop bytes and tell nobody."""

    def __init__(self, capacity: int = QUEUE_BYTES) -> None:
        self._capacity, self._size = capacity, 0
        self._overflowing = False
        self._entries: deque[InboxEntry] = deque()
        self._lock = threading.Lock()

    def put(self, entry: InboxEntry) -> None:
        with self._lock:
            if isinstance(entry, Data):
                # Once full, drop until half is free: one long hole does less harm than a thousand short ones.
                limit = self._capacity // 2 if self._overflowing else self._capacity
                self._overflowing = self._size + _cost(entry) > limit
                if self._overflowing:
                    entry = Overflow(len(entry.content))
            if isinstance(entry, Overflow) and self._entries and isinstance(last := self._entries[-1], Overflow):
                self._entries[-1] = Overflow(last.size + entry.size)
                return
            self._entries.append(entry)
            self._size += _cost(entry)

    def take(self, most_bytes: int) -> InboxEntry | None:
        """The oldest entry. Consecutive reads are joined, until they reach `most_bytes`."""
        reads: list[Data] = []
        with self._lock:
            if self._entries and not isinstance(self._entries[0], Data):
                self._size -= _ENTRY_BYTES
                return self._entries.popleft()
            while most_bytes > 0 and self._entries and isinstance(read := self._entries[0], Data):
                self._size -= _cost(self._entries.popleft())
                most_bytes -= len(read.content)
                reads.append(read)
        return Data(b"".join(read.content for read in reads), reads[0].first_s, reads[-1].last_s) if reads else None


def _cost(entry: InboxEntry) -> int:
    return _ENTRY_BYTES + (len(entry.content) if isinstance(entry, Data) else 0)


class PortReader:
    """It writes nothing to the port, but MAVLink's `heartbeat` if asked to."""

    def __init__(self, url: str, baud: int, heartbeat: bool = False) -> None:
        self.inbox = Inbox()
        self._url, self._baud = url, baud
        self._heartbeat = heartbeat_maker() if heartbeat else None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="reader", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(timeout=2.0)  # a read returns in 0.1 s; a connection that hangs is not waited for

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._read_while_open()
            except Exception as error:
                self.inbox.put(Closed(error))
                if not isinstance(error, PortError):
                    return
                while not self._stopping.wait(_REOPEN_AFTER_S):
                    if not (isinstance(error, SharedPortError) and other_readers(self._url)):
                        break

    def _read_while_open(self) -> None:
        port = open_port(self._url, self._baud)
        try:
            self.inbox.put(Opened())
            heard_s, silent, beaten_s = time.monotonic(), False, -math.inf
            paused_s, gathered = heard_s, 0
            while time.monotonic() - heard_s < _REOPEN_SILENT_S:
                last_read = self._stopping.is_set()  # one more read takes what has gathered
                if self._heartbeat and time.monotonic() - beaten_s >= HEARTBEAT_EVERY_S:
                    beaten_s = time.monotonic()
                    port.offer(self._heartbeat())
                if content := port.read():
                    heard_s, silent = time.monotonic(), False
                    self.inbox.put(Data(content, heard_s, heard_s))
                elif not silent and time.monotonic() - heard_s > SILENT_S:
                    silent = True
                    self.inbox.put(Silence())
                if last_read:
                    return
                gathered += len(content)
                if 0 < len(content) < _SMALL_READ_BYTES:
                    time.sleep(min(_GATHER_S, (heard_s - paused_s) * _GATHER_BYTES / gathered))
                    paused_s, gathered = heard_s, 0
        finally:
            port.close()  # at once, or a replugged device comes back under another name
