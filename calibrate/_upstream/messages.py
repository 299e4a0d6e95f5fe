"""The five kinds of message that go upstream, and the checks that each must pass.

A message's topic is ROOT/DEVICE/KIND. Each says which device and run it is from, and stands alone, so that loss,
repeats and reordering do no harm.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calibrate._noise.journal import event_state, load_event
from calibrate._noise.result import Event
from calibrate._noise.settings import checked_channels
from calibrate._noise.snapshot import MAX_BYTES, Snapshot
from calibrate._upstream.address import NAME
from edge_ogmm import codec

if TYPE_CHECKING:
    from calibrate._corrections.correction import Correction

SNAPSHOT, REGIME, EVENT, STATUS, THERMAL = "snapshot", "regime", "event", "status", "thermal"

_VERSION = 1  # of events, statuses and thermal curves; a regime is a snapshot
_MAX_INFLATED = 2**17


@dataclass(frozen=True)
class Parcel:
    """A message as it arrived, not yet trusted."""

    device: str
    kind: str
    payload: bytes


@dataclass(frozen=True)
class SnapshotMessage:
    device: str
    kind: str  # SNAPSHOT, or REGIME with the regime's number as its sequence
    run: str
    sequence: int
    created_unix_s: float
    samples: int
    payload: bytes
    daemon: str = ""  # which start of which daemon made it; empty if it does not say
    is_last: bool = False  # that daemon has stopped


@dataclass(frozen=True)
class EventMessage:
    """An event keeps its number while it grows; the higher sequence is the later account of it."""

    device: str
    run: str
    sequence: int
    number: int
    created_unix_s: float
    event: Event

    def dump(self) -> bytes:
        return codec.pack(EVENT, _VERSION, vars(self) | {"event": event_state(self.event)})


@dataclass(frozen=True)
class StatusMessage:
    """Sent on connecting, and again by the broker as the last will, with the same numbers and `online` false."""

    device: str
    run: str
    sequence: int  # when the daemon started
    connection: int  # counted from then
    online: bool
    daemon: str = ""  # as in its health; the first release did not send it

    def dump(self) -> bytes:
        return codec.pack(STATUS, _VERSION, vars(self))


@dataclass(frozen=True)
class ThermalMessage:
    """What `run --thermal` has learnt so far."""

    device: str
    run: str
    sequence: int
    created_unix_s: float
    curves: "Correction"
    payload: bytes


UpstreamMessage = SnapshotMessage | EventMessage | StatusMessage | ThermalMessage


def dump_thermal(device: str, run: str, sequence: int, created_unix_s: float, curves: "Correction") -> bytes:
    from calibrate._upstream.curves import abridgements

    fields = {"device": device, "run": run, "sequence": sequence, "created_unix_s": created_unix_s}
    for text in abridgements(curves):
        if len(payload := codec.pack(THERMAL, _VERSION, fields | {"calibration": text})) <= MAX_BYTES:
            return payload
    raise ValueError(f"the thermal curves need more than {MAX_BYTES} bytes")


def checked(parcel: Parcel) -> UpstreamMessage:
    """Raises FormatError unless size, checksum, version and shapes are right, and the device is the topic's."""
    if len(parcel.payload) > MAX_BYTES:
        raise codec.FormatError(f"it has more than {MAX_BYTES} bytes")
    if parcel.kind not in _READERS:
        raise codec.FormatError(f"{parcel.kind!r:.40} is not a kind of message that this release knows")
    with codec.reading(parcel.kind):
        message = _READERS[parcel.kind](parcel)
        if not (NAME.fullmatch(message.device) and NAME.fullmatch(message.run)):
            raise codec.FormatError("it does not name its device and its run")
    if message.device != parcel.device:
        raise codec.FormatError(f"it is from {message.device}, but came under the name {parcel.device!r:.70}")
    return message


def _snapshot(parcel: Parcel) -> UpstreamMessage:
    one = Snapshot.load(parcel.payload)
    # The first release named no daemon, but the time at which each started tells them apart as well.
    daemon = _daemon(one.health.get("daemon") or one.health.get("started_unix_s"))
    key, is_last = (one.device, parcel.kind, one.run, one.sequence), one.health.get("state") == "stopped"
    return SnapshotMessage(*key, one.created_unix_s, one.samples, parcel.payload, daemon, is_last)


def _event(parcel: Parcel) -> UpstreamMessage:
    content = _content(parcel, "sequence", "number")
    event, created_unix_s = load_event(content["event"]), float(content["created_unix_s"])
    if event.channels:
        checked_channels(event.channels)
    # PostgreSQL holds no NUL in text, and SQLite no NaN.
    if "\0" in event.reason or not _is_count(event.samples):
        raise ValueError("its reason or its count is out of range")
    if not all(map(math.isfinite, (event.start_s, event.end_s, created_unix_s))):
        raise ValueError("a time is not finite")
    return EventMessage(
        content["device"], content["run"], content["sequence"], content["number"], created_unix_s, event
    )


def _status(parcel: Parcel) -> UpstreamMessage:
    content = _content(parcel, "sequence", "connection")
    key = content["device"], content["run"], content["sequence"], content["connection"]
    return StatusMessage(*key, bool(content["online"]), _daemon(content.get("daemon")))


def _thermal(parcel: Parcel) -> UpstreamMessage:
    from calibrate._upstream.curves import read_curves

    content = _content(parcel, "sequence")
    if not math.isfinite(created_unix_s := float(content["created_unix_s"])):
        raise ValueError("its time is not finite")
    key = content["device"], content["run"], content["sequence"]
    return ThermalMessage(*key, created_unix_s, read_curves(content["calibration"]), parcel.payload)


def _daemon(mark: object) -> str:
    return str(mark) if mark and NAME.fullmatch(str(mark)) else ""


def _content(parcel: Parcel, *counts: str) -> Any:
    _, content = codec.unpack(parcel.payload, parcel.kind, _VERSION, _MAX_INFLATED)
    for name in counts:
        if not _is_count(content[name]):
            raise ValueError(f"its {name} is out of range")
    return content


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**63


_READERS = {SNAPSHOT: _snapshot, REGIME: _snapshot, EVENT: _event, STATUS: _status, THERMAL: _thermal}
