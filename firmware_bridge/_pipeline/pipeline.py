"""Raw blocks to blocks in SI units on a repaired clock. Ports and files go through the same one."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from firmware_bridge import _blocks
from firmware_bridge._faults.watch import FaultWatch
from firmware_bridge._pipeline.conditioner import Conditioner, first_look
from firmware_bridge._pipeline.findings import about, describe_findings
from firmware_bridge._pipeline.sorter import Sorter
from firmware_bridge._samples import Block, InputError, InputFinding, InputOptions, RawBlock

Channels = tuple[str, ...]


class Pipeline:
    """Holds the first samples until their units and rate are known, and later ones only after an odd stamp or value."""

    def __init__(self, options: InputOptions) -> None:
        self._options = options
        self._unsorted: dict[Channels, list[tuple[RawBlock, float | None]]] = {}
        self._sorters: dict[Channels, Sorter] = {}
        self._streams: dict[Channels, Conditioner] = {}
        self._watches: dict[Channels, FaultWatch] = {}
        self._declared: dict[Channels, dict[InputFinding, None]] = {}  # by the layouts of each stream

    def condition(self, raw: RawBlock, host_time_s: float | None = None) -> list[Block]:
        """The blocks that are ready. `host_time_s` is time.monotonic() at arrival, for live input only."""
        channels = raw.layout.channels
        if len(raw.values) == 0:
            return []
        if channels in self._sorters:
            return self._route(raw, host_time_s)
        held = self._unsorted.setdefault(channels, [])
        held.append((raw, host_time_s))
        enough = sum(len(block.values) for block, _ in held) >= first_look(live=host_time_s is not None)
        return self._sort(channels) if enough else []

    def flush(self) -> list[Block]:
        """All that is held, if its rate is known by now. Feeding may go on afterwards."""
        return self._sort_all() + self._drain(Conditioner.flush)

    def end_part(self) -> list[Block]:
        """All that is held, at the end of a file; InputError if it has no rate. Another part may follow."""
        blocks = self._sort_all()
        self._sorters.clear()
        return blocks + self._drain(Conditioner.end_part)

    def describe(self, others: Iterable[InputFinding] = ()) -> dict[str, Any]:
        """How the input was understood, as JSON-able data. `others` are the findings of whoever read it."""
        streams = [stream.describe() for stream in self._streams.values()]
        formats = dict.fromkeys(stream.pop("format") for stream in streams)
        every_channel = [channel for channels in self._streams for channel in channels]
        findings = describe_findings([*self._findings(every_channel), *others], every_channel)
        return {"format": ", ".join(formats) or None, "streams": streams, **findings}

    def _findings(self, every_channel: list[str]) -> Iterator[InputFinding]:
        for channels, stream in self._streams.items():
            yield from about(channels, self._declared[channels])
            yield from about(channels, [*stream.findings(), *self._watches[channels].findings()])
        for sensor, unit in (("gyro", self._options.gyro_unit), ("accel", self._options.accel_unit)):
            found = any(channel[0] == sensor[0] for channel in every_channel)
            if unit and every_channel and not found and not self._options.columns:
                reason = f"--{sensor}-unit was given, but no such channel was found."
                yield InputFinding("unused_unit", "note", reason, "If the input has them, name them with --columns.")

    def _drain(self, release: Callable[[Conditioner], list[Block]]) -> list[Block]:
        released = {channels: release(stream) for channels, stream in self._streams.items()}
        return [block for key, blocks in released.items() for block in self._watches[key].clean(blocks, final=True)]

    def _sort_all(self) -> list[Block]:
        return [block for channels in list(self._unsorted) for block in self._sort(channels)]

    def _sort(self, channels: Channels) -> list[Block]:
        held = self._unsorted.pop(channels)
        look = first_look(live=held[0][1] is not None)
        self._sorters[channels] = Sorter(_blocks.rows(_blocks.join([raw for raw, _ in held]), slice(look)))
        return [block for raw, host_time_s in held for block in self._route(raw, host_time_s)]

    def _route(self, raw: RawBlock, host_time_s: float | None) -> list[Block]:
        sorter, blocks = self._sorters[raw.layout.channels], []
        for part in sorter.sort(raw):
            channels = part.layout.channels
            stream = self._streams.get(channels) or self._new_stream(channels, sorter.shares[channels])
            converted = stream.convert(part, host_time_s)
            if channels not in self._streams:
                live = host_time_s is not None
                self._streams[channels], self._declared[channels] = stream, {}
                # Half of what the conditioner has waited for anyway, of which the clock may keep the last rows.
                self._watches[channels] = FaultWatch(first_look(live) // 2, live)
            self._declared[channels].update(dict.fromkeys(part.layout.findings))
            blocks += self._watches[channels].clean(converted)
        return blocks

    def _new_stream(self, channels: Channels, share: float) -> Conditioner:
        if other := next((other for other in self._streams if set(other) & set(channels)), None):
            raise InputError(
                f"one part of the input has {' '.join(other)} and another {' '.join(channels)}: give parts with the "
                "same channels, or one file for each sensor"
            )
        return Conditioner(self._options, self._options.rate_hz and self._options.rate_hz * share)
