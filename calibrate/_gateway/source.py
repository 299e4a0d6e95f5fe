"""A port as a stream of blocks that outlives unplugging, resets and silence, and says what is wrong with it."""

import contextlib
import dataclasses
import logging
import math
import time
from collections.abc import Iterator

from calibrate._gateway.health import PortState
from calibrate._gateway.options import SensorOptions
from calibrate._gateway.recorder import Recorder
from firmware_bridge import Block, InputError
from firmware_bridge.ports import (
    SILENT_S,
    Closed,
    Data,
    Link,
    Opened,
    Outage,
    Overflow,
    PortError,
    PortReader,
    SharedPortError,
    Silence,
    sharing_problem,
    silence_advice,
)

# A backlog is worked off in pieces this large and for this long, so that checkpoints and other sensors get their turn.
_PIECE_BYTES = 2**17
_TURN_S = 0.25
# After this long with no bytes, samples that wait for later ones are handed over, so that a checkpoint holds them.
_QUIET_S = 0.5
# Recognising a protocol takes a few hundred bytes, which a slow sensor needs seconds to send. Bytes that give no sample
# are a fault once there are this many and SILENT_S has passed, or after this long however few they are.
_FRUITLESS_BYTES = 2048
_FRUITLESS_S = 20.0
# For this long after another reader was caught, it is the likely cause of samples that do not fit the state.
_SHARED_S = 60.0
_UNUSABLE = ("undecodable", "refused")  # states that only a block of samples ends

Items = Iterator[Block | Outage]


