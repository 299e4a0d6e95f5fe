"""One port's samples for a while. Unlike the daemon, it gives up when the port goes away."""

import dataclasses
import logging
import math
import time
from collections.abc import Iterator
from typing import Any

from firmware_bridge._live.link import Link, Outage, load_parser
from firmware_bridge._live.port import silence_advice
from firmware_bridge._live.reader import Closed, Data, Opened, Overflow, PortReader
from firmware_bridge._samples import Block, InputError, InputOptions

_log = logging.getLogger(__name__)
_PIECE_BYTES = 2**17
_IDLE_S = 0.02
_PATIENCE_S = (
    20.0  # without a first sample: several times what a board takes to boot and a slow sensor to be recognised
)
_SAME_RATE = 0.05


class Listening:
    """A `BlockReader`. A thread drains the port, so a slow consumer loses nothing until the queue is full."""

    def __init__(self, url: str, baud: int, duration_s: float, options: InputOptions) -> None:
        self._url, self._baud, self._duration_s = url, baud, duration_s
        self._link = Link(options)
        self._received = 0

    def __iter__(self) -> Iterator[Block]:
        offset_s = end_s = 0.0
        rates_hz: dict[tuple[str, ...], float] = {}
        for item in self._listen():
            if isinstance(item, Outage):  # the clock starts again from zero
                offset_s = end_s + item.seconds
                continue
            before_hz, rates_hz[item.channels] = rates_hz.get(item.channels, item.rate_hz), item.rate_hz
            if offset_s and abs(item.rate_hz / before_hz - 1) > _SAME_RATE:
                raise InputError(
                    f"{self._url}: the rate changed from {before_hz:.5g} Hz to {item.rate_hz:.5g} Hz: "
                    "leave the sensor's settings alone while it is read"
                )
            stamps_s = item.times_s + offset_s
            end_s = float(stamps_s[-1]) + 1 / item.rate_hz
            yield dataclasses.replace(item, stamps_s=stamps_s)

    def describe(self) -> dict[str, Any]:
        return {"port": self._url, **(self._link.describe() or {})}

    def progress(self) -> tuple[int, int | None]:
        return self._received, None

    def _listen(self) -> Iterator[Block | Outage]:
        load_parser()
        reader, opened_s = PortReader(self._url, self._baud), math.inf
        reader.start()
        try:
            while True:
                entry = reader.inbox.take(_PIECE_BYTES)
                if isinstance(entry, Closed):
                    raise entry.error
                if isinstance(entry, Opened) and opened_s == math.inf:
                    opened_s = time.monotonic()
                    limit = f" for {self._duration_s:g} s" if self._duration_s < math.inf else ""
                    _log.info("listening to %s%s", self._url, limit)
                elif isinstance(entry, Opened | Overflow):
                    yield from self._link.flush()
                    self._link.restart_clock()
                    self._link.mark_lost_bytes()
                elif isinstance(entry, Data):
                    self._received += len(entry.content)
                    yield from self._link.receive(entry.content, entry.first_s, entry.last_s)
                elif entry is None:
                    time.sleep(_IDLE_S)
                waited_s = (entry.last_s if isinstance(entry, Data) else time.monotonic()) - opened_s
                if waited_s >= self._duration_s or (waited_s >= _PATIENCE_S and self._link.last_sample_s is None):
                    break
        finally:
            reader.stop()
        yield from self._link.finish()
        if self._link.describe() is None:
            raise InputError(self._why_no_samples(min(self._duration_s, _PATIENCE_S)))

    def _why_no_samples(self, waited_s: float) -> str:
        if not self._received:
            return f"{self._url} sent nothing in {waited_s:g} s: {silence_advice(self._url)}"
        remedy = f"check --baud (now {self._baud}), or listen for a longer --duration"
        return f"{self._url}: {self._link.advice() or f'{self._received} bytes held no samples: {remedy}'}"
