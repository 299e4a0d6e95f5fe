"""The engine behind `fit`, `run` and `Calibrator`: a device's streams, their journal, and its stored forms."""

import copy
import dataclasses
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from calibrate._common.errors import StateMismatchError
from calibrate._noise.analysis.solve import checked_model
from calibrate._noise.journal import Journal
from calibrate._noise.result import Event, NoiseResult
from calibrate._noise.settings import Settings, checked_channels, checked_rate
from calibrate._noise.snapshot import Snapshot, checked_input
from calibrate._noise.stream import NoiseStream
from edge_ogmm import codec
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS

KIND, VERSION = "checkpoint", 2
_SAME_RATE = 0.03  # above a first estimate's error, and below the step from 100 to 104 Hz
_REMEDY = "use another --state folder, or move this one away to start afresh"


class Device:
    """A gyro and an accelerometer that differ in rate are separate streams, each screened on its own."""

    def __init__(self, settings: Settings) -> None:
        checked_model(settings.model, settings.levels)
        self.settings = settings
        self.input: dict[str, Any] | None = None
        self.streams: list[NoiseStream] = []
        self._journal = Journal()
        self._restored = False
        self._before_outage: dict[tuple[str, ...], int] = {}  # each stream's samples then
        self._view: tuple[tuple[int, float], Snapshot] | None = None

    @property
    def samples(self) -> int:
        return sum(stream.samples for stream in self.streams)

    @property
    def now_s(self) -> float:
        """Since the first sample, gaps included."""
        return max((stream.now_s for stream in self.streams), default=0.0)

    def open(self, channels: tuple[str, ...], rate_hz: float, raw: tuple[str, ...] = ()) -> NoiseStream:
        stream = NoiseStream(checked_channels(channels), raw, checked_rate(rate_hz), self.settings, self._journal)
        self.streams = sorted([*self.streams, stream], key=lambda one: min(map(CHANNELS.index, one.channels)))
        return stream

    def add_block(self, block: Block) -> None:
        """Raises StateMismatchError, having absorbed nothing, if the block does not belong with what came before."""
        stream = self._stream_for(block)
        before = self._before_outage.get(stream.channels, 0)
        if stream.samples == before and abs(block.rate_hz / stream.rate_hz - 1) > _SAME_RATE:
            raise StateMismatchError(
                f"the stored state is for {stream.rate_hz:.5g} Hz, but samples now come at {block.rate_hz:.5g} Hz: "
                f"restore the sensor's rate, {_REMEDY}"
            )
        if stream.samples >= 2 * before:  # the rate measured since an outage counts once it rests on as much data
            stream.set_rate(checked_rate(block.rate_hz))
        stream.add_rows(block.values, block.stamps_s, block.clipped)
        if block.temperature_c is not None:
            stream.note_temperature(block.values, block.temperature_c)

    def _stream_for(self, block: Block) -> NoiseStream:
        for stream in self.streams:
            if stream.channels == block.channels:
                if set(stream.raw) != set(block.raw_channels):
                    raise StateMismatchError(f"raw counts cannot join SI values: give the units used before, {_REMEDY}")
                return stream
        known = [name for stream in self.streams for name in stream.channels]
        if known and (self._restored or set(known) & set(block.channels)):
            raise StateMismatchError(
                f"the stored state is for {' '.join(known)}, but samples now hold {' '.join(block.channels)}: "
                f"send the same channels, {_REMEDY}"
            )
        return self.open(block.channels, block.rate_hz, block.raw_channels)

    def outage(self, seconds: float) -> None:
        """Note a reconnection or a restart. The next blocks' times may count from anywhere."""
        for stream in self.streams:
            stream.outage(max(seconds, 0.0))
            self._before_outage[stream.channels] = stream.samples
        self._view = None

    def view(self) -> Snapshot:
        """As if the input ended here. It is taken from a copy, so later results do not depend on it."""
        if self._view is None or self._view[0] != (self.samples, self.now_s):
            streams, journal = copy.deepcopy((self.streams, self._journal))
            summaries = tuple(stream.finish() for stream in streams)
            view = Snapshot(
                streams=summaries,
                model=self.settings.model,
                levels=self.settings.levels,
                horizon_s=self.settings.horizon_s,
                samples=self.samples,
                duration_s=self.now_s,
                events=tuple(journal.events.values()),
                event_count=journal.event_count,
                left_out=journal.left_out,
                history=tuple(journal.regimes.values()),
            )
            self._view = (self.samples, self.now_s), view
        return dataclasses.replace(self._view[1], input=self.input, created_unix_s=time.time())

    def result(self) -> NoiseResult:
        return self.view().result()

    def snapshot(
        self, device: str = "", run: str = "", sequence: int = 0, health: Mapping[str, Any] | None = None
    ) -> bytes:
        return dataclasses.replace(self.view(), device=device, run=run, sequence=sequence, health=health or {}).dump()

    def finished_regimes(self, device: str, run: str, after: int) -> list[tuple[int, bytes]]:
        """The regimes numbered above `after`, each as a snapshot whose sequence is that number."""
        return [
            (number, dataclasses.replace(self.view(), device=device, run=run, sequence=number).of_regime(regime).dump())
            for number, regime in self._journal.regimes.items()
            if number > after
        ]

    def numbered_events(self) -> list[tuple[int, Event]]:
        """The latest events. One that is still going on keeps its number as it grows."""
        return list(self._journal.events.items())

    def checkpoint(self, extra: Mapping[str, Any]) -> bytes:
        content = {
            "settings": dataclasses.asdict(self.settings),
            "input": self.input,
            "journal": self._journal.state(),
            "streams": [stream.state() for stream in self.streams],
            "extra": dict(extra),
        }
        return codec.pack(KIND, VERSION, content)

    @classmethod
    def restore(cls, data: bytes, settings: Settings | None = None) -> tuple["Device", dict[str, Any]]:
        """The device and the `extra` stored with it. `settings` may choose another model, levels or horizon."""
        _, content = codec.unpack(data, KIND, VERSION)
        with codec.reading(KIND):
            self = cls(Settings(**content["settings"]))
            self.input, self._restored = checked_input(content["input"]), True
            self._journal.load(content["journal"])
            self.streams = [NoiseStream.from_state(state, self.settings, self._journal) for state in content["streams"]]
            extra = dict(content["extra"])
        if settings is not None:
            checked_model(settings.model, settings.levels)
            for flag, was, now in (
                ("--no-screen", not self.settings.screen, not settings.screen),
                ("--robust", self.settings.robust, settings.robust),
            ):
                if was != now:
                    made = "with" if was else "without"
                    raise StateMismatchError(f"the stored state was made {made} {flag}: run {made} it, {_REMEDY}")
            self.settings = dataclasses.replace(settings, skip_s=self.settings.skip_s)
        return self, extra


def warm_up() -> None:
    """Compile or load every kernel, by small runs that take every path."""
    times_s = np.arange(20_000) / 5  # long enough for the long-run variance to review its bandwidth
    times_s[-100:] += 1
    samples = np.random.default_rng(0).normal(0, 1e-3, (len(times_s), 1))
    for settings, count in ((Settings(model="WN+GM"), len(times_s)), (Settings(model="WN", robust=True), 400)):
        device = Device(settings)
        device.open(("gx",), 5.0).add_rows(samples[-count:], times_s[-count:])
        device.result()