class PortSource:
    """Until it has worked once, a fault is the user's mistake and is raised, unless they asked to wait."""

    def __init__(
        self, options: SensorOptions, log: logging.LoggerAdapter, last_sample_s: float | None, header: tuple[str, ...]
    ) -> None:
        self.link = Link(dataclasses.replace(options.input, header=header), last_sample_s)
        self.recorder = Recorder(options.record) if options.record else None
        self.state: PortState = "waiting"
        self.problem: str | None = None
        self.is_behind = False
        self.connections = self.received_bytes = self.overflow_bytes = 0
        self.longest_pause_s = 0.0
        self._options, self._log = options, log
        self._reader = PortReader(options.port, options.baud, options.heartbeat)
        self._shared_s = -math.inf
        self._has_worked = False
        self._heard_s: float | None = None  # None once the quiet after these bytes has been dealt with
        self._fruitless_bytes, self._fruitless_since_s = 0, 0.0  # those since the last sample
        self._decoder_is_old = False  # it learnt the stream before the port was last opened

    def start(self) -> None:
        self._reader.start()

    def close(self) -> None:
        self._reader.stop()
        if self.recorder:
            self.recorder.close()

    def poll(self) -> Items:
        """What has arrived since the last call."""
        deadline_s, self.is_behind = time.monotonic() + _TURN_S, True
        while time.monotonic() < deadline_s:
            match self._reader.inbox.take(_PIECE_BYTES):
                case Data() as data:
                    yield from self._on_data(data)
                case Opened():
                    yield from self._on_opened()
                case Silence():
                    yield from self._on_silence()
                case Overflow(size):
                    yield from self._on_overflow(size)
                case Closed(error):
                    yield from self._on_closed(error)
                case None:
                    self.is_behind = False
                    yield from self._flush_if_quiet()
                    return

    def drain(self) -> Items:
        """Stop reading, and hand over all that was read."""
        self._reader.stop()
        self.is_behind = True
        while self.is_behind:
            yield from self.poll()
        try:
            yield from self.link.finish()
        except InputError as error:
            self._on_unintelligible(error)

    def sharing(self) -> str | None:
        """The message about another reader of the port, if there is one or one was caught lately."""
        return sharing_problem(self._options.port, is_certain=time.monotonic() - self._shared_s < _SHARED_S)

    def refuse(self, reason: Exception | str) -> None:
        """Drop the samples that are held, and judge the next ones afresh."""
        self.link.restart_clock()
        self.state, self.problem = "refused", str(reason)
        self._log.warning("%s", self.problem)

    def _on_opened(self) -> Items:
        if self.connections:
            yield from self._break()
            self.link.mark_lost_bytes()
        self.connections += 1
        self.state, self.problem, self._decoder_is_old = "waiting", None, self._has_worked
        self._log.info("listening on %s at %d baud", self._options.port, self._options.baud)

    def _on_data(self, data: Data) -> Items:
        self._heard_s = data.last_s
        self.received_bytes += len(data.content)
        self.longest_pause_s = max(self.longest_pause_s, time.monotonic() - data.first_s)
        if self.recorder:
            self.recorder.write(data.content)
            if self.recorder.problem:
                self._log.warning("%s", self.recorder.problem)
        try:
            items = self.link.receive(data.content, data.first_s, data.last_s)
        except InputError as error:
            self._on_unintelligible(error)
            return
        if self.link.last_sample_s == data.last_s:
            self._fruitless_bytes, self._decoder_is_old = 0, False
            if self.state in ("waiting", "silent"):
                self.state, self.problem = "sampling", None
            yield from self._deliver(items)
            return
        if not self._fruitless_bytes:
            self._fruitless_since_s = data.first_s
        self._fruitless_bytes += len(data.content)
        patience_s = SILENT_S if self._fruitless_bytes >= _FRUITLESS_BYTES else _FRUITLESS_S
        if data.last_s - self._fruitless_since_s > patience_s:
            yield from self._on_undecodable()

    def _on_silence(self) -> Items:
        if self._fruitless_bytes >= _FRUITLESS_BYTES:
            yield from self._on_undecodable()
        elif self.state not in _UNUSABLE:
            yield from self._break()
            self.state = "silent"
            port = self._options.port
            self.problem = f"nothing is coming from {port}: {silence_advice(port, self._options.heartbeat)}"
            self._log.warning("%s", self.problem)

    def _on_undecodable(self) -> Items:
        yield from self._break()
        self.state = "undecodable"
        self.problem = self.link.advice() or (
            f"bytes come from {self._options.port} but hold no samples. The likely cause is a wrong baud rate "
            f"({self._options.baud} now): give --baud the sensor's own, such as 9600, 115200 or 921600"
        )
        self._log.warning("%s", self.problem)
        if self._decoder_is_old:
            self.link.forget()
            self._decoder_is_old = False

    def _on_unintelligible(self, error: InputError) -> None:
        if not (self._has_worked or self._options.wait):
            raise error
        self.refuse(error)

    def _on_overflow(self, size: int) -> Items:
        yield from self._break()
        self.link.mark_lost_bytes()
        self.received_bytes += size
        self.overflow_bytes += size
        self._log.warning("dropped %d bytes, which came faster than they could be decoded: lower the rate", size)

    def _on_closed(self, error: Exception) -> Items:
        if not isinstance(error, PortError) or not (self.connections or self._options.wait):
            raise error
        if isinstance(error, SharedPortError):
            self._shared_s = time.monotonic()
        yield from self._break()
        if (self.state, self.problem) != ("disconnected", str(error)):
            self._log.warning("%s", error)
        self.state, self.problem = "disconnected", str(error)

    def _break(self) -> Items:
        """Whatever comes next does not follow on from what came before."""
        yield from self._flush()
        self.link.restart_clock()
        self._fruitless_bytes = 0

    def _flush_if_quiet(self) -> Items:
        if self._heard_s is not None and time.monotonic() - self._heard_s > _QUIET_S:
            self._heard_s = None
            yield from self._flush()

    def _flush(self) -> Items:
        with contextlib.suppress(InputError):  # too few samples to tell their rate or unit, so far
            yield from self._deliver(self.link.flush())

    def _deliver(self, items: list[Block | Outage]) -> Items:
        if items:
            self._has_worked = True
            if self.state in _UNUSABLE:
                self.state, self.problem = "sampling", None
        yield from items
